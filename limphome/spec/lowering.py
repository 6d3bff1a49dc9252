"""From a valid monitor file to a plan: lower each table, give out events, and put the monitors in running order."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from limphome.files.tomlfile import TomlFile
from limphome.monitor.engine import Engine
from limphome.monitor.memory import FaultMemory
from limphome.monitor.voters import Channel, Reserve, Trip
from limphome.monitor.wiring import Monitor
from limphome.spec.codes import FAILURE_TYPES, REASONS, Codes, format_code
from limphome.spec.common_keys import CommonKeys
from limphome.spec.kinds.base import BadKey, Context, Lowered, blame
from limphome.spec.kinds.message import MessageTable
from limphome.spec.kinds.program import WatchdogTable
from limphome.spec.kinds.redundancy import RedundantTable
from limphome.spec.monitor_file import MAX_ORIGINS, AnyMonitor, MonitorFile
from limphome.spec.order import Uses, running_order
from limphome.spec.plan import Plan, PlannedEvent, PlannedMonitor, PlannedSignal
from limphome.spec.recipe import New
from limphome.spec.sources import Origins


@dataclass(eq=False)
class _Entry:
    """One `[[monitor]]` on its way. `recipes` are its own Monitor, then those of its channels, reserve and trip."""

    number: int
    table: AnyMonitor
    lowered: Lowered
    options: dict[str, Any] = field(default_factory=dict)
    recipes: list[New] = field(default_factory=list)
    events: list[int] = field(default_factory=list)


class Lowering:
    def __init__(self, source: TomlFile, file: MonitorFile, context: Context, without: Collection[str]) -> None:
        self._source = source
        self._file = file
        self._context = context
        self._without = without
        self._common_keys = CommonKeys(context, file.settings.levels)
        self._events: list[PlannedEvent] = []
        self._priorities: list[int] = []
        self._codes = Codes()

    @contextmanager
    def _at(self, *location: str | int) -> Iterator[None]:
        try:
            with blame(*location):
                yield
        except BadKey as error:
            raise self._source.error(str(error), *error.location) from error

    def plan(self, extra_signals: Iterable[str]) -> Plan:
        names, settings = self._context.names, self._file.settings
        entries = self._lower_tables()
        for name in extra_signals:
            with self._at():
                names.signal(name)
        self._reserve_codes()
        for entry in entries:
            with self._at("monitor", entry.number):
                self._make_recipes(entry)
        with self._at("settings"):
            stale_ticks = self._context.ticks(settings.stale_after, "stale_after", least=1)
        origins = Origins(self._context, stale_ticks)
        ordered = [entries[number] for number in running_order([self._uses(entry) for entry in entries])]
        clocked = self._connect(ordered, origins)
        recipes = tuple(recipe for entry in ordered for recipe in entry.recipes)
        indices = {id(recipe): index for index, recipe in enumerate(recipes)}
        checkpoints: dict[str, list[tuple[New, int | None]]] = {}
        for entry in entries:
            for name, point in entry.lowered.checkpoints:
                checkpoints.setdefault(name, []).extend((recipe, point) for recipe in entry.recipes)
        recipe = New(
            Engine,
            signals=len(names.signals),
            monitors=recipes,
            memory=self._memory(),
            local=origins.local.recipe(),
            inputs=len(self._file.input),
            messages=tuple(origin.recipe() for origin in origins.messages),
            clocked=tuple(clocked),
            checkpoints=tuple(map(tuple, checkpoints.values())),
        )
        monitors = [
            PlannedMonitor(
                entry.table.name,
                entry.table.kind,
                indices[id(entry.recipes[0])],
                tuple(entry.events),
                entry.lowered.inputs,
                self._message_of(entry.lowered),
                entry.table.description,
            )
            for entry in entries
            if entry.events
        ]
        return Plan(
            path=self._source.path,
            recipe=recipe,
            tick_us=settings.tick,
            inputs=len(self._file.input),
            signals=tuple(names.signals),
            buses=tuple(names.buses),
            messages=tuple(names.distinct_messages()),
            monitors=tuple(monitors),
            events=tuple(self._events),
            levels=settings.levels,
            checkpoints=tuple(checkpoints),
            functions=tuple(self._common_keys.functions),
            signal_indices=names.signal_indices,
            warnings=tuple(self._context.warnings),
        )

    def _lower_tables(self) -> list[_Entry]:
        context = self._context
        for number, given in enumerate(self._file.input):
            with self._at("input", number, "name"):
                signal = PlannedSignal(
                    given.name, given.unit, given.resolution or 1, given.offset, not given.resolution
                )
                context.names.add_signal(signal)
        seen = set()
        for number, table in enumerate(self._file.monitor):
            with self._at("monitor", number):
                if table.name in seen:
                    raise BadKey("another monitor has this name", "name")
                seen.add(table.name)
                if isinstance(table, MessageTable):
                    table.announce(context)
        entries = []
        makers = {table.name for table in self._file.monitor if isinstance(table, RedundantTable)}
        # Those that make signals come first, so that the others may stand anywhere in the file.
        tables = sorted(
            enumerate(self._file.monitor), key=lambda t: not isinstance(t[1], RedundantTable | WatchdogTable)
        )
        for number, table in tables:
            with self._at("monitor", number):
                if isinstance(table, RedundantTable):
                    for name in table.signals:
                        if name in makers and name not in context.names.signal_indices:
                            raise BadKey(f'takes the output of "{name}", so it must stand after that', "signals")
                entries.append(_Entry(number, table, table.lower(context)))
                entries[-1].lowered.check.build()
        entries.sort(key=lambda entry: entry.number)
        for entry in entries:
            with self._at("monitor", entry.number):
                entry.options = self._common_keys.of_monitor(entry.table, entry.lowered)
        return entries

    def _reserve_codes(self) -> None:
        seen = set()
        for number, table in enumerate(self._file.monitor):
            given = [("dtc", code) for code in table.dtc.values()]
            given += [("channel_dtcs", code) for code in getattr(table, "channel_dtcs", ())]
            for key, code in given:
                if code in seen:
                    problem = f"{format_code(code)} is used twice; tell the two apart by the byte after the dash"
                    raise self._source.error(problem, "monitor", number, key)
                seen.add(code)
                self._codes.reserve(code)

    def _make_recipes(self, entry: _Entry) -> None:
        table, lowered = entry.table, entry.lowered
        wiring = {
            "inputs": lowered.inputs,
            "gains": lowered.gains,
            "as_list": lowered.as_list,
            "outputs": lowered.outputs,
        }
        wiring = {key: value for key, value in wiring.items() if value}
        if table.name in self._without:
            if lowered.outputs:
                entry.recipes.append(New(Monitor, check=lowered.stand_in, **wiring))
            return
        snapshot = lowered.inputs + entry.options.get("extra_snapshot", ())
        if "" in table.dtc or (not table.dtc and len(lowered.split) < 2):
            details = [""]
        elif lowered.split:
            details = list(dict.fromkeys([*lowered.split, *table.dtc]))
        else:
            details = list(table.dtc) if len(table.dtc) == len(table.reasons) else ["", *table.dtc]
        message = self._message_of(lowered)
        events = tuple(self._event(entry, detail, table.dtc.get(detail), message, snapshot) for detail in details)
        if len(details) > 1:
            wiring["reasons"] = tuple(REASONS.get(detail, 0) for detail in details)
        entry.recipes.append(New(Monitor, check=lowered.check, events=events, **wiring, **entry.options))
        if isinstance(table, RedundantTable):
            for index, signal in enumerate(lowered.inputs):
                code = table.channel_dtcs[index] if table.channel_dtcs else None
                message = self._context.names.signals[signal].message
                event = self._event(entry, table.signals[index], code, message, snapshot)
                check = New(Channel, voter=lowered.check, index=index)
                options = self._common_keys.of_channel(table)
                entry.recipes.append(New(Monitor, check=check, events=(event,), extra_snapshot=snapshot, **options))
            if reserve := self._common_keys.of_reserve(table, lowered):
                check = New(Reserve, voter=lowered.check)
                entry.recipes.append(New(Monitor, check=check, inputs=lowered.inputs, as_list=True, **reserve))
            if trip := self._common_keys.of_trip(table, lowered):
                check = New(Trip, voter=lowered.check)
                entry.recipes.append(New(Monitor, check=check, inputs=lowered.inputs, as_list=True, **trip))

    def _event(
        self, entry: _Entry, detail: str, code: int | None, message: int | None, snapshot: tuple[int, ...]
    ) -> int:
        table = entry.table
        if code is None:
            failure_type = FAILURE_TYPES.get(detail) or FAILURE_TYPES.get(table.kind, 0)
            seed = table.name if detail in REASONS else table.name + detail
            code = self._codes.invent(seed, "U" if table.kind == "message" else "P", failure_type)
        entry.events.append(len(self._events))
        self._events.append(PlannedEvent(table.name, code, detail, message, snapshot))
        self._priorities.append(table.priority)
        return entry.events[-1]

    def _message_of(self, lowered: Lowered) -> int | None:
        """The message that a monitor is about, if there is just one."""
        messages = {self._context.names.signals[signal].message for signal in lowered.inputs}
        return messages.pop() if len(messages) == 1 else lowered.message

    def _uses(self, entry: _Entry) -> Uses:
        conditions = tuple(self._context.names.signal(condition.signal) for condition in entry.table.enable)
        outputs = tuple(signal for signal, _ in entry.lowered.outputs)
        return Uses(entry.table.rank, entry.lowered.inputs, conditions, outputs)

    def _connect(self, ordered: list[_Entry], origins: Origins) -> list[New]:
        """Hand each monitor to what sets it off. Returns those that only the clock does."""
        clocked = []
        for entry in ordered:
            lowered = entry.lowered
            behind = origins.behind(lowered.inputs)
            if len(behind) > MAX_ORIGINS:
                problem = f"depends, through voters, on more than the limit of {MAX_ORIGINS} messages"
                raise self._source.error(problem, "monitor", entry.number)
            for origin in behind:
                origin.monitors += entry.recipes
            if lowered.message is not None:
                origins.messages[lowered.message].guards += entry.recipes
            elif not behind:
                clocked += entry.recipes
            if isinstance(entry.table, RedundantTable):
                for signal, _ in lowered.outputs:
                    origins.of[signal] = behind
                # Channels on a bus start one by one, and are missed only once their first frame is overdue.
                waits = [o.max_age_ticks + o.startup_ticks for o in behind if o is not origins.local]
                lowered.check.arguments["startup_ticks"] = max(waits, default=0)
        return clocked

    def _memory(self) -> New:
        settings = self._file.settings
        return New(
            FaultMemory,
            codes=tuple(event.number for event in self._events),
            priorities=tuple(self._priorities) if set(self._priorities) - {1} else None,
            capacity=settings.memory_entries,
            snapshot_size=max((len(event.snapshot) for event in self._events), default=0),
            confirm_cycles=settings.confirm_cycles,
            healing_cycles=settings.healing_cycles,
            aging_cycles=settings.aging_cycles,
        )
