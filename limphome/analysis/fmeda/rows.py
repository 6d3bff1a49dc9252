"""One row's rates, as the sheet claims them and as a campaign measured them, and whether the two agree."""

from dataclasses import dataclass, replace
from typing import Literal

from limphome.analysis.fmeda.bounds import runs_to_show, share_bounds
from limphome.analysis.fmeda.metrics import Rates
from limphome.analysis.fmeda.sheet import FmedaRow
from limphome.errors import InputError

Basis = Literal["measured", "claimed", "not injected", "not in the sheet", "other goals"]
Support = Literal["supported", "not shown", "contradicted", "not measured"]

# Runs can never show that none is dangerous. This much takes 29 runs, as a coverage of 90 % does.
HARMLESS_SHARE_TO_SHOW = 0.9


@dataclass(frozen=True)
class Measured:
    """What the runs of one failure mode came to. Their number must not have depended on their outcomes.

    Of the `runs`, so many were `dangerous`. Of those, so many were `detected` in time, and so many `masked`: nothing
    was reported, and no goal violated. Of the others, `safe_detected` were reported. Where some runs repeat one
    deterministic run, `distinct_runs` and `distinct_dangerous` count those once, and only they add confidence.

    Of the harmless runs, reported or not, so many brought the `safe_state`. Of the `violated` ones, so many are only
    taken for that: they crashed, or were `undecided` at their end. A `common_cause` strikes several parts at once.
    Of the detected runs, so many `waited`: they lay latent until a demand revealed them.
    """

    name: str
    runs: int
    dangerous: int
    detected: int
    masked: int = 0
    safe_detected: int = 0
    rate_fit: float | None = None
    distinct_runs: int | None = None
    distinct_dangerous: int | None = None
    safe_state: int = 0
    undecided: int = 0
    common_cause: bool = False
    waited: int = 0

    def __post_init__(self) -> None:
        distinct = ((self.samples, self.runs), (self.dangerous_samples, self.dangerous))
        harmless = self.runs - self.dangerous
        parts = (
            (self.waited, self.detected),
            (self.masked, self.undetected),
            (self.undecided, self.violated),
            (self.safe_detected, harmless),
            (self.safe_state, harmless),
        )
        adds_up = all(0 <= part <= whole for part, whole in parts)
        if not adds_up or not all(min(1, runs) <= samples <= runs for samples, runs in distinct):
            raise InputError(f'the counts of "{self.name}" do not add up')

    @property
    def samples(self) -> int:
        return self.runs if self.distinct_runs is None else self.distinct_runs

    @property
    def dangerous_samples(self) -> int:
        return min(self.dangerous, self.samples) if self.distinct_dangerous is None else self.distinct_dangerous

    def share_bounds(self, hits: float, confidence: float) -> tuple[float, float]:
        """The lower and the upper bound, each one-sided, on the share that so many of the runs stand for."""
        return share_bounds(hits, self.runs, self.samples, confidence)

    def coverage_bounds(self, confidence: float) -> tuple[float, float]:
        return share_bounds(self.detected, self.dangerous, self.dangerous_samples, confidence)

    @property
    def undetected(self) -> int:
        return self.dangerous - self.detected

    @property
    def violated(self) -> int:
        return self.undetected - self.masked

    @property
    def silent(self) -> int:
        """Runs that were harmless, and that nothing reported."""
        return self.runs - self.dangerous - self.safe_detected


@dataclass(frozen=True)
class AssessedRow:
    """A row with its rates three ways: as `claimed`, as `seen` in the runs, and as `bounded` for this row alone.

    `dangerous_share` and `coverage` are what `bounded` rests on. For a row that was not measured, all three are the
    claim. `finding` says why a claim is not supported. In a goal's assessment, a row has no `credit` if nothing
    relates its part to the goal: it can then lower the figures, but not raise them.
    """

    row: FmedaRow
    basis: Basis
    measured: Measured | None
    dangerous_share: float
    coverage: float
    claimed: Rates
    seen: Rates
    bounded: Rates
    support: Support
    finding: str = ""
    credit: bool = True

    def without_credit(self) -> "AssessedRow":
        def moved(rates: Rates) -> Rates:
            return replace(rates, safe_fit=0.0, no_effect_fit=rates.no_effect_fit + rates.safe_fit)

        return replace(self, seen=moved(self.seen), bounded=moved(self.bounded), credit=False)

    def left_out(self) -> "AssessedRow":
        """As it counts for a goal that the sheet says it cannot affect."""
        return AssessedRow(self.row, "other goals", self.measured, 0.0, 0.0, Rates(), Rates(), Rates(), "supported")


