"""Logging debounced results. An *event* is one DTC, named by its index in the fault memory."""

from .memory import FAILED_THIS_CYCLE, TEST_FAILED, UNTESTED_THIS_CYCLE
from .verdict import PASSED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .memory import FaultMemory
    from .protocols import Listener
    from .signals import SignalTable

_LOGGED = TEST_FAILED | FAILED_THIS_CYCLE


class EventLog:
    """Tells the fault memory and the `listener` of each change, once. `snapshot` names the signals that go with it."""

    def __init__(self, memory: "FaultMemory", signals: "SignalTable") -> None:
        self.memory = memory
        self.listener: Listener | None = None
        self._values = signals.values
        self._snapshot: list[float | None] = [None] * memory.snapshot_size

    def passed(self, event: int, now: int, snapshot: "tuple[int, ...]") -> None:
        if self.memory.status[event] & (TEST_FAILED | UNTESTED_THIS_CYCLE):
            self.memory.passed(event)
            if self.listener is not None:
                self.listener(event, PASSED, now, self._take(snapshot))

    def failed(self, event: int, now: int, reason: int, snapshot: "tuple[int, ...]") -> None:
        if self.memory.status[event] & _LOGGED != _LOGGED:
            values = self._take(snapshot)
            self.memory.failed(event, now, reason, values)
            if self.listener is not None:
                self.listener(event, reason, now, values)

    def _take(self, signals: "tuple[int, ...]") -> "list[float | None]":
        for index in range(len(self._snapshot)):
            self._snapshot[index] = self._values[signals[index]] if index < len(signals) else None
        return self._snapshot
