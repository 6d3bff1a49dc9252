"""A campaign's results as the plain counts that the analyses take."""

from limphome.analysis.fmeda import Measured
from limphome.analysis.fmeda.goals import SafetyGoal
from limphome.analysis.fmeda.tolerance import MeasuredPair
from limphome.campaign import Coverage, Measurement


def counts_by_mode(measurement: Measurement, goal: str | None = None) -> list[Measured]:
    """As judged by one goal, or else by the worst outcome over all."""
    common_causes = {mode.name for mode in measurement.system.modes if len(mode.targets) > 1}
    modes = measurement.modes if goal is None else measurement.modes_of_goal(goal)
    return [_measured(name, mode, name in common_causes) for name, mode in modes.items()]


def counts_by_goal(measurement: Measurement) -> list[SafetyGoal]:
    return [
        SafetyGoal(
            goal.name,
            None if measurement.older_method else counts_by_mode(measurement, goal.name),
            goal.sil,
            goal.asil,
            needs_no_demand=goal.name in measurement.lost_without_demand,
        )
        for goal in measurement.system.goals
    ]


def counts_by_pair(measurement: Measurement) -> list[MeasuredPair]:
    return [
        MeasuredPair(pair.name, pair.first, pair.second, pair.coverage.violated, _undecided(pair.coverage))
        for pair in measurement.pairs
    ]


def _measured(name: str, mode: Coverage, common_cause: bool) -> Measured:
    if not mode.injected:
        return Measured(name, 0, 0, 0, rate_fit=mode.rate_fit, common_cause=common_cause)
    return Measured(
        name,
        mode.runs,
        mode.dangerous,
        mode.detected,
        masked=mode.masked,
        safe_detected=mode.safe_detected,
        rate_fit=mode.rate_fit,
        distinct_runs=mode.distinct_runs,
        distinct_dangerous=mode.distinct,
        safe_state=mode.safe_state,
        undecided=_undecided(mode),
        common_cause=common_cause,
        waited=mode.waited,
    )


def _undecided(coverage: Coverage) -> int:
    """The runs that count as violations although none was seen."""
    return coverage.undetected - coverage.masked - coverage.violated
