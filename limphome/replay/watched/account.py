"""One monitor's time, by what the monitor was doing, and whether that is enough to have passed."""

from collections import Counter
from dataclasses import dataclass
from enum import Enum

from limphome.replay.findings import TimeWatched
from limphome.replay.watched.spans import Spans

# A monitor has not passed if it was blind for more than this share of the time in which it was not disabled,
MOST_BLIND_SHARE = 0.1
# or if an input had no value for longer than this at once, and has gone stale.
LONGEST_GAP_US = 2_000_000


class Doing(Enum):
    PASSING = "passing"
    FAILING = "failing"  # whether or not the debouncer has confirmed it
    UNDECIDED = "undecided"  # it has its inputs, but gives no verdict
    DISABLED = "disabled"  # the monitor file says that there is nothing to judge


@dataclass(frozen=True)
class Blind:
    """With `is_gap`, an input has no value."""

    cause: str
    is_gap: bool = False


State = Doing | Blind


class Account:
    """Ticks are not wrapped here."""

    def __init__(self, tick_us: int) -> None:
        self.state: State = Doing.DISABLED
        self.ticks: Counter[State] = Counter()
        self.blind_spans = Spans()
        self.disabled_spans = Spans()
        self.longest_gap_ticks = LONGEST_GAP_US // tick_us
        self._tick_us = tick_us
        self._excused_tick = -1
        self._booked_tick = 0
        self._next: tuple[int, State, int] | None = None  # a later tick, its state and `held_ticks`
        self._gap_from_tick = 0
        self._gap_cause = ""
        self._longest_gap: tuple[int, int, str] | None = None  # its length, start and cause

    def excuse_until(self, tick: int) -> None:
        """The wait for the first values does not count as blind, if it is over by this tick."""
        self._excused_tick = tick

    def enter(self, tick: int, state: State, *, held_ticks: int = 0, then: tuple[int, State] | None = None) -> None:
        """The state from this tick on, and `then` another from a later tick. A lost value was `held_ticks` old."""
        self.book(tick)
        if then is not None and then[0] <= tick:
            state, then = then[1], None
        self._next = then and (*then, held_ticks)
        if state != self.state:
            self._change(state, held_ticks)

    def book(self, tick: int) -> None:
        if self._next and self._next[0] <= tick:
            (due_tick, state, held_ticks), self._next = self._next, None
            self.book(due_tick)
            self._change(state, held_ticks)
        if tick > self._booked_tick:
            self.ticks[self.state] += tick - self._booked_tick
            self._booked_tick = tick
            gap_ticks = tick - self._gap_from_tick
            if isinstance(self.state, Blind) and self.state.is_gap and gap_ticks > self.longest_gap_ticks:
                gap = (gap_ticks, self._gap_from_tick, self._gap_cause)
                self._longest_gap = max(gap, self._longest_gap or gap)

    def rebook(self, ticks: int, booked: State, state: State) -> None:
        """Move this much time from the state under which it was `booked` to another."""
        if ticks := min(ticks, self.ticks[booked]):
            self.ticks[booked] -= ticks
            self.ticks[state] += ticks

    def _change(self, state: State, held_ticks: int) -> None:
        if not isinstance(self.state, Blind):
            self._gap_from_tick = self._booked_tick - (0 if self.state is Doing.DISABLED else held_ticks)
            self._gap_cause = state.cause if isinstance(state, Blind) else ""
        elif isinstance(state, Blind):
            self._gap_cause = "it lacked one input or another"
        else:
            if self._booked_tick <= self._excused_tick:
                self._excuse()
            self._excused_tick = -1
        self.state = state
        self.blind_spans.set(self._booked_tick, isinstance(state, Blind))
        self.disabled_spans.set(self._booked_tick, state is Doing.DISABLED)

    def _excuse(self) -> None:
        for state in [state for state in self.ticks if isinstance(state, Blind)]:
            self.ticks[Doing.DISABLED] += self.ticks.pop(state)
        self.blind_spans, self._longest_gap = Spans(), None

    def close(self, tick: int, unseen_ticks: int) -> TimeWatched:
        """The shares up to the end of this tick. In `unseen_ticks` this computer may have lost frames."""
        self.book(tick)
        ticks = self.ticks + Counter({self.state: 1})
        unseen_ticks = min(unseen_ticks, ticks[Doing.PASSING])
        ticks[Doing.PASSING] -= unseen_ticks
        ticks[Blind("frames may have been lost on this computer")] = unseen_ticks
        blind = Counter({state.cause: count for state, count in ticks.items() if isinstance(state, Blind)})
        total = ticks.total()
        due = total - ticks[Doing.DISABLED]
        cause = None
        if self._longest_gap:
            length_s, start_s = (count * self._tick_us / 1e6 for count in self._longest_gap[:2])
            cause = f"{self._longest_gap[2]} for {length_s:,.1f} s from {start_s:,.1f} s on"
        elif blind.total() > MOST_BLIND_SHARE * due:
            cause = f"it was blind for {_percent(blind.total(), due)} of the time: {blind.most_common(1)[0][0]}"
        elif 2 * ticks[Doing.PASSING] < due and ticks[Doing.FAILING] >= ticks[Doing.UNDECIDED]:
            cause = f"it was failing for {_percent(ticks[Doing.FAILING], due)} of the time, which its debounce hid"
        elif 2 * ticks[Doing.PASSING] < due:
            cause = f"it had its inputs, but gave no verdict for {_percent(ticks[Doing.UNDECIDED], due)} of the time"
        return TimeWatched(
            watched=(ticks[Doing.PASSING] + ticks[Doing.FAILING]) / total,
            blind=blind.total() / total,
            undecided=ticks[Doing.UNDECIDED] / total,
            disabled=ticks[Doing.DISABLED] / total,
            cause=cause,
        )


def _percent(part: int, whole: int) -> str:
    return f"{100 * part / whole:.0f} %"
