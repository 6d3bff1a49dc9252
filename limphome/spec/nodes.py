"""What an engine does, as data: its nodes, and the schedule on which they run. Every back end is made from this.

Signals, events and nodes are named by their indices in the plan. A node's state is that of its `Config`s, each of which
stands for an object of its own, and what its class in the core adds. That class also says what each field means.
"""

from dataclasses import dataclass
from typing import Any

from limphome.monitor.gates import Enable, Every, Once
from limphome.monitor.reactions import Reaction
from limphome.monitor.standby import Standby
from limphome.monitor.ticks import MAX_TICKS
from limphome.monitor.voters import TripVoter, Voter
from limphome.spec.config import Config

Gains = tuple[tuple[float, float], ...]


@dataclass(frozen=True, kw_only=True)
class PlannedNode:
    """No integer with which it computes is further from 0 than `magnitude`. That is None if it uses floats."""

    inputs: tuple[int, ...] = ()
    gains: Gains | None = None
    rank: int = 0
    enable: Config[Enable] | None = None
    magnitude: int | None = None

    @property
    def enable_signals(self) -> tuple[int, ...]:
        return tuple(signal for signal, _, _ in self.enable.parameters["conditions"]) if self.enable else ()


@dataclass(frozen=True, kw_only=True)
class ProducerNode(PlannedNode):
    outputs: tuple[int, ...]


@dataclass(frozen=True, kw_only=True)
class VoterNode(ProducerNode):
    voter: Config[Voter | TripVoter | Standby]

    @property
    def is_trip(self) -> bool:
        return self.voter.cls is TripVoter

    def unmonitored(self, output: int, first_channel: float | None) -> float | None:
        """What an ECU without this voter would have for the output: it uses the first channel, whatever that says."""
        if output != self.outputs[0]:
            return 0  # a standby's active channel
        factor, offset = self.gains[0] if self.gains else (1, 0)
        value = None if first_channel is None else first_channel * factor + offset
        if not self.is_trip:
            return value
        threshold, above = self.voter.parameters["threshold"], self.voter.parameters["direction"] == "above"
        return int(value is None or not (value < threshold if above else value > threshold))


@dataclass(frozen=True, kw_only=True)
class QuestionNode(ProducerNode):
    watchdog: int


@dataclass(frozen=True, kw_only=True)
class MonitorNode(PlannedNode):
    events: tuple[int, ...] = ()
    reasons: tuple[int, ...] = ()
    snapshot: tuple[int, ...] = ()
    debounce: Config[Any] | None = None
    reaction: Config[Reaction] | None = None
    every: Config[Every] | None = None
    once: Config[Once] | None = None


@dataclass(frozen=True, kw_only=True)
class SignalNode(MonitorNode):
    check: Config[Any]
    as_list: bool = False


@dataclass(frozen=True, kw_only=True)
class ProgramNode(MonitorNode):
    check: Config[Any]
    is_watchdog: bool = False


@dataclass(frozen=True, kw_only=True)
class MessageNode(MonitorNode):
    check: Config[Any]
    message: int
    repeat_ticks: int = MAX_TICKS


@dataclass(frozen=True, kw_only=True)
class ChannelNode(MonitorNode):
    producer: int
    channel: int


@dataclass(frozen=True, kw_only=True)
class GroupNode(MonitorNode):
    producer: int
    repeat_ticks: int = MAX_TICKS


class VoteNode(GroupNode):
    """The group as a whole."""


class TripNode(GroupNode):
    """A trip voter's trip."""


class ChannelLossNode(GroupNode):
    """The loss of any channel."""


@dataclass(frozen=True, kw_only=True)
class PlannedSource:
    """The ECU's own inputs, a message or a page. `enable_signals` are pairs of a signal and the nodes to tell of it."""

    max_age_ticks: int
    startup_ticks: int = 0
    fields: tuple[tuple[int, Config[Any]], ...] = ()
    selectors: tuple[tuple[Config[Any], tuple[int, ...]], ...] = ()
    monitors: tuple[int, ...] = ()
    nodes: tuple[int, ...] = ()
    enable_signals: tuple[tuple[int, tuple[int, ...]], ...] = ()
    pages: tuple["PlannedSource", ...] = ()


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """Which nodes run when. `monitors` are all that judge, in running order; `Engine.request` takes a place in it."""

    inputs: PlannedSource
    messages: tuple[PlannedSource, ...]
    clocked: tuple[int, ...]
    checkpoints: tuple[tuple[tuple[int, int | None], ...], ...]
    monitors: tuple[int, ...]
