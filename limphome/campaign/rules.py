"""What is known of a system before its first experiment, and by which its runs are judged."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from limphome.campaign.experiments import Experiment
from limphome.campaign.system import GoalInfo
from limphome.sim.target import Observation, Report


@dataclass(frozen=True)
class PlantFacts:
    """`switchable` are the actuators that a reaction can switch off, and `values` the targets that are a value."""

    actuators: frozenset[str]
    switchable: frozenset[str]
    values: frozenset[str]
    shortest_window_us: int

    def is_behind_shut_off(self, target: str) -> bool:
        return target in self.actuators or target.startswith("plant.")


@dataclass(frozen=True)
class ScenarioFacts:
    """A run is followed for up to `horizon_us` past the scenario's end. The golden run goes on until `settled_us`.

    `turns_us` are the moments at which a fault would freeze the system in another state: just after an actuator has
    started, and just before an input changes. `ranges` are those of the variables in the golden run.
    """

    duration_us: int
    last_input_us: int = 0
    horizon_us: int = 0
    running_us: int = 0  # by when the system has started
    turns_us: tuple[int, ...] = ()
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    settled_us: int = 0
    pending: frozenset[str] = frozenset()  # the goals whose hazards the golden run still heads for at the horizon
    false_alarms: frozenset[str] = frozenset()  # the monitors that fail in every golden run


@dataclass(frozen=True)
class Rules:
    """`functions` are the monitors that are safety functions on demand. A recording has no `plant`."""

    goals: tuple[GoalInfo, ...]
    scenarios: Mapping[str, ScenarioFacts] = field(default_factory=dict)
    plant: PlantFacts | None = None
    functions: tuple[str, ...] = ()
    demands: frozenset[tuple[str, str]] = frozenset()  # each scenario and function that it calls on
    unsafe_when_off: frozenset[str] = frozenset()  # the goals that a switch-off violates in some scenario
    has_noise: bool = False
    isolated: bool = False

    def diagnostics(self, reports: Iterable[Report]) -> list[Report]:
        """A safety function that acts on a demand has found no fault."""
        return [each for each in reports if each.monitor not in self.functions]

    def alarms(self, golden: Observation, scenario: str) -> list[Report]:
        """The false alarms in a run without a fault. A trip is one, unless the scenario is a demand for it."""
        duration_us, first = self.scenarios[scenario].duration_us, dict[str, Report]()
        for each in sorted((*golden.reports, *golden.trips), key=lambda report: report.time_us):
            # Past its end, any scenario may become a demand.
            is_due = each.time_us >= duration_us and (each.monitor in self.functions or not each.code)
            if not is_due and (scenario, each.monitor) not in self.demands:
                first.setdefault(each.monitor, each)
        return list(first.values())

    def detections(self, observed: Observation, experiment: Experiment) -> list[Report]:
        """The reports that the fault can claim: none from before its onset, and none that come without it too."""
        false_alarms = self.scenarios[experiment.setting.scenario].false_alarms
        reports = self.diagnostics(observed.reports)
        return [each for each in reports if each.time_us >= experiment.onset_us and each.monitor not in false_alarms]
