"""Experiments on a bench. A real ECU cannot switch its reactions off, so that run comes from the model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

from limphome.campaign.experiments import Experiment, Group, Setting
from limphome.campaign.outcomes import Baseline, Outcome, Result, Visit, judge, unjudged
from limphome.campaign.rules import Rules
from limphome.campaign.settling import Look, Motion, look_times_us
from limphome.campaign.system import GoalInfo
from limphome.campaign.watch import Watched, watched_by
from limphome.campaign.worker import Modelled
from limphome.errors import SetupError
from limphome.hil.errors import LateRun, NotInjectable
from limphome.sim.target import ModelError, Observation, Quantity, WithPlant

TRIES = 3
ASSUMPTION = (
    "The runs with reactions on were made on a bench. A real ECU cannot switch its reactions off, so whether a fault "
    "is dangerous comes from the simulated model, and so do the plots."
)


class Bench(WithPlant, Protocol):
    @property
    def identity(self) -> str: ...

    @property
    def assumptions(self) -> Sequence[str]: ...


def fault_free_on(bench: Bench, modelled: Baseline, rules: Rules) -> Baseline:
    setting = Setting(modelled.scenario, modelled.noise_seed, modelled.duration_us)
    seen, _, repeats = _valid_run(bench, Experiment(0, Group.SAMPLE, "", setting, (), setting.duration_us), ())
    violated_goal = seen.violations[0].goal if seen.violations else ""
    reports = tuple(rules.alarms(seen, modelled.scenario))
    return replace(modelled, reports=reports, violated_goal=violated_goal, repeats=repeats)


def experiment_on(bench: Bench, modelled: Modelled, rules: Rules) -> Result:
    """The bench makes the model's runs with reactions on, for as long as the model needed."""
    if not modelled.visits:
        return modelled.result
    visits: list[Visit] = []
    repeats, left = 0, {goal.name for goal in rules.goals}
    try:
        for visit in modelled.visits:
            if visit.experiment.leftovers:  # a bench cannot start from them, so only the model's bad news counts
                if left and visit.protected and (visit.protected.violated_us or visit.protected.undecided):
                    visits.append(visit)
                continue
            watched, late_runs = _watch(bench, visit, rules) if left else (None, 0)
            repeats += late_runs
            visits.append(replace(visit, protected=watched))
            if watched:
                left -= watched.violated_us.keys() | (watched.locked if len(visits) == 1 else set())
    except (NotInjectable, ModelError) as error:
        was_crash = isinstance(error, ModelError)
        result = unjudged(
            modelled.visits[0].experiment, Outcome.CRASHED if was_crash else Outcome.NOT_INJECTED, str(error)
        )
        return replace(result, model_outcome=modelled.result.outcome if was_crash else None)
    return replace(judge(visits, rules.goals), model_outcome=modelled.result.outcome, repeats=repeats)


def _watch(bench: Bench, visit: Visit, rules: Rules) -> tuple[Watched, int]:
    """A result lasts if the plant is in its safe state, or if nothing in it moves but what moved in the model too."""
    experiment, model = visit.experiment, visit.protected
    assert model
    lost_us = max(visit.unprotected.violated_us.values(), default=0) if visit.unprotected else 0
    end_us = max(experiment.end_us, model.until_us, lost_us + 1 if lost_us < model.until_us or not model.locked else 0)
    window_us = model.last_window_us
    if window_us is None or window_us[1] < end_us:
        window_us = (max(window_us[0] if window_us else 0, (experiment.onset_us + end_us) // 2), end_us)
    times_us = [experiment.onset_us, *look_times_us(*window_us)]
    seen, (first, *looks), repeats = _valid_run(bench, replace(experiment, end_us=end_us), times_us)
    standing = bench.standing()
    found = Watched(seen.time_us, tuple(rules.detections(seen, experiment)), standing=standing)
    found.violated_us = {each.goal: each.time_us for each in seen.violations}
    moving = Motion(first).moving(looks)
    for goal in rules.goals:
        name, since_us = goal.name, standing.safe_since_us.get(goal.name)
        is_off_safe = goal.has_safe_state or name not in rules.unsafe_when_off
        if name in found.violated_us:
            continue
        if since_us is not None and since_us <= window_us[0] and is_off_safe and name in model.safe_us:
            found.safe_us[name] = max(since_us, found.detections[0].time_us if found.detections else times_us[0])
            if found.detections and name in model.locked:
                found.locked.add(name)
        elif cause := _why_open(goal, model, moving):
            found.undecided[name] = cause
    return found, repeats


def _why_open(goal: GoalInfo, model: Watched, moving: set[Quantity]) -> str:
    if goal.name in model.undecided:
        return model.undecided[goal.name]
    ended_otherwise = goal.name in model.safe_us or goal.name in model.violated_us
    if ended_otherwise and model.grew:
        return "the bench differs from the model, and the drift still grows on it"
    names = sorted(each.name for each in watched_by(goal, moving if ended_otherwise else moving - {*model.last_moving}))
    return f"the bench differs from the model, and this still moves on it: {', '.join(names)}" if names else ""


def _valid_run(bench: Bench, experiment: Experiment, times_us: Sequence[int]) -> tuple[Observation, list[Look], int]:
    """What a run in which the bench kept time showed, its looks at these times, and how many late runs went before."""
    for repeats in range(TRIES):
        try:
            bench.start(experiment.setting.scenario, experiment.setting.noise_seed)
            for fault in experiment.faults:
                bench.inject(fault)
            looks: list[Look] = []
            for time_us in times_us:
                bench.advance(time_us)
                looks.append(bench.quantities())
            bench.advance(experiment.end_us)
            if (decided_us := bench.observe().decided_us) is not None:
                bench.advance(decided_us)
            return bench.observe(), looks, repeats
        except LateRun as error:
            last = error
    raise SetupError(f"the bench could not keep time in {TRIES} runs in a row: {last}")
