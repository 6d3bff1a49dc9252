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
    horizon_us: int = 0
    is_demand: bool = False  # it calls on a safety function


@dataclass(frozen=True)
class GoalInfo:
    """`has_safe_state` and `settles` say whether the goal declares those. `sil` and `asil` are the levels it needs."""

    name: str
    tolerated_us: int
    within_us: int | None = None
    has_safe_state: bool = False
    settles: bool = False
    sil: int | None = None
    asil: str | None = None


@dataclass(frozen=True)
class SystemInfo:
    """A model or a recording, with its monitors and its fault list. `functions` are safety functions on demand."""

    name: str
    modes: tuple[ModeInfo, ...]
    pairs: tuple[PairInfo, ...]
    scenarios: tuple[ScenarioInfo, ...]
    goals: tuple[GoalInfo, ...]
    monitors: tuple[str, ...]
    assumptions: tuple[str, ...]
    functions: tuple[str, ...] = ()

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "SystemInfo":
        return cls(
            data["name"],
            tuple(ModeInfo(**{**mode, "targets": tuple(mode["targets"])}) for mode in data["modes"]),
            tuple(PairInfo(**pair) for pair in data["pairs"]),
            tuple(ScenarioInfo(**scenario) for scenario in data["scenarios"]),
            tuple(GoalInfo(**goal) for goal in data["goals"]),
            tuple(data["monitors"]),
            tuple(data["assumptions"]),
            tuple(data.get("functions", ())),
        )
