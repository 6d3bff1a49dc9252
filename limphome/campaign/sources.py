"""What a campaign is run on. A source is a few paths that can be sent to a worker, and opens into a subject there."""

import hashlib
import json
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol, Self

from limphome.campaign.experiments import FaultSpace
from limphome.campaign.system import GoalInfo, ModeInfo, PairInfo, ScenarioInfo, System
from limphome.faults.modes import FailureMode
from limphome.sim.campaign_file import load_campaign
from limphome.sim.recording_faults import Limits
from limphome.sim.target import Target
from limphome.sim.trace import Trace

# For these kinds a size is a value or a bit's number, and a larger one is no worse.
_UNORDERED_SIZES = ("stuck", "bit_flip")


class Tracing(Target, Protocol):
    def trace(self) -> Trace: ...


@dataclass(frozen=True)
class Subject:
    """An opened source. `settings` are the inputs that are no files, each as text; `files` are the others."""

    system: System
    space: FaultSpace
    settings: Mapping[str, str]
    files: Collection[Path]
    warnings: Sequence[str]
    new_target: Callable[[], Target]
    new_tracing_target: Callable[[], Tracing]


@dataclass(frozen=True)
class ModelSource:
    """A campaign file, with the monitors that are left out."""

    path: Path
    without: tuple[str, ...] = ()

    def moved(self, move: Callable[[Path], Path]) -> Self:
        return replace(self, path=move(self.path))

    def open(self) -> Subject:
        from limphome.sim.model import Model
        from limphome.sim.simulation import Simulation

        campaign = load_campaign(self.path)
        table = campaign.table
        model = Model(campaign, without=set(self.without))
        space = FaultSpace(table.scenarios, table.modes, table.pairs)
        units = {mode.targets[0]: model.unit(mode.targets[0]) for mode in table.modes}
        left_out = [f"These monitors were left out: {', '.join(self.without)}."] if self.without else []
        system = _describe(
            campaign.name,
            space,
            units,
            [GoalInfo(goal.name, goal.tolerated_us) for goal in model.goals],
            [monitor.name for monitor in model.plan.monitors],
            [*left_out, *table.assumptions],
        )
        # The campaign file goes by its content, so that a new target or a comment does not void the results.
        data = campaign.source.data
        settings = {
            "the fault list": _hash_of([data.get("fault"), data.get("pair")]),
            "the scenarios": _hash_of(data["scenario"]),
            "the choice of model and monitors": _hash_of([table.model, table.monitors, sorted(self.without)]),
        }
        return Subject(
            system,
            space,
            settings,
            model.files,
            model.plan.warnings,
            lambda: Simulation(model),
            lambda: Simulation(model, record=True),
        )


@dataclass(frozen=True)
class RecordingSource:
    """A monitor file and a recording."""

    path: Path
    recording: Path
    limits: Limits
    without: tuple[str, ...] = ()
    time_unit: str | None = None

    def moved(self, move: Callable[[Path], Path]) -> Self:
        return replace(self, path=move(self.path), recording=move(self.recording))

    def open(self) -> Subject:
        from limphome.dbc import Recording
        from limphome.sim.recording import RecordingTarget
        from limphome.sim.recording_faults import GOALS, assumptions, default_modes, whole_recording
        from limphome.sim.recording_traffic import Traffic
        from limphome.spec import load_plan

        plan = load_plan(self.path, without=set(self.without))
        traffic = Traffic(plan, Recording(self.recording, self.time_unit, (bus.channel for bus in plan.buses)))
        scenario, modes = whole_recording(traffic, self.limits), default_modes(traffic, self.limits)
        space = FaultSpace((scenario,), modes, window_us=self.limits.window_us, has_noise=False)
        left_out = [f"These monitors were left out: {', '.join(self.without)}."] if self.without else []
        system = _describe(
            f"{self.path.name} on {self.recording.name}",
            space,
            {name: value.signal.unit for name, value in traffic.values.items()},
            [GoalInfo(goal, self.limits.tolerated_us) for goal in GOALS],
            [monitor.name for monitor in plan.monitors],
            [*left_out, *assumptions(traffic, self.limits)],
        )
        settings = {
            "the tolerances": _hash_of([repr(self.limits), self.time_unit]),
            "the choice of monitors": _hash_of(sorted(self.without)),
        }
        return Subject(
            system,
            space,
            settings,
            [self.recording, *plan.files],
            [*plan.warnings, *traffic.warnings],
            lambda: RecordingTarget(traffic, self.limits),
            lambda: RecordingTarget(traffic, self.limits, record=True),
        )


Source = ModelSource | RecordingSource


def _describe(
    name: str,
    space: FaultSpace,
    units: Mapping[str, str],
    goals: Iterable[GoalInfo],
    monitors: Iterable[str],
    assumptions: Iterable[str],
) -> System:
    weight = sum(scenario.weight for scenario in space.scenarios)
    return System(
        name,
        tuple(_mode_info(mode, units.get(mode.targets[0], "")) for mode in space.modes),
        tuple(PairInfo(pair.name, pair.first, pair.second) for pair in space.pairs),
        tuple(
            ScenarioInfo(each.name, each.description, each.duration_us, each.weight / weight)
            for each in space.scenarios
        ),
        tuple(goals),
        tuple(monitors),
        tuple(assumptions),
    )


def _mode_info(mode: FailureMode, unit: str) -> ModeInfo:
    if mode.size is not None and mode.size.is_time:
        unit = "s"
    else:
        unit = {"gain": "×", "drift": f"{unit}/s", "bit_flip": "bit", "corruption": "bits"}.get(mode.kind, unit)
    neutral_size = None if mode.kind in _UNORDERED_SIZES else float(mode.kind == "gain")
    return ModeInfo(
        mode.name, mode.part, mode.description, mode.kind, mode.targets, mode.rate_fit, mode.source, unit, neutral_size
    )


def _hash_of(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True, default=str).encode()).hexdigest()
