"""Options and terminal output that the commands share."""

import functools
import importlib
import inspect
import json
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

_EXIT_FOUND = 1

Command = Callable[..., None]
Option = Callable[[Command], Command]

# The readers word their own errors, so click only converts.
PATH = click.Path(path_type=Path)

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object on standard output.")
force_option = click.option("--force", is_flag=True, help="Replace output that exists already.")
time_unit_option = click.option(
    "--time-unit",
    type=click.Choice(["s", "ms", "us", "ns"]),
    help="The unit of the times, if the recording is a table whose header does not state it.",
)


def folder_option(default: str) -> Option:
    told = "The output folder."
    return click.option(
        "-o", "--output", "folder", type=PATH, default=default, show_default=True, metavar="DIR", help=told
    )


def gathered(name: str, make: Callable[..., object], *options: Option) -> Option:
    """Adds the options. The values that `make` takes go to it, and its result to the command's parameter `name`."""

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**values: Any) -> None:
            made = make(**{key: values.pop(key) for key in inspect.signature(make).parameters})
            command(**{name: made}, **values)

        return together(*options)(run)

    return decorate


def together(*options: Option) -> Option:
    """Several options as one decorator."""
    return lambda command: functools.reduce(lambda inner, option: option(inner), reversed(options), command)


class LazyGroup(click.Group):
    """Each of its commands is the `command` of a module in `package`, which is imported only when it is needed."""

    def __init__(self, *, package: str, names: Sequence[str], **settings: Any) -> None:
        super().__init__(**settings)
        self._package, self._names = package, names

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self._names)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        module = f"{self._package}.{cmd_name.replace('-', '_')}"
        return importlib.import_module(module).command if cmd_name in self._names else None


def exit_if(found: object, *why: str) -> None:
    """End with status 1, and these lines on standard error, if a fault was found or a target was missed."""
    if found:
        note(*why)
        raise click.exceptions.Exit(_EXIT_FOUND)


def visible(text: object) -> str:
    """Users' text with control characters spelled out, so that none drives the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", lambda match: f"\\x{ord(match[0]):02x}", str(text))


def say(text: str) -> None:
    click.echo(visible(text))


def note(*lines: str) -> None:
    """Progress and warnings go to standard error."""
    for line in lines:
        click.echo(visible(line), err=True)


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
