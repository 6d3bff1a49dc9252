"""Messages whose frames differ in what they hold: multiplexed pages, and the PDUs of an AUTOSAR container."""

from .message import Message
from .ticks import MAX_TICKS
from .verdict import CHECKSUM, LENGTH, PASSED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .e2e import Profile
    from .protocols import FieldReader

    Data = bytes | bytearray

ABSENT = -1
_DAMAGED = (LENGTH, CHECKSUM)


class ContainedPdu:
    """A PDU that may lie anywhere in a container, behind a header that holds its id and its length.

    A short header has 3 bytes of id and 1 of length, and a long one 4 of each. An id of 0 begins the padding.
    A PDU is known by `begin`, the index of its first byte.
    """

    def __init__(self, header_id: int, *, long_header: bool = False, big_endian: bool = True) -> None:
        # Ids are compared byte by byte, because 32 bits are too many for a board's small integers.
        self._id = header_id.to_bytes(4 if long_header else 3, "big" if big_endian else "little")
        self.header_bytes = 8 if long_header else 4
        self._length_places = ((4, 3, 2, 1) if big_endian else (1, 2, 3, 4)) if long_header else (1,)

    def size(self, data: "Data", begin: int) -> int:
        """The length that the header before `begin` states; above 65535, some other length that no frame has."""
        size = 0
        for back in self._length_places:
            size = min(size, 0xFFFF) << 8 | data[begin - back]
        return size

    def find(self, data: "Data", after: int = ABSENT) -> int:
        """Where the PDU first begins, or first does after the place `after`. The frame's end may cut it off."""
        begin = self.header_bytes + (0 if after == ABSENT else after + self.size(data, after))
        while begin <= len(data):
            same = padding = True
            for index in range(len(self._id)):
                byte = data[begin - self.header_bytes + index]
                same = same and byte == self._id[index]
                padding = padding and not byte
            if same:
                return begin
            if padding:
                break
            begin += self.size(data, begin) + self.header_bytes
        return ABSENT

    def latest(self, data: "Data") -> int:
        """Where the last whole copy of the PDU begins. It has the newest values."""
        latest, begin = ABSENT, self.find(data)
        while begin != ABSENT and begin + self.size(data, begin) <= len(data):
            latest, begin = begin, self.find(data, begin)
        return latest

    def read(self, data: "Data") -> "int | None":
        """As a selector of no bits: 0 if the frame holds the PDU."""
        return None if self.latest(data) == ABSENT else 0


class ContainedField:
    """Reads `field` from the `size` bytes of a contained PDU that start at its byte `first`."""

    def __init__(self, pdu: ContainedPdu, field: "FieldReader", first: int, size: int) -> None:
        self._pdu = pdu
        self._field = field
        self._first = first
        self._bytes = bytearray(size)

    def read(self, data: "Data") -> "float | None":
        begin = self._pdu.latest(data)
        if begin == ABSENT or self._pdu.size(data, begin) < self._first + len(self._bytes):
            return None
        _copy(data, begin + self._first, self._bytes, 0, len(self._bytes))
        return self._field.read(self._bytes)


class PageLengths:
    """Each of `pages` is a selector, its value and the lengths of that page. A frame of no page may have any length."""

    def __init__(self, pages: "tuple[tuple[FieldReader, int, tuple[int, ...]], ...]") -> None:
        self._pages = pages

    def fit(self, data: "Data") -> bool:
        fits = True
        for selector, value, lengths in self._pages:
            if selector.read(data) == value:
                if len(data) in lengths:
                    return True
                fits = False
        return fits


class PduLengths:
    """Each of `pdus` is a contained PDU and its length, which its header must state and the frame must hold."""

    def __init__(self, pdus: "tuple[tuple[ContainedPdu, int], ...]") -> None:
        self._pdus = pdus

    def fit(self, data: "Data") -> bool:
        for pdu, length in self._pdus:
            begin = pdu.find(data)
            while begin != ABSENT:
                if pdu.size(data, begin) != length or begin + length > len(data):
                    return False
                begin = pdu.find(data, begin)
        return True


