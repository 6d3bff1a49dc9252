"""`limphome analyze eta`"""

from pathlib import Path
from typing import Any

import click

from limphome.cli._common import PATH
from limphome.cli.analyze import _models as shared
from limphome.cli.analyze._output import IMAGES, Output, output_options


@click.command("eta")
@click.argument("file", type=PATH)
@shared.time_option
@shared.campaign_option
@shared.limit_options
@output_options(*IMAGES)
def command(file: Path, time_h: float | None, campaign: Path | None, output: Output, **limits: Any) -> None:
    """The probability or frequency of each branch and outcome of an event tree."""
    from limphome.analysis.trees import Limits, load_event_tree
    from limphome.report.trees import event_tree_blocks

    tree = load_event_tree(file, time_h=time_h, measured=shared.measured(campaign, file))
    with shared.about(file):
        branches = tree.branches(Limits(**limits))
    totals = tree.totals(branches)
    result = {
        "initiator": tree.initiator,
        "per_hour": tree.per_hour,
        "outcomes": totals,
        "notes": tree.notes,
        "branches": [
            {
                "path": [{"barrier": name, "failed": failed} for name, failed in branch.path],
                "outcome": branch.outcome,
                "value": branch.value,
            }
            for branch in branches
        ],
    }
    output.deliver("Event tree", event_tree_blocks(tree, branches, totals), result, subtitle=file.name)
