"""Watching one run until its result lasts: to the end of its scenario, and on for as long as it still moves.

A run with shortcuts and one without are looked at at the same moments, and so end at the same one.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import cast

from limphome.campaign.experiments import Experiment
from limphome.campaign.rules import Rules
from limphome.campaign.runs import Runs, cause_of, looks_us
from limphome.campaign.settling import Look, Motion, differences, look_times_us
from limphome.campaign.system import GoalInfo
from limphome.faults import Fault
from limphome.sim.target import (
    NORMAL,
    Carrying,
    Forking,
    ModelError,
    Observation,
    Quantity,
    Report,
    Simulated,
    Standing,
)

# A declared safe state ends a run once it has held for this share of the scenario.
_HOLD_SHARE = 0.1
_NAMES_IN_A_CAUSE = 3


@dataclass
class Watched:
    """What one run showed of the goals that it was watched for. Times count from the start of the run."""

    until_us: int = 0
    detections: tuple[Report, ...] = ()
    violated_us: dict[str, int] = field(default_factory=dict)
    undecided: dict[str, str] = field(default_factory=dict)  # by goal, why
    safe_us: dict[str, int] = field(default_factory=dict)  # when the fault brought each goal's safe state
    locked: set[str] = field(default_factory=set)  # the goals whose safe states hold whatever scenario comes
    worst_hazards_us: Mapping[str, int] = field(default_factory=dict)
    parted_us: int | None = None
    lasting_faults: tuple[Fault, ...] = ()
    grew: bool = False
    last_window_us: tuple[int, int] | None = None
    last_moving: Collection[Quantity] = ()  # in that window, also those that moved as in the golden run
    fault_free_us: int = 0
    false_alarms: tuple[Report, ...] = ()


class Watch:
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
        found.parted_us = self._run.parted_us if isinstance(self._run, Forking) else 0
        if self._reactions:
            found.detections = self._detections()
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


class PlantWatch(Watch):
    """Watches a simulation. Only the goals in `followed` keep it going past the end of its scenario."""

    _run: Simulated

    def __init__(
        self,
        runs: Runs,
        rules: Rules,
        experiment: Experiment,
        goals: Iterable[GoalInfo],
        *,
        reactions: bool,
        followed: Collection[str],
    ) -> None:
        super().__init__(runs, rules, experiment, goals, reactions=reactions)
        assert rules.plant
        self._plant = rules.plant
        self._facts = rules.scenarios[experiment.setting.scenario]
        self._followed = followed
        self._limit_us = experiment.end_us + self._facts.horizon_us
        periods_us = [2 * fault.period_us for fault in experiment.faults if fault.period_us]
        self._shortest_window_us = max([self._plant.shortest_window_us, *periods_us])
        self._motion, self._motion_apart = Motion(self._run.quantities()), Motion()
        self._golden_run: Simulated | None = None

    def _follow(self) -> None:
        end_us, now_us = self._experiment.end_us, self._seen.time_us
        changes_us = self._run.standing().last_change_us
        changes_us = changes_us if changes_us < self._limit_us else now_us
        if not self._followed:
            if self._goes_on(looks_us(now_us, end_us)):
                self._decide_hazards()
            return
        quiet_us = max(changes_us, min(self._facts.last_input_us, end_us))
        from_us = max((quiet_us + end_us) // 2, quiet_us)
        for time_us in looks_us(now_us, from_us):
            if time_us > self._seen.time_us and (not self._goes_on([time_us]) or self._ends_early(changes_us)):
                return
        length_us = max(end_us - self._seen.time_us, self._shortest_window_us)
        while True:
            now_us = self._seen.time_us
            # The last window takes what is left, and is never a sliver.
            to_us = now_us + length_us if now_us + 2 * length_us <= self._limit_us else self._limit_us
            if not self._judge_window(max(to_us, now_us)):
                return
            if not self._found.undecided and self._seen.time_us >= self._least_us():
                return
            if self._seen.time_us >= self._limit_us:
                break
            length_us *= 2
        for goal in self._found.safe_us:
            self._found.undecided.pop(goal, None)
        self._decide_hazards()

    def _ends_early(self, changes_us: int) -> bool:
        """Whether a latched reaction has switched the plant into every goal's declared safe state, and it stays."""
        now_us, goals = self._seen.time_us, [self._goals[name] for name in self._open_goals()]
        if self._seen.level == NORMAL or now_us < changes_us or not goals:
            return False
        standing = self._run.standing()
        if not (standing.latched and standing.switched_off):
            return False
        if not all(goal.has_safe_state and goal.name in standing.safe_since_us for goal in goals):
            return False
        hold_us = max(round(_HOLD_SHARE * self._experiment.setting.duration_us), self._shortest_window_us)
        if now_us + hold_us > self._experiment.end_us:
            return False
        if not self._judge_window(now_us + hold_us):
            return True
        return not self._found.undecided and self._found.locked >= set(self._open_goals())

    def _least_us(self) -> int:
        """How far a run goes even if nothing moves, since a timer or a slow demand does not show until it is due."""
        found, experiment = self._found, self._experiment
        goals = [name for name in self._open_goals() if name in self._followed and name not in found.locked]
        if not goals:
            return 0
        least_us = self._facts.settled_us if self._run.lasting_faults() else 0
        if (self._claimed() or self._seen.level != NORMAL) and not all(self._goals[name].settles for name in goals):
            least_us = max(least_us, experiment.end_us + experiment.setting.duration_us)
        return least_us

    def _judge_window(self, to_us: int) -> bool:
        """Go on to this time, and note for each goal what has lasted. False if the run told all on the way."""
        found, from_us = self._found, self._seen.time_us
        times_us, looks = look_times_us(from_us, to_us), []
        for time_us in times_us:
            if not self._goes_on([time_us]):
                return False
            looks.append(self._run.quantities())
        standing = self._run.standing()
        goals = [self._goals[name] for name in self._open_goals()]
        found.last_window_us, found.worst_hazards_us = (from_us, to_us), standing.worst_hazards_us
        found.last_moving = moving = self._motion.moving(looks)
        found.grew |= bool(standing.growing) or any(each.kind == "fault" for each in moving)
        followed = [goal for goal in goals if goal.name in self._followed]
        moving = self._moving_apart({each for goal in followed for each in watched_by(goal, moving)}, times_us, looks)
        found.safe_us, found.locked, found.undecided = {}, set(), {}
        for goal in goals:
            self._note_safe_state(goal, standing, from_us)
        for goal in followed:
            if cause := self._why_open(goal, standing, watched_by(goal, moving), to_us - from_us):
                found.undecided[goal.name] = cause
        return True

    def _moving_apart(self, moving: set[Quantity], times_us: Sequence[int], looks: Sequence[Look]) -> set[Quantity]:
        """Those that do not just move as they would without the fault."""
        if not moving:
            return moving
        self._golden(times_us[0])
        golden_looks = [self._golden(time_us).quantities() for time_us in times_us]
        return self._motion_apart.moving(differences(looks, golden_looks, moving), looks[-1])

    def _golden(self, time_us: int) -> Simulated:
        """The same run without the fault, at this time or later. It is made only if it is needed."""
        if self._golden_run is None:
            self._golden_run = cast(Simulated, self._runs.begin_golden(self._experiment, reactions=self._reactions))
        if time_us - self._golden_run.observe().time_us > self._experiment.setting.duration_us // 4:
            self._runs.advance(self._golden_run, time_us)
        self._golden_run.advance(time_us)
        self._runs.progress()
        return self._golden_run

    def _note_safe_state(self, goal: GoalInfo, standing: Standing, from_us: int) -> None:
        plant, since_us = self._plant, standing.safe_since_us.get(goal.name)
        if since_us is None or since_us > from_us or standing.healing or not self._reactions:
            return
        if not goal.has_safe_state and goal.name in self._rules.unsafe_when_off:
            return
        is_off = bool(standing.switched_off) if goal.has_safe_state else set(standing.switched_off) == plant.switchable
        # A plant that would be in that state anyway has not been brought there.
        if not is_off and goal.name in self._golden(self._seen.time_us).standing().safe_since_us:
            return
        reports = self._claimed()
        since_us = max(since_us, reports[0].time_us if reports and is_off else self._experiment.onset_us)
        self._found.safe_us[goal.name] = since_us
        if standing.latched and (goal.has_safe_state or (is_off and plant.switchable == plant.actuators)):
            self._found.locked.add(goal.name)

    def _why_open(self, goal: GoalInfo, standing: Standing, moving: Collection[Quantity], length_us: int) -> str:
        growing = list(standing.growing)
        if goal.name in self._found.locked and standing.switched_off:
            growing = [target for target in growing if target in self._plant.actuators or target.startswith("plant.")]
            moving = [each for each in moving if each.kind != "fault"]
        if growing:
            return f"the drift on {growing[0]} still grows; stop it with a monitor, or raise the campaign's horizon"
        if any(each.kind == "hazard" for each in moving):
            return f'the hazard of "{goal.name}" keeps coming back; say over what time it adds up, with within='
        if standing.healing:
            return "a reaction is about to end; latch it, or raise the campaign's horizon"
        if length_us < self._shortest_window_us and any(fault.period_us for fault in self._experiment.faults):
            return "the fault comes back too seldom to show what it does; raise the campaign's horizon"
        names = sorted(each.name for each in moving)
        if not names or (all(each.kind == "state" for each in moving) and not self._depends_on(names, goal, length_us)):
            return ""
        listed = ", ".join(names[:_NAMES_IN_A_CAUSE]) + " and more" * (len(names) > _NAMES_IN_A_CAUSE)
        return f'{listed} kept moving; give the goal "{goal.name}" safe_state= or settles=, or raise the horizon'

    def _depends_on(self, names: Collection[str], goal: GoalInfo, length_us: int) -> bool:
        """An odometer moves for ever, and matters to nothing."""
        spare = cast(Simulated, self._runs.copy(self._run, self._experiment, reactions=self._reactions))
        until_us = self._seen.time_us + min(length_us, self._experiment.setting.duration_us)
        return spare.depends_on(names, [goal.name], until_us)

    def _detections(self) -> tuple[Report, ...]:
        """Without those that this run's noise, or its length, would have brought with no fault."""
        found, experiment, claimed = self._found, self._experiment, self._claimed()
        golden: Observation | None = None
        kept: list[Report] = []
        for report in claimed:
            if (self._rules.has_noise and not kept) or report.time_us >= experiment.end_us:
                golden = self._golden(report.time_us + 1).observe()
            if not (golden and any(each.monitor == report.monitor for each in golden.reports)):
                kept.append(report)
        if self._rules.has_noise:
            found.fault_free_us = min(golden.time_us, experiment.end_us) if golden else experiment.onset_us
            reports = self._rules.diagnostics((golden or self._seen).reports)
            found.false_alarms = tuple(each for each in reports if each.time_us < found.fault_free_us)
        return tuple(kept)


def watched_by(goal: GoalInfo, quantities: Iterable[Quantity]) -> list[Quantity]:
    """A goal that declares what must settle is not held up by the rest of the state."""
    return [each for each in quantities if each.goal in ("", goal.name) and not (goal.settles and each.kind == "state")]
