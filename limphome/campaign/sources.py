"""What a campaign is run on. A source is a few paths that can be sent to a worker, and opens into a subject there."""

import hashlib
import json
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Protocol, Self

from limphome.campaign.experiments import FaultSpace
from limphome.campaign.rules import PlantFacts, Rules, ScenarioFacts
from limphome.campaign.system import GoalInfo, ModeInfo, PairInfo, ScenarioInfo, SystemInfo
from limphome.experiment.campaign_file import CampaignFile, load_campaign
from limphome.experiment.target import Target, Trace
from limphome.faults.kinds import facts_of
from limphome.faults.modes import FailureMode
from limphome.replay.injection.assumptions import DangerLimits
from limphome.spec import Plan, load_plan

if TYPE_CHECKING:
    from limphome.sim.model import Model

# Unless the campaign file says otherwise, a run is followed for so many lengths of its scenario, or so many steps.
_FEWEST_LENGTHS, _MOST_LENGTHS, _MOST_STEPS = 3, 100, 10_000
_PERIODS_PER_WINDOW = 4


class Tracing(Target, Protocol):
    def trace(self) -> Trace: ...


@dataclass(frozen=True)
class Opened:
    """What a source tells of itself. `settings` are the inputs that are no files, each as text; `files` are the others.

    `rules` lack what only golden runs can tell. With `finds_functions`, the safety functions are among that.
    A worker sends this as its first answer, and adds `inputs`: a hash of each thing on which the results depend.
    """

    system: SystemInfo
    space: FaultSpace
    rules: Rules
    settings: Mapping[str, str]
    files: Collection[Path]
    warnings: Sequence[str]
    finds_functions: bool = False
    inputs: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Subject:
    """A source that is ready to run. `new_target` takes the safety functions, and whether to keep a trace."""

    opened: Opened
    new_target: Callable[[tuple[str, ...], bool], Target]
    modules: Sequence[ModuleType] = ()
    has_native_state: bool = False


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
        space = FaultSpace(
            table.scenarios,
            table.modes,
            table.pairs,
            None,
            model.has_noise,
            min(model.periods_us),
            table.supplementary_runs,
        )
        units = {mode.targets[0]: model.unit(mode.targets[0]) for mode in table.modes}
        goals = [
            GoalInfo(g.name, g.tolerated_us, g.within_us, g.safe_state is not None, bool(g.settles), g.sil, g.asil)
            for g in model.goals
        ]
        system = _describe(campaign.name, space, units, goals, model.plan, self.without, table.assumptions)
        rules, settings = _model_rules(model, system.goals), model_settings(campaign, self.without)
        finds_functions = bool(model.bindings.trips) and table.safety_functions is None
        opened = Opened(system, space, rules, settings, model.files, model.plan.warnings, finds_functions)
        with_only = cache(model.with_only)

        def new_target(functions: tuple[str, ...], record: bool) -> Simulation:
            return Simulation(model, record=record, functions=with_only(functions) if functions else None)

        return Subject(opened, new_target, model.modules, model.fmu is not None and not model.fmu.is_self_contained())


@dataclass(frozen=True)
class RecordingSource:
    """A monitor file and a recording."""

    path: Path
    recording: Path
    limits: DangerLimits
    without: tuple[str, ...] = ()
    time_unit: str | None = None

    def moved(self, move: Callable[[Path], Path]) -> Self:
        return replace(self, path=move(self.path), recording=move(self.recording))

    def open(self) -> Subject:
        from limphome.dbc import Recording
        from limphome.replay.injection.assumptions import GOALS, assumptions, default_modes, whole_recording
        from limphome.replay.injection.target import RecordingTarget
        from limphome.replay.injection.traffic import RecordedTraffic

        plan = load_plan(self.path, without=set(self.without))
        traffic = RecordedTraffic(plan, Recording(self.recording, self.time_unit, (bus.channel for bus in plan.buses)))
        scenario, modes = whole_recording(traffic, self.limits), default_modes(traffic, self.limits)
        space = FaultSpace((scenario,), modes, window_us=self.limits.window_us, has_noise=False)
        name = f"{self.path.name} on {self.recording.name}"
        units = {target: value.signal.unit for target, value in traffic.values.items()}
        goals = [GoalInfo(goal, self.limits.tolerated_us) for goal in GOALS]
        system = _describe(name, space, units, goals, plan, self.without, assumptions(traffic, self.limits))
        rules = Rules(system.goals, {scenario.name: ScenarioFacts(scenario.duration_us)})
        settings = {
            "the tolerances": _hash_of([self.limits.stored_text, self.time_unit]),
            "the choice of monitors": _hash_of(sorted(self.without)),
        }
        files, warnings = [self.recording, *plan.files], [*plan.warnings, *traffic.warnings]
        opened = Opened(system, space, rules, settings, files, warnings)
        return Subject(opened, lambda functions, record: RecordingTarget(traffic, self.limits, record=record))


