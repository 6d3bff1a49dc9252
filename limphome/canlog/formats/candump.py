"""candump's log format (-l, -L), and what it prints with time stamps (-ta, -tz, -tA, -td)."""

import itertools
import re
from binascii import a2b_hex
from collections.abc import Iterable, Iterator

from limphome.canlog.formats import LogFile, LogFormat, cells
from limphome.canlog.frames import CLASSIC_BYTES, Frame
from limphome.canlog.tally import FrameBatch, Kind, Odd, Tally
from limphome.canlog.times import are_deltas

_MAX_IDS_REMEMBERED = 50_000

_START = r"\(\s*+(?P<time>[^()]++)\)\s++(?P<channel>\S++)\s++"
_LOGGED = re.compile(rf"{_START}(?P<id>\w++)#(?:#[0-9a-f])?(?P<data>[^\s_]*+)(?:_[0-9a-f])?(?:\s++[RT])?", re.I)
_PRINTED = re.compile(
    rf"{_START}(?:[RT]X\s++\S\s\S\s++)?(?P<id>\w++)\s++(?:\[(?P<length>\d\d?)\]|\{{(?P<dlc>[0-9a-f])\}})(?P<data>.*)",
    re.I,
)
# The classes of error by which -e explains an error frame, each on a line of its own.
_ERROR_DETAIL = re.compile(
    r"(?:(?:tx-timeout|lost-arbitration|controller-problem|protocol-violation|transceiver-status|bus-off|bus-error"
    r"|no-acknowledgement-on-tx|restarted-after-bus-off|error-counter-tx-rx)(?:\{[\w{}, -]*\})?[,\s]*+)++"
)

# Data frames just as candump writes them. A run of these is cut up in one go, with no Python code run per line.
_HEX = "[0-9A-Fa-f]"
_PLAIN_RUN = re.compile(
    rf"(?:\([0-9]{{1,10}}+\.[0-9]{{6}}\) [\w-]++ (?:{_HEX}{{3}}|[01]{_HEX}{{7}})#(?:#{_HEX})?+{_HEX}{{0,128}}+"
    rf"(?: [RT])?+\n){{8,}}+",
    re.ASCII,
)
_TO_CELLS = str.maketrans("#\n", "  ", "().")


def _recognises(line: str) -> bool:
    return bool(_LOGGED.fullmatch(line) or _PRINTED.fullmatch(line))


def _read(log: LogFile) -> Iterator[FrameBatch]:
    lines = list(itertools.dropwhile(lambda line: not _recognises(line.strip()), log.first_lines))
    # -td and -tz both start at zero, so the times that follow must tell.
    if re.match(r"\s*+\(0++\.0++\)", lines[0]) and are_deltas(Tally().read_lines(parse_line, lines, 1)):
        log.tally.warnings.append("its times are delta times (candump -td), and are added up")
        return log.by_line(_DeltaParser())
    return read_blocks(log.blocks(), log.tally)


class _DeltaParser:
    """Adds up the times of -td, in which error and remote frames have their share."""

    def __init__(self) -> None:
        self._time_us = 0

    def __call__(self, line: str) -> Frame | Odd | None:
        if start := re.match(_START, line.lstrip()):
            self._time_us += cells.time_us(start["time"].rstrip(), 1e6)
        read = parse_line(line)
        return (self._time_us, *read[1:]) if isinstance(read, tuple) else read and Odd(read.kind, self._time_us)


def read_blocks(blocks: Iterable[tuple[int, str]], tally: Tally) -> Iterator[FrameBatch]:
    frame_ids = _FrameIds()
    for number, text in blocks:
        position = 0
        for run in _PLAIN_RUN.finditer(text):
            start = run.start()
            if start > position:
                if text[start - 1] != "\n":
                    start = text.index("\n", start) + 1
                yield tally.read_lines(parse_line, text[position:start].split("\n"), number)
                number += text.count("\n", position, start)
            position = run.end()
            plain = text[start:position]
            try:
                batch = _cut_up(plain, frame_ids)
                lines = len(batch.times_us)
                tally.margins.note_frames()
            except ValueError:  # Half a byte, which the pattern leaves to this place because that is quicker.
                batch, lines = tally.read_lines(parse_line, plain.split("\n"), number), plain.count("\n")
            number += lines
            yield batch
        if position < len(text):
            yield tally.read_lines(parse_line, text[position:].split("\n"), number)


def parse_line(line: str) -> Frame | Odd | None:
    line = line.strip()
    logged = _LOGGED.fullmatch(line)
    match = logged or _PRINTED.fullmatch(line)
    if not match:
        if line.startswith("#") or _ERROR_DETAIL.fullmatch(line):
            return None
        if line.startswith("DROPCOUNT"):
            raise ValueError("candump has lost frames here")
        raise ValueError('it is not of the form "(time) channel id#data"')
    time, data = match["time"].rstrip(), match["data"].strip()
    time_us = cells.clock_us(time) if ":" in time else cells.time_us(time, 1e6)
    number = cells.whole(match["id"], 16, "id")
    if number >> 29 == 1:  # SocketCAN's error flag, alone above the id.
        return Odd(Kind.ERROR, time_us)
    frame_id = cells.frame_id(number, len(match["id"]) > 3)
    if data[:1] in ("r", "R") and re.fullmatch(r"r[0-9a-f]?|remote request", data, re.I):
        return Odd(Kind.REMOTE, time_us)
    if logged:
        return time_us, match["channel"], frame_id, cells.hex_payload(data.replace(".", ""))
    length = int(match["length"]) if match["length"] else min(int(match["dlc"], 16), CLASSIC_BYTES)
    words = data.split()
    base = 2 if words and len(words[0]) == 8 else 16  # -i prints bits.
    return time_us, match["channel"], frame_id, cells.listed_payload(words, length, base)


class _FrameIds(dict[str, int]):
    def __missing__(self, digits: str) -> int:
        if len(self) > _MAX_IDS_REMEMBERED:
            self.clear()
        self[digits] = cells.frame_id(int(digits, 16), len(digits) > 3)
        return self[digits]


def _cut_up(plain: str, frame_ids: _FrameIds) -> FrameBatch:
    if "##" in plain:
        plain = re.sub("##.", "#", plain)
    for direction in "RT":
        if direction in plain:
            plain = plain.replace(f" {direction}\n", "\n")
    # With six decimals and no point, a time is in microseconds.
    parts = plain.translate(_TO_CELLS).split(" ")
    return FrameBatch(
        list(map(int, parts[0:-1:4])),
        parts[1::4],
        list(map(frame_ids.__getitem__, parts[2::4])),
        list(map(a2b_hex, parts[3::4])),
    )


CANDUMP = LogFormat("candump", _read, recognises=_recognises)
