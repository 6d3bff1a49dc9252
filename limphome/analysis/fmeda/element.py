"""What a verdict needs to know beside the failure rates."""

from dataclasses import dataclass
from typing import Literal

from limphome.analysis.integrity import ElementType
from limphome.analysis.quantities import MAX_HOURS, require_between, require_positive
from limphome.errors import InputError

Demand = Literal["low", "high"]


@dataclass(frozen=True)
class Element:
    """The defaults ask the most of the SFF. The last four fields are for a safety function that works on demand.

    `beta` is the share of a redundant channel's hidden faults that strike all channels at once.
    """

    type: ElementType = "B"
    fault_tolerance: int = 0
    lifetime_h: float = 10_000.0
    proof_test_h: float | None = None
    mttr_h: float = 8.0
    beta: float = 0.1
    demand: Demand | None = None

    def __post_init__(self) -> None:
        if self.type not in ("A", "B"):
            raise InputError(f'the element type must be A or B, not "{self.type}"')
        if self.fault_tolerance not in (0, 1, 2):
            raise InputError(f"the fault tolerance must be 0, 1 or 2, not {self.fault_tolerance}")
        if self.demand not in (None, "low", "high"):
            raise InputError(f'the demand mode must be low or high, not "{self.demand}"')
        for what, time_h in (("the lifetime", self.lifetime_h), ("the proof test interval", self.interval_h)):
            require_positive(f"{what} in hours", time_h)
            require_between(f"{what} in hours", time_h, 0, MAX_HOURS)
        require_between("the MTTR in hours", self.mttr_h, 0, MAX_HOURS)
        require_between("beta", self.beta, 0, 1)

    @property
    def low_demand(self) -> bool:
        return self.demand == "low" if self.demand else self.proof_test_h is not None

    @property
    def interval_h(self) -> float:
        """T1, the longest time for which a fault stays hidden. With no proof test it is the lifetime."""
        return self.lifetime_h if self.proof_test_h is None else self.proof_test_h
