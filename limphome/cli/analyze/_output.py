"""What the analyses share: their options, and the way from a result to the terminal, JSON and files."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from limphome.cli._common import PATH, Command, Option, force_option, json_option, note, print_json, print_table, say
from limphome.errors import InputError

if TYPE_CHECKING:
    from limphome.report.blocks import Block, Listing, Table

IMAGES = (".svg", ".png", ".pdf")

sheet_option = click.option("--sheet", metavar="NAME", help="The worksheet to read, if a workbook has several.")


@dataclass(frozen=True)
class Output:
    """Where a command's result goes."""

    paths: Sequence[Path]
    force: bool
    as_json: bool

    def deliver(
        self,
        title: str,
        blocks: Sequence["Block"],
        result: Mapping[str, object],
        *,
        subtitle: str = "",
        writers: Mapping[str, Callable[[Path], None]] | None = None,
        table: "Table" = ((), ()),
    ) -> None:
        """Each file is written by the function in `writers` for its suffix, or else by `write_result`."""
        from limphome.report.blocks import write_result

        for path in self.paths:
            if writers and path.suffix.lower() in writers:
                writers[path.suffix.lower()](path)
            else:
                write_result(path, title, subtitle, blocks, table, overwrite=self.force)
        if self.as_json:
            print_json(result)
        else:
            _print_blocks(blocks)
        for path in self.paths:
            note(f"Wrote {path}")


def output_options(*suffixes: str) -> Option:
    """Give a command -o, --force and --json, as its argument `output`. It can write .html and these suffixes."""
    allowed = (".html", *suffixes)

    def decorate(command: Command) -> Command:
        @click.option(
            "-o", "--output", "paths", type=PATH, multiple=True, help=f"Also write this file: {', '.join(allowed)}."
        )
        @force_option
        @json_option
        @wraps(command)
        def run(paths: Sequence[Path], force: bool, as_json: bool, **arguments: Any) -> None:
            from limphome.files.output import refuse_existing

            inputs = [value for value in arguments.values() if isinstance(value, Path) and value.exists()]
            for path in paths:
                if path.suffix.lower() not in allowed:
                    raise InputError(f"the name must end in {' or '.join(allowed)}", path)
                if path.exists() and any(path.samefile(each) for each in inputs):
                    raise InputError("is the input; give the output another name", path)
                refuse_existing(path, overwrite=force)
            command(output=Output(list(dict.fromkeys(paths)), force, as_json), **arguments)

        return run

    return decorate


def _print_blocks(blocks: Sequence["Block"]) -> None:
    from limphome.report.blocks import Listing, Note, Plot

    for index, block in enumerate(each for each in blocks if not isinstance(each, Plot)):
        if index:
            say("")
        if isinstance(block, Listing):
            _print_listing(block)
        elif isinstance(block, Note):
            say(block.text)
        else:
            width = max(len(tile.label) for tile in block.tiles)
            for tile in block.tiles:
                say(f"{tile.label:<{width}}  {tile.value}" + f"  ({tile.detail})" * bool(tile.detail))


def _print_listing(listing: "Listing") -> None:
    shown = listing.rows[: listing.terminal_rows]
    if listing.title:
        say(listing.title)
    print_table(listing.headers, shown, right=listing.right)
    if len(shown) < len(listing.rows):
        say(f"… and {len(listing.rows) - len(shown):,} more, which --json and -o REPORT.html give")
