"""Recipes for core objects. The host builds a recipe and a board gets it as source, so both run the same objects."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any


class New:
    """A call of a core class, not made yet. Arguments are literals, tuples and lists of them, or other recipes."""

    def __init__(self, cls: type, /, **arguments: Any) -> None:
        self.cls = cls
        self.arguments = arguments

    def build(self) -> Any:
        """Make the object. A recipe that stands in two places gives one shared object."""
        built: dict[int, Any] = {}

        def make(value: Any) -> Any:
            if isinstance(value, tuple | list):
                return type(value)(map(make, value))
            if not isinstance(value, New):
                return value
            if id(value) not in built:
                built[id(value)] = value.cls(**{name: make(item) for name, item in value.arguments.items()})
            return built[id(value)]

        return make(self)

    def classes(self) -> list[type]:
        """Every class that is called, sorted by module and name."""
        return sorted({recipe.cls for recipe in _walk(self)}, key=lambda cls: (cls.__module__, cls.__name__))

    def source(self, name: str) -> str:
        """Python statements that make the same object and bind it to `name`."""
        lines = [f"from {cls.__module__} import {cls.__name__}" for cls in self.classes()] + [""]
        uses = Counter(map(id, _walk(self)))
        variables: dict[int, str] = {}

        def write(value: Any, *, nested: bool) -> str:
            if isinstance(value, tuple | list):
                items = ", ".join(write(item, nested=True) for item in value)
                return f"[{items}]" if isinstance(value, list) else f"({items}{',' * (len(value) == 1)})"
            if isinstance(value, float) and not math.isfinite(value):
                return f'float("{value}")'
            if not isinstance(value, New):
                return repr(value)
            if id(value) not in variables:
                arguments = ", ".join(f"{key}={write(item, nested=False)}" for key, item in value.arguments.items())
                call = f"{value.cls.__name__}({arguments})"
                if not nested and uses[id(value)] == 1:
                    return call
                variables[id(value)] = f"_{len(variables)}"
                lines.append(f"{variables[id(value)]} = {call}")
            return variables[id(value)]

        result = write(self, nested=False)
        return "\n".join([*lines, f"{name} = {result}", ""])

    def __repr__(self) -> str:
        return f"{self.cls.__name__}({', '.join(f'{key}={value!r}' for key, value in self.arguments.items())})"


def _walk(value: Any) -> Iterator[New]:
    if isinstance(value, New):
        yield value
        value = list(value.arguments.values())
    if isinstance(value, tuple | list):
        for item in value:
            yield from _walk(item)
