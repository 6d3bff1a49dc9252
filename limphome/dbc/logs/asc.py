"""Vector's ASC format.

python-can's reader passes over what it cannot read without a word, negative times among it, and stops at a bad byte.
This one gives the same frames, and names each such line.
"""

import re

from limphome.dbc.frames import Frame
from limphome.dbc.logs import cells
from limphome.dbc.logs.tally import Odd

_BASE = re.compile(r"base\s++(hex|dec)(?:\s++timestamps\s++(absolute|relative))?", re.I)
_PREAMBLE = re.compile(r"//|date\s|(?:no\s++)?internal\s++events|(?:begin|end)\s++triggerblock", re.I)
_FRAME = re.compile(r"-?\d++\.\d++\s++(?:\d++\s++\w++\s++[RT]x\s++[dr]\b|CANFD\s++\d++\s++[RT]x\s)", re.I)
_CHANNEL_EVENTS = ("statistic:", "j1939tp", "overloadframe")
_CLASSIC_BYTES = 8


def recognises(line: str) -> bool:
    return bool(_BASE.match(line) or _FRAME.match(line))


class Parser:
    """Channels count from 0, as in python-can, where the file counts from 1."""

    def __init__(self) -> None:
        self._base = 16
        self._relative = False
        self._time_us = 0

    def __call__(self, line: str) -> Frame | Odd | None:
        line = line.strip()
        if line[0] not in "-0123456789":
            if base := _BASE.match(line):
                self._base = 16 if base[1].lower() == "hex" else 10
                self._relative = (base[2] or "").lower() == "relative"
            elif not _PREAMBLE.match(line):
                raise ValueError("it does not start with a time")
            return None
        time, *words = line.lower().split()
        self._time_us = cells.time_us(time, 1e6) + (self._time_us if self._relative else 0)
        try:
            if words[0] == "canfd":
                return self._fd(words[1:])
            # Any other word starts an event: a chip's status, a system variable, another kind of bus.
            return None if words[0][0].isalpha() else self._classic(words)
        except IndexError:
            raise ValueError("the line ends before its frame does") from None

    def _classic(self, words: list[str]) -> Frame | Odd | None:
        if words[1] == "errorframe":
            return Odd.ERROR
        if words[1] in _CHANNEL_EVENTS or not _on_the_bus(words[2]):
            return None
        frame_id = self._frame_id(words[1])
        if words[3] == "r":
            return Odd.REMOTE
        length = min(cells.whole(words[4], self._base, "DLC"), _CLASSIC_BYTES)
        return self._time_us, _channel(words[0]), frame_id, cells.listed_payload(words[5:], length, self._base)

    def _fd(self, words: list[str]) -> Frame | Odd | None:
        if not _on_the_bus(words[1]):
            return None
        if words[2] == "errorframe":
            return Odd.ERROR
        frame_id = self._frame_id(words[2])
        # The message's name may stand before the flags BRS and ESI, the DLC and the length.
        rest = words[3:] if words[3].isdigit() else words[4:]
        length = cells.whole(rest[3], 10, "length")
        if not length:
            return Odd.REMOTE
        return self._time_us, _channel(words[0]), frame_id, cells.listed_payload(rest[4:], length, self._base)

    def _frame_id(self, word: str) -> int:
        return cells.frame_id(cells.whole(word.removesuffix("x"), self._base, "id"), word.endswith("x"))


def _on_the_bus(direction: str) -> bool:
    """A request to send is followed by a line of its own when the frame goes out."""
    if direction not in ("rx", "tx", "txrq"):
        raise ValueError("the direction is neither Rx nor Tx")
    return direction != "txrq"


def _channel(word: str) -> str:
    return str(cells.whole(word, 10, "channel") - 1)
