"""Looking into a model's objects: the numbers that they hold, and their random generators."""

import sys
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from numbers import Real
from random import Random
from typing import Any, NoReturn, Self

from limphome.sim.fmu import Fmu

_DEPTH = 4
_MOST_ITEMS = 64  # of a longer list or array, the least, the greatest and the mean stand for the items
_NUMBERS = (float, int, bool)
_SEQUENCES = (list, tuple, deque)


def read_numbers(name: str, value: Any, found: dict[str, float], depth: int = _DEPTH) -> None:
    """Add each number in `value` to `found`, under a name such as "plant.cells[2].volts"."""
    if type(value) in _NUMBERS or isinstance(value, Real):
        found[name] = value
    elif depth == 0 or value is None or isinstance(value, str | bytes):
        return
    elif isinstance(value, _SEQUENCES) or hasattr(value, "dtype") or hasattr(type(value), "_length_"):
        _read_items(name, value.ravel().tolist() if hasattr(value, "ravel") else list(value), found, depth)
    else:
        for key, item in _members(value):
            if type(item) in _NUMBERS:
                found[f"{name}.{key}"] = item
            else:
                read_numbers(f"{name}.{key}", item, found, depth - 1)


def _read_items(name: str, items: list[Any], found: dict[str, float], depth: int) -> None:
    if len(items) <= _MOST_ITEMS:
        for index, item in enumerate(items):
            read_numbers(f"{name}[{index}]", item, found, depth - 1)
    elif all(type(item) in _NUMBERS for item in items):
        found |= {f"min({name})": min(items), f"max({name})": max(items), f"mean({name})": sum(items) / len(items)}
    else:
        for index in (*range(_MOST_ITEMS // 2), *range(-_MOST_ITEMS // 2, 0)):
            read_numbers(f"{name}[{index}]", items[index], found, depth - 1)
    found[f"len({name})"] = len(items)


def _members(owner: Any) -> Iterator[tuple[Any, Any]]:
    if isinstance(owner, Fmu):
        yield from owner.read_variables().items()
    elif isinstance(owner, dict):
        yield from owner.items()
    elif not isinstance(owner, Random | type) and type(owner).__module__ != "builtins":
        yield from getattr(owner, "__dict__", {}).items()
        for name in _other_attributes(owner.__class__):
            with suppress(AttributeError):
                yield name, getattr(owner, name)


@cache
def _other_attributes(cls: type) -> tuple[str, ...]:
    """Slots, and the fields of a C structure."""
    slots = [name for base in cls.__mro__ for name in vars(base).get("__slots__", ()) if not name.startswith("__")]
    return (*slots, *(field[0] for field in getattr(cls, "_fields_", ())))


def generators(name: str, value: Any, depth: int = _DEPTH) -> Iterator[tuple[str, Any]]:
    """The random generators, of Python or of NumPy, that `value` holds."""
    numpy_random = sys.modules.get("numpy.random")
    kinds = (Random, numpy_random.Generator, numpy_random.RandomState) if numpy_random else (Random,)
    if isinstance(value, kinds):
        yield name, value
    elif depth and type(value) not in _NUMBERS and not isinstance(value, Fmu):
        for key, item in enumerate(value) if isinstance(value, _SEQUENCES) else _members(value):
            if type(item) not in _NUMBERS:
                yield from generators(f"{name}.{key}", item, depth - 1)


def reseed(found: Iterable[tuple[str, Any]], seed: int) -> None:
    """Give a model's own generators this run's noise. With the seed that the model wrote, all runs would share one."""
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
