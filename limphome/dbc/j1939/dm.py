"""The layout of DM1 (active faults) and DM2 (previously active faults): two bytes of lamps, then four for each DTC."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from limphome.dbc.j1939.transport import MAX_MESSAGE_BYTES

DM1, DM2 = 65226, 65227
NAMES = {DM1: "DM1", DM2: "DM2"}

_LAMP_BYTES, _DTC_BYTES = 2, 4
MAX_DTCS = (MAX_MESSAGE_BYTES - _LAMP_BYTES) // _DTC_BYTES
MAX_OCCURRENCES = 126

# Where each lamp's two bits lie in the first byte.
_LAMP_SHIFTS = {"malfunction": 6, "red_stop": 4, "amber_warning": 2, "protect": 0}
_ON = 1
_NOT_FLASHING = 0xFF
_UNKNOWN_OCCURRENCES = 127
# In the place of an SPN and an FMI, these say "no fault". Old nodes send the second.
_NO_FAULT = (b"\x00\x00\x00", b"\xff\xff\xff")

FMI_MEANINGS = {
    0: "above normal, most severe",
    1: "below normal, most severe",
    2: "erratic or incorrect",
    3: "voltage high",
    4: "voltage low",
    5: "current low, or open circuit",
    6: "current high, or grounded circuit",
    7: "mechanical system not responding",
    8: "abnormal frequency or pulse width",
    9: "abnormal update rate",
    10: "abnormal rate of change",
    11: "root cause not known",
    12: "bad device or component",
    13: "out of calibration",
    14: "special instructions",
    15: "above normal, least severe",
    16: "above normal, moderately severe",
    17: "below normal, least severe",
    18: "below normal, moderately severe",
    19: "network data in error",
    20: "drifted high",
    21: "drifted low",
    31: "condition exists",
}


class Code(NamedTuple):
    """A DTC. With `old_format`, its conversion method bit is set: the SPN's bits may lie in one of two other orders."""

    spn: int
    fmi: int
    occurrences: int | None = None
    old_format: bool = False


def encode(lamps_on: Collection[str], codes: Iterable[Code]) -> bytes:
    lamps = sum(_ON << _LAMP_SHIFTS[lamp] for lamp in lamps_on)
    return bytes([lamps, _NOT_FLASHING]) + (b"".join(map(_encode_code, codes)) or bytes(_DTC_BYTES))


def _encode_code(code: Code) -> bytes:
    count = _UNKNOWN_OCCURRENCES if code.occurrences is None else min(code.occurrences, MAX_OCCURRENCES)
    return bytes([code.spn & 0xFF, code.spn >> 8 & 0xFF, code.spn >> 16 << 5 | code.fmi, code.old_format << 7 | count])


def decode(data: bytes) -> tuple[list[str], list[Code]]:
    """The lamps that are on, and each DTC that the message holds whole."""
    lamps = [lamp for lamp, shift in _LAMP_SHIFTS.items() if data and data[0] >> shift & 3 == _ON]
    fields = (data[at : at + _DTC_BYTES] for at in range(_LAMP_BYTES, len(data) - _DTC_BYTES + 1, _DTC_BYTES))
    return lamps, [_decode_code(each) for each in fields if each[:3] not in _NO_FAULT]


def _decode_code(data: bytes) -> Code:
    count = data[3] & 0x7F
    spn = data[0] | data[1] << 8 | data[2] >> 5 << 16
    return Code(spn, data[2] & 0x1F, None if count == _UNKNOWN_OCCURRENCES else count, bool(data[3] >> 7))


def is_cut_short(data: bytes) -> bool:
    """Whether the message has no room for a DTC, or ends inside one. A single frame ends in two bytes of padding."""
    rest = data[len(data) - (len(data) - _LAMP_BYTES) % _DTC_BYTES :]
    return len(data) < _LAMP_BYTES + _DTC_BYTES or (len(data) > 8 and bool(rest.strip(b"\xff") and rest.strip(b"\0")))
