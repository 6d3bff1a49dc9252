"""A message's alive counter."""

from .slot import Slot
from .verdict import COUNTER, LENGTH, PASSED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence


class Counter:
    """Takes `modulus` values from `first` on, and moves by `step` with each frame; a negative step counts down.

    `bits` are numbered as for a `Slot`. A frame may be up to `max_step` steps ahead of the one before, so 2 lets one
    frame get lost. The first frame passes with any of the values. After a jump, the count goes on from the new value.
    """

    def __init__(
        self, bits: "Sequence[int]", *, modulus: "int | None" = None, first: int = 0, step: int = 1, max_step: int = 1
    ) -> None:
        slot = Slot(bits)
        if modulus is None:
            modulus = slot.mask + 1 - first
        if not all(isinstance(number, int) for number in (modulus, first, step, max_step)):
            raise ValueError("modulus, first, step and max_step must be whole numbers")
        if first < 0 or modulus < 2 or first + modulus - 1 > slot.mask:
            raise ValueError("the counter needs at least two values, all from 0 to %d" % slot.mask)
        if step == 0 or max_step < 1 or abs(step) * max_step >= modulus:
            raise ValueError("step times max_step must be from 1 to %d, or a frozen counter would pass" % (modulus - 1))
        self._slot = slot
        self._needed = slot.needed
        self._index, self._shift, self._mask, _ = slot.runs[0]
        self._split = len(slot.runs) > 1
        self._modulus = modulus
        self._first = first
        self._step = step
        self._max_step = max_step
        self.reset()

    def reset(self) -> None:
        self._to_send = 0
        self._expected: int | None = None

    def check(self, data: "bytes | bytearray", rejected: int = 0) -> int:
        """`rejected` frames were rejected since the last call; each may have moved the counter a step."""
        if len(data) < self._needed:
            return LENGTH
        value = (self._slot.read(data) if self._split else data[self._index] >> self._shift & self._mask) - self._first
        expected = self._expected
        self._expected = (value + self._step) % self._modulus
        if value == expected:
            return PASSED
        if not 0 <= value < self._modulus:
            return COUNTER
        if expected is None:
            return PASSED
        ahead = (value - expected if self._step > 0 else expected - value) % self._modulus
        size = abs(self._step)
        return PASSED if ahead % size == 0 and ahead // size - rejected < self._max_step else COUNTER

    def protect(self, data: bytearray) -> None:
        """Write the next value. A frame that is too short stays as it is."""
        if len(data) >= self._needed:
            self._slot.write(data, self._first + self._to_send)
        self._to_send = (self._to_send + self._step) % self._modulus
