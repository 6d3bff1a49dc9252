"""Telling a quantity that has come to rest from one that still moves, by looks spread over one window of time."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

from limphome.sim.target import Quantity

Look = Mapping[Quantity, float]

_QUARTERS = 4
# Uneven, so that no oscillation looks the same each time, but alike in each quarter, so that quarters compare.
_PLACES = (*sorted(number * 0.618034 % 1 for number in range(1, 8)), 1.0)
_ROUNDING = 1e-12
# A decay has ended once each quarter moves less than this share of the one before, and this share of the whole way.
_DECAY, _REMAINDER = 0.75, 1e-3


def look_times_us(from_us: int, to_us: int) -> list[int]:
    quarter_us = (to_us - from_us) / _QUARTERS
    return [from_us + round((quarter + place) * quarter_us) for quarter in range(_QUARTERS) for place in _PLACES]


def differences(looks: Sequence[Look], others: Sequence[Look], quantities: Iterable[Quantity]) -> list[Look]:
    """How far these quantities are from those of another run. One that the other lacks stays as it is."""
    wanted = list(quantities)
    return [
        {each: look[each] - other.get(each, 0) for each in wanted if each in look}
        for look, other in zip(looks, others, strict=True)
    ]


class Motion:
    """Judges one run's windows in turn. `first` is a look from before them, which shows how far each quantity came."""

    def __init__(self, first: Look | None = None) -> None:
        self._spans = {quantity: (value, value) for quantity, value in (first or {}).items()}
        self._fluctuating: set[Quantity] = set()

    def moving(self, looks: Sequence[Look], sizes: Look | None = None) -> set[Quantity]:
        """`sizes` tell how large a rounding error can be, if the looks are differences."""
        found = set()
        for quantity, last in looks[-1].items():
            values = [look.get(quantity, last) for look in looks]
            if values.count(last) < len(values) and self._moves(quantity, values, (sizes or {}).get(quantity, last)):
                found.add(quantity)
        return found

    def _moves(self, quantity: Quantity, values: Sequence[float], size: float) -> bool:
        low, high = min(values), max(values)
        earlier = self._spans.get(quantity, (low, high))
        least, most = self._spans[quantity] = min(low, earlier[0]), max(high, earlier[1])
        if high - low <= max(quantity.band, _ROUNDING * abs(size)):
            return False
        quarters = [values[start : start + len(_PLACES)] for start in range(0, len(values), len(_PLACES))]
        means = [sum(quarter) / len(quarter) for quarter in quarters]
        steps = [abs(after - before) for before, after in pairwise(means)]
        decays = all(after <= _DECAY * before for before, after in pairwise(steps)) and steps[0] > 0
        if decays and max(quarters[-1]) - min(quarters[-1]) <= _REMAINDER * (most - least):
            return False
        swing = sum(map(_swing, quarters)) / _QUARTERS
        # Noise has a trend now and then by chance, so a quantity that once showed none needs a plain one.
        if quantity in self._fluctuating:
            return not max(means) - min(means) <= swing
        trends = _rises(means) or _rises(means[::-1]) or _rises([max(each) - min(each) for each in quarters])
        if trends or not max(means) - min(means) <= swing / 2:
            return True
        self._fluctuating.add(quantity)
        return False


def _rises(values: Sequence[float]) -> bool:
    return all(before < after for before, after in pairwise(values))


def _swing(values: Sequence[float]) -> float:
    """How far the values go both up and down. It is 0 if they only rise or only fall."""
    low = high = values[0]
    rise = fall = 0.0
    for value in values:
        low, high = min(low, value), max(high, value)
        rise, fall = max(rise, value - low), max(fall, high - value)
    return min(rise, fall)
