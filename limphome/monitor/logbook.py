"""What follows from verdicts: debouncing, the fault memory, doubt in signals, and reactions."""

from .memory import FAILED_THIS_CYCLE, TEST_FAILED, UNTESTED_THIS_CYCLE
from .verdict import CRASHED, FAILED, NOT_TESTED, PASSED
from .wiring import SKIPPED, UNSETTLED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .memory import FaultMemory
    from .protocols import Listener, Observer
    from .wiring import Monitor

_LOGGED = TEST_FAILED | FAILED_THIS_CYCLE
_MAX_VERDICT = 255


def _usable(value: "float | None") -> bool:
    """Whether a value is a finite number. NaN is ruled out first, since arithmetic on it allocates."""
    return value is not None and value == value and not value - value


class Logbook:
    """The half of the engine that takes verdicts and answers the application."""

    def __init__(self, signals: int, monitors: "tuple[Monitor, ...]", memory: "FaultMemory") -> None:
        self.monitors = monitors
        self.memory = memory
        self.listener: Listener | None = None
        self.observer: Observer | None = None
        self.level = 0
        self.values: list[float | None] = [None] * (signals + 1)
        self._doubts = bytearray(signals)
        self._snapshot: list[float | None] = [None] * memory.snapshot_size
        self._reactions = tuple(monitor.reaction for monitor in monitors if monitor.reaction is not None)
        self._substituted = {signal for reaction in self._reactions for signal, _ in reaction.substitutes}
        # For each signal that can be doubted, the monitors on it.
        self._readers: dict[int, list[Monitor]] = {
            signal: [] for monitor in monitors if monitor.rank for signal in monitor.inputs
        }
        for monitor in monitors:
            for signal in monitor.inputs:
                if signal in self._readers:
                    self._readers[signal].append(monitor)

    def read(self, signal: int) -> "float | None":
        """The value to use: a substitute while its reaction is active or nothing better is known, else None."""
        value = self.values[signal]
        if self._doubts[signal] or not _usable(value):
            value = None
        if signal in self._substituted:
            level = -1
            for reaction in self._reactions:
                for replaced, substitute in reaction.substitutes:
                    if replaced == signal and reaction.active and reaction.level > level:
                        level = reaction.level
                        value = substitute
                    elif replaced == signal and value is None:
                        value = substitute
        return value

    def allowed(self, function: int) -> bool:
        """Whether every monitor that inhibits the function has passed, still sees its inputs, and is not reacting."""
        for monitor in self.monitors:
            reaction = monitor.reaction
            if reaction is not None and function in reaction.inhibits:
                if reaction.active or monitor.debounce.state == NOT_TESTED:
                    return False
                # A voter may lack channels, as long as it has an output.
                if monitor.outputs and self.values[monitor.outputs[0][0]] is None:
                    return False
                for signal in () if monitor.outputs else monitor.seen:
                    if not _usable(self.values[signal]):
                        return False
        return True

    def watchdogs_well(self) -> bool:
        """Whether every watchdog has passed and none is reacting. Feed the hardware watchdog only then."""
        for monitor in self.monitors:
            reacting = monitor.reaction is not None and monitor.reaction.active
            if monitor.is_watchdog and (reacting or monitor.debounce.state != PASSED):
                return False
        return True

    def _report(self, monitor: "Monitor", now: int, verdict: "Any") -> None:
        if verdict is SKIPPED:
            return
        if type(verdict) is not int or not 0 <= verdict <= _MAX_VERDICT:
            verdict = CRASHED
        debounce = monitor.debounce
        state = debounce.update(now, verdict)
        settled = debounce.settled
        if settled and verdict == PASSED:
            for event in monitor.events:
                if self.memory.status[event] & (TEST_FAILED | UNTESTED_THIS_CYCLE):
                    self.memory.passed(event)
                    self._tell(monitor, event, PASSED, now)
        elif settled and verdict >= FAILED and monitor.events:
            event = monitor.event(verdict)
            if self.memory.status[event] & _LOGGED != _LOGGED:
                self._tell(monitor, event, verdict, now)

        reacting = False
        reaction = monitor.reaction
        if reaction is not None:
            before = reaction.active
            reacting = reaction.update(now, verdict, state)
            settled = settled and (reaction.debounce is None or reaction.debounce.settled)
            if reacting:
                self.level = max(self.level, reaction.level)
            elif before:
                self._lower_level()
        if monitor.rank and monitor.doubting != (verdict >= FAILED or state == FAILED or reacting):
            monitor.doubting = not monitor.doubting
            for signal in monitor.inputs:
                self._spread_doubt(signal, monitor)
        if monitor.run and settled and verdict != NOT_TESTED:
            monitor.armed = False
        monitor.settled = verdict if settled else UNSETTLED
        if self.observer is not None:
            self.observer(monitor, now, verdict)

    def _tell(self, monitor: "Monitor", event: int, reason: int, now: int) -> None:
        snapshot = self._snapshot
        inputs, extra = monitor.inputs, monitor.extra_snapshot
        for index in range(len(snapshot)):
            if index < len(inputs):
                snapshot[index] = self.values[inputs[index]]
            elif index - len(inputs) < len(extra):
                snapshot[index] = self.values[extra[index - len(inputs)]]
            else:
                snapshot[index] = None
        if reason != PASSED:
            self.memory.failed(event, now, reason, snapshot)
        if self.listener is not None:
            self.listener(event, reason, now, snapshot)

    # Both searches go against the running order, so that they end at once when many monitors heal in one step.

    def _lower_level(self) -> None:
        level, index = 0, len(self._reactions)
        while index and level < self.level:
            index -= 1
            if self._reactions[index].active:
                level = max(level, self._reactions[index].level)
        self.level = level

    def _spread_doubt(self, signal: int, changed: "Monitor") -> None:
        readers, before = self._readers[signal], self._doubts[signal]
        rank = max(changed.rank, before) if changed.doubting else 0
        index = len(readers)
        while index and rank < before:
            index -= 1
            if readers[index].doubting:
                rank = max(rank, readers[index].rank)
        if rank != before:
            self._doubts[signal] = rank
            for monitor in readers:
                monitor.look_at(self.values, self._doubts)
