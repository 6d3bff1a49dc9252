"""What the commands for trees, diagrams and chains share."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from limphome.cli._common import PATH, note, print_json
from limphome.cli.analyze._output import Output
from limphome.cli.analyze._values import HOURS
from limphome.errors import InputError

if TYPE_CHECKING:
    from limphome.analysis.fmeda import Measured
    from limphome.report.blocks import Block

IMAGES = (".svg", ".png", ".pdf")
MAX_LISTED = 10_000

_Command = Callable[..., None]

time_option = click.option("--time", "time_h", type=HOURS, help="The mission time. [default: the file's]")
top_option = click.option("--top", metavar="NAME", help="What to analyse. [default: the file's top]")
campaign_option = click.option(
    "--campaign", type=PATH, metavar="DIR", help="A finished campaign, which measures the file's FMEDA rows."
)
list_option = click.option(
    "--list", "listed", type=click.IntRange(0, MAX_LISTED), default=10, show_default=True, help="Sets to list."
)


def limit_options(command: _Command) -> _Command:
    time_limit = click.option(
        "--time-limit",
        "time_s",
        type=click.FloatRange(0, min_open=True),
        default=60.0,
        show_default=True,
        metavar="SECONDS",
        help="For each step of the solution.",
    )
    memory_limit = click.option(
        "--memory-limit", "memory_mib", type=click.IntRange(1, 1 << 16), default=512, show_default=True, metavar="MIB"
    )
    return time_limit(memory_limit(command))


def measured(campaign: Path | None, unreliable: list[str] | None = None) -> "list[Measured] | None":
    """It warns of whatever makes the campaign unreliable or stale, and adds that to `unreliable`."""
    if campaign is None:
        return None
    from limphome.assessment.counts import counts_by_mode
    from limphome.assessment.verdict import why_unreliable
    from limphome.campaign import load_measurement

    measurement = load_measurement(campaign)
    model_file: Path = click.get_current_context().params["file"]
    for reason in why_unreliable(measurement, campaign, model_file.parent):
        note(reason)
        if unreliable is not None:
            unreliable.append(reason)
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


def deliver(
    output: Output, title: str, file: Path, result: Mapping[str, object], view: Callable[[], Sequence["Block"]]
) -> None:
    """An image is the plot among the blocks. JSON alone needs no view, which saves importing the reports."""
    if output.as_json and not output.paths:
        print_json(result)
        return
    blocks = view()

    def write_image(path: Path) -> None:
        from limphome.report import plots
        from limphome.report.blocks import Plot

        drawing = next(block for block in blocks if isinstance(block, Plot))
        with plots.figure(height_in=drawing.height_in) as figure:
            drawing.draw(figure)
            plots.save(figure, path, overwrite=output.force)

    output.deliver(title, blocks, result, subtitle=file.name, writers=dict.fromkeys(IMAGES, write_image))
