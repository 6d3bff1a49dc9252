"""The nodes and the events that one `[[monitor]]` becomes."""

from dataclasses import replace
from typing import Any

from limphome.monitor.reactions import Reaction
from limphome.spec import nodes as planned
from limphome.spec.codes import FAILURE_TYPES, REASONS, Codes
from limphome.spec.common_keys import CommonKeys
from limphome.spec.config import Config
from limphome.spec.kinds.base import Context, Lowered, MonitorTable
from limphome.spec.kinds.redundancy import RedundantTable
from limphome.spec.plan import PlannedEvent


class NodeMaker:
    """Collects the `nodes` and `events` of all tables."""

    def __init__(self, context: Context, codes: Codes) -> None:
        self.nodes: list[planned.PlannedNode] = []
        self.events: list[PlannedEvent] = []
        self._context = context
        self._codes = codes

    def add(self, table: MonitorTable, lowered: Lowered, keys: CommonKeys, startup_ticks: int) -> None:
        """Add the table's nodes in the order in which they run. By `startup_ticks`, all its inputs are due."""
        node = lowered.node
        judging: dict[str, Any] = self._events_by_reason(table, lowered, keys) | {
            "snapshot": keys.snapshot,
            "debounce": keys.debounce,
            "reaction": keys.reaction,
            "every": keys.every,
            "once": keys.once,
        }
        if isinstance(node, planned.MessageNode):
            judging["repeat_ticks"] = keys.repeat_ticks
        if isinstance(node, planned.ProgramNode) and table.run == "on_demand":
            judging["is_watchdog"] = False  # or the hardware watchdog would starve until it is requested
        if isinstance(node, planned.VoterNode):
            assert isinstance(table, RedundantTable)
            # Channels on a bus start one by one, and are missed only once their first frame is overdue.
            voter: Config[Any] = Config(node.voter.cls, **node.voter.parameters, startup_ticks=startup_ticks)
            self._add_group(table, replace(node, voter=voter, rank=keys.rank, enable=keys.enable), keys, judging)
        else:
            self.nodes.append(replace(node, rank=keys.rank, enable=keys.enable, **judging))
            self._add_question(lowered)

    def add_left_out(self, lowered: Lowered) -> None:
        """A table that is left out judges nothing, but its signals must still be produced."""
        if lowered.stand_in:
            self.nodes.append(lowered.stand_in)
            self._add_question(lowered)

    def _add_question(self, lowered: Lowered) -> None:
        if lowered.question is not None:
            self.nodes.append(planned.QuestionNode(watchdog=len(self.nodes) - 1, outputs=(lowered.question,)))

    def _add_group(
        self, table: RedundantTable, voter: planned.VoterNode, keys: CommonKeys, judging: dict[str, Any]
    ) -> None:
        producer = len(self.nodes)
        group: dict[str, Any] = {"producer": producer, "inputs": voter.inputs, "repeat_ticks": keys.repeat_ticks}
        self.nodes += [voter, planned.VoteNode(rank=keys.rank, **group, **judging)]
        for channel, signal in enumerate(voter.inputs):
            code = table.channel_dtcs[channel] if table.channel_dtcs else None
            message = self._context.names.signals[signal].message
            event = self._event(table, table.signals[channel], code, message, keys)
            self.nodes.append(
                planned.ChannelNode(
                    producer=producer, channel=channel, events=(event,), snapshot=keys.snapshot, debounce=keys.debounce
                )
            )
        if level := self._context.level(table.channel_reaction, "channel_reaction"):
            debounce = keys.reaction_debounce or keys.debounce
            reaction = Config(Reaction, level=level, latch=table.latch)
            self.nodes.append(
                planned.ChannelLossNode(enable=keys.enable, debounce=debounce, reaction=reaction, **group)
            )
        if voter.is_trip and (level := self._context.level(table.reaction, "reaction")):
            # A trip is no fault, so only `react_after` delays its reaction.
            debounce, reaction = keys.reaction_debounce, Config(Reaction, level=level, latch=table.latch)
            self.nodes.append(planned.TripNode(enable=keys.enable, debounce=debounce, reaction=reaction, **group))

    def _events_by_reason(self, table: MonitorTable, lowered: Lowered, keys: CommonKeys) -> dict[str, Any]:
        """The `events` and `reasons` of the table's own monitor. The detail "" stands for every other reason."""
        if "" in table.dtc or (not table.dtc and len(lowered.split) < 2):
            details = [""]  # one DTC for all
        elif lowered.split:
            details = list(dict.fromkeys([*lowered.split, *table.dtc]))  # one each, as a range's low and high
        else:  # the user has given codes to some reasons, such as a message's timeout, or to all
            details = list(table.dtc) if len(table.dtc) == len(table.reasons) else ["", *table.dtc]
        message = self._context.message_of(lowered.node)
        return {
            "events": tuple(self._event(table, detail, table.dtc.get(detail), message, keys) for detail in details),
            "reasons": tuple(REASONS.get(detail, 0) for detail in details) if len(details) > 1 else (),
        }

    def _event(self, table: MonitorTable, detail: str, code: int | None, message: int | None, keys: CommonKeys) -> int:
        if code is None:
            seed = table.name if detail in REASONS else table.name + detail
            code = self._codes.invent(seed, table.dtc_system, FAILURE_TYPES.get(detail, table.failure_type))
        self.events.append(PlannedEvent(table.name, code, detail, message, keys.snapshot, table.priority))
        return len(self.events) - 1
