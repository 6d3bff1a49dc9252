"""`limphome analyze hazop`"""

from collections.abc import Sequence
from pathlib import Path

import click

from limphome.cli._common import PATH
from limphome.cli.analyze._output import Output, output_options

flow_option = click.option("--flow", "patterns", multiple=True, metavar="NAME", help="Only these flows; * is any text.")


@click.command("hazop")
@click.argument("file", type=PATH)
@flow_option
@output_options(".csv", ".xlsx")
def command(file: Path, patterns: Sequence[str], output: Output) -> None:
    """A HAZOP worksheet from a DBC or a campaign file, with the fault that injects each deviation."""
    from limphome.analysis.risk.hazop import chosen_flows, hazop
    from limphome.report.blocks import Listing

    flows = chosen_flows(file, patterns)
    deviations = hazop(flows)
    headers = ["Flow", "Type", "Guide word", "Deviation", "Fault kind", "Fault setting", "In the campaign"]
    keys = ("flow", "type", "guide_word", "meaning", "fault_kind", "fault_setting", "injected_by")
    values = [
        (d.flow.name, d.flow.kind, d.guide_word, d.meaning, d.fault_kind, d.fault_setting, d.injected_by)
        for d in deviations
    ]
    rows = [[*cells, ", ".join(faults)] for *cells, faults in values]
    listed = [dict(zip(keys, row, strict=True)) for row in values]
    to_fill = ["Causes", "Consequences", "Safeguards", "Actions"]
    output.deliver(
        "HAZOP",
        [Listing(f"{len(flows):,} flows, {len(rows):,} deviations", headers, rows, terminal_rows=45)],
        {"flows": len(flows), "deviations": listed},
        subtitle=file.name,
        table=(headers + to_fill, [row + [""] * len(to_fill) for row in rows]),
    )
