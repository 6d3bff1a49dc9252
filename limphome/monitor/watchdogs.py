"""Watchdogs, modelled on AUTOSAR's WdgM and the E-Gas concept.

The supervised code calls `reach`; the supervisor calls `check`. Timing starts at the first call of either, and every
limit is itself still in time. A verdict stands until the next thing is judged, and a violation is always reported by
at least one `check`, however much went well after it.
"""

from .ticks import TICK_MASK, whole
from .verdict import NOT_TESTED, PASSED, TIMEOUT, TOO_EARLY, TOO_LATE, WRONG_ANSWER, WRONG_ORDER

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable

START = 0
END = 1


class Watchdog:
    """What all watchdogs share."""

    def reset(self) -> None:
        self._verdict = NOT_TESTED
        self._unreported = NOT_TESTED
        self._since: int | None = None

    def reach(self, now: int, point: int = 0) -> None:
        raise NotImplementedError

    def check(self, now: int) -> int:
        self._expire(now)
        verdict = self._unreported or self._verdict
        self._unreported = NOT_TESTED
        return verdict

    def _expire(self, now: int) -> None:
        """Judge what should have happened by now."""

    def _elapsed(self, now: int) -> int:
        if self._since is None:
            self._since = now
        return (now - self._since) & TICK_MASK

    def _judge(self, verdict: int) -> None:
        self._verdict = verdict
        if verdict != PASSED and not self._unreported:
            self._unreported = verdict


class _Timed(Watchdog):
    def __init__(self, min_ticks: int, max_ticks: int) -> None:
        self.min_ticks = whole("min_ticks", min_ticks)
        self.max_ticks = whole("max_ticks", max_ticks, max(min_ticks, 1))
        self.reset()

    def reset(self) -> None:
        super().reset()
        self._overdue = False  # remembered, because the ticks wrap

    def _expire(self, now: int) -> None:
        if not self._overdue and self._elapsed(now) > self.max_ticks:
            self._overdue = True
            self._judge(TIMEOUT)

    def _timing(self, now: int) -> int:
        """How an event at `now` lies in the window."""
        elapsed = self._elapsed(now)
        if self._overdue or elapsed > self.max_ticks:
            return TOO_LATE
        return TOO_EARLY if elapsed < self.min_ticks else PASSED

    def _restart(self, now: int) -> None:
        self._since = now
        self._overdue = False


class Timeout(_Timed):
    """TIMEOUT when more than `timeout_ticks` pass without a `reach`."""

    def __init__(self, timeout_ticks: int) -> None:
        super().__init__(0, whole("timeout_ticks", timeout_ticks, 1))

    def reach(self, now: int, point: int = 0) -> None:
        self._expire(now)
        self._judge(PASSED)
        self._restart(now)


class Window(_Timed):
    """Each `reach` must come `min_ticks` to `max_ticks` after the one before. The first cannot be too early."""

    def reset(self) -> None:
        super().reset()
        self._first = True

    def reach(self, now: int, point: int = 0) -> None:
        verdict = self._timing(now)
        self._judge(PASSED if self._first and verdict == TOO_EARLY else verdict)
        self._first = False
        self._restart(now)


class Deadline(_Timed):
    """Point END must follow point START after `min_ticks` to `max_ticks`. A job that never starts is not seen."""

    def reset(self) -> None:
        super().reset()
        self._running = False

    def reach(self, now: int, point: int = START) -> None:
        if point != (END if self._running else START):
            self._judge(WRONG_ORDER)
        elif self._running:
            self._judge(self._timing(now))
        self._running = point == START
        self._restart(now)

    def _expire(self, now: int) -> None:
        if self._running:
            super()._expire(now)


