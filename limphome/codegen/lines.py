"""A plan's objects as short lines that run one by one. To compile a text, MicroPython needs ten times its size in RAM.

The objects are items of the list `made`. They are not variables, because a board never frees a variable's name.
"""

import math
from collections.abc import Sequence
from typing import Any

from limphome.spec.config import Built, Config

_LINE_CHARACTERS = 200
_TUPLE_ITEMS = 16


class Statements:
    """`lines` are Python statements that fill the list `made`, whose last item is the last of `configs`."""

    def __init__(self, configs: Sequence[Config[Any]]) -> None:
        self.classes: dict[type, str] = {}  # with their names in these lines
        self._items: list[str] = []
        self._built: list[str] = []
        for config in configs:
            self._built.append(self._keep(self._call(config)))
        imports = (f"from {cls.__module__} import {cls.__name__} as {name}" for cls, name in self.classes.items())
        self.lines = [*imports, "made = []", *(f"made.append({item})" for item in self._items)]

    def _keep(self, expression: str) -> str:
        """Give an expression a line of its own, and return how later lines refer to its value."""
        self._items.append(expression)
        return f"made[{len(self._items) - 1}]"

    def _call(self, config: Config[Any]) -> str:
        if config.cls not in self.classes:
            # A user's check may have the name of a class of the core.
            taken = config.cls.__name__ in self.classes.values()
            self.classes[config.cls] = config.cls.__name__ + f"_{len(self.classes)}" * taken
        values = {name: self._expression(value) for name, value in config.parameters.items()}

        def call() -> str:
            return f"{self.classes[config.cls]}({', '.join(f'{name}={value}' for name, value in values.items())})"

        for name in sorted(values, key=lambda name: len(values[name]), reverse=True):
            if len(call()) > _LINE_CHARACTERS and len(values[name]) > _LINE_CHARACTERS // 5:
                values[name] = self._keep(values[name])
        return call()

    def _expression(self, value: Any, *, in_tuple: bool = False) -> str:
        if isinstance(value, Built):
            return self._built[value.index]
        if isinstance(value, Config):
            return self._keep(self._call(value)) if in_tuple else self._call(value)
        if isinstance(value, tuple):
            return self._tuple([self._expression(item, in_tuple=True) for item in value])
        if isinstance(value, list):
            return f"[{', '.join(map(self._expression, value))}]"
        return f'float("{value}")' if isinstance(value, float) and not math.isfinite(value) else repr(value)

    def _tuple(self, items: list[str]) -> str:
        if len(items) <= _TUPLE_ITEMS:
            return f"({', '.join(items)}{',' * (len(items) == 1)})"
        pieces = [self._tuple(items[start : start + _TUPLE_ITEMS]) for start in range(0, len(items), _TUPLE_ITEMS)]
        return f"sum({self._tuple(list(map(self._keep, pieces)))}, ())"
