"""What decides whether a monitor runs now: enable conditions, a period, or a request."""

from .signals import is_number
from .ticks import TICK_MASK, whole

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .signals import SignalTable


class Enable:
    """Met once every (signal, low, high) of `conditions` has held for `delay_ticks`.

    A condition whose signal is unknown keeps its last result, at first false. So a dead bus cannot switch off the
    monitors that should report it.
    """

    def __init__(self, conditions: "tuple[tuple[int, float, float], ...]", delay_ticks: int = 0) -> None:
        for _, low, high in conditions:
            if not low <= high:
                raise ValueError("a condition's low must be at most its high")
        self.conditions = conditions
        self.delay_ticks = whole("delay_ticks", delay_ticks)
        self._holds = [False] * len(conditions)
        self._since = 0
        self.holding = self.met = False

    def reset(self) -> None:
        self.holding = self.met = False
        for index in range(len(self._holds)):
            self._holds[index] = False

    def update(self, now: int, signals: "SignalTable", own: "tuple[int, ...]" = (), rank: int = 0) -> bool:
        """An invalid signal is unknown. But a monitor sees its `own` inputs by its `rank`, or it would stay enabled."""
        for index in range(len(self._holds)):
            signal, low, high = self.conditions[index]
            value: Any = signals.get(signal, rank if signal in own else 0)
            if is_number(value):
                self._holds[index] = low <= value <= high
        if False in self._holds:
            self.holding = self.met = False
        elif not self.met:
            if not self.holding:
                self.holding = True
                self._since = now
            self.met = (now - self._since) & TICK_MASK >= self.delay_ticks
        return self.met


class Every:
    """Due at the first call, and then at the first call in each period."""

    def __init__(self, period_ticks: int) -> None:
        self.period_ticks = whole("period_ticks", period_ticks, 1)
        self.reset()

    def reset(self) -> None:
        self._since: int | None = None

    def due(self, now: int) -> bool:
        if self._since is None:
            self._since = now
            return True
        elapsed_ticks = (now - self._since) & TICK_MASK
        if elapsed_ticks < self.period_ticks:
            return False
        self._since = (now - elapsed_ticks % self.period_ticks) & TICK_MASK
        return True


class Once:
    """The monitor runs while it is `armed`: from power-on or from a request, until it has a result."""

    def __init__(self, *, at_power_on: bool) -> None:
        self._at_power_on = at_power_on
        self.reset()

    def reset(self) -> None:
        self.armed = self._at_power_on
