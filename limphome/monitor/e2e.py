"""End-to-end protection, modelled on AUTOSAR's profiles 1, 2, 4, 5, 6, 7, 11 and 22.

Every profile takes these options:

    offset      the byte at which its header starts
    length      how many bytes of the frame it protects; all by default
    max_step    how far the counter may move from one frame to the next
    start       the counter of the first frame that is sent
    states      a StateMachine, without whose VALID no frame passes
"""

from .crc import Crc
from .e2e_states import ERROR, NO_NEW_DATA, OK, OK_SOME_LOST, REPEATED, STATE_INVALID, STATE_VALID, WRONG_SEQUENCE
from .ticks import whole
from .verdict import CHECKSUM, COUNTER, INVALID, LENGTH, NOT_TESTED, PASSED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .e2e_states import StateMachine

    Data = bytes | bytearray


class Profile:
    """One object sends or checks one message. `status` tells more about the last frame than the verdict does.

    `needed` is the length of the shortest frame that can pass.
    """

    # A profile's layout. Places count in bytes from the header's start; numbers are big-endian.
    header_bytes = 2
    _modulus = 16
    _crc_places: "tuple[int, ...]" = (0,)  # of the CRC's bytes, the least significant first
    _length_places: "tuple[int, ...]" = ()  # likewise

    def __init__(
        self,
        crc: Crc,
        *,
        offset: int = 0,
        length: "int | None" = None,
        max_step: int = 1,
        start: int = 0,
        states: "StateMachine | None" = None,
    ) -> None:
        self._crc = crc
        self._offset = whole("offset", offset, 0, 0xFFFF)
        self.needed = offset + self.header_bytes
        if length is not None:
            self.needed = whole("length", length, self.needed, 0xFFFF)
        self._length = length
        self._max_step = whole("max_step", max_step, 1, self._modulus - 1)
        self._start = whole("start", start, 0, self._modulus - 1)
        self._states = states
        self._crc_begin = offset + min(self._crc_places)
        self.reset()

    def reset(self) -> None:
        self.status = NO_NEW_DATA
        self._to_send = self._start
        self._last: int | None = None
        if self._states is not None:
            self._states.reset()

    def protect(self, data: bytearray) -> None:
        """Write the header, with the next counter. A frame that is too short stays as it is."""
        if len(data) < self.needed:
            return
        length = self._length or len(data)
        self._write(data, self._to_send)
        for index in range(len(self._length_places)):
            data[self._offset + self._length_places[index]] = length >> 8 * index & 0xFF
        self.reseal(data)
        self._to_send = (self._to_send + 1) % self._modulus

    def reseal(self, data: bytearray) -> None:
        """Write only the CRC, for the header that the frame holds. A frame that is too short stays as it is."""
        if len(data) >= self.needed:
            self._compute(data, self._length or len(data), self._counter(data))
            for index in range(self._crc.size):
                data[self._offset + self._crc_places[index]] = self._crc.byte(index)

    def check(self, data: "Data", rejected: int = 0) -> int:
        """`rejected` frames in a row have just failed for their length or CRC; each may have moved the counter a step.

        A good frame gives NOT_TESTED while the state machine starts up, and INVALID while that is its state.
        """
        if len(data) < self.needed:
            self.status, verdict = ERROR, LENGTH
        elif not self._intact(data):
            self.status, verdict = ERROR, CHECKSUM
        else:
            self.status = self._follow(data, rejected)
            verdict = PASSED if self.status <= OK_SOME_LOST else COUNTER
        if self._states is None:
            return verdict
        state = self._states.update(self.status)
        if verdict != PASSED or state == STATE_VALID:
            return verdict
        return INVALID if state == STATE_INVALID else NOT_TESTED

    def _intact(self, data: "Data") -> bool:
        length, counter = self._length or len(data), self._counter(data)
        if counter >= self._modulus or not self._id_matches(data):
            return False
        for index in range(len(self._length_places)):
            if data[self._offset + self._length_places[index]] != length >> 8 * index & 0xFF:
                return False
        self._compute(data, length, counter)
        for index in range(self._crc.size):
            if data[self._offset + self._crc_places[index]] != self._crc.byte(index):
                return False
        return True

    def _follow(self, data: "Data", rejected: int) -> int:
        last, self._last = self._last, self._counter(data)
        if last is None:
            return OK
        moved = (self._last - last) % self._modulus
        if moved == 1:
            return OK
        # Enough rejected frames take the counter once round.
        if (moved or self._modulus) - rejected <= self._max_step:
            return OK_SOME_LOST
        return WRONG_SEQUENCE if moved else REPEATED

    def _compute(self, data: "Data", length: int, counter: int) -> None:
        self._crc.start()
        self._take_frame(data, length)

    def _take_frame(self, data: "Data", length: int) -> None:
        self._crc.update(data, 0, self._crc_begin)
        self._crc.update(data, self._crc_begin + self._crc.size, length)

    def _id_matches(self, data: "Data") -> bool:
        return True

    def _counter(self, data: "Data") -> int:
        return data[self._offset + 1] & 0x0F

    def _write(self, data: bytearray, counter: int) -> None:
        data[self._offset + 1] = data[self._offset + 1] & 0xF0 | counter


