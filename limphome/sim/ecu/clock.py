"""A node's own clock, which releases its periodic work and which a fault can slow down."""

import math
from collections.abc import Callable
from typing import Any

from limphome.sim.scheduler import Scheduler


class Clock:
    """Each rank of the scheduler carries at most one timer."""

    __slots__ = ("_due_us", "_factors", "_read_us", "_scheduler", "_stretch", "_true_us")

    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler
        self._due_us: dict[int, int] = {}  # by rank, as this clock reads
        self._factors: list[float] = []
        self._stretch: float | None = None  # None while it has always been right
        self._true_us = self._read_us = 0  # when its pace last changed, and what it read then

    @property
    def now_us(self) -> int:
        if self._stretch is None:
            return self._scheduler.now_us
        return self._read_us + round((self._scheduler.now_us - self._true_us) / self._stretch)

    def after(self, delay_us: int, rank: int, action: Callable[..., None], *arguments: Any) -> None:
        """Set the rank's timer to this long after it was last due, or after 0."""
        due_us = self._due_us[rank] = self._due_us.get(rank, 0) + delay_us
        self._scheduler.at(due_us if self._stretch is None else self._true_time_us(due_us), rank, action, arguments)

    def slow_down(self, factor: float) -> None:
        self._factors.append(factor)
        self._change_pace()

    def recover(self, factor: float) -> None:
        self._factors.remove(factor)
        self._change_pace()

    def _change_pace(self) -> None:
        self._read_us, self._true_us = self.now_us, self._scheduler.now_us
        self._stretch = math.prod(self._factors)
        self._scheduler.move({rank: self._true_time_us(due_us) for rank, due_us in self._due_us.items()})

    def _true_time_us(self, due_us: int) -> int:
        return self._true_us + round(max(due_us - self._read_us, 0) * (self._stretch or 1))
