"""The TOML files of fault trees, block diagrams and event trees."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, StrictBool

from limphome.analysis.model_file import Count, Hours, Measurements, ModelFile, ModelTable, Name, PerHour, RatedTable
from limphome.analysis.trees.blocks import k_out_of_n, parallel, series
from limphome.analysis.trees.common_cause import CommonCause
from limphome.analysis.trees.event_tree import Barrier, EventTree
from limphome.analysis.trees.expressions import failure_probability
from limphome.analysis.trees.tree import ElementError, FaultTree, Gate, Kind
from limphome.files.tomlfile import Table, TomlFile
from limphome.files.units import Share


def _keyword(value: object) -> object:
    if not isinstance(value, str):
        return value
    return value.strip().lower().replace("-", "_").replace(" ", "_").replace("atleast", "at_least")


class _NamedTable(Table):
    name: Name


class _LabelledTable(_NamedTable):
    label: str = ""


class _FailingTable(_LabelledTable, RatedTable):
    probability: Share | None = None
    repair_time: Hours | None = None
    test_interval: Hours | None = None


class _EventTable(_FailingTable):
    state: StrictBool | None = None


class _BlockTable(_FailingTable):
    reliability: Share | None = None


class _GateTable(_LabelledTable):
    kind: Annotated[Kind, BeforeValidator(_keyword)]
    inputs: list[Name]
    k: Count | None = None


class _GroupTable(_LabelledTable):
    kind: Annotated[Literal["series", "parallel", "k_out_of_n"], BeforeValidator(_keyword)]
    parts: list[Name]
    k: Count | None = None


class _CommonCauseTable(_NamedTable):
    members: list[Name]
    beta: Share | None = None
    mgl: list[Share] | None = None
    alpha: list[Share] | None = None


class _StructureFile(ModelTable):
    top: Name | None = None
    common_cause: list[_CommonCauseTable] = Field(default_factory=list)


class _TreeFile(_StructureFile):
    gate: list[_GateTable]
    event: list[_EventTable]


class _DiagramFile(_StructureFile):
    group: list[_GroupTable]
    block: list[_BlockTable]


class _InitiatorTable(_NamedTable):
    probability: Share | None = None
    frequency: PerHour | None = None


class _BarrierTable(_FailingTable):
    gate: Name | None = None
    works: Name
    fails: Name


class _EventTreeFile(ModelTable):
    tree: Name | None = None
    outcomes: list[Name]
    initiator: _InitiatorTable
    barrier: list[_BarrierTable]


def read_tree(toml: TomlFile, top: str | None, time_h: float | None, measured: Measurements) -> FaultTree:
    head = _TreeFile.of(toml)
    file = ModelFile(toml, head, measured, time_h)
    events: dict[str, float | bool] = {}
    for index, event in enumerate(head.event):
        probability = _probability(file, event, "state", "event", index)
        events[event.name] = bool(event.state) if probability is None else probability
    gates = {gate.name: Gate(gate.kind, gate.inputs, gate.k) for gate in head.gate}
    return _built(file, head, gates, events, top, gate=head.gate, event=head.event)


def read_diagram(toml: TomlFile, top: str | None, time_h: float | None, measured: Measurements) -> FaultTree:
    head = _DiagramFile.of(toml)
    file = ModelFile(toml, head, measured, time_h)
    events: dict[str, float | bool] = {}
    for index, block in enumerate(head.block):
        probability = _probability(file, block, "reliability", "block", index)
        events[block.name] = 1.0 - (block.reliability or 0) if probability is None else probability
    gates = {}
    for index, group in enumerate(head.group):
        if (group.kind == "k_out_of_n") != (group.k is not None):
            raise toml.error('the key "k" and the kind "k_out_of_n" go together', "group", index)
        if group.k is None:
            gates[group.name] = (series if group.kind == "series" else parallel)(*group.parts)
        else:
            gates[group.name] = k_out_of_n(group.k, *group.parts)
    return _built(file, head, gates, events, top, group=head.group, block=head.block)


def read_event_tree(
    toml: TomlFile, time_h: float | None, measured: Measurements, load_tree: Callable[..., FaultTree]
) -> EventTree:
    """`load_tree` opens the fault tree that the file names, which may be in any format."""
    head = _EventTreeFile.of(toml)
    file = ModelFile(toml, head, measured, time_h)
    file.one_of(head.initiator, ("probability", "frequency"), "initiator")
    barriers = {}
    for index, barrier in enumerate(head.barrier):
        probability = _probability(file, barrier, "gate", "barrier", index)
        failure = str(barrier.gate) if probability is None else probability
        barriers[barrier.name] = Barrier(failure, barrier.works, barrier.fails)
    gates = [barrier.gate for barrier in head.barrier if barrier.gate]
    tree = None
    if head.tree and gates:
        tree = load_tree(file.beside(head.tree), top=gates[0], time_h=file.time_h, measured=measured)
    start = head.initiator
    with _placed(toml, barrier=head.barrier):
        value = start.probability or start.frequency or 0.0
        events = EventTree(
            value, barriers, head.outcomes, tree=tree, name=start.name, per_hour=start.frequency is not None
        )
    events.notes += file.notes
    return events


def _probability(file: ModelFile, table: _FailingTable, other_key: str, *location: str | int) -> float | None:
    """None if the table has its `other_key` instead."""
    file.one_of(table, ("probability", "rate", "fmeda_row", other_key), *location)
    rate_per_h, time_h = file.rate_per_h(table, *location), file.time_h
    if rate_per_h is None:
        if table.repair_time or table.test_interval:
            raise file.toml.error('"repair_time" and "test_interval" need a rate', *location)
        return None if table.probability is None else float(table.probability)
    if table.test_interval:
        # The worst moment, because a product of means is too low for parts that are tested together.
        exposed_h = table.test_interval + (table.repair_time or 0)
        return failure_probability(rate_per_h, exposed_h if time_h is None else min(exposed_h, time_h))
    if table.repair_time and time_h is None:
        return rate_per_h * table.repair_time / (1 + rate_per_h * table.repair_time)
    if time_h is None:
        raise file.toml.error('a rate needs a time; write time = "8760 h" at the top of the file', *location)
    return failure_probability(rate_per_h, time_h, 1 / table.repair_time if table.repair_time else 0)


def _built(
    file: ModelFile,
    head: _StructureFile,
    gates: Mapping[str, Gate],
    events: Mapping[str, float | bool],
    top: str | None,
    **tables: Sequence[_LabelledTable],
) -> FaultTree:
    labels = {table.name: table.label for entries in tables.values() for table in entries if table.label}
    with _placed(file.toml, **tables, common_cause=head.common_cause):
        groups = [_common_cause(file, group, index) for index, group in enumerate(head.common_cause)]
        tree = FaultTree(gates, events, top=top or head.top, common_causes=groups, labels=labels)
    tree.notes += file.notes
    return tree


def _common_cause(file: ModelFile, group: _CommonCauseTable, index: int) -> CommonCause:
    file.one_of(group, ("beta", "mgl", "alpha"), "common_cause", index)
    if group.beta is not None:
        return CommonCause(group.name, group.members, "beta", [group.beta])
    return CommonCause(group.name, group.members, "mgl" if group.mgl else "alpha", group.mgl or group.alpha or [])


@contextmanager
def _placed(toml: TomlFile, **tables: Sequence[_NamedTable]) -> Iterator[None]:
    """Refuse a name that stands twice, and give a model's errors the place of the name that they are about."""
    places: dict[str | None, tuple[str, int]] = {}
    for key, entries in tables.items():
        for index, entry in enumerate(entries):
            if places.setdefault(entry.name, (key, index)) != (key, index):
                raise toml.error("this name is taken already", key, index)
    try:
        yield
    except ElementError as error:
        raise toml.error(error.problem, *places.get(error.name, ())) from error
