"""What monitors found in a stream of frames."""

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from typing import Any


@dataclass(frozen=True)
class Change:
    """An event of the plan began to fail, or passed again. The snapshot holds physical values."""

    event: int
    time_us: int
    reason: str
    snapshot: dict[str, float | None]

    @property
    def failed(self) -> bool:
        return self.reason != "passed"


@dataclass(frozen=True)
class MessageCounts:
    """Raw counts, before debouncing."""

    frames: int
    checksum_errors: int
    counter_errors: int
    length_errors: int
    timeouts: int


@dataclass(frozen=True)
class Dtc:
    """A DTC that has failed. `reason` and `snapshot` are of its first failure, and `status` is the present one."""

    event: int
    monitor: str
    code: str
    message: str | None
    first_failed_s: float
    status: int
    reason: str
    detail: str
    occurrences: int
    snapshot: dict[str, float | None]


@dataclass(frozen=True)
class TimeWatched:
    """A monitor's shares of the run, which add up to 1. `cause` says why they are too little for a pass.

    It was `blind` while an input had no usable value, and `undecided` while it had its inputs but gave no verdict.
    """

    watched: float
    blind: float
    undecided: float
    disabled: float
    cause: str | None


@dataclass(frozen=True)
class NodeFaults:
    """What a J1939 node has said of itself in DM1 or in DM2."""

    text: str
    has_faults: bool
    active: bool
    data: dict[str, Any]


@dataclass(frozen=True)
class Findings:
    """`messages` are those of the plan. `not_tested` names the monitors that neither passed nor failed.

    `partly_tested` names those that found no fault but have not passed either, and `time_watched` says why.
    `unchecked` are those of the `warnings` that say that something went unchecked, or was guessed.
    """

    frames: int
    skipped: int
    duration_s: float
    messages: dict[str, MessageCounts]
    dtcs: tuple[Dtc, ...]
    not_tested: tuple[str, ...]
    warnings: tuple[str, ...]
    partly_tested: tuple[str, ...] = ()
    time_watched: dict[str, TimeWatched] = field(default_factory=dict)
    j1939: tuple[NodeFaults, ...] = ()
    unchecked: tuple[str, ...] = ()

    @property
    def not_passed(self) -> set[str]:
        return {*(dtc.monitor for dtc in self.dtcs), *self.not_tested, *self.partly_tested}

    @property
    def fully_checked(self) -> bool:
        """What `--strict` asks besides that no DTC has failed."""
        active = any(node.active for node in self.j1939)
        return not (self.not_tested or self.partly_tested or self.skipped or self.unchecked or active)

    @property
    def monitored_frames(self) -> int:
        """If it is 0, the stream says nothing about the system."""
        return sum(counts.frames for counts in self.messages.values())

    def with_warnings(self, warnings: Iterable[str], unchecked: Iterable[str] = ()) -> "Findings":
        more = tuple(unchecked)
        every = dict.fromkeys((*self.warnings, *warnings, *more))
        return replace(self, warnings=tuple(every), unchecked=(*self.unchecked, *more))

    def to_json(self) -> dict[str, Any]:
        result = asdict(self)
        for dtc in result["dtcs"]:
            del dtc["event"]
            dtc["snapshot"] = {name: finite(value) for name, value in dtc["snapshot"].items()}
        result["j1939"] = [node.data for node in self.j1939]
        return {key: list(value) if isinstance(value, tuple) else value for key, value in result.items()}


def finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
