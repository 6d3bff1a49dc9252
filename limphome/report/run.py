"""One run: what happened in it, in order, and its plot."""

from dataclasses import dataclass
from pathlib import Path

from limphome.campaign import Outcome, Result
from limphome.campaign.experiments import Experiment
from limphome.campaign.session import Session
from limphome.campaign.system import SystemInfo
from limphome.campaign.worker import Traces
from limphome.errors import InputError
from limphome.experiment.target import NORMAL, Observation
from limphome.files.output import refuse_existing
from limphome.report.campaign_plots import whole_run
from limphome.report.page import duration, refuse_foreign_page, section, write_page
from limphome.report.plots import IMAGE_SUFFIXES


def refuse_output(path: Path, *, overwrite: bool) -> None:
    if path.suffix.lower() == ".html":
        refuse_foreign_page(path, overwrite=overwrite)
    elif path.suffix.lower() in IMAGE_SUFFIXES:
        refuse_existing(path, overwrite=overwrite)
    else:
        raise InputError(f"the name of a plot must end in one of .html, {', '.join(IMAGE_SUFFIXES)}", path)


@dataclass(frozen=True)
class RunReport:
    """A run without a fault has no `result`, and one that hung has no `traces`."""

    system: SystemInfo
    experiment: Experiment
    result: Result | None
    traces: Traces | None

    @classmethod
    def of(cls, session: Session, experiment: Experiment) -> "RunReport":
        """Make the run. Raises InputError if its fault cannot be injected."""
        result = session.run_one(experiment) if experiment.faults else None
        if result and result.outcome is Outcome.NOT_INJECTED:
            raise InputError(result.cause)
        traces = session.trace([experiment]).get(experiment.id)
        return cls(session.opened.system, traces.experiment if traces else experiment, result, traces)

    def require_golden_run(self, source: Path, plot: Path) -> None:
        """A crash or a hang is a result under a fault, but with no fault it is an error in the model."""
        traces, where = self.traces, f'scenario "{self.experiment.setting.scenario}" with no fault'
        if self.result is None and traces is None:
            raise InputError("the model hung, or ended its process", source, where)
        if self.result is None and traces and traces.cause:
            raise InputError(f"{traces.cause}; {plot} shows the run up to there", source, where)

    @property
    def observed(self) -> Observation:
        return self.traces.observed if self.traces else Observation(0)

    @property
    def found_something(self) -> bool:
        return bool(
            self.observed.reports or self.observed.violations or (self.result and self.result.outcome.dangerous)
        )

    def lines(self) -> list[str]:
        result, onset_us = self.result, self.experiment.onset_us
        events = [(fault.onset_us, f"fault: {fault}") for fault in self.experiment.faults]
        events += [(report.time_us, f"DTC {report.code}: {report.monitor}") for report in self.observed.reports]
        if self.traces:
            levels = self.traces.protected.levels
            events += [(time_us, f"reaction: {level}") for time_us, level in levels if time_us or level != NORMAL]
        events += [(violation.time_us, f"goal violated: {violation.goal}") for violation in self.observed.violations]
        if result and result.unprotected_us is not None:
            events.append((onset_us + result.unprotected_us, f"with reactions off, goal violated: {result.goal}"))
        for each in result.goals if result else ():
            if each.safe_us is not None:
                events.append((onset_us + each.safe_us, f"safe state: {each.goal}"))
        lines = [
            f"{self.system.name}, scenario {self.experiment.setting.scenario}: {self.experiment.mode or 'no fault'}"
        ]
        if result and result.met:
            lines.append(
                f"It began in scenario {result.scenario} ({result.fault}), and was decided when it met {result.met}."
            )
        lines += [f"{time_us / 1e6:9.3f} s  {text}" for time_us, text in sorted(events, key=lambda event: event[0])]
        if result is None:
            return lines if events else [*lines, "No DTC, and no goal violated."]
        after = "" if result.detection_us is None else f" (first report after {duration(result.detection_us)})"
        return [*lines, f"Outcome: {result.outcome.words}{after}{f': {result.cause}' if result.cause else ''}"]

    def to_json(self) -> dict[str, object]:
        result, observed = self.result, self.observed
        detection_us = result.detection_us if result else None
        return {
            "scenario": result.scenario if result else self.experiment.setting.scenario,
            "mode": result and result.mode,
            "fault": result and result.fault,
            "outcome": result and result.outcome.value,
            "detection_s": None if detection_us is None else detection_us / 1e6,
            "met": result.met or None if result else None,
            "cause": result.cause or None if result else None,
            "dtcs": [
                {"monitor": each.monitor, "code": each.code, "first_failed_s": each.time_us / 1e6}
                for each in observed.reports
            ],
            "violations": [{"goal": each.goal, "time_s": each.time_us / 1e6} for each in observed.violations],
        }

    def write(self, path: Path) -> None:
        assert self.traces
        if path.suffix.lower() != ".html":
            whole_run(self.traces, path)
            return
        title, *lines = self.lines()
        run = section(title, "run.html", lines=lines, plot=whole_run(self.traces))
        write_page(path, self.system.name, [run], subtitle="one run", overwrite=True)
