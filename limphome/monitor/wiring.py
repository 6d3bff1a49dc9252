"""What an engine is made of: monitors, and the sources of their signals. A plan makes these; signals are indices."""

from .debounce import CounterDebounce
from .ticks import MAX_TICKS
from .verdict import CRASHED, NOT_TESTED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    from .gates import Enable, Every
    from .protocols import Debounce, Reader
    from .reactions import Reaction

CONTINUOUSLY = 0
AT_POWER_ON = 1
ON_DEMAND = 2

# The engine's last value is always None. A monitor reads it in place of a signal that it must not trust.
UNKNOWN = -1
# In place of a verdict, from a cyclic monitor between its turns.
SKIPPED = object()
_EMPTY: "list[Any]" = []  # shared, and never filled
# Not None, which a faulty check may answer; and unlike an object(), it is still itself in a pickled copy.
UNSETTLED = ...


class Monitor:
    """A check with all that surrounds it.

    `events` are fault memory events. The first takes every failure, but for those whose verdict stands at another's
    place in `reasons`. `gains` has a factor and an offset for each input. `outputs` are pairs of a signal and the
    check's attribute that gives its value. With `as_list`, the check takes its inputs as one list.

    While a monitor with a `rank` above 0 fails, its inputs are in doubt, and read as unknown to all of lower rank.
    One that `judges_loss`, such as a voter, can fail for lack of inputs. So it is run even while none arrive.
    """

    # Defaults stand on the class, so that a board spends no RAM on them.
    inputs: "tuple[int, ...]" = ()
    seen: "list[int]" = _EMPTY
    arguments: "list[float | None]" = _EMPTY
    values: "list[float | None]" = _EMPTY
    doubts = bytearray()
    row: "list[Any]" = _EMPTY
    reasons: "tuple[int, ...]" = ()
    gains: "tuple[tuple[float, float], ...] | None" = None
    outputs: "tuple[tuple[int, str], ...]" = ()
    extra_snapshot: "tuple[int, ...]" = ()
    reaction: "Reaction | None" = None
    enable: "Enable | None" = None
    every: "Every | None" = None
    missed_tick: "int | None" = None  # when a missing message was last reported
    run = CONTINUOUSLY
    rank = 0
    group = 0  # of the engine's timers
    as_list = False
    is_watchdog = False
    judges_loss = False
    repeat_ticks = MAX_TICKS  # how often what stays missing fails again
    armed = True
    doubting = False

    def __init__(
        self,
        check: "Any",
        inputs: "tuple[int, ...]" = (),
        events: "tuple[int, ...]" = (),
        debounce: "Debounce | None" = None,
        enable: "Enable | None" = None,
        **options: "Any",
    ) -> None:
        for name in options:
            getattr(Monitor, name)  # an unknown option raises
            setattr(self, name, options[name])
        self.check = check
        self.events = events
        self.debounce = debounce or CounterDebounce()
        if enable is not None:
            self.enable = enable
        # The verdict that would change nothing, if there is one. Only another has to be reported.
        self.settled: object = UNSETTLED
        if inputs:
            self.inputs = inputs
            self.seen = list(inputs)
        elif hasattr(check, "receive"):
            self.enable = enable
            self.missed_tick = None
            return  # a message's monitor is run by its frames, and needs no row
        # How the engine runs it: a function, its object, one signal, a second or None, and this monitor. Unpacking a
        # list is much quicker than reading attributes. A check with one or two inputs and no frills is called directly.
        self.row = [type(check).check, check, UNKNOWN, None, self]
        if not inputs or self.gains or self.outputs or self.enable or self.every or self.run or self.as_list:
            self.row = [Monitor.evaluate, self, UNKNOWN, None, self]
            self.enable = enable  # quicker to read here than on the class
            if inputs:
                self.arguments = [None] * len(inputs)

    def reset(self) -> None:
        for part in (self.check, self.debounce, self.reaction, self.enable, self.every):
            if part is not None:
                part.reset()
        self.settled = UNSETTLED
        if not self.row:
            self.missed_tick = None
        if self.run:
            self.armed = self.run == AT_POWER_ON
        if self.rank:
            self.doubting = False

    def recount(self) -> None:
        """Drop the debouncer's progress. Its state stays, so that no reaction and no watchdog changes meanwhile."""
        state = self.debounce.state
        self.debounce.reset()
        self.debounce.state = state
        self.settled = UNSETTLED

    def patience_ticks(self, usual_ticks: int, ahead_ticks: int) -> int:
        """With its inputs gone, how soon another run may tell more. MAX_TICKS if none will."""
        undecided = self.judges_loss and self.settled == NOT_TESTED
        if undecided and self.enable is not None and not self.enable.holding:
            # A condition can only change when something arrives, which is `ahead_ticks` away at the soonest.
            return max(usual_ticks, ahead_ticks)
        return min(usual_ticks, self.repeat_ticks) if undecided or self.settled is UNSETTLED else MAX_TICKS

    def look_at(self, values: "list[float | None]", doubts: bytearray) -> None:
        """Choose what to read: each input, or UNKNOWN if a monitor of higher rank doubts it."""
        if not self.row:
            return
        seen = self.seen
        for index in range(len(seen)):
            signal = self.inputs[index]
            seen[index] = UNKNOWN if doubts[signal] > self.rank else signal
        if self.row[1] is self:
            self.values = values
            self.doubts = doubts
        else:
            self.row[2] = seen[0]
            self.row[3] = seen[1] if len(seen) > 1 else None

    def evaluate(self, now: int, _: None) -> "Any":
        """The check's verdict, or SKIPPED."""
        try:
            verdict = self._ask(now, self.values)
        except Exception:
            verdict = CRASHED
            # Or a voter's channels would go on passing by its last vote.
            for index in range(len(self.inputs) if self.judges_loss and self.outputs else 0):
                self.check.verdicts[index] = NOT_TESTED
        if self.outputs:
            self.publish(verdict)
        return verdict

    def _ask(self, now: int, values: "list[float | None]") -> "Any":
        if not self.armed:
            return NOT_TESTED
        enabled = self.enable is None or self.enable.update(now, values, self.doubts, self.seen)
        if self.inputs and not enabled:
            self.check.reset()
            return NOT_TESTED
        arguments = self.arguments
        complete = True
        for index in range(len(arguments)):
            value = values[self.seen[index]]
            if value is None:
                complete = False
            elif self.gains:
                value = value * self.gains[index][0] + self.gains[index][1]
            arguments[index] = value
        if complete and self.every is not None and not self.every.due(now):
            return SKIPPED
        if self.as_list:
            verdict = self.check.check(now, arguments)
        elif not arguments:
            verdict = self.check.check(now)
        elif len(arguments) == 1:
            verdict = self.check.check(now, arguments[0])
        else:
            verdict = self.check.check(now, arguments[0], arguments[1])
        # A watchdog runs on while disabled, so that it is in step with the program when it counts again.
        return verdict if enabled else NOT_TESTED

    def publish(self, verdict: "Any") -> None:
        for signal, attribute in self.outputs:
            self.values[signal] = None if verdict == CRASHED else getattr(self.check, attribute)

    def event(self, reason: int) -> int:
        return self.events[self.reasons.index(reason) if reason in self.reasons else 0]


