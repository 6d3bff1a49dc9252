"""Tables with a frame in each row, told by their header: SavvyCAN, python-can, Cabana, CANedge and their like."""

import base64
import csv
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path

from limphome.canlog.formats import LogFile, LogFormat, cells, formats
from limphome.canlog.frames import FD_LENGTHS, Frame
from limphome.canlog.tally import FrameBatch, Kind, Odd, Tally
from limphome.errors import InputError
from limphome.files.grids import DELIMITERS
from limphome.files.tables import MAX_ROWS_ABOVE_HEADER, Column, fold, match_columns

_MAX_HEADER_CHARACTERS = 2000
_UNITS = {
    "s": ("s", "sec", "secs", "second", "seconds", "epoch"),
    "ms": ("ms", "msec", "millis", "milliseconds"),
    "us": ("us", "μs", "usec", "micros", "microseconds"),
    "ns": ("ns", "nsec", "nanos", "nanoseconds"),
}
_UNIT_OF_WORD = {word: unit for unit, words in _UNITS.items() for word in words}
_TIMES = ("time stamp", "time", "abs time", "time offset", "t", "zeit", "")
_TIME_UNITS = {fold(name + word): unit for name in _TIMES for word, unit in _UNIT_OF_WORD.items()}
_DELTAS = ("delta time", "delta", "delta t", "time delta", "dt", "δt", "time diff", "diff time", "time difference")
_DELTA_UNITS = {fold(name + word): unit for name in _DELTAS for word, unit in _UNIT_OF_WORD.items()}
_BUSES = ("bus", "can bus", "can", "interface", "network", "port")
_CHANNELS = ("channel", "bus channel", "can channel", "chn", "ch", "chan", "kanal")
_NUMBER_WORDS = ("", "no", "nr", "number", "id", "name")
_IDS = ("can id", "arbitration id", "arb id", "frame id", "message id", "msg id", "identifier", "addr", "address")
_COLUMNS = (
    Column("time stamp", (*filter(None, _TIMES), *_TIME_UNITS)),
    Column("id", (*_IDS, *(f"{name} {base}" for name in ("id", *_IDS) for base in ("hex", "dec")))),
    Column("data", ("data bytes", "data hex", "payload", "bytes", "message")),
    Column("delta time", (*_DELTAS, *_DELTA_UNITS)),
    Column("channel", tuple(f"{name} {end}" for name in _CHANNELS for end in _NUMBER_WORDS)),
    Column("bus", tuple(f"{name} {end}" for name in _BUSES for end in _NUMBER_WORDS if (name, end) != ("can", "id"))),
    Column("direction", ("dir", "rx tx", "tx rx")),
    Column("length", ("len", "data length", "message length")),
    Column("dlc"),
    Column("extended", ("ide", "ext", "xtd", "is extended", "is extended id")),
    Column("remote", ("rtr", "is remote frame")),
    Column("error", ("er", "err", "error frame", "is error frame")),
    Column("kind", ("type", "frame type", "flags", "format")),
)
_BYTE_HEADER = re.compile(r"(?:d|b|db|data|byte|databyte)(\d{1,2})(hex|dec)?")
_FLAGS = {"": False, "0": False, "false": False, "f": False, "no": False, "falsch": False, "faux": False}
_FLAGS |= {"1": True, "true": True, "t": True, "yes": True, "wahr": True, "vrai": True, "x": True}
# What spreadsheets and data frames write where a value is missing, in any language.
_SPREADSHEET_ERROR = re.compile(r"#(?:N/?[A-Z]|#++|[^\s!?#]++[!?])|(?:Err|Fehler):\d++")
_NO_VALUE = ("", "-", "--", "?", "na", "n/a", "<na>", "nan", "none", "null")
_EVENTS = ("status", "event", "statistic", "statistics")
_TX_REQUESTS = ("txrq", "tx rq", "txreq", "tx request", "txrequest")

# These tools do not name the unit of their times. Each is told by headers that it always has.
_PYTHON_CAN = {"timestamp", "arbitrationid", "extended", "remote", "error", "dlc", "data"}
_SAVVYCAN = {"timestamp", "id", "extended", "bus", "len", "d1"}
_CABANA = {"time", "addr", "bus", "data"}
_CANEDGE = {"timestampepoch", "buschannel", "id", "ide", "databytes"}
_PANDA = {"time", "messageid", "bus", "message", "messagelength"}


