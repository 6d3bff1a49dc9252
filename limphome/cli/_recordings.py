"""What the commands that read a recording share."""

from typing import TYPE_CHECKING

import click

from limphome.cli._common import note

if TYPE_CHECKING:
    from limphome.dbc import Recording

time_unit_option = click.option(
    "--time-unit",
    type=click.Choice(["s", "ms", "us", "ns"]),
    help="The unit of the times, if the recording is a table whose header does not state it.",
)


def warn_of(recording: "Recording") -> None:
    for warning in recording.warnings:
        note(f"{recording.path}: {warning}")
