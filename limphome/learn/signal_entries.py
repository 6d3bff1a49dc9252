"""Writing down what the traffic says about signals: ranges that held, and suggestions."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from limphome.dbc import Signal
from limphome.files.units import format_duration
from limphome.learn.drives import Drives
from limphome.learn.entries import MonitorEntry, counted
from limphome.learn.message_entry import add_enable
from limphome.learn.signals import SignalPair, Values, writable
from limphome.learn.timeouts import Timeouts
from limphome.learn.validation import (
    DRIVES_FOR_A_SPAN,
    LIMIT_MARGIN,
    TriedLimits,
    agreement_rule,
    joined,
    range_rule,
    rate_rule,
    try_rule,
)
from limphome.spec import counts
from limphome.spec.plan import PlannedSignal


class SignalEntries:
    """`references` are the signals that may get a monitor, each with its name in the file.

    What is wrong for a signal is wrong for its namesakes in other messages, however they have done so far. So one radar
    track that has seen no new object in the logs is not taken to be steadier than the others.
    """

    def __init__(self, references: Mapping[Values, str], timeouts: Timeouts, drives: Drives) -> None:
        self._references = references
        self._timeouts = timeouts
        self._drives = drives
        self._analogue = [values for values in references if values.analogue]

    def stated_ranges(self) -> Iterator[MonitorEntry]:
        """The database's ranges that can trip and have held."""
        stated = [values for values in self._references if values.count and _has_range(values.signal)]
        failed = [values for values in stated if not _within(values.signal, values.least, values.greatest)]
        broken = {_kin(values.signal): values for values in failed}
        rough = {values.traffic.channel: values for values in failed}
        for values in stated:
            signal = values.signal
            if values.invalid or not _within(signal, values.least, values.greatest) or not _can_trip(signal):
                continue
            # A value that the database names is one that a healthy sender may send.
            valid = values.traffic.message.valid_raw_maximum(signal)
            objections = [
                f'but its value "{name[:60]}" lies outside'
                for raw, name in signal.choices.items()
                if not _within(signal, raw) and (valid is None or raw <= valid)
            ]
            if _kin(signal) in broken:
                objections.append(f"but it did not hold for {self._references[broken[_kin(signal)]]}")
            low, high = limits = signal.minimum, signal.maximum
            evidence = "the database's range, which held"
            if witness := rough.get(values.traffic.channel):
                low, high = _with_room(values)
                if (low, high) != limits:
                    evidence = f"the database's range with room, since {self._references[witness]} left its own"
            entry = MonitorEntry("range", self._references[values], suggestion=bool(objections))
            entry.add("signal", self._references[values], _seen(values))
            entry.add("min", low, evidence)
            entry.add("max", high, next(iter(objections), ""))
            add_enable(entry, [self._timeouts.get(values.traffic)])
            yield entry

    def observed(self) -> Iterator[MonitorEntry]:
        """Limits and rates with which the logs pass."""
        ranges = self._with_namesakes({values: self._try_range(values) for values in self._analogue})
        periodic = [values for values in self._analogue if values.traffic in self._timeouts]
        rates = self._with_namesakes({values: _try_rate(values, ranges[values]) for values in periodic})
        for values in self._analogue:
            signal, reference = values.signal, self._references[values]
            if outcome := ranges[values]:
                low, high = values.physical_limits()
                margin = LIMIT_MARGIN * (high - low)
                entry = MonitorEntry("range", f"{reference} observed")
                entry.add("signal", reference, _seen(values))
                entry.add("min", _rounded(low - margin, margin, ROUND_FLOOR))
                entry.add("max", _rounded(high + margin, margin, ROUND_CEILING))
                if signal.is_float or not _between(signal, entry.keys["min"], entry.keys["max"], *signal.raw_limits):
                    yield self._suggested(entry, outcome.objection, values)
            if outcome := rates.get(values):
                change, limit = (
                    abs(signal.scale) * seen.worst for seen in (joined(values.parts.values()), outcome.limits)
                )
                entry = MonitorEntry("rate", f"{reference} rate")
                entry.add("signal", reference)
                evidence = f"moved by at most {_quantity(change, values)} in a window"
                entry.add("max_change", _rounded(limit, limit, ROUND_CEILING), evidence)
                entry.add("window", format_duration(values.window_us))
                yield self._suggested(entry, outcome.objection, values)

    def agreements(self, pairs: Sequence[SignalPair]) -> Iterator[MonitorEntry]:
        analogue, outcomes = set(self._analogue), {}
        for pair in pairs:
            step = max(abs(side.signal.scale) * (not side.signal.is_float) for side in pair.sides)
            if pair.parts and analogue >= {*pair.sides} and (outcome := try_rule(agreement_rule(step), pair.parts)):
                outcomes[pair] = outcome
        agreeing = {side for pair, outcome in outcomes.items() if not outcome.objection for side in pair.sides}
        alone = {_kin(values.signal): values for values in self._analogue if values not in agreeing}
        for pair, outcome in outcomes.items():
            names = [self._references[side] for side in pair.sides]
            objection, tolerance = outcome.objection, outcome.limits.worst
            for side in pair.sides:
                if not objection and _kin(side.signal) in alone:
                    objection = f"it may be chance, as {self._references[alone[_kin(side.signal)]]} agrees with nothing"
            entry = MonitorEntry("plausibility", " agrees with ".join(names))
            entry.add("signals", names, _seen(pair.sides[0]))
            evidence = f"differed by at most {_quantity(joined(pair.parts.values()).worst, pair.sides[0])}"
            entry.add("tolerance", _rounded(tolerance, tolerance, ROUND_CEILING) if tolerance else 0, evidence)
            yield self._suggested(entry, objection, *pair.sides)

    def _try_range(self, values: Values) -> TriedLimits | None:
        outcome = try_rule(range_rule, values.parts)
        moving = sum(seen.span > 0 for seen in values.parts.values())
        if outcome and not outcome.objection and (self._drives.halved or moving < DRIVES_FOR_A_SPAN):
            return TriedLimits(outcome.limits, f"it held, but a range takes {DRIVES_FOR_A_SPAN} drives of like length")
        return outcome

    def _with_namesakes(self, outcomes: dict[Values, TriedLimits | None]) -> dict[Values, TriedLimits | None]:
        failed = {_kin(values.signal): values for values, each in outcomes.items() if not each or each.objection}
        return outcomes | {
            values: TriedLimits(each.limits, f"it held, but not for {self._references[failed[_kin(values.signal)]]}")
            for values, each in outcomes.items()
            if each and not each.objection and _kin(values.signal) in failed
        }

    def _suggested(self, entry: MonitorEntry, objection: str, *signals: Values) -> MonitorEntry:
        entry.suggestion = entry.validated = True
        add_enable(entry, [self._timeouts.get(values.traffic) for values in signals])
        if objection:
            entry.hold_back(objection)
        return entry


