"""The check of an output stage: the command against the voltage that is read back at the pin."""

from .ticks import TICK_MASK, whole
from .verdict import INVALID, NOT_TESTED, OPEN_LOAD, PASSED, SHORT_TO_GROUND, SHORT_TO_SUPPLY


class OutputStage:
    """A switch whose pin is biased to mid level, so that an open load reads between `low` and `high` while off.

    A high-side switch reads at least `high` while on and at most `low` while off; a low-side switch the reverse. Each
    fault shows in one state only, so PASSED needs the last look at both states to have been good.
    """

    def __init__(self, low: float, high: float, *, high_side: bool = True, settle_ticks: int = 0) -> None:
        if not low < high:
            raise ValueError("low must be below high")
        self._low = low
        self._high = high
        self._high_side = bool(high_side)
        self._settle_ticks = whole("settle_ticks", settle_ticks)
        self._since = 0
        self.reset()

    def reset(self) -> None:
        self._on: bool | None = None
        self.settled = self._good_on = self._good_off = False

    def check(self, now: int, command: "float | None", readback: "float | None") -> int:
        if command is None or readback is None:
            self._on = None
            return NOT_TESTED
        if command - command or readback - readback:  # NaN or infinity
            return INVALID
        on = command != 0
        if on != self._on:
            self._on = on
            self._since = now
            self.settled = False
        if not self.settled:
            if (now - self._since) & TICK_MASK < self._settle_ticks:
                return NOT_TESTED
            self.settled = True
        verdict = self._judge(on, readback)
        if on:
            self._good_on = verdict == PASSED
        else:
            self._good_off = verdict == PASSED
        return NOT_TESTED if verdict == PASSED and not (self._good_on and self._good_off) else verdict

    def _judge(self, on: bool, readback: float) -> int:
        if not on and self._low < readback < self._high:
            return OPEN_LOAD
        if on == self._high_side:
            return PASSED if readback >= self._high else SHORT_TO_GROUND
        return PASSED if readback <= self._low else SHORT_TO_SUPPLY
