"""How near the detected faults came to their fault-tolerant time intervals (FTTI)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from limphome.campaign.outcomes import GoalResult, Outcome, Result
from limphome.campaign.system import GoalInfo, SystemInfo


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
