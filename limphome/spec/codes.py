"""Diagnostic trouble codes, and the words for why a monitor failed."""

import re
import zlib
from collections import defaultdict

from limphome.monitor import verdict

_SYSTEMS = "PCBU"
_MAX_CODE = 0xFFFFFF

REASONS = {name.lower(): value for name, value in vars(verdict).items() if name.isupper() and value >= verdict.FAILED}
_WORDS = {value: name for name, value in REASONS.items()}

# The failure type byte of a code that the user did not choose, where the reason has one. Else it is the kind's.
FAILURE_TYPES = {
    "short_to_ground": 0x11,
    "short_to_supply": 0x12,
    "open_load": 0x13,
    "low": 0x16,
    "high": 0x17,
    "stuck": 0x2A,
    "counter": 0x82,
    "checksum": 0x83,
    "timeout": 0x87,
}
# A voter's channel is looked up here by its signal's name. Fault memories hold the codes that these names have given.
FAILURE_TYPES |= {"rate": 0x27, "watchdog": 0x47, "voter": 0x62, "plausibility": 0x64, "steady_state": 0x71}


def reason_name(reason: int) -> str:
    """A verdict as a word, such as "timeout"."""
    return {verdict.NOT_TESTED: "not_tested", verdict.PASSED: "passed"}.get(reason) or _WORDS.get(reason, "failed")


def parse_code(text: object) -> int:
    """Read "P2138" or "C0035-64" as the three bytes that UDS carries. Raises ValueError."""
    if isinstance(text, int) and not isinstance(text, bool) and 0 <= text <= _MAX_CODE:
        return text
    match = re.fullmatch(r"([PCBU])([0-3][0-9A-F]{3})(?:[-: ]?([0-9A-F]{2}))?", str(text).strip().upper())
    if not match:
        raise ValueError(f'"{text}" is no DTC; write it like "P2138" or "C0035-64"')
    return _SYSTEMS.index(match[1]) << 22 | int(match[2], 16) << 8 | int(match[3] or "0", 16)


def format_code(number: int) -> str:
    return f"{_SYSTEMS[number >> 22 & 3]}{number >> 8 & 0x3FFF:04X}-{number & 0xFF:02X}"


class Codes:
    """The codes that a plan has given out."""

    def __init__(self) -> None:
        # By system and failure type, a flag for each code of the maker's own range.
        self._taken: dict[int, bytearray] = defaultdict(lambda: bytearray(0x1000))
        self._reserved: set[int] = set()

    def reserve(self, code: int) -> None:
        if code in self._reserved:
            raise ValueError(f"{format_code(code)} is used twice; tell the two apart by the byte after the dash")
        self._reserved.add(code)
        if code >> 20 & 3 == 1:
            self._taken[code & 0xF000FF][code >> 8 & 0xFFF] = 1

    def invent(self, name: str, system: str, failure_type: int) -> int:
        """A free code in the maker's range. It comes from the name, so that editing other monitors seldom moves it."""
        start = zlib.crc32(name.encode(errors="replace")) % 0x1000
        # Past 4096 codes of one failure type, the next type is used.
        while 0 not in (taken := self._taken[group := _SYSTEMS.index(system) << 22 | 1 << 20 | failure_type % 0x100]):
            failure_type += 1
        number = taken.find(0, start) if 0 in taken[start:] else taken.find(0)
        taken[number] = 1
        return group | number << 8
