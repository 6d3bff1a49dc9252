"""A monitor file, lowered: what its engine does, and the names and units of all that the engine knows by index."""

import hashlib
import math
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from limphome import dbc
from limphome.errors import unknown
from limphome.monitor.engine import PythonEngine
from limphome.monitor.memory import FaultMemory
from limphome.monitor.ticks import TICK_MASK
from limphome.spec.assembly import assemble
from limphome.spec.codes import format_code
from limphome.spec.config import Config
from limphome.spec.nodes import PlannedNode, Schedule


@dataclass(frozen=True)
class PlannedSignal:
    """A value in the engine. Its physical value is raw * scale + offset, and `scale` is above 0.

    `raw_range` has its least and its greatest count, or is None for a float. With `range_assumed`, it is only a guess.
    """

    name: str
    unit: str = ""
    scale: float = 1
    offset: float = 0
    is_float: bool = False
    message: int | None = None  # the index of the message that carries it
    layout: dbc.Signal | None = None
    raw_range: tuple[int, int] | None = None
    range_assumed: bool = False
    channels: tuple[int, ...] = ()  # of a voter's or a standby's output

    def to_raw(self, physical: float | None) -> float | None:
        """The nearest count. None stays None, and whatever is not finite becomes NaN."""
        if physical is None:
            return None
        raw = (physical - self.offset) / self.scale
        if not math.isfinite(raw):
            return math.nan
        return raw if self.is_float else round(raw)

    def to_physical(self, raw: float | None) -> float | None:
        return None if raw is None else raw * self.scale + self.offset


@dataclass(frozen=True)
class PlannedBus:
    channel: str | None
    database: dbc.Database | None
    files: tuple[Path, ...] = ()


@dataclass(frozen=True)
class PlannedMessage:
    """A message that is monitored, or whose signals are. `layout` has no signals if the database lacks it."""

    name: str
    bus: int
    frame_id: int
    layout: dbc.Message
    source_address: int | None = None
    timeout_us: int | None = None
    protection: tuple[Config[Any], ...] = ()
    sporadic: bool = False  # a monitor says `timeout = false`
    destination_address: int | None = None  # as the source address, None where the monitor file leaves it open

    def protectors(self) -> list[Any]:
        """Fresh objects for a sender, whose `protect(data)` are called in this order."""
        return [each.build() for each in self.protection]


@dataclass(frozen=True)
class PlannedEvent:
    """One DTC. `detail` tells a monitor's several events apart: a reason such as "low", or a voter's channel."""

    monitor: str
    number: int
    detail: str = ""
    message: int | None = None
    snapshot: tuple[int, ...] = ()
    priority: int = 1

    @property
    def code(self) -> str:
        return format_code(self.number)


@dataclass(frozen=True)
class PlannedMonitor:
    """A `[[monitor]]`. `index` is what `Engine.request` takes."""

    name: str
    kind: str
    index: int
    events: tuple[int, ...]
    signals: tuple[int, ...] = ()
    message: int | None = None
    description: str = ""


@dataclass(frozen=True)
class Plan:
    """What `load_plan` gives. It can be pickled. The first `inputs` signals are those of `Engine.step`.

    `nodes`, `schedule` and `memory` are all that an engine does. Of its warnings, those in `unchecked` say that less is
    checked than the file seems to ask for, and the `notes` leave nothing unchecked.
    """

    path: Path
    tick_us: int
    inputs: int
    signals: tuple[PlannedSignal, ...]
    nodes: tuple[PlannedNode, ...] = field(repr=False)
    schedule: Schedule = field(repr=False)
    memory: Config[FaultMemory] = field(repr=False)
    buses: tuple[PlannedBus, ...]
    messages: tuple[PlannedMessage, ...]
    monitors: tuple[PlannedMonitor, ...]
    events: tuple[PlannedEvent, ...]
    levels: tuple[str, ...]
    checkpoints: tuple[str, ...]
    functions: tuple[str, ...]
    signal_indices: dict[str, int] = field(repr=False)  # by each spelling that was used
    unchecked: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.unchecked + self.notes

    @cached_property
    def assembly(self) -> list[Config[Any]]:
        """The objects of the core that make its engine."""
        return assemble(len(self.signals), self.inputs, self.nodes, self.schedule, self.memory)

    def engine(self) -> PythonEngine:
        """A new engine, as at power-on."""
        built: list[Any] = []
        for config in self.assembly:
            built.append(config.build(built))
        engine: PythonEngine = built[-1]
        return engine

    def tick(self, time_us: int) -> int:
        return time_us // self.tick_us & TICK_MASK

    def signal(self, name: str) -> int:
        """A signal's index. Raises ValueError, with the nearest valid name."""
        if name not in self.signal_indices:
            raise ValueError(unknown("signal", name, self.signal_indices))
        return self.signal_indices[name]

    @property
    def files(self) -> tuple[Path, ...]:
        """The monitor file and its databases."""
        return (self.path, *(path for bus in self.buses for path in bus.files))

    @cached_property
    def fingerprint(self) -> str:
        """A hash of all that the engine does."""
        return hashlib.sha256(repr(self.assembly).encode()).hexdigest()
