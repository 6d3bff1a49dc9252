"""A campaign's results, and every figure that follows from them."""

import hashlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property

from limphome.campaign.breakdowns import (
    Margin,
    MonitorShare,
    PairCoverage,
    SizeRange,
    margins,
    monitor_shares,
    size_ranges,
)
from limphome.campaign.coverage import Coverage
from limphome.campaign.experiments import Group
from limphome.campaign.outcomes import Baseline, Result
from limphome.campaign.system import ModeInfo, SystemInfo

_US_PER_HOUR = 3600e6
OLDER_METHOD = (
    "These results were measured by an older method, which did not follow a fault past the end of its run and gave "
    "many runs the same noise. They may be too good, and support no verdict. Run the campaign again."
)


@dataclass(frozen=True)
class Provenance:
    """Where the inputs lay. `path` is relative to the results, and `files`, by their names as inputs, to its folder.

    `read` has the hash of each file that any run has read, by its path. Some are read only under a fault.
    """

    path: str
    is_campaign_file: bool
    without: tuple[str, ...]
    files: Mapping[str, str]
    read: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Measurement:
    """`results` are in the order of their ids. `inputs` has a hash of each thing on which they depend.

    `claims` are what its report claimed, each with a rank that is 0 for none.
    """

    system: SystemInfo
    seed: int
    runs: int
    planned: int
    inputs: Mapping[str, str]
    baselines: Sequence[Baseline]
    results: Sequence[Result]
    origin: Provenance | None = None
    older_method: bool = False
    claims: Mapping[str, int] = field(default_factory=dict)

    @property
    def finished(self) -> bool:
        return len(self.results) == self.planned

    @cached_property
    def by_mode(self) -> Mapping[str, Sequence[Result]]:
        """The results of each mode and each pair."""
        grouped = defaultdict(list)
        for result in self.results:
            grouped[result.mode].append(result)
        return grouped

    @cached_property
    def sample(self) -> Sequence[Result]:
        return [result for result in self.results if result.group is Group.SAMPLE]

    @cached_property
    def overall(self) -> Coverage:
        """Its counts are those of the rate-proportional sample, and its estimates the sums of the modes' rows."""
        whole = Coverage.of_all(self.sample, self.modes.values())
        return replace(whole, rows_fit=None) if self.older_method else whole

    @cached_property
    def modes(self) -> Mapping[str, Coverage]:
        """From the sample and the supplementary runs."""
        return {mode.name: Coverage.of(self.by_mode[mode.name], mode.rate_fit) for mode in self.system.modes}

    def modes_of_goal(self, goal: str) -> Mapping[str, Coverage]:
        """As if the system had this goal alone."""
        return {
            mode.name: Coverage.of([result.for_goal(goal) for result in self.by_mode[mode.name]], mode.rate_fit)
            for mode in self.system.modes
        }

    @cached_property
    def lost_without_demand(self) -> frozenset[str]:
        """The goals that one fault violated within the length of a scenario that calls on no safety function."""
        if not self.system.functions:
            return frozenset()
        lengths_us = {each.name: each.duration_us for each in self.system.scenarios if not each.is_demand}
        return frozenset(
            result.goal
            for result in self.results
            if result.outcome.violates and result.group is not Group.PAIR
            if (result.violated_us or 0) < lengths_us.get(result.met or result.scenario, 0)
        )

    @cached_property
    def margins(self) -> Sequence[Margin]:
        """For each mode and goal, the detected run that came nearest to the FTTI. The narrowest come first."""
        return margins(self.system, self.by_mode)

    @cached_property
    def blind_spots(self) -> Sequence[ModeInfo]:
        """The modes with a residual rate, the largest first."""
        blind = (mode for mode in self.system.modes if self.modes[mode.name].residual_fit > 0)
        return sorted(blind, key=lambda mode: -self.modes[mode.name].residual_fit)

    @cached_property
    def sizes(self) -> Mapping[str, Sequence[SizeRange]]:
        return {mode.name: size_ranges(mode, self.by_mode[mode.name]) for mode in self.system.modes}

    @cached_property
    def monitors(self) -> Sequence[MonitorShare]:
        dangerous_fit = sum(mode.rate_fit * mode.dangerous_share for mode in self.modes.values())
        return monitor_shares(self.system, self.by_mode, dangerous_fit)

    @cached_property
    def pairs(self) -> Sequence[PairCoverage]:
        return [PairCoverage.of(pair, self.by_mode[pair.name]) for pair in self.system.pairs]

    @cached_property
    def fault_free(self) -> Sequence[Baseline]:
        """The golden runs, with repeats of a deterministic one counted once."""
        return list({(run.scenario, run.fingerprint, run.reports): run for run in self.baselines}.values())

    @property
    def false_alarms(self) -> int:
        return len(self.false_alarm_runs)

    @cached_property
    def false_alarm_runs(self) -> Sequence[tuple[str, str, int]]:
        """The scenario, the monitor and the time of each false alarm, in a golden run or before a fault had acted."""
        found = [(run.scenario, each.monitor, each.time_us) for run in self.fault_free for each in run.reports]
        return found + [(result.scenario, *each) for result in self.results for each in result.false_alarms]

    @property
    def false_alarm_monitors(self) -> list[str]:
        return sorted({monitor for _, monitor, _ in self.false_alarm_runs})

    @property
    def doubts(self) -> list[str]:
        """The reasons why the result is unreliable. No target is met while there is one."""
        reasons = []
        if self.overall.dc is None:
            reasons.append("No run was dangerous, so there is no coverage to claim. Check the goals.")
        if self.false_alarms:
            reasons.append(
                f"These monitors fail with no fault: {', '.join(self.false_alarm_monitors)}. Their reactions may be "
                "what kept the goals, so the figures may be too good. Fix the false alarms first."
            )
        if unsafe := sorted({run.scenario for run in self.baselines if run.violated_goal}):
            reasons.append(f"With no fault at all, a goal is violated in: {', '.join(unsafe)}.")
        if not all(run.repeatable for run in self.baselines):
            reasons.append(
                "The model does not repeat itself, so an experiment's two runs may differ by more than their "
                "reactions. Give it no clock, and no randomness but its sensors' noise and generators of its own."
            )
        return reasons

    @property
    def fault_free_hours(self) -> float:
        golden_us = sum(run.duration_us for run in self.fault_free)
        return (golden_us + sum(result.fault_free_us for result in self.results)) / _US_PER_HOUR

    @property
    def false_alarms_per_h(self) -> float:
        """A monitor counts once in a run, so the rest of that run is no time in which it could have counted again."""
        rests_us = defaultdict(list)
        for run in self.fault_free:
            for report in run.reports:
                rests_us[report.monitor].append(run.duration_us - report.time_us)
        for result in self.results:
            for monitor, time_us in result.false_alarms:
                rests_us[monitor].append(result.fault_free_us - time_us)
        total_us = round(self.fault_free_hours * _US_PER_HOUR)
        return sum(len(rests) * _US_PER_HOUR / max(total_us - sum(rests), 1) for rests in rests_us.values())

    @property
    def on_bench(self) -> bool:
        return "bench" in self.inputs

    @property
    def repeats(self) -> int:
        """How many runs on the bench were invalid, and repeated."""
        return sum(run.repeats for run in self.baselines) + sum(result.repeats for result in self.results)

    @property
    def unlike_model(self) -> Sequence[Result]:
        return [result for result in self.results if result.model_outcome not in (None, result.outcome)]

    @cached_property
    def digest(self) -> str:
        """A hash of every experiment's outcome and detection time, in order."""
        hashed = hashlib.sha256()
        for result in self.results:
            hashed.update(f"{result.id} {result.outcome} {result.detection_us}\n".encode())
        return hashed.hexdigest()

    def meets(self, coverage_target: float) -> bool:
        """Only the lower bound of a finished and reliable campaign can meet a target."""
        bound = self.overall.dc_lower
        return self.finished and not self.doubts and bound is not None and bound >= coverage_target

    def to_json(self) -> dict[str, object]:
        bench = {"repeats": self.repeats, "differ": [result.id for result in self.unlike_model]}
        return {
            "name": self.system.name,
            "seed": self.seed,
            "experiments": len(self.results),
            **self.overall.to_json(),
            "false_alarms": self.false_alarms,
            "false_alarms_per_h": self.false_alarms_per_h,
            "doubts": self.doubts,
            "older_method": self.older_method,
            "safety_functions": list(self.system.functions),
            "margins": [each.to_json() for each in self.margins],
            "fault_free_hours": self.fault_free_hours,
            "digest": self.digest,
            "blind_spots": [mode.name for mode in self.blind_spots],
            "modes": [
                {"name": name, **mode.to_json(), "sizes": [asdict(side) for side in self.sizes[name]]}
                for name, mode in self.modes.items()
            ],
            "monitors": [asdict(monitor) for monitor in self.monitors],
            "pairs": [pair.to_json() for pair in self.pairs],
            **({"bench": bench} if self.on_bench else {}),
        }
