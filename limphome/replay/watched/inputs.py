"""What a monitor depends on: signals, messages and enable conditions."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from limphome.monitor.engine import PythonEngine
from limphome.monitor.sources import BusSource, MessageSource
from limphome.monitor.ticks import TICK_MASK
from limphome.replay.watched.account import LONGEST_GAP_US, Blind
from limphome.spec import Plan
from limphome.spec.kinds.message import MISSED_CYCLES


@dataclass(frozen=True)
class Input:
    """A signal or a message. A voter's output has the `messages` and `sources` of all its channels.

    A value counts as watched for `held_ticks`, which a generous `stale_after` does not stretch.
    """

    name: str
    messages: tuple[int, ...]
    sources: tuple[BusSource, ...]
    sporadic: bool
    max_age_ticks: int
    held_ticks: int
    missed_cycles_ticks: int  # by the database's cycle time, or 0
    first_due_tick: int
    lost: Blind

    @property
    def fresh(self) -> bool:
        return any(source.fresh for source in self.sources)

    @property
    def frames(self) -> int:
        """How many have come of its first source. 0 for a multiplexed page, whose cycle is not known."""
        return self.sources[0].frames if isinstance(self.sources[0], MessageSource) else 0

    def age_ticks(self, tick: int) -> int:
        """Of its newest value, or 0 if it has none."""
        return min(((tick - (each.since or 0)) & TICK_MASK for each in self.sources if each.fresh), default=0)


@dataclass(eq=False)
class Condition:
    """An enable condition. Unlike the engine's own, it is followed while the monitor's inputs stay away."""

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
        value = self.values[self.signal]
        return value is not None and math.isfinite(value)

    def look(self, tick: int) -> None:
        if self.known and (holds := self.low <= (self.values[self.signal] or 0) <= self.high) != self.holds:
            self.holds, self.since_tick = holds, tick
            for look in self.on_change:
                look(tick)


class Inputs:
    """Makes each input and each condition once, for all monitors."""

    def __init__(self, plan: Plan, engine: PythonEngine) -> None:
        self.conditions: dict[tuple[int, float, float], Condition] = {}
        self._plan = plan
        self._engine = engine
        self._source_of = {
            signal: source
            for message in engine.messages
            for source in (message, *message.pages)
            for signal, _ in source.fields
        }

    def signal(self, index: int) -> Input:
        signals, behind = self._plan.signals, [index]
        for each in behind:
            behind += [channel for channel in signals[each].channels if channel not in behind]
        messages = {signals[each].message for each in behind}
        sources = tuple(self._source_of[each] for each in behind if each in self._source_of)
        return self._input(signals[index].name, "had no value", {m for m in messages if m is not None}, sources)

    def message(self, index: int) -> Input:
        return self._input(self._plan.messages[index].name, "did not come", {index}, (self._engine.messages[index],))

    def condition(self, signal: int, low: float, high: float) -> Condition:
        key = (signal, low, high)
        if key not in self.conditions:
            self.conditions[key] = Condition(self._engine.values, *key, self.signal(signal))
        return self.conditions[key]

    def _input(self, name: str, lack: str, messages: set[int], sources: tuple[BusSource, ...]) -> Input:
        planned = [self._plan.messages[message] for message in messages]
        max_age_ticks = max((source.max_age_ticks for source in sources), default=0)
        due_us = [message.timeout_us or MISSED_CYCLES * (message.layout.cycle_time_us or 0) for message in planned]
        cycle_us = max((message.layout.cycle_time_us or 0 for message in planned), default=0)
        return Input(
            name=name,
            messages=tuple(messages),
            sources=sources,
            sporadic=bool(planned) and all(message.sporadic and not message.timeout_us for message in planned),
            max_age_ticks=max_age_ticks,
            held_ticks=min(max_age_ticks, -(-max([LONGEST_GAP_US, *due_us]) // self._plan.tick_us)),
            missed_cycles_ticks=MISSED_CYCLES * cycle_us // self._plan.tick_us,
            first_due_tick=max((source.max_age_ticks + source.startup_ticks for source in sources), default=0),
            lost=Blind(f"{name} {lack}", is_gap=True),
        )
