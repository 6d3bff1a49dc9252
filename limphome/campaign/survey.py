"""The golden runs of a scenario that come before any experiment, and the rules that follow from them."""

import hashlib
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import cast

from limphome.campaign.experiments import Experiment, Group, RunSetting
from limphome.campaign.outcomes import Baseline
from limphome.campaign.rules import Ranges, Rules, ScenarioFacts
from limphome.campaign.runs import Runs, looks_us
from limphome.campaign.settling import Motion, first_window_us, look_times_us, ramping, window_end_us
from limphome.campaign.sources import Tracing
from limphome.campaign.watch import watched_by
from limphome.errors import InputError, SetupError
from limphome.experiment.target import Forking, ModelError, Observation, Quantity, Simulated, Target
from limphome.faults import Fault


@dataclass(frozen=True)
class ScenarioSurvey:
    """`files` are those that the model has read by now. `isolated` says that each run needs a process of its own."""

    baseline: Baseline
    facts: ScenarioFacts
    unsafe_when_off: frozenset[str] = frozenset()
    warning: str = ""
    isolated: bool = False
    files: Collection[Path] = field(default_factory=set)


def with_surveys(rules: Rules, surveys: Sequence[ScenarioSurvey]) -> Rules:
    isolated = any(each.isolated for each in surveys)
    # Hidden state may be noise. With noise, each run is held against a golden run of its own.
    has_noise = rules.has_noise or isolated
    facts = {}
    for each in surveys:
        false_alarms = frozenset() if has_noise else each.baseline.false_alarms
        pending = each.facts.pending
        if pending and any(_completes(other.facts, each.facts) for other in surveys):
            pending = frozenset()
        facts[each.baseline.scenario] = replace(each.facts, false_alarms=false_alarms, pending=pending)
    unsafe = frozenset(goal for each in surveys for goal in each.unsafe_when_off)
    return replace(rules, scenarios=facts, unsafe_when_off=unsafe, has_noise=has_noise, isolated=isolated)


def _completes(quick: ScenarioFacts, slow: ScenarioFacts) -> bool:
    """Whether one scenario goes through to the end of a ramp that the other is still on at its horizon."""
    return any(quick.ranges.goes_further(slow.ranges, each.name) for each in slow.clocks - quick.clocks)


def demands_in(runs: Runs, rules: Rules, setting: RunSetting, *, named: bool) -> frozenset[tuple[str, str]]:
    """The safety functions that act with neither a fault nor noise. Unless they are `named`, the trip voters are."""
    run = cast(Simulated, runs.start(setting))
    run.silence()
    runs.advance(run, setting.duration_us)
    seen = run.observe()
    acting = {each.monitor for each in (*seen.reports, *seen.trips)} & {*rules.functions}
    return frozenset((setting.scenario, name) for name in (acting if named else {each.monitor for each in seen.trips}))


def golden_run(runs: Runs, rules: Rules, setting: RunSetting) -> Baseline:
    run = runs.start(setting)
    runs.finish(run, setting.duration_us)
    return _baseline(rules, setting, run.observe(), f"seed {setting.noise_seed}")


