"""What all effects share. An effect is one fault at work on one target, and holds all of its state in attributes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from random import Random
from typing import Any, ClassVar, Literal

from limphome.errors import unknown
from limphome.faults.fault import Fault

Place = Literal["signal", "frame", "bus", "task", "node", "memory"]
# What a recording holds: a message, one that has values, a flag or a state, and a number that is whole or a float.
Recorded = Literal["message", "payload", "state", "integer", "float"]


class FaultError(ValueError):
    """A fault that cannot be injected as it is stated. `key` is the key of its `[[fault]]` table that is to blame."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(key, problem)
        self.key = key
        self.problem = problem

    def __str__(self) -> str:
        return self.problem


class Effect:
    """The class attributes hold all that is known of a kind of fault, so that nothing else needs to name one.

    A built-in kind gives its name as in `class Loss(FrameEffect, kind="loss")`.
    """

    built_in_kind: ClassVar[str | None] = None
    place: ClassVar[Place]
    # What it needs, so that a wrong fault is refused before any run.
    size_means: ClassVar[str | None] = None  # None: the kind takes no size
    size_is_time: ClassVar[bool] = False
    size_is_optional: ClassVar[bool] = False
    size_limits: ClassVar[tuple[float, float]] = (-math.inf, math.inf)
    defaults: ClassVar[Mapping[str, float | None]] = {}  # the options; None marks one that must be given
    time_options: ClassVar[tuple[str, ...]] = ()
    freezes: ClassVar[bool] = True  # what it leaves behind may depend on the state in which it finds the system
    takes_the_bus: ClassVar[bool] = False  # it acts in the arbitration, and so on all receivers alike
    passes_unchanged: ClassVar[bool] = False  # each frame arrives at most once, as it was sent and in its order
    # What reports say of it.
    size_unit: ClassVar[str | None] = None  # None: that of the target
    size_is_rate: ClassVar[bool] = False  # the target's unit in each second
    neutral_size: ClassVar[float | None] = 0.0  # the size that changes nothing; None if a larger one is no worse
    usual_check: ClassVar[str] = "an independent check"
    guide_word: ClassVar[str | None] = None  # the deviation of a HAZOP that it brings about at any size
    # Its part in the default fault list of a recording.
    recorded_targets: ClassVar[tuple[Recorded, ...]] = ()
    recorded_size: ClassVar[object] = None  # as in a campaign file; None: a size that it needs is fitted to the target
    recorded_name: ClassVar[str | None] = None  # None: the kind's name

    def __init_subclass__(cls, kind: str | None = None, **others: Any) -> None:
        super().__init_subclass__(**others)
        cls.built_in_kind = kind

    def __init__(self, fault: Fault, subject: Any = None) -> None:
        self.fault = fault
        self.size = fault.size or 0.0
        self.options = {name: value for name, value in {**self.defaults, **fault.options}.items() if value is not None}
        self._activation: int | None = None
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

    @classmethod
    def guide_words(cls, low: float, high: float, has_size: bool) -> Mapping[str, bool]:
        """Whether sizes from `low` to `high` bring about each deviation. Empty leaves that to the HAZOP's worksheet."""
        return {cls.guide_word: True} if cls.guide_word else {}

    @property
    def lasts(self) -> bool:
        """Whether the fault outlasts its run."""
        return self.fault.persistence != "transient"

    @property
    def held_value(self) -> float | None:
        """The value at which the fault has frozen its target, which it keeps in later runs."""
        return None

    @property
    def last_change_us(self) -> int:
        """By when the fault has done all that it does only once."""
        fault = self.fault
        once_us = fault.duration_us or 0 if fault.period_us is None else 0
        return fault.onset_us + once_us + (round(self.size * 1e6) if self.size_is_time else 0)

    @property
    def strikes_by_chance(self) -> bool:
        return False

    @property
    def cycle_us(self) -> int:
        """The period of a fault that oscillates."""
        return 0

    @property
    def grown_us(self) -> int:
        """The age at which a fault that grows has crossed its target's whole range; 0 if it has none."""
        return 0

    def grows(self) -> bool:
        """Whether the fault is known to be still getting worse."""
        return False

    @property
    def random(self) -> Random:
        """Drawn from the fault's seed, so that a run can be repeated."""
        if self._random is None:
            self._random = Random(self.fault.seed)
        return self._random

    def activation(self, now_us: int) -> tuple[int, bool] | None:
        """The age of the present activation, and whether this is its first look; None while the fault is absent."""
        fault = self.fault
        number = fault.burst(now_us)
        if number is None:
            return None
        first, self._activation = number != self._activation, number
        return now_us - fault.onset_us + fault.age_us - number * (fault.period_us or 0), first

    spell = activation  # its released name


def lasting_faults(effects: Sequence[tuple[str, Effect]]) -> tuple[Fault, ...]:
    """The faults behind these targets' effects, to carry into another run. Empty if none of them outlasts its run."""
    if not any(effect.lasts for _, effect in effects):
        return ()
    faults: list[Fault] = []
    for target, effect in effects:
        held = effect.held_value
        # The targets of a common cause each froze at a value of their own.
        fault = effect.fault if held is None else replace(effect.fault, target=target, size=float(held))
        if fault not in faults:
            faults.append(fault)
    return tuple(faults)
