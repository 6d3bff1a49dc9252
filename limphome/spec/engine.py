"""What every engine does, wherever it runs. The cases in tests/engine hold each one to it."""

from typing import TYPE_CHECKING, Any, Protocol

from limphome.monitor.memory import FaultMemory

if TYPE_CHECKING:
    from limphome.monitor.protocols import Listener


class Engine(Protocol):
    """The monitors of one plan at work. Signals, messages, events and the rest are named by the plan's indices.

    Every `now` is a tick that is not before the last one. `listener` hears when an event fails or passes. An engine
    elsewhere may call it late, but before it answers the next question.
    """

    listener: "Listener | None"

    def step(self, now: int, samples: list[Any] | tuple[Any, ...]) -> None:
        """Take a raw value, or None, for each of the ECU's own inputs. Run their monitors, and the watchdogs."""

    def receive(self, message: int, data: bytes | bytearray, now: int) -> int:
        """Take a frame. One that is rejected changes no value, and is not answered with PASSED."""

    def checkpoint(self, checkpoint: int, now: int, value: int = 0) -> None:
        """Say that the program has come to this point. `value` is the answer to a watchdog's question."""

    def advance(self, now: int) -> None:
        """Let time pass, and run the watchdogs."""

    def expire(self, now: int) -> None:
        """Let time pass for messages and values alone. Each timeout is logged at the tick at which it fell due."""

    def resync(self, now: int, timers: bool = True) -> None:
        """The caller has missed frames through its own fault: counters start afresh, and with `timers` timeouts too."""

    def set_slack(self, ticks: int) -> None:
        """Add this to every timeout. It is for a live bus whose timestamps are that uncertain."""

    def request(self, monitor: int) -> None:
        """Run a power-on or on-demand monitor afresh, until it has a result."""

    @property
    def level(self) -> int:
        """The most severe level that an active reaction asks for."""

    def read(self, signal: int) -> float | None:
        """The signal's value. While that is unknown or invalid, or a reaction replaces it: its substitute, or None."""

    def allowed(self, function: int) -> bool:
        """Whether every monitor that inhibits the function has a result, still sees its inputs, and is not reacting."""

    def watchdogs_well(self) -> bool:
        """Whether every watchdog has passed and none is reacting. Feed the hardware watchdog only then."""

    def latched(self) -> bool:
        """Whether a latch holds the level in force."""

    def healing(self) -> bool:
        """Whether a reaction without a latch may be about to end, since its monitor is still debouncing."""

    def counts(self, message: int) -> tuple[int, int, int, int, int]:
        """A message's frames, checksum errors, counter errors, length errors and timeouts, before debouncing."""

    @property
    def memory(self) -> FaultMemory:
        """The fault memory or, of an engine elsewhere, a copy."""

    def clear(self, event: int | None = None) -> None:
        """Erase one event of the fault memory, or all. Reactions stay, and a fault that is still there comes back."""

    def start_cycle(self) -> None:
        """Begin an operation cycle: every monitor, value and reaction is as at power-on. The fault memory stays."""

    def end_cycle(self) -> None:
        """End an operation cycle, so that the faults that passed in it heal and age."""