def _read(log: LogFile) -> Iterator[FrameBatch]:
    """The header must be among the first lines. A file without one is in no format, since tables are tried last."""
    lines, path = log.first_lines, log.stream.path
    filled = [(number, line.strip()) for number, line in enumerate(lines, 1) if line.strip(f'{DELIMITERS} "')]
    for index, (number, line) in enumerate(filled[: MAX_ROWS_ABOVE_HEADER + 1]):
        for delimiter in DELIMITERS:
            if len(line) > _MAX_HEADER_CHARACTERS or delimiter not in line:
                continue
            header = _split(lines[number - 1], delimiter)
            found = match_columns(header, _COLUMNS)
            has_data = "data" in found or any(_BYTE_HEADER.fullmatch(fold(cell)) for cell in header)
            if "id" not in found or not (has_data or "time stamp" in found or "delta time" in found):
                continue
            if not has_data:
                raise InputError('the header has no column "data", nor one for each byte', path, f"line {number}")
            try:
                parser = _TableParser(header, delimiter, log.time_unit, log.tally)
                parser.settle([lines[row - 1] for row, _ in filled[index + 1 :]])
            except ValueError as error:
                raise InputError(str(error), path, f"line {number}") from error
            return log.by_line(parser, skipped_lines=number)
    raise _no_recording(lines, path)


def _no_recording(lines: list[str], path: Path) -> InputError:
    known = f"{', '.join(each.name for each in formats())}, or {TABLE.name}"
    for number, line in enumerate(lines, 1):
        if re.match(r"\s*+\S++\s++\w++\s++(?:\[\d\d?\]|\{\w\})", line):
            return InputError("is candump's output without times; record it with candump -L", path, f"line {number}")
        if line.strip():
            start = f'starts with "{line.strip()[:60]}"' if line[:60].expandtabs().isprintable() else "is binary"
            return InputError(f"is no recording: it {start}, and is none of {known}", path, f"line {number}")
    return InputError("is empty", path)


def _split(line: str, delimiter: str) -> list[str]:
    try:
        row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else None
    except csv.Error as error:
        raise ValueError("a cell is too long") from error
    return [cell.strip() for cell in row or line.split(delimiter)]


