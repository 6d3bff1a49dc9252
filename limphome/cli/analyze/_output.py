"""What the analyses share: their options, and the way from a result to the terminal, JSON and files."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from limphome.cli._common import PATH, force_option, json_option, note, print_json, print_table, say
from limphome.errors import InputError

if TYPE_CHECKING:
    from limphome.report.blocks import Block, Listing

_Command = Callable[..., None]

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
        table: tuple[Sequence[str], Sequence[Sequence[object]]] = ((), ()),
    ) -> None:
        """A .csv or .xlsx file gets the `table`'s headers and rows, unless `writers` has a function for its suffix."""
        from limphome.report.blocks import blocks_section
        from limphome.report.page import write_page

        for path in self.paths:
            suffix = path.suffix.lower()
            if writers and suffix in writers:
                writers[suffix](path)
            elif suffix == ".html":
                write_page(path, title, [blocks_section("Result", blocks)], subtitle=subtitle, overwrite=self.force)
            else:
                _write_table(path, *table, overwrite=self.force)
        if self.as_json:
            print_json(result)
        else:
            _print_blocks(blocks)
        for path in self.paths:
            note(f"Wrote {path}")


def _write_table(path: Path, headers: Sequence[str], rows: Sequence[Sequence[object]], *, overwrite: bool) -> None:
    from limphome.files.tables import write_csv
    from limphome.report.cells import write_xlsx

    write = write_xlsx if path.suffix.lower() == ".xlsx" else write_csv
    write(path, headers, rows, overwrite=overwrite)


def output_options(*suffixes: str) -> Callable[[_Command], _Command]:
    """Give a command -o, --force and --json, as its argument `output`. It can write .html and these suffixes."""
    allowed = (".html", *suffixes)

    def decorate(command: _Command) -> _Command:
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
