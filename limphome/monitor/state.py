"""What all parts of one engine share. It is handed to them with each call."""

from .degradation import Degradation
from .events import EventLog
from .signals import SignalTable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .memory import FaultMemory
    from .protocols import NodeObserver
    from .reactions import Reaction
    from .timers import Timers


class EngineState:
    def __init__(self, signals: int, memory: "FaultMemory", reactions: "list[Reaction]", timers: "Timers") -> None:
        self.signals = SignalTable(signals)
        self.events = EventLog(memory, self.signals)
        self.degradation = Degradation(reactions)
        self.timers = timers
        self.observer: NodeObserver | None = None