class Gate:
    """A signal in the enable conditions of monitors that do not run when it arrives.

    They hear of each change, or a slow one would miss an ignition that is off only for the bus's last half second.
    """

    def __init__(self, signal: int, monitors: "list[Any]") -> None:
        self.signal = signal
        self.monitors = monitors
        self.value: float | None = None


class Source:
    """Signals that arrive together: the ECU's own inputs, a message, or one multiplexed page of a message.

    `fields` are pairs of a signal and its reader, and `monitors` run, in this order, when they arrive or go stale.
    They go stale when no good frame has come for more than `max_age_ticks`. `guards` are the message's own monitors.
    A page is present when each field of its `selectors` has one of the values beside it.
    """

    group = 0  # of the engine's timers
    gates: "tuple[Gate, ...]" = ()

    def __init__(
        self,
        fields: "tuple[tuple[int, Reader], ...]" = (),
        monitors: "tuple[Monitor, ...]" = (),
        max_age_ticks: int = MAX_TICKS,
        *,
        startup_ticks: int = 0,
        guards: "tuple[Monitor, ...]" = (),
        pages: "tuple[Source, ...]" = (),
        selectors: "tuple[tuple[Reader, tuple[int, ...]], ...]" = (),
    ) -> None:
        self.fields = fields
        self.rows = tuple(monitor.row for monitor in monitors)
        self.max_age_ticks = max_age_ticks
        self.startup_ticks = startup_ticks
        self.guards = guards
        self.pages = pages
        self.selectors = selectors
        self.has_signals = bool(fields or pages)
        self.frames = 0
        self.fresh = False
        if selectors:
            self.present = False  # in the frame at hand
        # When the values are dropped: `limit_ticks` after `since`. None once all the monitors have had their say.
        self.since: int | None = None
        self.limit_ticks = max_age_ticks

    def connect_gates(self, enabled_by: "dict[int, list[Monitor]]", inputs: "Iterable[int]") -> None:
        """Make a gate for each of its signals that needs one. `inputs` are those that it has besides its fields."""
        for signal in list(inputs) + [signal for signal, _ in self.fields]:
            gated = [each for each in enabled_by.get(signal, ()) if not any(row[-1] is each for row in self.rows)]
            if gated:
                self.gates += (Gate(signal, gated),)

    def selected(self, data: "bytes | bytearray") -> bool:
        for field, wanted in self.selectors:
            if field.read(data) not in wanted:
                return False
        return True
