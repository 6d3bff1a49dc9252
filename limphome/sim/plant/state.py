"""Looking into a model's objects: the numbers that they hold, and their random generators."""

import sys
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import timedelta
from enum import Enum
from functools import cache
from logging import Logger
from numbers import Number, Real
from random import Random
from types import FunctionType, MethodType
from typing import Any, NamedTuple, NoReturn, Self

from limphome.experiment.copying import Shared
from limphome.sim.plant.fmu import Fmu

_DEPTH = 12
_MOST_NUMBERS = 128  # of a longer list or array of numbers, the least, the greatest and the mean stand for them
_MOST_OBJECTS = 2000  # of a longer list of objects, which is a log, only the last is read
_NUMBERS = (float, int, bool)
_SEQUENCES = (list, tuple, deque)


class Place(NamedTuple):
    """An item of a list, an array or a dictionary, or else an attribute."""

    owner: Any
    key: Any
    is_item: bool

    def get(self) -> Any:
        if self.is_item:
            return getattr(self.owner, "flat", self.owner)[self.key]
        return getattr(self.owner, self.key, None)

    def put(self, value: object) -> bool:
        """False if it cannot take the value."""
        if isinstance(self.owner, Fmu | FunctionType):
            return False
        try:
            if isinstance(now := self.get(), Enum) and isinstance(value, str):
                value = type(now)[value]
            if self.is_item:
                getattr(self.owner, "flat", self.owner)[self.key] = value
            else:
                setattr(self.owner, self.key, value)
        except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
            return False
        return True


def read_numbers(owners: Iterable[tuple[str, Any]], places: dict[str, Place] | None = None) -> dict[str, float]:
    """Each number that these hold, under a name such as "plant.cells[2].volts".

    `places` is filled with the location of each number, and also of each text, member of an Enum and None.
    """
    found: dict[str, float] = {}
    entered: dict[int, object] = {}  # they are kept, so that no id is used again

    def read(name: str, value: Any, depth: int) -> None:
        if isinstance(value, Real):
            found[name] = float(value)
        elif isinstance(value, Number):
            found[name] = abs(complex(value))  # type: ignore[call-overload]
        elif isinstance(value, timedelta):
            found[name] = value.total_seconds()
        elif depth and value is not None and not isinstance(value, str | bytes | Enum) and id(value) not in entered:
            entered[id(value)] = value
            is_list = isinstance(value, _SEQUENCES) or _is_array(value) or hasattr(type(value), "_length_")
            for key, item in _items(value) if is_list else _members(value):
                path = f"{name}[{key}]" if is_list else f"{name}.{key}"
                if type(item) in _NUMBERS:
                    found[path] = item
                else:
                    read(path, item, depth - 1)
                if (
                    places is not None
                    and isinstance(item, Real | Unread | str | Enum | None)
                    and not (is_list and isinstance(key, str))
                ):
                    places[path] = Place(value, key, is_list or isinstance(value, dict))

    for name, owner in owners:
        read(name, owner, _DEPTH)
    return found


def _is_array(value: object) -> bool:
    return hasattr(value, "__array_interface__") and hasattr(value, "ravel")


def _items(sequence: Any) -> Iterator[tuple[int | str, Any]]:
    if _is_array(sequence) and sequence.size > _MOST_NUMBERS and sequence.dtype.kind in "fiub":
        yield from {"least": sequence.min(), "greatest": sequence.max(), "mean": sequence.mean()}.items()
        return
    items = sequence.ravel().tolist() if _is_array(sequence) else list(sequence)
    yield "length", len(items)
    if len(items) > _MOST_NUMBERS and all(type(item) in _NUMBERS for item in items):
        yield from {"least": min(items), "greatest": max(items), "mean": sum(items) / len(items)}.items()
    elif len(items) > _MOST_OBJECTS:
        yield -1, items[-1]
    else:
        yield from enumerate(items)


def _members(owner: Any) -> Iterator[tuple[Any, Any]]:
    if isinstance(owner, Fmu):
        yield from owner.read_variables().items()
    elif isinstance(owner, dict):
        yield from owner.items()
    elif isinstance(owner, MethodType):
        yield from (("self", owner.__self__), ("closure", owner.__func__))
    elif isinstance(owner, FunctionType):
        for name, cell in zip(owner.__code__.co_freevars, owner.__closure__ or (), strict=True):
            with suppress(ValueError):  # it has no value yet
                yield name, cell.cell_contents
    elif not isinstance(owner, Random | type | Shared | Logger | Unread) and type(owner).__module__ != "builtins":
        yield from getattr(owner, "__dict__", {}).items()
        for name in _other_attributes(owner.__class__):
            with suppress(AttributeError):
                yield name, getattr(owner, name)


@cache
def _other_attributes(cls: type) -> tuple[str, ...]:
    """Slots, the fields of a C structure, and numbers that start as a default on the class."""
    defaults = [name for base in cls.__mro__ for name, each in vars(base).items() if type(each) in _NUMBERS]
    slots = [name for base in cls.__mro__ for name in vars(base).get("__slots__", ()) if not name.startswith("__")]
    return (
        *slots,
        *(name for name in defaults if not name.startswith("_")),
        *(field[0] for field in getattr(cls, "_fields_", ())),
    )


def generators(name: str, value: Any, entered: set[int] | None = None) -> Iterator[tuple[str, Any]]:
    """The random generators, of Python or of NumPy, that `value` holds."""
    numpy_random = sys.modules.get("numpy.random")
    kinds = (Random, numpy_random.Generator, numpy_random.RandomState) if numpy_random else (Random,)
    entered = set() if entered is None else entered
    if id(value) in entered or name.count(".") > _DEPTH or isinstance(value, (*_NUMBERS, Fmu)):
        return
    entered.add(id(value))
    if isinstance(value, kinds):
        yield name, value
    else:
        for key, item in enumerate(value) if isinstance(value, _SEQUENCES) else _members(value):
            yield from generators(f"{name}.{key}", item, entered)


def reseed(found: Iterable[tuple[str, Any]], seed: int) -> None:
    """Seed a model's own generators from this run's noise seed. Otherwise all runs would have the same noise."""
    for path, generator in found:
        number = Random(f"{seed} {path}").getrandbits(32)
        if hasattr(generator, "bit_generator"):
            generator.bit_generator.state = type(generator.bit_generator)(number).state
        else:
            generator.seed(number)


class Unread:
    """Stands in for a number, to find out whether anything depends on it. It can only be added to and scaled."""

    def __init__(self) -> None:
        self.was_read = False

    def _same(self, other: object) -> Self:
        return self

    def _read(self, *arguments: object) -> NoReturn:
        self.was_read = True
        raise TypeError("the number was read")

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = _same
    # Every other use raises by itself. These would not.
    __eq__ = __ne__ = __bool__ = __hash__ = __lt__ = __le__ = __gt__ = __ge__ = __float__ = _read
