"""The interfaces of the core, for type checkers alone: nothing imports this module at run time."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Protocol

    from .wiring import Monitor

    class Debounce(Protocol):
        state: int
        settled: bool

        def update(self, now: int, verdict: int) -> int: ...

        def reset(self) -> None: ...

        def detection_counter(self) -> int: ...

    class Reader(Protocol):
        def read(self, data: bytes | bytearray) -> float | None: ...

    # Called with the event, its reason or PASSED, the tick, and a snapshot that is only valid during the call.
    Listener = Callable[[int, int, int, list[float | None]], None]

    # Called with a monitor, the tick, and each verdict that can change something, or None when an input goes stale.
    Observer = Callable[[Monitor, int, int | None], None]
