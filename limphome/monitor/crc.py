"""Any CRC of up to 64 bits, by the parameters that CRC catalogues list.

The register is a row of bytes, the one that leaves first in front. So no value ever outgrows a small integer, and
reflected and plain CRCs share one loop.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    Data = bytes | bytearray | memoryview

_tables: "dict[tuple[int, int, bool], bytes]" = {}


class Crc:
    """A CRC in the making: `start`, any number of `update`, then `byte` or `value`.

    `poly` is in normal form without its top bit. `reflected` is the catalogues' "refin", and also their "refout"
    unless `reflected_out` is given. Only `value` and `compute` allocate, and only for more than 30 bits.
    """

    def __init__(
        self,
        width: int,
        poly: int,
        init: int = 0,
        reflected: bool = False,
        xorout: int = 0,
        reflected_out: "bool | None" = None,
    ) -> None:
        if not isinstance(width, int) or not 1 <= width <= 64:
            raise ValueError("a CRC's width must be from 1 to 64")
        for number in (poly, init, xorout):
            if not isinstance(number, int) or number >> width:
                raise ValueError("poly, init and xorout must fit in %d bits; leave out the poly's top bit" % width)
        if not poly & 1:
            raise ValueError("poly must be odd: give it in normal form, not reversed")
        self.width = width
        self.size = (width + 7) // 8
        self._reflected = reflected
        self._reflected_out = reflected if reflected_out is None else reflected_out
        self._whole_bytes = width % 8 == 0 and self._reflected_out == reflected
        self._init = _as_register(init, width, reflected)
        self._xorout = xorout.to_bytes(self.size, "little")
        self._register = bytearray(self._init)
        key = (width, poly, reflected)
        if key not in _tables:
            _tables[key] = _table(width, poly, reflected)
        self._table = _tables[key]

    def start(self) -> None:
        for index in range(self.size):
            self._register[index] = self._init[index]

    def update(self, data: "Data", begin: int = 0, end: "int | None" = None) -> None:
        """Take in `data[begin:end]`."""
        if end is None:
            end = len(data)
        register, table, size = self._register, self._table, self.size
        front = register[0]
        # CRC-8 and CRC-16 are on most frames, and much quicker in local variables.
        if size == 1:
            for index in range(begin, end):
                front = table[front ^ data[index]]
            register[0] = front
            return
        if size == 2:
            back = register[1]
            for index in range(begin, end):
                row = (front ^ data[index]) * 2
                front = back ^ table[row]
                back = table[row + 1]
            register[0] = front
            register[1] = back
            return
        last = size - 1
        for index in range(begin, end):
            row = (register[0] ^ data[index]) * size
            for place in range(last):
                register[place] = register[place + 1] ^ table[row + place]
            register[last] = table[row + last]

    def byte(self, index: int) -> int:
        """One byte of the CRC so far; 0 is the least significant."""
        if self._whole_bytes:
            return self._register[index if self._reflected else -1 - index] ^ self._xorout[index]
        found = 0
        for bit in range(8 * index, min(8 * index + 8, self.width)):
            place = bit if self._reflected_out else self.width - 1 - bit
            shift = place % 8 if self._reflected else 7 - place % 8
            found |= (self._register[place // 8] >> shift & 1) << bit % 8
        return found ^ self._xorout[index]

    def value(self) -> int:
        """The CRC so far."""
        found = 0
        for index in range(self.size):
            found |= self.byte(index) << 8 * index
        return found

    def compute(self, data: "Data", begin: int = 0, end: "int | None" = None) -> int:
        """The CRC of `data[begin:end]` alone."""
        self.start()
        self.update(data, begin, end)
        return self.value()


def _mirror(value: int, width: int) -> int:
    return sum((value >> bit & 1) << (width - 1 - bit) for bit in range(width))


def _as_register(value: int, width: int, reflected: bool) -> bytes:
    size = (width + 7) // 8
    if reflected:
        return _mirror(value, width).to_bytes(size, "little")
    return (value << -width % 8).to_bytes(size, "big")


def _table(width: int, poly: int, reflected: bool) -> bytes:
    """For each byte, what it leaves in an empty register."""
    size = (width + 7) // 8
    table = bytearray(256 * size)
    remainder = poly
    # A CRC is linear, so the rows of the eight single bits give all the others.
    for power in range(8):
        bit = 0x80 >> power if reflected else 1 << power
        row = _as_register(remainder, width, reflected)
        for known in range(1 << power):
            before = (known << 8 - power if reflected else known) * size
            for place in range(size):
                table[before + bit * size + place] = table[before + place] ^ row[place]
        remainder <<= 1
        if remainder >> width:
            remainder ^= 1 << width | poly
    return bytes(table)
