"""Judging an experiment from its runs with reactions off and on, in each scenario that its fault met."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

from limphome.campaign.experiments import Experiment, Group
from limphome.campaign.system import GoalInfo
from limphome.campaign.watch import Watched
from limphome.experiment.target import Report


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
    UNDECIDED = "undecided"

    @property
    def dangerous(self) -> bool:
        return self not in (Outcome.SAFE_UNDETECTED, Outcome.SAFE_DETECTED)

    @property
    def residual(self) -> bool:
        """Dangerous, and not counted as detected."""
        return self.dangerous and self is not Outcome.DETECTED

    @property
    def violates(self) -> bool:
        """A goal was seen to be violated with reactions on."""
        return self in (Outcome.MISSED, Outcome.LATE, Outcome.REACTION)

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
    Outcome.UNDECIDED: "undecided at the horizon",
}
_WORST_FIRST = (
    Outcome.MISSED,
    Outcome.LATE,
    Outcome.REACTION,
    Outcome.UNDECIDED,
    Outcome.MASKED,
    Outcome.DETECTED,
    Outcome.SAFE_UNDETECTED,
    Outcome.SAFE_DETECTED,
)


class GoalResult(NamedTuple):
    """An experiment's outcome for one goal. Times count from the onset in the scenario that decided it.

    `ftti_us` is when the goal was violated with reactions off, and `safe_us` when its safe state was reached with them
    on. `hazard_us` is how much of the goal's `tolerated` time the hazard used meanwhile. A fault has `waited` if it was
    detected only in a scenario that it met later.
    """

    goal: str
    outcome: Outcome
    ftti_us: int | None = None
    detection_us: int | None = None
    safe_us: int | None = None
    hazard_us: int = 0
    waited: bool = False


@dataclass(frozen=True, slots=True)
class Result:
    """An experiment and what came of it. All times but `onset_us` count from the onset.

    `reports` are the monitors that count as detections, each with its time; of a run that violated a goal, only
    the earliest. `unprotected_us` is when `goal` was violated with reactions off, and `violated_us` with them on.
    `second_us` is when a pair's second fault began. On a bench, `model_outcome` is what the simulation gave, and
    `repeats` counts the invalid runs before this one.

    The outcome is the worst of the `goals`. If it came from a scenario that the fault `met` later, the times count from
    its onset there. `false_alarms` are those of the run's own noise, in the `fault_free_us` that were seen without it.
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
    met: str = ""
    goals: tuple[GoalResult, ...] = ()
    fault_free_us: int = 0
    false_alarms: tuple[tuple[str, int], ...] = ()

    @property
    def brought_safe_state(self) -> bool:
        return any(each.safe_us is not None for each in self.goals)

    def for_goal(self, goal: str) -> "Result":
        """As if the system had this goal alone. A run that crashed counts against every goal."""
        for each in self.goals:
            if each.goal == goal:
                return replace(self, outcome=each.outcome, goals=(each,))
        return self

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


@dataclass(frozen=True)
class Visit:
    """A fault in one scenario, with reactions on and off. A run that could change nothing is not made."""

    experiment: Experiment
    protected: Watched | None
    unprotected: Watched | None


class _Finding(NamedTuple):
    """A goal's outcome, the visit that decided it, and the visit whose reports count for it."""

    goal: str
    outcome: Outcome
    visit: Visit
    reported_in: Visit
    cause: str = ""


def judge(visits: Sequence[Visit], goals: Iterable[GoalInfo]) -> Result:
    """The first visit is to the scenario in which the fault began."""
    home, findings = visits[0], [_find(goal.name, visits) for goal in goals]
    worst = _worst(findings)
    goal, visit = worst.goal, worst.visit
    onset_us = worst.reported_in.experiment.onset_us
    reports = sorted((each.time_us - onset_us, each.monitor) for each in _on(worst.reported_in).detections)
    if worst.outcome.violates:
        reports = [report for report in reports if report[0] == reports[0][0]]
    return replace(
        unjudged(home.experiment, worst.outcome, worst.cause),
        reports=tuple((monitor, time_us) for time_us, monitor in reports),
        goal=goal if worst.outcome.dangerous else "",
        unprotected_us=_goal_result(worst, home).ftti_us,
        violated_us=_since_onset(visit, _on(visit).violated_us.get(goal)),
        met="" if visit is home else visit.experiment.setting.scenario,
        goals=tuple(_goal_result(each, home) for each in findings),
        fault_free_us=_on(home).fault_free_us,
        false_alarms=tuple((each.monitor, each.time_us) for each in _on(home).false_alarms),
    )


def deciding_visit(visits: Sequence[Visit], goals: Iterable[GoalInfo]) -> Visit:
    """The one whose run with reactions on shows the outcome."""
    return _worst([_find(goal.name, visits) for goal in goals]).reported_in


def _worst(findings: Sequence[_Finding]) -> _Finding:
    def rank(each: _Finding) -> tuple[int, int]:
        lost_us = _off(each.visit).violated_us.get(each.goal, _on(each.visit).violated_us.get(each.goal, 0))
        return _WORST_FIRST.index(each.outcome), lost_us

    return min(findings, key=rank)


def _find(goal: str, visits: Sequence[Visit]) -> _Finding:
    home, found = visits[0], []
    for visit in visits:
        on, off = _on(visit), _off(visit)
        # What was reported where the fault began stays reported.
        reported_in = visit if on.detections or not _on(home).detections else home
        is_reported = bool(_on(reported_in).detections)
        if goal in on.violated_us:
            lost = Outcome.LATE if on.detections else Outcome.MISSED
            return _Finding(goal, lost if goal in off.violated_us else Outcome.REACTION, visit, visit)
        if cause := on.undecided.get(goal) or (not is_reported and off.undecided.get(goal)):
            found.append(_Finding(goal, Outcome.UNDECIDED, visit, visit, cause))
        elif goal in off.violated_us:
            found.append(_Finding(goal, Outcome.DETECTED if is_reported else Outcome.MASKED, visit, reported_in))
    # A harmless fault that only another scenario reveals lies latent until then.
    harmless = Outcome.SAFE_DETECTED if _on(home).detections else Outcome.SAFE_UNDETECTED
    found.append(_Finding(goal, harmless, home, home))
    return min(found, key=lambda each: _WORST_FIRST.index(each.outcome))


def _goal_result(finding: _Finding, home: Visit) -> GoalResult:
    goal, visit, on = finding.goal, finding.reported_in, _on(finding.reported_in)
    return GoalResult(
        goal,
        finding.outcome,
        _since_onset(visit, _off(visit).violated_us.get(goal)),
        _since_onset(visit, on.detections[0].time_us if on.detections else None),
        None if finding.outcome.residual else _since_onset(visit, on.safe_us.get(goal)),
        0 if finding.outcome.residual else on.standing.worst_hazards_us.get(goal, 0),
        finding.outcome is Outcome.DETECTED and not _on(home).detections,
    )


def _on(visit: Visit) -> Watched:
    return visit.protected or Watched()


def _off(visit: Visit) -> Watched:
    return visit.unprotected or Watched()


def _since_onset(visit: Visit, time_us: int | None) -> int | None:
    return None if time_us is None else time_us - visit.experiment.onset_us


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
    """A golden run. Runs with the same `fingerprint` are repeats of one deterministic run.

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
