"""What a campaign knows of the thing it tests. Times are whole microseconds from the start of the run."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal, NamedTuple, Protocol, Self, runtime_checkable

from limphome.errors import LimphomeError
from limphome.faults import Fault

NORMAL = "normal"
Variable = float | str | None  # a member of an Enum goes by its name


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
    `trips` has each trip voter's first trip, which is no DTC.
    """

    time_us: int
    reports: tuple[Report, ...] = ()
    violations: tuple[Violation, ...] = ()
    level: str = NORMAL
    decided_us: int | None = None
    trips: tuple[Report, ...] = ()


class Quantity(NamedTuple):
    """Something that must stop moving before a result can be said to last.

    It is a number in the model's `state`, one that a goal has `declared` with a band, the time in a goal's `hazard`,
    or the error that a `fault` of the user's own kind makes.
    """

    kind: Literal["state", "declared", "hazard", "fault"]
    name: str
    goal: str = ""
    band: float = 0.0


@cache
def state_quantity(name: str) -> Quantity:
    return Quantity("state", name)


@dataclass(frozen=True)
class Standing:
    """What tells whether a run's present state will last."""

    safe_since_us: Mapping[str, int]  # the goals that are in their safe states
    worst_hazards_us: Mapping[str, int]  # the most that each goal has used of its FTTI
    switched_off: Collection[str] = ()  # the actuators from which a reaction has taken the power
    latched: bool = False  # the level in force is held by a latch
    healing: bool = False  # a reaction that is in force may be about to end
    growing: Collection[str] = ()  # the targets of faults that still grow
    grown_us: int = 0  # the age at which they have crossed their targets' whole ranges
    last_change_us: int = 0  # by when the faults have done all that they do only once
    freezes: bool = False  # what a fault does may depend on the state in which it finds the system
    cycle_us: int = 0  # the period of a fault that oscillates
    is_custom: bool = False  # a fault is of the user's own kind, and may do anything later on
    declared: Collection[str] = ()  # the variables that the goals name in `settles`
    strikes_by_chance: bool = False  # a fault may be quiet for a long time
    reads_clock: bool = False  # an application has asked for the time, so it may have a timer running
    first_active_us: Collection[int] = ()  # when each actuator first left its rest


@dataclass(frozen=True)
class Trace:
    """`panels` gives each axis's title and its series. A value is NaN where it was not known."""

    times_us: Sequence[int]
    series: Mapping[str, Sequence[float]]
    panels: Mapping[str, tuple[str, ...]]
    hazards: Mapping[str, Sequence[tuple[int, int]]]
    levels: Sequence[tuple[int, str]]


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
class Carrying(Target, Protocol):
    """A target whose faults can be carried into another run."""

    def lasting_faults(self) -> tuple[Fault, ...]:
        """The injected faults as they are now, with any frozen value as their size. Empty if none outlasts the run."""


@runtime_checkable
class WithPlant(Target, Protocol):
    """A target with a simulated plant, which can be followed past the end of its scenario."""

    def standing(self) -> Standing: ...

    def quantities(self) -> dict[Quantity, float]: ...


class Simulated(Carrying, WithPlant, Protocol):
    def silence(self) -> None:
        """Take the noise from the sensors, for the rest of the run."""

    def variables(self) -> dict[str, Variable]:
        """The plant's and the applications' own variables, such as "plant.charge", but no input and no actuator's."""

    def preset(self, variables: Mapping[str, Variable]) -> list[str]:
        """Give them these values now. Returns the names of those that cannot be set."""

    def depends_on(self, names: Collection[str], goals: Collection[str], until_us: int) -> bool:
        """Whether the model or these goals read these numbers of the state up to that time. It spoils the run."""


@runtime_checkable
class Forking(Target, Protocol):
    """A target whose run can be copied. A copy goes on exactly as the original would."""

    @property
    def can_fork(self) -> bool:
        """False if this run's model cannot be copied after all, like an FMU that cannot save its state."""

    @property
    def diverged_us(self) -> int | None:
        """When a reaction first made a difference. While None, this run is also the run with reactions off."""

    def fork(self) -> Self:
        """An independent copy of this run."""

    def fork_without_reactions(self) -> Self:
        """A copy that goes on with reactions off, and need not report. Only a run that has not diverged has one."""
