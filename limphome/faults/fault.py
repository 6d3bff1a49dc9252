"""One fault with nothing left to chance: what, where, when and how large."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from limphome.files.units import format_duration


@dataclass(frozen=True)
class Fault:
    """Plain data, which a target turns into an effect.

    Several targets share one cause. Without `duration_us` the fault is permanent. With it the fault is transient,
    and with `period_us` too it is intermittent: it comes back for `duration_us` in every period.
    `size` is in the target's unit, or in seconds where it is a time. `seed` feeds the effect's own randomness.
    A fault that is carried into a run from an earlier one has been present for `age_us` at its onset.
    """

    kind: str
    target: str | tuple[str, ...]
    onset_us: int = 0
    size: float | None = None
    duration_us: int | None = None
    period_us: int | None = None
    options: Mapping[str, float] = field(default_factory=dict, hash=False)
    receivers: tuple[str, ...] = ()
    seed: int = 0
    mode: str = ""
    age_us: int = 0

    def __post_init__(self) -> None:
        if not self.targets:
            raise ValueError("a fault needs a target")
        if self.onset_us < 0 or (self.duration_us is not None and self.duration_us <= 0):
            raise ValueError("a fault's onset must not be negative, and its duration must be positive")
        if self.period_us is not None and (self.duration_us is None or self.period_us <= 0):
            raise ValueError("an intermittent fault needs a duration and a positive period")

    @property
    def targets(self) -> tuple[str, ...]:
        return (self.target,) if isinstance(self.target, str) else tuple(self.target)

    @property
    def persistence(self) -> str:
        if self.duration_us is None:
            return "permanent"
        return "transient" if self.period_us is None else "intermittent"

    def burst(self, now_us: int) -> int | None:
        """The number of the activation that holds this time, from 0, or None while the fault is absent."""
        elapsed_us = now_us - self.onset_us
        if elapsed_us < 0:
            return None
        if self.duration_us is None:
            return 0
        if self.period_us is None:
            return 0 if elapsed_us < self.duration_us else None
        number, into_us = divmod(elapsed_us, self.period_us)
        return number if into_us < self.duration_us else None

    def next_start_us(self, now_us: int) -> int | None:
        """When the next activation starts, at or after this time; None if there is no more."""
        if now_us <= self.onset_us:
            return self.onset_us
        if self.period_us is None:
            return None
        return now_us + (self.onset_us - now_us) % self.period_us

    def activation_end_us(self, now_us: int) -> int | None:
        """When the activation that holds this time ends; None if it never does."""
        if self.duration_us is None:
            return None
        return self.onset_us + (self.burst(now_us) or 0) * (self.period_us or 0) + self.duration_us

    spell_end_us = activation_end_us  # its released name

    def __str__(self) -> str:
        words = [self.kind if self.size is None else f"{self.kind} of {self.size:.4g}"]
        words.append(f"on {' and '.join(self.targets)} at {self.onset_us / 1e6:.3f} s")
        if self.duration_us is not None:
            words.append(f"for {format_duration(self.duration_us)}")
        if self.period_us is not None:
            words.append(f"in every {format_duration(self.period_us)}")
        if self.age_us:
            words.append(f"after growing for {self.age_us / 1e6:.4g} s")
        return " ".join(words)
