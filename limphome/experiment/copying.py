"""Copying a run. Classes, functions and `Shared` objects are passed on as they are, and all else is pickled."""

import io
import pickle
from collections.abc import Iterator
from functools import cache
from types import FunctionType, ModuleType
from typing import Any, TypeVar

_T = TypeVar("_T")
_IMMUTABLE = (type(None), int, float, complex, str, bytes, range, frozenset)
_HEAP_TYPE = 1 << 9


class Shared:
    """Base of what never changes during a run."""


def copy(original: _T, shared_types: tuple[type, ...] = ()) -> _T:
    """Raises whatever pickle does for an object that cannot be copied, such as a generator or an open file."""
    file = io.BytesIO()
    writer = _Pickler(file, (Shared, type, ModuleType, *shared_types))
    writer.dump(original)
    file.seek(0)
    duplicate: _T = _Unpickler(file, writer.shared).load()
    return duplicate


def _shared(index: int) -> None:
    """Only a name in the pickle, for which the reader puts a look-up."""


@cache
def _is_plain(cls: type) -> bool:
    """Whether it is a class that keeps its state in a dictionary, and has no say in how that is stored or pickled."""
    special = ("__new__", "__setattr__", "__slots__", "__reduce__", "__reduce_ex__", "__getstate__", "__setstate__")
    return (
        cls is not object
        and not any(name in vars(base) for base in cls.__mro__[:-1] for name in special)
        and cls.__dictoffset__ != 0
        and bool(cls.__flags__ & _HEAP_TYPE)
    )


class _Pickler(pickle.Pickler):
    def __init__(self, file: io.BytesIO, shared_types: tuple[type, ...]) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self.shared: list[object] = []
        self._shared_types = shared_types
        self._entered: set[int] = set()

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, FunctionType):
            if item is _shared:
                return NotImplemented
        elif not isinstance(item, self._shared_types):
            cls: type = type(item)
            if _is_plain(cls):
                # The attributes are set one by one. Through __dict__, as pickle would, every later use is slower.
                return object.__new__, (cls,), (None, vars(item))
            return NotImplemented
        if not self._is_constant(item):
            raise pickle.PicklingError(f"{item.__qualname__} holds state of its own")
        self.shared.append(item)
        return _shared, (len(self.shared) - 1,)

    def _is_constant(self, item: object) -> bool:
        """A function or a class that was made inside `system()` may hold that run's plant, at any depth."""
        if isinstance(item, tuple):
            return all(map(self._is_constant, item))
        if isinstance(item, FunctionType) or (isinstance(item, type) and "<locals>" in item.__qualname__):
            if id(item) in self._entered:
                return True
            self._entered.add(id(item))
            return all(map(self._is_constant, _held_by(item)))
        return isinstance(item, (*_IMMUTABLE, *self._shared_types))


def _held_by(item: FunctionType | type) -> Iterator[object]:
    if isinstance(item, FunctionType):
        yield from (cell.cell_contents for cell in item.__closure__ or ())
        yield from (item.__defaults__, *(item.__kwdefaults__ or {}).values())
        return
    yield from item.__bases__
    for name, member in vars(item).items():
        if isinstance(member, property):
            yield from (member.fget, member.fset)
        elif isinstance(member, staticmethod | classmethod):
            yield member.__func__
        elif isinstance(member, FunctionType) or not name.startswith("__"):
            yield member


class _Unpickler(pickle.Unpickler):
    def __init__(self, file: io.BytesIO, shared: list[object]) -> None:
        super().__init__(file)
        self._shared = shared

    def find_class(self, module: str, name: str) -> Any:
        return self._shared.__getitem__ if module == __name__ else super().find_class(module, name)
