"""What was measured, as plain data. It is stored with the results, so that they can be read without the model."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class ModeInfo:
    """A failure mode. `neutral_size` is the size that changes nothing, or None if the size is no measure of harm."""

    name: str
    part: str
    description: str
    kind: str
    targets: tuple[str, ...]
    rate_fit: float
    source: str
    size_unit: str = ""
    neutral_size: float | None = None


@dataclass(frozen=True)
class PairInfo:
    name: str
    first: str
    second: str


@dataclass(frozen=True)
class ScenarioInfo:
    name: str
    description: str
    duration_us: int
    share: float


@dataclass(frozen=True)
class GoalInfo:
    name: str
    tolerated_us: int


@dataclass(frozen=True)
class System:
    """A model or a recording, with its monitors and its fault list."""

    name: str
    modes: tuple[ModeInfo, ...]
    pairs: tuple[PairInfo, ...]
    scenarios: tuple[ScenarioInfo, ...]
    goals: tuple[GoalInfo, ...]
    monitors: tuple[str, ...]
    assumptions: tuple[str, ...]

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "System":
        return cls(
            data["name"],
            tuple(ModeInfo(**{**mode, "targets": tuple(mode["targets"])}) for mode in data["modes"]),
            tuple(PairInfo(**pair) for pair in data["pairs"]),
            tuple(ScenarioInfo(**scenario) for scenario in data["scenarios"]),
            tuple(GoalInfo(**goal) for goal in data["goals"]),
            tuple(data["monitors"]),
            tuple(data["assumptions"]),
        )
