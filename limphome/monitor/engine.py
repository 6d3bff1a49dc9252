"""The engine: it hands samples, frames, checkpoints and time to the nodes, and answers the application.

A frame becomes a DTC and a reaction like this:

1. `PythonEngine.receive` lets the `Timers` judge all that fell due before, and gives the frame to its message monitors.
2. If they all pass it, `MessageSource.take` decodes its signals into the `SignalTable`, and runs the nodes that read
   them: each producer before the monitors of its signal.
3. Each monitor asks its check for a verdict, and `Monitor.judge` debounces that.
4. A debounced failure goes to the `EventLog`, which stores the DTC, and its reaction to the `Degradation`.
5. The application asks the engine for `level`, `read` and `allowed`.
"""

from .signals import is_number
from .state import EngineState
from .ticks import MAX_TICKS, TICK_MASK
from .timers import Timers
from .verdict import NOT_TESTED, PASSED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .memory import FaultMemory
    from .monitors import Monitor, ProgramMonitor
    from .nodes import EngineNode
    from .producers import QuestionProducer
    from .protocols import Listener, Timer
    from .sources import InputSource, MessageSource

    Checkpoint = tuple[tuple[ProgramMonitor | QuestionProducer, int | None], ...]


class PythonEngine:
    """Made by a plan. The protocol `limphome.spec.engine.Engine` says what each method does.

    `clocked` nodes have no inputs. Each of `checkpoints` lists pairs of a node and the point that it is told of, where
    None stands for the caller's value. `watchdogs` are the monitors that decide whether to feed the hardware's.
    """

    def __init__(
        self,
        signals: int,
        memory: "FaultMemory",
        inputs: "InputSource",
        *,
        messages: "tuple[MessageSource, ...]" = (),
        monitors: "tuple[Monitor, ...]" = (),
        producers: "tuple[EngineNode, ...]" = (),
        clocked: "tuple[EngineNode, ...]" = (),
        checkpoints: "tuple[Checkpoint, ...]" = (),
        watchdogs: "tuple[ProgramMonitor, ...]" = (),
    ) -> None:
        self.memory = memory
        self.messages = messages
        self.monitors = monitors
        self._inputs = inputs
        self._producers = producers
        self._clocked = clocked
        self._checkpoints = checkpoints
        self._watchdogs = watchdogs
        self._message_monitors = [monitor for message in messages for monitor in message.monitors]
        # A message's pages go stale with it, so their timers belong with its own.
        families = [(message,) + message.pages for message in messages if message.has_signals]
        self._bus_sources = [source for family in families for source in family]
        timers: list[tuple[Timer, ...]] = [(each,) for each in self._message_monitors if each.check.timeout_ticks]
        timers.extend(families)
        self._timers = Timers(timers + [(inputs,)])
        self._on_rebase = self._run_stale_sources  # bound once, since that allocates
        self._reactions = [monitor.reaction for monitor in monitors if monitor.reaction is not None]
        self.state = EngineState(signals, memory, self._reactions, self._timers)
        self.values = self.state.signals.values
        self._started = False
        self._restart()

    # What comes in

    def step(self, now: int, samples: "list[Any] | tuple[Any, ...]") -> None:
        if len(samples) != len(self._inputs.signals):
            raise ValueError("step needs %d samples" % len(self._inputs.signals))
        if (now - self._timers.base_tick) & TICK_MASK > self._timers.quiet_ticks:
            self.expire(now)
        self._inputs.take(now, samples, self.state)
        self._run_clocked(now)

    def receive(self, message: int, data: "bytes | bytearray", now: int) -> int:
        if (now - self._timers.base_tick) & TICK_MASK > self._timers.quiet_ticks:
            self.expire(now)
        source = self.messages[message]
        if source.frames < MAX_TICKS:
            source.frames += 1
        result = PASSED
        for monitor in source.monitors:
            verdict = monitor.receive(now, data, self.state)
            if verdict != PASSED:
                result = verdict
        if result == PASSED and source.has_signals:
            source.take(now, data, self.state)
        return result

    def checkpoint(self, checkpoint: int, now: int, value: int = 0) -> None:
        for node, point in self._checkpoints[checkpoint]:
            node.reach(now, value if point is None else point, self.state)

    def advance(self, now: int) -> None:
        self.expire(now)
        self._run_clocked(now)

    def expire(self, now: int) -> None:
        if not self._started:
            for source in self._bus_sources:
                source.start(now, self.state)
            self._started = True
        self._timers.expire(now, self.state, self._on_rebase)

    def resync(self, now: int, timers: bool = True) -> None:
        if not timers:
            for monitor in self._message_monitors:
                monitor.check.forget_counter()
            return
        for monitor in self._message_monitors:
            monitor.check.resync(now)
        for source in self._bus_sources:
            if source.since is not None:
                source.since = now
        if self._timers.quiet_ticks >= 0:
            self._timers.wait_from(now, 0)

    def set_slack(self, ticks: int) -> None:
        if ticks < self._timers.slack_ticks:
            self._timers.wake_all()
        self._timers.slack_ticks = ticks

    def request(self, monitor: int) -> None:
        self.monitors[monitor].request()

    def _run_clocked(self, now: int) -> None:
        for node in self._clocked:
            node.run(now, self.state)

    def _run_stale_sources(self, now: int) -> None:
        """Checks whose inputs are long gone hear of the time too, before their ticks wrap."""
        for source in self._bus_sources:
            if source.since is None:
                source.run_nodes(now, self.state)

    # What the application asks

    @property
    def level(self) -> int:
        return self.state.degradation.level

    def read(self, signal: int) -> "float | None":
        value = self.state.signals.get(signal, 0)
        return self.state.degradation.substituted(signal, value if is_number(value) else None)

    def allowed(self, function: int) -> bool:
        for monitor in self.monitors:
            if monitor.reaction is None or function not in monitor.reaction.inhibits:
                continue
            if monitor.is_reacting() or monitor.debounce.state == NOT_TESTED or monitor.is_blind(self.state.signals):
                return False
        return True

    def watchdogs_well(self) -> bool:
        for monitor in self._watchdogs:
            if monitor.is_reacting() or monitor.debounce.state != PASSED:
                return False
        return True

    def latched(self) -> bool:
        return any(each.active and each.latch and 0 < each.level == self.level for each in self._reactions)

    def healing(self) -> bool:
        debouncing = (monitor.reaction for monitor in self.monitors if monitor.settled_verdict is None)
        return any(reaction and reaction.active and not reaction.latch for reaction in debouncing)

    def counts(self, message: int) -> "tuple[int, int, int, int, int]":
        source = self.messages[message]
        checksum = counter = length = timeouts = 0
        for monitor in source.monitors:
            checksum = max(checksum, monitor.check.checksum_errors)
            counter = max(counter, monitor.check.counter_errors)
            length = max(length, monitor.check.length_errors)
            timeouts = max(timeouts, monitor.check.timeouts)
        return source.frames, checksum, counter, length, timeouts

    # The fault memory

    @property
    def listener(self) -> "Listener | None":
        return self.state.events.listener

    @listener.setter
    def listener(self, listener: "Listener | None") -> None:
        self.state.events.listener = listener

    def clear(self, event: "int | None" = None) -> None:
        self.memory.clear(event)
        for monitor in self.monitors:
            if event is None or event in monitor.events:
                monitor.restart_debounce()
        for source in self._bus_sources:
            source.judge_loss_again(self._timers.base_tick)
        self._timers.wake_all()

    def start_cycle(self) -> None:
        self.memory.start_cycle()
        self._restart()

    def end_cycle(self) -> None:
        self.memory.end_cycle()

    def _restart(self) -> None:
        self.state.signals.reset()
        self.state.degradation.reset()
        for monitor in self.monitors:
            monitor.reset(self.state)
        for producer in self._producers:
            producer.reset(self.state)
        for source in self._bus_sources:
            source.reset()
        self._inputs.reset()
        self._timers.wake_all()
        self._started = False
