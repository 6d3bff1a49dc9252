"""The kinds of fault by name: those that are built in, and users' own classes."""

from collections.abc import Iterator, Mapping
from importlib import import_module
from pathlib import Path

from limphome.errors import unknown
from limphome.faults import FrameEffect, SignalEffect, TaskEffect
from limphome.faults.effect import Effect, FaultError, Place
from limphome.faults.modes import FailureMode
from limphome.files.code import UserCode

# The modules of this package that hold kinds. Add at the end: a recording's fault list has its modes in this order.
_MODULES = (
    "signals",
    "frames",
    "processor",
)


def _built_in() -> Iterator[tuple[str, type[Effect]]]:
    for name in _MODULES:
        module = import_module(f"limphome.faults.{name}")
        for cls in vars(module).values():
            if getattr(cls, "built_in_kind", None) and cls.__module__ == module.__name__:
                yield cls.built_in_kind, cls


BUILT_IN = tuple(_built_in())
KINDS = {kind: {cls.place: cls for name, cls in BUILT_IN if name == kind} for kind, _ in BUILT_IN}
_WORDS: dict[Place, str] = {
    "signal": "a signal",
    "frame": "a message",
    "bus": "a bus",
    "task": "a task",
    "node": "a node",
    "memory": "a variable",
}


def facts_of(kind: str) -> type[Effect]:
    """For those who know only a kind's name. Its first class speaks for it, and the defaults for a user's own."""
    return next(iter(KINDS[kind].values())) if kind in KINDS else Effect


class Kinds:
    """Looks up kinds. One written "file.py:Class" is loaded from `folder`, which runs that file."""

    def __init__(self, folder: Path, code: UserCode | None = None) -> None:
        self.code = code or UserCode(folder)

    def places(self, kind: str) -> Mapping[Place, type[Effect]]:
        """The kind's class for each place that it can hit."""
        if kind in KINDS:
            return KINDS[kind]
        if ":" not in kind:
            raise FaultError("kind", unknown("kind", kind, KINDS))
        try:
            cls = self.code.find(kind)
        except LookupError as error:
            raise FaultError("kind", error.args[0]) from error
        if not (isinstance(cls, type) and issubclass(cls, SignalEffect | FrameEffect | TaskEffect)):
            raise FaultError("kind", f'"{kind}" must be a subclass of SignalEffect, FrameEffect or TaskEffect')
        return {cls.place: cls}

    def find(self, kind: str, place: Place) -> type[Effect]:
        places = self.places(kind)
        if place not in places:
            fits = " or ".join(_WORDS[each] for each in places)
            raise FaultError("target", f'a fault of kind "{kind}" hits {fits}, but the target is {_WORDS[place]}')
        return places[place]


def check_units(mode: FailureMode, cls: type[Effect]) -> None:
    """Raise FaultError where a mode gives a time for a plain number, or the reverse."""
    spreads = [("size", "the size", mode.size, cls.size_is_time)]
    spreads += [("options", name, spread, name in cls.time_options) for name, spread in mode.options.items()]
    for key, name, spread, is_time in spreads:
        if spread is not None and spread.is_time != is_time:
            form = 'a time with a unit, like "20 ms"' if is_time else "a plain number"
            raise FaultError(key, f'{name} of a fault of kind "{mode.kind}" is {form}')
