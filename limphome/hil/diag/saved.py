"""The fault memory in a file. Beside the core's bytes stand the names and units that make it readable alone."""

import json
import os
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from limphome.errors import InputError, SetupError, as_input_error
from limphome.files.output import replacing
from limphome.files.text import MIB, read_bytes
from limphome.monitor.engine import PythonEngine
from limphome.monitor.filestorage import FileStorage
from limphome.monitor.memory import FaultMemory
from limphome.monitor.store import MAGIC, Store, read_saved
from limphome.monitor.verdict import PASSED
from limphome.spec import Plan

MAX_MEMORY_BYTES = 4 * MIB


class SignalLabel(BaseModel, allow_inf_nan=False):
    index: int
    name: str
    unit: str
    scale: float
    offset: float


class DtcLabel(BaseModel):
    monitor: str
    detail: str
    snapshot: list[SignalLabel]


class Legend(BaseModel):
    """What the numbers of a fault memory mean, by DTC number."""

    version: Literal[1] = 1
    tick_us: int
    dtcs: dict[int, DtcLabel]

    @classmethod
    def of(cls, plan: Plan) -> "Legend":
        def label(index: int) -> SignalLabel:
            signal = plan.signals[index]
            return SignalLabel(
                index=index, name=signal.name, unit=signal.unit, scale=signal.scale, offset=signal.offset
            )

        dtcs = {
            event.number: DtcLabel(
                monitor=event.monitor, detail=event.detail, snapshot=list(map(label, event.snapshot))
            )
            for event in plan.events
        }
        return cls(tick_us=plan.tick_us, dtcs=dtcs)


class SavedMemory:
    """A file that exists. `legend` is None for one that a board saved."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with as_input_error(path):
            self.memory, self._note = read_saved(read_bytes(path, limit_bytes=MAX_MEMORY_BYTES))
        try:
            self.legend: Legend | None = Legend.model_validate_json(self._note)
        except ValidationError:
            self.legend = None

    def save(self) -> None:
        _save(self.path, self.memory, self._note)


class MemoryFile:
    """Keeps an engine's memory from run to run. Each run is one operation cycle."""

    def __init__(self, path: Path, plan: Plan, engine: PythonEngine) -> None:
        self._path = path
        self._engine = engine
        legend = Legend.of(plan)
        self._note = _note(legend)
        if path.exists() and (not path.is_file() or path.stat().st_size):
            if not path.is_file():
                raise InputError("is no regular file, so it cannot hold the fault memory", path)
            saved = SavedMemory(path)
            _refuse_other_monitors(saved, legend)
            if Store(engine.memory, FileStorage(path)).load() != PASSED:
                raise InputError("has changed while it was read", path)
            engine.start_cycle()

    def save(self) -> None:
        _save(self._path, self._engine.memory, self._note)

    def finish(self) -> None:
        self._engine.end_cycle()
        self.save()


def save_memory(plan: Plan, memory: FaultMemory, path: Path, *, overwrite: bool) -> None:
    """Write a new file for `limphome dtc`."""
    with replacing(path, overwrite=overwrite) as scratch:
        Store(memory, FileStorage(scratch), note=_note(Legend.of(plan))).save()


def _note(legend: Legend) -> bytes:
    note = json.dumps(legend.model_dump(), separators=(",", ":")).encode()
    # The file holds up to three copies. Without the note, a monitor file can give the names.
    return note if len(note) <= MAX_MEMORY_BYTES // 5 else b""


def _refuse_other_monitors(saved: SavedMemory, legend: Legend) -> None:
    """A stored DTC must not vanish, or get another signal's name, because the monitor file has changed."""
    for entry in saved.memory.slots:
        if entry.event is None:
            continue
        number = saved.memory.codes[entry.event]
        before, now = saved.legend.dtcs.get(number) if saved.legend else None, legend.dtcs.get(number)
        if now is None or (before and _meaning(before) != _meaning(now)):
            raise InputError(
                "holds a DTC of other monitors than these; name another file, or clear it: limphome dtc clear",
                saved.path,
            )


def _meaning(label: DtcLabel) -> list[tuple[str, float, float]]:
    return [(signal.name, signal.scale, signal.offset) for signal in label.snapshot]


def _save(path: Path, memory: FaultMemory, note: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        Store(memory, FileStorage(path, sync=os.fsync), note=note).save()
    except OSError as error:
        raise SetupError(f"{path}: cannot be written: {error.strerror or error}") from error


def is_recording(file: Path) -> bool:
    """Whether its content is no fault memory. A pipe can be read only once, so it is taken for one."""
    if not file.is_file():
        return False
    if file.stat().st_size > MAX_MEMORY_BYTES:
        return True
    data = read_bytes(file, limit_bytes=MAX_MEMORY_BYTES)
    try:
        read_saved(data)
    except ValueError:
        # A damaged or blank memory gets the error of a memory.
        return bool(content := data.lstrip(b"\x00\xff")) and not content.startswith(MAGIC)
    return False
