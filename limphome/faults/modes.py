"""Failure modes: a campaign file's `[[fault]]` and `[[pair]]` tables, from which faults are drawn."""

import math
from dataclasses import replace
from random import Random
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from limphome.faults.distribution import Spread, TimeSpread
from limphome.faults.fault import Fault
from limphome.files.tomlfile import Table, key_error
from limphome.files.units import RateFit

MAX_WEIGHT = 1e12

Name = Annotated[str, Field(min_length=1, max_length=200)]
Persistence = Literal["permanent", "transient", "intermittent"]


class FailureMode(Table):
    """One way in which a part fails, with its rate."""

    name: Name
    part: str = Field("", description="The part that fails, for the report")
    description: str = ""
    kind: Name = Field(description='A built-in kind, or "file.py:Class" for your own')
    target: Name | Annotated[tuple[Name, ...], Field(min_length=1)] = Field(
        description="What the fault hits; a list is one cause that hits them all"
    )
    rate_fit: RateFit = Field(alias="rate", gt=0)
    source: str = Field("assumed", description="Where the rate comes from")
    size: Spread | None = None
    either_sign: bool = Field(False, description="Half of the sizes are negative")
    duration: TimeSpread | None = Field(None, description="Makes the fault transient")
    period: TimeSpread | None = Field(None, description="With a duration, makes the fault intermittent")
    persistence: dict[Persistence, Annotated[float, Field(gt=0, le=MAX_WEIGHT)]] | None = Field(
        None, description="The shares of a mode that is sometimes permanent, transient or intermittent"
    )
    options: dict[str, Spread] = Field(default_factory=dict, description="The kind's further parameters")
    receivers: tuple[Name, ...] = Field((), description="Only these nodes see the fault")

    @model_validator(mode="after")
    def _timing_is_complete(self) -> Self:
        shares = self.shares
        if not shares:
            raise key_error("persistence", "needs a share for permanent, transient or intermittent")
        if self.duration is None and set(shares) != {"permanent"}:
            raise key_error("duration", "a transient or intermittent fault needs a duration")
        if self.duration is not None and self.duration.low <= 0:
            raise key_error("duration", "must be longer than 0")
        if "intermittent" in shares:
            if self.period is None:
                raise key_error("period", "an intermittent fault needs a period")
            if self.duration is not None and self.period.low <= self.duration.high:
                raise key_error("period", "must be longer than the longest duration, or the fault never pauses")
        if self.either_sign and (self.size is None or self.size.is_time):
            raise key_error("either_sign", "needs a size that is no time")
        if len(set(self.targets)) < len(self.targets):
            raise key_error("target", "names the same target twice")
        return self

    @property
    def targets(self) -> tuple[str, ...]:
        return (self.target,) if isinstance(self.target, str) else self.target

    @property
    def shares(self) -> dict[Persistence, float]:
        """The weights of permanent, transient and intermittent faults in this mode."""
        if self.persistence is not None:
            return self.persistence
        if self.period is not None:
            return {"intermittent": 1.0}
        return {"permanent": 1.0} if self.duration is None else {"transient": 1.0}

    def draw(self, rng: Random, onset_us: int) -> Fault:
        """One fault of this mode."""
        size = self.size.draw(rng) if self.size else None
        if size is not None and self.either_sign and rng.random() < 0.5:
            size = -size
        names = sorted(self.shares)
        (persistence,) = rng.choices(names, [self.shares[name] for name in names])
        return Fault(
            kind=self.kind,
            target=self.target,
            onset_us=onset_us,
            size=size,
            duration_us=self.duration.draw_us(rng) if self.duration and persistence != "permanent" else None,
            period_us=self.period.draw_us(rng) if self.period and persistence == "intermittent" else None,
            options={name: self.options[name].draw(rng) for name in sorted(self.options)},
            receivers=self.receivers,
            seed=int(rng.random() * 2**32),
            mode=self.name,
        )

    def extremes(self) -> list[Fault]:
        """Faults at the ends of every range and at every choice. If all of these are sound, any draw is."""
        sizes: list[float | None] = [*self.size.values] if self.size else [None]
        if self.size and self.either_sign:
            sizes += [-size for size in self.size.values]
        options = {name: spread.values[0] for name, spread in self.options.items()}
        plain = Fault(self.kind, self.target, size=sizes[0], options=options, receivers=self.receivers, mode=self.name)
        faults = [replace(plain, size=size) for size in sizes]
        for name, spread in self.options.items():
            # A value from inside a range shows up an option that takes whole numbers only.
            inside = [] if spread.shape == "choice" else [spread.low + (spread.high - spread.low) / math.pi]
            faults += [replace(plain, options={**options, name: value}) for value in (*spread.values[1:], *inside)]
        return faults


class Pair(Table):
    """Two faults in a row: a first that may lie latent, and a second that meets the weakened system."""

    name: Name
    first: Name = Field(description="The name of a [[fault]]")
    second: Name = Field(description="The name of a [[fault]]")
    gap: TimeSpread = Field(description="From the first onset to the second")
