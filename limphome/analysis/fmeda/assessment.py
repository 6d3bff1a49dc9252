"""The whole FMEDA: rows linked to a campaign's failure modes, their totals, and the confidence of the verdict."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path

from limphome.analysis.fmeda.bounds import SumBound, sum_bound
from limphome.analysis.fmeda.metrics import Metrics, Rates, add_rates
from limphome.analysis.fmeda.rows import AssessedRow, Measured, assess_row, unlisted_row
from limphome.analysis.fmeda.sheet import Element, FmedaRow, read_sheet
from limphome.analysis.integrity import ElementType
from limphome.analysis.quantities import require_confidence
from limphome.errors import InputError, unknown
from limphome.files.tables import fold

_SHARES = ("total", "dangerous", "detected", "undetected", "safe")
_RATE_TOLERANCE = 0.02


@dataclass(frozen=True)
class SumBounds:
    """Upper bounds over the measured rows. The risks of the first three add up to the whole, as do the last two's."""

    undetected: SumBound
    not_detected: SumBound  # all but λDD
    not_safe_or_detected: SumBound
    residual: SumBound
    latent: SumBound


class Fmeda:
    """The rows, assessed, with their totals four ways. The `verdict` is the one to quote.

    `measured` has a campaign's counts for each failure mode. A row is linked to the mode that its `fault` names, or
    else to one that has the row's own name. A row with no link keeps its claim, unless `measured_only` makes it
    dangerous and undetected. A mode that is in no row and was missed adds its undetected rate, and nothing else,
    unless `sheet_only` says that the rows are meant to be a part of the campaign's system.
    """

    def __init__(
        self,
        rows: Sequence[FmedaRow],
        measured: Sequence[Measured] | None = None,
        *,
        element: Element | None = None,
        confidence: float = 0.95,
        measured_only: bool = False,
        sheet_only: bool = False,
    ) -> None:
        require_confidence(confidence)
        self.element = element or Element()
        self.confidence = confidence
        self.has_campaign = measured is not None
        links = _link(rows, measured) if measured is not None else [None] * len(rows)
        if measured_only:
            links = [
                link or (None if row.effect == "unrelated" else Measured("", 0, 0, 0))
                for row, link in zip(rows, links, strict=True)
            ]
        self.rows = tuple(assess_row(row, link, confidence) for row, link in zip(rows, links, strict=True))
        linked = _rates_by_mode(self.rows)
        self.warnings = _other_rates(linked)
        for mode in measured or ():
            if mode not in linked:
                self._note_unlisted(mode, counted=not sheet_only)

    def _note_unlisted(self, mode: Measured, *, counted: bool) -> None:
        runs = f"{mode.undetected} of its {mode.runs} runs were dangerous and undetected"
        effect = "the verdict leaves it out"
        if counted and mode.rate_fit and (mode.undetected or not mode.runs):
            self.rows += (added := unlisted_row(mode, self.confidence),)
            effect = f"the verdict adds the {added.row.rate_fit:.3g} FIT that it may leave undetected"
        self.warnings.append(
            f'The fault "{mode.name}" is in no row, so {effect}; {runs if mode.runs else "it has no runs"}.'
        )

    @cached_property
    def claimed(self) -> Metrics:
        """What the sheet says."""
        return Metrics(add_rates(row.claimed for row in self.rows), self.element)

    @cached_property
    def seen(self) -> Metrics:
        """The best estimate: the runs' shares, with no allowance for chance."""
        return Metrics(add_rates(row.seen for row in self.rows), self.element)

    @cached_property
    def summed(self) -> Metrics:
        """Each row at its own bound, added up. The sum has no stated confidence."""
        return Metrics(add_rates(row.bounded for row in self.rows), self.element)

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
        others = (row.seen for row in self.rows if row.basis != "measured")
        return Metrics(add_rates([bounded, *others]), self.element)

    @cached_property
    def sum_bounds(self) -> SumBounds:
        rows = [row for row in self.rows if row.basis == "measured" and row.row.rate_fit > 0]
        # Rows that share a failure mode share its runs, so they count as one.
        modes = _rates_by_mode(rows)
        seen, whole_fit = add_rates(row.seen for row in rows), self.measured_fit

        def bound(seen_fit: float, share_of_risk: float) -> SumBound:
            risk = (1 - self.confidence) * share_of_risk
            return sum_bound(list(modes.values()), [mode.samples for mode in modes], max(0.0, seen_fit), risk)

        return SumBounds(
            undetected=bound(seen.undetected_fit, 0.8),
            not_detected=bound(whole_fit - seen.detected_fit, 0.1),
            not_safe_or_detected=bound(seen.undetected_fit + seen.no_effect_fit, 0.1),
            residual=bound(seen.residual_fit, 0.8),
            latent=bound(seen.latent_fit, 0.2),
        )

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
    def sff_if_half_safe(self) -> float | None:
        """The SFF under the customary split of every rate into half safe and half dangerous. For comparison only."""
        related = [row for row in self.rows if row.seen.total_fit]
        missed_fit = math.fsum(row.row.rate_fit * (1 - row.coverage) / 2 for row in related)
        return 1 - missed_fit / self.seen.rates.total_fit if related else None

    @property
    def confidence_statement(self) -> str:
        if not self.measured_fit:
            return "Nothing here is measured, so the verdict has no statistical confidence: it is as good as the sheet."
        level = f"{self.confidence * 100:g} %"
        claimed_fit = math.fsum(row.claimed.total_fit for row in self.rows if row.basis == "claimed")
        total_fit = self.seen.rates.total_fit
        unlisted = any(row.basis == "not in the sheet" for row in self.rows)
        return (
            f"The verdict takes one bound over all measured modes at once. With at least {level} confidence, λDU, DC "
            f"and SFF are all no worse than shown, and the same holds for SPFM, LFM and PMHF. Each row also has a "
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

    def row(self, name: str) -> AssessedRow:
        """The row with this id, "part: mode" or linked fault. Raises ValueError."""
        found = self._rows_by_name.get(name, ())
        if len(found) > 1:
            raise ValueError(f'"{name}" fits {len(found)} rows of the FMEDA; give each an id, and use that')
        if not found:
            raise ValueError(unknown("FMEDA row", name, self._rows_by_name))
        return found[0]

    @cached_property
    def _rows_by_name(self) -> dict[str, list[AssessedRow]]:
        by_name: dict[str, list[AssessedRow]] = {}
        for each in self.rows:
            for name in {each.row.id, each.row.name, each.row.fault} - {""}:
                by_name.setdefault(name, []).append(each)
        return by_name

    def rate_fit(self, row: str, share: str = "undetected") -> float:
        """A row's "total", "dangerous", "detected", "undetected" or "safe" rate. Raises ValueError.

        A measured row gives the upper bound of its undetected and of its dangerous rate, and the others as seen.
        """
        if share not in _SHARES:
            raise ValueError(unknown("share", share, _SHARES))
        found = self.row(row)
        if share == "total":
            return found.row.rate_fit
        if share == "dangerous" and found.measured:
            return found.row.rate_fit * found.measured.share_bounds(found.measured.dangerous, self.confidence)[1]
        rate_fit: float = getattr(found.bounded if share == "undetected" else found.seen, f"{share}_fit")
        return rate_fit


def load_fmeda(
    path: str | PathLike[str],
    measured: Sequence[Measured] | None = None,
    *,
    sheet: str | None = None,
    rate_unit: str = "",
    element_type: ElementType | None = None,
    fault_tolerance: int | None = None,
    lifetime_h: float | None = None,
    confidence: float = 0.95,
    measured_only: bool = False,
    sheet_only: bool = False,
) -> Fmeda:
    """Read and assess a CSV or xlsx sheet. What is given of the element replaces the sheet's. Raises InputError."""
    read = read_sheet(Path(path), sheet=sheet, rate_unit=rate_unit)
    element = Element(
        element_type or read.element.type,
        read.element.fault_tolerance if fault_tolerance is None else fault_tolerance,
        read.element.lifetime_h if lifetime_h is None else lifetime_h,
    )
    require_confidence(confidence)
    try:
        fmeda = Fmeda(
            read.rows,
            measured,
            element=element,
            confidence=confidence,
            measured_only=measured_only,
            sheet_only=sheet_only,
        )
    except InputError as error:
        raise InputError(error.problem, path, error.place) from error
    fmeda.warnings += read.warnings
    return fmeda


def _link(rows: Sequence[FmedaRow], measured: Sequence[Measured]) -> list[Measured | None]:
    exact = {mode.name: mode for mode in measured}
    if len(exact) < len(measured):
        raise InputError("two of the measured failure modes have the same name")
    folded: dict[str, Measured | None] = {}
    for mode in measured:
        key = fold(mode.name)
        folded[key] = None if key in folded or not key else mode
    mode_uses = Counter(row.mode for row in rows)
    links = []
    for row in rows:
        if row.fault:
            link = exact.get(row.fault) or folded.get(fold(row.fault))
            if link is None:
                problem = f"links to no failure mode of the campaign: {unknown('fault', row.fault, exact)}"
                raise InputError(problem, place=row.place or row.name)
        elif row.effect == "unrelated":
            link = None
        else:
            # Many parts have an "open", and the runs of one say nothing about the others.
            link = folded.get(fold(row.name)) or (exact.get(row.mode) if mode_uses[row.mode] == 1 else None)
        links.append(link)
    if not any(links):
        raise InputError('no row links to a failure mode of the campaign; give their names in a column "Fault"')
    return links


def _rates_by_mode(rows: Sequence[AssessedRow]) -> dict[Measured, float]:
    rates_fit: dict[Measured, float] = {}
    for row in rows:
        if row.measured:
            rates_fit[row.measured] = rates_fit.get(row.measured, 0.0) + row.row.rate_fit
    return rates_fit


def _other_rates(rates_fit: dict[Measured, float]) -> list[str]:
    return [
        f'The fault "{mode.name}" has {mode.rate_fit:.4g} FIT in the campaign and {rate_fit:.4g} FIT in the sheet. '
        "The sheet's rate is used."
        for mode, rate_fit in rates_fit.items()
        if mode.rate_fit and not math.isclose(mode.rate_fit, rate_fit, rel_tol=_RATE_TOLERANCE)
    ]
