"""The nodes that judge. `Monitor.judge` is what follows from a verdict; the subclasses differ in how they get one."""

from .debounce import CounterDebounce
from .nodes import EngineNode
from .signals import is_number
from .ticks import MAX_TICKS, TICK_MASK
from .verdict import CRASHED, FAILED, NOT_TESTED, PASSED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .gates import Every, Once
    from .protocols import Debouncer
    from .reactions import Reaction
    from .signals import SignalTable
    from .state import EngineState


class Monitor(EngineNode):
    """A check, with the debouncing, the DTCs and the reaction that follow from its verdicts.

    `events[i]` logs `reasons[i]`. Other failures go to `events[0]`. All reasons share one debouncer. The signals in
    `snapshot` are stored with a failure.

    `settled_verdict` is the verdict that would change nothing if it came again, so that it need not be judged. It is
    None while every verdict counts, as it does in the middle of debouncing.
    """

    def __init__(
        self,
        check: "Any",
        *,
        events: "tuple[int, ...]" = (),
        reasons: "tuple[int, ...]" = (),
        snapshot: "tuple[int, ...]" = (),
        debounce: "Debouncer | None" = None,
        reaction: "Reaction | None" = None,
        every: "Every | None" = None,
        once: "Once | None" = None,
        **node: "Any",
    ) -> None:
        super().__init__(**node)
        self.check = check
        self.events = events
        self.reasons = reasons
        self.snapshot = snapshot
        self.debounce = debounce or CounterDebounce()
        self.reaction = reaction
        self.every = every
        self.once = once
        self.settled_verdict: int | None = None
        self._invalidating = False

    def reset(self, state: "EngineState") -> None:
        for part in (self.check, self.debounce, self.reaction, self.enable, self.every, self.once):
            if part is not None:
                part.reset()
        self.settled_verdict = None
        self._invalidating = False

    def run(self, now: int, state: "EngineState") -> None:
        try:
            verdict = NOT_TESTED if self.once and not self.once.armed else self._ask(now, state.signals)
        except Exception:
            verdict = CRASHED
        if verdict is not None and verdict != self.settled_verdict:
            self.judge(now, verdict, state)

    def _ask(self, now: int, signals: "SignalTable") -> "int | None":
        """The verdict, or None between the turns of a cyclic monitor."""
        raise NotImplementedError

    def judge(self, now: int, verdict: int, state: "EngineState") -> None:
        """Debounce a verdict, and then log it, react to it, and invalidate the inputs or let them be used again."""
        debounced = self.debounce.update(now, verdict)
        settled = self.debounce.settled
        if settled and verdict == PASSED:
            for event in self.events:
                state.events.passed(event, now, self.snapshot)
        elif settled and verdict >= FAILED and self.events:
            event = self.events[self.reasons.index(verdict) if verdict in self.reasons else 0]
            state.events.failed(event, now, verdict, self.snapshot)

        reaction = self.reaction
        if reaction is not None:
            was_active = reaction.active
            if reaction.update(now, verdict, debounced) != was_active:
                state.degradation.changed(reaction)
            settled = settled and (reaction.debounce is None or reaction.debounce.settled)

        # A signal is invalid from its first bad sample on, before debouncing, so that one cause gives one DTC.
        if self.rank and self._invalidating != (verdict >= FAILED or debounced == FAILED or self.is_reacting()):
            self._invalidating = not self._invalidating
            for signal in self.inputs:
                state.signals.set_invalid(signal, self.rank, self._invalidating)

        if self.once and settled and verdict != NOT_TESTED:
            self.once.armed = False
        self.settled_verdict = verdict if settled else None
        if state.observer is not None:
            state.observer(self, now, verdict)

    def retry_ticks(self, usual_ticks: int, behind_ticks: int) -> int:
        return usual_ticks if self.settled_verdict is None else MAX_TICKS

    def request(self) -> None:
        if self.once:
            self.check.reset()
            self.restart_debounce()
            self.once.armed = True

    def restart_debounce(self) -> None:
        """Drop the debouncer's progress. Its state stays, so that no reaction and no watchdog changes meanwhile."""
        debounced = self.debounce.state
        self.debounce.reset()
        self.debounce.state = debounced
        self.settled_verdict = None

    def is_reacting(self) -> bool:
        return self.reaction is not None and self.reaction.active

    def is_blind(self, signals: "SignalTable") -> bool:
        """Whether an input has no usable value."""
        for signal in self.inputs:
            if not is_number(signals.get(signal, self.rank)):
                return True
        return False


