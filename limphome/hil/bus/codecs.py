"""The byte formats of python-can's `slcan` and `serial` interfaces.

Its own readers lose their place after noise on the line, and slcan's passes a cut-off frame on as a short one. These
decoders accept whole frames only, and find the next one after any noise.
"""

import enum
import re
import struct
from abc import ABC, abstractmethod

from limphome.canlog.frames import EXTENDED, FD_LENGTHS, MAX_EXTENDED_ID, MAX_STANDARD_ID

Payload = tuple[int, bytes]  # a frame's id, with EXTENDED set for 29 bits, and its data


class FrameFormat(enum.Enum):
    CLASSIC = enum.auto()
    FD = enum.auto()
    FD_SWITCHED = enum.auto()  # CAN FD with bit-rate switching

    @classmethod
    def of(cls, fd: bool, switched: bool) -> "FrameFormat":
        return cls.CLASSIC if not fd else cls.FD_SWITCHED if switched else cls.FD


class Codec(ABC):
    def __init__(self) -> None:
        self.formats: list[FrameFormat] = []  # of each frame of the last chunk
        self.noise_at: list[int] = []  # for each stretch of noise in the last chunk, how many of its frames came before
        self._rest = b""

    @abstractmethod
    def decode(self, chunk: bytes) -> list[Payload]: ...

    @abstractmethod
    def encode(self, frame_id: int, data: bytes, form: FrameFormat) -> bytes: ...


_FRAME = re.compile(rb"(?:([tdb])([0-7][0-9A-Fa-f]{2})|([TxDB])([01][0-9A-Fa-f]{7}))([0-9A-Fa-f])([0-9A-Fa-f]*)")
# The letters of CAN FD frames are hex digits too, so after noise they mark no start.
_FRAME_AFTER_NOISE = re.compile(rb"[tTx][0-9A-Fa-f]{4,29}\Z")
# Remote frames, an adapter's replies, and the commands of a peer that takes us for its adapter.
_NO_DATA = re.compile(rb"[zZCOLV]?|[SYMZ][0-9]|[rRsFVv][0-9A-Fa-f]{2,13}|N\w{4}")
_FD_FORMATS = dict.fromkeys(b"dD", FrameFormat.FD) | dict.fromkeys(b"bB", FrameFormat.FD_SWITCHED)
_TIMESTAMP_DIGITS = 4
_LONGEST_LINE = 10 + 2 * 64 + _TIMESTAMP_DIGITS


class SlcanCodec(Codec):
    """Lines such as `t0D48` and sixteen hex digits, each ended by a carriage return."""

    def decode(self, chunk: bytes) -> list[Payload]:
        *lines, rest = (self._rest + chunk).split(b"\r")
        self._rest = rest[-_LONGEST_LINE - 1 :]
        frames: list[Payload] = []
        self.formats, self.noise_at = [], []
        for line in lines:
            frame = _parse(line) or _parse(line := self._salvage(line.lstrip(b"\a\n"), len(frames)))
            if frame:
                frames.append(frame)
                self.formats.append(_FD_FORMATS.get(line[0], FrameFormat.CLASSIC))
        return frames

    def _salvage(self, line: bytes, place: int) -> bytes:
        """The part of a line that may be a frame."""
        if _parse(line) or _NO_DATA.fullmatch(line):
            return line
        self.noise_at.append(place)
        tail = _FRAME_AFTER_NOISE.search(line[-_LONGEST_LINE:])
        return tail[0] if tail else b""

    def encode(self, frame_id: int, data: bytes, form: FrameFormat) -> bytes:
        letter = "t" if form is FrameFormat.CLASSIC else "d" if form is FrameFormat.FD else "b"
        start = f"{letter.upper()}{frame_id ^ EXTENDED:08X}" if frame_id & EXTENDED else f"{letter}{frame_id:03X}"
        return f"{start}{FD_LENGTHS.index(len(data)):X}{data.hex().upper()}\r".encode()


def _parse(line: bytes) -> Payload | None:
    match = _FRAME.fullmatch(line)
    if not match:
        return None
    short_letter, short_id, long_letter, long_id, code, digits = match.groups()
    length = FD_LENGTHS[int(code, 16)]
    if length > 8 and (short_letter or long_letter) in b"tTx":
        length = 8
    if len(digits) - 2 * length not in (0, _TIMESTAMP_DIGITS):
        return None
    frame_id = int(short_id, 16) if short_id else int(long_id, 16) | EXTENDED
    return frame_id, bytes.fromhex(digits[: 2 * length].decode())


_START, _END = 0xAA, 0xBB
_HEADER = struct.Struct("<BIBI")  # start, timestamp, length, id and flags
_REMOTE_OR_ERROR = 0x60000000


class SerialCodec(Codec):
    """Binary frames between the bytes AA and BB."""

    _in_noise = False

    def decode(self, chunk: bytes) -> list[Payload]:
        buffer, at, self.noise_at = self._rest + chunk, 0, []
        frames: list[Payload] = []
        while len(buffer) - at >= _HEADER.size:
            start, _, length, frame_id = _HEADER.unpack_from(buffer, at)
            end = at + _HEADER.size + length
            id_fits = frame_id & EXTENDED or frame_id & MAX_EXTENDED_ID <= MAX_STANDARD_ID
            plausible = start == _START and length <= 8 and id_fits
            if plausible and end >= len(buffer):
                break
            if plausible and buffer[end] == _END:
                if not frame_id & _REMOTE_OR_ERROR:
                    frames.append((frame_id, buffer[end - length : end]))
                at, self._in_noise = end + 1, False
            else:
                if not self._in_noise:
                    self.noise_at.append(len(frames))
                at, self._in_noise = at + 1, True
        self._rest, self.formats = buffer[at:], [FrameFormat.CLASSIC] * len(frames)
        return frames

    def encode(self, frame_id: int, data: bytes, form: FrameFormat) -> bytes:
        return _HEADER.pack(_START, 0, len(data), frame_id) + data + bytes([_END])
