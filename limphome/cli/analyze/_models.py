"""What the commands for trees, diagrams and chains share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from limphome.cli._common import PATH, note, together
from limphome.cli.analyze._values import HOURS
from limphome.errors import InputError

if TYPE_CHECKING:
    from limphome.analysis.fmeda import Measured

MAX_LISTED = 10_000

time_option = click.option("--time", "time_h", type=HOURS, help="The mission time. [default: the file's]")
top_option = click.option("--top", metavar="NAME", help="What to analyse. [default: the file's top]")
campaign_option = click.option(
    "--campaign", type=PATH, metavar="DIR", help="A finished campaign, which measures the file's FMEDA rows."
)
list_option = click.option(
    "--list", "listed", type=click.IntRange(0, MAX_LISTED), default=10, show_default=True, help="Sets to list."
)
limit_options = together(
    click.option(
        "--time-limit",
        "time_s",
        type=click.FloatRange(0, min_open=True),
        default=60.0,
        show_default=True,
        metavar="SECONDS",
        help="For each step of the solution.",
    ),
    click.option(
        "--memory-limit", "memory_mib", type=click.IntRange(1, 1 << 16), default=512, show_default=True, metavar="MIB"
    ),
)


def measured(campaign: Path | None, file: Path, unreliable: list[str] | None = None) -> "list[Measured] | None":
    """It warns of whatever makes the campaign unreliable or stale, and adds that to `unreliable`."""
    if campaign is None:
        return None
    from limphome.assessment.counts import counts_by_mode
    from limphome.assessment.verdict import why_unreliable
    from limphome.campaign import load_measurement

    measurement = load_measurement(campaign)
    note(*(reasons := why_unreliable(measurement, campaign, file.parent)))
    if unreliable is not None:
        unreliable += reasons
    return counts_by_mode(measurement)


@contextmanager
def about(file: Path) -> Iterator[None]:
    """Name the file in the errors of a model that has been read already."""
    try:
        yield
    except InputError as error:
        if error.path:
            raise
        hint = "; --time-limit and --memory-limit set the limits" * error.problem.startswith("computing")
        raise InputError(error.problem + hint, file) from error
