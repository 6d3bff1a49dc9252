"""Checksums in a frame: sums, XORs, parity and CRCs.

Each lies in `bits`, numbered as for a `Slot`, and covers `data[begin:end]` but for itself and the bits in `ignore`.
A frame that is too short for all that is not `valid`, and `protect` leaves it as it is.
"""

from .slot import Slot, bytes_needed, masks_by_byte
from .ticks import whole

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

    from .crc import Crc

_tables: "dict[tuple[int, bool], bytes]" = {}


class _Checksum:
    def __init__(self, bits: "Sequence[int]", begin: int, end: "int | None", ignore: "Sequence[int]") -> None:
        if begin < 0 or (end is not None and end <= begin):
            raise ValueError("a checksum must cover at least one byte")
        left_out = list(bits) + list(ignore)
        if min(left_out) < 0 <= max(left_out):
            raise ValueError("count all bits from the start of the frame, or all from its end")
        self._begin = begin
        self._end = end
        self._left_out = masks_by_byte(left_out)
        self._needed = max(bytes_needed(left_out), end or begin + 1)


class Sum(_Checksum):
    """The sum of the frame's bytes, or of its groups of `unit_bits`: 4 adds nibbles, and 1 counts set bits.

    The checksum is (constant + sum) ^ xorout, cut to its bits. `add_length` adds the frame's length to the sum, and
    `negate` subtracts the sum from the constant. A message's id goes into `constant`.
    """

    def __init__(
        self,
        bits: "Sequence[int]",
        *,
        unit_bits: int = 8,
        constant: int = 0,
        negate: bool = False,
        add_length: bool = False,
        xorout: int = 0,
        begin: int = 0,
        end: "int | None" = None,
        ignore: "Sequence[int]" = (),
    ) -> None:
        self._slot = Slot(bits)
        super().__init__(bits, begin, end, ignore)
        self._table = _table(unit_bits, False)
        self._constant = whole("constant", constant, 0, self._slot.mask)
        self._xorout = whole("xorout", xorout, 0, self._slot.mask)
        self._sign = -1 if negate else 1
        self._per_byte = 1 if add_length else 0
        self._index = bits[0] // 8
        # The commonest kind by far, and worth a short cut: one byte that is the sum of all the others.
        no_options = unit_bits == 8 and end is None and not (negate or xorout or begin or len(ignore))
        self._plain = no_options and self._slot.runs == [(self._index, 0, 0xFF, 0)]

    def valid(self, data: "bytes | bytearray") -> bool:
        length = len(data)
        if length < self._needed:
            return False
        if self._plain:
            return not (sum(data) - 2 * data[self._index] + self._per_byte * length + self._constant) & 0xFF
        return self._slot.read(data) == self._compute(data)

    def protect(self, data: bytearray) -> None:
        if len(data) >= self._needed:
            self._slot.write(data, self._compute(data))

    def _compute(self, data: "bytes | bytearray") -> int:
        table, length = self._table, len(data)
        end = self._end or length
        total = self._per_byte * length
        for index in range(self._begin, end):
            total += table[data[index]]
        for index, mask in self._left_out:
            if self._begin <= index % length < end:
                total -= table[data[index] & mask]
        return (self._constant + self._sign * total) & self._slot.mask ^ self._xorout


class Xor(_Checksum):
    """The XOR of `constant` and the frame's bytes, or its groups of `unit_bits`.

    With `unit_bits=1` it is a parity bit: even, or odd with `constant=1`.
    """

    def __init__(
        self,
        bits: "Sequence[int]",
        *,
        unit_bits: int = 8,
        constant: int = 0,
        begin: int = 0,
        end: "int | None" = None,
        ignore: "Sequence[int]" = (),
    ) -> None:
        self._slot = Slot(bits)
        super().__init__(bits, begin, end, ignore)
        self._table = _table(unit_bits, True)
        if len(bits) != unit_bits:
            raise ValueError("this XOR has %d bits, but its place has %d" % (unit_bits, len(bits)))
        self._constant = whole("constant", constant, 0, self._slot.mask)

    def valid(self, data: "bytes | bytearray") -> bool:
        return len(data) >= self._needed and self._slot.read(data) == self._compute(data)

    def protect(self, data: bytearray) -> None:
        if len(data) >= self._needed:
            self._slot.write(data, self._compute(data))

    def _compute(self, data: "bytes | bytearray") -> int:
        length = len(data)
        end = self._end or length
        total = 0
        for index in range(self._begin, end):
            total ^= data[index]
        for index, mask in self._left_out:
            if self._begin <= index % length < end:
                total ^= data[index] & mask
        return self._table[total] ^ self._constant


class CrcChecksum(_Checksum):
    """A CRC over `prefix`, the frame and `suffix`.

    A byte that is left out whole is skipped. In any other byte, the bits that are left out count as 0.
    """

    def __init__(
        self,
        bits: "Sequence[int]",
        crc: "Crc",
        *,
        prefix: bytes = b"",
        suffix: bytes = b"",
        begin: int = 0,
        end: "int | None" = None,
        ignore: "Sequence[int]" = (),
    ) -> None:
        if len(bits) != crc.width or len(set(bits)) != crc.width:
            raise ValueError("this CRC has %d bits, but its place has %d" % (crc.width, len(set(bits))))
        super().__init__(bits, begin, end, ignore)
        self._slots = [Slot(bits[first : first + 8]) for first in range(0, crc.width, 8)]
        self._crc = crc
        self._prefix = prefix
        self._suffix = suffix
        self._shared_byte = bytearray(1)

    def valid(self, data: "bytes | bytearray") -> bool:
        if len(data) < self._needed:
            return False
        self._compute(data)
        for index in range(self._crc.size):
            if self._slots[index].read(data) != self._crc.byte(index):
                return False
        return True

    def protect(self, data: bytearray) -> None:
        if len(data) >= self._needed:
            self._compute(data)
            for index in range(self._crc.size):
                self._slots[index].write(data, self._crc.byte(index))

    def _compute(self, data: "bytes | bytearray") -> None:
        crc, length, begin = self._crc, len(data), self._begin
        end = self._end or length
        crc.start()
        if self._prefix:
            crc.update(self._prefix)
        for index, mask in self._left_out:
            index %= length
            if begin <= index < end:
                crc.update(data, begin, index)
                begin = index + 1
                if mask != 0xFF:
                    self._shared_byte[0] = data[index] & ~mask
                    crc.update(self._shared_byte)
        crc.update(data, begin, end)
        if self._suffix:
            crc.update(self._suffix)


def _table(unit_bits: int, xor: bool) -> bytes:
    """For each byte, the sum or the XOR of its groups."""
    if unit_bits not in (1, 2, 4, 8):
        raise ValueError("unit_bits must be 1, 2, 4 or 8")
    if (unit_bits, xor) not in _tables:
        table = bytearray(256)
        for byte in range(256):
            group, others = byte % (1 << unit_bits), table[byte >> unit_bits]
            table[byte] = group ^ others if xor else group + others
        _tables[unit_bits, xor] = bytes(table)
    return _tables[unit_bits, xor]
