"""The check of one cyclic message: timeout, length, checksum and counter."""

from .ticks import MAX_TICKS, TICK_MASK, whole
from .verdict import CHECKSUM, COUNTER, LENGTH, NOT_TESTED, PASSED, TIMEOUT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_UNCOUNTED = (LENGTH, CHECKSUM)


class Message:
    """Give every frame to `receive`, and use its data only if that says PASSED. Call `check` for the timeout.

    The message is missing when more than `timeout_ticks` have gone by without any frame, good or bad; the first frame
    gets `startup_ticks` more. `counter` may be an E2E profile. The counts stop at MAX_TICKS instead of wrapping.
    """

    def __init__(
        self,
        timeout_ticks: "int | None" = None,
        *,
        lengths: "tuple[int, ...] | None" = None,
        checksum: "Any" = None,
        counter: "Any" = None,
        startup_ticks: int = 0,
    ) -> None:
        if timeout_ticks is not None:
            whole("timeout_ticks", timeout_ticks, 1)
            whole("timeout_ticks + startup_ticks", timeout_ticks + whole("startup_ticks", startup_ticks))
        if lengths is not None and (not lengths or min(lengths) < 0):
            raise ValueError("lengths must hold at least one length in bytes")
        self.timeout_ticks = timeout_ticks
        self._startup_ticks = startup_ticks
        self._lengths = lengths
        self._checksum = checksum
        self._counter = counter
        self.length_errors = self.checksum_errors = self.counter_errors = self.timeouts = 0
        self.reset()

    def reset(self) -> None:
        self._verdict = NOT_TESTED
        self._heard_tick: int | None = None
        self._allowed_ticks = (self.timeout_ticks or 0) + self._startup_ticks
        self.forget_counter()

    def resync(self, now: int) -> None:
        """The listener itself has missed frames: time from now, and take the next counter as it comes."""
        self._heard_tick = now
        self.forget_counter()

    def forget_counter(self) -> None:
        self._rejected = 0
        if self._counter is not None:
            self._counter.reset()

    def receive(self, now: int, data: "bytes | bytearray") -> int:
        self._heard_tick = now
        verdict: int
        if self._lengths is not None and len(data) not in self._lengths:
            verdict = LENGTH
        elif self._checksum is not None and not self._checksum.valid(data):
            verdict = CHECKSUM
        elif self._counter is not None:
            verdict = self._counter.check(data, self._rejected)
        else:
            verdict = PASSED
        if verdict != PASSED or self._verdict != PASSED:
            return self._note(verdict)
        return verdict

    def _note(self, verdict: int) -> int:
        after_timeout = self._verdict == TIMEOUT
        self._verdict = verdict
        self._allowed_ticks = self.timeout_ticks or 0
        # The counter saw none of the frames that were rejected before it, so it may have moved on by that many.
        self._rejected = min(self._rejected + 1, MAX_TICKS) if verdict in _UNCOUNTED else 0
        if verdict == LENGTH:
            self.length_errors = min(self.length_errors + 1, MAX_TICKS)
        elif verdict == CHECKSUM:
            self.checksum_errors = min(self.checksum_errors + 1, MAX_TICKS)
        elif verdict == COUNTER:
            self.counter_errors = min(self.counter_errors + 1, MAX_TICKS)
        # A jump after a timeout has the timeout's cause, so it is counted and rejected but is no second fault.
        return NOT_TESTED if after_timeout and verdict == COUNTER else verdict

    def check(self, now: int) -> int:
        """TIMEOUT while the message is missing, else the verdict on the last frame."""
        if self.ticks_left(now) < 0:
            self._verdict = TIMEOUT
            self.timeouts = min(self.timeouts + 1, MAX_TICKS)
        return self._verdict

    def ticks_left(self, now: int) -> int:
        """How much later a frame is still in time. The first call starts the clock."""
        if self.timeout_ticks is None or self._verdict == TIMEOUT:
            return MAX_TICKS
        if self._heard_tick is None:
            self._heard_tick = now
        return self._allowed_ticks - ((now - self._heard_tick) & TICK_MASK)
