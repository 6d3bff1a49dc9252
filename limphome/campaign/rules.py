"""What is known of a system before its first experiment, and by which its runs are judged."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from limphome.campaign.experiments import Experiment
from limphome.campaign.system import GoalInfo
from limphome.experiment.target import Observation, Quantity, Report, Variable

_SLACK = 0.1  # by this share, noise may take a variable beyond its range


@dataclass
class Ranges:
    """The values that the variables have taken in a run."""

    numbers: dict[str, tuple[float, float]] = field(default_factory=dict)
    others: dict[str, set[str | None]] = field(default_factory=dict)
    first: dict[str, Variable] = field(default_factory=dict)

    def widen(self, variables: Mapping[str, Variable]) -> None:
        for name, value in variables.items():
            self.first.setdefault(name, value)
            if value is None or isinstance(value, str):
                self.others.setdefault(name, set()).add(value)
            else:
                low, high = self.numbers.get(name, (value, value))
                self.numbers[name] = min(low, value), max(high, value)

    def moved_to(self, other: "Ranges", name: str, value: Variable) -> Variable:
        """A value that lies outside this run's range, for a run that starts at another operating point."""
        start = other.first.get(name)
        if not isinstance(value, float) or not isinstance(start, int | float) or start == self.first.get(name):
            return value
        low, high = self.numbers.get(name, (start, start))
        return start + value - min(max(value, low), high)

    def goes_further(self, other: "Ranges", name: str) -> bool:
        """Whether this run takes a number further the way that it goes in the other."""
        if name not in self.numbers or name not in other.numbers:
            return False
        (low, high), (other_low, other_high) = self.numbers[name], other.numbers[name]
        return low < other_low if other.first[name] == other_high else high > other_high

    def excludes(self, name: str, value: Variable) -> bool:
        if name not in self.numbers and name not in self.others:
            return False
        if value is None or isinstance(value, str):
            return value not in self.others.get(name, ())
        if name not in self.numbers:
            return True
        low, high = self.numbers[name]
        slack = _SLACK * (high - low) + 1e-3 * abs(value) + 1e-6
        return not low - slack <= value <= high + slack


@dataclass(frozen=True)
class PlantFacts:
    """`switchable` are the actuators that a reaction can switch off, and `values` the targets that are a value."""

    actuators: frozenset[str]
    switchable: frozenset[str]
    values: frozenset[str]
    step_us: int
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
    ranges: Ranges = field(default_factory=Ranges)
    clocks: frozenset[Quantity] = frozenset()  # what never stops in the golden run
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
