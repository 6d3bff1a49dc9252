"""Vector's ASC format.

python-can's reader passes over what it cannot read without a word, negative times among it, and stops at a bad byte.
This one gives the same frames, and names each such line.
"""

import re

from limphome.canlog.formats import LogFormat, cells
from limphome.canlog.frames import CLASSIC_BYTES, Frame
from limphome.canlog.tally import Kind, Odd, Tally

_BASE = re.compile(r"base\s++(hex|dec)(?:\s++timestamps\s++(absolute|relative))?", re.I)
_PREAMBLE = re.compile(r"//|date\s|(?:no\s++)?internal\s++events|(?:begin|end)\s++triggerblock", re.I)
_FRAME = re.compile(r"-?\d++\.\d++\s++(?:\d++\s++\w++\s++[RT]x\s++[dr]\b|CANFD\s++\d++\s++[RT]x\s)", re.I)
_CHANNEL_EVENTS = ("j1939tp", "overloadframe")
_DIRECTIONS = ("rx", "tx", "txrq")
_REMOTE_FLAG = 0x10


def _recognises(line: str) -> bool:
    return bool(_BASE.match(line) or _FRAME.match(line))


class _AscParser:
    """Channels count from 0, as in python-can, where the file counts from 1."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._base = 16
        self._relative = False
        self._time_us = 0

    def __call__(self, line: str) -> Frame | Odd | None:
        line = line.strip()
        if line[0] not in "-0123456789":
            if base := _BASE.match(line):
                self._base = 16 if base[1].lower() == "hex" else 10
                self._relative = (base[2] or "").lower() == "relative"
                self._tally.summed_times |= self._relative
            elif not _PREAMBLE.match(line):
                raise ValueError("it does not start with a time")
            return None
        time, *words = line.lower().split()
        self._time_us = cells.time_us(time, 1e6) + (self._time_us if self._relative else 0)
        try:
            if words[0] == "canfd":
                return self._odd(Kind.EVENT) if _is_event(words[1:]) else self._fd(words[1:])
            if words[0][0].isalpha():
                # Any other word starts an event: a chip's status, a system variable, another kind of bus.
                is_frame = words[3:4] in (["d"], ["r"]) and words[2] in _DIRECTIONS
                return self._classic(words) if is_frame else self._odd(Kind.EVENT)
            return self._classic(words)
        except IndexError:
            raise ValueError("the line ends before its frame does") from None

    def _classic(self, words: list[str]) -> Frame | Odd:
        if words[1] == "errorframe":
            return self._odd(Kind.ERROR)
        if words[2:3] not in (["rx"], ["tx"]):
            if _is_event(words):
                return self._odd(Kind.EVENT)
            if not _on_the_bus(words[2]):
                return self._odd(Kind.REQUEST)
        frame_id = self._frame_id(words[1])
        if words[3] == "r":
            return self._odd(Kind.REMOTE)
        length = min(cells.whole(words[4], self._base, "DLC"), CLASSIC_BYTES)
        return self._time_us, _channel(words[0]), frame_id, cells.listed_payload(words[5:], length, self._base)

    def _fd(self, words: list[str]) -> Frame | Odd:
        if not _on_the_bus(words[1]):
            return self._odd(Kind.REQUEST)
        if words[2] == "errorframe":
            return self._odd(Kind.ERROR)
        frame_id = self._frame_id(words[2])
        # The message's name may stand before the flags BRS and ESI, the DLC and the length.
        rest = words[3:] if words[3].isdigit() else words[4:]
        length = cells.whole(rest[3], 10, "length")
        # After the data come the duration, the number of bits and the flags. A remote frame's DLC asks for data.
        if not length and (cells.whole(rest[6], 16, "flags") & _REMOTE_FLAG if rest[6:] else rest[2] != "0"):
            return self._odd(Kind.REMOTE)
        return self._time_us, _channel(words[0]), frame_id, cells.listed_payload(rest[4:], length, self._base)

    def _odd(self, kind: Kind) -> Odd:
        return Odd(kind, self._time_us)

    def _frame_id(self, word: str) -> int:
        return cells.frame_id(cells.whole(word.removesuffix("x"), self._base, "id"), word.endswith("x"))


def _is_event(words: list[str]) -> bool:
    """Whether words that stand where a frame's channel would are a text, with or without a channel before it."""
    if words[1:2] and words[1] in _DIRECTIONS:
        return False
    if not words[0].isdigit():
        return words[0][0].isalpha()
    is_text = len(words) > 3 and all(map(str.isalpha, words[1:4])) and words[2] not in _DIRECTIONS and len(words[3]) > 1
    return is_text or words[1] in _CHANNEL_EVENTS or (words[1][0].isalpha() and ":" in words[1])


def _on_the_bus(direction: str) -> bool:
    """A request to send is followed by a line of its own when the frame goes out."""
    if direction not in _DIRECTIONS:
        raise ValueError("the direction is neither Rx nor Tx")
    return direction != "txrq"


def _channel(word: str) -> str:
    return str(cells.whole(word, 10, "channel") - 1)


ASC = LogFormat(
    "ASC",
    lambda log: log.by_line(_AscParser(log.tally)),
    recognises=_recognises,
    first_channel=0,
    delta_advice='if they are, write "timestamps relative" in the header',
)
