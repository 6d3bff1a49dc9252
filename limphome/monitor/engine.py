"""The engine: it takes samples, frames and checkpoints, and runs the monitors that depend on them."""

from .logbook import Logbook
from .ticks import MAX_TICKS, TICK_MASK
from .verdict import CRASHED, NOT_TESTED, PASSED
from .wiring import UNSETTLED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .memory import FaultMemory
    from .wiring import Monitor, Source

# Timers are swept in groups of so many, so that one deadline does not cost a look at all the others.
_GROUP_SIZE = 24
# No group waits for longer than this, and the tick that their waits count from is moved up as often.
_LONGEST_WAIT_TICKS = 1 << 27


class _Slices:
    """Hands out a slice to keep: writing one allocates each time, and MicroPython has no `slice()`."""

    def __getitem__(self, kept: slice) -> slice:
        return kept


def _grouped(
    guards: "tuple[Monitor, ...]", messages: "tuple[Source, ...]", local: "Source"
) -> "list[tuple[list[Monitor], list[Source]]]":
    """The timeouts, and then the values that age, in the order in which they are judged within one tick."""
    timed = [guard for guard in guards if guard.check.timeout_ticks is not None]
    aging = [source for source in messages if source.has_signals] + [local]
    groups: list[tuple[list[Monitor], list[Source]]] = []
    for index in range(len(timed) + len(aging)):
        if index % _GROUP_SIZE == 0:
            groups.append(([], []))
        members: Any
        if index < len(timed):
            members = [timed[index]]
            groups[-1][0].extend(members)
        else:
            # A message's pages go stale with it, so they share its group.
            members = (aging[index - len(timed)],) + aging[index - len(timed)].pages
            groups[-1][1].extend(members)
        for member in members if len(groups) > 1 else ():
            member.group = len(groups) - 1
    return groups