Source = ModelSource | RecordingSource


def model_settings(campaign: CampaignFile, without: Iterable[str]) -> dict[str, str]:
    """A campaign file goes by its content, so that a new target or a comment does not void the results."""
    data, table = campaign.source.data, campaign.table
    return {
        "the fault list": _hash_of([data.get("fault"), data.get("pair")]),
        "the scenarios": _hash_of(data["scenario"]),
        "the choice of model and monitors": _hash_of([table.model, table.monitors, sorted(without)]),
        "the horizon and the safety functions": _hash_of([table.horizon_us, table.safety_functions]),
    }


def _model_rules(model: "Model", goals: tuple[GoalInfo, ...]) -> Rules:
    table = model.campaign.table
    # A goal must have the time to be violated.
    decided_us = max(goal.within_us or goal.tolerated_us for goal in goals)
    scenarios = {}
    for each in table.scenarios:
        affordable_us = min(_MOST_LENGTHS * each.duration_us, _MOST_STEPS * min(model.periods_us))
        usual_us = max(affordable_us, _FEWEST_LENGTHS * each.duration_us, 2 * decided_us)
        horizon_us = usual_us if table.horizon_us is None else table.horizon_us
        turns_us = tuple(time_us - model.ecu.period_us for time_us in model.input_changes_us(each))
        scenarios[each.name] = ScenarioFacts(each.duration_us, each.last_input_us, horizon_us, turns_us=turns_us)
    window_us = _PERIODS_PER_WINDOW * max(model.periods_us)
    plant = PlantFacts(
        frozenset(model.actuators),
        frozenset(model.bindings.off_levels),
        model.values(),
        min(model.periods_us),
        window_us,
    )
    return Rules(goals, scenarios, plant, table.safety_functions or (), has_noise=model.has_noise)


def _describe(
    name: str,
    space: FaultSpace,
    units: Mapping[str, str],
    goals: Iterable[GoalInfo],
    plan: Plan,
    without: Sequence[str],
    assumptions: Iterable[str],
) -> SystemInfo:
    left_out = [f"These monitors were left out: {', '.join(without)}."] if without else []
    weight = sum(scenario.weight for scenario in space.scenarios)
    return SystemInfo(
        name,
        tuple(_mode_info(mode, units.get(mode.targets[0], "")) for mode in space.modes),
        tuple(PairInfo(pair.name, pair.first, pair.second) for pair in space.pairs),
        tuple(
            ScenarioInfo(each.name, each.description, each.duration_us, each.weight / weight)
            for each in space.scenarios
        ),
        tuple(goals),
        tuple(monitor.name for monitor in plan.monitors),
        (*left_out, *assumptions),
    )


def _mode_info(mode: FailureMode, unit: str) -> ModeInfo:
    facts = facts_of(mode.kind)
    unit = "s" if mode.size and mode.size.is_time else facts.size_unit or unit + "/s" * facts.size_is_rate
    neutral_size = facts.neutral_size
    return ModeInfo(
        mode.name, mode.part, mode.description, mode.kind, mode.targets, mode.rate_fit, mode.source, unit, neutral_size
    )


def _hash_of(data: object) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True, default=str).encode()).hexdigest()
