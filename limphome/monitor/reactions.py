"""What the system does about a fault."""

from .ticks import whole
from .verdict import FAILED, PASSED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .protocols import Debouncer


class Reaction:
    """Active from a failure until the next pass or, with `latch`, until `reset`, which a new operation cycle calls.

    `level` is the degradation that it asks for; the highest wins and 0 is normal. `substitutes` are pairs of a signal
    and the value to read in its place, and `inhibits` are functions. With a `debounce` of its own it can act sooner,
    or later, than the fault is logged.
    """

    def __init__(
        self,
        level: int = 0,
        *,
        latch: bool = False,
        debounce: "Debouncer | None" = None,
        substitutes: "tuple[tuple[int, float], ...]" = (),
        inhibits: "tuple[int, ...]" = (),
    ) -> None:
        self.level = whole("level", level)
        self.debounce = debounce
        self.substitutes = substitutes
        self.inhibits = inhibits
        self.latch = latch
        self.reset()

    def reset(self) -> None:
        self.active = False
        if self.debounce is not None:
            self.debounce.reset()

    def update(self, now: int, verdict: int, state: int) -> bool:
        """Take the check's verdict and the debounced state that is logged, and say whether the reaction is active."""
        if self.debounce is not None:
            state = self.debounce.update(now, verdict)
        if state == FAILED:
            self.active = True
        elif state == PASSED and not self.latch:
            self.active = False
        return self.active
