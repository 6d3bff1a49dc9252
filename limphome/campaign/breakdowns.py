"""What the results say about a mode's sizes, each monitor, latent faults, and the margins to the FTTI."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from limphome.campaign.bounds import lower_bound
from limphome.campaign.coverage import Coverage
from limphome.campaign.outcomes import GoalResult, Outcome, Result
from limphome.campaign.system import GoalInfo, ModeInfo, PairInfo, SystemInfo

_CAUGHT = (Outcome.DETECTED, Outcome.SAFE_DETECTED)


@dataclass(frozen=True)
class SizeRange:
    """A mode's runs on one side of the size that changes nothing.

    From `caught_from` outwards every run, `caught_runs` in all, was reported and violated no goal. `missed` spans the
    sizes that were dangerous and not detected.
    """

    upward: bool
    caught_from: float | None
    caught_runs: int
    missed: tuple[float, float] | None


def size_ranges(mode: ModeInfo, results: Sequence[Result]) -> list[SizeRange]:
    sized = [(result.size, result.outcome) for result in results if result.size is not None]
    if len({size for size, _ in sized}) < 2:
        return []
    if mode.neutral_size is None:
        return [SizeRange(True, None, 0, _missed(sized))]
    ranges = []
    for sign in (-1, 1):
        side = [(size, outcome) for size, outcome in sized if (size >= mode.neutral_size) == (sign > 0)]
        if not side:
            continue
        worst = max((sign * size for size, outcome in side if outcome not in _CAUGHT), default=float("-inf"))
        caught = [sign * size for size, _ in side if sign * size > worst]
        caught_from = sign * min(caught) if caught else None
        ranges.append(SizeRange(sign > 0, caught_from, len(caught), _missed(side)))
    return ranges


def _missed(sized: Sequence[tuple[float, Outcome]]) -> tuple[float, float] | None:
    missed = [size for size, outcome in sized if outcome.residual]
    return (min(missed), max(missed)) if missed else None


@dataclass(frozen=True)
class MonitorShare:
    """A monitor's part in the detected runs. It is alone in a run in which no other monitor reported in time.

    `alone_dc` is the share of the dangerous failure rate, and so the part of the coverage, in which it was alone.
    """

    name: str
    caught: int
    alone: int
    alone_dc: float | None
    alone_fit: float
    alone_modes: tuple[str, ...]


def monitor_shares(
    system: SystemInfo, by_mode: Mapping[str, Sequence[Result]], dangerous_fit: float
) -> list[MonitorShare]:
    caught: Counter[str] = Counter()
    alone: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for mode in system.modes:
        for result in by_mode[mode.name]:
            if result.outcome is Outcome.DETECTED:
                caught.update(result.catchers)
                if len(result.catchers) == 1:
                    alone[result.catchers[0]][mode.name] += 1
    rates_fit = {mode.name: mode.rate_fit for mode in system.modes}
    shares = []
    for name in dict.fromkeys([*system.monitors, *caught]):
        fits = {mode: rates_fit[mode] * count / len(by_mode[mode]) for mode, count in alone[name].items()}
        modes = tuple(sorted(fits, key=lambda mode: -fits[mode]))
        alone_dc = sum(fits.values()) / dangerous_fit if dangerous_fit else None
        shares.append(MonitorShare(name, caught[name], alone[name].total(), alone_dc, sum(fits.values()), modes))
    return sorted(shares, key=lambda share: (-share.alone_fit, -share.caught))


def is_revealed(result: Result) -> bool:
    """Whether a pair's first fault was reported before its second began."""
    return result.detection_us is not None and result.detection_us < (result.second_us or 0)


@dataclass(frozen=True)
class PairCoverage:
    """Two faults in a row. Of the dangerous runs, `revealed` had the first fault reported before the second began."""

    name: str
    first: str
    second: str
    revealed: int
    coverage: Coverage

    @classmethod
    def of(cls, pair: PairInfo, results: Sequence[Result]) -> "PairCoverage":
        revealed = sum(result.outcome.dangerous and is_revealed(result) for result in results)
        # A pair has no rate of its own, so its residual figures are shares.
        return cls(pair.name, pair.first, pair.second, revealed, Coverage.of(results, 1.0))

    @property
    def dangerous(self) -> int:
        return self.coverage.dangerous

    @property
    def latent_dc(self) -> float | None:
        return self.revealed / self.dangerous if self.dangerous else self.coverage.dc

    @property
    def latent_dc_lower(self) -> float | None:
        if not self.dangerous:
            return self.coverage.dc
        return lower_bound(self.revealed * self.coverage.distinct / self.dangerous, self.coverage.distinct)

    def to_json(self) -> dict[str, object]:
        figures = {name: getattr(self.coverage, name) for name in ("runs", "dangerous", "detected", "dc", "dc_lower")}
        names = ("name", "first", "second", "revealed", "latent_dc", "latent_dc_lower")
        return {**{name: getattr(self, name) for name in names}, **figures}


@dataclass(frozen=True)
class Margin:
    """One run's times for one goal. Its FTTI is the time from the onset to the violation with reactions off."""

    mode: str
    run: int
    goal: GoalInfo
    times: GoalResult

    @property
    def share(self) -> float:
        """What is left of the FTTI at the safe state (or else the report), or of the hazard's time if that is less."""
        times, shares = self.times, [1.0]
        if times.ftti_us:
            shares.append(1 - ((times.detection_us or 0) if times.safe_us is None else times.safe_us) / times.ftti_us)
        if self.goal.tolerated_us:
            shares.append(1 - times.hazard_us / self.goal.tolerated_us)
        return max(min(shares), 0.0)

    def to_json(self) -> dict[str, object]:
        times = {name.replace("_us", "_s"): getattr(self.times, name) for name in GoalResult._fields if "_us" in name}
        seconds = {name: None if time_us is None else time_us / 1e6 for name, time_us in times.items()}
        return {"mode": self.mode, "goal": self.goal.name, "run": self.run, **seconds, "margin": self.share}


def margins(system: SystemInfo, by_mode: Mapping[str, Sequence[Result]]) -> list[Margin]:
    goals, narrowest = {goal.name: goal for goal in system.goals}, dict[tuple[str, str], Margin]()
    for mode in system.modes:
        for result in by_mode[mode.name]:
            for times in result.goals:
                if times.outcome is Outcome.DETECTED and times.ftti_us is not None:
                    margin, key = Margin(mode.name, result.id, goals[times.goal], times), (mode.name, times.goal)
                    if key not in narrowest or margin.share < narrowest[key].share:
                        narrowest[key] = margin
    return sorted(narrowest.values(), key=lambda margin: margin.share)
