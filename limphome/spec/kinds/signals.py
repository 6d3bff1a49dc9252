"""Monitors on the values of signals."""

import keyword
from typing import Annotated, Any, Literal

from pydantic import Field

from limphome.errors import unknown
from limphome.files.units import DurationUs, Share
from limphome.monitor.checks import Plausibility, Range
from limphome.monitor.custom import MAX_INPUTS, Custom
from limphome.monitor.dynamics import Rate, SteadyState, Stuck
from limphome.monitor.stage import OutputStage
from limphome.spec import counts
from limphome.spec.kinds.base import BadKey, Context, Lowered, MonitorTable, Name, Number, Size, blame
from limphome.spec.plan import PlannedSignal
from limphome.spec.recipe import New


class RangeTable(MonitorTable):
    """The signal stays within limits; by default, within those of the database."""

    default_rank = 3
    reasons = ("low", "high")

    kind: Literal["range"]
    signal: Name
    min: Number | None = None
    max: Number | None = None

    def lower(self, context: Context) -> Lowered:
        index, signal = context.signal(self.signal, "signal")
        low, high = self.min, self.max
        if low is None and high is None and signal.layout:
            low, high = signal.layout.minimum, signal.layout.maximum
        if low is None and high is None:
            raise ValueError("needs min, max or both")
        if low is not None and high is not None and low > high:
            raise BadKey(f"min ({low:g}) is above max ({high:g})", "min")
        limits = {} if low is None else {"low": counts.least(signal, low)}
        limits |= {} if high is None else {"high": counts.greatest(signal, high)}
        raw_low, raw_high = limits.get("low", -counts.NO_LIMIT), limits.get("high", counts.NO_LIMIT)
        if raw_low > raw_high:
            raise BadKey(f"no value lies between min and max, as the signal moves in steps of {signal.scale:g}", "min")
        if _always_within(signal, raw_low, raw_high):
            context.warnings.append(f'monitor "{self.name}": every value of {signal.name} is within its limits')
        return Lowered(New(Range, **limits), (index,), split=tuple(limits))


def _always_within(signal: PlannedSignal, low: float, high: float) -> bool:
    if signal.layout is None or signal.is_float:
        return False
    sign = -1 if signal.layout.scale < 0 else 1
    return all(low <= sign * raw <= high for raw in signal.layout.raw_limits)


class PlausibilityTable(MonitorTable):
    """The first signal is near `ratio` times the second."""

    kind: Literal["plausibility"]
    signals: tuple[Name, ...] = Field(min_length=2, max_length=2)
    tolerance: Size | None = Field(None, description="In the first signal's unit")
    relative: Share | None = Field(None, description="A share of the expected value; the larger tolerance counts")
    ratio: Number = 1

    def lower(self, context: Context) -> Lowered:
        inputs, signals = context.signals(self.signals, "signals")
        if self.tolerance is None and self.relative is None:
            raise ValueError("needs tolerance, relative or both")
        if not self.ratio:
            raise BadKey("must not be 0", "ratio")
        share = counts.exact(self.relative or 0)
        if share == 1:
            raise BadKey('must be below 1; write a percentage like "1 %"', "relative")
        scale = counts.common(signals, (1, self.ratio), from_zero=bool(share))
        relative = {"relative": (share.numerator, share.denominator)} if share else {}
        return Lowered(New(Plausibility, tolerance=scale.within(self.tolerance or 0), **relative), inputs, scale.gains)


class RateTable(MonitorTable):
    """Dynamic plausibility: the signal changes by at most `max_change` within `window`."""

    default_rank = 2

    kind: Literal["rate"]
    signal: Name
    max_change: Size
    window: DurationUs

    def lower(self, context: Context) -> Lowered:
        index, signal = context.signal(self.signal, "signal")
        limit = counts.common([signal]).covering(self.max_change)
        return Lowered(New(Rate, limit=limit, window_ticks=context.ticks(self.window, "window", least=1)), (index,))


