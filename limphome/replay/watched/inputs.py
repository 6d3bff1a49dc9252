"""What a monitor depends on: signals, messages and enable conditions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from limphome.monitor.engine import PythonEngine
from limphome.monitor.signals import is_number
from limphome.monitor.sources import BusSource, MessageSource
from limphome.monitor.ticks import TICK_MASK
from limphome.replay.watched.account import LONGEST_GAP_US, Blind
from limphome.spec import Plan
from limphome.spec.kinds.message import MISSED_CYCLES


class Input:
    """A signal or a message. A voter's output has the `messages` and `sources` of all its channels.

    A value counts as watched for `held_ticks`, however long `stale_after` is. `lost` is the state without a value.
    """

    def __init__(self, plan: Plan, name: str, lack: str, messages: set[int], sources: Sequence[BusSource]) -> None:
        planned = [plan.messages[message] for message in messages]
        due_us = [message.timeout_us or MISSED_CYCLES * (message.layout.cycle_time_us or 0) for message in planned]
        cycle_us = max((message.layout.cycle_time_us or 0 for message in planned), default=0)
        self.name = name
        self.messages = messages
        self.sources = sources
        self.sporadic = bool(planned) and all(message.sporadic and not message.timeout_us for message in planned)
        self.max_age_ticks = max((source.max_age_ticks for source in sources), default=0)
        self.held_ticks = min(self.max_age_ticks, -(-max([LONGEST_GAP_US, *due_us]) // plan.tick_us))
        self.missed_cycles_ticks = MISSED_CYCLES * cycle_us // plan.tick_us  # by the database's cycle time, or 0
        self.first_due_tick = max((source.max_age_ticks + source.startup_ticks for source in sources), default=0)
        self.lost = Blind(f"{name} {lack}", is_gap=True)

    @property
    def fresh(self) -> bool:
        return any(source.fresh for source in self.sources)

    @property
    def frames(self) -> int:
        """The number of frames of its first source so far. 0 for a multiplexed page, whose cycle is not known."""
        return self.sources[0].frames if isinstance(self.sources[0], MessageSource) else 0

    def age_ticks(self, tick: int) -> int:
        """The age of its newest value, or 0 if it has none."""
        return min(((tick - (each.since or 0)) & TICK_MASK for each in self.sources if each.fresh), default=0)


@dataclass(eq=False)
class Condition:
    """An enable condition. Unlike the engine's own, it is also updated while the monitor's inputs are missing."""

    values: list[float | None]
    signal: int
    low: float
    high: float
    input: Input
    holds: bool | None = None  # when its signal was last known
    since_tick: int = 0
    on_change: list[Callable[[int], None]] = field(default_factory=list)

    @property
    def known(self) -> bool:
        return is_number(self.values[self.signal])

    def look(self, tick: int) -> None:
        if self.known and (holds := self.low <= (self.values[self.signal] or 0) <= self.high) != self.holds:
            self.holds, self.since_tick = holds, tick
            for look in self.on_change:
                look(tick)


class Inputs:
    """Finds the inputs of one engine's monitors. Monitors with the same enable condition share its `Condition`."""

    def __init__(self, plan: Plan, engine: PythonEngine) -> None:
        self.conditions: dict[tuple[int, float, float], Condition] = {}
        self.signals = engine.state.signals
        self._plan = plan
        self._messages = engine.messages
        self._source_of = {
            signal: source
            for message in engine.messages
            for source in (message, *message.pages)
            for signal in source.signals
        }

    def signal(self, index: int) -> Input:
        signals, behind = self._plan.signals, [index]
        for each in behind:
            behind += [channel for channel in signals[each].channels if channel not in behind]
        messages = {signals[each].message for each in behind}
        sources = tuple(self._source_of[each] for each in behind if each in self._source_of)
        return Input(self._plan, signals[index].name, "had no value", {m for m in messages if m is not None}, sources)

    def message(self, index: int) -> Input:
        return Input(self._plan, self._plan.messages[index].name, "did not come", {index}, [self._messages[index]])

    def condition(self, signal: int, low: float, high: float) -> Condition:
        key = (signal, low, high)
        if key not in self.conditions:
            self.conditions[key] = Condition(self.signals.values, *key, self.signal(signal))
        return self.conditions[key]