class _TableParser:
    """Reads the rows under a header. Raises ValueError for a header that leaves their meaning open."""

    def __init__(self, header: list[str], delimiter: str, time_unit: str | None, tally: Tally) -> None:
        self._tally = tally
        self._header, self._delimiter = header, delimiter
        # As pandas writes a column of whole numbers that has gaps.
        self._whole_as_float = re.compile(rf"\.0(?:{re.escape(delimiter)}|$)")
        found = match_columns(header, _COLUMNS)
        deltas = found.pop("delta time", None)
        if deltas and "time stamp" not in found:
            found["time stamp"], tally.summed_times = deltas, True
        self._summed_us, self._has_rows = 0, False
        if "time stamp" not in found:
            raise ValueError('the header has no column "time" or "time stamp", and monitors need times')
        for key in ("time stamp", "data"):
            if len(found.get(key, ())) > 1:
                raise ValueError(f'two columns give the "{key}"; rename one')
        if buses := found.pop("channel", []) + found.pop("bus", []):
            found["channel"] = buses
        self._index = {key: each[0].index for key, each in found.items()}
        self._direction_index = self._index.pop("direction", None)
        self._bus_indexes = [each.index for each in buses]
        self._no_bus: str | None = None  # what fills a bus column that is not in use
        self._channel = lru_cache(maxsize=64)(self._channel_of)
        folded = [fold(cell) for cell in header]
        bytes_at = {int(match[1]): at for at, name in enumerate(folded) if (match := _BYTE_HEADER.fullmatch(name))}
        self._byte_indexes = [bytes_at[number] for number in sorted(bytes_at)]
        # SavvyCAN lets a CAN FD frame run on past its eight named columns.
        self._bytes_run_on = bool(bytes_at) and not any(header[self._byte_indexes[-1] + 1 :])
        self._width = max(index for key, index in self._index.items() if key != "data") + 1
        names = set(folded)
        self._base64, self._savvycan = names >= _PYTHON_CAN, names >= _SAVVYCAN
        self._id_base = 10 if folded[self._index["id"]].endswith(("dec", "decimal")) or names >= _CABANA else 16
        data_header = folded[self._byte_indexes[0] if bytes_at else self._index["data"]]
        self._data_base = 10 if data_header.endswith(("dec", "decimal")) else 16
        self._hex_stated = self._base64 or self._savvycan or folded[self._index["id"]].endswith("hex")
        time = found["time stamp"][0]
        in_header = _UNIT_OF_WORD.get(fold(time.unit)) or (_TIME_UNITS | _DELTA_UNITS).get(fold(time.header))
        self._stated_unit = time_unit or in_header
        in_seconds = self._base64 or names >= _CABANA or names >= _PANDA
        self._unit = self._stated_unit or ("s" if in_seconds else "us" if self._savvycan else None)
        if self._savvycan or names >= _CABANA or names >= _PANDA or not self._bus_indexes:
            tally.first_channel = 0
        elif names >= _CANEDGE:
            tally.first_channel = 1
        if self._unit and not tally.summed_times:
            tally.delta_advice = f'if they are, call their column "Delta time ({self._unit})"'

    def settle(self, lines: Sequence[str]) -> None:
        """Check what the header has left open against the first rows."""
        rows = [row for line in lines if len(row := _split(line, self._delimiter)) >= self._width]
        times = [time for row in rows if re.match(r"-?\d", time := row[self._index["time stamp"]])]
        header = self._header[self._index["time stamp"]]
        if any(re.fullmatch(r"\d{1,3}(?:[,.'\s]\d{3})+(?:[.,]\d+|['\s]\d{3})", time) for time in times):
            raise ValueError(f'the times in "{header}" have thousands separators; save them as plain numbers')
        if any(re.fullmatch(r"\d[.,]\d{1,5}E\+(?:0[6-9]|[1-9]\d)", time) for time in times):
            raise ValueError(f'a spreadsheet has rounded the times in "{header}"; use the file as it was recorded')
        # SavvyCAN's own times are whole microseconds, so a fraction means that another tool wrote them.
        if self._savvycan and not self._stated_unit and any(re.search(r"[.,]\d*[1-9]", time) for time in times):
            self._unit = None
        if not self._unit and any(":" not in time for time in times):
            advice = f'write it in the header, as in "{header} (ms)", or give --time-unit'
            raise ValueError(f'the unit of the column "{header}" is not stated; {advice}')
        ids = [row[self._index["id"]] for row in rows]
        if self._id_base == 16 and not self._hex_stated and ids and all(re.fullmatch(r"[1-9]\d*", x) for x in ids):
            advice = 'if they are not, write "(dec)" after their header'
            self._tally.warnings.append(f"the ids are read as hexadecimal; {advice}")
        if self._tally.summed_times and _start_afresh_for_each_id(
            ids, [row[self._index["time stamp"]] for row in rows]
        ):
            problem = f'the delta times in "{header}" count from the last frame with the same id, not from the last row'
            raise ValueError(f"{problem}; export the table with absolute times")
        if rows and self._bus_indexes:
            # Of "Bus" and "Channel", one may only say "CAN".
            names = {at: {row[at] for row in rows if at < len(row) and row != self._header} for at in self._bus_indexes}
            self._index["channel"] = index = max(names, key=lambda at: (len(names[at]), _are_numbered(names[at])))
            self._width = max(self._width, index + 1)
            if len(names[index]) == 1 and (name := min(names[index])).lower() in _NO_VALUE:
                self._no_bus = name

    def __call__(self, line: str) -> Frame | Odd | None:
        row = _split(line, self._delimiter)
        if self._whole_as_float.search(line):
            row = [text.removesuffix(".0") for text in row]
        if not any(row) or row == self._header or line.startswith("//"):
            return None
        if line.startswith("#") and not (len(row) >= self._width and _SPREADSHEET_ERROR.fullmatch(row[0])):
            return None
        if len(row) < self._width:
            raise ValueError("the row has too few cells")
        cell = {key: row[index] for key, index in self._index.items() if index < len(row)}
        kind = cell.get("kind", "").lower()
        if self._tally.summed_times:  # Every row has its share, also one that is no data frame.
            is_first, self._has_rows = not self._has_rows, True
            if not (is_first and cell["time stamp"].lower() in _NO_VALUE):
                self._summed_us += self._time_us(cell["time stamp"])
        if _flag(cell, "error") or "error" in kind:
            return self._odd(Kind.ERROR, cell)
        if kind in _EVENTS:
            return self._odd(Kind.EVENT, cell)
        if kind in _TX_REQUESTS or self._is_tx_request(row):
            return self._odd(Kind.REQUEST, cell)
        time_us = self._summed_us if self._tally.summed_times else self._time_us(cell["time stamp"])
        frame_id = self._frame_id(cell, kind)
        if _flag(cell, "remote") or "remote" in kind or "rtr" in kind:
            return Odd(Kind.REMOTE, time_us)
        channel = self._channel(cell.get("channel", "0"))
        if channel is None:
            self._tally.stray_ids.add(frame_id)
            raise ValueError("the cell of the bus names no bus")
        return time_us, channel, frame_id, self._payload(cell, row)

    def _odd(self, kind: Kind, cell: dict[str, str]) -> Odd:
        try:
            return Odd(kind, self._summed_us if self._tally.summed_times else self._time_us(cell["time stamp"]))
        except ValueError:
            return Odd(kind, None)

    def _time_us(self, text: str) -> int:
        if ":" in text or not self._unit:
            return cells.clock_us(text)
        return cells.time_us(text, cells.US_PER_UNIT[self._unit])

    def _is_tx_request(self, row: list[str]) -> bool:
        """Such a row is followed by one of its own when the frame goes out."""
        at = self._direction_index
        return at is not None and at < len(row) and row[at].lower() in _TX_REQUESTS

    def _channel_of(self, text: str) -> str | None:
        if text == self._no_bus:
            return "0"
        if text.lower() in _NO_VALUE or _SPREADSHEET_ERROR.fullmatch(text):
            return None
        if self._no_bus is not None:
            self._tally.guess_once('the first rows name no bus, though later ones do; they are taken as bus "0"')
        return text

    def _frame_id(self, cell: dict[str, str], kind: str) -> int:
        written = cell["id"].lower()
        digits = written.removeprefix("0x").removesuffix("x").removesuffix("h")
        hexadecimal = written.startswith("0x") or written.endswith("h")
        number = cells.whole(digits, 16 if hexadecimal else self._id_base, "id")
        return cells.frame_id(number, _flag(cell, "extended") or kind.startswith("ext") or written.endswith("x"))

    def _payload(self, cell: dict[str, str], row: list[str]) -> bytes:
        length = cell.get("length") or cell.get("dlc")
        stated = cells.whole(length, 10 if length.isdigit() else 16, "length") if length else None
        if self._byte_indexes:
            listed = [row[index] for index in self._byte_indexes if index < len(row)]
            listed += row[self._byte_indexes[-1] + 1 :] if self._bytes_run_on else []
            count = listed.index("") if "" in listed else len(listed)
            data = cells.listed_payload(listed, count, self._data_base)
        else:
            data = self._joined_payload(cell.get("data", ""))
        if stated is None:
            return data
        if not cell.get("length") and 8 < stated < len(FD_LENGTHS) and stated != len(data):
            stated = FD_LENGTHS[stated] if len(data) > 8 else 8
        if len(data) < stated:
            raise ValueError(f"the row has {len(data)} of its {stated} data bytes")
        return data[:stated]

    def _joined_payload(self, text: str) -> bytes:
        if self._base64:
            try:
                return cells.checked(base64.b64decode(text, validate=True))
            except ValueError:
                raise ValueError("the data is not up to 64 bytes in base64, as python-can writes it") from None
        listed = re.split(r"[\s,:;-]+", text.strip("[] "))
        if len(listed) > 1 or (self._data_base == 10 and listed[0]):
            return cells.listed_payload(listed, len(listed), self._data_base)
        return cells.hex_payload(listed[0].lower().removeprefix("0x"))


def _are_numbered(names: set[str]) -> bool:
    return all(name[-1:].isdigit() for name in names)


def _start_afresh_for_each_id(ids: list[str], deltas: list[str]) -> bool:
    """Whether several ids each have a delta of zero in their first row, and in no other."""
    firsts = {ids.index(each) for each in set(ids)}
    zeros = {row for row, delta in enumerate(deltas) if not re.search("[1-9]", delta)}
    return 1 < len(firsts) < len(ids) and zeros == firsts


def _flag(cell: dict[str, str], key: str) -> bool:
    flag = _FLAGS.get(cell.get(key, "").lower())
    if flag is None:
        raise ValueError(f'the cell "{key}" is neither true nor false')
    return flag


TABLE = LogFormat("a table whose header names the time, the id and the data", _read)
