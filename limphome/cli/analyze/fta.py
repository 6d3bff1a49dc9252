"""`limphome analyze fta`"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from limphome.cli._common import EXIT_FOUND, PATH, note
from limphome.cli.analyze import _models as shared
from limphome.cli.analyze._output import Output, output_options
from limphome.cli.analyze._values import FRACTION
from limphome.errors import InputError

if TYPE_CHECKING:
    from limphome.analysis.trees.findings import TreeFindings
    from limphome.report.blocks import Block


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
@output_options(*shared.IMAGES)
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
    from limphome.analysis.trees import Limits, counterexample, load_tree
    from limphome.analysis.trees.findings import examine

    if by_mocus and no_cut_sets:
        raise InputError("--mocus checks the cut sets, so it does not go with --no-cut-sets")
    unreliable: list[str] = []
    limits, measured = Limits(**limit_values), shared.measured(campaign, unreliable)
    tree = load_tree(file, top=top, time_h=time_h, measured=measured)
    other_tree = None if other is None else load_tree(other, time_h=time_h, measured=measured)
    # The verdict of each check that was asked for, in words, and whether it passed.
    checks: dict[str, bool] = {}
    with shared.about(file):
        found = examine(tree, limits, probability_only=no_cut_sets, listed_sets=listed)
        result = found.to_json()
        if by_mocus:
            result["mocus_agrees"] = agrees = _mocus_agrees(found)
            checks[f"MOCUS finds {'the same' if agrees else 'other'} cut sets."] = agrees
        if other_tree:
            events = counterexample(tree, other_tree, limits)
            result |= {"equivalent": events is None, "counterexample": events}
            difference = f"differs from {other} when these events occur: {', '.join(events or ['none'])}"
            checks[f"The tree {f'is equivalent to {other}' if events is None else difference}."] = events is None
    if target is not None:
        result["target_met"] = met = found.probability <= target and not unreliable
        why = ", because the campaign's result is unreliable or stale" * bool(unreliable)
        checks[f"The target of {target:g} is {'met' if met else 'missed'}{why}."] = met

    def view() -> "list[Block]":
        from limphome.report.blocks import Note
        from limphome.report.trees import tree_blocks

        headline, *rest = tree_blocks(found)
        return [headline, *(Note(words, "good" if passed else "bad") for words, passed in checks.items()), *rest]

    shared.deliver(output, "Fault tree", file, result, view)
    if output.as_json:
        for warning in found.warnings:
            note(warning)
    if not all(checks.values()):
        raise click.exceptions.Exit(EXIT_FOUND)


def _mocus_agrees(found: "TreeFindings") -> bool:
    from limphome.analysis.trees import mocus

    expected, sets = mocus(found.tree), found.cut_sets
    if sets is None:
        raise InputError(found.warnings[-1])
    return sets.count == len(expected) and {frozenset(cut.events) for cut in sets} == expected
