"""Making the schedule: where each signal comes from, when it goes stale, and which nodes run when it arrives."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from limphome import dbc
from limphome.spec.config import Config
from limphome.spec.kinds.base import Context, Lowered, blame
from limphome.spec.kinds.message import MISSED_CYCLES
from limphome.spec.monitor_file import MAX_SOURCES, MonitorFile
from limphome.spec.nodes import MessageNode, MonitorNode, PlannedNode, PlannedSource, ProducerNode, Schedule
from limphome.spec.readers import Selectors, reader, selector_readers, selectors_of


@dataclass(eq=False)
class _SourceDraft:
    max_age_ticks: int
    startup_ticks: int = 0
    selectors: tuple[tuple[Config[Any], tuple[int, ...]], ...] = ()
    inputs: Sequence[int] = ()  # the signals that it has besides its fields
    fields: list[tuple[int, Config[Any]]] = field(default_factory=list)
    monitors: list[int] = field(default_factory=list)
    nodes: list[int] = field(default_factory=list)
    pages: dict[Selectors, "_SourceDraft"] = field(default_factory=dict)

    def planned(self, enabled_by: Mapping[int, Sequence[int]]) -> PlannedSource:
        own_nodes = set(self.nodes)
        others = (
            (signal, tuple(node for node in enabled_by.get(signal, ()) if node not in own_nodes))
            for signal in (*self.inputs, *(signal for signal, _ in self.fields))
        )
        return PlannedSource(
            max_age_ticks=self.max_age_ticks,
            startup_ticks=self.startup_ticks,
            fields=tuple(self.fields),
            selectors=self.selectors,
            monitors=tuple(self.monitors),
            nodes=tuple(self.nodes),
            enable_signals=tuple((signal, nodes) for signal, nodes in others if nodes),
            pages=tuple(page.planned(enabled_by) for page in self.pages.values()),
        )


class Scheduling:
    """Make it once every signal has been named. `tables` are by their numbers, producers first. Raises BadKey."""

    def __init__(self, context: Context, file: MonitorFile, tables: Mapping[int, Lowered]) -> None:
        stale_ticks = context.ticks(file.settings.stale_after, "settings", "stale_after", least=1)
        self._inputs = _SourceDraft(stale_ticks, inputs=range(len(file.input)))
        self._messages = []
        for index, message in enumerate(context.names.messages):
            age_us = message.timeout_us or MISSED_CYCLES * (message.layout.cycle_time_us or 0)
            age_ticks = _age_ticks(age_us, context) if age_us else stale_ticks
            if not age_us and (
                cycles_us := [each.cycle_time_us for each in message.layout.pages if each.cycle_time_us]
            ):
                age_ticks = max(age_ticks, _age_ticks(MISSED_CYCLES * min(cycles_us), context))
            self._messages.append(_SourceDraft(age_ticks, context.startup_ticks.get(index, 0)))
        # For each signal, the sources whose arrival can change it.
        self._sources: list[list[_SourceDraft]] = []
        for index, signal in enumerate(context.names.signals):
            source = self._inputs
            if signal.message is not None and signal.layout is not None:
                layout, source = context.names.messages[signal.message].layout, self._messages[signal.message]
                if selectors := selectors_of(layout, signal.layout):
                    # A page comes more seldom than its message, by a factor that few databases state.
                    own_ticks = _age_ticks(MISSED_CYCLES * _slowest_cycle_us(layout, selectors), context)
                    age_ticks = max(source.max_age_ticks, stale_ticks, own_ticks)
                    page = _SourceDraft(age_ticks, source.startup_ticks, selector_readers(layout, selectors))
                    source = source.pages.setdefault(selectors, page)
                source.fields.append((index, reader(layout, signal.layout)))
            self._sources.append([source])
        for number, table in tables.items():
            with blame("monitor", number):
                self._trace(table.node)

    def _trace(self, node: PlannedNode) -> None:
        """What a node produces comes from the sources of its inputs."""
        sources = self._behind(node)
        if len(sources) > MAX_SOURCES:
            raise ValueError(f"depends, through voters, on more than the limit of {MAX_SOURCES} messages")
        for signal in node.outputs if isinstance(node, ProducerNode) else ():
            self._sources[signal] = sources

    def startup_ticks(self, node: PlannedNode) -> int:
        """When the first frame of each of the node's inputs is overdue."""
        on_bus = (source for source in self._behind(node) if source is not self._inputs)
        return max((source.max_age_ticks + source.startup_ticks for source in on_bus), default=0)

    def schedule(
        self,
        nodes: Sequence[PlannedNode],
        tables: Iterable[Sequence[int]],
        checkpoints: Iterable[Iterable[tuple[int, int | None]]],
    ) -> Schedule:
        """`tables` has the nodes of each table, in running order. They run together, whenever the first does."""
        clocked: list[int] = []
        monitors: list[int] = []
        enabled_by: dict[int, list[int]] = defaultdict(list)
        for indices in filter(None, tables):
            first = nodes[indices[0]]
            if isinstance(first, MessageNode):
                self._messages[first.message].monitors += indices
            elif not first.inputs:
                clocked += indices
            for source in self._behind(first):
                source.nodes += indices
            for index in indices:
                if isinstance(nodes[index], MonitorNode):
                    monitors.append(index)
                for signal in nodes[index].enable_signals:
                    enabled_by[signal].append(index)
        return Schedule(
            inputs=self._inputs.planned(enabled_by),
            messages=tuple(message.planned(enabled_by) for message in self._messages),
            clocked=tuple(clocked),
            checkpoints=tuple(map(tuple, checkpoints)),
            monitors=tuple(monitors),
        )

    def _behind(self, node: PlannedNode) -> list[_SourceDraft]:
        return list(dict.fromkeys(source for signal in node.inputs for source in self._sources[signal]))


def _age_ticks(age_us: int, context: Context) -> int:
    return min(max(-(-age_us // context.tick_us), 2), 1 << 27)


def _slowest_cycle_us(message: dbc.Message, selectors: Selectors) -> int:
    """Of the pages and PDUs that the selectors name, or 0."""
    values = dict(selectors)
    cycles_us = (page.cycle_time_us or 0 for page in message.pages if page.value in values.get(page.selector, ()))
    return max(cycles_us, default=0)
