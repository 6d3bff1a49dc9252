"""How often each 95 % bound holds, over many seeds of small campaigns on systems whose answers are known.

The systems are those of `limphome validate` with noise, a dormant fault, a drift and a rare mode. The exit status is 1
if a bound holds in fewer than 95 % of the campaigns, beyond sampling error.
"""

import argparse
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from statistics import mean

from scipy.stats import binom

from limphome.campaign import Measurement
from limphome.campaign.bounds import CONFIDENCE
from limphome.campaign.experiments import Draw
from limphome.campaign.procedure import Runner
from limphome.campaign.runs import Runs
from limphome.campaign.sources import ModelSource, Subject
from limphome.campaign.survey import survey, with_surveys
from limphome.validation.checks import FinishedCampaign
from limphome.validation.known import KnownSystem, sheet_of
from limphome.validation.run import write_system
from limphome.validation.systems import SYSTEMS

RUNS = {"noise": 30, "dormant": 30, "drift_race": 8, "mixed_modes": 20}
# The chance that sound bounds fail this benchmark. All of its rows share it.
RISK = 0.01
SEEDS_PER_BATCH = 10


@dataclass(frozen=True)
class Bound:
    """A lower bound on a share, or an upper bound on a rate. None is no claim, which cannot be wrong."""

    name: str
    value: float | None
    truth: float
    is_rate: bool = False

    @property
    def holds(self) -> bool:
        return self.value is None or (self.value >= self.truth if self.is_rate else self.value <= self.truth)

    def written(self, value: float) -> str:
        return f"{value:.1f} FIT" if self.is_rate else f"{value * 100:.1f} %"


def measure_here(subject: Subject, runs: int, seed: int) -> Measurement:
    """A campaign's experiments in this process, since starting a worker would take longer than they do."""
    rules = subject.opened.rules
    plain, tracing = (Runs(partial(subject.new_target, rules.functions, record)) for record in (False, True))
    draw = Draw(subject.opened.space, runs, seed)
    rules = with_surveys(rules, [survey(plain, tracing, rules, setting) for setting in draw.settings.values()])
    runner = Runner(partial(subject.new_target, rules.functions, False), rules)
    draw = replace(draw, space=replace(subject.opened.space, has_noise=rules.has_noise))
    results = [runner.run(experiment) for experiment in draw.experiments()]
    return Measurement(subject.opened.system, seed, runs, len(results), {}, [], results)


def bounds_of(system: KnownSystem, evidence: FinishedCampaign) -> Iterator[Bound]:
    found, verdict = evidence.measurement, evidence.fmeda.verdict
    assert system.dc is not None
    yield Bound("dc_lower", found.overall.dc_lower, system.dc)
    yield Bound("residual_fit_upper", found.overall.residual_fit_upper, system.residual_fit, is_rate=True)
    for mode in system.modes:
        row, residual_fit = found.modes[mode.name], mode.rate_fit * mode.residual_share
        yield Bound(f"{mode.name}: dc_lower", row.dc_lower, mode.dc)
        yield Bound(f"{mode.name}: residual_fit_upper", row.residual_fit_upper, residual_fit, is_rate=True)
    yield Bound("FMEDA: λDU", verdict.rates.undetected_fit, system.residual_fit, is_rate=True)
    # In these systems no harmless fault brings the safe state, and none is masked.
    yield Bound("FMEDA: SFF", verdict.sff, system.dc)
    yield Bound("FMEDA: SPFM", verdict.spfm, 1 - system.residual_fit / system.rate_fit)


def batch(name: str, seeds: range) -> list[Bound]:
    system = replace(SYSTEMS[name], sheet=sheet_of(SYSTEMS[name].modes))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        subject = ModelSource(write_system(system, folder, seeds[0])).open()
        campaigns = (FinishedCampaign(measure_here(subject, RUNS[name], seed), folder) for seed in seeds)
        return [bound for evidence in campaigns for bound in bounds_of(system, evidence)]


def report(rows: dict[tuple[str, str], list[Bound]], seeds: int) -> bool:
    """Print each bound's share. True if none is too low."""
    fewest = int(binom.ppf(RISK / len(rows), seeds, CONFIDENCE))
    print(f"{'system':12} {'bound':30} {'truth':>10} {'mean bound':>10}  holds")
    met = True
    for (system, name), bounds in rows.items():
        held, first = sum(bound.holds for bound in bounds), bounds[0]
        values = [bound.value for bound in bounds if bound.value is not None]
        typical = first.written(mean(values)) if values else "none"
        # Bounds that claim nothing always hold, and would show nothing.
        is_met = held >= fewest and bool(values)
        met &= is_met
        share = f"{held} of {seeds}, {held / seeds * 100:.1f} %{'' if is_met else '  MISSED'}"
        print(f"{system:12} {name:30} {first.written(first.truth):>10} {typical:>10}  {share}")
    print(f"95 % within sampling error takes {fewest} of {seeds}; the target is {'met' if met else 'MISSED'}")
    return met


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200, help="the campaigns for each system")
    parser.add_argument("--jobs", type=int, default=2, help="how many processes")
    options = parser.parse_args()
    if min(options.seeds, options.jobs) < 1:
        parser.error("--seeds and --jobs must be at least 1")

    start_s, seeds = time.perf_counter(), range(1, options.seeds + 1)
    parts = [seeds[start : start + SEEDS_PER_BATCH] for start in range(0, len(seeds), SEEDS_PER_BATCH)]
    rows: dict[tuple[str, str], list[Bound]] = defaultdict(list)
    with ProcessPoolExecutor(options.jobs) as pool:
        batches = [(name, pool.submit(batch, name, part)) for name in RUNS for part in parts]
        for name, coming in batches:
            for bound in coming.result():
                rows[name, bound.name].append(bound)
    met = report(rows, options.seeds)
    print(f"{len(RUNS) * options.seeds} campaigns in {time.perf_counter() - start_s:.0f} s")
    sys.exit(0 if met else 1)


if __name__ == "__main__":
    main()
