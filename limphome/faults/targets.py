"""From the names of a fault's targets to its effects. A simulation, a recording and a bench each bring a catalogue."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from limphome.errors import unknown
from limphome.faults.effect import Effect, FaultError, Place
from limphome.faults.fault import Fault
from limphome.faults.kinds import Kinds


@dataclass(frozen=True)
class FaultTarget:
    """Something that a fault can hit. A subclass adds where to put the effect.

    `subject` is what the effect is told of it: a value's Scale, a frame's Message, or a task's steps.
    `seen_by` are the receivers that a fault may single out.
    """

    place: Place
    subject: Any
    seen_by: tuple[str, ...]


_Target = TypeVar("_Target", bound=FaultTarget)


class Catalogue(dict[str, _Target]):
    """Targets that can all be listed, by name."""

    def add(self, name: str, target: _Target) -> None:
        if self.setdefault(name, target) is not target:
            raise ValueError(f'the name "{name}" is used twice')

    def find(self, name: str) -> _Target:
        if name not in self:
            raise FaultError("target", unknown("target", name, self))
        return self[name]


def resolve(fault: Fault, find: Callable[[str], _Target], kinds: Kinds) -> list[tuple[_Target, type[Effect]]]:
    """Each of the fault's targets, with the class of the effect on it. Raises FaultError, or what `find` does."""
    found = []
    kinds.places(fault.kind)
    for name in fault.targets:
        target = find(name)
        cls = kinds.find(fault.kind, target.place)
        cls.check(fault, target.subject)
        if fault.receivers and (not target.seen_by or cls.takes_the_bus):
            raise FaultError("receivers", f'a fault of kind "{fault.kind}" on "{name}" cannot single out receivers')
        for receiver in fault.receivers:
            if receiver not in target.seen_by:
                raise FaultError("receivers", unknown(f'receiver of "{name}"', receiver, target.seen_by))
        found.append((target, cls))
    return found
