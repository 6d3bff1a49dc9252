"""What is known of a system before its first experiment, and by which its runs are judged."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from limphome.campaign.experiments import Experiment
from limphome.campaign.system import GoalInfo
from limphome.sim.target import Observation, Report


@dataclass(frozen=True)
class PlantFacts:
    """`switchable` are the actuators that a reaction can switch off."""

    actuators: frozenset[str]
    switchable: frozenset[str]
    shortest_window_us: int


@dataclass(frozen=True)
class ScenarioFacts:
    """A run is followed for up to `horizon_us` past the scenario's end. The golden run goes on until `settled_us`."""

    duration_us: int
    last_input_us: int = 0
    horizon_us: int = 0
    settled_us: int = 0
    false_alarms: frozenset[str] = frozenset()  # the monitors that fail in every golden run


@dataclass(frozen=True)
class Rules:
    """`functions` are the monitors that are safety functions on demand. A recording has no `plant`."""

    goals: tuple[GoalInfo, ...]
    scenarios: Mapping[str, ScenarioFacts] = field(default_factory=dict)
    plant: PlantFacts | None = None
    functions: tuple[str, ...] = ()
    unsafe_when_off: frozenset[str] = frozenset()  # the goals that a switch-off violates in some scenario
    has_noise: bool = False
    isolated: bool = False

    def diagnostics(self, reports: Iterable[Report]) -> list[Report]:
        """A safety function that acts on a demand has found no fault."""
        return [each for each in reports if each.monitor not in self.functions]

    def detections(self, observed: Observation, experiment: Experiment) -> list[Report]:
        """The reports that the fault can claim: none from before its onset, and none that come without it too."""
        false_alarms = self.scenarios[experiment.setting.scenario].false_alarms
        reports = self.diagnostics(observed.reports)
        return [each for each in reports if each.time_us >= experiment.onset_us and each.monitor not in false_alarms]
