"""Failure rates by class, and the figures of IEC 61508 and ISO 26262 that follow from them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, fields

from limphome.analysis import integrity
from limphome.analysis.fmeda.sheet import Element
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
    """The figures of one set of rates. A fraction of nothing is None, and meets no target. SIL 0 stands for none."""

    rates: Rates
    element: Element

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
    def sil_by_architecture(self) -> int:
        if self.sff is None:
            return 0
        return integrity.sil_by_architecture(self.sff, self.element.type, self.element.fault_tolerance)

    @property
    def sil_by_rate(self) -> int:
        return integrity.sil_by_pfh(self.pfh_per_h)

    @property
    def sil(self) -> int:
        return min(self.sil_by_architecture, self.sil_by_rate)

    @property
    def spfm(self) -> float | None:
        return _complement(self.rates.residual_fit, self.rates.total_fit)

    @property
    def lfm(self) -> float | None:
        others_fit = self.rates.total_fit - self.rates.residual_fit
        return _complement(self.rates.latent_fit, others_fit if others_fit > 1e-12 * self.rates.total_fit else 0)

    @property
    def pmhf_fit(self) -> float:
        dual_fit = self.rates.reported_fit * self.rates.latent_fit * PER_HOUR_PER_FIT * self.element.lifetime_h
        # The product overshoots where a latent fault within the lifetime is likely.
        return min(self.rates.residual_fit + dual_fit, self.rates.total_fit)

    def shortfalls(self, asil: str) -> list[str]:
        """Which of SPFM, LFM and PMHF miss the targets of ASIL "B", "C" or "D"."""
        return integrity.asil_shortfalls(asil, self.spfm, self.lfm, self.pmhf_fit)

    @property
    def asil(self) -> str | None:
        """The highest ASIL whose targets are met. ASIL A has none, so None means less than B."""
        return max((asil for asil in integrity.ASIL_TARGETS if not self.shortfalls(asil)), default=None)
