"""The formats of recordings: what each states of itself, and their registry."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache, cached_property
from pkgutil import resolve_name
from typing import NamedTuple

from limphome.canlog.tally import DELTA_ADVICE, FrameBatch, LineParser, Tally
from limphome.errors import InputError
from limphome.files.lines import FileStream, text_blocks

# All of these are imported to tell a file's format, so each imports its libraries only when it reads.
_REGISTRY = (
    "candump:CANDUMP",
    "asc:ASC",
    "binary:BLF",
    "trc:TRC",
    "mf4:MF4",
    "binary:SQLITE",
)
_FALLBACK = "table:TABLE"
_LINES_SEARCHED = 1000


class LogFile:
    """A recording that is open for one pass. A binary format reads `stream`, and others `blocks` or `by_line`."""

    def __init__(self, stream: FileStream, tally: Tally, time_unit: str | None) -> None:
        self.stream, self.tally, self.time_unit = stream, tally, time_unit
        self._blocks = text_blocks(stream)

    @cached_property
    def first_lines(self) -> list[str]:
        """Enough of them to hold any header."""
        return next(self._blocks, (1, ""))[1].split("\n")[:-1]

    def blocks(self, skipped_lines: int = 0) -> Iterator[tuple[int, str]]:
        """Runs of whole lines, each with the number of its first line."""
        first = "\n".join([*self.first_lines[skipped_lines:], ""])
        return itertools.chain([(skipped_lines + 1, first)], self._blocks)

    def by_line(self, parse: LineParser, skipped_lines: int = 0) -> Iterator[FrameBatch]:
        return (self.tally.read_lines(parse, text.split("\n"), number) for number, text in self.blocks(skipped_lines))


class LogFormat(NamedTuple):
    """A binary format is told by its `signature`, and a text format by the first line that one `recognises`."""

    name: str
    read: Callable[[LogFile], Iterable[FrameBatch]]
    signature: bytes | None = None  # a regular expression for the first bytes
    recognises: Callable[[str], bool] | None = None
    first_channel: int | None = None  # the number of its first bus, unless that depends on the file
    delta_advice: str = DELTA_ADVICE  # what to do if its times look like delta times


@cache
def formats() -> tuple[LogFormat, ...]:
    return tuple(resolve_name(f"{__name__}.{entry}") for entry in _REGISTRY)


def read_log(log: LogFile) -> Iterable[FrameBatch]:
    found = _format_of(log)
    log.tally.first_channel, log.tally.delta_advice = found.first_channel, found.delta_advice
    return found.read(log)


def _format_of(log: LogFile) -> LogFormat:
    for each in formats():
        if each.signature and re.match(each.signature, log.stream.head, re.DOTALL):
            return each
    if log.stream.head.startswith(b"PK\x03\x04"):
        raise InputError("is a zip archive or a workbook; unpack it, or save the sheet as CSV", log.stream.path)
    lines = map(str.strip, log.first_lines[:_LINES_SEARCHED])
    told = (each for line in lines for each in formats() if each.recognises and each.recognises(line))
    return next(told, None) or resolve_name(f"{__name__}.{_FALLBACK}")
