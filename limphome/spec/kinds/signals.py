"""Monitors on the values of signals."""

import keyword
from typing import Annotated, Any, Literal

from pydantic import Field

from limphome.errors import unknown
from limphome.files.units import DurationUs, Share
from limphome.monitor.checks import Plausibility, Range
from limphome.monitor.custom import MAX_INPUTS, Custom
from limphome.monitor.dynamics import Rate, Stuck
from limphome.monitor.stage import OutputStage
from limphome.spec import counts
from limphome.spec.config import Config
from limphome.spec.kinds.base import BadKey, Context, Lowered, MonitorTable, Name, Number, Size, blame
from limphome.spec.nodes import ProgramNode, SignalNode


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
        if signal.layout and signal.raw_range and all(raw_low <= raw <= raw_high for raw in signal.raw_range):
            context.warnings.append(f'monitor "{self.name}": every value of {signal.name} is within its limits')
        node = SignalNode(check=Config(Range, **limits), inputs=(index,), magnitude=counts.common([signal]).magnitude())
        return Lowered(node, split=tuple(limits))


class PlausibilityTable(MonitorTable):
    """The first signal is near `ratio` times the second."""

    failure_type = 0x64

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
        scale, magnitude = counts.fitted(signals, self.tolerance or 0, ratio=self.ratio, relative=share)
        check = Config(Plausibility, tolerance=scale.within(self.tolerance or 0), relative=share.as_integer_ratio())
        return Lowered(SignalNode(check=check, inputs=inputs, gains=scale.gains, magnitude=magnitude))


class RateTable(MonitorTable):
    """Dynamic plausibility: the signal changes by at most `max_change` within `window`."""

    default_rank = 2
    failure_type = 0x27

    kind: Literal["rate"]
    signal: Name
    max_change: Size
    window: DurationUs

    def lower(self, context: Context) -> Lowered:
        index, signal = context.signal(self.signal, "signal")
        scale, window_ticks = counts.common([signal]), context.ticks(self.window, "window", least=1)
        limit = scale.covering(self.max_change)
        check = Config(Rate, limit=limit, window_ticks=window_ticks)
        # After a gap, it multiplies the limit by a part of the window.
        return Lowered(SignalNode(check=check, inputs=(index,), magnitude=scale.magnitude(plus=limit * window_ticks)))


class StuckTable(MonitorTable):
    """The signal moves by more than `tolerance` within `samples` samples, or within `duration`."""

    default_rank = 2
    failure_type = 0x2A

    kind: Literal["stuck"]
    signal: Name
    samples: Annotated[int, Field(strict=True, ge=2, le=10**8)] | None = None
    duration: DurationUs | None = None
    tolerance: Size = 0

    def lower(self, context: Context) -> Lowered:
        index, signal = context.signal(self.signal, "signal")
        if self.samples is None and self.duration is None:
            raise ValueError("needs samples, duration or both")
        scale, hold_ticks = counts.common([signal]), context.ticks(self.duration or 0, "duration")
        check = Config(Stuck, samples=self.samples or 2, hold_ticks=hold_ticks, tolerance=scale.within(self.tolerance))
        return Lowered(SignalNode(check=check, inputs=(index,), magnitude=scale.magnitude()))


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
        check = Config(
            OutputStage,
            low=counts.greatest(readback, self.low),
            high=counts.least(readback, self.high),
            high_side=self.side == "high",
            settle_ticks=context.ticks(self.settle, "settle"),
        )
        scale = counts.common([command], from_zero=True)
        gains, magnitude = scale.gains and (*scale.gains, (1, 0)), counts.largest([scale, counts.common([readback])])
        return Lowered(SignalNode(check=check, inputs=inputs, gains=gains, magnitude=magnitude), split=self.reasons)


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
        inner = Config(context.checks[self.check], **arguments)
        with blame("parameters"):
            try:
                built = inner.build()
            except Exception as error:
                raise ValueError(f"{self.check} refuses them: {error}") from error
        if not callable(getattr(built, "check", None)):
            raise BadKey(f"the class of {self.check} has no method check(now, ...)", "check")
        check = Config(Custom, check=inner)
        if not inputs:
            return Lowered(ProgramNode(check=check, is_watchdog=True))
        gains = tuple((signal.scale, signal.offset) for signal in signals)
        plain = set(gains) == {(1, 0)}
        return Lowered(SignalNode(check=check, inputs=inputs, gains=None if plain else gains, as_list=True))
