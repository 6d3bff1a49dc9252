"""A campaign's results for other programs: every experiment as CSV, and every mode as a JUnit test."""

from collections.abc import Callable
from pathlib import Path

from limphome.campaign import Measurement, Outcome, Result
from limphome.files.tables import write_csv
from limphome.report.advice import advise
from limphome.report.junit import Case, write_junit
from limphome.report.page import number, percent

_COLUMNS: dict[str, Callable[[Result], object]] = {
    "id": lambda run: run.id,
    "group": lambda run: run.group.value,
    "mode": lambda run: run.mode,
    "scenario": lambda run: run.scenario,
    "onset_s": lambda run: _seconds(run.onset_us),
    "size": lambda run: run.size,
    "outcome": lambda run: run.outcome.value,
    "detection_s": lambda run: _seconds(run.detection_us),
    "monitors": lambda run: ", ".join(monitor for monitor, _ in run.reports),
    "goal": lambda run: run.goal,
    "violated_without_reactions_s": lambda run: _seconds(run.unprotected_us),
    "violated_s": lambda run: _seconds(run.violated_us),
    "fault": lambda run: run.fault,
    "cause": lambda run: run.cause,
    "met": lambda run: run.met,
    "safe_state_s": lambda run: _seconds(max((g.safe_us for g in run.goals if g.safe_us is not None), default=None)),
}


def _seconds(time_us: int | None) -> float | None:
    return None if time_us is None else time_us / 1e6


def write_results_csv(path: Path, measurement: Measurement) -> None:
    rows = ([read(result) for read in _COLUMNS.values()] for result in measurement.results)
    write_csv(path, list(_COLUMNS), rows, overwrite=True)


def write_results_junit(path: Path, measurement: Measurement, coverage_target: float | None) -> None:
    """A mode fails if it is a blind spot, and is an error if a run of it crashed."""
    overall = measurement.overall
    claim = f"coverage {percent(overall.dc)}, at least {percent(overall.dc_lower)}"
    if coverage_target is None:
        target = Case("coverage target", "campaign", skipped="none is stated", output=claim)
    else:
        why = ". ".join([f"{claim}; the target is {coverage_target * 100:g} %", *measurement.doubts])
        missed = None if measurement.meets(coverage_target) else why
        target = Case("coverage target", "campaign", failure=missed, output=claim)
    alarms = measurement.false_alarm_monitors
    cases = [
        Case("finished", "campaign", error=None if measurement.finished else "it stopped before its last experiment"),
        target,
        Case("no false alarm", "campaign", failure=f"with no fault: {', '.join(alarms)}" if alarms else None),
    ]
    for mode in measurement.system.modes:
        figures = measurement.modes[mode.name]
        counts = f"{figures.detected} of {figures.dangerous} dangerous runs detected, {figures.runs} runs in all"
        problem = None
        if figures.residual_fit:
            problem = f"{number(figures.residual_fit)} FIT undetected. {advise(measurement, mode).finding}"
        crashed = Outcome.CRASHED in figures.outcomes
        failure, error = (None, problem) if crashed else (problem, None)
        cases.append(Case(mode.name, "failure modes", failure=failure, error=error, output=counts))
    properties = {"seed": measurement.seed, "runs": measurement.runs, "digest": measurement.digest}
    write_junit(path, measurement.system.name, cases, properties, overwrite=True)