def assess_row(row: FmedaRow, measured: Measured | None, confidence: float) -> AssessedRow:
    claimed = _claimed_rates(row)
    if measured is None:
        share = float(row.effect == "dangerous")
        is_claim = _claims_something(row)
        support: Support = "not measured" if is_claim else "supported"
        finding = "links to no failure mode of the campaign" * is_claim
        return AssessedRow(row, "claimed", None, share, row.coverage, claimed, claimed, claimed, support, finding)
    support, finding = _judge(row, measured, confidence)
    if not measured.runs:
        worst = Rates(undetected_fit=row.rate_fit, residual_fit=row.rate_fit)
        return AssessedRow(row, "not injected", measured, 1.0, 0.0, claimed, worst, worst, support, finding)
    if row.effect == "unrelated" and not measured.dangerous:
        # Its rate must stay out of the totals, where it would raise the SPFM.
        return AssessedRow(row, "claimed", measured, 0.0, 0.0, claimed, claimed, claimed, support, finding)
    share = measured.dangerous / measured.runs
    coverage, _ = measured.coverage_bounds(confidence)
    seen = _seen_rates(row, measured)
    bounded = _bounded_rates(row, measured, seen, share * coverage, confidence)
    return AssessedRow(row, "measured", measured, share, coverage, claimed, seen, bounded, support, finding)


def unlisted_row(mode: Measured, confidence: float) -> AssessedRow:
    """What a mode that the sheet forgot may leave undetected. Its safe and detected failures get no credit."""
    rate_fit = (mode.rate_fit or 0) * mode.share_bounds(mode.undetected, confidence)[1]
    row = FmedaRow("Not in the sheet", mode.name, rate_fit, "unrelated")
    worst = Rates(undetected_fit=rate_fit, residual_fit=rate_fit)
    support: Support = "contradicted" if mode.runs else "not measured"
    finding = "is a blind spot of the campaign, and needs a row, or --sheet-only"
    return AssessedRow(row, "not in the sheet", None, 1.0, 0.0, Rates(), worst, worst, support, finding)


def _claimed_rates(row: FmedaRow) -> Rates:
    rate_fit = row.rate_fit
    if row.effect == "dangerous":
        detected_fit = rate_fit * row.coverage
        reported_fit = detected_fit * (1.0 if row.latent_coverage is None else row.latent_coverage)
        missed_fit = rate_fit - detected_fit
        return Rates(0.0, detected_fit, missed_fit, 0.0, missed_fit, detected_fit - reported_fit, reported_fit)
    if row.effect == "latent":
        reported_fit = rate_fit * _latent_row_coverage(row)
        return Rates(no_effect_fit=rate_fit, latent_fit=rate_fit - reported_fit, reported_fit=reported_fit)
    return Rates(safe_fit=rate_fit * (row.effect == "safe"), no_effect_fit=rate_fit * (row.effect == "no effect"))


def _latent_row_coverage(row: FmedaRow) -> float:
    return row.coverage if row.latent_coverage is None else row.latent_coverage


def _latent_runs(row: FmedaRow, measured: Measured) -> float:
    """Runs cannot tell a fault that lies in wait from one that never matters, nor whether a report reaches anybody.

    So only the sheet can clear a silent run, and its latent coverage is the most that the runs can earn.
    """
    if row.effect not in ("dangerous", "latent"):
        return measured.masked + measured.waited
    stated = _latent_row_coverage(row) if row.effect == "latent" else row.latent_coverage
    untold = 0.0 if stated is None else (1 - stated) * (measured.runs - measured.violated)
    return max(measured.masked + measured.waited + measured.silent, untold)


