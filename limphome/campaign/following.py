"""Following a simulation until its result lasts: to the end of its scenario, and on while it still moves."""

import math
from collections.abc import Collection, Iterable, Sequence
from functools import partial
from typing import cast

from limphome.campaign.experiments import Experiment, RunSetting
from limphome.campaign.rules import Rules
from limphome.campaign.runs import Runs, looks_us
from limphome.campaign.settling import (
    Look,
    Motion,
    differences,
    first_window_us,
    look_times_us,
    ramping,
    swing_of,
    window_end_us,
)
from limphome.campaign.system import GoalInfo
from limphome.campaign.watch import RunWatch, watched_by
from limphome.experiment.target import NORMAL, Observation, Quantity, Report, Simulated, Standing, Variable

# A declared safe state ends a run once it has held for this share of the scenario.
_HOLD_SHARE = 0.1
# An oscillation is the fault's own if it is so much wider than the golden run's. Others get so many scenario lengths.
_WIDER, _SWING_LENGTHS = 3, 8
_NAMES_IN_A_CAUSE = 3


class PlantWatch(RunWatch):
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
        if self._reactions and self._looks and not self._experiment.leftovers:
            self._found.leftovers = self._leftovers()

    def _follow_windows(self) -> None:
        end_us, now_us = self._experiment.end_us, self._seen.time_us
        changes_us = self._run.standing().last_change_us
        changes_us = changes_us if changes_us < self._limit_us else now_us
        if not self._followed:
            if self._goes_on(looks_us(now_us, end_us, self._plant.step_us)):
                self._decide_hazards()
            return
        quiet_us, grid_us = max(changes_us, min(self._facts.last_input_us, end_us)), self._plant.shortest_window_us
        from_us, _ = first_window_us(quiet_us, end_us, grid_us)
        for time_us in looks_us(now_us, from_us, self._plant.step_us):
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
            lost, fixed = self._runs.heads_for(spare, self._looks, found.last_moving, span_us)
            # A sensor's name has no dot. It only shows what the others do.
            for goal in () if any("." in name for name in fixed) else safe - lost:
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
        found, experiment = self._found, self._experiment
        followed = [self._goals[name] for name in self._open_goals() if name in self._followed]
        goals = [goal for goal in followed if goal.name not in found.locked]
        has_reacted = bool(self._claimed()) or self._seen.level != NORMAL
        if (goals and has_reacted and self._has_clock(goals)) or (self._has_time_stamp() and self._has_clock(followed)):
            return self._limit_us
        if not goals:
            return 0
        if found.standing.strikes_by_chance and self._run.lasting_faults() and not experiment.is_carried:
            return self._limit_us
        sees_all = all(goal.settles for goal in goals)
        if self._rules.isolated and not sees_all:  # some of its state is hidden
            return self._limit_us
        least_us = max(self._facts.settled_us if self._run.lasting_faults() else 0, self._swings_until_us)
        return max(least_us, (experiment.end_us + experiment.setting.duration_us) * (has_reacted and not sees_all))

    def _has_clock(self, goals: Sequence[GoalInfo]) -> bool:
        """Its node's, or a number that runs on as in the golden run and that something reads."""
        moving = {
            goal: [e.name for e in watched_by(goal, self._found.last_moving) if e.kind == "state"] for goal in goals
        }
        if goals and self._run.standing().reads_clock:
            return True
        return any(names and self._depends_on(names, goal) for goal, names in moving.items())

    def _has_time_stamp(self) -> bool:
        """It may have one if a number has stopped that runs on in the golden run, or holds a value that is new."""
        if not self._found.last_moving and not self._found.standing.reads_clock:
            return False
        return bool(self._facts.clocks - set(self._found.last_moving) or self._leftovers())

    def _judge_window(self, to_us: int) -> bool:
        """Go on to this time, and note for each goal what has lasted. False if the run told all on the way."""
        found, from_us = self._found, self._seen.time_us
        times_us, taken = look_times_us(from_us, to_us, self._plant.step_us), {}
        for time_us in dict.fromkeys(times_us):
            if not self._goes_on([time_us]):
                return False
            taken[time_us] = self._run.quantities()
        looks = [taken[time_us] for time_us in times_us]
        standing, self._looks = self._run.standing(), looks
        goals = [self._goals[name] for name in self._open_goals()]
        found.last_window_us, found.standing = (from_us, to_us), standing
        windows_left = (self._limit_us - to_us) / max(to_us - from_us, 1)
        found.last_moving = moving = self._motion.moving(looks, windows_left=windows_left)
        found.grew |= bool(standing.growing or standing.grown_us) or any(each.kind == "fault" for each in moving)
        followed = [goal for goal in goals if goal.name in self._followed]
        moving = self._moved_by_fault(followed, times_us, windows_left)
        found.safe_us, found.locked, found.undecided = {}, set(), {}
        for goal in goals:
            self._note_safe_state(goal, standing, from_us)
        for goal in followed:
            if cause := self._why_open(goal, standing, watched_by(goal, moving), to_us - from_us):
                found.undecided[goal.name] = cause
        return True

    def _moved_by_fault(self, goals: Sequence[GoalInfo], times_us: Sequence[int], windows_left: float) -> set[Quantity]:
        """What moves as it would with no fault is not the fault's doing, but a creep may hide under a working cycle."""
        moving = {each for goal in goals for each in watched_by(goal, self._found.last_moving)}
        fluctuating = {each for goal in goals for each in watched_by(goal, self._motion.fluctuating)}
        if not moving and not fluctuating:
            return set()
        taken = {time_us: self._golden(time_us).quantities() for time_us in dict.fromkeys(times_us)}
        looks, golden = self._looks, [taken[time_us] for time_us in times_us]
        apart = differences(looks, golden, moving | fluctuating)
        for each in fluctuating:
            self._watch_swing(*(swing_of(some, each) for some in (looks, golden, apart)))
        own_ramps = set(ramping(looks, moving)) - set(ramping(golden, moving & golden[-1].keys()))
        return self._motion_apart.moving(apart, looks[-1], windows_left) | own_ramps

    def _watch_swing(self, own: float, golden: float, apart: float) -> None:
        """An oscillation that the fault has shifted may yet grow, and one that it has brought may peak by chance."""
        experiment = self._experiment
        if own > _WIDER * golden and all(fault.persistence == "permanent" for fault in experiment.faults):
            self._swings_until_us = self._limit_us
        elif apart > own / 2:
            until_us = experiment.end_us + _SWING_LENGTHS * experiment.setting.duration_us
            self._swings_until_us = max(self._swings_until_us, until_us)

    def _leftovers(self) -> dict[str, Variable]:
        held = self._targets if self._run.lasting_faults() else ()  # the fault itself brings those along
        variables = self._run.variables().items()
        return {
            name: value for name, value in variables if name not in held and self._facts.ranges.excludes(name, value)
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
        needs_power = goal.name in self._rules.unsafe_when_off
        if needs_power and not goal.has_safe_state:
            return
        is_off, is_all_off = bool(standing.switched_off), set(standing.switched_off) == plant.actuators
        is_cut = (is_all_off and not needs_power) or (
            not goal.has_safe_state and set(standing.switched_off) == plant.switchable
        )
        # A plant that would be in that state anyway has not been brought there.
        if not is_cut and goal.name in self._golden(self._seen.time_us).standing().safe_since_us:
            return
        reports = self._claimed()
        since_us = max(since_us, reports[0].time_us if reports and is_off else self._experiment.onset_us)
        self._found.safe_us[goal.name] = since_us
        if standing.latched and not needs_power and (is_all_off or (is_off and goal.has_safe_state)):
            self._found.locked.add(goal.name)

    def _why_open(self, goal: GoalInfo, standing: Standing, moving: Collection[Quantity], length_us: int) -> str:
        growing = list(standing.growing)
        if goal.name in self._found.locked:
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
        if goal.settles:
            return f"{listed} kept moving; let a monitor bring a safe state, or raise the horizon"
        return f'{listed} kept moving; give the goal "{goal.name}" safe_state= or settles=, or raise the horizon'

    def _depends_on(self, names: Collection[str], goal: GoalInfo) -> bool:
        """An odometer moves for ever, and matters to nothing: neither here nor in any other scenario."""
        runs, experiment = self._runs, self._experiment
        settings = [
            RunSetting(name, 0, facts.duration_us + facts.horizon_us) for name, facts in self._rules.scenarios.items()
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
