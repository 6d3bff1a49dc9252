"""One experiment: its fault in the scenario where it begins, and then in every scenario that it lives to meet."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from random import Random
from typing import cast

from limphome.campaign.experiments import Experiment, RunSetting
from limphome.campaign.following import PlantWatch
from limphome.campaign.outcomes import Outcome, Result, Visit, judge, unjudged
from limphome.campaign.rules import Rules
from limphome.campaign.runs import CopiedRuns, Runs, cause_of
from limphome.campaign.system import GoalInfo
from limphome.campaign.watch import RunWatch, Watched
from limphome.errors import InputError, LimphomeError
from limphome.experiment.target import NORMAL, Simulated, Target, Variable
from limphome.faults import Fault

# A drift meets a scenario again at up to so many ages, so that its demand finds it just short of being reported.
_DRIFT_AGES = 4
_MOST_TURNS = 4  # see ScenarioFacts
# For a fault that is reported anyway, a run with reactions off can only earn credit. So it meets only so many.
_SCENARIOS_FOR_CREDIT = 2
# An intermittent fault that is active fewer times than this in a scenario meets it in up to so many phases.
_FEW_ACTIVATIONS, _MOST_PHASES = 4, 8


class Runner:
    """`progress` is called whenever a run has got further."""

    def __init__(self, new_target: Callable[[], Target], rules: Rules, progress: Callable[[], None] = lambda: None):
        self.rules = rules
        step_us = rules.plant.step_us if rules.plant else 1
        self._plain = Runs(new_target, progress, step_us)
        self._copied = CopiedRuns(new_target, progress, step_us)

    def run(self, experiment: Experiment, *, plain: bool = False) -> Result:
        return self.run_in_full(experiment, plain=plain)[0]

    def run_in_full(
        self, experiment: Experiment, *, plain: bool = False, for_bench: bool = False
    ) -> tuple[Result, Sequence[Visit]]:
        """`for_bench` makes every visit that an ECU which reacts otherwise than the model may need."""
        try:
            visits = _Procedure(self._plain if plain else self._copied, self.rules, experiment, for_bench).visits()
        except (Exception, SystemExit) as error:
            if not plain:  # it may be the copy's fault
                self._copied.forget()
                return self.run_in_full(experiment, plain=True, for_bench=for_bench)
            if not isinstance(error, LimphomeError):  # limphome's own, and so no result of the model
                raise
            outcome = Outcome.NOT_INJECTED if isinstance(error, InputError) else Outcome.CRASHED
            return unjudged(experiment, outcome, cause_of(error)), ()
        return judge(visits, self.rules.goals), visits


class _Procedure:
    def __init__(self, runs: Runs, rules: Rules, experiment: Experiment, for_bench: bool) -> None:
        self._runs = runs
        self._rules = rules
        self._experiment = experiment
        self._for_bench = for_bench
        self._visits: list[Visit] = []
        self._home = Watched()
        self._locked: set[str] = set()
        self._start_up_tests: set[str] = set()
        own = experiment.setting.scenario
        others = [name for name in rules.scenarios if name != own]
        Random(experiment.faults[0].seed).shuffle(others)
        self._tried_for_danger = [*others, own][:_SCENARIOS_FOR_CREDIT]

    def visits(self) -> list[Visit]:
        experiment, plant = self._experiment, self._rules.plant
        home = self._home = self._visit(experiment) or self._home
        if plant is None and any(each.unprotected and each.unprotected.violated_us for each in self._visits):
            return self._visits  # on a recording, it has been missed or has brought the safe state
        # A switch-off cannot be trusted to stop a fault that lies behind it.
        if plant and any(plant.is_behind_shut_off(target) for fault in home.lasting_faults for target in fault.targets):
            home.locked = set()
        # A fault that is found only after its scenario's end has waited long enough to meet the others.
        home.locked = {goal for goal in home.locked if home.safe_us[goal] <= experiment.end_us}
        self._locked = set() if self._for_bench else home.locked
        # A fault that has met a reaction does its harm anew in each run, until it meets that reaction again.
        leftovers = () if home.locked or (home.lasting_faults and home.level != NORMAL) else self._remembered()
        ranges = self._rules.scenarios[experiment.setting.scenario].ranges
        for scenario in dict.fromkeys([experiment.setting.scenario, *self._rules.scenarios]):
            if home.lasting_faults:
                self._meet(scenario)
            if leftovers:
                there = self._rules.scenarios[scenario].ranges
                moved = tuple((name, ranges.moved_to(there, name, value)) for name, value in leftovers)
                self._visit(replace(self._carried(scenario), leftovers=moved))
        return self._visits

    def _remembered(self) -> tuple[tuple[str, Variable], ...]:
        """The leftovers that a new run keeps. Most variables are worked out afresh within a few periods."""
        leftovers, scenario = self._home.leftovers, self._experiment.setting.scenario
        if self._home.lasting_faults and all(goal.settles for goal in self._rules.goals):
            leftovers = {name: value for name, value in leftovers.items() if name in self._home.standing.declared}
        if not leftovers:
            return ()
        fresh, ends = self._carried(scenario), []
        for experiment in (fresh, replace(fresh, leftovers=tuple(leftovers.items()))):
            run = cast(Simulated, self._runs.begin(experiment, reactions=True))
            before = run.variables()
            self._runs.advance(run, self._rules.scenarios[scenario].running_us)
            ends.append((before, run.variables()))
        (before, after), (set_to, kept) = ends

        def is_kept(name: str) -> bool:
            return _distance(kept.get(name), after.get(name)) > _distance(set_to.get(name), before.get(name)) / 2

        return tuple((name, value) for name, value in leftovers.items() if is_kept(name))

    def _meet(self, scenario: str) -> None:
        home, began_us = self._home, self._experiment.onset_us
        onset_us, *later_us = self._onsets_us(scenario)
        if self._locked >= {goal.name for goal in self._rules.goals}:
            # Only the run with reactions off goes on, to learn whether the fault was dangerous.
            first = self._visits[0].unprotected
            self._visit(self._carried(scenario, onset_us, first.until_us - began_us if first and first.grew else 0))
            return
        seen = self._visit(self._carried(scenario, onset_us))
        if seen and (home.grew or seen.grew):
            self._meet_grown(scenario, seen)
        for age_us in self._ages_us(scenario):
            self._visit(self._carried(scenario, age_us=age_us))
        for other_us in later_us:
            self._visit(self._carried(scenario, other_us))
        if seen and scenario == self._experiment.setting.scenario:
            early = {each.monitor for each in seen.detections if each.time_us < began_us}
            self._start_up_tests = early - {each.monitor for each in home.detections}
        # A demand need not wait for the next start, so the fault also comes just after a test that finds it there.
        latest_us = min(began_us, self._rules.scenarios[scenario].duration_us - 1)
        while seen and onset_us < latest_us:
            found_us = [each.time_us for each in seen.detections if each.monitor in self._start_up_tests]
            if not found_us or found_us[0] >= latest_us:
                return
            onset_us = min(2 * found_us[0] + 1, latest_us)
            seen = self._visit(self._carried(scenario, onset_us))

    def _ages_us(self, scenario: str) -> list[int]:
        """A slow oscillation meets it in each quarter of its cycle, and a user's own kind also when it is old."""
        standing, facts = self._home.standing, self._rules.scenarios[scenario]
        if any(fault.duration_us for fault in self._home.lasting_faults):
            return []
        is_slow = standing.cycle_us > facts.duration_us // _FEW_ACTIVATIONS
        ages_us = [standing.cycle_us * quarter // 4 for quarter in (1, 2, 3) if is_slow]
        return ages_us + [facts.horizon_us] * standing.is_custom

    def _onsets_us(self, scenario: str) -> list[int]:
        """A wrong value is there from the start. Other faults freeze a system that runs, and so come a little later."""
        plant, facts, fault = self._rules.plant, self._rules.scenarios[scenario], self._home.lasting_faults[0]
        onsets_us = [0]
        if plant and not plant.values.issuperset(fault.targets):
            onsets_us = [min(facts.running_us, facts.duration_us // 2)]
            if self._home.standing.freezes:
                onsets_us += facts.turns_us[:: math.ceil(len(facts.turns_us) / _MOST_TURNS) or 1]
        if fault.period_us and fault.duration_us:
            span_us = min(fault.period_us, facts.duration_us - onsets_us[0])
            step_us = span_us
            if fault.period_us > facts.duration_us // _FEW_ACTIVATIONS:
                step_us = min(max(fault.duration_us // 2, math.ceil(span_us / _MOST_PHASES)), span_us)
            # The activations must not fall at the same moments of the scenario in every experiment.
            first_us = onsets_us[0] + Random(fault.seed).randrange(step_us)
            onsets_us = [*range(first_us, onsets_us[0] + span_us, step_us), *onsets_us[1:]]
        return onsets_us

    def _meet_grown(self, scenario: str, fresh: Watched) -> None:
        duration_us = self._rules.scenarios[scenario].duration_us
        if not fresh.locked:
            self._visit(self._carried(scenario, age_us=max(fresh.standing.grown_us, fresh.until_us)))
        if not fresh.detections and not fresh.safe_us:
            return
        # It goes on growing unless it is stopped, so its age at the safe state counts where there is one.
        found_us = max(fresh.safe_us.values()) if fresh.safe_us else fresh.detections[0].time_us
        parts = 1 if found_us > 2 * _DRIFT_AGES * duration_us else _DRIFT_AGES
        for part in range(parts, 0, -1):
            if (age_us := found_us - duration_us * part // parts) > 0:
                self._visit(self._carried(scenario, age_us=age_us))

    def _carried(self, scenario: str, onset_us: int = 0, age_us: int = 0) -> Experiment:
        experiment, duration_us = self._experiment, self._rules.scenarios[scenario].duration_us

        def moved(fault: Fault) -> Fault:
            age = age_us if fault.duration_us is None else 0
            return replace(fault, onset_us=fault.onset_us - experiment.onset_us + onset_us, age_us=age)

        setting = RunSetting(scenario, experiment.setting.noise_seed, duration_us)
        faults = tuple(map(moved, self._home.lasting_faults))
        return replace(experiment, setting=setting, faults=faults, end_us=duration_us, is_carried=True)

    def _visit(self, experiment: Experiment) -> Watched | None:
        """Make the runs that could still change the result. Gives the one with reactions on, if it was among them."""
        visits, scenario = self._visits, experiment.setting.scenario
        lost = {goal for visit in visits if visit.protected for goal in visit.protected.violated_us}
        undecided = {goal for visit in visits if visit.protected for goal in visit.protected.undecided}
        dangerous = {goal for visit in visits if visit.unprotected for goal in visit.unprotected.violated_us}
        goals = [goal for goal in self._rules.goals if goal.name not in lost or self._for_bench]
        unlocked = [goal for goal in goals if goal.name not in self._locked]
        followed = {goal.name for goal in unlocked} - undecided
        unprotected = None
        if visits and goals and self._rules.plant is None:
            # Most of a recording need not be replayed: what is harmless without the monitors is harmless with them.
            unprotected = self._watch(experiment, goals, (), reactions=False)
            unlocked = unlocked if unprotected.violated_us else []
            decided_us = max(unprotected.violated_us.values(), default=0) + max(goal.tolerated_us for goal in goals)
            experiment = replace(experiment, end_us=min(experiment.end_us, decided_us))
        protected = self._watch(experiment, unlocked, followed, reactions=True) if unlocked else None
        violated = protected.violated_us if protected else {}
        if not self._for_bench and (self._home.detections or (protected and protected.detections)):
            # A fault that is reported and known to be dangerous cannot turn out to be masked.
            goals = [goal for goal in goals if goal.name not in dangerous or goal.name in violated]
            # Nor can it be undecided for lack of that run, so only the first is followed past its end.
            followed = followed & violated.keys() if visits else followed
            is_older = protected and any(fault.age_us for fault in experiment.faults)  # a younger drift has been here
            if visits and (is_older or (self._home.detections and scenario not in self._tried_for_danger)):
                goals = [goal for goal in goals if goal.name in violated]
        if goals and not unprotected:
            unprotected = self._unprotected(experiment, goals, followed, protected)
        if protected or unprotected:
            visits.append(Visit(experiment, protected, unprotected))
        return protected

    def _unprotected(
        self, experiment: Experiment, goals: Sequence[GoalInfo], followed: Collection[str], protected: Watched | None
    ) -> Watched:
        if protected and not self._locked:
            diverged_us, violated_us = protected.diverged_us, protected.violated_us
            if diverged_us is None or all(violated_us.get(goal.name, diverged_us) < diverged_us for goal in goals):
                return protected if self._runs.uses_snapshots else self._confirmed(experiment, protected)
        return self._watch(experiment, goals, followed, reactions=False)

    def _confirmed(self, experiment: Experiment, protected: Watched) -> Watched:
        """No reaction made a difference, so the run without them must be the same. With --plain, it is made."""
        until_us = protected.until_us if protected.diverged_us is None else protected.diverged_us
        same = replace(experiment, end_us=until_us)
        seen = RunWatch(self._runs, self._rules, same, self._rules.goals, reactions=False).watch()
        violated_us = {goal: time_us for goal, time_us in seen.violated_us.items() if time_us < until_us}
        return replace(protected, violated_us=violated_us)

    def _watch(
        self, experiment: Experiment, goals: Sequence[GoalInfo], followed: Collection[str], *, reactions: bool
    ) -> Watched:
        if self._rules.plant is None:
            return RunWatch(self._runs, self._rules, experiment, goals, reactions=reactions).watch()
        return PlantWatch(self._runs, self._rules, experiment, goals, reactions=reactions, followed=followed).watch()


def _distance(one: Variable, other: Variable) -> float:
    return abs(one - other) if isinstance(one, int | float) and isinstance(other, int | float) else float(one != other)
