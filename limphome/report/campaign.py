"""The report of a campaign. Its first screen gives the claim, and what to fix next."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from limphome.campaign import Coverage, Measurement, Outcome, Result
from limphome.campaign.system import ModeInfo
from limphome.campaign.worker import Traces
from limphome.faults.kinds import facts_of
from limphome.report import campaign_plots
from limphome.report.advice import Advice, advise, always_caught, margin_words, runs, span
from limphome.report.page import Appendix, Section, fragment, number, percent, section, write_page

FIRST_SCREEN_ROWS = 7
MOST_ROWS_PLOTTED = 40
MOST_RUNS_LISTED = 30
MOST_MARGINS = 10


class BlindSpot(NamedTuple):
    rank: int
    mode: ModeInfo
    coverage: Coverage
    advice: Advice


@dataclass(frozen=True)
class CampaignReport:
    """`command` gives the command line that repeats an experiment."""

    measurement: Measurement
    coverage_target: float | None
    command: Callable[[int], str]
    appendix: Appendix | None = None

    @cached_property
    def blind_spots(self) -> list[BlindSpot]:
        found = self.measurement
        ranked = enumerate(found.blind_spots, 1)
        return [BlindSpot(rank, mode, found.modes[mode.name], advise(found, mode)) for rank, mode in ranked]

    @property
    def target_met(self) -> bool | None:
        return None if self.coverage_target is None else self.measurement.meets(self.coverage_target)

    @property
    def missed(self) -> bool:
        """Whether the coverage target is missed, or a level that a goal needs."""
        return self.target_met is False or bool(self.appendix and self.appendix.missed)

    @property
    def claims(self) -> dict[str, int]:
        """As `Measurement.claims` has them."""
        target = {} if self.target_met is None else {"the coverage target": int(self.target_met)}
        return {**(self.appendix.claims if self.appendix else {}), **target}

    def to_json(self) -> dict[str, object]:
        return {**self.measurement.to_json(), "coverage_target": self.coverage_target, "target_met": self.target_met}

    def to_plot(self, most: int) -> list[int]:
        """The experiments whose traces the report would show."""
        examples = (spot.advice.example for spot in self.blind_spots)
        traceless = (Outcome.CRASHED, Outcome.NOT_INJECTED)
        return [each.id for each in examples if each and each.outcome not in traceless][:most]

    def warnings(self) -> list[str]:
        """What a reader must know before trusting the figures."""
        found = self.measurement
        counts = Counter(result.outcome for result in found.results)
        untried = sum(not mode.runs for mode in found.modes.values())
        warnings = []
        if not found.finished:
            done = f"{len(found.results):,} of {found.planned:,} experiments"
            warnings.append(f"The campaign stopped after {done}, and supports no claim. The same command finishes it.")
        warnings += found.doubts
        if undecided := Counter(each.cause for each in found.results if each.outcome is Outcome.UNDECIDED):
            warnings.append(
                f"Undecided at the horizon, and counted as dangerous undetected: {runs(undecided.total())}. "
                f"The commonest cause: {undecided.most_common(1)[0][0]}."
            )
        for outcome in (Outcome.CRASHED, Outcome.NOT_INJECTED, Outcome.REACTION):
            if counts[outcome]:
                warnings.append(
                    f"Flagged, and counted as dangerous undetected: {outcome.words} ({runs(counts[outcome])})."
                )
        if untried:
            warnings.append(
                f"{untried} of {len(found.modes)} failure modes had no run. The claim and the residual rate count them "
                "as dangerous and undetected."
            )
        return warnings

    def target_line(self) -> str:
        if self.coverage_target is None:
            return ""
        verb = "met" if self.target_met else "missed"
        why = ", because the result is unreliable" * bool(self.measurement.doubts)
        return f"The coverage target of {self.coverage_target * 100:g} % is {verb}{why}."

    def residual_bound(self) -> str:
        """With an FMEDA, its bound is the one to quote, so the campaign's own is not set beside it."""
        if self.appendix and self.appendix.undetected_upper_fit is not None:
            return f"at most {number(self.appendix.undetected_upper_fit)} in the FMEDA"
        return f"at most {number(self.measurement.overall.residual_fit_upper)}"

    @property
    def dangerous_runs(self) -> int:
        return sum(mode.dangerous for mode in self.measurement.modes.values())

    def false_alarm_rate(self) -> str:
        found = self.measurement
        rate = f", about {number(found.false_alarms_per_h, 2)} an hour" * bool(found.false_alarms)
        return f"in {number(found.fault_free_hours, 2)} h without a fault{rate}"

    def write(self, path: Path, traces: Mapping[int, Traces]) -> None:
        found, spots = self.measurement, self.blind_spots
        sections = [self._fix_next(spots)]
        if spots:
            plots = {number: campaign_plots.missed_run(each) for number, each in traces.items()}
            sections.append(self._section("Blind spots", "campaign_spots.html", spots=spots, plots=plots))
        sections += [self._modes(), self._section("Monitors", "campaign_monitors.html"), *self._sizes(), *self._times()]
        if found.pairs:
            sections.append(self._section("Latent faults", "campaign_pairs.html"))
        flagged = [result for result in found.results if result.cause or result.outcome is Outcome.REACTION]
        if flagged or found.on_bench:
            title = "Bench" if found.on_bench else "Flagged runs"
            sections.append(self._section(title, "campaign_flagged.html", flagged=flagged, most=MOST_RUNS_LISTED))
        sections.append(self._section("False alarms", "campaign_alarms.html", most=MOST_RUNS_LISTED))
        sections.append(self._assumptions())
        lead = fragment("campaign_lead.html", found=found, overall=found.overall, report=self)
        subtitle = f"diagnostic coverage from {len(found.results):,} fault injections"
        sections += self.appendix.sections if self.appendix else ()
        write_page(path, found.system.name, sections, subtitle=subtitle, lead=lead, overwrite=True)

    def _section(self, title: str, template: str, **context: object) -> Section:
        """Each template sees the measurement as `found`, and this report."""
        return section(title, template, found=self.measurement, report=self, **context)

    def _fix_next(self, spots: Sequence[BlindSpot]) -> Section:
        total_fit = _residual_fit(spots)
        by_kind: defaultdict[str, list[BlindSpot]] = defaultdict(list)
        # Where no few modes stand out, as on a recording, the kinds of fault say more.
        if _residual_fit(spots[:FIRST_SCREEN_ROWS]) < total_fit / 3:
            for spot in spots:
                by_kind[spot.mode.kind].append(spot)
        kinds = [(_residual_fit(alike), kind, facts_of(kind).usual_check, alike) for kind, alike in by_kind.items()]
        return self._section(
            "What to fix next",
            "campaign_next.html",
            spots=spots[:FIRST_SCREEN_ROWS],
            others=spots[FIRST_SCREEN_ROWS:],
            kinds=sorted(kinds, key=lambda row: -row[0]),
            unproven=[mode for mode in self.measurement.modes.values() if mode.dc is None],
            total_fit=total_fit,
        )

    def _modes(self) -> Section:
        found = self.measurement
        catchers = {
            mode.name: Counter(name for result in found.by_mode[mode.name] for name in result.catchers).most_common()
            for mode in found.system.modes
        }
        return self._section("Failure modes", "campaign_modes.html", catchers=catchers)

    def _sizes(self) -> list[Section]:
        found = self.measurement
        modes = [mode for mode in found.system.modes if found.sizes[mode.name]]
        modes.sort(key=lambda mode: (-found.modes[mode.name].residual_fit, -found.modes[mode.name].dangerous_share))
        if not modes:
            return []
        rows = [
            (
                mode.name,
                always_caught(found.sizes[mode.name], mode.size_unit),
                ", ".join(span(side.missed, mode.size_unit) for side in found.sizes[mode.name] if side.missed),
            )
            for mode in modes
        ]
        plot = campaign_plots.sizes(found, modes[:MOST_ROWS_PLOTTED])
        return [self._section("Fault sizes", "campaign_sizes.html", rows=rows, plot=plot, plotted=MOST_ROWS_PLOTTED)]

    def _times(self) -> list[Section]:
        found = self.measurement
        timed: dict[str, list[Result]] = {
            mode.name: reported
            for mode in found.system.modes
            if (reported := [each for each in found.by_mode[mode.name] if each.reports and each.outcome.dangerous])
        }
        if not timed:
            return []
        slowest = sorted(timed, key=lambda name: -max(result.reports[0][1] for result in timed[name]))
        plot = campaign_plots.detection_times(
            {name: timed[name] for name in slowest[:MOST_ROWS_PLOTTED]}, found.system.goals
        )
        hidden = max(len(timed) - MOST_ROWS_PLOTTED, 0)
        return [self._section("Detection times", "campaign_times.html", plot=plot, hidden=hidden, most=MOST_MARGINS)]

    def _assumptions(self) -> Section:
        found = self.measurement
        assumed_fit = sum(mode.rate_fit for mode in found.system.modes if mode.source.lower().startswith("assumed"))
        outcomes = [
            (outcome, found.overall.outcomes[outcome]) for outcome in Outcome if outcome in found.overall.outcomes
        ]
        assumed = assumed_fit / found.overall.rate_fit
        return self._section("Assumptions", "campaign_assumptions.html", assumed=assumed, outcomes=outcomes)

    def summary(self) -> list[str]:
        """The first screen's figures, for the terminal."""
        found, overall = self.measurement, self.measurement.overall
        coverage = "no claim"
        if overall.dc is not None:
            coverage = f"{percent(overall.dc)}, at least {percent(overall.dc_lower)} with 95 % confidence"
        lines = [
            f"{found.system.name}: {len(found.results):,} experiments, {overall.runs:,} of them drawn by failure rate",
            f"Coverage      {coverage} ({runs(self.dangerous_runs, 'dangerous')}, weighted by failure rate)",
            f"Residual      {number(overall.residual_fit)} of {number(overall.rate_fit)} FIT, {self.residual_bound()}",
            f"False alarms  {found.false_alarms} {self.false_alarm_rate()}",
        ]
        if found.margins:
            lines.append(f"Least margin  {margin_words(found.margins[0])}")
        if found.system.functions:
            lines.append(f"On demand     {', '.join(found.system.functions)}, as the safety function under test")
        return lines


def _residual_fit(spots: Sequence[BlindSpot]) -> float:
    return sum(spot.coverage.residual_fit for spot in spots)
