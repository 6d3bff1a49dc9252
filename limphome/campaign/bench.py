"""Experiments on a bench. A real ECU cannot switch its reactions off, so that run comes from the model."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Protocol

from limphome.campaign.experiments import Experiment, Setting
from limphome.campaign.outcomes import Baseline, Outcome, Result, judge, unjudged
from limphome.errors import SetupError
from limphome.faults import Fault
from limphome.hil.errors import LateRun, NotInjectable
from limphome.sim.target import ModelError, Observation, Target, Violation

TRIES = 3
ASSUMPTION = (
    "The runs with reactions on were made on a bench. A real ECU cannot switch its reactions off, so whether a fault "
    "is dangerous comes from the simulated model, and so do the plots."
)


class Bench(Target, Protocol):
    @property
    def identity(self) -> str: ...

    @property
    def assumptions(self) -> Sequence[str]: ...


def fault_free_on(bench: Bench, modelled: Baseline) -> Baseline:
    setting = Setting(modelled.scenario, modelled.noise_seed, modelled.duration_us)
    seen, repeats = _valid_run(bench, setting, (), setting.duration_us)
    violated_goal = seen.violations[0].goal if seen.violations else ""
    return replace(modelled, reports=seen.reports, violated_goal=violated_goal, repeats=repeats)


def experiment_on(bench: Bench, experiment: Experiment, modelled: Result, false_alarms: Collection[str]) -> Result:
    if modelled.outcome is Outcome.CRASHED:
        return modelled
    unprotected = None
    if modelled.unprotected_us is not None:
        unprotected = Violation(modelled.goal, experiment.onset_us + modelled.unprotected_us)
    end_us = max(experiment.end_us, unprotected.time_us + 1 if unprotected else 0)
    try:
        seen, repeats = _valid_run(bench, experiment.setting, experiment.faults, end_us)
    except NotInjectable as error:
        return unjudged(experiment, Outcome.NOT_INJECTED, str(error))
    except ModelError as error:
        return replace(unjudged(experiment, Outcome.CRASHED, str(error)), model_outcome=modelled.outcome)
    return replace(judge(experiment, unprotected, seen, false_alarms), model_outcome=modelled.outcome, repeats=repeats)


def _valid_run(bench: Bench, setting: Setting, faults: Sequence[Fault], end_us: int) -> tuple[Observation, int]:
    """What a run in which the bench kept time showed, and how many late ones went before it."""
    for repeats in range(TRIES):
        try:
            bench.start(setting.scenario, setting.noise_seed)
            for fault in faults:
                bench.inject(fault)
            bench.advance(end_us)
            if (seen := bench.observe()).decided_us is not None and not seen.violations:
                bench.advance(seen.decided_us)
            return bench.observe(), repeats
        except LateRun as error:
            last = error
    raise SetupError(f"the bench could not keep time in {TRIES} runs in a row: {last}")
