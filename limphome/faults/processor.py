"""Faults inside a controller: on a task, on the whole node, and in its memory."""

import math
from collections.abc import Sequence
from typing import ClassVar

from limphome.faults.effect import Effect, FaultError
from limphome.faults.fault import Fault
from limphome.faults.signals import Scale, SignalEffect, StuckValue


class TaskEffect(Effect):
    """Base of the faults on a task. A kind of your own overrides `order`, `stall_us` or both.

    Both are asked at each release of the task while the fault is present.
    """

    place = "task"

    def order(self, steps: Sequence[str]) -> Sequence[str]:
        """The steps that run, in their order."""
        return steps

    def stall_us(self, now_us: int) -> int | None:
        """How long the task stands still after it has started, before its first step; None is for ever."""
        return 0


class TaskHang(TaskEffect, kind="hang"):
    usual_check = "a watchdog"

    def stall_us(self, now_us: int) -> int | None:
        end_us = self.fault.activation_end_us(now_us)
        return None if end_us is None else end_us - now_us


class Overrun(TaskEffect, kind="overrun"):
    size_means = "how much longer each run of the task takes"
    freezes = False
    size_is_time = True
    size_limits = (0, math.inf)
    usual_check = "a deadline watchdog"

    def stall_us(self, now_us: int) -> int | None:
        return round(self.size * 1e6)


class SwappedSteps(TaskEffect, kind="wrong_order"):
    """Two neighbouring steps change places. The fault's seed picks them."""

    freezes = False

    @classmethod
    def check(cls, fault: Fault, subject: Sequence[str] = ()) -> None:
        super().check(fault)
        if len(subject) < 2:
            raise FaultError("target", "a task needs at least two steps to run them in the wrong order")

    def order(self, steps: Sequence[str]) -> Sequence[str]:
        at = self.fault.seed % (len(steps) - 1)
        return (*steps[:at], steps[at + 1], steps[at], *steps[at + 2 :])


class NodeEffect(Effect):
    """A fault of a whole controller. The node that it hits acts it out."""

    place = "node"
    halts: ClassVar[bool] = False
    mutes: ClassVar[bool] = False
    restarts: ClassVar[bool] = False
    slows_clock: ClassVar[bool] = False  # by the factor `size`

    def end_us(self, start_us: int) -> int | None:
        """When the node recovers from the activation that starts at this time; None if it never does."""
        return self.fault.activation_end_us(start_us)


class NodeHang(NodeEffect, kind="hang"):
    """Nothing runs, is sent or is received. The outputs keep their values."""

    halts = True


class NodeOff(NodeEffect, kind="bus_off"):
    """The node's CAN controller is bus-off: it sends and receives nothing, and its tasks go on."""

    mutes = True


class Reset(NodeEffect, kind="reset"):
    """At the start of each activation the outputs go to rest, and after `size` the application starts afresh."""

    size_means = "how long the node takes to start again"
    size_is_time = True
    size_limits = (0, math.inf)
    halts = True
    restarts = True

    @property
    def lasts(self) -> bool:
        return self.fault.period_us is not None

    def end_us(self, start_us: int) -> int:
        return start_us + round(self.size * 1e6)


class SlowClock(NodeEffect, kind="slow_clock"):
    size_means = "the factor by which all the node's periods grow"
    freezes = False
    size_limits = (0.01, 1000)
    slows_clock = True
    usual_check = "a watchdog with its own clock"


class MemoryEffect(SignalEffect):
    """A fault in a variable of an application. The node calls `apply` before each step, sample and frame."""

    place = "memory"
    freezes = True


class Upset(MemoryEffect, kind="bit_flip"):
    """One bit flips once in each activation, and stays so until the variable is written.

    A float is held in 32 bits or, with the option `resolution`, as a whole number of such steps.
    """

    size_means = "the number of the bit, from 0"
    size_is_optional = True
    size_limits = (0, 31)
    defaults: ClassVar = {"resolution": 0.0}

    def __init__(self, fault: Fault, subject: object = None) -> None:
        super().__init__(fault)
        self._next_us: int | None = fault.onset_us

    @property
    def lasts(self) -> bool:
        """A variable that is never written again keeps the flipped bit, however brief the cause."""
        return True

    def apply(self, now_us: int, value: float) -> float:
        # Not `activation`: an upset stays in memory even if its activation was over before anything ran.
        if self._next_us is None or now_us < self._next_us:
            return value
        self._next_us = self.fault.next_start_us(now_us + 1)
        if isinstance(value, bool):
            return not value
        bit = int(self.random.random() * 32) if self.fault.size is None else round(self.size)
        if isinstance(value, int):
            return int(Scale(resolution=1).flip(value, bit))
        return Scale(resolution=self.options["resolution"] or None).flip(value, bit)


class StuckCell(MemoryEffect, StuckValue, kind="stuck"):
    """Writing to the variable has no effect. It keeps its type."""

    def distort(self, value: float, elapsed_s: float) -> float:
        return self.first_value if self.fault.size is None else type(self.first_value)(self.size)
