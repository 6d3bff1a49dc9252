"""How long a unit lives, and what share of the time it works if it is repaired."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

from scipy.integrate import quad
from scipy.optimize import brentq

from limphome.analysis.quantities import HOURS_PER_YEAR, MAX_HOURS, require_between, require_positive
from limphome.errors import InputError

MIN_SHAPE, MAX_SHAPE = 0.05, 200.0
_LARGEST_LOG = 690.0


class Life(ABC):
    """A distribution of the time to failure."""

    @abstractmethod
    def cumulative_hazard(self, time_h: float) -> float: ...

    @abstractmethod
    def hazard_per_h(self, time_h: float) -> float:
        """The failure rate of the units that have lived so long."""

    @property
    @abstractmethod
    def mttf_h(self) -> float: ...

    def reliability(self, time_h: float) -> float:
        return math.exp(-self.cumulative_hazard(time_h))

    def unreliability(self, time_h: float) -> float:
        """The probability of a failure by then, exact also where it is tiny."""
        return -math.expm1(-self.cumulative_hazard(time_h))

    def time_to_reliability_h(self, reliability: float) -> float:
        """When the reliability has fallen to this value."""
        if not 0 < reliability < 1:
            raise InputError(f"the reliability must lie between 0 and 1, not {reliability:g}")

        def excess(log_h: float) -> float:
            return min(self.cumulative_hazard(math.exp(log_h)), 1e6) + math.log(reliability)

        if excess(-_LARGEST_LOG) >= 0:
            return 0.0
        return math.exp(brentq(excess, -_LARGEST_LOG, _LARGEST_LOG, xtol=1e-13, maxiter=500))


@dataclass(frozen=True)
class Exponential(Life):
    """A constant failure rate."""

    rate_per_h: float

    def __post_init__(self) -> None:
        require_between("the rate per hour", self.rate_per_h, 1e-30, 1e30)

    def cumulative_hazard(self, time_h: float) -> float:
        require_between("the time", time_h, 0, math.inf)
        return self.rate_per_h * time_h

    def hazard_per_h(self, time_h: float) -> float:
        return self.rate_per_h

    @property
    def mttf_h(self) -> float:
        return 1 / self.rate_per_h


@dataclass(frozen=True)
class Weibull(Life):
    """By `scale_h`, 63.2 % have failed. A shape below 1 means early failures, and one above 1 wear."""

    scale_h: float
    shape: float

    def __post_init__(self) -> None:
        require_between("the Weibull scale in hours", self.scale_h, 1e-200, 1e200)
        require_between("the Weibull shape", self.shape, MIN_SHAPE, MAX_SHAPE)

    def cumulative_hazard(self, time_h: float) -> float:
        require_between("the time", time_h, 0, math.inf)
        if not time_h:
            return 0.0
        return math.exp(min(self.shape * (math.log(time_h) - math.log(self.scale_h)), _LARGEST_LOG))

    def hazard_per_h(self, time_h: float) -> float:
        if not time_h:
            return math.inf if self.shape < 1 else (self.shape == 1) / self.scale_h
        return self.shape * self.cumulative_hazard(time_h) / time_h

    @property
    def mttf_h(self) -> float:
        return self.scale_h * math.gamma(1 + 1 / self.shape)


@dataclass(frozen=True)
class Bathtub(Life):
    """Three causes at once: early failures, random ones at a constant rate, and wear."""

    early: Weibull
    random: Exponential
    wear: Weibull

    def __post_init__(self) -> None:
        if not self.early.shape <= 1 <= self.wear.shape:
            raise InputError("a bathtub needs a shape of at most 1 for early failures, and of at least 1 for wear")

    def cumulative_hazard(self, time_h: float) -> float:
        return sum(cause.cumulative_hazard(time_h) for cause in (self.early, self.random, self.wear))

    def hazard_per_h(self, time_h: float) -> float:
        return sum(cause.hazard_per_h(time_h) for cause in (self.early, self.random, self.wear))

    @property
    def mttf_h(self) -> float:
        # Over the logarithm of time, so that no cause is too quick or too slow to be seen.
        end = math.log(self.time_to_reliability_h(1e-30))
        points = [end - back for back in (0.1, 0.3, 1, 3, 10, 30)]
        area, _ = quad(lambda x: self.reliability(math.exp(x)) * math.exp(x), end - 120, end, points=points, limit=200)
        return float(area)


@dataclass(frozen=True)
class Repairable:
    """A unit that works for `mttf_h` on average, and then takes `mttr_h` to restore."""

    mttf_h: float
    mttr_h: float

    def __post_init__(self) -> None:
        require_positive("the MTTF", self.mttf_h)
        require_between("the MTTR", self.mttr_h, 0, MAX_HOURS)

    @property
    def mtbf_h(self) -> float:
        return self.mttf_h + self.mttr_h

    @property
    def availability(self) -> float:
        return self.mttf_h / self.mtbf_h

    @property
    def down_h_per_year(self) -> float:
        return HOURS_PER_YEAR * self.mttr_h / self.mtbf_h


def parameter_words(life: Life | None) -> str:
    if isinstance(life, Bathtub):
        early, random, wear = map(parameter_words, (life.early, life.random, life.wear))
        return f"early: {early}; {random}; wear: {wear}"
    if isinstance(life, Weibull):
        return f"scale {life.scale_h:.4g} h, shape {life.shape:.3g}"
    return f"{life.rate_per_h * 1e9:.4g} FIT" if isinstance(life, Exponential) else "no failure yet"
