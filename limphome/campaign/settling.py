"""Telling a quantity that has come to rest from one that still moves, by looks spread over one window of time."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

from limphome.experiment.target import Quantity

Look = Mapping[Quantity, float]

_QUARTERS = 4
# Uneven, so that no oscillation looks the same each time, but alike in each quarter, so that quarters compare.
_PLACES = (*sorted(number * 0.618034 % 1 for number in range(1, 8)), 1.0)
_ROUNDING = 1e-12
# A decay has ended once each quarter moves less than this share of the one before, and this share of the whole way.
_DECAY, _REMAINDER = 0.75, 1e-3
_SPREAD = 0.15  # by so much of its width, a fluctuation may pass its earlier peaks


def first_window_us(from_us: int, end_us: int, grid_us: int) -> tuple[int, int]:
    """The start and the length of a window in the later half of this time. It goes past the end only if it must."""
    length_us = max((end_us - from_us) // 2 // grid_us, 1) * grid_us
    return max(end_us - length_us, from_us), length_us


def window_end_us(from_us: int, length_us: int, limit_us: int, grid_us: int) -> int:
    """The last window takes what is left. On the grid, each quarter has the same number of the model's steps."""
    if from_us + 2 * length_us > limit_us:
        length_us = -(min(from_us - limit_us, 0) // grid_us) * grid_us
    return from_us + length_us


def look_times_us(from_us: int, to_us: int, step_us: int) -> list[int]:
    """Looks within one step of the model fall together, and can be taken once."""
    quarter_us = (to_us - from_us) / _QUARTERS
    offsets_us = [math.ceil(place * quarter_us / step_us) * step_us for place in _PLACES]
    return [from_us + round(part * quarter_us + min(us, quarter_us)) for part in range(_QUARTERS) for us in offsets_us]


def differences(looks: Sequence[Look], others: Sequence[Look], quantities: Iterable[Quantity]) -> list[Look]:
    """How far these quantities are from those of another run. One that the other lacks stays as it is."""
    wanted = list(quantities)
    return [
        {each: look[each] - other.get(each, 0) for each in wanted if each in look}
        for look, other in zip(looks, others, strict=True)
    ]


def ramping(looks: Sequence[Look], quantities: Iterable[Quantity]) -> list[Quantity]:
    """Those that go one way, and show no sign of coming to rest."""
    return [each for each in quantities if _is_ramp([look.get(each, looks[-1][each]) for look in looks])]


def projected(looks: Sequence[Look], quantities: Iterable[Quantity], windows: int) -> dict[Quantity, float]:
    """Where those that go one way would be so many windows later, if they went on slowing down as they do."""
    found = {}
    for quantity in quantities:
        values = [look.get(quantity, looks[-1][quantity]) for look in looks]
        means = [sum(quarter) / len(quarter) for quarter in _quarters(values)]
        if _rises(means) or _rises(means[::-1]):
            step, quarters = means[-1] - means[-2], _QUARTERS * windows
            ratio = (step / (means[1] - means[0])) ** 0.5
            steps = quarters if ratio > 1 - 1e-9 else ratio * (1 - ratio**quarters) / (1 - ratio)
            found[quantity] = values[-1] + step * steps
    return found


def swing_of(looks: Sequence[Look], quantity: Quantity) -> float:
    return _swing([look.get(quantity, looks[-1].get(quantity, 0)) for look in looks])


class Motion:
    """Judges one run's windows in turn. `first` is a look from before them, which shows how far each quantity came."""

    def __init__(self, first: Look | None = None) -> None:
        self._spans = {quantity: (value, value) for quantity, value in (first or {}).items()}
        self._windows = 0
        self._envelopes: dict[Quantity, tuple[float, float]] = {}  # of those that have fluctuated with no trend
        self.fluctuating: set[Quantity] = set()  # in the last window

    def moving(self, looks: Sequence[Look], sizes: Look | None = None, windows_left: float = 0) -> set[Quantity]:
        """`sizes` tell how large a rounding error can be, if the looks are differences.

        A quantity with a band must not be on its way out of it in the `windows_left` up to the horizon.
        """
        found, self.fluctuating = set(), set()
        for quantity, last in looks[-1].items():
            values = [look.get(quantity, last) for look in looks]
            size = (sizes or {}).get(quantity, last)
            if values.count(last) < len(values) and self._moves(quantity, values, size, windows_left):
                found.add(quantity)
        self._windows += 1
        return found

    def _moves(self, quantity: Quantity, values: Sequence[float], size: float, windows_left: float) -> bool:
        low, high = min(values), max(values)
        earlier = self._spans.get(quantity, (low, high))
        least, most = self._spans[quantity] = min(low, earlier[0]), max(high, earlier[1])
        if high - low <= _ROUNDING * abs(size):
            return False
        quarters = _quarters(values)
        means = [sum(quarter) / len(quarter) for quarter in quarters]
        ahead = abs(means[-1] - means[-2]) * _QUARTERS * windows_left if _is_ramp(values) else 0
        if high - low + ahead <= quantity.band:
            return False
        if _decays(means) and max(quarters[-1]) - min(quarters[-1]) <= _REMAINDER * (most - least):
            return False
        swing = sum(map(_swing, quarters)) / _QUARTERS
        if envelope := self._envelopes.get(quantity):
            # Noise has a trend now and then by chance, so a quantity that once showed none needs a plain one.
            slack = _SPREAD * (envelope[1] - envelope[0])
            moves = not (
                max(means) - min(means) <= swing and envelope[0] - slack <= low and high <= envelope[1] + slack
            )
            low, high = min(low, envelope[0]), max(high, envelope[1])
        else:
            trends = _rises(means) or _rises(means[::-1]) or _rises([max(each) - min(each) for each in quarters])
            moves = trends or not max(means) - min(means) <= swing / 2
        # Bursts that come and go are no trend, as long as they stay within what the earlier windows have seen.
        slack, halves = _SPREAD * (earlier[1] - earlier[0]), (values[: len(values) // 2], values[len(values) // 2 :])
        if self._windows > 1 and earlier[0] - slack <= low and high <= earlier[1] + slack:
            moves = moves and not all(_swing(half) > (high - low) / 4 for half in halves)
        if envelope or not moves:
            self._envelopes[quantity] = low, high
        if not moves:
            self.fluctuating.add(quantity)
        return moves


def _is_ramp(values: Sequence[float]) -> bool:
    means = [sum(quarter) / len(quarter) for quarter in _quarters(values)]
    one_way = means in (sorted(means), sorted(means, reverse=True))
    return one_way and not _decays(means) and _swing(values) < abs(means[-1] - means[0])


def _quarters(values: Sequence[float]) -> list[Sequence[float]]:
    return [values[start : start + len(_PLACES)] for start in range(0, len(values), len(_PLACES))]


def _decays(means: Sequence[float]) -> bool:
    steps = [abs(after - before) for before, after in pairwise(means)]
    return steps[0] > 0 and all(after <= _DECAY * before for before, after in pairwise(steps))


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
