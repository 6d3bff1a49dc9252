"""From a valid monitor file to a plan: lower each table, make its nodes and events, and schedule them."""

from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from limphome.monitor.memory import FaultMemory
from limphome.spec.codes import Codes
from limphome.spec.common_keys import CommonKeys
from limphome.spec.config import Config
from limphome.spec.counts import overflow_warnings
from limphome.spec.kinds.base import BadKey, Context, Lowered, blame
from limphome.spec.monitor_file import MonitorFile
from limphome.spec.nodes import MonitorNode, PlannedNode, Schedule
from limphome.spec.order import Uses, producers_first, running_order
from limphome.spec.plan import Plan, PlannedEvent, PlannedMonitor
from limphome.spec.roles import NodeMaker
from limphome.spec.scheduling import Scheduling

_MOST_NOTES = 10  # on circles


class Lowering:
    """A `[[monitor]]` table is named by its number in the file. Each step raises BadKey."""

    def __init__(self, file: MonitorFile, context: Context, without: Collection[str]) -> None:
        self._file = file
        self._tables = file.monitor
        self._context = context
        self._without = without
        self._lowered: dict[int, Lowered] = {}  # producers first
        self._keys: list[CommonKeys] = []
        self._node_ranges: list[range] = []
        self._checkpoints: dict[str, list[tuple[int, int | None]]] = {}

    def plan(self, path: Path, extra_signals: Iterable[str]) -> Plan:
        context, names = self._context, self._context.names
        self._announce()
        self._lower_tables()
        for name in extra_signals:
            context.signal(name)
        scheduling = Scheduling(context, self._file, self._lowered)
        maker = self._make_nodes(scheduling)
        schedule = scheduling.schedule(maker.nodes, self._running_order(), self._checkpoints.values())
        return Plan(
            path=path,
            tick_us=context.tick_us,
            inputs=len(self._file.input),
            signals=tuple(names.signals),
            nodes=tuple(maker.nodes),
            schedule=schedule,
            memory=self._memory(maker.events),
            buses=tuple(names.buses),
            messages=tuple(names.distinct_messages()),
            monitors=tuple(self._monitors(maker.nodes, schedule)),
            events=tuple(maker.events),
            levels=context.levels,
            checkpoints=tuple(self._checkpoints),
            functions=tuple(context.functions),
            signal_indices=names.signal_indices,
            unchecked=tuple(context.warnings),
            notes=tuple(context.notes),
        )

    def _announce(self) -> None:
        for number, given in enumerate(self._file.input):
            with blame("input", number, "name"):
                self._context.names.add_signal(given.signal())
        seen = set()
        for number, table in enumerate(self._tables):
            with blame("monitor", number):
                if table.name in seen:
                    raise BadKey("another monitor has this name", "name")
                seen.add(table.name)
                table.announce(self._context)

    def _lower_tables(self) -> None:
        """The common keys come last, since they may name any produced signal."""
        for number in producers_first(self._tables, inputs=self._context.names.signal_indices):
            with blame("monitor", number):
                self._lowered[number] = self._tables[number].lower(self._context)
                self._lowered[number].try_out()
        for number, table in enumerate(self._tables):
            with blame("monitor", number):
                self._keys.append(CommonKeys(table, self._lowered[number], self._context))

    def _make_nodes(self, scheduling: Scheduling) -> NodeMaker:
        maker = NodeMaker(self._context, self._given_codes())
        for number, table in enumerate(self._tables):
            lowered, first = self._lowered[number], len(maker.nodes)
            with blame("monitor", number):
                if table.name in self._without:
                    maker.add_left_out(lowered)
                else:
                    maker.add(table, lowered, self._keys[number], scheduling.startup_ticks(lowered.node))
                    self._context.notes += overflow_warnings(table.name, lowered.node, self._context.names.signals)
            self._node_ranges.append(range(first, len(maker.nodes)))
            for name, point in lowered.checkpoints:
                self._checkpoints.setdefault(name, []).extend((node, point) for node in self._node_ranges[number])
        return maker

    def _given_codes(self) -> Codes:
        codes = Codes()
        for number, table in enumerate(self._tables):
            for key, code in table.given_codes:
                with blame("monitor", number, key):
                    codes.reserve(code)
        return codes

    def _running_order(self) -> list[range]:
        """The nodes of each table."""
        names, uses = self._context.names, {}
        for number, each in self._lowered.items():
            conditions = tuple(names.signal(condition.signal) for condition in self._tables[number].enable)
            uses[number] = Uses(self._tables[number].rank, each.node.inputs, conditions, each.outputs)
        order, late = running_order(uses)
        self._context.notes += [
            f'monitor "{self._tables[number].name}" runs before "{names.signals[signal].name}" is produced or checked,'
            " and so is one sample behind, because monitors enable or invalidate each other in a circle"
            for number, signal in late[:_MOST_NOTES]
        ]
        return [self._node_ranges[number] for number in order]

    def _monitors(self, nodes: list[PlannedNode], schedule: Schedule) -> Iterator[PlannedMonitor]:
        places = {node: place for place, node in enumerate(schedule.monitors)}
        for number, table in enumerate(self._tables):
            own = {index: node for index in self._node_ranges[number] if isinstance(node := nodes[index], MonitorNode)}
            if table.name not in self._without:
                yield PlannedMonitor(
                    name=table.name,
                    kind=table.kind,
                    index=places[min(own)],
                    events=tuple(event for node in own.values() for event in node.events),
                    signals=self._lowered[number].node.inputs,
                    message=self._context.message_of(self._lowered[number].node),
                    description=table.description,
                )

    def _memory(self, events: list[PlannedEvent]) -> Config[FaultMemory]:
        settings, priorities = self._file.settings, tuple(event.priority for event in events)
        return Config(
            FaultMemory,
            codes=tuple(event.number for event in events),
            priorities=priorities if set(priorities) - {1} else None,
            capacity=settings.memory_entries,
            snapshot_size=max((len(event.snapshot) for event in events), default=0),
            confirm_cycles=settings.confirm_cycles,
            healing_cycles=settings.healing_cycles,
            aging_cycles=settings.aging_cycles,
        )
