"""One figure of a campaign against its known value, with the range that chance allows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from limphome.analysis.fmeda import Fmeda
from limphome.assessment import assess
from limphome.campaign import Measurement

SHEET, RESULTS = "fmeda.csv", "results"
# Exact figures are sums and quotients of floats, so they may differ in their last bits.
_ROUNDING = 1e-9

Range = tuple[float, float]


@dataclass(frozen=True)
class FinishedCampaign:
    """A finished campaign, and the folder of its files."""

    measurement: Measurement
    folder: Path

    @cached_property
    def fmeda(self) -> Fmeda:
        return assess(self.folder / SHEET, self.folder / RESULTS, measurement=self.measurement)


@dataclass(frozen=True)
class CheckedFigure:
    """`allowed` is None where nothing is left to chance, and `measured` where limphome gave no figure."""

    label: str
    unit: str
    expected: float
    measured: float | None
    allowed: Range | None

    @property
    def agrees(self) -> bool:
        if self.measured is None:
            return False
        low, high = self.allowed or (self.expected, self.expected)
        return low - abs(low) * _ROUNDING <= self.measured <= high + abs(high) * _ROUNDING


@dataclass(frozen=True)
class Check:
    """`chance` gives the range that a sound measurement leaves with at most the given risk. Without it, it is exact.

    A figure whose `unit` is "%" is held as a fraction.
    """

    label: str
    unit: str
    expected: float
    read: Callable[[FinishedCampaign], float | None]
    chance: Callable[[FinishedCampaign, float], Range] | None = None

    def judge(self, evidence: FinishedCampaign, risk: float) -> CheckedFigure:
        allowed = self.chance(evidence, risk) if self.chance else None
        return CheckedFigure(self.label, self.unit, self.expected, self.read(evidence), allowed)


def binomial_range(probability: float, trials: int, risk: float) -> Range:
    """The shares of hits that are left when at most half of the risk is cut from each tail."""
    from scipy.stats import binom

    if probability in (0, 1) or not trials:
        return probability, probability
    least, most = binom.ppf(risk / 2, trials, probability), binom.isf(risk / 2, trials, probability)
    return float(least) / trials, float(most) / trials


def is_random(probability: float) -> bool:
    return 0 < probability < 1


def share_check(
    label: str,
    expected: float,
    read: Callable[[FinishedCampaign], float | None],
    trials: Callable[[FinishedCampaign], int],
) -> Check:
    """A share of independent trials. 0 and 100 % must be met exactly."""

    def chance(evidence: FinishedCampaign, risk: float) -> Range:
        return binomial_range(expected, trials(evidence), risk)

    return Check(label, "%", expected, read, chance if is_random(expected) else None)
