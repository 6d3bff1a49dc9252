"""A system whose answer is known: its files, the truth of each failure mode, and the checks that follow from it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib import resources

import tomlkit

from limphome.campaign import Coverage, Outcome
from limphome.validation.checks import SHEET, Check, FinishedCampaign, Range, binomial_range, is_random, share_check

CAMPAIGN, MONITORS = "campaign.toml", "monitors.toml"

Table = Mapping[str, object]


@dataclass(frozen=True)
class Mode:
    """A `[[fault]]` table, with the true share of its failures that are `dangerous`, and the true coverage of those.

    `outcome` is an outcome whose share of all runs is known too.
    """

    name: str
    fault: Table
    dangerous: float
    dc: float = 0.0
    rate_fit: float = 100
    outcome: tuple[Outcome, float] | None = None

    @property
    def residual_share(self) -> float:
        return self.dangerous * (1 - self.dc)

    def checks(self) -> Iterator[Check]:
        def row(evidence: FinishedCampaign) -> Coverage:
            return evidence.measurement.modes[self.name]

        def of_all_runs(words: str, expected: float, counted: Sequence[Outcome]) -> Check:
            def read(evidence: FinishedCampaign) -> float | None:
                found = row(evidence)
                return sum(found.outcomes.get(each, 0) for each in counted) / found.runs if found.runs else None

            return share_check(f"{self.name}: {words}", expected, read, lambda evidence: row(evidence).runs)

        yield of_all_runs("dangerous runs", self.dangerous, [each for each in Outcome if each.dangerous])
        if self.dangerous:
            yield share_check(f"{self.name}: coverage", self.dc, lambda e: row(e).dc, lambda e: row(e).dangerous)
        if self.outcome:
            outcome, share = self.outcome
            yield of_all_runs(f'runs that are "{outcome.value}"', share, [outcome])


@dataclass(frozen=True)
class KnownSystem:
    """`model` is a file of `models`, and may name a function as a campaign file does. `sheet` is an FMEDA as CSV."""

    name: str
    shows: str
    derivation: str
    model: str
    scenarios: Sequence[Table]
    monitors: Sequence[Table]
    modes: Sequence[Mode]
    runs: int = 15
    sheet: str = ""
    more_checks: Sequence[Check] = ()

    @property
    def rate_fit(self) -> float:
        return math.fsum(mode.rate_fit for mode in self.modes)

    @property
    def residual_fit(self) -> float:
        return math.fsum(mode.rate_fit * mode.residual_share for mode in self.modes)

    @property
    def detected_fit(self) -> float:
        return math.fsum(mode.rate_fit * mode.dangerous * mode.dc for mode in self.modes)

    @property
    def dc(self) -> float | None:
        dangerous_fit = self.detected_fit + self.residual_fit
        return self.detected_fit / dangerous_fit if dangerous_fit else None

    @property
    def checks(self) -> list[Check]:
        return [*(check for mode in self.modes for check in mode.checks()), *self._totals(), *self.more_checks]

    def files(self, seed: int) -> dict[str, str]:
        """All that a campaign needs, by file name."""
        model_file = self.model.partition(":")[0]
        campaign = {
            "name": self.name,
            "model": self.model,
            **({"fmeda": SHEET} if self.sheet else {}),
            "runs": self.runs,
            "seed": seed,
            "scenario": self.scenarios,
            "fault": [{"name": mode.name, **mode.fault, "rate": f"{mode.rate_fit:g} FIT"} for mode in self.modes],
        }
        inputs = [{"name": name} for name in sorted({name for each in self.monitors for name in _signals(each)})]
        return {
            model_file: (resources.files(__package__) / "models" / model_file).read_text(encoding="utf-8"),
            MONITORS: tomlkit.dumps({"input": inputs, "monitor": self.monitors}),
            CAMPAIGN: tomlkit.dumps(campaign),
            **({SHEET: self.sheet} if self.sheet else {}),
        }

    def _totals(self) -> Iterator[Check]:
        random = sum(is_random(mode.residual_share) for mode in self.modes)

        def chance(evidence: FinishedCampaign, risk: float) -> Range:
            low_fit = high_fit = 0.0
            for mode in self.modes:
                runs = evidence.measurement.modes[mode.name].runs
                low, high = binomial_range(mode.residual_share, runs, risk / random)
                low_fit, high_fit = low_fit + mode.rate_fit * low, high_fit + mode.rate_fit * high
            return low_fit, high_fit

        yield Check(
            "Residual rate",
            "FIT",
            self.residual_fit,
            lambda e: e.measurement.overall.residual_fit,
            chance if random else None,
        )
        # A quotient of two random sums has no exact range. Its parts are checked above.
        certain = not any(is_random(mode.dangerous) or is_random(mode.dc) for mode in self.modes)
        if certain and self.dc is not None:
            yield Check("Overall coverage", "%", self.dc, lambda evidence: evidence.measurement.overall.dc)


def sheet_of(modes: Sequence[Mode], *settings: str, latent_coverage: str = "") -> str:
    """An FMEDA that fears every mode and claims no coverage, so that all credit comes from the runs."""
    header = "Part,Mode,Rate (FIT),Effect,Latent coverage (%),Fault"
    rows = [f"{mode.name},fails,{mode.rate_fit:g},dangerous,{latent_coverage},{mode.name}" for mode in modes]
    return "\n".join([*settings, header, *rows, ""])


def _signals(monitor: Table) -> list[str]:
    several = monitor.get("signals")
    return several if isinstance(several, list) else [str(monitor["signal"])]
