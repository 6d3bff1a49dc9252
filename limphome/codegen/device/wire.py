"""The serial link's format, for both of its ends.

A *frame* is one line: a prefix that gives the direction, then in base64 the version (1 byte), a sequence number (1),
a body and the CRC-32 of those (4, little-endian). So it holds no 0x03, which would interrupt the board; the end of any
line resynchronises; and a REPL that gets one by mistake sees a comment. This much is the same in every version.

A body is a row of values. Each begins with a byte that has its type in the top three bits, and then a number: four
bits there and seven in each further byte, lowest first, after a bit that says whether more follow.

The host sends a row of calls, each a list that begins with its code, and waits. The board answers with an EVENT frame
for each call of the engine's listener, and then DONE or ERROR. Each side numbers its own frames.
Waiting is the only flow control, so the host's lines are short enough for the input buffer of a board's UART.
"""

import binascii
import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

VERSION = 1
TO_BOARD = b"#>"
TO_HOST = b"#<"
MAX_REQUEST_BYTES = 3000  # of a line, which a board must hold a few times over

# The codes of calls: a method of the engine by its place here, or one of those below.
METHODS = (
    "receive",
    "step",
    "advance",
    "expire",
    "checkpoint",
    "read",
    "allowed",
    "watchdogs_well",
    "resync",
    "request",
    "counts",
    "clear",
    "start_cycle",
    "end_cycle",
    "set_slack",
    "latched",
    "healing",
)
HELLO = 32  # with a token; the result is that token and the bundle's digest. Sequence numbers start afresh.
RESTART = 33
MEMORY = 34
VALUES = 35
PART = 36  # with whether it is the last, and a part of a body that is too long for one line

# What the first value of an answer says.
DONE = 0  # then the level, and the result of the last call
EVENT = 1  # then the listener's arguments
ERROR = 2  # then a text

_POSITIVE, _NEGATIVE, _BYTES, _LIST, _NONE, _FLOAT = range(6)
_MAX_DEPTH = 5


def frame(prefix: bytes, sequence: int, body: "bytes | bytearray", version: int = VERSION) -> bytes:
    content = bytes((version, sequence & 0xFF)) + body
    return prefix + binascii.b2a_base64(content + struct.pack("<I", binascii.crc32(content)))


def unframe(prefix: bytes, line: bytes) -> "tuple[int, int, bytes]":
    """The version, the sequence number and the body. Raises ValueError unless the line is exactly a frame."""
    line = line.rstrip(b"\r\n") + b"\n"
    content = binascii.a2b_base64(line[len(prefix) :])
    # Making the frame again also finds the stray bytes that base64 skips.
    if len(content) < 6 or frame(prefix, content[1], content[2:-4], content[0]) != line:
        raise ValueError("damaged frame")
    return content[0], content[1], content[2:-4]


def pack(body: bytearray, value: "Any") -> None:
    """Append None, an integer of any size, a float, bytes, or a list or tuple of those."""
    if isinstance(value, int):
        _pack_head(body, _NEGATIVE if value < 0 else _POSITIVE, abs(value))
    elif isinstance(value, (bytes, bytearray)):
        _pack_head(body, _BYTES, len(value))
        body.extend(value)
    elif isinstance(value, (list, tuple)):
        _pack_head(body, _LIST, len(value))
        for item in value:
            pack(body, item)
    elif value is None:
        _pack_head(body, _NONE, 0)
    elif hasattr(value, "__index__"):
        pack(body, int(value))
    else:
        _pack_head(body, _FLOAT, 0)
        body.extend(struct.pack("<d", value))


def _pack_head(body: bytearray, kind: int, number: int) -> None:
    body.append(kind << 5 | (number > 15) << 4 | number & 15)
    number >>= 4
    while number:
        body.append((number > 127) << 7 | number & 127)
        number >>= 7


class Reader:
    """Takes the values of a body one by one, so that a board never holds them all."""

    def __init__(self, body: bytes) -> None:
        self._body = body
        self._at = 0

    def more(self) -> bool:
        return self._at < len(self._body)

    def value(self) -> "Any":
        """Raises ValueError if no whole value is left."""
        try:
            return self._value(_MAX_DEPTH)
        except IndexError:
            raise ValueError("a value is cut short")  # noqa: B904 (MicroPython warns of "from")

    def _value(self, depth: int) -> "Any":
        body, at = self._body, self._at
        head = body[at]
        kind, number, more, shift = head >> 5, head & 15, head & 16, 4
        while more:
            at += 1
            number |= (body[at] & 127) << shift
            more = body[at] & 128
            shift += 7
        self._at = at + 1
        if kind == _POSITIVE:
            return number
        if kind == _BYTES:
            return self._take(number)
        if kind == _LIST and depth and number <= len(body):
            return [self._value(depth - 1) for _ in range(number)]
        if kind == _NEGATIVE:
            return -number
        if kind == _FLOAT:
            return struct.unpack("<d", self._take(8))[0]
        if kind != _NONE:
            raise ValueError("no value of this format")
        return None

    def _take(self, size: int) -> bytes:
        self._at += size
        if self._at > len(self._body):
            raise IndexError
        return self._body[self._at - size : self._at]
