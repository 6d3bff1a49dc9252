"""What monitors found in a stream of frames."""

import math
from dataclasses import asdict, dataclass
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
class Findings:
    """`messages` are those of the plan. `not_tested` names the monitors that neither passed nor failed.

    `partly_tested` names those that passed, but lacked an input for a time.
    """

    frames: int
    skipped: int
    duration_s: float
    messages: dict[str, MessageCounts]
    dtcs: tuple[Dtc, ...]
    not_tested: tuple[str, ...]
    warnings: tuple[str, ...]
    partly_tested: tuple[str, ...] = ()

    @property
    def monitored_frames(self) -> int:
        """With none, the stream says nothing about the system."""
        return sum(counts.frames for counts in self.messages.values())

    def to_json(self) -> dict[str, Any]:
        result = asdict(self)
        for dtc in result["dtcs"]:
            del dtc["event"]
            dtc["snapshot"] = {name: _finite(value) for name, value in dtc["snapshot"].items()}
        return result | {key: list(result[key]) for key in ("dtcs", "not_tested", "warnings", "partly_tested")}


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