class Engine(Logbook):
    """Made by a plan. Every `now` is a tick that is not before the last one.

    The first `inputs` of the `signals` are the ECU's own, and `local` is their source. `clocked` monitors have no
    inputs. Each of `checkpoints` lists pairs of a monitor and its point, where None stands for the caller's value.
    """

    def __init__(
        self,
        signals: int,
        monitors: "tuple[Monitor, ...]",
        memory: "FaultMemory",
        *,
        local: "Source",
        inputs: int = 0,
        messages: "tuple[Source, ...]" = (),
        clocked: "tuple[Monitor, ...]" = (),
        checkpoints: "tuple[tuple[tuple[Monitor, int | None], ...], ...]" = (),
    ) -> None:
        super().__init__(signals, monitors, memory)
        self._inputs = inputs
        self._input_slice = _Slices()[:inputs]
        self._local = local
        self.messages = messages
        self._clocked = tuple(monitor.row for monitor in clocked)
        self._checkpoints = checkpoints
        self._guards = tuple(guard for message in messages for guard in message.guards)
        self._on_bus = tuple(part for message in messages for part in (message,) + message.pages if part.has_signals)
        enabled_by: dict[int, list[Monitor]] = {}
        for monitor in monitors:
            for condition in monitor.enable.conditions if monitor.enable else ():
                enabled_by.setdefault(condition[0], []).append(monitor)
        for source in self._on_bus + (local,):
            source.connect_gates(enabled_by, range(inputs) if source is local else ())
        self._groups = _grouped(self._guards, messages, local)
        # For each group, how many ticks after `_base_tick` none of its timers can fall due.
        self._waits = [0] * len(self._groups)
        self._base_tick = 0
        self._slack_ticks = 0
        # The least of the groups' waits. Below 0, the next call must sweep them all.
        self._quiet_ticks = -1
        self._started = False
        self._restart()

    def step(self, now: int, samples: "list[Any] | tuple[Any, ...]") -> None:
        """Take a raw value, or None, for each of the ECU's own inputs. Run their monitors, and the watchdogs."""
        if len(samples) != self._inputs:
            raise ValueError("step needs %d samples" % self._inputs)
        if (now - self._base_tick) & TICK_MASK > self._quiet_ticks:
            self.expire(now)
        self.values[self._input_slice] = samples
        local = self._local
        local.since = now
        if not local.fresh:
            self._revive(local, now)
        self._run(local.rows, now)
        if local.gates:
            self._update_enables(local, now)
        if self._clocked:
            self._run(self._clocked, now)

    def receive(self, message: int, data: "bytes | bytearray", now: int) -> int:
        """Take a frame. Unless the answer is PASSED it was refused, and has changed no value."""
        if (now - self._base_tick) & TICK_MASK > self._quiet_ticks:
            self.expire(now)
        source = self.messages[message]
        if source.frames < MAX_TICKS:
            source.frames += 1
        result = PASSED
        for guard in source.guards:
            try:
                verdict = guard.check.receive(now, data)
            except Exception:
                verdict = CRASHED
            if verdict is not guard.settled or guard.enable is not None:
                # The first frame ends the startup time, and the first after a timeout starts the clock again.
                if guard.missed_tick is not None or (guard.settled is UNSETTLED and not guard.debounce.state):
                    guard.missed_tick = None
                    self._wake(guard.group, now)
                self._report_guard(guard, now, verdict)
            if verdict != PASSED:
                result = verdict
        if source.has_signals and result == PASSED:
            self._decode(source, data, now)
        return result

    def checkpoint(self, checkpoint: int, now: int, value: int = 0) -> None:
        """Say that the program has come to this point. `value` is the answer to a watchdog's question."""
        for monitor, point in self._checkpoints[checkpoint]:
            monitor.check.reach(now, value if point is None else point)
            monitor.publish(NOT_TESTED)

    def advance(self, now: int) -> None:
        """Let time pass, and run the watchdogs."""
        self.expire(now)
        self._run(self._clocked, now)

    def expire(self, now: int) -> None:
        """Let time pass for messages and values alone. Each timeout is logged at the tick at which it fell due."""
        if not self._started:
            self._start(now)
        waits = self._waits
        if self._quiet_ticks < 0:
            self._wait_from(now, -1)
        while True:
            self._quiet_ticks = wait_ticks = min(waits)
            ahead_ticks = ((now - self._base_tick) & TICK_MASK) - wait_ticks - 1
            if ahead_ticks < 0:
                return
            due = (now - ahead_ticks) & TICK_MASK
            if wait_ticks >= _LONGEST_WAIT_TICKS:
                self._rebase(due, wait_ticks + 1)
            else:
                group = waits.index(wait_ticks)
                waits[group] = wait_ticks + 1 + self._sweep(group, due, ahead_ticks)

    def resync(self, now: int, timers: bool = True) -> None:
        """The caller has missed frames through its own fault: counters start afresh, and with `timers` timeouts too."""
        if not timers:
            for guard in self._guards:
                guard.check.forget_counter()
            return
        for guard in self._guards:
            guard.check.resync(now)
        for source in self._on_bus:
            if source.since is not None:
                source.since = now
        if self._quiet_ticks >= 0:
            self._wait_from(now, 0)

    def set_slack(self, ticks: int) -> None:
        """Add this to every timeout. It is for a live bus whose timestamps are that uncertain."""
        if ticks < self._slack_ticks:
            self._quiet_ticks = -1
        self._slack_ticks = ticks

    def request(self, monitor: int) -> None:
        """Run a power-on or on-demand monitor afresh, until it has a result."""
        wanted = self.monitors[monitor]
        if wanted.run:
            wanted.check.reset()
            wanted.recount()
            wanted.armed = True

    def counts(self, message: int) -> "tuple[int, int, int, int, int]":
        """A message's frames, checksum errors, counter errors, length errors and timeouts, before debouncing."""
        source = self.messages[message]
        checksum = counter = length = timeouts = 0
        for guard in source.guards:
            checksum = max(checksum, guard.check.checksum_errors)
            counter = max(counter, guard.check.counter_errors)
            length = max(length, guard.check.length_errors)
            timeouts = max(timeouts, guard.check.timeouts)
        return source.frames, checksum, counter, length, timeouts

    def clear(self, event: "int | None" = None) -> None:
        """Erase one event of the fault memory, or all. Reactions stay, and a fault that is still there comes back."""
        self.memory.clear(event)
        for monitor in self.monitors:
            if event is None or event in monitor.events:
                monitor.recount()
        for source in self._on_bus:
            if source.since is None:
                source.since = self._base_tick
                source.limit_ticks = -1
        self._quiet_ticks = -1

    def start_cycle(self) -> None:
        """Begin an operation cycle: every monitor, value and reaction is as at power-on. The fault memory stays."""
        self.memory.start_cycle()
        self._restart()

    def end_cycle(self) -> None:
        self.memory.end_cycle()

    def _restart(self) -> None:
        for signal in range(len(self.values)):
            self.values[signal] = None
        for signal in self._readers:
            self._doubts[signal] = 0
        for monitor in self.monitors:
            monitor.reset()
            monitor.look_at(self.values, self._doubts)
            monitor.publish(NOT_TESTED)
        for _, sources in self._groups:
            for source in sources:
                source.fresh = False
                source.since = None
                for gate in source.gates:
                    gate.value = None
        self.level = 0
        self._quiet_ticks = -1
        self._started = False

    def _start(self, now: int) -> None:
        # A message that never comes must go stale too, and its voters must know since when they have waited.
        for source in self._on_bus:
            source.since = now
            source.limit_ticks = source.max_age_ticks + source.startup_ticks
            for row in source.rows:
                if row[-1].outputs or row[-1].judges_loss:
                    self._report(row[-1], now, row[-1].evaluate(now, None))
        self._started = True

    def _wait_from(self, now: int, ticks: int) -> None:
        self._base_tick = now
        self._quiet_ticks = ticks
        for group in range(len(self._waits)):
            self._waits[group] = ticks

    def _wake(self, group: int, now: int) -> None:
        """The group has a new deadline, so sweep it at the next tick."""
        self._waits[group] = (now - self._base_tick) & TICK_MASK
        self._quiet_ticks = min(self._quiet_ticks, self._waits[group])

    def _rebase(self, now: int, passed_ticks: int) -> None:
        """Count from `now`. Checks whose inputs are long gone hear of the time too, before their ticks wrap."""
        self._base_tick = now
        for group in range(len(self._waits)):
            self._waits[group] -= passed_ticks
        for source in self._on_bus:
            if source.since is None:
                self._run(source.rows, now)

    def _decode(self, source: "Source", data: "bytes | bytearray", now: int) -> None:
        values = self.values
        for signal, field in source.fields:
            values[signal] = field.read(data)
        source.since = now
        if not source.fresh:
            self._revive(source, now)
        if source.pages:
            self._decode_pages(source, data, now)
        elif source.rows:
            self._run(source.rows, now)
        if source.gates:
            self._update_enables(source, now)

    def _decode_pages(self, source: "Source", data: "bytes | bytearray", now: int) -> None:
        # The whole frame is read before any monitor runs, so that none compares it with a page of an earlier one.
        for page in source.pages:
            page.present = page.selected(data)
            if page.present:
                for signal, field in page.fields:
                    self.values[signal] = field.read(data)
                page.since = now
                if not page.fresh:
                    self._revive(page, now)
        self._run(source.rows, now)
        for page in source.pages:
            if page.present:
                self._run(page.rows, now)
                self._update_enables(page, now)

    def _update_enables(self, source: "Source", now: int) -> None:
        for gate in source.gates:
            value = self.values[gate.signal]
            if value != gate.value:
                gate.value = value
                for monitor in gate.monitors:
                    monitor.enable.update(now, self.values, self._doubts, monitor.seen)

    def _revive(self, source: "Source", now: int) -> None:
        source.fresh = True
        source.limit_ticks = source.max_age_ticks
        self._wake(source.group, now)

    def _run(self, rows: "tuple[list[Any], ...]", now: int) -> None:
        values = self.values
        for function, check, a, b, monitor in rows:
            try:
                verdict = function(check, now, values[a]) if b is None else function(check, now, values[a], values[b])
            except Exception:
                verdict = CRASHED
            if verdict is not monitor.settled:
                self._report(monitor, now, verdict)

    def _report_guard(self, guard: "Monitor", now: int, verdict: int) -> None:
        if guard.enable is not None and not guard.enable.update(now, self.values, self._doubts):
            verdict = NOT_TESTED
        if verdict is not guard.settled:
            self._report(guard, now, verdict)

    def _sweep(self, group: int, now: int, ahead_ticks: int) -> int:
        """Judge what is overdue at `now`, which lies `ahead_ticks` before the present. Returns the group's wait."""
        guards, sources = self._groups[group]
        quiet_ticks = _LONGEST_WAIT_TICKS
        for guard in guards:
            left_ticks = guard.check.ticks_left(now) + self._slack_ticks
            if left_ticks < 0 or guard.missed_tick is not None:
                left_ticks = self._miss(guard, now, ahead_ticks)
            if left_ticks < quiet_ticks:
                quiet_ticks = left_ticks
        for source in sources:
            if source.since is not None:
                left_ticks = source.limit_ticks - ((now - source.since) & TICK_MASK) + self._slack_ticks
                if left_ticks < 0:
                    left_ticks = self._drop(source, now, ahead_ticks)
                if left_ticks < quiet_ticks:
                    quiet_ticks = left_ticks
        return quiet_ticks

    def _miss(self, guard: "Monitor", now: int, ahead_ticks: int) -> int:
        """Report a missing message, again and again until that changes nothing. Returns the ticks until the next."""
        if guard.missed_tick is None or (now - guard.missed_tick) & TICK_MASK >= guard.repeat_ticks:
            guard.missed_tick = now
            self._report_guard(guard, now, guard.check.check(now))
        left_ticks = guard.repeat_ticks - ((now - guard.missed_tick) & TICK_MASK) - 1
        enable = guard.enable
        if guard.settled is UNSETTLED or (enable is not None and enable.holding and not enable.met):
            return left_ticks
        # A condition can only change when something arrives, which is not before the present.
        return MAX_TICKS if enable is None else max(left_ticks, ahead_ticks)

    def _drop(self, source: "Source", now: int, ahead_ticks: int) -> int:
        """Tell monitors of the loss, again and again until that changes nothing. Returns the ticks until the next."""
        source.fresh = False
        if source is self._local:
            for signal in range(self._inputs):
                self.values[signal] = None
        for signal, _ in source.fields:
            self.values[signal] = None
        for page in source.pages:
            if page.fresh:
                self._drop(page, now, ahead_ticks)
        self._run(source.rows, now)
        ticks = MAX_TICKS
        for row in source.rows:
            ticks = min(ticks, row[-1].patience_ticks(source.max_age_ticks, ahead_ticks))
            if self.observer is not None:
                self.observer(row[-1], now, None)
        source.since = now if ticks < MAX_TICKS else None
        source.limit_ticks = ticks - 1
        return source.limit_ticks
