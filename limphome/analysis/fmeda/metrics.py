"""Failure rates by class, and the figures of IEC 61508 and ISO 26262 that follow from them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields

from limphome.analysis import integrity
from limphome.analysis.fmeda.element import Element
from limphome.analysis.quantities import PER_HOUR_PER_FIT


@dataclass(frozen=True)
class Rates:
    """The first four divide the safety-related rate as IEC 61508 does. The last three are ISO 26262's view of it."""

    safe_fit: float = 0.0
    detected_fit: float = 0.0
    undetected_fit: float = 0.0
    no_effect_fit: float = 0.0
    residual_fit: float = 0.0  # single-point and residual faults
    latent_fit: float = 0.0  # multi-point faults that nothing reports
    reported_fit: float = 0.0  # multi-point faults that are detected

    @property
    def dangerous_fit(self) -> float:
        return self.detected_fit + self.undetected_fit

    @property
    def total_fit(self) -> float:
        return self.safe_fit + self.dangerous_fit + self.no_effect_fit


def add_rates(parts: Iterable[Rates]) -> Rates:
    listed = list(parts)
    return Rates(*(math.fsum(getattr(part, field.name) for part in listed) for field in fields(Rates)))


def _complement(part_fit: float, whole_fit: float) -> float | None:
    return max(0.0, 1 - part_fit / whole_fit) if whole_fit > 0 else None


@dataclass(frozen=True)
class Metrics:
    """The figures of one set of rates. A fraction of nothing is None, and meets no target. SIL 0 stands for none.

    `no_credit_fit` is the rate of parts that have nothing to do with the goal, which must not raise its SPFM or LFM.
    `detected_upper_fit` stands for λDD in the PFD where the one in `rates` is a lower bound. Figures that are
    `withheld` reach no SIL and no ASIL.
    """

    rates: Rates
    element: Element
    no_credit_fit: float = 0.0
    detected_upper_fit: float | None = None
    withheld: bool = False

    @property
    def dc(self) -> float | None:
        return _complement(self.rates.undetected_fit, self.rates.dangerous_fit)

    @property
    def sff(self) -> float | None:
        """Failures with no effect are left out."""
        return _complement(self.rates.undetected_fit, self.rates.safe_fit + self.rates.dangerous_fit)

    @property
    def pfh_per_h(self) -> float:
        """Of one channel, with no credit for redundancy."""
        return self.rates.undetected_fit * PER_HOUR_PER_FIT

    @property
    def pfd(self) -> float | None:
        """PFDavg, or None in high demand."""
        element, rates = self.element, self.rates
        if not element.low_demand:
            return None
        detected_fit = rates.detected_fit if self.detected_upper_fit is None else self.detected_upper_fit
        # The latent rate is that of two or more channels, so one of them has at most half of it.
        hidden_fit = rates.undetected_fit + element.beta * rates.latent_fit / 2
        down_fit_h = hidden_fit * (element.interval_h / 2 + element.mttr_h) + detected_fit * element.mttr_h
        # Two hidden faults within one interval, as if any two defeated the function.
        two_faults = (rates.latent_fit * PER_HOUR_PER_FIT * element.interval_h) ** 2 / 6
        return min(1.0, down_fit_h * PER_HOUR_PER_FIT + two_faults)

    @property
    def sil_by_architecture(self) -> int:
        if self.sff is None or self.withheld:
            return 0
        return integrity.sil_by_architecture(self.sff, self.element.type, self.element.fault_tolerance)

    @property
    def sil_by_rate(self) -> int:
        if self.withheld:
            return 0
        return integrity.sil_by_pfh(self.pfh_per_h) if self.pfd is None else integrity.sil_by_pfd(self.pfd)

    @property
    def sil(self) -> int:
        return min(self.sil_by_architecture, self.sil_by_rate)

    @property
    def spfm(self) -> float | None:
        return _complement(self.rates.residual_fit, self._total_without_fit(self.no_credit_fit))

    @property
    def lfm(self) -> float | None:
        return _complement(self.rates.latent_fit, self._total_without_fit(self.no_credit_fit + self.rates.residual_fit))

    def _total_without_fit(self, part_fit: float) -> float:
        rest_fit = self.rates.total_fit - part_fit
        return rest_fit if rest_fit > 1e-12 * self.rates.total_fit else 0.0  # what rounding leaves is nothing

    @property
    def pmhf_fit(self) -> float:
        dual_fit = self.rates.reported_fit * self.rates.latent_fit * PER_HOUR_PER_FIT * self.element.lifetime_h
        # The product overshoots where a latent fault within the lifetime is likely.
        return min(self.rates.residual_fit + dual_fit, self.rates.total_fit)

    def shortfalls(self, asil: str) -> list[str]:
        """Which of SPFM, LFM and PMHF miss the targets of ASIL "B", "C" or "D"."""
        if self.withheld:
            return integrity.asil_shortfalls(asil, None, None, math.inf)
        return integrity.asil_shortfalls(asil, self.spfm, self.lfm, self.pmhf_fit)

    @property
    def asil(self) -> str | None:
        """The highest ASIL whose targets are met. ASIL A has none, so None means less than B."""
        return max((asil for asil in integrity.ASIL_TARGETS if not self.shortfalls(asil)), default=None)


@dataclass(frozen=True)
class WorstMetrics(Metrics):
    """A whole system's rates and DC, with every figure that sets a SIL or an ASIL at its worst over the `goals`."""

    goals: tuple[Metrics, ...] = ()

    @property
    def sff(self) -> float | None:
        return _lowest([goal.sff for goal in self.goals])

    @property
    def pfh_per_h(self) -> float:
        return max(goal.pfh_per_h for goal in self.goals)

    @property
    def pfd(self) -> float | None:
        return max((goal.pfd for goal in self.goals if goal.pfd is not None), default=None)

    @property
    def sil_by_architecture(self) -> int:
        return min(goal.sil_by_architecture for goal in self.goals)

    @property
    def spfm(self) -> float | None:
        return _lowest([goal.spfm for goal in self.goals])

    @property
    def lfm(self) -> float | None:
        return _lowest([goal.lfm for goal in self.goals])

    @property
    def pmhf_fit(self) -> float:
        return max(goal.pmhf_fit for goal in self.goals)


def _lowest(fractions: list[float | None]) -> float | None:
    """One that has no value meets no target, so it is the lowest."""
    return min(fractions, key=lambda fraction: -1 if fraction is None else fraction)