class SignalMonitor(Monitor):
    """Runs when one of its inputs arrives. The check takes one or two values or, with `as_list`, a list of all."""

    def __init__(self, check: "Any", *, as_list: bool = False, **monitor: "Any") -> None:
        super().__init__(check, **monitor)
        self._as_list = as_list

    def _ask(self, now: int, signals: "SignalTable") -> "int | None":
        if not self.update_enable(now, signals):
            self.check.reset()
            return NOT_TESTED
        samples = self._sample(signals)
        # A cyclic check hears of a lost input at once.
        if self.every and None not in samples and not self.every.due(now):
            return None
        if self._as_list:
            verdict: int = self.check.check(now, samples)
        elif len(samples) == 1:
            verdict = self.check.check(now, samples[0])
        else:
            verdict = self.check.check(now, samples[0], samples[1])
        return verdict


class PlainSignalMonitor(SignalMonitor):
    """The same, but quicker, for the usual monitor: it has no gains, enable conditions, turns or list."""

    def __init__(self, check: "Any", **monitor: "Any") -> None:
        super().__init__(check, **monitor)
        # MicroPython unpacks a tuple much faster than it looks up attributes.
        self._call = (check.check, self.rank, self.inputs[0], self.inputs[-1])  # it has one input or two

    def run(self, now: int, state: "EngineState") -> None:
        check, rank, first, last = self._call
        signals = state.signals
        value = None if signals.invalid_ranks[first] > rank else signals.values[first]
        try:
            verdict = check(now, value) if first == last else check(now, value, signals.get(last, rank))
        except Exception:
            verdict = CRASHED
        if verdict != self.settled_verdict:
            self.judge(now, verdict, state)


class ProgramMonitor(Monitor):
    """A watchdog, or another check that has no inputs. It hears of checkpoints, and the clock runs it."""

    def reach(self, now: int, point: int, state: "EngineState") -> None:
        self.check.reach(now, point)

    def _ask(self, now: int, signals: "SignalTable") -> "int | None":
        enabled = self.update_enable(now, signals)
        if self.every and not self.every.due(now):
            return None
        # It runs on while disabled, so that it is in step with the program when it counts again.
        verdict: int = self.check.check(now)
        return verdict if enabled else NOT_TESTED


class MessageMonitor(Monitor):
    """Judges each frame of a message, and its absence. A message that stays away fails every `repeat_ticks`."""

    def __init__(self, check: "Any", *, repeat_ticks: int = MAX_TICKS, **monitor: "Any") -> None:
        super().__init__(check, **monitor)
        self.timer_group = 0
        self._repeat_ticks = repeat_ticks
        self._missed_tick: int | None = None  # when the absence was last judged

    def reset(self, state: "EngineState") -> None:
        super().reset(state)
        self._missed_tick = None

    def receive(self, now: int, data: "bytes | bytearray", state: "EngineState") -> int:
        """The verdict on a frame. It is logged only while the monitor is enabled, but rejects the frame always."""
        try:
            verdict: int = self.check.receive(now, data)
        except Exception:
            verdict = CRASHED
        if verdict != self.settled_verdict or self.enable is not None:
            # The first frame ends the startup time, and the first after a timeout starts the clock again.
            may_be_first = self.settled_verdict is None and self.debounce.state == NOT_TESTED
            if may_be_first or self._missed_tick is not None:
                self._missed_tick = None
                state.timers.wake(self.timer_group, now)
            self._judge_if_enabled(now, verdict, state)
        return verdict

    def sweep(self, now: int, slack_ticks: int, behind_ticks: int, state: "EngineState") -> int:
        """Judge an overdue message, again and again until that changes nothing. Returns the ticks until the next."""
        left_ticks: int = self.check.ticks_left(now) + slack_ticks
        if left_ticks >= 0 and self._missed_tick is None:
            return left_ticks  # not overdue yet
        if self._missed_tick is None or (now - self._missed_tick) & TICK_MASK >= self._repeat_ticks:
            self._missed_tick = now
            self._judge_if_enabled(now, self.check.check(now), state)
        until_repeat_ticks = self._repeat_ticks - ((now - self._missed_tick) & TICK_MASK) - 1
        enable = self.enable
        if self.settled_verdict is None or (enable is not None and enable.holding and not enable.met):
            return until_repeat_ticks  # the debouncer or the enable delay is still running
        if enable is None:
            return MAX_TICKS  # only a frame can change anything now, and that wakes the timer
        # A condition can only change when something arrives, which is not before the present.
        return max(until_repeat_ticks, behind_ticks)

    def _judge_if_enabled(self, now: int, verdict: int, state: "EngineState") -> None:
        if not self.update_enable(now, state.signals):
            verdict = NOT_TESTED
        if verdict != self.settled_verdict:
            self.judge(now, verdict, state)
