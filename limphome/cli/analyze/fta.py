"""`limphome analyze fta`"""

from pathlib import Path
from typing import Any

import click

from limphome.cli._common import PATH, exit_if, note
from limphome.cli.analyze import _models as shared
from limphome.cli.analyze._output import IMAGES, Output, output_options
from limphome.cli.analyze._values import FRACTION
from limphome.errors import InputError


@click.command("fta")
@click.argument("file", type=PATH)
@shared.top_option
@shared.time_option
@shared.campaign_option
@click.option("--no-cut-sets", is_flag=True, help="Give the probability alone, without cut sets and importance.")
@shared.list_option
@click.option("--mocus", "by_mocus", is_flag=True, help="Check the cut sets of a small tree against MOCUS.")
@click.option("--equivalent", "other", type=PATH, metavar="FILE", help="Exit with 1 if this tree's logic differs.")
@click.option("--target", type=FRACTION, help="Exit with 1 if the probability is above this.")
@shared.limit_options
@output_options(*IMAGES)
def command(
    file: Path,
    top: str | None,
    time_h: float | None,
    campaign: Path | None,
    no_cut_sets: bool,
    listed: int,
    by_mocus: bool,
    other: Path | None,
    target: float | None,
    output: Output,
    **limit_values: Any,
) -> None:
    """Exact probability, minimal cut sets and importance of a fault tree in Open-PSA XML or TOML."""
    from limphome.analysis.trees import Limits, load_tree
    from limphome.analysis.trees.findings import check_tree, examine
    from limphome.report.trees import tree_blocks

    if by_mocus and no_cut_sets:
        raise InputError("--mocus checks the cut sets, so it does not go with --no-cut-sets")
    unreliable: list[str] = []
    limits, measured = Limits(**limit_values), shared.measured(campaign, file, unreliable)
    tree = load_tree(file, top=top, time_h=time_h, measured=measured)
    compared = None if other is None else (str(other), load_tree(other, time_h=time_h, measured=measured))
    with shared.about(file):
        found = examine(tree, limits, probability_only=no_cut_sets, listed_sets=listed)
        keys, checks = check_tree(found, limits, by_mocus, compared, target, reliable=not unreliable)
    output.deliver("Fault tree", tree_blocks(found, checks), found.to_json() | keys, subtitle=file.name)
    if output.as_json:
        note(*found.warnings)
    exit_if(not all(checks.values()))