def _seen_rates(row: FmedaRow, measured: Measured) -> Rates:
    run_fit = row.rate_fit / measured.runs
    harmless = measured.runs - measured.dangerous
    safe = measured.safe_state * (row.effect in ("safe", "dangerous"))
    latent = _latent_runs(row, measured)
    return Rates(
        safe_fit=run_fit * safe,
        detected_fit=run_fit * measured.detected,
        undetected_fit=run_fit * measured.undetected,
        no_effect_fit=run_fit * (harmless - safe),
        residual_fit=run_fit * measured.violated,
        latent_fit=run_fit * latent,
        reported_fit=run_fit
        * min(measured.detected + measured.safe_detected, measured.runs - measured.violated - latent),
    )


def _bounded_rates(row: FmedaRow, measured: Measured, seen: Rates, detected_share: float, confidence: float) -> Rates:
    def at_most_fit(hits: float) -> float:
        return row.rate_fit * measured.share_bounds(hits, confidence)[1]

    # Bounding the misses among all runs also covers the uncertainty about how many runs are dangerous.
    undetected_fit = at_most_fit(measured.undetected)
    detected_fit = min(row.rate_fit * detected_share, row.rate_fit - undetected_fit)
    left_fit = max(0.0, row.rate_fit - undetected_fit - detected_fit)
    safe_fit = min(seen.safe_fit, left_fit)
    residual_fit = at_most_fit(measured.violated)
    latent_fit = min(at_most_fit(_latent_runs(row, measured)), row.rate_fit - residual_fit)
    return replace(
        seen,
        safe_fit=safe_fit,
        detected_fit=detected_fit,
        undetected_fit=undetected_fit,
        no_effect_fit=left_fit - safe_fit,
        residual_fit=residual_fit,
        latent_fit=latent_fit,
    )


def _judge(row: FmedaRow, measured: Measured, confidence: float) -> tuple[Support, str]:
    if not measured.runs:
        return ("not measured", "was never injected") if _claims_something(row) else ("supported", "")
    repeats = f" ({measured.samples} distinct)" * (measured.samples < measured.runs)
    if row.effect == "dangerous":
        seen = f"{measured.detected} of {measured.dangerous} dangerous runs were detected{repeats}"
        if not measured.dangerous:
            seen = f"none of {measured.runs} runs was dangerous{repeats}"
        return _judge_coverage(row.coverage, measured.coverage_bounds(confidence), seen, confidence)
    harmful = measured.violated if row.effect == "latent" else measured.dangerous
    if harmful:
        what = "violated a goal" if row.effect == "latent" else "were dangerous"
        what += f" ({measured.undecided} of them undecided or crashed)" * bool(measured.undecided)
        return "contradicted", f'is called "{row.effect}", but {harmful} of {measured.runs} runs {what}'
    if row.effect == "latent":
        reported = measured.detected + measured.safe_detected
        seen = f"{reported} of {measured.runs} runs were reported{repeats}"
        bounds = measured.share_bounds(reported, confidence)
        if (judged := _judge_coverage(_latent_row_coverage(row), bounds, seen, confidence))[0] != "supported":
            return judged
    lacks_safe_state = row.effect == "safe" and measured.safe_state < measured.runs
    if lacks_safe_state and measured.share_bounds(measured.safe_state, confidence)[0] < HARMLESS_SHARE_TO_SHOW:
        brought = f"{measured.safe_state} of {measured.runs} runs brought the safe state"
        return "not shown", f'is called "safe", but {brought}; the others count as no effect'
    if measured.share_bounds(measured.runs, confidence)[0] < HARMLESS_SHARE_TO_SHOW:
        needed = runs_to_show(HARMLESS_SHARE_TO_SHOW, confidence)
        return "not shown", f'is called "{row.effect}" on {measured.runs} harmless runs{repeats}; that takes {needed}'
    return "supported", ""


def _judge_coverage(claim: float, bounds: tuple[float, float], seen: str, confidence: float) -> tuple[Support, str]:
    lower, upper = bounds
    if claim <= lower:
        return "supported", ""
    words = f"claims {claim * 100:g} %, and {seen}"
    if claim > upper:
        return "contradicted", words
    needed = runs_to_show(claim, confidence)
    if needed is None:
        return "not shown", f"{words}; no number of runs can show 100 %"
    return "not shown", words + f"; the claim takes {needed} without a miss" * (upper == 1)


def _claims_something(row: FmedaRow) -> bool:
    return row.effect != "dangerous" or row.coverage > 0
