"""From a valid monitor file to a plan: lower each table, make its nodes and events, and schedule them."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager

from limphome.files.tomlfile import TomlFile
from limphome.monitor.memory import FaultMemory
from limphome.spec import counts
from limphome.spec.codes import Codes, format_code
from limphome.spec.common_keys import CommonKeys
from limphome.spec.config import Config
from limphome.spec.kinds.base import BadKey, Context, Lowered, blame
from limphome.spec.monitor_file import MonitorFile
from limphome.spec.nodes import MonitorNode
from limphome.spec.order import Circle, Uses, producers_first, running_order
from limphome.spec.plan import Plan, PlannedEvent, PlannedMonitor
from limphome.spec.roles import NodeMaker
from limphome.spec.scheduling import Scheduling

_MOST_NAMES = 10


class Lowering:
    """A `[[monitor]]` table is named by its number in the file."""

    def __init__(self, source: TomlFile, file: MonitorFile, context: Context) -> None:
        self._source = source
        self._file = file
        self._tables = file.monitor
        self._context = context

    def plan(self, extra_signals: Iterable[str], without: Collection[str]) -> Plan:
        context, names, settings = self._context, self._context.names, self._file.settings
        self._announce()
        lowered = {}
        for number in self._lowering_order():
            with self._at("monitor", number):
                lowered[number] = self._tables[number].lower(context)
                lowered[number].try_out()
        keys = []
        for number, table in enumerate(self._tables):
            with self._at("monitor", number):
                keys.append(CommonKeys(table, lowered[number], context))
        for name in extra_signals:
            with self._at():
                names.signal(name)

        with self._at("settings"):
            scheduling = Scheduling(context, context.ticks(settings.stale_after, "stale_after", least=1))
        for number, each in lowered.items():
            with self._at("monitor", number):
                scheduling.trace(each.node)

        maker = NodeMaker(context, self._given_codes())
        node_ranges, event_ranges = [], []
        checkpoints: dict[str, list[tuple[int, int | None]]] = {}
        for number, table in enumerate(self._tables):
            each, first_node, first_event = lowered[number], len(maker.nodes), len(maker.events)
            with self._at("monitor", number):
                if table.name in without:
                    maker.add_left_out(each)
                else:
                    maker.add(table, each, keys[number], scheduling.startup_ticks(each.node))
                    context.notes += counts.overflow_warnings(table.name, each.node, names.signals)
            node_ranges.append(range(first_node, len(maker.nodes)))
            event_ranges.append(range(first_event, len(maker.events)))
            for name, point in each.checkpoints:
                checkpoints.setdefault(name, []).extend((node, point) for node in node_ranges[-1])

        in_order = [node_ranges[number] for number in self._running_order(lowered)]
        schedule = scheduling.schedule(maker.nodes, in_order, checkpoints.values(), len(self._file.input))
        places = {node: place for place, node in enumerate(schedule.monitors)}
        monitors = [
            PlannedMonitor(
                name=table.name,
                kind=table.kind,
                index=next(places[node] for node in node_ranges[number] if isinstance(maker.nodes[node], MonitorNode)),
                events=tuple(event_ranges[number]),
                signals=lowered[number].node.inputs,
                message=context.message_of(lowered[number].node),
                description=table.description,
            )
            for number, table in enumerate(self._tables)
            if table.name not in without
        ]
        return Plan(
            path=self._source.path,
            tick_us=settings.tick,
            inputs=len(self._file.input),
            signals=tuple(names.signals),
            nodes=tuple(maker.nodes),
            schedule=schedule,
            memory=self._memory(maker.events),
            buses=tuple(names.buses),
            messages=tuple(names.distinct_messages()),
            monitors=tuple(monitors),
            events=tuple(maker.events),
            levels=settings.levels,
            checkpoints=tuple(checkpoints),
            functions=tuple(context.functions),
            signal_indices=names.signal_indices,
            unchecked=tuple(context.warnings),
            notes=tuple(context.notes),
        )

    @contextmanager
    def _at(self, *location: str | int) -> Iterator[None]:
        try:
            with blame(*location):
                yield
        except BadKey as error:
            raise self._source.error(str(error), *error.location) from error

    def _announce(self) -> None:
        for number, given in enumerate(self._file.input):
            with self._at("input", number, "name"):
                self._context.names.add_signal(given.signal())
        seen = set()
        for number, table in enumerate(self._tables):
            with self._at("monitor", number):
                if table.name in seen:
                    raise BadKey("another monitor has this name", "name")
                seen.add(table.name)
                table.announce(self._context)

    def _lowering_order(self) -> list[int]:
        """Those that produce signals come first, so that any table may stand anywhere in the file."""
        tables = dict(sorted(enumerate(self._tables), key=lambda each: not each[1].produces))
        taken = self._context.names.signal_indices  # by an input
        producers = {name: number for number, table in tables.items() for name in table.produces if name not in taken}
        try:
            return producers_first(
                {
                    number: [producers[name] for name in table.produces_from if name in producers]
                    for number, table in tables.items()
                }
            )
        except Circle as circle:
            names = [f'"{tables[number].name}"' for number in circle.tables]
            path = " <- ".join([*names[:_MOST_NAMES], *["..."] * (len(names) > _MOST_NAMES), names[0]])
            raise self._source.error(f"takes its own output: {path}", "monitor", circle.tables[0], "signals") from None

    def _running_order(self, lowered: dict[int, Lowered]) -> list[int]:
        names, uses = self._context.names, {}
        for number, each in lowered.items():
            conditions = tuple(names.signal(condition.signal) for condition in self._tables[number].enable)
            uses[number] = Uses(self._tables[number].rank, each.node.inputs, conditions, each.outputs)
        order, late = running_order(uses)
        self._context.notes += [
            f'monitor "{self._tables[number].name}" runs before "{names.signals[signal].name}" is produced or checked,'
            " and so is one sample behind, because monitors enable or invalidate each other in a circle"
            for number, signal in late
        ]
        return order

    def _given_codes(self) -> Codes:
        codes, seen = Codes(), set()
        for number, table in enumerate(self._tables):
            for key, code in table.given_codes:
                if code in seen:
                    problem = f"{format_code(code)} is used twice; tell the two apart by the byte after the dash"
                    raise self._source.error(problem, "monitor", number, key)
                seen.add(code)
                codes.reserve(code)
        return codes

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