class PagedMessage(Message):
    """A message whose frames must also have the lengths of their own pages or PDUs."""

    def __init__(self, own_lengths: "PageLengths | PduLengths", **options: "Any") -> None:
        super().__init__(**options)
        self._own_lengths = own_lengths

    def receive(self, now: int, data: "Data") -> int:
        if self._own_lengths.fit(data):
            return Message.receive(self, now, data)
        self._heard_tick = now
        return self._note(LENGTH)


class ProtectedPart:
    """An E2E profile over `length` bytes from byte `first` of the frame, or of a contained `pdu`.

    The part is in those frames in which each field of `selectors` has one of the values beside it.
    """

    def __init__(
        self,
        profile: "Profile",
        first: int,
        length: int,
        *,
        pdu: "ContainedPdu | None" = None,
        selectors: "tuple[tuple[FieldReader, tuple[int, ...]], ...]" = (),
    ) -> None:
        self._profile = profile
        self._first = first
        self._bytes = bytearray(length)
        self._pdu = pdu
        self._selectors = selectors
        self._rejected = 0

    def reset(self) -> None:
        self._profile.reset()
        self._rejected = 0

    def check(self, data: "Data", unseen: int) -> int:
        """The first verdict on a copy of the part that is not PASSED. Each of `unseen` frames may have held one."""
        self._rejected = min(self._rejected, MAX_TICKS - unseen) + unseen
        result, begin = PASSED, self._find(data, ABSENT)
        while begin != ABSENT:
            verdict = self._profile.check(self._bytes, self._rejected) if self._take(data, begin) else LENGTH
            damaged = verdict in _DAMAGED
            self._rejected = min(self._rejected, MAX_TICKS - 1) + 1 if damaged else 0
            result = verdict if result == PASSED else result
            begin = self._find(data, begin)
        return result

    def seal(self, data: bytearray, counting: bool) -> None:
        begin = self._find(data, ABSENT)
        while begin != ABSENT:
            if self._take(data, begin):
                if counting:
                    self._profile.protect(self._bytes)
                else:
                    self._profile.reseal(self._bytes)
                _copy(self._bytes, 0, data, begin + self._first, len(self._bytes))
            begin = self._find(data, begin)

    def _find(self, data: "Data", after: int) -> int:
        for selector, wanted in self._selectors:
            if selector.read(data) not in wanted:
                return ABSENT
        if self._pdu is not None:
            return self._pdu.find(data, after)
        return 0 if after == ABSENT else ABSENT

    def _take(self, data: "Data", begin: int) -> bool:
        end = self._first + len(self._bytes)
        if begin + end > len(data) or (self._pdu is not None and end > self._pdu.size(data, begin)):
            return False
        _copy(data, begin + self._first, self._bytes, 0, len(self._bytes))
        return True


class ProtectedParts:
    """Stands in for an E2E profile where a frame has protected parts. It passes if each part that it holds does."""

    def __init__(self, parts: "tuple[ProtectedPart, ...]") -> None:
        self._parts = parts
        self._rejected = 0

    def reset(self) -> None:
        self._rejected = 0
        for part in self._parts:
            part.reset()

    def check(self, data: "Data", rejected: int = 0) -> int:
        # Of the `rejected` frames, the parts have seen those that failed here, but not those of a wrong length.
        unseen = max(rejected - self._rejected, 0)
        result = PASSED
        for part in self._parts:
            verdict = part.check(data, unseen)
            result = verdict if result == PASSED else result
        damaged = result in _DAMAGED
        self._rejected = min(rejected, MAX_TICKS - 1) + 1 if damaged else 0
        return result

    def protect(self, data: bytearray) -> None:
        for part in self._parts:
            part.seal(data, True)

    def reseal(self, data: bytearray) -> None:
        for part in self._parts:
            part.seal(data, False)


def _copy(source: "Data", first: int, target: bytearray, to: int, count: int) -> None:
    """Without a slice, which would allocate."""
    for index in range(count):
        target[to + index] = source[first + index]
