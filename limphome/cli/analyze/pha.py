"""`limphome analyze pha`"""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import click

from limphome.cli._common import PATH
from limphome.cli.analyze._output import Output, output_options, sheet_option
from limphome.cli.analyze.hazop import flow_option

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
_HEADERS = ("Flow", "Malfunction", "Hazard", "Situation", "S", "E", "C", "Safety goal", "ASIL")


@click.command("pha")
@click.argument("file", type=PATH)
@flow_option
@sheet_option
@output_options(".csv", ".xlsx")
def command(file: Path, patterns: Sequence[str], sheet: str | None, output: Output) -> None:
    """Start a preliminary hazard worksheet from a DBC or a campaign file, or rate one that you have filled in."""
    from limphome.analysis.risk.hazards import blank_hazards, by_asil, goal_asils, read_hazards
    from limphome.analysis.risk.hazop import chosen_flows
    from limphome.report.blocks import Block, Listing, Note

    is_worksheet = file.suffix.lower() in _TABLE_SUFFIXES
    if is_worksheet and patterns:
        raise click.UsageError("--flow is for a DBC or a campaign file")
    hazards = read_hazards(file, sheet=sheet) if is_worksheet else blank_hazards(chosen_flows(file, patterns))
    hazards.sort(key=by_asil)
    values = [[*asdict(hazard).values(), hazard.asil] for hazard in hazards]
    shown = [["" if cell is None else str(cell) for cell in row] for row in values]
    blocks: list[Block] = [Listing("", _HEADERS, shown, terminal_rows=45)]
    if goals := goal_asils(hazards):
        blocks.append(Listing("Safety goals", ["Goal", "ASIL"], list(goals.items())))
    if unrated := sum(hazard.asil is None for hazard in hazards):
        advice = "" if is_worksheet else " Write the worksheet with -o FILE.xlsx, fill it in, and run this on it."
        blocks.append(Note(f"Not rated yet: {unrated:,} of {len(hazards):,} rows.{advice}", "warn"))
    result = {"hazards": [{**asdict(each), "asil": each.asil} for each in hazards], "goals": goals, "unrated": unrated}
    output.deliver("Preliminary hazard analysis", blocks, result, subtitle=file.name, table=(_HEADERS, values))
