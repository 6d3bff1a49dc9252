"""A plant that is an FMU for co-simulation, of FMI 2 or 3, run by fmpy."""

import atexit
import os
import shutil
import sys
import tempfile
import weakref
import zipfile
from collections.abc import Mapping
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

from limphome.errors import InputError, import_extra, unknown
from limphome.experiment.copying import Shared
from limphome.experiment.target import ModelError
from limphome.files.text import MIB

MAX_UNPACKED_BYTES = 1024 * MIB
MAX_MEMBERS = 50_000

_SCALARS = {"Real": float, "Float32": float, "Float64": float, "Boolean": bool, "Integer": int}
_SCALARS |= {f"{sign}Int{bits}": int for sign in ("", "U") for bits in (8, 16, 32, 64)}


class _Archive(Shared):
    """An FMU, unpacked once in each process."""

    def __init__(self, path: Path) -> None:
        self.fmpy = import_extra("fmpy", "fmu", "A plant that is an FMU")
        self.path = path
        try:
            with zipfile.ZipFile(path) as archive:
                members = archive.infolist()
                if len(members) > MAX_MEMBERS or sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
                    raise ValueError(f"it holds over {MAX_MEMBERS} files or over {MAX_UNPACKED_BYTES // MIB} MiB")
                self.folder = tempfile.mkdtemp(prefix="limphome-fmu-")
                atexit.register(_remove, self.folder, os.getpid())
                archive.extractall(self.folder)
            self.description = self.fmpy.read_model_description(self.folder, validate=False)
        except Exception as error:
            raise InputError(f"is no FMU that can be read: {error}", path) from error
        interface = self.description.coSimulation
        if interface is None or self.description.fmiVersion.startswith("1"):
            raise InputError("must be exported for co-simulation, as FMI 2 or 3", path)
        self.saves_state = bool(
            interface.canGetAndSetFMUstate
            and interface.canSerializeFMUstate
            and not interface.canBeInstantiatedOnlyOncePerProcess
        )
        self.variables = {
            each.name: each for each in self.description.modelVariables if each.type in _SCALARS and not each.dimensions
        }
        self.settable = tuple(
            name for name, each in self.variables.items() if each.causality == "input" or each.variability == "tunable"
        )
        self.outputs = [name for name, each in self.variables.items() if each.causality == "output"]
        self.changing = [
            name
            for name, each in self.variables.items()
            if each.causality != "independent" and each.variability not in ("constant", "fixed")
        ]
        # Loading and unloading a library for each run is slow, and not every FMU survives it.
        self.idle: list[Any] = []
        self.last_used: weakref.finalize[Any, Any] | None = None

    def instance(self) -> Any:
        if self.last_used and self.description.coSimulation.canBeInstantiatedOnlyOncePerProcess:
            self.last_used()
        if not self.idle:
            return self.fmpy.instantiate_fmu(self.folder, self.description, "CoSimulation")
        instance = self.idle.pop()
        instance.instantiate()
        return instance

    def release(self, instance: Any) -> None:
        name = "fmi2FreeInstance" if self.description.fmiVersion.startswith("2") else "fmi3FreeInstance"
        getattr(instance, name)(instance.component)
        self.idle.append(instance)


def _remove(folder: str, owner: int) -> None:
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)


@cache
def _archive(path: Path, changed_ns: int) -> _Archive:
    return _Archive(path)


class Fmu:
    """The FMU's variables are its attributes. `path` is relative to the file that calls this.

    `start` gives parameters and start values. If the FMU cannot save its state, each run gets a process of its own.
    """

    _archive: _Archive
    _instance: Any
    _steps: int
    _set: dict[str, Any]
    _start: dict[str, Any]

    def __init__(self, path: str | PathLike[str], start: Mapping[str, float] | None = None) -> None:
        file = (Path(sys._getframe(1).f_code.co_filename).parent / str(path).replace("\\", "/")).resolve()
        if not file.is_file():
            raise InputError("no such file", file)
        archive = _archive(file, file.stat().st_mtime_ns)
        for name in start or ():
            if name not in archive.variables:
                raise ValueError(unknown(f"variable of {file.name}", name, archive.variables))
        vars(self).update(_archive=archive, _instance=None, _steps=0, _set={}, _start=dict(start or {}))

    def step(self, dt_s: float) -> None:
        # FMI 2 asks to terminate by a status, for which fmpy raises. FMI 3 sets a flag.
        flags = self._running().doStep(self._steps * dt_s, dt_s)
        if isinstance(flags, tuple) and flags[1]:
            raise ModelError(f"{self._archive.path.name} asked to terminate the simulation")
        vars(self)["_steps"] += 1

    def fmu_file(self) -> Path:
        return self._archive.path

    def settable(self) -> tuple[str, ...]:
        return self._archive.settable

    def kind_of(self, name: str) -> type:
        return _SCALARS[self._archive.variables[name].type]

    def read_outputs(self) -> dict[str, Any]:
        return {name: self.__getattr__(name) for name in self._archive.outputs}

    def read_variables(self) -> dict[str, Any]:
        """All that can change, but for the time."""
        return {name: self.__getattr__(name) for name in self._archive.changing}

    def is_self_contained(self) -> bool:
        """Whether it promises to keep all of its state where it can be saved."""
        return self._archive.saves_state

    def __dir__(self) -> list[str]:
        return list(self._archive.variables)

    def __getattr__(self, name: str) -> Any:
        variable = None if name.startswith("_") else self._archive.variables.get(name)
        if variable is None:
            raise AttributeError(name)
        (value,) = getattr(self._running(), f"get{variable.type}")([variable.valueReference])
        return _SCALARS[variable.type](value)

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in self._archive.settable:
            raise AttributeError(unknown("input or tunable parameter of the FMU", name, self._archive.settable))
        self._set[name] = value
        if self._instance is not None:
            self._write(name, value)

    def __getstate__(self) -> dict[str, Any]:
        if not self._archive.saves_state:
            raise TypeError(f"{self._archive.path.name} cannot save its state")
        instance = self._running()
        state = instance.getFMUState()
        try:
            return {**vars(self), "_instance": instance.serializeFMUState(state)}
        finally:
            instance.freeFMUState(state)

    def __setstate__(self, saved: dict[str, Any]) -> None:
        vars(self).update(saved, _instance=None)
        instance = self._running()
        state = instance.deserializeFMUState(saved["_instance"])
        instance.setFMUState(state)
        instance.freeFMUState(state)
        for name, value in self._set.items():
            self._write(name, value)  # not every FMU counts its inputs as state

    def _running(self) -> Any:
        if self._instance is None:
            archive = self._archive
            instance = vars(self)["_instance"] = archive.instance()
            archive.last_used = weakref.finalize(self, archive.release, instance)
            archive.last_used.atexit = False
            if hasattr(instance, "setupExperiment"):
                instance.setupExperiment(startTime=0.0)
            for name, value in self._start.items():
                self._write(name, value)
            instance.enterInitializationMode()
            for name, value in self._set.items():
                self._write(name, value)
            instance.exitInitializationMode()
        return self._instance

    def _write(self, name: str, value: Any) -> None:
        variable = self._archive.variables[name]
        kind = _SCALARS[variable.type]
        getattr(self._instance, f"set{variable.type}")(
            [variable.valueReference], [round(value) if kind is int else kind(value)]
        )
