"""Judging one safety goal from the plant's true state, after each of the plant's steps."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from limphome.sim.parts import Goal, getter


@dataclass(slots=True)
class Judge:
    """An activation is a stretch of time in which the hazard is present. Each check stands for one step."""

    goal: Goal
    step_us: int
    hazard: Callable[[Any], Any] = field(init=False)
    is_safe: Callable[[Any], Any] | None = field(init=False)
    since_us: int | None = None  # the start of the activation that is under way
    safe_since_us: int | None = None
    activations: list[tuple[int, int]] = field(default_factory=list)
    total_us: int = 0
    worst_us: int = 0  # the most that has been used of the FTTI
    violated: bool = False
    _recent_us: deque[int] = field(default_factory=deque)  # the steps with a hazard in the goal's window

    def __post_init__(self) -> None:
        self.hazard = getter(self.goal.hazard)
        self.is_safe = None if self.goal.safe_state is None else getter(self.goal.safe_state)

    def in_hazard(self, time_us: int) -> bool:
        """Note a step with the hazard present. True if it is the one that violates the goal."""
        if self.since_us is None:
            self.since_us = time_us
        if self.violated:
            return False
        self.total_us += self.step_us
        used_us = time_us + self.step_us - self.since_us
        if self.goal.within_us is not None:
            self._recent_us.append(time_us)
            used_us = max(used_us, self.added_up_us(time_us))
        self.worst_us = max(self.worst_us, used_us)
        self.violated = used_us > self.goal.tolerated_us
        return self.violated

    def out_of_hazard(self, time_us: int) -> None:
        assert self.since_us is not None
        self.activations.append((self.since_us, time_us))
        self.since_us = None

    def added_up_us(self, time_us: int) -> int:
        """The hazard's time in the window that ends with this step, or in the whole run if the goal has no window."""
        if self.goal.within_us is None:
            return self.total_us
        recent_us, start_us = self._recent_us, time_us + self.step_us - self.goal.within_us
        while recent_us and recent_us[0] < start_us:
            recent_us.popleft()
        return len(recent_us) * self.step_us