def _try_rate(values: Values, observed_range: TriedLimits | None) -> TriedLimits | None:
    """Until several drives agree on the signal's span, it is taken to be all that the signal can carry."""
    signal = values.signal
    if observed_range and not observed_range.objection:
        outcome = try_rule(rate_rule(None), values.parts)
        if outcome and not outcome.objection:
            return outcome
    if not signal.is_float:
        return try_rule(rate_rule(2**signal.length - 1), values.parts)
    if _has_range(signal):
        return try_rule(rate_rule(((signal.maximum or 0) - (signal.minimum or 0)) / abs(signal.scale)), values.parts)
    outcome = try_rule(rate_rule(None), values.parts)
    return outcome and TriedLimits(outcome.limits, outcome.objection or "the database gives the signal no range")


def _with_room(values: Values) -> tuple[float, float]:
    """The stated range, in a database whose ranges are estimates. A limit at which the signal stopped is none."""
    signal = values.signal
    low, high, step = signal.minimum or 0, signal.maximum or 0, abs(signal.scale)
    floor, ceiling = (-math.inf, math.inf) if signal.is_float else sorted(map(signal.to_physical, signal.raw_limits))
    least, greatest = values.physical_limits()
    # At most half of the values beyond a limit are given up, so that it can still trip.
    below = min(LIMIT_MARGIN * (high - low), (low - floor) / 2) * (least - low >= step / 2)
    above = min(LIMIT_MARGIN * (high - low), (ceiling - high) / 2) * (high - greatest >= step / 2)
    return (
        _rounded(low - below, below, ROUND_CEILING) if below >= step else low,
        _rounded(high + above, above, ROUND_FLOOR) if above >= step else high,
    )


def _has_range(signal: Signal) -> bool:
    low, high = signal.minimum, signal.maximum
    return low is not None and high is not None and low < high and writable(low, high)


def _kin(signal: Signal) -> tuple[object, ...]:
    return re.sub(r"\d+", "", signal.name), signal.length, signal.scale, signal.minimum, signal.maximum


def _within(signal: Signal, *raws: float) -> bool:
    return _between(signal, signal.minimum or 0, signal.maximum or 0, *raws)


def _between(signal: Signal, minimum: float, maximum: float, *raws: float) -> bool:
    """Compared as the engine does: in counts, which rise with the physical value."""
    planned = PlannedSignal(signal.name, scale=abs(signal.scale), offset=signal.offset, is_float=signal.is_float)
    low, high = counts.least(planned, minimum), counts.greatest(planned, maximum)
    return all(low <= (-raw if signal.scale < 0 else raw) <= high for raw in raws)


def _can_trip(signal: Signal) -> bool:
    least, greatest = signal.raw_limits
    # A database rounds its limits, which can cut off the last count of a range that was meant to be whole.
    slack = 1 if signal.length > 8 else 0
    return signal.is_float or not _within(signal, least + slack, greatest - slack)


def _seen(values: Values) -> str:
    low, high = values.physical_limits()
    return f"from {low:g} to {_quantity(high, values)} in {counted(values.count, 'frame')}"


def _quantity(number: float, values: Values) -> str:
    return f"{number:g} {values.signal.unit[:40]}".rstrip()


def _rounded(number: float, precision: float, rounding: str) -> float:
    """With no more digits than `precision` has in its first two."""
    digits = max(math.floor(math.log10(abs(number) or precision)) - math.floor(math.log10(precision)) + 2, 1)
    short = float(Context(prec=digits, rounding=rounding).create_decimal(repr(number)))
    return int(short) if short.is_integer() and abs(short) < 2**53 else short
