"""Options and terminal output that the commands share."""

import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

EXIT_FOUND = 1

# The readers word their own errors, so click only converts.
PATH = click.Path(path_type=Path)

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object on standard output.")
force_option = click.option("--force", is_flag=True, help="Replace output that exists already.")


def visible(text: object) -> str:
    """Users' text with control characters spelled out, so that none drives the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda match: f"\\x{ord(match[0]):02x}", str(text))


def say(text: str) -> None:
    click.echo(visible(text))


def note(text: str) -> None:
    """Progress and warnings go to standard error."""
    click.echo(visible(text), err=True)


def print_json(result: object) -> None:
    click.echo(json.dumps(result, indent=2, allow_nan=False))


def console(*, stderr: bool = False) -> "Console":
    """A rich console that reads no markup. Into a file or a pipe it does not wrap."""
    from rich.console import Console

    width = None if Console(stderr=stderr).is_terminal else 1000
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def table(headers: Sequence[str], rows: Iterable[Sequence[object]], *, right: Iterable[str] = ()) -> "Table":
    """A table of plain text. The columns named in `right` hold numbers."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    built = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    numeric = set(right)
    for header in headers:
        built.add_column(Text(visible(header)), justify="right" if header in numeric else "left", overflow="fold")
    for row in rows:
        built.add_row(*(Text(visible(cell)) for cell in row))
    return built


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]], *, right: Iterable[str] = ()) -> None:
    console().print(table(headers, rows, right=right))
