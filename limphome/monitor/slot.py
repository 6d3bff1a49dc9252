"""Where a checksum or a counter lies in a frame."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

MAX_BITS = 24


class Slot:
    """Up to 24 bits, given from the least significant on. They need not be neighbours.

    Bit 8 * n is the lowest of byte n. Negative numbers count from the end: `range(-8, 0)` is the last byte.
    `read` and `write` need a frame of at least `needed` bytes.
    """

    def __init__(self, bits: "Sequence[int]") -> None:
        if not 1 <= len(bits) <= MAX_BITS or len(set(bits)) != len(bits):
            raise ValueError("a checksum or counter needs from 1 to %d bits, each named once" % MAX_BITS)
        self.mask = (1 << len(bits)) - 1
        self.needed = bytes_needed(bits)
        # For each run of neighbours in one byte: the byte, the shift in it, the mask, the shift in the value.
        self.runs: list[tuple[int, int, int, int]] = []
        begin = 0
        for end in range(1, len(bits) + 1):
            if end == len(bits) or bits[end] != bits[end - 1] + 1 or bits[end] % 8 == 0:
                self.runs.append((bits[begin] // 8, bits[begin] % 8, (1 << end - begin) - 1, begin))
                begin = end

    def read(self, data: "bytes | bytearray") -> int:
        value = 0
        for index, shift, mask, place in self.runs:
            value |= (data[index] >> shift & mask) << place
        return value

    def write(self, data: bytearray, value: int) -> None:
        for index, shift, mask, place in self.runs:
            data[index] = data[index] & ~(mask << shift) | (value >> place & mask) << shift


def bytes_needed(bits: "Sequence[int]") -> int:
    """The length of the shortest frame that holds all these bits."""
    return max(max(bits) // 8 + 1, -(min(bits) // 8))


def masks_by_byte(bits: "Sequence[int]") -> "list[tuple[int, int]]":
    """Each byte that holds some of the bits, with their mask."""
    masks: dict[int, int] = {}
    for bit in bits:
        masks[bit // 8] = masks.get(bit // 8, 0) | 1 << bit % 8
    return sorted(masks.items())
