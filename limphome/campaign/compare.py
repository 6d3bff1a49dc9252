"""What changed between two campaigns."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

from limphome.campaign.bounds import CONFIDENCE
from limphome.campaign.coverage import Coverage
from limphome.campaign.inputs import changed
from limphome.campaign.measurement import Measurement


class Change(StrEnum):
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
    change: Change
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
        return sorted(changes, key=lambda mode: (list(Change).index(mode.change), -abs(mode.residual_change_fit)))

    @property
    def regressed(self) -> bool:
        worse = any(mode.change in (Change.OPENED, Change.WORSE) for mode in self.modes)
        return worse or not set(self.after.false_alarm_monitors) <= set(self.before.false_alarm_monitors)

    def _change(self, name: str) -> Change | None:
        before, after = self.before.modes.get(name), self.after.modes.get(name)
        if before is None or after is None:
            return Change.REMOVED if after is None else Change.ADDED
        rise = after.residual_share - before.residual_share
        if rise == 0:
            return Change.RATE if before.rate_fit != after.rate_fit else None
        if not self._beyond_chance(name, rise):
            return Change.CHANCE
        if rise > 0:
            return Change.WORSE if before.residual_share else Change.OPENED
        return Change.BETTER if after.residual_share else Change.CLOSED

    def _beyond_chance(self, name: str, rise: float) -> bool:
        """Where both campaigns injected the very same faults, those decide. Otherwise Fisher's exact test does."""
        from scipy.stats import fisher_exact

        if self.before.seed == self.after.seed:
            earlier = {result.likeness: result.outcome.residual for result in self.before.by_mode[name]}
            shared = (result for result in self.after.by_mode[name] if result.likeness in earlier)
            if rise * sum(result.outcome.residual - earlier[result.likeness] for result in shared) > 0:
                return True
        counts = [
            (each.undetected, each.runs - each.undetected) for each in (self.before.modes[name], self.after.modes[name])
        ]
        # With so many modes, one or another would pass an unadjusted test by luck.
        return bool(fisher_exact(counts).pvalue < (1 - CONFIDENCE) / len(self.after.modes))

    def to_json(self) -> dict[str, object]:
        def overall(side: Measurement) -> dict[str, object]:
            return {**side.overall.to_json(), "false_alarms": side.false_alarms, "digest": side.digest}

        return {
            "before": overall(self.before),
            "after": overall(self.after),
            "regressed": self.regressed,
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
