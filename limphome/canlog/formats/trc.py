"""PEAK's TRC format, from version 1.0 on. It gives python-can's frames, and names the lines that it cannot read."""

import re

from limphome.canlog.formats import LogFormat, cells
from limphome.canlog.frames import FD_LENGTHS, Frame
from limphome.canlog.tally import Kind, Odd

# In the letters of $COLUMNS: number, time offset, bus, type, id, reserved, DLC (or l, length), data.
_COLUMNS = {"1.0": "NOILD", "1.1": "NOTILD", "1.2": "NOBTILD", "1.3": "NOBTIRLD"}
_CLASSIC_TYPES = ("RX", "TX", "DT")
_FD_TYPES = ("FD", "FB", "FE", "BI")
_EVENT_TYPES = ("WARNG", "ST", "EC", "EV")
_BUS_STATUS_ID = "FFFFFFFF"
_US_PER_DAY = 86_400e6
# $STARTTIME counts days from 30 December 1899.
_UNIX_EPOCH_US = 25_569 * 86_400 * 10**6


def _recognises(line: str) -> bool:
    return bool(re.match(r";\s*+\$FILEVERSION|\d++\)\s++[\d.]++\s++[0-9A-F]{4,8}\s++\d(?!\S)", line, re.I))


class _TrcParser:
    def __init__(self) -> None:
        self._columns = _COLUMNS["1.0"]
        self._start_us = 0

    def __call__(self, line: str) -> Frame | Odd | None:
        line = line.strip()
        if line.startswith(";"):
            name, _, value = line[1:].partition("=")
            self._read_setting(name.strip().upper(), value.strip())
            return None
        words = line.upper().split()
        column = dict(zip(self._columns, words, strict=False))
        kind = column.get("T", "DT")
        if "TXRQ" in (kind, column.get("d")):
            return self._odd(Kind.REQUEST, column)
        if kind in _EVENT_TYPES or (kind == "DT" and column.get("I") == _BUS_STATUS_ID):
            return self._odd(Kind.EVENT, column)
        if kind in ("ER", "ERROR"):
            return self._odd(Kind.ERROR, column)
        if kind == "RR" or column.get("D") == "RTR":
            return self._odd(Kind.REMOTE, column)
        if kind not in _CLASSIC_TYPES + _FD_TYPES:
            raise ValueError("the type of the line is unknown")
        if len(words) < len(self._columns) - 1:
            raise ValueError("the line ends before its frame does")
        if not (bus := column.get("B", "1")).isdecimal():
            raise ValueError("the bus is no decimal number")
        length = cells.whole(column.get("l") or column["L"], 10, "length")
        if "l" not in column:
            length = FD_LENGTHS[min(length, 15)] if kind in _FD_TYPES else min(length, 8)
        return (
            self._start_us + cells.time_us(column["O"], 1e3),
            bus,
            cells.frame_id(cells.whole(column["I"], 16, "id"), len(column["I"]) > 4),
            cells.listed_payload(words[len(self._columns) - 1 :], length),
        )

    def _odd(self, kind: Kind, column: dict[str, str]) -> Odd:
        try:
            return Odd(kind, self._start_us + cells.time_us(column.get("O", ""), 1e3))
        except ValueError:
            return Odd(kind, None)

    def _read_setting(self, name: str, value: str) -> None:
        if name == "$FILEVERSION":
            self._columns = _COLUMNS.get(value, self._columns)
        elif name == "$STARTTIME":
            self._start_us = cells.time_us(value, _US_PER_DAY) - _UNIX_EPOCH_US
        elif name == "$COLUMNS":
            columns = re.sub(r"[\s,]", "", value)
            if not re.fullmatch(r"(?=.*O)(?=.*I)(?=.*[lL])[^D]{3,20}D", columns):
                raise ValueError("the columns lack the time, the id, the length or the data")
            self._columns = columns


TRC = LogFormat("TRC", lambda log: log.by_line(_TrcParser()), recognises=_recognises, first_channel=1)
