"""Events that must come in order and in time."""

from .ticks import TICK_MASK, whole
from .verdict import INVALID, NOT_TESTED, PASSED, TOO_EARLY, TOO_LATE, WRONG_ORDER


class Sequence:
    """Steps 0, 1, 2, ... must be reached in this order.

    `limits` has a pair (min_ticks, max_ticks or None) for each step after the first: the time since the step before.
    Step 0 starts afresh, and repeating a step that is done changes nothing. The verdict is NOT_TESTED until the last
    step has come. A failure stands until a fresh start, and `check` reports it at least once.
    """

    def __init__(self, limits: "tuple[tuple[int, int | None], ...]") -> None:
        if not limits:
            raise ValueError("a sequence needs at least two steps")
        for min_ticks, max_ticks in limits:
            whole("min_ticks", min_ticks)
            if max_ticks is not None:
                whole("max_ticks", max_ticks, min_ticks)
        self._limits = limits
        self._since = 0
        self.reset()

    def reset(self) -> None:
        self._next = 0
        self._verdict = self._unreported = NOT_TESTED

    def reach(self, now: int, point: int) -> None:
        self._expire(now)
        if point == 0:
            self._verdict = NOT_TESTED
        elif self._verdict != NOT_TESTED or 0 < point < self._next:
            return
        elif point != self._next:
            self._verdict = self._unreported = WRONG_ORDER
        elif (now - self._since) & TICK_MASK < self._limits[point - 1][0]:
            self._verdict = self._unreported = TOO_EARLY
        elif point == len(self._limits):
            self._verdict = PASSED
        self._next = point + 1
        self._since = now

    def check(self, now: int) -> int:
        self._expire(now)
        verdict = self._unreported or self._verdict
        self._unreported = NOT_TESTED
        return verdict

    def progress(self, now: int) -> "tuple[int, float]":
        """For how many ticks a step with a time limit has been awaited, and what share of the limit that is."""
        max_ticks = self._limits[self._next - 1][1] if self._verdict == NOT_TESTED and self._next else None
        waited_ticks = (now - self._since) & TICK_MASK
        return (0, 0) if max_ticks is None else (waited_ticks, waited_ticks / max(max_ticks, 1))

    def _expire(self, now: int) -> None:
        if self._verdict == NOT_TESTED and self._next:
            max_ticks = self._limits[self._next - 1][1]
            if max_ticks is not None and (now - self._since) & TICK_MASK > max_ticks:
                self._verdict = self._unreported = TOO_LATE


class SignalSequence:
    """A sequence on signals: step k is reached when `values[k]` enters the k-th (low, high) of `bands`."""

    def __init__(self, bands: "tuple[tuple[float, float], ...]", limits: "tuple[tuple[int, int | None], ...]") -> None:
        if len(bands) != len(limits) + 1:
            raise ValueError("each step after the first needs its limits")
        for low, high in bands:
            if not low <= high:
                raise ValueError("a band's low must be at most its high")
        self._bands = bands
        self._sequence = Sequence(limits)
        self._inside = [False] * len(bands)

    def reset(self) -> None:
        self._sequence.reset()
        for step in range(len(self._inside)):
            self._inside[step] = False

    def check(self, now: int, values: "list[float | None]") -> int:
        # With one signal unknown, the others' edges wait: taken alone they could look out of order.
        for value in values:
            if value is None:
                return NOT_TESTED
            if value - value:  # NaN or infinity
                return INVALID
        for step in range(len(values)):
            low, high = self._bands[step]
            value = values[step]
            inside = value is not None and low <= value <= high
            if inside and not self._inside[step]:
                self._sequence.reach(now, step)
            self._inside[step] = inside
        return self._sequence.check(now)

    def progress(self, now: int) -> "tuple[int, float]":
        return self._sequence.progress(now)
