"""The whole FMEDA: a sheet's rows linked to a campaign's failure modes, assessed for the system and for each goal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

from limphome.analysis.fmeda.element import Demand, Element
from limphome.analysis.fmeda.goals import (
    SafetyGoal,
    contradict_goal_column,
    find_goal,
    goals_by_part,
    goals_in,
    rows_for_goal,
)
from limphome.analysis.fmeda.links import link_rows, other_rates, rates_by_mode
from limphome.analysis.fmeda.metrics import Metrics, WorstMetrics
from limphome.analysis.fmeda.rows import AssessedRow, Measured, assess_row, unlisted_row
from limphome.analysis.fmeda.sheet import FmedaRow, read_sheet
from limphome.analysis.fmeda.tolerance import MeasuredPair, Tolerance, contradict_by_pairs, judge_tolerance
from limphome.analysis.fmeda.totals import Totals
from limphome.analysis.integrity import ElementType
from limphome.analysis.quantities import require_confidence
from limphome.errors import InputError, unknown

DEFAULT_CONFIDENCE = 0.95
_SHARES = ("total", "dangerous", "detected", "undetected", "safe")


@dataclass(frozen=True)
class CampaignEvidence:
    """What a campaign tells beside its counts: its goals and pairs, and whether a safety function acts `on_demand`.

    `unreliable` has the reasons, if any, why no verdict may rest on it.
    """

    goals: Sequence[SafetyGoal] = ()
    pairs: Sequence[MeasuredPair] = ()
    on_demand: bool = False
    unreliable: Sequence[str] = ()
    warnings: Sequence[str] = ()


@dataclass(eq=False, repr=False)
class GoalFmeda(Totals):
    """The assessment of one safety goal."""

    goal: SafetyGoal = field(kw_only=True)

    @property
    def goals(self) -> "tuple[GoalFmeda, ...]":
        return (self,)

    @property
    def needs(self) -> dict[str, bool]:
        """The levels that the goal says it needs, and whether each is met."""
        sil, asil = self.goal.sil, self.goal.asil
        needs = {f"SIL {sil}": self.meets_sil(sil)} if sil else {}
        return needs | ({asil if asil == "QM" else f"ASIL {asil}": self.meets_asil(asil)} if asil else {})

    @property
    def missed(self) -> list[str]:
        return [f'{level} of the goal "{self.goal.name}"' for level, is_met in self.needs.items() if not is_met]


class Fmeda(Totals):
    """The rows, assessed, with their totals four ways. The `verdict` is the one to quote.

    `measured` has a campaign's counts for each failure mode. A row is linked to the mode that its `fault` names, or
    else to one that has the row's own name. A row with no link keeps its claim, unless `measured_only` makes it
    dangerous and undetected. A mode that is in no row and was missed adds its undetected rate, and nothing else,
    unless `sheet_only` says that the rows are meant to be a part of the campaign's system.

    Each goal of the `evidence`, or else of the sheet, has an assessment of its own in `goals`. The rows, the rates and
    the DC are then still those of the whole system, and the other figures are the worst of any goal.
    """

    def __init__(
        self,
        rows: Sequence[FmedaRow],
        measured: Sequence[Measured] | None = None,
        *,
        element: Element | None = None,
        confidence: float = DEFAULT_CONFIDENCE,
        measured_only: bool = False,
        sheet_only: bool = False,
        evidence: CampaignEvidence | None = None,
    ) -> None:
        require_confidence(confidence)
        element, evidence = element or Element(), evidence or CampaignEvidence()
        links = link_rows(rows, measured) if measured is not None else [None] * len(rows)
        self._linked = {link.name for link in links if link}
        self._sheet_only = sheet_only
        self._pairs = [pair for pair in evidence.pairs if self._counts(pair.first) and self._counts(pair.second)]
        if measured_only:
            links = [
                link or (None if row.effect == "unrelated" else Measured("", 0, 0, 0))
                for row, link in zip(rows, links, strict=True)
            ]
        listed = [assess_row(row, link, confidence) for row, link in zip(rows, links, strict=True)]
        listed = contradict_by_pairs(listed, self._pairs)
        goals = evidence.goals or goals_in(rows)
        self._goals_are_claims = not evidence.goals
        named = goals_by_part(rows, [goal.name for goal in goals])
        for goal in goals:
            listed = contradict_goal_column(listed, goal, named)
        modes = measured or ()
        super().__init__(
            rows=(*listed, *self._unlisted_rows(modes, confidence)),
            element=element,
            tolerance=self._judge_tolerance(element, modes),
            confidence=confidence,
            has_campaign=measured is not None,
            on_demand=evidence.on_demand,
            unreliable=list(evidence.unreliable),
            warnings=other_rates(rates_by_mode(listed)),
        )
        self.warnings += [self._unlisted_warning(mode) for mode in modes if mode.name not in self._linked]
        if self.used_element.low_demand and element.proof_test_h is None:
            self.warnings.append(
                f"No proof test interval is given, so the PFD takes the lifetime of {element.lifetime_h:,.10g} h. "
                'Give it above the header, like "Proof test interval, 1 year", or with --proof-test.'
            )
        if goals and self._goals_are_claims:
            self.warnings.append(
                'No runs check the column "Goal", so it only groups the rows, and the verdict is no better than that '
                "of the whole sheet."
            )
        elif len(goals) > 1 and (unassigned_fit := _unassigned_fit(listed, named)):
            self.warnings.append(
                f"Rows with {unassigned_fit:.4g} FIT have no runs and name no goal, so their claims count for every "
                'goal, and may raise the figures of one that they have nothing to do with. Fill in a column "Goal".'
            )
        self.warnings += [
            f'A fault violated the goal "{goal.name}" with no demand, so its SIL follows the PFH and not the PFD.'
            for goal in goals
            if goal.needs_no_demand and self.used_element.low_demand
        ]
        self.warnings += [*evidence.warnings, *self.unreliable]
        self.goals = tuple(self._assess_goal(goal, listed, modes, named) for goal in goals)
        self.threatened = not goals or self._goals_are_claims or any(goal.threatened for goal in self.goals)
        self.warnings += [_not_threatened(each.goal) for each in self.goals if not each.threatened]
        self.warnings += filter(None, [self.tolerance.finding])

    def _counts(self, fault: str) -> bool:
        return fault in self._linked or not self._sheet_only

    def _is_added(self, mode: Measured) -> bool:
        is_blind = bool(mode.rate_fit and (mode.undetected or not mode.runs))
        return is_blind and mode.name not in self._linked and not self._sheet_only

    def _unlisted_rows(self, modes: Sequence[Measured], confidence: float) -> list[AssessedRow]:
        return [unlisted_row(mode, confidence) for mode in modes if self._is_added(mode)]

    def _unlisted_warning(self, mode: Measured) -> str:
        runs = f"{mode.undetected} of its {mode.runs} runs were dangerous and undetected"
        effect = "the verdict leaves it out"
        if self._is_added(mode):
            added = unlisted_row(mode, self.confidence)
            effect = f"the verdict adds the {added.row.rate_fit:.3g} FIT that it may leave undetected"
        return f'The fault "{mode.name}" is in no row, so {effect}; {runs if mode.runs else "it has no runs"}.'

    def _judge_tolerance(self, element: Element, modes: Sequence[Measured]) -> Tolerance:
        return judge_tolerance(element.fault_tolerance, [m for m in modes if self._counts(m.name)], self._pairs)

    def _assess_goal(
        self, goal: SafetyGoal, listed: Sequence[AssessedRow], modes: Sequence[Measured], named: Mapping[str, set[str]]
    ) -> GoalFmeda:
        # A mode that has no counts for the goal keeps those of any goal.
        by_name = {mode.name: mode for mode in (*modes, *(goal.modes or ()))}
        own_modes = list(by_name.values())
        own = [
            assess_row(each.row, each.measured and by_name.get(each.measured.name, each.measured), self.confidence)
            for each in listed
        ]
        rows = (*rows_for_goal(goal, own, listed, named), *self._unlisted_rows(own_modes, self.confidence))
        threatened = any(mode.dangerous and self._counts(mode.name) for mode in own_modes) or any(
            each.seen.dangerous_fit and (self._goals_are_claims or each.row.part in named) for each in rows
        )
        tolerance = self._judge_tolerance(self.element, own_modes)
        warnings = [*self.warnings, *filter(None, [tolerance.finding]), *[_not_threatened(goal)] * (not threatened)]
        common = (self.confidence, self.has_campaign, self.on_demand, self.unreliable)
        element = replace(self.element, demand="high") if goal.needs_no_demand else self.element
        return GoalFmeda(rows, element, tolerance, *common, warnings, threatened, goal=goal)

    def _finish(self, view: str, metrics: Metrics) -> Metrics:
        figures: list[Metrics] = [getattr(goal, view) for goal in self.goals if goal.threatened]
        if not figures:
            return metrics
        # Unchecked, a misspelt name would make two goals of one, and give each a part of its rate.
        return WorstMetrics(**vars(metrics), goals=(*figures, *[metrics] * self._goals_are_claims))

    def of_goal(self, name: str) -> GoalFmeda:
        """Raises InputError."""
        by_name = {each.goal.name: each for each in self.goals}
        if (found := find_goal(name, list(by_name))) is None:
            hint = '; goals come from a campaign, or from a column "Goal"' * (not by_name)
            raise InputError(unknown("goal", name, by_name) + hint)
        return by_name[found]

    @property
    def deciding(self) -> Totals:
        """The goal with the lowest SIL, then ASIL, then SPFM; or the whole sheet, if no goal's verdict is as low."""

        def rank(metrics: Metrics) -> tuple[int, str, float]:
            return metrics.sil, metrics.asil or "", metrics.spfm or 0

        candidates: list[Totals] = [goal for goal in self.goals if goal.threatened]
        if self._goals_are_claims and candidates:
            candidates.append(Totals(**{each.name: getattr(self, each.name) for each in fields(Totals)}))
        return min(candidates, key=lambda each: rank(each.verdict), default=self)

    @property
    def missed(self) -> list[str]:
        """The levels that goals need and do not reach."""
        return [level for goal in self.goals for level in goal.missed]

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


