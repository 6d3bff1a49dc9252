"""Watching one run for its goals, and what it showed.

A run from a snapshot and one from time 0 are looked at at the same moments, and so end at the same one.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

from limphome.campaign.experiments import Experiment
from limphome.campaign.rules import Rules
from limphome.campaign.runs import Runs, cause_of, looks_us
from limphome.campaign.system import GoalInfo
from limphome.experiment.target import NORMAL, Carrying, Forking, ModelError, Quantity, Report, Standing, Variable
from limphome.faults import Fault


@dataclass
class Watched:
    """What one run showed of the goals that it was watched for. Times count from the start of the run."""

    until_us: int = 0
    detections: tuple[Report, ...] = ()
    violated_us: dict[str, int] = field(default_factory=dict)
    undecided: dict[str, str] = field(default_factory=dict)  # by goal, why
    safe_us: dict[str, int] = field(default_factory=dict)  # when the fault brought each goal's safe state
    locked: set[str] = field(default_factory=set)  # the goals whose safe states hold whatever scenario comes
    diverged_us: int | None = None
    lasting_faults: tuple[Fault, ...] = ()
    leftovers: Mapping[str, Variable] = field(default_factory=dict)  # variables that ended otherwise than with no fault
    level: str = NORMAL
    grew: bool = False
    standing: Standing = field(default_factory=lambda: Standing({}, {}))
    last_window_us: tuple[int, int] | None = None
    last_moving: Collection[Quantity] = ()  # in that window, also those that moved as in the golden run
    fault_free_us: int = 0
    false_alarms: tuple[Report, ...] = ()


class RunWatch:
    """Watches a run without a plant, such as a recording's, up to the experiment's end."""

    def __init__(
        self, runs: Runs, rules: Rules, experiment: Experiment, goals: Iterable[GoalInfo], *, reactions: bool
    ) -> None:
        self._runs = runs
        self._rules = rules
        self._experiment = experiment
        self._goals = {goal.name: goal for goal in goals}
        self._reactions = reactions
        self._run = runs.begin(experiment, reactions=reactions)
        self._seen = self._run.observe()
        self._found = Watched()

    def watch(self) -> Watched:
        found = self._found
        try:
            self._follow()
        except ModelError as error:
            # A model may well blow up once it has lost a goal, and that loss stands.
            self._seen = self._run.observe()
            if not self._violated_us():
                raise
            found.undecided = dict.fromkeys(self._goals, f"the run crashed after it lost a goal: {cause_of(error)}")
        found.until_us, found.violated_us = self._seen.time_us, self._violated_us()
        for goal in found.violated_us:
            found.undecided.pop(goal, None)
        found.diverged_us = self._run.diverged_us if isinstance(self._run, Forking) else 0
        if self._reactions:
            found.detections, found.level = self._detections(), self._seen.level
            found.lasting_faults = self._run.lasting_faults() if isinstance(self._run, Carrying) else ()
        return found

    def _follow(self) -> None:
        if self._goes_on(looks_us(self._seen.time_us, self._experiment.end_us)):
            self._decide_hazards()
        if reports := self._claimed():  # on a recording, the first DTC is taken to bring the safe state for good
            kept = self._open_goals()
            self._found.safe_us, self._found.locked = dict.fromkeys(kept, reports[0].time_us), set(kept)

    def _decide_hazards(self) -> None:
        if self._seen.decided_us is not None:
            self._goes_on(looks_us(self._seen.time_us, self._seen.decided_us))

    def _goes_on(self, times_us: Iterable[int]) -> bool:
        """Advance to each of these times, unless the run has told all before that."""
        for time_us in times_us:
            self._run.advance(time_us)
            self._runs.progress()
            self._seen = self._run.observe()
            if self._has_told_all():
                return False
        return True

    def _has_told_all(self) -> bool:
        if not self._seen.violations or self._open_goals():
            return False
        # A report that comes too late tells more than none.
        return not self._reactions or bool(self._claimed()) or self._seen.time_us >= self._experiment.end_us

    def _violated_us(self) -> dict[str, int]:
        return {each.goal: each.time_us for each in self._seen.violations if each.goal in self._goals}

    def _open_goals(self) -> list[str]:
        violated = self._violated_us()
        return [goal for goal in self._goals if goal not in violated]

    def _claimed(self) -> list[Report]:
        return self._rules.detections(self._seen, self._experiment) if self._reactions else []

    def _detections(self) -> tuple[Report, ...]:
        return tuple(self._claimed())


def watched_by(goal: GoalInfo, quantities: Iterable[Quantity]) -> list[Quantity]:
    """A goal that declares what must settle is not held up by the rest of the state."""
    return [each for each in quantities if each.goal in ("", goal.name) and not (goal.settles and each.kind == "state")]