class StuckTable(MonitorTable):
    """The signal moves by more than `tolerance` within `samples` samples, or within `duration`."""

    default_rank = 2

    kind: Literal["stuck"]
    signal: Name
    samples: Annotated[int, Field(strict=True, ge=2, le=10**8)] | None = None
    duration: DurationUs | None = None
    tolerance: Size = 0

    def lower(self, context: Context) -> Lowered:
        index, signal = context.signal(self.signal, "signal")
        if self.samples is None and self.duration is None:
            raise ValueError("needs samples, duration or both")
        hold_ticks = context.ticks(self.duration or 0, "duration")
        tolerance = counts.common([signal]).within(self.tolerance)
        return Lowered(New(Stuck, samples=self.samples or 2, hold_ticks=hold_ticks, tolerance=tolerance), (index,))


class SteadyStateTable(MonitorTable):
    """The actual value is within `tolerance` of a set point that has stayed within `band` for `settle`."""

    kind: Literal["steady_state"]
    setpoint: Name
    actual: Name
    tolerance: Size
    settle: DurationUs
    band: Size | None = Field(None, description="By default, the tolerance")

    def lower(self, context: Context) -> Lowered:
        context.signal(self.setpoint, "setpoint")
        inputs, signals = context.signals((self.setpoint, self.actual), "actual")
        scale = counts.common(signals)
        check = New(
            SteadyState,
            tolerance=scale.within(self.tolerance),
            settle_ticks=context.ticks(self.settle, "settle"),
            band=None if self.band is None else scale.within(self.band),
        )
        return Lowered(check, inputs, scale.gains)


class OutputStageTable(MonitorTable):
    """The pin follows the command: at most `low` or at least `high`, and between them only with an open load."""

    reasons = ("open_load", "short_to_ground", "short_to_supply")

    kind: Literal["output_stage"]
    command: Name = Field(description="0 is off")
    readback: Name
    low: Number
    high: Number
    side: Literal["high", "low"] = "high"
    settle: DurationUs = 0

    def lower(self, context: Context) -> Lowered:
        context.signal(self.command, "command")
        inputs, (command, readback) = context.signals((self.command, self.readback), "readback")
        if self.low >= self.high:
            raise BadKey("must be below high", "low")
        check = New(
            OutputStage,
            low=counts.greatest(readback, self.low),
            high=counts.least(readback, self.high),
            high_side=self.side == "high",
            settle_ticks=context.ticks(self.settle, "settle"),
        )
        gains = counts.common([command], from_zero=True).gains
        return Lowered(check, inputs, gains and (*gains, (1, 0)), split=self.reasons)


class CustomTable(MonitorTable):
    """A check of your own, whose class a program hands to `load_plan`. It gets physical values."""

    kind: Literal["custom"]
    check: Name
    signals: tuple[Name, ...] = Field((), max_length=MAX_INPUTS)
    parameters: dict[str, bool | int | float | str | list[int | float]] = Field(default_factory=dict)

    def lower(self, context: Context) -> Lowered:
        if self.check not in context.checks:
            hint = "a program or a model must supply its class, since a monitor file runs no code"
            raise BadKey(f"{unknown('check', self.check, context.checks)} ({hint})", "check")
        inputs, signals = context.signals(self.signals, "signals")
        for name in self.parameters:
            # It is written into a board's source, where any other text would be code.
            if not (name.isascii() and name.isidentifier()) or keyword.iskeyword(name):
                raise BadKey(f'"{name}" is no name of an argument', "parameters")
        arguments: dict[str, Any] = self.parameters
        inner = New(context.checks[self.check], **arguments)
        with blame("parameters"):
            try:
                built = inner.build()
            except Exception as error:
                raise ValueError(f"{self.check} refuses them: {error}") from error
        if not callable(getattr(built, "check", None)):
            raise BadKey(f"the class of {self.check} has no method check(now, ...)", "check")
        gains = tuple((signal.scale, signal.offset) for signal in signals)
        plain = set(gains) <= {(1, 0)}
        return Lowered(New(Custom, check=inner), inputs, None if plain else gains, True, is_watchdog=not inputs)