class Profile1(Profile):
    """A CRC-8 at `offset`, and a counter from 0 to 14 in the low half of the next byte or from `counter_bit` on.

    `data_id_mode` says what the CRC takes of the id: "both" bytes, the "low" one, each in turn ("alternating"), or
    the low one with the "nibble" above it sent in the other half of the counter's byte, or from `nibble_bit` on.
    """

    header_bytes = 1
    _modulus = 15
    _modes: "tuple[str, ...]" = ("both", "low", "alternating", "nibble")
    _nibble: "tuple[int, int, int] | None" = None  # its byte, shift and value

    def __init__(
        self,
        data_id: int,
        *,
        data_id_mode: str = "both",
        counter_bit: "int | None" = None,
        nibble_bit: "int | None" = None,
        **options: "Any",
    ) -> None:
        super().__init__(Crc(8, 0x1D), **options)
        if data_id_mode not in self._modes:
            raise ValueError("data_id_mode must be one of: " + ", ".join(self._modes))
        high, low = divmod(whole("data_id", data_id, 0, 0xFFF if data_id_mode == "nibble" else 0xFFFF), 256)
        even = bytes({"both": (low, high), "nibble": (low, 0)}.get(data_id_mode, (low,)))
        self._ids = (even, bytes((high,)) if data_id_mode == "alternating" else even)
        if counter_bit is None:
            counter_bit = 8 * self._offset + 8
        self._index, self._shift = self._half_byte("counter_bit", counter_bit)
        if data_id_mode == "nibble":
            if nibble_bit == counter_bit:
                raise ValueError("nibble_bit must differ from counter_bit")
            index, shift = self._half_byte("nibble_bit", counter_bit ^ 4 if nibble_bit is None else nibble_bit)
            self._nibble = (index, shift, high)
        elif nibble_bit is not None:
            raise ValueError('only the data_id_mode "nibble" has a nibble_bit')

    def _half_byte(self, name: str, bit: int) -> "tuple[int, int]":
        index, shift = divmod(whole(name, bit, 0, 8 * (self._length or 0xFFFF) - 4), 8)
        if shift % 4 or index == self._offset:
            raise ValueError(name + " must be a multiple of 4, outside the CRC")
        self.needed = max(self.needed, index + 1)
        return index, shift

    def _compute(self, data: "Data", length: int, counter: int) -> None:
        self._crc.start()
        self._crc.update(self._ids[counter & 1])
        self._take_frame(data, length)

    def _id_matches(self, data: "Data") -> bool:
        if self._nibble is None:
            return True
        index, shift, value = self._nibble
        return data[index] >> shift & 0x0F == value

    def _counter(self, data: "Data") -> int:
        return data[self._index] >> self._shift & 0x0F

    def _write(self, data: bytearray, counter: int) -> None:
        data[self._index] = data[self._index] & 0xF0 >> self._shift | counter << self._shift
        if self._nibble is not None:
            index, shift, value = self._nibble
            data[index] = data[index] & 0xF0 >> shift | value << shift


class Profile11(Profile1):
    """Profile 1's frames, with the modes "both" and "nibble" only."""

    _modes = ("both", "nibble")


class Profile22(Profile):
    """A CRC-8 and a counter from 0 to 15, which picks the one of the 16 `data_ids` that the CRC takes."""

    def __init__(self, data_ids: "tuple[int, ...] | bytes", *, start: int = 1, **options: "Any") -> None:
        super().__init__(Crc(8, 0x2F, 0xFF, xorout=0xFF), start=start, **options)
        if len(data_ids) != self._modulus:
            raise ValueError("data_ids must hold 16 ids")
        self._ids = bytes([whole("each of data_ids", data_id, 0, 0xFF) for data_id in data_ids])

    def _compute(self, data: "Data", length: int, counter: int) -> None:
        self._crc.start()
        self._take_frame(data, length)
        self._crc.update(self._ids, counter, counter + 1)


