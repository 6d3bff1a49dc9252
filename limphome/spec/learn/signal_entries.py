"""Writing down what the traffic says about signals: ranges that held, and suggestions."""

import math
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context

from limphome.files.units import format_duration
from limphome.spec import counts
from limphome.spec.learn.entries import Entry, counted
from limphome.spec.learn.signals import Pair, Values
from limphome.spec.plan import PlannedSignal

# Suggestions leave this much room around what was seen.
_LIMIT_MARGIN = 0.1
_CHANGE_FACTOR = 2
_GREATEST_NUMBER = 1e29


def stated_range(values: Values, reference: str) -> Entry | None:
    """The database's range, if it can trip and has held."""
    signal = values.signal
    if signal.minimum is None or signal.maximum is None or not values.count or values.invalid:
        return None
    if not (signal.minimum < signal.maximum and _writable(signal.minimum, signal.maximum, signal.scale, signal.offset)):
        return None
    # In the counts that the engine compares, which rise with the physical value.
    planned = PlannedSignal(reference, scale=abs(signal.scale), offset=signal.offset, is_float=signal.is_float)
    low, high = counts.least(planned, signal.minimum), counts.greatest(planned, signal.maximum)

    def within(*raws: float) -> bool:
        return all(low <= (-raw if signal.scale < 0 else raw) <= high for raw in raws)

    if not within(values.least, values.greatest):
        return None
    if not signal.is_float:
        least, greatest = signal.raw_limits
        # A database rounds its limits, which can cut off the last count of a range that was meant to be whole.
        slack = 1 if signal.length > 8 else 0
        if within(least + slack, greatest - slack):
            return None
    # A value that the database names is one that a healthy sender may send.
    outside = [name for raw, name in signal.choices.items() if not within(raw)]
    if (valid := values.traffic.message.valid_raw_maximum(signal)) is not None:
        outside = [name for raw, name in signal.choices.items() if not within(raw) and raw <= valid]
    entry = Entry("range", reference, suggestion=bool(outside))
    entry.add("signal", reference, _seen(values))
    entry.add("min", signal.minimum, "the database's range, which held")
    entry.add("max", signal.maximum, f'but its value "{outside[0]}" lies outside' if outside else "")
    return entry


def suggestions(values: Values, reference: str, *, periodic: bool) -> Iterator[Entry]:
    """Limits and a rate with which the recording passes. Another drive may well not."""
    low, high = values.physical_limits()
    if not values.analogue or not _writable(low, high, values.signal.scale):
        return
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
    if not pair.agrees or not _writable(tolerance):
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


def _writable(*numbers: float) -> bool:
    return all(abs(number) < _GREATEST_NUMBER for number in numbers)


def _rounded(number: float, precision: float, rounding: str) -> float:
    """With no more digits than `precision` has in its first two."""
    digits = max(math.floor(math.log10(abs(number) or precision)) - math.floor(math.log10(precision)) + 2, 1)
    short = float(Context(prec=digits, rounding=rounding).create_decimal(repr(number)))
    return int(short) if short.is_integer() and abs(short) < 2**53 else short
