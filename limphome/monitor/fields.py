"""Reading a signal's raw value out of a frame, byte by byte, so that no large integer is ever made."""

# One object for good, since making a float allocates.
NAN = float("nan")


class Field:
    """An integer of `length` bits. `start` counts as in a DBC file: the lowest bit, or the highest if big-endian.

    `read` gives None for a frame that is too short. As in J1939, bits above `valid_to` mean "not available" and give
    None, but those from `error[0]` to `error[1]` mean "error" and give NaN.
    """

    def __init__(
        self,
        start: int,
        length: int,
        *,
        big_endian: bool = False,
        signed: bool = False,
        negate: bool = False,
        valid_to: "int | None" = None,
        error: "tuple[int, int]" = (0, -1),
    ) -> None:
        if start < 0 or length < 1:
            raise ValueError("a field needs a start bit and at least one bit")
        first = start // 8
        if big_endian:
            end = 7 - start % 8 + length
            self._last = first + (end - 1) // 8
            self._shift = -end % 8
            order = list(range(first, self._last + 1))
        else:
            self._last = (start + length - 1) // 8
            self._shift = start % 8
            order = list(range(self._last, first - 1, -1))
        # From the most significant byte down to the least.
        self._top = order[0]
        self._middle = tuple(order[1:-1])
        self._bottom = order[-1]
        self._top_mask = (1 << (self._shift + length - 8 * (len(order) - 1))) - 1
        self._sign = 1 << (length - 1) if signed else 0
        self._negate = negate
        self._valid_to = valid_to
        self._error = error
        self._plain = not negate and valid_to is None

    def read(self, data: "bytes | bytearray") -> "float | None":
        if len(data) <= self._last:
            return None
        raw = data[self._top] & self._top_mask
        if self._top == self._bottom:
            raw >>= self._shift
        else:
            for index in self._middle:
                raw = raw << 8 | data[index]
            raw = raw << (8 - self._shift) | data[self._bottom] >> self._shift
        if self._plain:
            return (raw ^ self._sign) - self._sign
        if self._valid_to is not None and raw > self._valid_to:
            return NAN if self._error[0] <= raw <= self._error[1] else None
        raw = (raw ^ self._sign) - self._sign
        return -raw if self._negate else raw


class FloatField:
    """An IEEE 754 float of 32 or 64 bits. Infinity reads as NaN. Unlike the rest of the core, it allocates."""

    def __init__(self, start: int, length: int, *, big_endian: bool = False, negate: bool = False) -> None:
        if length not in (32, 64):
            raise ValueError("a float has 32 or 64 bits")
        self._bits = Field(start, length, big_endian=big_endian)
        self._fraction_bits, self._bias = (23, 127) if length == 32 else (52, 1023)
        self._sign_bit = length - 1
        self._negate = negate

    def read(self, data: "bytes | bytearray") -> "float | None":
        bits = self._bits.read(data)
        if not isinstance(bits, int):
            return None
        one = 1 << self._fraction_bits
        exponent = bits >> self._fraction_bits & (2 * self._bias + 1)
        if exponent > 2 * self._bias:
            return NAN
        fraction = bits & (one - 1) | (one if exponent else 0)
        value: float = fraction / one * 2.0 ** (max(exponent, 1) - self._bias)
        return -value if bool(bits >> self._sign_bit) != self._negate else value