class Profile2(Profile22):
    """Profile 22's frames, with the header at the start."""

    def __init__(self, data_ids: "tuple[int, ...] | bytes", **options: "Any") -> None:
        super().__init__(data_ids, **options)
        if self._offset:
            raise ValueError("profile 2 has no offset; profile 22 has")


class Profile5(Profile):
    """A little-endian CRC-16 and an 8-bit counter."""

    header_bytes = 3
    _modulus = 256
    _crc_places: "tuple[int, ...]" = (0, 1)

    def __init__(self, data_id: int, **options: "Any") -> None:
        super().__init__(Crc(16, 0x1021, 0xFFFF), **options)
        # The id goes into the CRC in the byte order in which the CRC is stored.
        self._id = bytes([whole("data_id", data_id, 0, 0xFFFF) >> 8 * place & 0xFF for place in self._crc_places])

    def _compute(self, data: "Data", length: int, counter: int) -> None:
        self._crc.start()
        self._take_frame(data, length)
        self._crc.update(self._id)

    def _counter(self, data: "Data") -> int:
        return data[self._offset + self.header_bytes - 1]

    def _write(self, data: bytearray, counter: int) -> None:
        data[self._offset + self.header_bytes - 1] = counter


class Profile6(Profile5):
    """A CRC-16, the length in 16 bits and an 8-bit counter."""

    header_bytes = 5
    _crc_places = (1, 0)
    _length_places = (3, 2)


class _ExplicitId(Profile):
    """A header that holds the 32-bit data id, right after the counter."""

    _modulus = 0x10000
    _id_place: int

    def __init__(self, crc: Crc, data_id: int, **options: "Any") -> None:
        self._id = whole("data_id", data_id, 0, 0xFFFFFFFF).to_bytes(4, "big")
        super().__init__(crc, **options)
        self._id_begin = self._offset + self._id_place

    def _id_matches(self, data: "Data") -> bool:
        for index in range(4):
            if data[self._id_begin + index] != self._id[index]:
                return False
        return True

    def _counter(self, data: "Data") -> int:
        return data[self._id_begin - 2] << 8 | data[self._id_begin - 1]

    def _write(self, data: bytearray, counter: int) -> None:
        data[self._id_begin - 2] = counter >> 8
        data[self._id_begin - 1] = counter & 0xFF
        for index in range(4):
            data[self._id_begin + index] = self._id[index]


class Profile4(_ExplicitId):
    """The length and a counter in 16 bits each, then the data id and a CRC in 32 bits each."""

    header_bytes = 12
    _length_places = (1, 0)
    _id_place = 4
    _crc_places = (11, 10, 9, 8)

    def __init__(self, data_id: int, **options: "Any") -> None:
        super().__init__(Crc(32, 0xF4ACFB13, 0xFFFFFFFF, True, 0xFFFFFFFF), data_id, **options)


class Profile7(_ExplicitId):
    """A CRC-64, then the length, a counter and the data id in 32 bits each.

    The counter is kept as two halves, which fit a board's small integers; so `max_step` is below 65536.
    """

    header_bytes = 20
    _crc_places = (7, 6, 5, 4, 3, 2, 1, 0)
    _length_places = (11, 10, 9, 8)
    _id_place = 16

    def __init__(self, data_id: int, *, start: int = 0, **options: "Any") -> None:
        halves = whole("start", start, 0, 0xFFFFFFFF).to_bytes(4, "big")
        self._start_high = halves[0] << 8 | halves[1]
        crc = Crc(64, 0x42F0E1EBA9EA3693, 0xFFFFFFFFFFFFFFFF, True, 0xFFFFFFFFFFFFFFFF)
        super().__init__(crc, data_id, start=halves[2] << 8 | halves[3], **options)

    def reset(self) -> None:
        super().reset()
        self._high_to_send = self._last_high = self._start_high

    def _write(self, data: bytearray, counter: int) -> None:
        super()._write(data, counter)
        data[self._id_begin - 4] = self._high_to_send >> 8
        data[self._id_begin - 3] = self._high_to_send & 0xFF
        if counter == 0xFFFF:
            self._high_to_send = (self._high_to_send + 1) & 0xFFFF

    def _follow(self, data: "Data", rejected: int) -> int:
        last_low, last_high = self._last, self._last_high
        self._last_high = data[self._id_begin - 4] << 8 | data[self._id_begin - 3]
        status = super()._follow(data, rejected)
        if last_low is None or self._last_high == (last_high + (self._counter(data) < last_low)) & 0xFFFF:
            return status
        return WRONG_SEQUENCE