Assessment = Fmeda | GoalFmeda


def missed_levels(fmeda: Assessment, sil: int | None, asil: str | None) -> list[str]:
    """Of these targets, and of the levels that the goals need."""
    missed = [f"SIL {sil}"] * bool(sil and not fmeda.meets_sil(sil))
    return missed + [f"ASIL {asil}"] * bool(asil and not fmeda.meets_asil(asil)) + fmeda.missed


def _unassigned_fit(rows: Sequence[AssessedRow], named: Mapping[str, set[str]]) -> float:
    return sum(each.seen.total_fit for each in rows if each.basis == "claimed" and each.row.part not in named)


def _not_threatened(goal: SafetyGoal) -> str:
    return f'No fault threatened the goal "{goal.name}", so it has no verdict. Add the faults that can violate it.'


def load_fmeda(
    path: str | PathLike[str],
    measured: Sequence[Measured] | None = None,
    *,
    sheet: str | None = None,
    rate_unit: str = "",
    element_type: ElementType | None = None,
    fault_tolerance: int | None = None,
    lifetime_h: float | None = None,
    confidence: float | None = None,
    measured_only: bool = False,
    sheet_only: bool = False,
    proof_test_h: float | None = None,
    mttr_h: float | None = None,
    beta: float | None = None,
    demand: Demand | None = None,
    evidence: CampaignEvidence | None = None,
) -> Fmeda:
    """Read and assess a CSV or xlsx sheet. A setting that is given replaces the sheet's. Raises InputError."""
    rows, settings = read_sheet(Path(path), sheet=sheet, rate_unit=rate_unit)
    given: dict[str, Any] = {
        "type": element_type,
        "fault_tolerance": fault_tolerance,
        "lifetime_h": lifetime_h,
        "proof_test_h": proof_test_h,
        "mttr_h": mttr_h,
        "beta": beta,
        "demand": demand,
    }
    element = replace(settings.element, **{name: value for name, value in given.items() if value is not None})
    if confidence is None:
        confidence = settings.confidence or DEFAULT_CONFIDENCE
    require_confidence(confidence)
    try:
        fmeda = Fmeda(
            rows,
            measured,
            element=element,
            confidence=confidence,
            measured_only=measured_only,
            sheet_only=sheet_only,
            evidence=evidence,
        )
    except InputError as error:
        raise InputError(error.problem, path, error.place) from error
    for each in (fmeda, *fmeda.goals):
        each.warnings += settings.warnings
    return fmeda
