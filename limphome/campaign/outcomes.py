"""Judging an experiment from its two runs: one with reactions off, and one with them on."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from enum import StrEnum

from limphome.campaign.experiments import Experiment, Group
from limphome.sim.target import Observation, Report, Violation


class Outcome(StrEnum):
    """The values are stored, exported and hashed into the digest, so they never change."""

    SAFE_UNDETECTED = "safe_undetected"
    SAFE_DETECTED = "safe_detected"
    DETECTED = "dangerous_detected"
    MASKED = "masked"
    MISSED = "missed"
    LATE = "too_late"
    REACTION = "caused_by_reaction"
    CRASHED = "crashed"
    NOT_INJECTED = "not_injected"

    @property
    def dangerous(self) -> bool:
        return self not in (Outcome.SAFE_UNDETECTED, Outcome.SAFE_DETECTED)

    @property
    def residual(self) -> bool:
        """Dangerous, and not counted as detected."""
        return self.dangerous and self is not Outcome.DETECTED

    @property
    def words(self) -> str:
        return _WORDS[self]


_WORDS = {
    Outcome.SAFE_UNDETECTED: "safe, not reported",
    Outcome.SAFE_DETECTED: "safe, reported",
    Outcome.DETECTED: "dangerous, detected",
    Outcome.MASKED: "masked, never reported",
    Outcome.MISSED: "dangerous, never reported",
    Outcome.LATE: "reported, but the goal was violated",
    Outcome.REACTION: "goal violated by the reaction",
    Outcome.CRASHED: "the run crashed",
    Outcome.NOT_INJECTED: "could not be injected",
}


@dataclass(frozen=True, slots=True)
class Result:
    """An experiment and what came of it. All times but `onset_us` count from the onset.

    `reports` are the monitors that count as detections, each with its time; of a run that violated a goal, only
    the earliest. `unprotected_us` is when `goal` was violated with reactions off, and `violated_us` with them on.
    `second_us` is when a pair's second fault began. On a bench, `model_outcome` is what the simulation gave, and
    `repeats` counts the invalid runs before this one.
    """

    id: int
    group: Group
    mode: str
    scenario: str
    fault: str
    likeness: str
    onset_us: int
    size: float | None
    second_us: int | None
    outcome: Outcome
    reports: tuple[tuple[str, int], ...] = ()
    goal: str = ""
    unprotected_us: int | None = None
    violated_us: int | None = None
    cause: str = ""
    model_outcome: Outcome | None = None
    repeats: int = 0

    @property
    def detection_us(self) -> int | None:
        return self.reports[0][1] if self.reports else None

    @property
    def catchers(self) -> tuple[str, ...]:
        """The monitors that reported first, or before the unprotected run violated its goal."""
        if not self.reports:
            return ()
        limit_us = max(self.reports[0][1], self.unprotected_us or 0)
        return tuple(monitor for monitor, time_us in self.reports if time_us <= limit_us)


def detections(observed: Observation, onset_us: int, false_alarms: Collection[str]) -> list[Report]:
    """The reports that the fault can claim: none from before its onset, and none that come without it too."""
    return [each for each in observed.reports if each.time_us >= onset_us and each.monitor not in false_alarms]


def judge(
    experiment: Experiment, unprotected: Violation | None, protected: Observation, false_alarms: Collection[str]
) -> Result:
    """`unprotected` is the first violation with reactions off, and `protected` is the run with them on."""
    onset_us = experiment.onset_us
    reports = sorted((each.time_us - onset_us, each.monitor) for each in detections(protected, onset_us, false_alarms))
    violation = first_violation(protected)
    if violation:
        outcome = (Outcome.LATE if reports else Outcome.MISSED) if unprotected else Outcome.REACTION
        reports = [report for report in reports if report[0] == reports[0][0]]
    elif unprotected:
        outcome = Outcome.DETECTED if reports else Outcome.MASKED
    else:
        outcome = Outcome.SAFE_DETECTED if reports else Outcome.SAFE_UNDETECTED
    first = unprotected or violation
    return replace(
        unjudged(experiment, outcome),
        reports=tuple((monitor, time_us) for time_us, monitor in reports),
        goal=first.goal if first else "",
        unprotected_us=unprotected.time_us - onset_us if unprotected else None,
        violated_us=violation.time_us - onset_us if violation else None,
    )


def first_violation(observed: Observation) -> Violation | None:
    return observed.violations[0] if observed.violations else None


def unjudged(experiment: Experiment, outcome: Outcome, cause: str = "") -> Result:
    """The result of an experiment of which nothing was observed."""
    first, *later = experiment.faults
    return Result(
        id=experiment.id,
        group=experiment.group,
        mode=experiment.mode,
        scenario=experiment.setting.scenario,
        fault=", then ".join(map(str, experiment.faults)),
        likeness=experiment.likeness,
        onset_us=first.onset_us,
        size=first.size,
        second_us=later[0].onset_us - first.onset_us if later else None,
        outcome=outcome,
        cause=cause.encode(errors="backslashreplace").decode(),
    )


@dataclass(frozen=True)
class Baseline:
    """A fault-free run. Runs with the same `fingerprint` are repeats of one deterministic run.

    It is not `repeatable` if two runs that should have been the same were not.
    """

    scenario: str
    noise_seed: int
    duration_us: int
    reports: tuple[Report, ...]
    fingerprint: str
    violated_goal: str = ""
    repeatable: bool = True
    repeats: int = 0

    @property
    def false_alarms(self) -> frozenset[str]:
        return frozenset(report.monitor for report in self.reports)
