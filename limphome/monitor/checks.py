"""Checks that judge each sample by itself: range and static plausibility.

A check has `check(now, *inputs)`, which gives a verdict, and `reset()`, which forgets its history. An input is an int,
a float, or None where it is not known. None gives NOT_TESTED; NaN and infinity never pass.
"""

from .verdict import HIGH, INVALID, LOW, MISMATCH, NOT_TESTED, PASSED

# Stands in for a missing limit. It is finite, so that infinity fails, and fits a 32-bit float.
_HUGE = 3.4e38


def magnitude(name: str, value: float) -> float:
    """Return a tolerance or a limit, or raise ValueError if it is negative or not finite."""
    if not 0 <= value <= _HUGE:
        raise ValueError("%s must be a finite number, zero or more" % name)
    return value


class Range:
    """LOW below `low` and HIGH above `high`. The limits themselves pass."""

    def __init__(self, low: "float | None" = None, high: "float | None" = None) -> None:
        if low is None and high is None:
            raise ValueError("a range needs low, high or both")
        self._low = -_HUGE if low is None else low
        self._high = _HUGE if high is None else high
        if not -_HUGE <= self._low <= self._high <= _HUGE:
            raise ValueError("low and high must be finite, and low at most high")

    def reset(self) -> None:
        pass

    def check(self, now: int, value: "float | None") -> int:
        if value is None:
            return NOT_TESTED
        if value < self._low:
            return LOW
        if value <= self._high:
            return PASSED
        return HIGH if value == value else INVALID


class Plausibility:
    """MISMATCH unless `a` is near `ratio * b`: within `tolerance`, or within the share `relative` of `ratio * b`.

    `relative` is a numerator and a denominator, so that integers stay integers: (1, 10) is 10 %.
    """

    def __init__(self, tolerance: float = 0, *, relative: "tuple[int, int]" = (0, 1), ratio: float = 1) -> None:
        self._tolerance = magnitude("tolerance", tolerance)
        self._part, self._whole = relative
        if not 0 <= self._part < self._whole:
            raise ValueError("relative must be a share below one, such as (1, 10)")
        if not 0 < abs(ratio) <= _HUGE:
            raise ValueError("ratio must be finite and not zero")
        self._ratio = ratio

    def reset(self) -> None:
        pass

    def check(self, now: int, a: "float | None", b: "float | None") -> int:
        if a is None or b is None:
            return NOT_TESTED
        b *= self._ratio
        gap = a - b if a > b else b - a
        # A difference, not a comparison: with an infinite b it is NaN, and fails.
        if gap <= self._tolerance or (self._part and gap * self._whole - abs(b) * self._part <= 0):
            return PASSED
        return MISMATCH if gap == gap else INVALID
