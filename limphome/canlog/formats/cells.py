"""Times, ids and data as text formats write them. Each function raises ValueError, with the cause for the user."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

from limphome.canlog.frames import EXTENDED, FD_LENGTHS, MAX_EXTENDED_ID, MAX_STANDARD_ID

US_PER_UNIT = {"s": 1e6, "ms": 1e3, "us": 1.0, "ns": 1e-3}
MAX_TIME_US = 10**17

_NUMBER = re.compile(r"[-+]?(?:\d++[.,]?\d*+|[.,]\d++)(?:[eE][-+]?\d++)?", re.ASCII)
_CLOCK = re.compile(r"(?:(\d{1,6}):)?(\d{1,2}):(\d{1,2}(?:[.,]\d{1,12})?)", re.ASCII)
_BASES = {16: "hexadecimal", 10: "decimal", 2: "binary"}
_DIGITS = {16: re.compile(r"[0-9a-fA-F]{1,16}"), 10: re.compile(r"[0-9]{1,20}")}


def time_us(text: str, us_per_unit: float) -> int:
    if not _NUMBER.fullmatch(text):
        raise ValueError("the time is no number")
    return scaled_us(float(text.replace(",", ".")), us_per_unit)


def scaled_us(time: float, us_per_unit: float) -> int:
    if not abs(time * us_per_unit) <= MAX_TIME_US:
        raise ValueError("the time is too large for its unit")
    return round(time * us_per_unit)


def clock_us(text: str) -> int:
    """A time of day such as 14:28:07.062, with or without an ISO date before it."""
    if clock := _CLOCK.fullmatch(text):
        return (int(clock[1] or 0) * 60 + int(clock[2])) * 60_000_000 + time_us(clock[3], 1e6)
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError("the time is neither hh:mm:ss nor an ISO date and time") from None
    return round(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() * 1e6)


def whole(text: str, base: int, what: str) -> int:
    if not _DIGITS[base].fullmatch(text):
        raise ValueError(f"the {what} is no {_BASES[base]} number")
    return int(text, base)


def frame_id(number: int, extended: bool) -> int:
    """An id that needs more than 11 bits is an extended one, whatever the log says."""
    if not 0 <= number <= MAX_EXTENDED_ID:
        raise ValueError("the id has more than 29 bits")
    return number | EXTENDED if extended or number > MAX_STANDARD_ID else number


def hex_payload(digits: str) -> bytes:
    try:
        return checked(bytes.fromhex(digits))
    except ValueError:
        raise ValueError("the data is not up to 64 bytes of two hexadecimal digits") from None


def listed_payload(cells: Sequence[str], length: int, base: int = 16) -> bytes:
    """The first `length` cells, a byte in each."""
    if len(cells) < length:
        raise ValueError(f"the line ends before its {length} data bytes")
    try:
        data = bytes([int(cell, base) for cell in cells[:length]])
    except ValueError:
        raise ValueError(f"the data is not {length} {_BASES[base]} bytes") from None
    return checked(data)


def checked(data: bytes) -> bytes:
    if len(data) > FD_LENGTHS[-1]:
        raise ValueError(f"the frame has more than {FD_LENGTHS[-1]} bytes")
    return data
