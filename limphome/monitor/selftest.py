"""Tests of the computer itself, a slice at each `check`, and the feeding of its hardware watchdog.

A test is NOT_TESTED until its first pass is complete, and then PASSED. CORRUPT stands until `reset`: memory that has
failed once is not trusted again.
"""

from .crc import Crc
from .ticks import whole
from .verdict import CORRUPT, NOT_TESTED, PASSED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    Ram = bytearray | memoryview
    Rom = bytes | bytearray | memoryview

# With their inverses, these give every two bits of a byte all four pairs of values.
_PATTERNS = (0x00, 0x55, 0x33, 0x0F)


class _Sliced:
    _sound: "Callable[[int, int], bool]"  # whether the bytes from one index up to another are good

    def __init__(self, size: int, slice_bytes: int) -> None:
        self._size = whole("the size of the region", size, 1)
        self.slice_bytes = whole("slice_bytes", slice_bytes, 1)
        self.reset()

    def reset(self) -> None:
        self._verdict = NOT_TESTED
        self._position = 0

    def check(self, now: int) -> int:
        if self._verdict != CORRUPT:
            end = min(self._position + self.slice_bytes, self._size)
            if not self._sound(self._position, end):
                self._verdict = CORRUPT
            elif end == self._size:
                self._verdict = PASSED
            self._position = end % self._size
        return self._verdict


class RamTest(_Sliced):
    """March C- over `region`, which keeps its content. Nothing else, no interrupt and no DMA, may use it meanwhile.

    It finds bits that are stuck or cannot change one way, and bytes that disturb or stand in for each other within
    one slice. Faults between two slices are not seen.
    """

    def __init__(self, region: "Ram", slice_bytes: int = 16) -> None:
        super().__init__(len(region), slice_bytes)
        region[0] = region[0]  # raises now if it cannot be written
        self._region = region
        self._kept = bytearray(min(slice_bytes, len(region)))

    def _sound(self, begin: int, end: int) -> bool:
        region, kept = self._region, self._kept
        for index in range(begin, end):
            kept[index - begin] = region[index]
        sound = True
        for pattern in _PATTERNS:
            sound = sound and self._march(begin, end, pattern, pattern ^ 0xFF)
        for index in range(begin, end):
            region[index] = kept[index - begin]
        return sound

    def _march(self, begin: int, end: int, pattern: int, inverse: int) -> bool:
        for index in range(begin, end):
            self._region[index] = pattern
        return (
            self._sweep(begin, end, 1, pattern, inverse)
            and self._sweep(begin, end, 1, inverse, pattern)
            and self._sweep(end - 1, begin - 1, -1, pattern, inverse)
            and self._sweep(end - 1, begin - 1, -1, inverse, pattern)
            and self._sweep(begin, end, 1, pattern, pattern)
        )

    def _sweep(self, index: int, stop: int, step: int, expected: int, written: int) -> bool:
        region = self._region
        while index != stop:
            if region[index] != expected:
                return False
            region[index] = written
            index += step
        return True


class RomTest(_Sliced):
    """The CRC-32 of `region` must be `expected`, which is what `binascii.crc32` gives for the image that was built."""

    def __init__(self, region: "Rom", expected: int, slice_bytes: int = 64) -> None:
        if not isinstance(expected, int) or not 0 <= expected <= 0xFFFFFFFF:
            raise ValueError("expected must be a CRC-32")
        super().__init__(len(region), slice_bytes)
        self._region = region
        self._expected = expected.to_bytes(4, "little")
        self._crc = Crc(32, 0x04C11DB7, 0xFFFFFFFF, True, 0xFFFFFFFF)

    def _sound(self, begin: int, end: int) -> bool:
        if begin == 0:
            self._crc.start()
        self._crc.update(self._region, begin, end)
        if end == self._size:
            for index in range(4):
                if self._crc.byte(index) != self._expected[index]:
                    return False
        return True


class Feeder:
    """Calls `feed`, such as `machine.WDT().feed`, only while all verdicts are PASSED.

    For the first `startup_calls` calls of `update`, NOT_TESTED is good enough, since a test needs time for its first
    pass. After any other verdict the feeding never starts again, so a fault that comes and goes still resets the board.
    """

    def __init__(self, feed: "Callable[[], object]", *, startup_calls: int = 0) -> None:
        if not callable(feed):
            raise ValueError("feed must be a function")
        self._feed = feed
        self._grace_calls = whole("startup_calls", startup_calls)
        self.failed = False

    def update(self, verdicts: "Sequence[int]") -> bool:
        """Feed if all is well, and say whether it was. With no verdict at all, nothing is known to be well."""
        tested = len(verdicts) > 0
        for verdict in verdicts:
            if verdict == NOT_TESTED:
                tested = False
            elif verdict != PASSED:
                self.failed = True
        starting = self._grace_calls > 0
        if starting:
            self._grace_calls -= 1
        if self.failed or not (tested or starting):
            return False
        self._feed()
        return True
