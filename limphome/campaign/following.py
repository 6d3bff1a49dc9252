"""Watching one run until its result lasts: to the end of its scenario, and on for as long as it still moves.

A run with shortcuts and one without are looked at at the same moments, and so end at the same one.
"""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import cast

from limphome.campaign.experiments import Experiment, Setting
from limphome.campaign.rules import Rules
from limphome.campaign.runs import Runs, cause_of, looks_us
from limphome.campaign.settling import (
    Look,
    Motion,
    differences,
    first_window_us,
    look_times_us,
    swing_of,
    window_end_us,
)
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
# An oscillation is the fault's own if it is so much wider than the golden run's. Others get so many scenario lengths.
_WIDER, _SWING_LENGTHS = 3, 8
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
    leftovers: Mapping[str, float] = field(default_factory=dict)  # variables that ended otherwise than with no fault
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
        self._swings_until_us = 0
        self._looks: Sequence[Look] = ()
        self._targets = {target for fault in experiment.faults for target in fault.targets}

    def _follow(self) -> None:
        self._follow_windows()
        self._note_pending_demands()

    def _follow_windows(self) -> None:
        end_us, now_us = self._experiment.end_us, self._seen.time_us
        changes_us = self._run.standing().last_change_us
        changes_us = changes_us if changes_us < self._limit_us else now_us
        if not self._followed:
            if self._goes_on(looks_us(now_us, end_us)):
                self._decide_hazards()
            return
        quiet_us, grid_us = max(changes_us, min(self._facts.last_input_us, end_us)), self._plant.shortest_window_us
        from_us, _ = first_window_us(quiet_us, end_us, grid_us)
        for time_us in looks_us(now_us, from_us):
            if time_us > self._seen.time_us and (not self._goes_on([time_us]) or self._ends_early(changes_us)):
                return
        length_us = math.ceil(max(end_us - self._seen.time_us, self._shortest_window_us) / grid_us) * grid_us
        while True:
            if not self._judge_window(window_end_us(self._seen.time_us, length_us, self._limit_us, grid_us)):
                return
            if not self._found.undecided and self._seen.time_us >= self._least_us():
                return
            if self._seen.time_us >= self._limit_us:
                break
            length_us *= 2
        self._close_at_horizon()
        self._decide_hazards()

    def _close_at_horizon(self) -> None:
        """A safe state that has held this far earns its credit, unless the plant is on its way to the hazard."""
        found, span_us = self._found, self._plant.shortest_window_us
        if safe := found.safe_us.keys() & found.undecided.keys():
            spare = partial(self._runs.copy, self._run, self._experiment, reactions=self._reactions)
            for goal in safe - self._runs.heads_for(spare, self._looks, found.last_moving, span_us):
                del found.undecided[goal]
        found.locked -= found.undecided.keys()

    def _note_pending_demands(self) -> None:
        found = self._found
        for goal in self._facts.pending if self._reactions and self._run.lasting_faults() else ():
            if goal in self._open_goals() and goal not in found.safe_us:
                found.undecided.setdefault(
                    goal,
                    f'even with no fault, scenario "{self._experiment.setting.scenario}" is still on its way to the '
                    f'hazard of "{goal}"; start it nearer to the demand, or raise the campaign\'s horizon',
                )

    def _ends_early(self, changes_us: int) -> bool:
        """Whether a latched reaction has switched the plant into every goal's declared safe state, and it stays."""
        now_us, goals = self._seen.time_us, [self._goals[name] for name in self._open_goals()]
        if any(map(self._plant.is_behind_shut_off, self._targets)):  # a later input may show that it defeats it
            changes_us = max(changes_us, self._facts.last_input_us)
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
        found, experiment, standing = self._found, self._experiment, self._run.standing()
        enforced = found.locked if standing.switched_off else ()
        goals = [self._goals[name] for name in self._open_goals() if name in self._followed and name not in enforced]
        if not goals:
            return 0
        if self._rules.isolated and not all(goal.settles for goal in goals):  # some of its state cannot be seen
            return self._limit_us
        least_us = max(self._facts.settled_us if self._run.lasting_faults() else 0, self._swings_until_us)
        if not self._claimed() and self._seen.level == NORMAL:
            return least_us
        # The application may yet end its reaction, by its node's clock or by one in the model.
        clocks = {goal: [e.name for e in watched_by(goal, found.last_moving) if e.kind == "state"] for goal in goals}
        if standing.reads_clock or any(names and self._depends_on(names, goal) for goal, names in clocks.items()):
            return self._limit_us
        if all(goal.settles for goal in goals):
            return least_us
        return max(least_us, experiment.end_us + experiment.setting.duration_us)

    def _judge_window(self, to_us: int) -> bool:
        """Go on to this time, and note for each goal what has lasted. False if the run told all on the way."""
        found, from_us = self._found, self._seen.time_us
        times_us, looks = look_times_us(from_us, to_us), []
        for time_us in times_us:
            if not self._goes_on([time_us]):
                return False
            looks.append(self._run.quantities())
        standing, self._looks = self._run.standing(), looks
        goals = [self._goals[name] for name in self._open_goals()]
        found.last_window_us, found.worst_hazards_us = (from_us, to_us), standing.worst_hazards_us
        windows_left = (self._limit_us - to_us) / max(to_us - from_us, 1)
        found.last_moving = moving = self._motion.moving(looks, windows_left=windows_left)
        found.leftovers = self._leftovers()
        found.grew |= bool(standing.growing) or any(each.kind == "fault" for each in moving)
        followed = [goal for goal in goals if goal.name in self._followed]
        moving, fluctuating = (
            {e for g in followed for e in watched_by(g, some)} for some in (moving, self._motion.fluctuating)
        )
        if moving or fluctuating:
            golden = [self._golden(each).quantities() for each in times_us]
            apart = differences(looks, golden, moving | fluctuating)
            # What moves as it would with no fault is not the fault's doing, but a creep may hide under a cycle.
            moving = self._motion_apart.moving(apart, looks[-1], windows_left)
            for each in fluctuating:
                self._watch_swing(*(swing_of(some, each) for some in (looks, golden, apart)))
        found.safe_us, found.locked, found.undecided = {}, set(), {}
        for goal in goals:
            self._note_safe_state(goal, standing, from_us)
        for goal in followed:
            if cause := self._why_open(goal, standing, watched_by(goal, moving), to_us - from_us):
                found.undecided[goal.name] = cause
        return True

    def _watch_swing(self, own: float, golden: float, apart: float) -> None:
        """An oscillation that the fault has shifted may yet grow, and one that it has brought may peak by chance."""
        experiment = self._experiment
        if own > _WIDER * golden and all(fault.persistence == "permanent" for fault in experiment.faults):
            self._swings_until_us = self._limit_us
        elif apart > own / 2:
            until_us = experiment.end_us + _SWING_LENGTHS * experiment.setting.duration_us
            self._swings_until_us = max(self._swings_until_us, until_us)

    def _leftovers(self) -> dict[str, float]:
        at_rest, variables = self._facts.at_rest, self._run.variables() if self._reactions else {}
        held = self._targets if all(fault.persistence == "permanent" for fault in self._experiment.faults) else set()
        return {
            name: value
            for name, value in variables.items()
            if name in at_rest
            and name not in held
            and not math.isclose(value, at_rest[name], rel_tol=1e-3, abs_tol=1e-6)
        }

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
        # A plant that would be in that state anyway has not been brought there, and may leave it in another scenario.
        is_brought = is_off and not goal.has_safe_state
        is_brought = is_brought or goal.name not in self._golden(self._seen.time_us).standing().safe_since_us
        if not (is_brought or is_off):
            return
        reports = self._claimed()
        since_us = max(since_us, reports[0].time_us if reports and is_off else self._experiment.onset_us)
        self._found.safe_us[goal.name] = since_us
        if (
            is_brought
            and standing.latched
            and (goal.has_safe_state or (is_off and plant.switchable == plant.actuators))
        ):
            self._found.locked.add(goal.name)

    def _why_open(self, goal: GoalInfo, standing: Standing, moving: Collection[Quantity], length_us: int) -> str:
        growing = list(standing.growing)
        if goal.name in self._found.locked and standing.switched_off:
            growing = [target for target in growing if self._plant.is_behind_shut_off(target)]
            moving = [each for each in moving if each.kind != "fault"]
        if growing:
            return f"the drift on {growing[0]} still grows; let a monitor bring a safe state, or raise the horizon"
        if any(each.kind == "hazard" for each in moving):
            return f'the hazard of "{goal.name}" keeps coming back; say over what time it adds up, with within='
        if standing.healing:
            return "a reaction is about to end; latch it, or raise the campaign's horizon"
        if length_us < self._shortest_window_us and any(fault.period_us for fault in self._experiment.faults):
            return "the fault comes back too seldom to show what it does; raise the campaign's horizon"
        names = sorted(each.name for each in moving)
        if not names or (all(each.kind == "state" for each in moving) and not self._depends_on(names, goal)):
            return ""
        listed = ", ".join(names[:_NAMES_IN_A_CAUSE]) + " and more" * (len(names) > _NAMES_IN_A_CAUSE)
        return f'{listed} kept moving; give the goal "{goal.name}" safe_state= or settles=, or raise the horizon'

    def _depends_on(self, names: Collection[str], goal: GoalInfo) -> bool:
        """An odometer moves for ever, and matters to nothing: neither here nor in any other scenario."""
        runs, experiment = self._runs, self._experiment
        settings = [
            Setting(name, 0, facts.duration_us + facts.horizon_us) for name, facts in self._rules.scenarios.items()
        ]
        if any(runs.is_read_in(settings, name, goal.name) for name in names):
            return True
        assert self._found.last_window_us
        from_us, to_us = self._found.last_window_us
        spare = runs.copy(self._run, experiment, reactions=self._reactions)
        return runs.depends_on(spare, names, goal.name, to_us + min(to_us - from_us, experiment.setting.duration_us))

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
            reports = self._rules.alarms(golden or self._seen, experiment.setting.scenario)
            found.false_alarms = tuple(each for each in reports if each.time_us < found.fault_free_us)
        return tuple(kept)


def watched_by(goal: GoalInfo, quantities: Iterable[Quantity]) -> list[Quantity]:
    """A goal that declares what must settle is not held up by the rest of the state."""
    return [each for each in quantities if each.goal in ("", goal.name) and not (goal.settles and each.kind == "state")]
