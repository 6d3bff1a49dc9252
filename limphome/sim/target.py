"""What a campaign knows of the thing it tests. Times are whole microseconds from the start of the run."""

from dataclasses import dataclass
from typing import Protocol, Self, runtime_checkable

from limphome.errors import LimphomeError
from limphome.faults import Fault

NORMAL = "normal"


class ModelError(LimphomeError):
    """The user's model raised, or gave NaN. The run is over, and says nothing about safety."""


@dataclass(frozen=True)
class Report:
    """A monitor's first debounced failure in this run. `code` is its DTC, such as "P2138-00"."""

    monitor: str
    code: str
    time_us: int


@dataclass(frozen=True)
class Violation:
    """The first moment at which a goal's hazard had lasted longer than its fault-tolerant time."""

    goal: str
    time_us: int


@dataclass(frozen=True)
class Observation:
    """All that has happened up to `time_us`, each list in the order of time. `level` is the reaction in force.

    A run that goes on until `decided_us` shows whether the hazards that are under way now violate their goals.
    """

    time_us: int
    reports: tuple[Report, ...] = ()
    violations: tuple[Violation, ...] = ()
    level: str = NORMAL
    decided_us: int | None = None


@runtime_checkable
class Target(Protocol):
    """A simulation, a recording or a bench."""

    def start(self, scenario: str, seed: int, reactions: bool = True) -> None:
        """Begin a new run at time 0, with no fault and an empty fault memory."""

    def inject(self, fault: Fault) -> None:
        """Arm a fault whose onset is not in the past. Raises InputError if it names no part of this target."""

    def advance(self, until_us: int) -> None:
        """Let everything happen that is due before `until_us`."""

    def observe(self) -> Observation:
        """Look, without changing anything."""


@runtime_checkable
class Forking(Target, Protocol):
    """A target whose run can be copied. A copy goes on exactly as the original would."""

    @property
    def can_fork(self) -> bool:
        """False if this run's model cannot be copied after all, like an FMU that cannot save its state."""

    @property
    def parted_us(self) -> int | None:
        """When a reaction first made a difference. While None, this run is also the run with reactions off."""

    def fork(self) -> Self:
        """An independent copy of this run."""

    def fork_without_reactions(self) -> Self:
        """A copy that goes on with reactions off, and need not report. Only a run that has not parted has one."""
