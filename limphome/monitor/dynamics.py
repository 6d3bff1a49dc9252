"""Checks on how a signal moves over time: rate, stuck value and steady-state error."""

from .checks import magnitude
from .ticks import TICK_MASK, duration
from .verdict import INVALID, MISMATCH, NOT_TESTED, PASSED, STUCK, TOO_FAST

# A rate check remembers this many samples of each window, and one from before it.
_MARKS = 8

# `x - x` is 0 for every finite x, and NaN, which is true, for NaN and infinity.


class Rate:
    """TOO_FAST when the value has moved by more than `limit` within `window_ticks`.

    Each sample is compared with the one before, and with samples kept from every eighth of the window. For one that
    is older than the window, the limit grows in proportion.
    """

    def __init__(self, limit: float, window_ticks: int) -> None:
        self._limit = magnitude("limit", limit)
        self._window_ticks = duration("window_ticks", window_ticks, 1)
        self._spacing_ticks = -(-window_ticks // _MARKS)
        # Slot 0 is the sample before; the others are a ring.
        self._values: list[float] = [0] * (_MARKS + 2)
        self._ticks = [0] * (_MARKS + 2)
        self.reset()

    def reset(self) -> None:
        self._newest = self._used = 0

    def check(self, now: int, value: "float | None") -> int:
        if value is None:
            self.reset()
            return NOT_TESTED
        if value - value:
            return INVALID
        values, ticks, limit = self._values, self._ticks, self._limit
        verdict = PASSED if self._used else NOT_TESTED
        for slot in range(self._used):
            excess = abs(value - values[slot]) - limit
            if excess > 0 and excess > self._allowance((now - ticks[slot]) & TICK_MASK, excess):
                verdict = TOO_FAST
        if not self._used or (now - ticks[self._newest]) & TICK_MASK >= self._spacing_ticks:
            slot = self._newest = self._newest % (_MARKS + 1) + 1
            self._used = max(self._used, slot + 1)
            values[slot] = value
            ticks[slot] = now
        values[0] = value
        ticks[0] = now
        return verdict

    def _allowance(self, age_ticks: int, excess: float) -> float:
        extra = self._limit * max(age_ticks - self._window_ticks, 0)
        # Rounded up for counts, so that a quantisation step cannot trip the check.
        return -(-extra // self._window_ticks) if isinstance(excess, int) else extra / self._window_ticks


class Stuck:
    """STUCK once the value has stayed within `tolerance` for `samples` samples in a row and for `hold_ticks`.

    NOT_TESTED until it has moved once.
    """

    def __init__(self, samples: int = 2, *, hold_ticks: int = 0, tolerance: float = 0) -> None:
        self._samples = duration("samples", samples, 2)
        self._hold_ticks = duration("hold_ticks", hold_ticks)
        self._tolerance = magnitude("tolerance", tolerance)
        self._count = self._since = 0
        self.reset()

    def reset(self) -> None:
        self._held: float | None = None
        self._verdict = NOT_TESTED

    def check(self, now: int, value: "float | None") -> int:
        if value is None:
            self.reset()
            return NOT_TESTED
        if value - value:
            return INVALID
        held = self._held
        if held is None or (value - held if value > held else held - value) > self._tolerance:
            self._held = value
            self._since = now
            self._count = 1
            self._verdict = verdict = NOT_TESTED if held is None else PASSED
            return verdict
        if self._count < self._samples:
            self._count += 1
        if self._count == self._samples and (now - self._since) & TICK_MASK >= self._hold_ticks:
            self._verdict = STUCK
        return self._verdict


class SteadyState:
    """MISMATCH when the actual value is more than `tolerance` from a set point that has settled.

    The set point has settled when it has stayed within `band` for `settle_ticks`; the band defaults to the tolerance.
    Before that, a larger error gives NOT_TESTED.
    """

    def __init__(self, tolerance: float, settle_ticks: int, *, band: "float | None" = None) -> None:
        self._tolerance = magnitude("tolerance", tolerance)
        self._settle_ticks = duration("settle_ticks", settle_ticks)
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
