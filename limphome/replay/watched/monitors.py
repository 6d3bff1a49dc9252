"""Telling from an engine's state what one of its monitors is doing."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from limphome.monitor.dynamics import Rate, Stuck
from limphome.monitor.monitors import Monitor
from limphome.monitor.redundancy import GroupMonitor
from limphome.monitor.sequence import SignalSequence
from limphome.monitor.stage import OutputStage
from limphome.monitor.ticks import TICK_MASK
from limphome.monitor.verdict import FAILED, NOT_TESTED
from limphome.replay.findings import TimeWatched
from limphome.replay.watched.account import MOST_BLIND_SHARE, Account, Blind, Doing, State
from limphome.replay.watched.inputs import Input, Inputs
from limphome.spec.kinds.message import MISSED_CYCLES

# For each message, what is to be called with the tick after each of its frames. A dict keeps the order.
Callbacks = list[dict[Callable[[int], None], None]]

_UNDER_WAY = "it ended on its way to failing"
_CUT_SHORT = Blind("it was disabled again before it could judge")
# So many frames show that a message keeps its cycle.
_REGULAR_FRAMES = 10


class Followed:
    """A `[[monitor]]`. `parts` are the engine's monitors for it: its own, and then those of a voter's channels.

    While it passes or fails, the engine reports each change to `hear`. Otherwise `look` polls it after each frame.
    """

    def __init__(self, parts: Sequence[Monitor], inputs: Inputs, account: Account, after_frame: Callbacks) -> None:
        self.account = account
        self.messages: tuple[int, ...] = ()
        self._monitor = monitor = parts[0]
        self._parts = parts
        self._after_frame = after_frame
        self._verdict = NOT_TESTED
        self._failing: set[object] = set()  # by the last verdict that was one
        self._polled = False
        self._conditions = [inputs.condition(*each) for each in monitor.enable.conditions] if monitor.enable else []
        for condition in self._conditions:
            condition.on_change.append(self.look)

    def hear(self, part: object, tick: int, verdict: int | None) -> None:
        if verdict is not None:
            if part is self._monitor:
                self._verdict = verdict
            if verdict != NOT_TESTED:
                (self._failing.add if verdict >= FAILED else self._failing.discard)(part)
        self.look(tick)

    def look(self, tick: int) -> None:
        raise NotImplementedError

    def close(self, tick: int, unseen_ticks: int) -> TimeWatched:
        watched = self.account.close(tick, unseen_ticks)
        watched_ticks = self.account.ticks[Doing.PASSING] + self.account.ticks[Doing.FAILING]
        leaning = self._failing or any(part.debounce.detection_counter() > 0 for part in self._parts)
        if leaning and self.account.state is not Doing.DISABLED:
            return replace(watched, cause=_UNDER_WAY)
        return replace(watched, cause=watched.cause or self._unfinished(tick, watched_ticks))

    def _unfinished(self, tick: int, watched_ticks: int) -> str | None:
        """Why the run was too short for this monitor, or ended too soon."""
        raise NotImplementedError

    def _stopped(self, source: Input, silent_ticks: int, tick: int) -> str | None:
        """A message may stop long before the end of the run, and still not have timed out by then."""
        frames = source.frames
        cycle_ticks = (tick - silent_ticks) / max(frames - 1, 1)
        long = silent_ticks > min(MOST_BLIND_SHARE * tick, self.account.longest_gap_ticks)
        expected = frames > 1 and not source.sporadic and self.account.state is not Doing.DISABLED
        stopped = expected and long and silent_ticks > MISSED_CYCLES * cycle_ticks
        return f"{source.name} stopped coming, and the run ended before it was overdue" if stopped else None

    def _too_short(self, what: str) -> str:
        disabled = self._conditions and self.account.ticks[Doing.DISABLED]
        return f"it was enabled for less than its {what}" if disabled else f"the recording is shorter than its {what}"

    def _judging(self) -> Doing:
        return Doing.FAILING if self._failing else Doing.PASSING

    def _held_off(self, *, receiving: bool) -> State | None:
        """The state in which the enable conditions keep the monitor, if they do.

        A condition that was false when its message stopped, like an ignition signal, still counts as false while the
        monitor's own inputs are missing too.
        """
        off = [condition for condition in self._conditions if condition.holds is False]
        if any(condition.known or condition.input.sporadic or not receiving for condition in off):
            return Doing.DISABLED
        for condition in off or self._conditions:
            if not condition.holds:
                return Blind(f"{condition.input.name}, which enables it, had no value")
        return None

    def _enabled_tick(self) -> int:
        enable = self._monitor.enable
        return max(condition.since_tick for condition in self._conditions) + enable.delay_ticks if enable else 0

    def _poll(self, wanted: bool) -> None:
        if wanted != self._polled:
            self._polled = wanted
            for message in self.messages:
                if wanted:
                    self._after_frame[message][self.look] = None
                else:
                    del self._after_frame[message][self.look]

    def _first_due_tick(self, inputs: Sequence[Input]) -> int:
        return max((each.first_due_tick for each in (*inputs, *(c.input for c in self._conditions))), default=0)


class FollowedSignals(Followed):
    """A monitor of signals. One with no inputs, such as a watchdog, never runs on frames, and is never tested."""

    def __init__(self, parts: Sequence[Monitor], inputs: Inputs, account: Account, after_frame: Callbacks) -> None:
        super().__init__(parts, inputs, account, after_frame)
        monitor = self._monitor
        self._signals = inputs.signals
        self._inputs = [inputs.signal(signal) for signal in monitor.inputs]
        self.messages = tuple({message for each in self._inputs for message in each.messages})
        self._has_cold_spares = isinstance(monitor, GroupMonitor) and monitor.voter.has_cold_spares
        self._held_too_long = [i for i in self._inputs if i.held_ticks < i.max_age_ticks and not i.sporadic]
        account.excuse_until(self._first_due_tick(self._inputs))

    def look(self, tick: int) -> None:
        monitor, account = self._monitor, self.account
        lacking, state = self._lacking()
        if monitor.once and not monitor.once.armed:
            account.enter(tick, Doing.DISABLED)
        elif self._verdict != NOT_TESTED and not lacking:
            self._enter_with_values(tick, self._judging())
        elif held_off := self._held_off(receiving=not lacking):
            account.enter(tick, held_off)
        elif lacking:
            held_ticks = 0 if lacking.fresh else lacking.max_age_ticks + 1
            account.enter(tick, Doing.DISABLED, then=(self._enabled_tick(), state), held_ticks=held_ticks)
        elif monitor.enable and not monitor.enable.met:
            account.enter(tick, Doing.DISABLED)
        else:
            self._enter_with_values(tick, Doing.PASSING if self._would_detect() else Doing.UNDECIDED)
        if isinstance(monitor.check, Stuck):
            self._credit_the_wait()
        # A voter's verdict stays the same when it loses a channel.
        is_group = isinstance(monitor, GroupMonitor)
        self._poll(self._verdict == NOT_TESTED or bool(lacking) or is_group or bool(self._held_too_long))

    def _enter_with_values(self, tick: int, state: State) -> None:
        if not self._held_too_long:
            self.account.enter(tick, state)
            return
        first = min(self._held_too_long, key=lambda each: each.held_ticks - each.age_ticks(tick))
        too_old_tick = tick - first.age_ticks(tick) + first.held_ticks + 1
        self.account.enter(tick, state, then=(too_old_tick, first.lost), held_ticks=first.held_ticks + 1)

    def _lacking(self) -> tuple[Input | None, State]:
        """An input that has no usable value, and the state that this means."""
        monitor, found = self._monitor, None
        spares_may_lack = self._has_cold_spares and self._verdict != NOT_TESTED
        for signal, each in zip(monitor.inputs, self._inputs, strict=True):
            if spares_may_lack or self._signals.get(signal, monitor.rank) is not None:
                continue
            if self._signals.values[signal] is not None:
                return each, Blind(f"another monitor found {each.name} invalid")
            if each.fresh or not each.sporadic:
                return each, each.lost
            found = each
        return found, Doing.DISABLED

    def _would_detect(self) -> bool:
        """Whether a check that has no verdict yet would fail if it saw a fault now."""
        check = self._monitor.check
        return isinstance(check, Rate | SignalSequence) or (isinstance(check, OutputStage) and check.settled)

    def _credit_the_wait(self) -> None:
        """A stuck check has no verdict until the value moves. The wait counts as watched if the check stays enabled."""
        waited_ticks = self.account.ticks[Doing.UNDECIDED]
        if self._verdict != NOT_TESTED:
            self.account.rebook(waited_ticks, Doing.UNDECIDED, Doing.PASSING)
        elif self._monitor.enable and not self._monitor.enable.met:
            self.account.rebook(waited_ticks, Doing.UNDECIDED, _CUT_SHORT)

    def _unfinished(self, tick: int, watched_ticks: int) -> str | None:
        monitor = self._monitor
        if isinstance(monitor.check, Stuck | SignalSequence) and self.account.state is not Doing.DISABLED:
            waited_ticks, share = monitor.check.progress(tick & TICK_MASK)
            if share > 0.5 or 2 * waited_ticks > watched_ticks:
                return _UNDER_WAY
        if monitor.every and monitor.every.period_ticks >= watched_ticks:
            return self._too_short("period")
        whole = (each for each in self._inputs if len(each.sources) == 1)
        return next(filter(None, (self._stopped(each, each.age_ticks(tick), tick) for each in whole)), None)


class FollowedMessage(Followed):
    """A message monitor. With a timeout it judges silence too. Without one, it is blind once the message is overdue."""

    def __init__(
        self, parts: Sequence[Monitor], inputs: Inputs, account: Account, after_frame: Callbacks, message: int
    ) -> None:
        super().__init__(parts, inputs, account, after_frame)
        self.messages = (message,)
        self._input = inputs.message(message)
        self._timeout_ticks: int | None = self._monitor.check.timeout_ticks
        self._frames = 0
        self._heard_tick = 0
        self._timeout_from_tick: int | None = None
        account.excuse_until(self._first_due_tick([self._input]))

    def look(self, tick: int) -> None:
        account, message, enable = self.account, self._input, self._monitor.enable
        if message.frames != self._frames:
            self._frames, self._heard_tick = message.frames, tick
        overdue_tick = self._heard_tick + message.held_ticks + 1 if self._frames else 0
        if enable and not enable.met and (held_off := self._held_off(receiving=True)):
            silent = self._held_off(receiving=False) or held_off
            account.enter(tick, held_off, then=(overdue_tick, silent))
        elif enable and not enable.met and (self._timeout_ticks or tick < overdue_tick):
            account.enter(tick, Doing.DISABLED)
        elif self._timeout_ticks or message.sporadic:
            account.enter(tick, self._judging())
        else:
            silent = self._held_off(receiving=False) or message.lost
            account.enter(tick, self._judging(), then=(overdue_tick, silent), held_ticks=message.held_ticks + 1)
        if enable and self._timeout_ticks:
            self._track_restarted_timeout(tick, self._timeout_ticks)
        self._poll(self._verdict == NOT_TESTED or not self._timeout_ticks)

    def _track_restarted_timeout(self, tick: int, timeout_ticks: int) -> None:
        """The timeout restarts each time the monitor is enabled, so a flickering condition can hide a lost message."""
        if self._verdict != NOT_TESTED:
            self._timeout_from_tick = None
        elif all(condition.holds for condition in self._conditions):
            self._timeout_from_tick = self._enabled_tick() - timeout_ticks
        elif self._timeout_from_tick is not None:
            if self._heard_tick < self._timeout_from_tick < tick and self._heard_tick + timeout_ticks < tick:
                self.account.rebook(tick - self._timeout_from_tick, Doing.DISABLED, _CUT_SHORT)
            self._timeout_from_tick = None

    def _ceased(self, tick: int) -> str | None:
        """`timeout = false` allows silence. But a message that kept the database's cycle time must not stop."""
        message, silent_ticks = self._input, tick - self._heard_tick
        regular = self._frames >= _REGULAR_FRAMES and self._heard_tick <= self._frames * message.missed_cycles_ticks
        long = silent_ticks > max(self.account.longest_gap_ticks, message.missed_cycles_ticks)
        ceased = regular and long and message.missed_cycles_ticks and self.account.state is not Doing.DISABLED
        return f"{message.name} kept its cycle time, and then stopped coming" if ceased else None

    def _unfinished(self, tick: int, watched_ticks: int) -> str | None:
        if not self._timeout_ticks:
            return self._ceased(tick)
        if self._timeout_ticks >= watched_ticks:
            return self._too_short("timeout")
        return self._stopped(self._input, self._timeout_ticks - self._monitor.check.ticks_left(tick & TICK_MASK), tick)
