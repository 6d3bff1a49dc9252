"""The tables of a campaign file."""

from bisect import bisect_right
from dataclasses import dataclass
from random import Random
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, StrictBool, StrictFloat, WithJsonSchema, model_validator

from limphome.experiment.bench_table import BenchTable
from limphome.faults.distribution import TimeSpread
from limphome.faults.modes import MAX_WEIGHT, FailureMode, Name, Pair
from limphome.files.tomlfile import Table, key_error
from limphome.files.units import DurationUs, Share, parse_duration_us

VERSION = 1
MAX_RUNS = 500_000
MAX_MODES = 5_000
MAX_SCENARIOS = 1_000
NEVER_US = 1 << 62


@dataclass(frozen=True)
class InputProfile:
    """A value over time: straight lines between the points, and level before the first and after the last."""

    times_us: tuple[int, ...]
    values: tuple[float, ...]

    def at(self, now_us: int) -> tuple[float, int]:
        """The value, and the time from which it may be another."""
        after = bisect_right(self.times_us, now_us)
        if after == len(self.values):
            return self.values[-1], NEVER_US
        if after == 0 or self.values[after - 1] == self.values[after]:
            return self.values[after], self.times_us[after]
        start_us, start = self.times_us[after - 1], self.values[after - 1]
        share = (now_us - start_us) / (self.times_us[after] - start_us)
        return start + share * (self.values[after] - start), now_us

    def held(self, now_us: int) -> float:
        """The value of the last point that has been reached."""
        return self.values[max(bisect_right(self.times_us, now_us) - 1, 0)]


def _profile(written: Any) -> InputProfile:
    points = written if isinstance(written, dict) else {"0 s": written}
    if not points or not all(isinstance(value, int | float) and abs(value) < 1e300 for value in points.values()):
        raise ValueError('should be a number, or numbers by time like { "0 s" = 0, "2 s" = 40 }')
    by_time = {parse_duration_us(time): value for time, value in points.items()}
    if len(by_time) < len(points):
        raise ValueError("gives the same time twice")
    times_us = tuple(sorted(by_time))
    return InputProfile(times_us, tuple(by_time[time_us] for time_us in times_us))


_LEVEL = {"type": ["number", "boolean"]}
_Input = Annotated[
    InputProfile,
    PlainValidator(_profile),
    WithJsonSchema({"anyOf": [_LEVEL, {"type": "object", "additionalProperties": _LEVEL}]}),
]


class Scenario(Table):
    """One way of using the system. Every run of it lasts from 0 to `duration_us`."""

    name: Name
    description: str = ""
    duration_us: DurationUs = Field(alias="duration", gt=0)
    onset: TimeSpread | None = Field(None, description="When faults begin; by default, in the first half")
    weight: float = Field(
        1.0, gt=0, le=MAX_WEIGHT, description="Its share of the experiments, relative to the other scenarios"
    )
    initial: dict[str, StrictBool | StrictFloat] = Field(
        default_factory=dict, description="Attributes of the plant at 0"
    )
    inputs: dict[str, _Input] = Field(default_factory=dict, description="Attributes of the plant, over time")

    @model_validator(mode="after")
    def _onset_is_inside(self) -> Self:
        if self.onset_range_us[1] >= self.duration_us:
            raise key_error("onset", "must lie before the end of the scenario")
        return self

    @property
    def onset_range_us(self) -> tuple[int, int]:
        if self.onset is None:
            return 0, self.duration_us // 2
        return round(self.onset.low * 1e6), round(self.onset.high * 1e6)

    @property
    def last_input_us(self) -> int:
        """When the inputs stop changing."""
        return max((profile.times_us[-1] for profile in self.inputs.values()), default=0)

    def draw_onset_us(self, rng: Random) -> int:
        return self.onset.draw_us(rng) if self.onset else int(rng.random() * (self.duration_us // 2))


class CampaignTable(Table):
    """A limphome campaign file."""

    version: Literal[1] = 1
    name: str = Field("", description="The system's name in the report")
    model: Name = Field(description='The Python file that defines `system`, or "file.py:other_name"')
    monitors: Name = Field("monitors.toml", description="The monitor file")
    fmeda: Name | None = Field(None, description="An FMEDA sheet that takes the measured coverage")
    runs: int = Field(500, ge=1, le=MAX_RUNS, strict=True, description="The size of the rate-proportional sample")
    supplementary_runs: int | None = Field(
        None, ge=0, le=MAX_RUNS, strict=True, description="The most runs that are added for rare modes and pairs"
    )
    seed: int = Field(1, ge=0, lt=2**63, strict=True)
    coverage_target: Share | None = Field(None, description="What the lower bound of the coverage must reach")
    horizon_us: DurationUs | None = Field(
        None, alias="horizon", description="How far past its scenario's end a run that still moves is followed"
    )
    safety_functions: tuple[Name, ...] | None = Field(
        None, description="The monitors that act on a demand; by default, the trip voters that trip in a golden run"
    )
    assumptions: tuple[str, ...] = Field((), description="What the model takes for granted, for the report")
    bench: BenchTable = Field(default_factory=lambda: BenchTable.model_validate({}))
    scenarios: tuple[Scenario, ...] = Field(alias="scenario", min_length=1, max_length=MAX_SCENARIOS)
    modes: tuple[FailureMode, ...] = Field((), alias="fault", max_length=MAX_MODES)
    pairs: tuple[Pair, ...] = Field((), alias="pair", max_length=MAX_MODES)
