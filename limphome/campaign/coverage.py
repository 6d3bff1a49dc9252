"""From counts of outcomes to diagnostic coverage, its bound and the residual failure rate."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from limphome.campaign.bounds import CONFIDENCE, lower_bound, upper_bound
from limphome.campaign.outcomes import Outcome, Result


@dataclass(frozen=True)
class Coverage:
    """The figures of a set of runs that were drawn at random from failures with the total rate `rate_fit`.

    `untried_fit` is the part of that rate whose modes had no run at all. It counts as dangerous and undetected in the
    bounds and the residual rate.

    A repeat of a deterministic run keeps its weight in a share, since the draw is what makes the share follow the
    rates, but it adds no confidence: each bound takes the observed share with the number of distinct runs.
    """

    rate_fit: float
    untried_fit: float
    outcomes: Mapping[Outcome, int]
    distinct_runs: int
    distinct: int
    safe_state: int = 0  # harmless runs that brought the safe state
    waited: int = 0  # detected runs whose fault lay unreported until it met a demand
    # Of several modes, all of their rows' rates: the dangerous one and the part of it that was detected.
    rows_fit: tuple[float, float] | None = None

    @classmethod
    def of(cls, results: Sequence[Result], rate_fit: float, untried_fit: float = 0.0) -> "Coverage":
        return cls(
            rate_fit,
            untried_fit if results else rate_fit,
            Counter(result.outcome for result in results),
            len({result.likeness for result in results}),
            len({result.likeness for result in results if result.outcome.dangerous}),
            sum(result.brought_safe_state and not result.outcome.dangerous for result in results),
            sum(result.outcome is Outcome.DETECTED and any(each.waited for each in result.goals) for result in results),
        )

    @classmethod
    def of_all(cls, sample: Sequence[Result], rows: Collection["Coverage"]) -> "Coverage":
        """The estimates are the rows' sums. The bounds rest on the sample, and are widened where the rows saw worse."""
        whole = cls.of(sample, sum(row.rate_fit for row in rows), sum(row.untried_fit for row in rows))
        dangerous_fit = math.fsum(row.rate_fit * row.dangerous_share for row in rows)
        detected_fit = math.fsum(row.rate_fit * (row.detected / row.runs) for row in rows if row.runs)
        return replace(whole, rows_fit=(dangerous_fit, detected_fit))

    @property
    def runs(self) -> int:
        return sum(self.outcomes.values())

    @property
    def injected(self) -> bool:
        return self.runs > self.outcomes.get(Outcome.NOT_INJECTED, 0)

    @property
    def dangerous(self) -> int:
        return sum(count for outcome, count in self.outcomes.items() if outcome.dangerous)

    @property
    def detected(self) -> int:
        return self.outcomes.get(Outcome.DETECTED, 0)

    @property
    def undetected(self) -> int:
        return self.dangerous - self.detected

    @property
    def masked(self) -> int:
        return self.outcomes.get(Outcome.MASKED, 0)

    @property
    def violated(self) -> int:
        return sum(count for outcome, count in self.outcomes.items() if outcome.violates)

    @property
    def undecided(self) -> int:
        return self.outcomes.get(Outcome.UNDECIDED, 0)

    @property
    def safe_detected(self) -> int:
        return self.outcomes.get(Outcome.SAFE_DETECTED, 0)

    @property
    def dangerous_share(self) -> float:
        return self.rows_fit[0] / self.rate_fit if self.rows_fit else self._share(self.dangerous)

    @property
    def dc(self) -> float | None:
        """The detected share of the dangerous rate. None is "no claim": there were runs, and none was dangerous."""
        if self.rows_fit:
            return self.rows_fit[1] / self.rows_fit[0] if self.rows_fit[0] else None
        if not self.runs:
            return 0.0
        return self.detected / self.dangerous if self.dangerous else None

    @property
    def dc_lower(self) -> float | None:
        return self.dc_bound(CONFIDENCE)

    def dc_bound(self, confidence: float) -> float | None:
        if (dc := self.dc) is None:
            return None
        if not self.dangerous:
            return 0.0
        bound = lower_bound(self.detected * self.distinct / self.dangerous, self.distinct, confidence)
        if self.untried_fit:
            tried_fit = (self.rate_fit - self.untried_fit) * self.dangerous / self.runs
            bound *= tried_fit / (tried_fit + self.untried_fit)
        return min(bound, lower_bound(dc * self.distinct, self.distinct, confidence)) if self.rows_fit else bound

    @property
    def residual_share(self) -> float:
        """The share of the failures that are dangerous and not detected."""
        if self.rows_fit:
            return (self.rows_fit[0] - self.rows_fit[1]) / self.rate_fit
        return self._share(self.undetected)

    @property
    def residual_fit(self) -> float:
        return self.rate_fit * self.residual_share

    @property
    def residual_fit_upper(self) -> float:
        return self.rate_fit * self.residual_share_bound(CONFIDENCE)

    def residual_share_bound(self, confidence: float) -> float:
        bound = self._share(self.undetected, confidence)
        if self.rows_fit and self.runs:
            runs = self.distinct_runs
            bound = max(bound, upper_bound(min(self.residual_share, 1) * runs, runs, confidence))
        return bound

    def _share(self, count: int, confidence: float | None = None) -> float:
        """The share of the rate that so many runs stand for, or with a confidence its upper bound."""
        if not self.runs:
            return 1.0
        share = count / self.runs
        if confidence is not None:
            share = upper_bound(count * self.distinct_runs / self.runs, self.distinct_runs, confidence)
        return share + (1 - share) * self.untried_fit / self.rate_fit

    def to_json(self) -> dict[str, object]:
        names = "runs dangerous detected undecided distinct dc dc_lower rate_fit residual_fit residual_fit_upper"
        outcomes = {outcome.value: self.outcomes[outcome] for outcome in Outcome if outcome in self.outcomes}
        return {**{name: getattr(self, name) for name in names.split()}, "outcomes": outcomes}
