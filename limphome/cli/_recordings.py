"""What the commands that read a recording share."""

import os
from collections.abc import Iterable
from pathlib import Path

import click

from limphome.errors import InputError

time_unit_option = click.option(
    "--time-unit",
    type=click.Choice(["s", "ms", "us", "ns"]),
    help="The unit of the times, if the recording is a table whose header does not state it.",
)


def require_distinct(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Not even --force lets an output take the place of an input."""
    taken = set(map(_identity, inputs))
    for path in outputs:
        if _identity(path) in taken:
            raise InputError("is an input or another output of this command; give another name", path)
        taken.add(_identity(path))


def _identity(path: Path) -> object:
    """The same for all names of one file, also where the file system ignores letter case."""
    if os.path.exists(path) and (status := path.stat()).st_ino:
        return status.st_dev, status.st_ino
    return os.path.normcase(os.path.realpath(path))