def survey(runs: Runs, tracing: Runs, rules: Rules, setting: RunSetting) -> ScenarioSurvey:
    """Raises InputError if the scenario violates a goal by itself."""
    protected, twin = _whole_run_twice(tracing, setting)
    unprotected = cast(Tracing, tracing.start(setting, reactions=False))
    tracing.finish(unprotected, setting.duration_us)
    if violations := unprotected.observe().violations:
        raise InputError(
            f'the goal "{violations[0].goal}" is violated at {violations[0].time_us / 1e6:g} s with reactions off, so '
            "every fault would seem dangerous. If a monitor is meant to prevent that, name it in safety_functions; "
            "otherwise fix the model, the scenario or the goal"
        )
    fingerprint = _fingerprint(protected)
    diverged = not isinstance(protected, Forking) or protected.diverged_us is not None
    repeatable = all(fingerprint == _fingerprint(run) for run in ([twin] if diverged else [twin, unprotected]))
    baseline = replace(_baseline(rules, setting, protected.observe(), fingerprint), repeatable=repeatable)
    facts = rules.scenarios[setting.scenario]
    if rules.plant is None:
        return ScenarioSurvey(baseline, facts)
    window_us = rules.plant.shortest_window_us
    started_us = [time_us + window_us // 2 for time_us in cast(Simulated, protected).standing().first_active_us]
    running_us = max([window_us, *(time_us for time_us in started_us if time_us < 2 * window_us)])
    turns_us = {time_us for time_us in (*started_us, *facts.turns_us) if running_us < time_us < setting.duration_us}
    facts = replace(facts, running_us=running_us, turns_us=tuple(sorted(turns_us)))
    facts, warning = _follow_golden(runs, rules, setting, facts)
    return ScenarioSurvey(baseline, facts, _unsafe_when_off(runs, rules, setting, facts.horizon_us), warning)


def _baseline(rules: Rules, setting: RunSetting, seen: Observation, fingerprint: str) -> Baseline:
    reports = tuple(rules.alarms(seen, setting.scenario))
    violated_goal = seen.violations[0].goal if seen.violations else ""
    return Baseline(setting.scenario, setting.noise_seed, setting.duration_us, reports, fingerprint, violated_goal)


def _whole_run_twice(tracing: Runs, setting: RunSetting) -> tuple[Tracing, Tracing]:
    """The second is a copy from halfway, if it can be. State outside the model's objects then sets them apart."""
    run, twin = tracing.start(setting), None
    tracing.advance(run, setting.duration_us // 2)
    if isinstance(run, Forking) and run.can_fork:
        with suppress(SetupError):
            twin = run.fork()
    tracing.finish(run, setting.duration_us)
    other: Target = twin or tracing.start(setting)
    tracing.finish(other, setting.duration_us)
    return cast(Tracing, run), cast(Tracing, other)


def _fingerprint(run: Tracing) -> str:
    return hashlib.sha256(repr(run.trace().series).encode()).hexdigest()[:16]


def _follow_golden(runs: Runs, rules: Rules, setting: RunSetting, facts: ScenarioFacts) -> tuple[ScenarioFacts, str]:
    """How far the scenario can be continued with its inputs held, and when the last ramp in its golden run ends."""
    assert rules.plant
    end_us, limit_us = setting.duration_us, setting.duration_us + facts.horizon_us
    run, unprotected = cast(Simulated, runs.start(setting)), runs.start(setting, reactions=False)
    motion, grid_us = Motion(run.quantities()), rules.plant.shortest_window_us
    now_us, length_us = first_window_us(min(facts.last_input_us, end_us), end_us, grid_us)
    ranges = Ranges()
    facts = replace(facts, ranges=ranges)
    for time_us in (0, *looks_us(0, now_us)):
        run.advance(time_us)
        runs.progress()
        ranges.widen(run.variables())
    runs.advance(unprotected, now_us)
    settled_us, ramps = 0, set[Quantity]()
    while now_us < limit_us:
        from_us, looks = now_us, []
        for time_us in look_times_us(
            from_us, window_end_us(from_us, length_us, limit_us, grid_us), rules.plant.step_us
        ):
            if trouble := _trouble(runs, rules, (run, unprotected), time_us, end_us):
                # Half of the way leaves room for noise, which may bring the same trouble sooner in another run.
                horizon_us = max(now_us - end_us, 0) // 2
                warning = (
                    f'Scenario "{setting.scenario}" cannot be continued: with no fault, {trouble} by '
                    f"{time_us / 1e6:.4g} s. So its runs are followed for only {horizon_us / 1e6:.3g} s past its end."
                )
                return replace(facts, horizon_us=horizon_us, settled_us=min(settled_us, end_us + horizon_us)), warning
            looks.append(run.quantities())
            ranges.widen(run.variables())
            now_us = time_us
        moving = motion.moving(looks)
        if ramps - moving:
            settled_us = from_us
        ramps = (ramps & moving) | {each for goal in rules.goals for each in watched_by(goal, ramping(looks, moving))}
        length_us *= 2
    golden = Experiment(0, Group.SAMPLE, "", setting, (), end_us)
    spare = partial(runs.copy, run, golden, reactions=True)
    pending = runs.heads_for(spare, looks, ramps, grid_us)[0]
    return replace(facts, settled_us=settled_us, pending=frozenset(pending), clocks=frozenset(ramps)), ""


def _trouble(runs: Runs, rules: Rules, both: Iterable[Target], time_us: int, end_us: int) -> str:
    """What goes wrong past the scenario's end, up to this time."""
    for run in both:
        try:
            run.advance(time_us)
        except ModelError as error:
            return f"the model fails ({error})"
        runs.progress()
        seen = run.observe()
        for violation in seen.violations:
            if violation.time_us >= end_us:
                return f'the goal "{violation.goal}" is violated'
        for report in rules.diagnostics(seen.reports):
            if report.time_us >= end_us:
                return f"the monitor {report.monitor} fails"
    return ""


def _unsafe_when_off(runs: Runs, rules: Rules, setting: RunSetting, horizon_us: int) -> frozenset[str]:
    """A switch-off is no safe state for a goal that needs the actuators, such as one to keep cooling."""
    assert rules.plant
    if not rules.plant.switchable:
        return frozenset()
    run = runs.start(setting)
    run.inject(Fault("open_wire", tuple(sorted(rules.plant.actuators))))
    with suppress(ModelError):
        runs.advance(run, setting.duration_us)
        runs.advance(run, setting.duration_us + horizon_us)
    return frozenset(violation.goal for violation in run.observe().violations)
