"""Checks on how a signal moves over time: rate, stuck value and steady-state error."""

from .checks import magnitude
from .ticks import MAX_TICKS, TICK_MASK, whole
from .verdict import INVALID, MISMATCH, NOT_TESTED, PASSED, STUCK, TOO_FAST

# A rate check may take samples for one if they differ by no more than one of so many parts of its limit.
_PARTS = 8
_SLOTS = 2 * _PARTS + 2

# `x - x` is 0 for every finite x, and NaN, which is true, for NaN and infinity.


class _Lowest:
    """The lowest sample of a window, in fixed memory. It is never too low, and too high by at most `step`.

    A ring holds the samples that may yet become the lowest, oldest first, so their values rise. Of three within
    `step`, the middle one is left out. So the ring overflows only while the window spans more than _PARTS steps.
    """

    def __init__(self, window_ticks: int, step: float) -> None:
        self._window_ticks = window_ticks
        self._step = step
        self._values: list[float] = [0] * _SLOTS
        self._ticks = [0] * _SLOTS
        self._first = self.count = 0

    def rise(self, now: int, value: float) -> float:
        """Add a sample, and give how far it lies above the lowest."""
        values, first, count = self._values, self._first, self.count
        while count and (now - self._ticks[first]) & TICK_MASK > self._window_ticks:
            first = (first + 1) % _SLOTS
            count -= 1
        while count and values[(first + count - 1) % _SLOTS] >= value:
            count -= 1
        rise = value - values[first] if count else 0
        if count > 1 and value - values[(first + count - 2) % _SLOTS] <= self._step:
            count -= 1
        values[(first + count) % _SLOTS] = value
        self._ticks[(first + count) % _SLOTS] = now
        self._first = (first + 1) % _SLOTS if count == _SLOTS else first
        self.count = min(count + 1, _SLOTS)
        return rise


class Rate:
    """TOO_FAST when the value differs by more than `limit` from a sample of the last `window_ticks`.

    A change that is less than an eighth over the limit can be missed, but only if a sample even further away has just
    left the window. If the sample before is older than the window, as after a gap, the limit grows in proportion.
    """

    def __init__(self, limit: float, window_ticks: int) -> None:
        self._limit = magnitude("limit", limit)
        self._window_ticks = whole("window_ticks", window_ticks, 1)
        step = limit // _PARTS if isinstance(limit, int) else limit / _PARTS
        self._lowest = _Lowest(window_ticks, step)
        self._highest = _Lowest(window_ticks, step)  # of the negated samples
        self._last_tick = 0
        self.reset()

    def reset(self) -> None:
        self._lowest.count = self._highest.count = 0
        self._last: float | None = None

    def check(self, now: int, value: "float | None") -> int:
        age_ticks = (now - self._last_tick) & TICK_MASK
        if age_ticks > MAX_TICKS:
            self.reset()
        if value is None:
            return NOT_TESTED
        if value - value:
            return INVALID
        last = self._last
        self._last = value
        self._last_tick = now
        change = max(self._lowest.rise(now, value), self._highest.rise(now, -value))
        if last is None:
            return NOT_TESTED
        if age_ticks > self._window_ticks:
            return TOO_FAST if self._too_far(abs(value - last), age_ticks) else PASSED
        return TOO_FAST if change > self._limit else PASSED

    def _too_far(self, change: float, age_ticks: int) -> bool:
        limit, window_ticks = self._limit, self._window_ticks
        windows = age_ticks // window_ticks
        # After a long gap, this keeps the product below from growing into an integer that allocates.
        if limit and change // limit < windows:
            return False
        extra = limit * (age_ticks % window_ticks)
        # Rounded up for counts, so that a quantisation step cannot trip the check.
        extra = -(-extra // window_ticks) if isinstance(change, int) else extra / window_ticks
        return change > limit * windows + extra


class Stuck:
    """STUCK once the value has stayed within `tolerance` for `samples` samples in a row and for `hold_ticks`.

    NOT_TESTED until it has moved once. While the value is unknown, the count and the time stand still.
    """

    def __init__(self, samples: int = 2, *, hold_ticks: int = 0, tolerance: float = 0) -> None:
        self._samples = whole("samples", samples, 2)
        self._hold_ticks = whole("hold_ticks", hold_ticks)
        self._tolerance = magnitude("tolerance", tolerance)
        self.reset()

    def reset(self) -> None:
        self._held: float | None = None
        self._last_tick: int | None = None
        self._verdict = NOT_TESTED
        self._count = self._still_ticks = 0

    def check(self, now: int, value: "float | None") -> int:
        if self._last_tick is not None:
            self._still_ticks = min(self._still_ticks + ((now - self._last_tick) & TICK_MASK), MAX_TICKS)
        if value is None:
            self._last_tick = None
            return NOT_TESTED
        self._last_tick = now
        if value - value:
            return INVALID
        held = self._held
        if held is None or (value - held if value > held else held - value) > self._tolerance:
            self._held = value
            self._still_ticks = 0
            self._count = 1
            self._verdict = verdict = NOT_TESTED if held is None else PASSED
            return verdict
        if self._count < self._samples:
            self._count += 1
        if self._count == self._samples and self._still_ticks >= self._hold_ticks:
            self._verdict = STUCK
        return self._verdict

    def progress(self, now: int) -> "tuple[int, float]":
        """For how many ticks the value has not moved, and what share of the way to STUCK that is."""
        by_time = self._still_ticks / self._hold_ticks if self._hold_ticks else 1
        return self._still_ticks, min((self._count - 1) / (self._samples - 1), by_time)


class SteadyState:
    """MISMATCH when the actual value is more than `tolerance` from a set point that has settled.

    The set point has settled when it has stayed within `band` for `settle_ticks`; the band defaults to the tolerance.
    Before that, a larger error gives NOT_TESTED.
    """

    # Its keys in a monitor file: see `limphome.spec.kinds.declared`.
    KEYS = (
        ("setpoint", "signal"),
        ("actual", "signal"),
        ("tolerance", "difference"),
        ("settle", "duration"),
        ("band", "difference"),
    )
    FAILURE_TYPE = 0x71

    def __init__(self, tolerance: float, settle_ticks: int, *, band: "float | None" = None) -> None:
        self._tolerance = magnitude("tolerance", tolerance)
        self._settle_ticks = whole("settle_ticks", settle_ticks)
        self._band = tolerance if band is None else magnitude("band", band)
        self._since = 0
        self.reset()

    def reset(self) -> None:
        # The band around the set point, which holds nothing at first.
        self._low: float = 1
        self._high: float = 0
        self._settled = False

    def check(self, now: int, setpoint: "float | None", actual: "float | None") -> int:
        # The set point is followed even without the actual value, or a flickering sensor would hold the check off.
        if setpoint is None:
            self.reset()
            return NOT_TESTED
        if not self._low <= setpoint <= self._high:
            if setpoint - setpoint:
                return INVALID
            self._low = setpoint - self._band
            self._high = setpoint + self._band
            self._since = now
            self._settled = False
        if not self._settled:
            self._settled = (now - self._since) & TICK_MASK >= self._settle_ticks
        if actual is None:
            return NOT_TESTED
        if (actual - setpoint if actual > setpoint else setpoint - actual) <= self._tolerance:
            return PASSED
        if actual - actual:
            return INVALID
        return MISMATCH if self._settled else NOT_TESTED
