"""Experiments on a bench. A real ECU cannot switch its reactions off, so that run comes from the model."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Protocol

from limphome.campaign.outcomes import Baseline, Outcome, Result, Visit, judge, unjudged
from limphome.campaign.rules import Rules
from limphome.campaign.runs import inject
from limphome.campaign.settling import Motion, first_window_us, look_times_us, ramping, window_end_us
from limphome.campaign.system import GoalInfo
from limphome.campaign.watch import Watched, watched_by
from limphome.campaign.worker import Modelled
from limphome.experiment.target import ModelError, Observation, Quantity, WithPlant
from limphome.hil.errors import NotInjectable, in_time

ASSUMPTION = (
    "The runs with reactions on were made on a bench. A real ECU cannot switch its reactions off, so whether a fault "
    "is dangerous comes from the simulated model, and so do the plots."
)


class Bench(WithPlant, Protocol):
    @property
    def identity(self) -> str: ...

    @property
    def assumptions(self) -> Sequence[str]: ...


def golden_run_on(bench: Bench, modelled: Baseline, rules: Rules) -> Baseline:
    def run() -> Observation:
        bench.start(modelled.scenario, modelled.noise_seed)
        bench.advance(modelled.duration_us)
        _finish(bench)
        return bench.observe()

    seen, repeats = in_time(run)
    violated_goal = seen.violations[0].goal if seen.violations else ""
    reports = tuple(rules.alarms(seen, modelled.scenario))
    return replace(modelled, reports=reports, violated_goal=violated_goal, repeats=repeats)


def experiment_on(bench: Bench, modelled: Modelled, rules: Rules) -> Result:
    """The bench makes the model's runs with reactions on, for as long as the model needed."""
    if not modelled.visits or not modelled.all_visits:
        return modelled.result
    try:
        visits, repeats = _repeat(bench, modelled.visits, rules, while_alike=True)
        if not visits:
            visits, more = _repeat(bench, modelled.all_visits, rules, while_alike=False)
            repeats += more
    except NotInjectable as error:
        return unjudged(modelled.visits[0].experiment, Outcome.NOT_INJECTED, str(error))
    except ModelError as error:
        crashed = unjudged(modelled.visits[0].experiment, Outcome.CRASHED, str(error))
        return replace(crashed, model_outcome=modelled.result.outcome)
    return replace(judge(visits, rules.goals), model_outcome=modelled.result.outcome, repeats=repeats)


def _repeat(bench: Bench, modelled: Sequence[Visit], rules: Rules, *, while_alike: bool) -> tuple[list[Visit], int]:
    """The visits as they come out on the bench, and how many runs were late.

    The model chose its visits by its own outcomes. So `while_alike` gives none if the bench's turn out otherwise.
    """
    visits: list[Visit] = []
    repeats, left = 0, {goal.name for goal in rules.goals}
    for visit in modelled:
        model = visit.protected
        if visit.experiment.leftovers:  # a bench cannot start from them, so only the model's bad news counts
            visits += [visit] * bool(left and model and (model.violated_us or model.undecided))
        elif not (left and model):
            visits.append(replace(visit, protected=None))
        else:
            found, late_runs = in_time(partial(_watch, bench, visit, rules))
            repeats += late_runs
            is_first = not visits
            same = found.violated_us.keys() == model.violated_us.keys() and bool(found.detections) == bool(
                model.detections
            )
            if while_alike and not (same and (found.locked == model.locked or not is_first)):
                return [], repeats
            visits.append(replace(visit, protected=found))
            left -= found.violated_us.keys() | (found.locked if is_first else set())
    return visits, repeats


def _watch(bench: Bench, visit: Visit, rules: Rules) -> Watched:
    """A result lasts if the plant is in its safe state, or if nothing in it moves but what moved in the model too."""
    experiment, model, plant = visit.experiment, visit.protected, rules.plant
    assert model and plant
    lost_us = max(visit.unprotected.violated_us.values(), default=0) if visit.unprotected else 0
    to_us = max(experiment.end_us, model.until_us, lost_us + 1 if lost_us < model.until_us or not model.locked else 0)
    from_us, _ = first_window_us(experiment.onset_us, to_us, plant.shortest_window_us)
    if model.last_window_us and model.last_window_us[1] == to_us:
        from_us = model.last_window_us[0]
    limit_us = experiment.end_us + rules.scenarios[experiment.setting.scenario].horizon_us
    bench.start(experiment.setting.scenario, experiment.setting.noise_seed)
    inject(experiment, bench)
    bench.advance(experiment.onset_us)
    motion = Motion(bench.quantities())
    while True:
        looks = []
        for time_us in look_times_us(from_us, to_us, plant.step_us):
            bench.advance(time_us)
            looks.append(bench.quantities())
        # One window takes noise for a trend too often, so on a bench only a ramp counts.
        moving = set(ramping(looks, motion.moving(looks)))
        found = _judged(bench, visit, rules, from_us, moving)
        if not found.undecided.keys() - model.undecided.keys() or to_us >= limit_us:
            break
        from_us, to_us = to_us, window_end_us(to_us, 2 * (to_us - from_us), limit_us, plant.shortest_window_us)
    _finish(bench)
    return _judged(bench, visit, rules, from_us, moving) if bench.observe().time_us > found.until_us else found


def _judged(bench: Bench, visit: Visit, rules: Rules, window_from_us: int, moving: set[Quantity]) -> Watched:
    experiment, model, seen, standing = visit.experiment, visit.protected, bench.observe(), bench.standing()
    assert model
    found = Watched(seen.time_us, tuple(rules.detections(seen, experiment)), standing=standing)
    found.violated_us = {each.goal: each.time_us for each in seen.violations}
    for goal in rules.goals:
        name, since_us = goal.name, standing.safe_since_us.get(goal.name)
        if name in found.violated_us:
            continue
        if since_us is not None and since_us <= window_from_us and name in model.safe_us.keys() - model.undecided:
            found.safe_us[name] = max(
                since_us, found.detections[0].time_us if found.detections else experiment.onset_us
            )
            if found.detections and name in model.locked:
                found.locked.add(name)
        elif cause := _why_open(goal, model, moving):
            found.undecided[name] = cause
    return found


def _why_open(goal: GoalInfo, model: Watched, moving: set[Quantity]) -> str:
    if goal.name in model.undecided:
        return model.undecided[goal.name]
    ended_otherwise = goal.name in model.safe_us or goal.name in model.violated_us
    if ended_otherwise and model.grew:
        return "the bench differs from the model, and the drift still grows on it"
    names = sorted(each.name for each in watched_by(goal, moving if ended_otherwise else moving - {*model.last_moving}))
    return f"the bench differs from the model, and this still moves on it: {', '.join(names)}" if names else ""


def _finish(bench: Bench) -> None:
    """Wait until the DTCs are known, and follow a hazard that is under way."""
    if hasattr(bench, "await_dtcs"):
        bench.await_dtcs()
    if (decided_us := bench.observe().decided_us) is not None:
        bench.advance(decided_us)
