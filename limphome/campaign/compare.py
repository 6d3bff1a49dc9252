"""What changed between two campaigns."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

from limphome.campaign.bounds import CONFIDENCE
from limphome.campaign.breakdowns import is_revealed
from limphome.campaign.coverage import Coverage
from limphome.campaign.inputs import changed
from limphome.campaign.measurement import OLDER_METHOD, Measurement
from limphome.campaign.outcomes import Result

_COVERAGE_LEVELS = (0.6, 0.9, 0.99)  # low, medium and high
# A margin has nearly gone if it is this narrow, has halved, and has lost this much, which chance alone seldom does.
_NARROW_MARGIN, _LEAST_MARGIN_LOSS = 0.25, 0.1
_ROUNDING = 1e-9


class ChangeKind(StrEnum):
    OPENED = "new blind spot"
    WORSE = "worse"
    CLOSED = "blind spot closed"
    BETTER = "better"
    CHANCE = "within chance"
    RATE = "other rate"
    ADDED = "added"
    REMOVED = "removed"


@dataclass(frozen=True)
class ModeChange:
    name: str
    change: ChangeKind
    before: Coverage | None
    after: Coverage | None

    @property
    def residual_change_fit(self) -> float:
        return (self.after.residual_fit if self.after else 0) - (self.before.residual_fit if self.before else 0)


@dataclass(frozen=True)
class Comparison:
    before: Measurement
    after: Measurement

    @property
    def inputs(self) -> list[str]:
        return changed(self.before.inputs, self.after.inputs)

    @property
    def monitors_added(self) -> list[str]:
        return [name for name in self.after.system.monitors if name not in self.before.system.monitors]

    @property
    def monitors_removed(self) -> list[str]:
        return [name for name in self.before.system.monitors if name not in self.after.system.monitors]

    @cached_property
    def modes(self) -> Sequence[ModeChange]:
        """The modes that differ: regressions first, and within each kind of change the largest."""
        changes = []
        for name in {**self.before.modes, **self.after.modes}:
            if change := self._change(name):
                changes.append(ModeChange(name, change, self.before.modes.get(name), self.after.modes.get(name)))
        return sorted(changes, key=lambda mode: (list(ChangeKind).index(mode.change), -abs(mode.residual_change_fit)))

    @property
    def warnings(self) -> list[str]:
        sides = {"Before": self.before, "After": self.after}
        warnings = [f"{name}: {OLDER_METHOD}" for name, side in sides.items() if side.older_method]
        scenarios = [scenario.name for scenario in self.after.system.scenarios]
        blind = [each for each in self.modes if each.before and each.before.residual_fit]
        easier = {
            "These blind spots were taken off the fault list": [each.name for each in blind if not each.after],
            "These blind spots closed because no run is dangerous any more": [
                each.name for each in blind if each.after and not each.after.dangerous
            ],
            "These scenarios are gone": [s.name for s in self.before.system.scenarios if s.name not in scenarios],
            "These claims are no longer checked": [
                claim for claim, rank in self.before.claims.items() if rank and claim not in self.after.claims
            ],
        }
        return warnings + [f"{what}: {', '.join(names)}. Check why." for what, names in easier.items() if names]

    @cached_property
    def regressions(self) -> list[str]:
        """Each thing for which a reviewer would reject the change."""
        alarms = [name for name in self.after.false_alarm_monitors if name not in self.before.false_alarm_monitors]
        found = [*self._higher_rates(), *self._worse_outcomes(), *self._lost_claims(), *self._lost_margins()]
        return found + [f"New false alarms: {', '.join(alarms)}."] * bool(alarms)

    def _higher_rates(self) -> Iterator[str]:
        before, after = self.before.overall, self.after.overall
        opened = [each for each in self.modes if each.change in (ChangeKind.OPENED, ChangeKind.ADDED)]
        if names := [each.name for each in opened if each.residual_change_fit > 0]:
            yield f"New blind spots: {', '.join(names)}."
        if names := [each.name for each in self.modes if each.change is ChangeKind.WORSE]:
            yield f"These modes are missed more often: {', '.join(names)}."
        # What the new rates alone would add, at the shares that were seen, is no matter of chance.
        by_rates_fit = sum(
            (each.after.rate_fit - each.before.rate_fit) * each.after.residual_share
            for each in self.modes
            if each.before and each.after
        )
        rose = after.residual_fit > before.residual_fit * (1 + _ROUNDING)
        if rose and (by_rates_fit > 0 or self._many_small_rises()):
            yield f"The residual rate rose from {before.residual_fit:,.4g} to {after.residual_fit:,.4g} FIT."

    def _worse_outcomes(self) -> Iterator[str]:
        """These leave the residual rate as it is, and lower the SPFM or the LFM."""
        modes = [name for name in self.after.modes if name in self.before.modes]
        pairs = [pair.name for pair in self.after.pairs if pair.name in {each.name for each in self.before.pairs}]
        # A looser limit lets more of the harmless sizes pass, and that is no loss.
        latent = [name for name in modes if not any(result.reports for result in self.after.by_mode[name])]
        told = {each.name for each in self.modes if each.change in (ChangeKind.OPENED, ChangeKind.WORSE)}
        for what, names, is_bad in (
            ("violate a goal more often", [*modes, *pairs], lambda result: result.outcome.violates),
            ("are now never reported, and so lie latent", latent, lambda result: not result.reports),
            ("have their first fault reported less often", pairs, lambda result: not is_revealed(result)),
        ):
            if worse := [name for name in names if name not in told and self._beyond_chance(name, 1, is_bad)]:
                told.update(worse)
                yield f"These {what}: {', '.join(worse)}."

    def _many_small_rises(self) -> bool:
        """Whether the modes together got worse by more than chance, though none did by itself."""
        from scipy.stats import fisher_exact

        counts = [(each.undetected, each.runs - each.undetected) for each in (self.before.overall, self.after.overall)]
        return bool(fisher_exact(counts, alternative="less").pvalue < (1 - CONFIDENCE) / 2)

    def _lost_claims(self) -> Iterator[str]:
        before, after = self.before, self.after
        if after.older_method and not before.older_method:
            yield "The claim is lost: the later results were measured by an older method."
        if after.doubts and not before.doubts:
            yield f"The claim is lost: the result is unreliable. {after.doubts[0]}"
        levels = [level for level in _COVERAGE_LEVELS if before.meets(level) and not after.meets(level)]
        if levels and not after.doubts:
            yield f"The coverage has fallen short of a claim of {levels[-1] * 100:g} %."
        goals = [goal.name for goal in after.system.goals]
        yield from (f'The goal "{goal.name}" is gone.' for goal in before.system.goals if goal.name not in goals)
        for claim, rank in before.claims.items():
            if after.claims.get(claim, rank) < rank:
                yield f"This claim is lost, or lower than before: {claim}."

    def _lost_margins(self) -> Iterator[str]:
        earlier = {(each.mode, each.goal.name): each.share for each in self.before.margins}
        for each in self.after.margins:
            before = earlier.get((each.mode, each.goal.name), 0)
            if each.share <= min(_NARROW_MARGIN, before / 2, before - _LEAST_MARGIN_LOSS):
                shares = f"from {before * 100:.0f} % to {each.share * 100:.0f} %"
                yield f'The margin of {each.mode} to the FTTI of "{each.goal.name}" has fallen {shares}.'

    def _change(self, name: str) -> ChangeKind | None:
        before, after = self.before.modes.get(name), self.after.modes.get(name)
        if before is None or after is None:
            return ChangeKind.REMOVED if after is None else ChangeKind.ADDED
        rise = after.residual_share - before.residual_share
        if rise == 0:
            return ChangeKind.RATE if before.rate_fit != after.rate_fit else None
        if not self._beyond_chance(name, rise, lambda result: result.outcome.residual):
            return ChangeKind.CHANCE
        if rise > 0:
            return ChangeKind.WORSE if before.residual_share else ChangeKind.OPENED
        return ChangeKind.BETTER if after.residual_share else ChangeKind.CLOSED

    def _beyond_chance(self, name: str, rise: float, counts: Callable[[Result], bool]) -> bool:
        """Whether the share of such runs has moved in the direction of `rise`.

        Where both campaigns injected the very same faults, those decide. Otherwise Fisher's exact test does.
        """
        from scipy.stats import fisher_exact

        sides = self.before.by_mode[name], self.after.by_mode[name]
        if self.before.seed == self.after.seed:
            earlier = {result.likeness: counts(result) for result in sides[0]}
            if rise * sum(counts(each) - earlier[each.likeness] for each in sides[1] if each.likeness in earlier) > 0:
                return True
        table = [(hits := sum(map(counts, side)), len(side) - hits) for side in sides]
        if rise * (table[1][0] * len(sides[0]) - table[0][0] * len(sides[1])) <= 0:
            return False
        # With so many modes, one or another would pass an unadjusted test by luck.
        return bool(fisher_exact(table).pvalue < (1 - CONFIDENCE) / len(self.after.modes))

    def to_json(self) -> dict[str, object]:
        def overall(side: Measurement) -> dict[str, object]:
            return {**side.overall.to_json(), "false_alarms": side.false_alarms, "digest": side.digest}

        return {
            "before": overall(self.before),
            "after": overall(self.after),
            "regressed": bool(self.regressions),
            "regressions": self.regressions,
            "warnings": self.warnings,
            "inputs": self.inputs,
            "monitors_added": self.monitors_added,
            "monitors_removed": self.monitors_removed,
            "modes": [
                {
                    "name": mode.name,
                    "change": mode.change.name.lower(),
                    "before": mode.before and mode.before.to_json(),
                    "after": mode.after and mode.after.to_json(),
                }
                for mode in self.modes
            ],
        }
