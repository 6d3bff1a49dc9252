"""The totals of assessed rows, four ways, and the confidence of the verdict among them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from limphome.analysis.fmeda.bounds import SumBound, sum_bound
from limphome.analysis.fmeda.element import Element
from limphome.analysis.fmeda.links import rates_by_mode
from limphome.analysis.fmeda.metrics import Metrics, Rates, add_rates
from limphome.analysis.fmeda.rows import AssessedRow
from limphome.analysis.fmeda.tolerance import Tolerance

# Each bound's share of the risk, in high and in low demand. The bounds behind IEC 61508's figures share the whole
# risk: the first three, and for the PFD the last two as well. So do ISO 26262's, on the residual and the latent rate.
RISK_SHARES = {
    "undetected": (0.8, 0.8),
    "not_detected": (0.1, 0.05),
    "not_safe_or_detected": (0.1, 0.05),
    "residual": (0.8, 0.8),
    "latent": (0.2, 0.05),
    "detected": (0.05, 0.05),
}


@dataclass(frozen=True)
class SumBounds:
    """Upper bounds over the measured rows."""

    undetected: SumBound
    not_detected: SumBound  # all but λDD
    not_safe_or_detected: SumBound
    residual: SumBound
    latent: SumBound
    detected: SumBound


@dataclass(eq=False, repr=False)
class Totals:
    """The rows of a system or of one goal. `element` is as stated, and `on_demand` tells of a safety function.

    `unreliable` has the reasons why the runs support no verdict, and a goal that nothing `threatened` has none either.
    """

    rows: tuple[AssessedRow, ...]
    element: Element
    tolerance: Tolerance
    confidence: float
    has_campaign: bool
    on_demand: bool
    unreliable: Sequence[str]
    warnings: list[str]
    threatened: bool = True

    @property
    def has_verdict(self) -> bool:
        return self.threatened and not self.unreliable

    @cached_property
    def used_element(self) -> Element:
        """With the fault tolerance that the runs leave, and the demand mode settled."""
        low = self.element.low_demand or (self.on_demand and self.element.demand is None)
        return replace(self.element, fault_tolerance=self.tolerance.used, demand="low" if low else "high")

    @cached_property
    def claimed(self) -> Metrics:
        """What the sheet says."""
        element = replace(self.used_element, fault_tolerance=self.element.fault_tolerance)
        rates = add_rates(row.claimed for row in self.rows)
        return self._finish("claimed", Metrics(rates, element, withheld=not self.has_verdict))

    @cached_property
    def seen(self) -> Metrics:
        """The best estimate: the runs' shares, with no allowance for chance."""
        return self._finish("seen", self._metrics([row.seen for row in self.rows]))

    @cached_property
    def summed(self) -> Metrics:
        """Each row at its own bound, added up. The sum has no stated confidence."""
        return self._finish("summed", self._metrics([row.bounded for row in self.rows]))

    @cached_property
    def verdict(self) -> Metrics:
        """Every total at its unfavourable bound. IEC 61508's figures hold together at `confidence`, as do ISO's."""
        bounds, whole_fit = self.sum_bounds, self.measured_fit
        undetected_fit = bounds.undetected.value_fit
        credited_fit = whole_fit - max(bounds.not_safe_or_detected.value_fit, undetected_fit)
        detected_fit = min(whole_fit - bounds.not_detected.value_fit, credited_fit)
        bounded = Rates(
            safe_fit=credited_fit - detected_fit,
            detected_fit=detected_fit,
            undetected_fit=undetected_fit,
            no_effect_fit=max(0.0, whole_fit - credited_fit - undetected_fit),
            residual_fit=bounds.residual.value_fit,
            latent_fit=bounds.latent.value_fit,
            reported_fit=whole_fit,  # needs no bound of its own, and only enters the PMHF's small second term
        )
        others = add_rates(row.seen for row in self.rows if row.basis != "measured")
        detected_upper_fit = bounds.detected.value_fit + others.detected_fit
        return self._finish("verdict", self._metrics([bounded, others], detected_upper_fit))

    def _metrics(self, parts: Sequence[Rates], detected_upper_fit: float | None = None) -> Metrics:
        no_credit_fit = math.fsum(row.seen.total_fit for row in self.rows if not row.credit)
        return Metrics(add_rates(parts), self.used_element, no_credit_fit, detected_upper_fit, not self.has_verdict)

    def _finish(self, view: str, metrics: Metrics) -> Metrics:
        """Where a system puts its goals' figures in place of its own."""
        return metrics

    @cached_property
    def sum_bounds(self) -> SumBounds:
        rows = [row for row in self.rows if row.basis == "measured" and row.row.rate_fit > 0]
        # Rows that share a failure mode share its runs, so they count as one.
        modes = rates_by_mode(rows)
        seen = add_rates(row.seen for row in rows)
        seen_fit = {
            "undetected": seen.undetected_fit,
            "not_detected": self.measured_fit - seen.detected_fit,
            "not_safe_or_detected": seen.undetected_fit + seen.no_effect_fit,
            "residual": seen.residual_fit,
            "latent": seen.latent_fit,
            "detected": seen.detected_fit,
        }

        def bound(key: str) -> SumBound:
            risk = (1 - self.confidence) * RISK_SHARES[key][self.used_element.low_demand]
            return sum_bound(list(modes.values()), [mode.samples for mode in modes], max(0.0, seen_fit[key]), risk)

        return SumBounds(**{key: bound(key) for key in RISK_SHARES})

    @cached_property
    def measured_fit(self) -> float:
        """The rate of the rows that have runs."""
        return math.fsum(row.row.rate_fit for row in self.rows if row.basis == "measured")

    @property
    def ranked(self) -> list[AssessedRow]:
        """The rows by their undetected dangerous rate as seen or claimed, and then by its bound, largest first."""
        return sorted(self.rows, key=lambda row: (-row.seen.undetected_fit, -row.bounded.undetected_fit))

    @property
    def unsupported(self) -> list[AssessedRow]:
        """The rows whose claim the campaign does not support, contradicted ones first."""
        flagged = [row for row in self.ranked if row.support != "supported" and self.has_campaign]
        return sorted(flagged, key=lambda row: row.support != "contradicted")

    @property
    def contradictions(self) -> list[str]:
        """What the sheet says and the runs show to be false. No SIL or ASIL target is met while there is one."""
        rows = [each for each in self.unsupported if each.support == "contradicted"]
        found = [f'The row "{each.row.name}" is contradicted: it {each.finding}.' for each in rows]
        return found + [self.tolerance.finding] * (self.tolerance.support == "contradicted")

    def meets_sil(self, sil: int) -> bool:
        return not self.contradictions and self.verdict.sil >= sil

    def meets_asil(self, asil: str) -> bool:
        """ASIL A and QM have no targets for the hardware, so any reliable result meets them."""
        if asil in ("A", "QM"):
            return not self.unreliable
        return not self.contradictions and not self.verdict.shortfalls(asil)

    @property
    def sff_if_half_safe(self) -> float | None:
        """The SFF under the customary split of every rate into half safe and half dangerous. For comparison only."""
        related = [row for row in self.rows if row.seen.total_fit]
        missed_fit = math.fsum(row.row.rate_fit * (1 - row.coverage) / 2 for row in related)
        return 1 - missed_fit / self.seen.rates.total_fit if related else None

    @property
    def confidence_statement(self) -> str:
        if self.unreliable:
            return "The result is unreliable, so its bounds have no stated confidence."
        if not self.measured_fit:
            return "Nothing here is measured, so the verdict has no statistical confidence: it is as good as the sheet."
        level = f"{self.confidence * 100:g} %"
        claimed_fit = math.fsum(row.claimed.total_fit for row in self.rows if row.basis == "claimed")
        total_fit = self.seen.rates.total_fit
        unlisted = any(row.basis == "not in the sheet" for row in self.rows)
        figures = "λDU, DC, SFF and PFDavg" if self.used_element.low_demand else "λDU, DC and SFF"
        return (
            f"The verdict takes one bound over all measured modes at once. With at least {level} confidence, a goal's "
            f"{figures} are all no worse than shown, and the same holds for SPFM, LFM and PMHF. Each row also has a "
            f"{level} bound of its own, but the sum of those is no {level} bound, so the verdict does not use it. "
            "The confidence covers the chance of the runs alone: not the failure rates, the fault model or the "
            "scenarios"
            + (
                f", nor the {claimed_fit:.4g} FIT ({claimed_fit / total_fit * 100:.3g} % of the rate) that keep their "
                "claims because they were not measured."
                if claimed_fit
                else "."
            )
            + " Each fault that is in no row is added at its own bound, outside that confidence." * unlisted
        )
