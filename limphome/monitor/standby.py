"""Standby redundancy: one channel works, and a spare takes over when that one is lost."""

from .ticks import TICK_MASK, whole
from .verdict import INVALID, NO_QUORUM, NOT_TESTED, PASSED, TIMEOUT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence


class Standby:
    """`output` is the value of channel `active`. A channel is lost when its value is None, NaN or infinite.

    Hot spares (`start_ticks` 0) all run, and the first that works takes over at once and stays. Cold spares are
    started in turn: switch on the one that `active` names. Its value is used after `start_ticks`, and until then the
    verdict is NOT_TESTED; if it has none by then, its own verdict is TIMEOUT and the next is started. With nothing
    left the verdict is NO_QUORUM. Channel 0 is given `startup_ticks` to deliver its first value.
    """

    def __init__(self, channels: int, *, start_ticks: int = 0, startup_ticks: int = 0) -> None:
        self.verdicts = [NOT_TESTED] * whole("channels", channels, 1)
        self.start_ticks = whole("start_ticks", start_ticks)
        self.has_cold_spares = start_ticks > 0
        self.startup_ticks = whole("startup_ticks", startup_ticks)
        self.reset()

    def reset(self) -> None:
        self.output: float | None = None
        self.active = 0
        self._since: int | None = None
        self._starting = True
        for index in range(len(self.verdicts)):
            self.verdicts[index] = NOT_TESTED

    def check(self, now: int, values: "Sequence[float | None]") -> int:
        self.output = None
        if self._since is None:
            self._since = now
        waited = (now - self._since) & TICK_MASK
        if self.has_cold_spares:
            self._choose_cold(now, waited, values)
        else:
            self._choose_hot(waited, values)
        if self.verdicts[self.active] == PASSED:
            self.output = values[self.active]
            return PASSED
        return NOT_TESTED if self._starting else NO_QUORUM

    def _choose_hot(self, waited: int, values: "Sequence[float | None]") -> None:
        verdicts = self.verdicts
        for index in range(len(verdicts)):
            verdicts[index] = _health(values[index])
        # A spare that merely delivered first at power-on hands over to channel 0.
        if (self._starting or verdicts[self.active] != PASSED) and PASSED in verdicts:
            self.active = verdicts.index(PASSED)
        if verdicts[0] == PASSED or waited >= self.startup_ticks:
            self._starting = False

    def _choose_cold(self, now: int, waited: int, values: "Sequence[float | None]") -> None:
        active = self.active
        health = _health(values[active])
        if self._starting and active:
            if waited < self.start_ticks:
                return
            if health == NOT_TESTED:
                health = TIMEOUT
        elif self._starting and health != PASSED and waited < self.startup_ticks:
            return
        if health != NOT_TESTED or self.verdicts[active] != TIMEOUT:
            self.verdicts[active] = health
        self._starting = health != PASSED and active + 1 < len(self.verdicts)
        if self._starting:
            self.active = active + 1
            self._since = now


def _health(value: "float | None") -> int:
    if value is None:
        return NOT_TESTED
    return PASSED if value - value == 0 else INVALID