class Alive(Watchdog):
    """`least` to `most` calls of `reach` in each period: more are TOO_EARLY, fewer TOO_LATE, and none TIMEOUT."""

    def __init__(self, period_ticks: int, least: int, most: int) -> None:
        self.period_ticks = whole("period_ticks", period_ticks, 1)
        self.least = whole("least", least)
        self.most = whole("most", most, max(least, 1))
        self.reset()

    def reset(self) -> None:
        super().reset()
        self._count = 0

    def reach(self, now: int, point: int = 0) -> None:
        self._expire(now)
        self._count += 1

    def _expire(self, now: int) -> None:
        elapsed = self._elapsed(now)
        if elapsed < self.period_ticks:
            return
        self._end_period()
        if elapsed >= 2 * self.period_ticks:
            self._end_period()  # a whole period went by without any call
        self._since = (now - elapsed % self.period_ticks) & TICK_MASK

    def _end_period(self) -> None:
        if self._count < self.least:
            self._judge(TOO_LATE if self._count else TIMEOUT)
        else:
            self._judge(TOO_EARLY if self._count > self.most else PASSED)
        self._count = 0


class Flow(Watchdog):
    """Points must follow `edges`. A lap begins at an `initial` point, at first and after a `final` one or a dead end.

    WRONG_ORDER stands until a whole lap has gone right. A program that stops is not seen: add a Timeout for that.
    """

    def __init__(
        self, edges: "Iterable[tuple[int, int]]", initial: "int | Iterable[int]", final: "Iterable[int]" = ()
    ) -> None:
        self.initial = (initial,) if isinstance(initial, int) else tuple(initial)
        self.final = tuple(final)
        self._successors: dict[int, tuple[int, ...]] = {}
        for source, target in edges:
            self._successors[source] = self._successors.get(source, ()) + (target,)
            self._successors.setdefault(target, ())
        if not self.initial or any(point not in self._successors for point in self.initial + self.final):
            raise ValueError("there must be an initial point, and initial and final points must be on an edge")
        for point in self.final:
            self._successors[point] += self.initial
        self.reset()

    def reset(self) -> None:
        super().reset()
        self._expected = self.initial
        self._lap_clean = True

    def reach(self, now: int, point: int = 0) -> None:
        if point not in self._expected:
            self._judge(WRONG_ORDER)
            self._lap_clean = False
        elif self._lap_clean and (point in self.final or point in self.initial):
            self._judge(PASSED)
        if point in self.initial:
            self._lap_clean = True
        self._expected = self._successors.get(point) or self.initial


def answer_to(question: int) -> int:
    """The right answer: another byte for each question, and never the question itself."""
    return (question * 167 + 13) & 0xFF ^ 0x5A


class QuestionAnswer(_Timed):
    """Asks the byte in `output`, and wants `answer_to` it `min_ticks` to `max_ticks` later.

    A wrong, mistimed or missing answer raises `errors`, and a good one lowers it. The watchdog fails when `errors`
    reaches `limit`, and passes again when it is back at 0. Every answer or timeout brings a new question.
    """

    def __init__(self, min_ticks: int, max_ticks: int, limit: int = 3) -> None:
        self.limit = whole("limit", limit, 1)
        super().__init__(min_ticks, max_ticks)

    def reset(self) -> None:
        super().reset()
        self.output = 1
        self.errors = 0
        self._first = True

    def answer(self, now: int, value: "float | None") -> None:
        verdict = self._timing(now)
        if value != answer_to(self.output):
            verdict = WRONG_ANSWER
        elif self._first and verdict == TOO_EARLY:
            verdict = PASSED
        self._score(now, verdict)

    def reach(self, now: int, point: int = 0) -> None:
        """The same as `answer`, for callers that treat all watchdogs alike."""
        self.answer(now, point)

    def _expire(self, now: int) -> None:
        if self._elapsed(now) > self.max_ticks:
            self._score(now, TIMEOUT)

    def _score(self, now: int, verdict: int) -> None:
        if verdict == PASSED:
            self.errors = max(self.errors - 1, 0)
            if not self.errors or self._verdict == NOT_TESTED:
                self._judge(PASSED)
        else:
            # Rare checks must not stretch the time to the limit: each window that has closed counts.
            closed = (self._elapsed(now) - 1) // self.max_ticks
            self.errors += min(max(closed, 1), self.limit - self.errors)
            if self.errors == self.limit:
                self._judge(verdict)
        self.output = (self.output * 77 + 45) & 0xFF  # visits all 256 bytes
        self._first = False
        self._restart(now)
