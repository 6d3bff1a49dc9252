"""A campaign's results for other programs: every experiment as CSV, and every mode as a JUnit test."""

from pathlib import Path

from limphome.campaign import Measurement, Outcome, Result
from limphome.files.tables import write_csv
from limphome.report.advice import advise
from limphome.report.junit import Case, write_junit
from limphome.report.page import number, percent

_HEADERS = (
    "id",
    "group",
    "mode",
    "scenario",
    "onset_s",
    "size",
    "outcome",
    "detection_s",
    "monitors",
    "goal",
    "violated_without_reactions_s",
    "violated_s",
    "fault",
    "cause",
    "met",
    "safe_state_s",
)


def write_results_csv(path: Path, measurement: Measurement) -> None:
    write_csv(path, _HEADERS, map(_row, measurement.results), overwrite=True)


def _row(result: Result) -> list[str | float | None]:
    def seconds(time_us: int | None) -> float | None:
        return None if time_us is None else time_us / 1e6

    return [
        result.id,
        result.group.value,
        result.mode,
        result.scenario,
        seconds(result.onset_us),
        result.size,
        result.outcome.value,
        seconds(result.detection_us),
        ", ".join(monitor for monitor, _ in result.reports),
        result.goal,
        seconds(result.unprotected_us),
        seconds(result.violated_us),
        result.fault,
        result.cause,
        result.met,
        seconds(max((each.safe_us for each in result.goals if each.safe_us is not None), default=None)),
    ]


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
