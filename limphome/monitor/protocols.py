"""The interfaces of the core, for type checkers alone: nothing imports this module at run time."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Protocol

    class Debouncer(Protocol):
        state: int
        settled: bool

        def update(self, now: int, verdict: int) -> int: ...

        def reset(self) -> None: ...

        def detection_counter(self) -> int: ...

    class FieldReader(Protocol):
        def read(self, data: bytes | bytearray) -> float | None: ...

    class Timer(Protocol):
        timer_group: int

        def sweep(self, now: int, slack_ticks: int, behind_ticks: int, state: Any) -> int:
            """Judge what is overdue at `now`, and return for how many more ticks nothing can be.

            `slack_ticks` are added to every timeout. The engine may be catching up: then `now` lies `behind_ticks`
            before the *present*, which is the tick of the call.
            """

    # Called with the event, its reason or PASSED, the tick, and a snapshot that is only valid during the call.
    Listener = Callable[[int, int, int, list[float | None]], None]

    # Called with a node, the tick, and each verdict that is judged, or None when an input of the node goes stale.
    NodeObserver = Callable[[object, int, int | None], None]
