"""Drawing a campaign's experiments from its seed. All are fixed before the first is run."""

import hashlib
import heapq
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from itertools import accumulate
from random import Random

from limphome.experiment.tables import Scenario
from limphome.experiment.target import Variable
from limphome.faults import Fault
from limphome.faults.modes import FailureMode, Pair

# With no miss, 29 dangerous runs support a claim of 90 % and 299 one of 99 %.
FEWEST_PER_MODE, MOST_PER_MODE = 30, 300
# A model with noise gets further golden runs, for false alarms: up to so many for each experiment, and so many steps.
GOLDEN_RUNS_PER_RUN, GOLDEN_STEPS, MOST_GOLDEN_RUNS = 10, 50_000, 500


class Group(StrEnum):
    """Why an experiment is run. Only the sample gives the overall figure."""

    SAMPLE = "sample"
    SUPPLEMENTARY = "top-up"
    PAIR = "pair"


@dataclass(frozen=True, slots=True, order=True)
class RunSetting:
    """A scenario with one noise seed. Without noise, all of its experiments share one golden run."""

    scenario: str
    noise_seed: int
    duration_us: int


@dataclass(frozen=True, slots=True)
class Experiment:
    """One fault, or a pair, in one setting, watched at least until `end_us`. `mode` names a failure mode or a pair.

    `leftovers` are variables that the fault has changed in an earlier run, and with which this one starts.
    """

    id: int
    group: Group
    mode: str
    setting: RunSetting
    faults: tuple[Fault, ...]
    end_us: int
    has_noise: bool = False
    leftovers: tuple[tuple[str, Variable], ...] = ()
    is_carried: bool = False  # the fault began in an earlier run

    @property
    def onset_us(self) -> int:
        return self.faults[0].onset_us if self.faults else 0

    @property
    def likeness(self) -> str:
        """The same for experiments that repeat one deterministic run."""
        noise_seed = self.setting.noise_seed if self.has_noise else 0
        drawn = self.setting.scenario, noise_seed, [replace(fault, seed=0) for fault in self.faults]
        return hashlib.blake2b(repr(drawn).encode(), digest_size=8).hexdigest()


@dataclass(frozen=True)
class FaultSpace:
    """What experiments are drawn from. With `window_us`, a run ends so long after its onset.

    `step_us` is the shortest period in the model, and so a measure of what a run costs.
    """

    scenarios: tuple[Scenario, ...]
    modes: tuple[FailureMode, ...]
    pairs: tuple[Pair, ...] = ()
    window_us: int | None = None
    has_noise: bool = True
    step_us: int = 1
    most_supplementary: int | None = None

    @property
    def rows(self) -> dict[str, FailureMode | Pair]:
        """The modes, the most frequent first, and then the pairs."""
        modes = sorted(self.modes, key=lambda mode: -mode.rate_fit)
        return {**{mode.name: mode for mode in modes}, **{pair.name: pair for pair in self.pairs}}

    def end_us(self, setting: RunSetting, onset_us: int) -> int:
        return min(onset_us + (self.window_us or setting.duration_us), setting.duration_us)


@dataclass(frozen=True)
class Draw:
    """One seed's experiments: `runs` in proportion to the failure rates, and at most as many supplementary runs."""

    space: FaultSpace
    runs: int
    seed: int

    @cached_property
    def settings(self) -> dict[str, RunSetting]:
        """Each scenario's first golden run."""
        return {scenario.name: self._golden(scenario, 0) for scenario in self.space.scenarios}

    def further_golden_runs(self) -> Iterator[RunSetting]:
        """In proportion to the scenarios' weights, so that their false alarms give a rate."""
        scenarios, steps = self.space.scenarios, 0
        weights = list(accumulate(each.weight for each in scenarios))
        for number in range(1, min(GOLDEN_RUNS_PER_RUN * self.runs, MOST_GOLDEN_RUNS) * self.space.has_noise + 1):
            (scenario,) = self._rng("golden", number).choices(scenarios, cum_weights=weights)
            steps += scenario.duration_us // self.space.step_us
            if steps > GOLDEN_STEPS:
                return
            yield self._golden(scenario, number)

    def experiments(self) -> Iterator[Experiment]:
        modes = self.space.modes
        rates_fit = list(accumulate(mode.rate_fit for mode in modes))
        drawn: Counter[str] = Counter()
        for number in range(self.runs):
            (mode,) = self._rng("mode", number).choices(modes, cum_weights=rates_fit)
            yield self.experiment(number, Group.SAMPLE, mode, drawn[mode.name])
            drawn[mode.name] += 1
        # The row with the fewest runs is filled first, so a tight budget still reaches as many modes as it can.
        rows = list(self.space.rows.values())
        wanted = min(max(self.runs // (2 * len(modes)), FEWEST_PER_MODE), MOST_PER_MODE)
        fewest = sorted((drawn[row.name], index) for index, row in enumerate(rows))
        most = self.runs if self.space.most_supplementary is None else min(self.space.most_supplementary, self.runs)
        for number in range(self.runs, self.runs + most):
            count, index = fewest[0]
            if count >= wanted:
                return
            heapq.heapreplace(fewest, (count + 1, index))
            row = rows[index]
            yield self.experiment(number, Group.PAIR if isinstance(row, Pair) else Group.SUPPLEMENTARY, row, count)

    def experiment(self, number: int, group: Group, row: FailureMode | Pair, nth: int) -> Experiment:
        """A mode's nth experiment. It does not depend on the other modes, so two campaigns compare like with like."""
        rng = self._rng("fault", row.name, nth)
        (scenario,) = rng.choices(self.space.scenarios, [each.weight for each in self.space.scenarios])
        setting, noise_seed = self.settings[scenario.name], int(rng.random() * 2**31)
        if self.space.has_noise:
            setting = replace(setting, noise_seed=noise_seed)
        onset_us = scenario.draw_onset_us(rng)
        faults: tuple[Fault, ...]
        if isinstance(row, Pair):
            modes = {mode.name: mode for mode in self.space.modes}
            faults = modes[row.first].draw(rng, onset_us), modes[row.second].draw(rng, onset_us + row.gap.draw_us(rng))
        else:
            faults = (row.draw(rng, onset_us),)
        end_us = self.space.end_us(setting, onset_us)
        return Experiment(number, group, row.name, setting, faults, end_us, self.space.has_noise)

    def _golden(self, scenario: Scenario, number: int) -> RunSetting:
        return RunSetting(
            scenario.name, self._rng("noise", scenario.name, number).getrandbits(31), scenario.duration_us
        )

    def _rng(self, *purpose: object) -> Random:
        return Random(repr((self.seed, *purpose)))
