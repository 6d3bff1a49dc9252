"""What all effects share. An effect is one fault at work on one target, and holds all of its state in attributes."""

import math
from collections.abc import Mapping
from random import Random
from typing import Any, ClassVar, Literal

from limphome.errors import unknown
from limphome.faults.fault import Fault

Place = Literal["signal", "frame", "bus", "task", "node", "memory"]


class FaultError(ValueError):
    """A fault that cannot be injected as it is stated. `key` is the key of its `[[fault]]` table that is to blame."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key, problem)
        self.key = key
        self.problem = problem

    def __str__(self) -> str:
        return self.problem


class Effect:
    """The class attributes say what a kind of fault needs, so that a wrong fault is refused before any run."""

    place: ClassVar[Place]
    size_means: ClassVar[str | None] = None  # None: the kind takes no size
    size_is_time: ClassVar[bool] = False
    size_is_optional: ClassVar[bool] = False
    size_limits: ClassVar[tuple[float, float]] = (-math.inf, math.inf)
    defaults: ClassVar[Mapping[str, float | None]] = {}  # the options; None marks one that must be given
    time_options: ClassVar[tuple[str, ...]] = ()

    def __init__(self, fault: Fault, subject: Any = None) -> None:
        self.fault = fault
        self.size = fault.size or 0.0
        self.options = {name: value for name, value in {**self.defaults, **fault.options}.items() if value is not None}
        self._spell: int | None = None
        self._random: Random | None = None

    @classmethod
    def check(cls, fault: Fault, subject: Any = None) -> None:
        """Raise FaultError unless the fault is complete, and fits what it hits."""
        low, high = cls.size_limits
        if fault.size is None:
            if cls.size_means and not cls.size_is_optional:
                raise FaultError("size", f'a fault of kind "{fault.kind}" needs a size: {cls.size_means}')
        elif cls.size_means is None:
            raise FaultError("size", f'a fault of kind "{fault.kind}" takes no size')
        elif not (low <= fault.size <= high and math.isfinite(fault.size)):
            limits = f"at least {low:g}" if math.isinf(high) else f"from {low:g} to {high:g}"
            raise FaultError("size", f"the size is {cls.size_means}, and must be {limits}")
        for name in fault.options:
            if name not in cls.defaults:
                raise FaultError("options", unknown(f'option of "{fault.kind}"', name, cls.defaults))
        for name, default in cls.defaults.items():
            if default is None and name not in fault.options:
                raise FaultError("options", f'a fault of kind "{fault.kind}" needs the option "{name}"')

    @property
    def random(self) -> Random:
        """Drawn from the fault's seed, so that a run can be repeated."""
        if self._random is None:
            self._random = Random(self.fault.seed)
        return self._random

    def spell(self, now_us: int) -> tuple[int, bool] | None:
        """How long the present spell has lasted and whether this is its first look; None while the fault is absent."""
        fault = self.fault
        number = fault.burst(now_us)
        if number is None:
            return None
        first, self._spell = number != self._spell, number
        return now_us - fault.onset_us - number * (fault.period_us or 0), first
