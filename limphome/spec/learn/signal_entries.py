"""Writing down what the traffic says about signals: ranges that held, and suggestions."""

import math
import re
from collections.abc import Iterator, Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from limphome.dbc import Signal
from limphome.files.units import format_duration
from limphome.spec import counts
from limphome.spec.learn.entries import Entry, counted
from limphome.spec.learn.signals import Pair, Values, writable
from limphome.spec.plan import PlannedSignal

# Suggestions leave this much room around what was seen.
_LIMIT_MARGIN = 0.1
_CHANGE_FACTOR = 2


def stated_ranges(references: Mapping[Values, str]) -> Iterator[Entry]:
    """The database's ranges that can trip and have held."""
    stated = [values for values in references if values.count and _has_range(values.signal)]
    # A range that is wrong for a signal is wrong for its namesakes in other messages, however they have done so far.
    broken = {
        _kin(values.signal): values for values in stated if not _within(values.signal, values.least, values.greatest)
    }
    for values in stated:
        signal = values.signal
        if values.invalid or not _within(signal, values.least, values.greatest) or not _can_trip(signal):
            continue
        # A value that the database names is one that a healthy sender may send.
        valid = values.traffic.message.valid_raw_maximum(signal)
        doubts = [
            f'but its value "{name[:60]}" lies outside'
            for raw, name in signal.choices.items()
            if not _within(signal, raw) and (valid is None or raw <= valid)
        ]
        if _kin(signal) in broken:
            doubts.append(f"but it did not hold for {references[broken[_kin(signal)]]}")
        entry = Entry("range", references[values], suggestion=bool(doubts))
        entry.add("signal", references[values], _seen(values))
        entry.add("min", signal.minimum, "the database's range, which held")
        entry.add("max", signal.maximum, next(iter(doubts), ""))
        yield entry


def _has_range(signal: Signal) -> bool:
    low, high = signal.minimum, signal.maximum
    return low is not None and high is not None and low < high and writable(low, high)


def _kin(signal: Signal) -> tuple[object, ...]:
    return re.sub(r"\d+", "", signal.name), signal.length, signal.scale, signal.minimum, signal.maximum


def _within(signal: Signal, *raws: float) -> bool:
    """Compared as the engine does: in counts, which rise with the physical value."""
    planned = PlannedSignal(signal.name, scale=abs(signal.scale), offset=signal.offset, is_float=signal.is_float)
    low, high = counts.least(planned, signal.minimum or 0), counts.greatest(planned, signal.maximum or 0)
    return all(low <= (-raw if signal.scale < 0 else raw) <= high for raw in raws)


def _can_trip(signal: Signal) -> bool:
    least, greatest = signal.raw_limits
    # A database rounds its limits, which can cut off the last count of a range that was meant to be whole.
    slack = 1 if signal.length > 8 else 0
    return signal.is_float or not _within(signal, least + slack, greatest - slack)


def suggestions(values: Values, reference: str, *, periodic: bool) -> Iterator[Entry]:
    """Limits and a rate with which the recording passes. Another drive may well not."""
    if not values.analogue:
        return
    low, high = values.physical_limits()
    margin = _LIMIT_MARGIN * (high - low)
    entry = Entry("range", f"{reference} observed", suggestion=True)
    entry.add("signal", reference, _seen(values))
    entry.add("min", _rounded(low - margin, margin, ROUND_FLOOR))
    entry.add("max", _rounded(high + margin, margin, ROUND_CEILING))
    yield entry
    change = values.max_change * abs(values.signal.scale)
    if periodic and 0 < _CHANGE_FACTOR * change < high - low:
        entry = Entry("rate", f"{reference} rate", suggestion=True)
        entry.add("signal", reference)
        evidence = f"moved by at most {_quantity(change, values)} in a window"
        entry.add("max_change", _rounded(_CHANGE_FACTOR * change, change, ROUND_CEILING), evidence)
        entry.add("window", format_duration(values.window_us))
        yield entry


def agreement(pair: Pair, references: list[str]) -> Entry | None:
    one = pair.sides[0]
    tolerance = _CHANGE_FACTOR * max(
        pair.max_difference, *(abs(side.signal.scale) * (not side.signal.is_float) for side in pair.sides)
    )
    if not pair.agrees:
        return None
    entry = Entry("plausibility", " agrees with ".join(references), suggestion=True)
    entry.add("signals", references, _seen(one))
    evidence = f"differed by at most {_quantity(pair.max_difference, one)}"
    entry.add("tolerance", _rounded(tolerance, tolerance, ROUND_CEILING) if tolerance else 0, evidence)
    return entry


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
