"""The tables of a monitor file."""

from typing import TYPE_CHECKING, Annotated, Literal, Self, Union

from pydantic import BeforeValidator, Field, model_validator

from limphome.files.tomlfile import Table, key_error
from limphome.files.units import DurationUs
from limphome.spec.kinds.base import MAX_LIST, MonitorTable, Name, Number, listed
from limphome.spec.kinds.redundancy import RedundantTable
from limphome.spec.kinds.registry import KINDS
from limphome.spec.plan import PlannedSignal

VERSION = 1
MAX_MONITORS = 10_000
MAX_BUSES = 32
MAX_CHANNELS = 10_000  # of all voters and standbys
MAX_SOURCES = 64  # messages and pages behind one monitor
_ASSUMED_BITS = 16  # of an input that states none

if TYPE_CHECKING:
    AnyMonitor = MonitorTable
else:
    AnyMonitor = Union[KINDS]  # noqa: UP007 (of a tuple)
_Cycles = Annotated[int, Field(strict=True, ge=1, le=255)]


class SettingsTable(Table):
    """What holds for all monitors."""

    tick: DurationUs = Field(1000, gt=0, le=10**6, description="The engine's unit of time; 1 ms by default")
    stale_after: DurationUs = Field(2 * 10**6, gt=0, description="When a value without a timeout is too old to use")
    levels: tuple[Name, ...] = Field(
        ("normal", "spare", "limp_home", "switch_off"),
        max_length=MAX_LIST,
        description='The degradation levels, from "normal" to the most severe',
    )
    memory_entries: int = Field(16, strict=True, ge=0, le=1000, description="How many faults keep a snapshot")
    confirm_cycles: _Cycles = 1
    healing_cycles: _Cycles = 3
    aging_cycles: _Cycles = 40

    @model_validator(mode="after")
    def _levels_are_sound(self) -> Self:
        if self.levels[:1] != ("normal",) or len(set(self.levels)) < len(self.levels):
            raise key_error("levels", 'must begin with "normal", and name each level once')
        return self


class BusTable(Table):
    """A CAN bus."""

    dbc: Annotated[
        tuple[Annotated[str, Field(min_length=1, max_length=1000)], ...],
        Field(max_length=MAX_LIST),
        BeforeValidator(listed, json_schema_input_type=str | list[str]),
    ] = Field((), description="Its database, relative to this file; of several, the first with a message counts")
    channel: Annotated[Name, Field(coerce_numbers_to_str=True)] | None = Field(
        None, description="Its name in recordings; optional with one bus"
    )
    network: Annotated[str, Field(min_length=1, max_length=1000)] | None = Field(
        None, description="Its name in a KCD or ARXML file that describes several buses"
    )


class InputTable(Table):
    """A value that the ECU samples or computes itself. Its physical value is counts * resolution + offset."""

    name: Name
    unit: str = ""
    resolution: Annotated[Number, Field(ge=1e-30)] | None = Field(None, description="Without it, a float")
    offset: Number = 0
    bits: Annotated[int, Field(strict=True, ge=1, le=64)] | None = Field(
        None, description="How many its counts have, besides a sign. It checks nothing, but sizes a board's integers"
    )

    @model_validator(mode="after")
    def _only_counts_have_bits(self) -> Self:
        if self.bits and not self.resolution:
            raise key_error("bits", "needs a resolution")
        return self

    def signal(self) -> PlannedSignal:
        if not self.resolution:
            return PlannedSignal(self.name, self.unit, offset=self.offset, is_float=True)
        most = (1 << (self.bits or _ASSUMED_BITS)) - 1
        return PlannedSignal(
            self.name, self.unit, self.resolution, self.offset, raw_range=(-most, most), range_assumed=not self.bits
        )


class MonitorFile(Table):
    """A limphome monitor file."""

    version: Literal[1] = 1
    settings: SettingsTable = Field(default_factory=lambda: SettingsTable.model_validate({}))
    bus: tuple[BusTable, ...] = Field((), max_length=MAX_BUSES, fail_fast=True)
    input: tuple[InputTable, ...] = Field((), max_length=MAX_MONITORS, fail_fast=True)
    monitor: tuple[Annotated[AnyMonitor, Field(discriminator="kind")], ...] = Field(
        (), max_length=MAX_MONITORS, fail_fast=True
    )

    @model_validator(mode="after")
    def _few_enough_channels(self) -> Self:
        if sum(len(table.signals) for table in self.monitor if isinstance(table, RedundantTable)) > MAX_CHANNELS:
            raise ValueError(f"its voters and standbys have more than the limit of {MAX_CHANNELS:,} channels")
        return self
