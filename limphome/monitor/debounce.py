"""Debouncers, modelled on AUTOSAR Dem. They turn a check's verdicts into a state: NOT_TESTED, PASSED or FAILED.

`settled` is true while the last verdict, repeated, would change nothing. NOT_TESTED leaves the state as it is, and
freezes the progress towards the next one or, with `freeze=False`, drops it.
"""

from .ticks import TICK_MASK, whole
from .verdict import FAILED, NOT_TESTED, PASSED

_MAX_COUNT = 32767


class CounterDebounce:
    """A counter that runs from -pass_at to +fail_at and starts at 0.

    A failing verdict first lifts it to `jump_up` if it is lower, then adds `fail_step`. A passing one mirrors that
    with `jump_down` and `pass_step`. None means no jump. So by default, `fail_at` failures in a row fail, and
    `pass_at` passes in a row pass.
    """

    def __init__(
        self,
        fail_at: int = 1,
        pass_at: int = 1,
        *,
        fail_step: int = 1,
        pass_step: int = 1,
        jump_up: "int | None" = 0,
        jump_down: "int | None" = 0,
        freeze: bool = True,
    ) -> None:
        self._top = whole("fail_at", fail_at, 1, _MAX_COUNT)
        self._bottom = -whole("pass_at", pass_at, 1, _MAX_COUNT)
        self._fail_step = whole("fail_step", fail_step, 1, _MAX_COUNT)
        self._pass_step = whole("pass_step", pass_step, 1, _MAX_COUNT)
        self._jump_up = -pass_at if jump_up is None else whole("jump_up", jump_up, -pass_at, fail_at)
        self._jump_down = fail_at if jump_down is None else whole("jump_down", jump_down, -pass_at, fail_at)
        self._freeze = freeze
        self.reset()

    def reset(self) -> None:
        self.count = 0
        self.state = NOT_TESTED
        self.settled = True

    def update(self, now: int, verdict: int) -> int:
        if verdict == NOT_TESTED:
            self.settled = True
            if not self._freeze:
                self.count = 0
        elif verdict == PASSED:
            self.count = max(min(self.count, self._jump_down) - self._pass_step, self._bottom)
            self.settled = self.count == self._bottom
            if self.settled:
                self.state = PASSED
        else:
            self.count = min(max(self.count, self._jump_up) + self._fail_step, self._top)
            self.settled = self.count == self._top
            if self.settled:
                self.state = FAILED
        return self.state

    def detection_counter(self) -> int:
        """The fault detection counter: -128 is passed and +127 is failed."""
        if self.count > 0:
            return self.count * 127 // self._top
        return -(self.count * 128 // self._bottom)


class TimeDebounce:
    """The first verdict of a kind starts a timer, repeats do not restart it, and the opposite verdict does."""

    def __init__(self, fail_ticks: int = 0, pass_ticks: int = 0, *, freeze: bool = True) -> None:
        self._fail_ticks = whole("fail_ticks", fail_ticks)
        self._pass_ticks = whole("pass_ticks", pass_ticks)
        self._freeze = freeze
        self.reset()

    def reset(self) -> None:
        self.state = self._towards = NOT_TESTED
        self.settled = True
        self._left_ticks = 0
        self._last_tick = 0

    def update(self, now: int, verdict: int) -> int:
        if not self.settled:
            self._left_ticks = max(self._left_ticks - ((now - self._last_tick) & TICK_MASK), 0)
        self._last_tick = now
        if verdict == NOT_TESTED:
            self.settled = True
            if not self._freeze:
                self._towards = NOT_TESTED
            return self.state
        towards = PASSED if verdict == PASSED else FAILED
        if towards != self._towards:
            self._towards = towards
            self._left_ticks = self._pass_ticks if towards == PASSED else self._fail_ticks
        self.settled = self._left_ticks == 0
        if self.settled:
            self.state = towards
        return self.state

    def detection_counter(self) -> int:
        """The fault detection counter: -128 is passed and +127 is failed."""
        if self._towards == NOT_TESTED:
            return 0
        if self._towards == PASSED:
            return -_share(128, self._left_ticks, self._pass_ticks)
        return _share(127, self._left_ticks, self._fail_ticks)


def _share(full: int, left_ticks: int, all_ticks: int) -> int:
    return full * (all_ticks - left_ticks) // all_ticks if left_ticks else full
