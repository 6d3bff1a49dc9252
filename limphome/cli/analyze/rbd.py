"""`limphome analyze rbd`"""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from limphome.cli._common import PATH, note
from limphome.cli.analyze import _models as shared
from limphome.cli.analyze._output import IMAGES, Output, output_options


@click.command("rbd")
@click.argument("file", type=PATH)
@shared.top_option
@shared.time_option
@shared.campaign_option
@shared.list_option
@shared.limit_options
@output_options(*IMAGES)
def command(
    file: Path, top: str | None, time_h: float | None, campaign: Path | None, listed: int, output: Output, **limits: Any
) -> None:
    """Exact reliability, cut sets, tie sets and their bounds of a block diagram."""
    from limphome.analysis.trees import Limits, load_diagram, solve_diagram
    from limphome.analysis.trees.findings import unused_warnings
    from limphome.report.trees import diagram_blocks

    diagram = load_diagram(file, top=top, time_h=time_h, measured=shared.measured(campaign, file))
    with shared.about(file):
        solved = solve_diagram(diagram, Limits(**limits))
        cuts, ties = solved.cut_sets.most_likely(listed), solved.tie_sets.most_likely(listed)
    warnings = unused_warnings(diagram)
    result = {
        "top": diagram.top,
        "reliability": solved.reliability,
        "unreliability": solved.unreliability,
        "lower_bound": solved.lower_bound,
        "upper_bound": solved.upper_bound,
        "single_points": solved.single_points,
        "cut_sets": solved.cut_sets.count,
        "tie_sets": solved.tie_sets.count,
        "most_likely_cut_sets": list(map(asdict, cuts)),
        "most_likely_tie_sets": list(map(asdict, ties)),
        "notes": diagram.notes,
        "warnings": warnings,
    }
    output.deliver("Block diagram", diagram_blocks(diagram, solved, cuts, ties, warnings), result, subtitle=file.name)
    if output.as_json:
        note(*warnings)
