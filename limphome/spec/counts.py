"""Lowering physical limits to signals' counts, in exact arithmetic, so that host and board agree bit for bit."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from limphome.spec.nodes import Gains, PlannedNode
from limphome.spec.plan import PlannedSignal

# A limit that misses a count by no more than this is that count: 0.3 is three counts of 0.1.
_SLACK = Fraction(1, 10**9)
# Finite, and a 32-bit float too. An integer would be a long one on a board.
NO_LIMIT = 3.0e38
# The greatest integer that a board holds without allocating.
MAX_INTEGER = 2**30 - 1


@lru_cache(maxsize=4096, typed=True)
def exact(number: float) -> Fraction:
    """The fraction that was meant: 5/4095 for 0.001221001221001221."""
    written = Fraction(repr(number))
    simple = written.limit_denominator(10**6)
    return simple if abs(simple - written) <= abs(written) / 10**14 else written


def _counts(signal: PlannedSignal, physical: float) -> Fraction:
    return (exact(physical) - exact(signal.offset)) / exact(signal.scale)


def _float_limit(signal: PlannedSignal, physical: float) -> float:
    """Rounded as a sample of the same value would be, so that one on the limit passes."""
    raw = (physical - signal.offset) / signal.scale
    if signal.layout and signal.layout.length == 32 and abs(raw) <= NO_LIMIT:
        (raw,) = struct.unpack("f", struct.pack("f", raw))
    return raw


def least(signal: PlannedSignal, physical: float) -> float:
    """The lowest raw value that is not below `physical`."""
    return _float_limit(signal, physical) if signal.is_float else math.ceil(_counts(signal, physical) - _SLACK)


def greatest(signal: PlannedSignal, physical: float) -> float:
    """The highest raw value that is not above `physical`."""
    return _float_limit(signal, physical) if signal.is_float else math.floor(_counts(signal, physical) + _SLACK)


@dataclass(frozen=True)
class Common:
    """One scale for several signals: raw * factor + offset, from `gains`, is a count of `signal`, which is one `unit`.

    The range of that signal holds all of theirs.
    """

    signal: PlannedSignal
    unit: Fraction
    gains: Gains | None
    reach: int  # the largest of the products, the scaled values, and their differences

    def magnitude(self, *, times: int = 1, plus: float = 0) -> int | None:
        """The largest integer of a check that subtracts these signals, and may multiply by and add so much."""
        return None if self.signal.is_float else self.reach * times + math.ceil(plus)

    def within(self, difference: float) -> float:
        """The greatest raw difference that is not more than a physical one."""
        counts = exact(difference) / self.unit
        return float(counts) if self.signal.is_float else math.floor(counts + _SLACK)

    def covering(self, difference: float) -> float:
        """The greatest raw difference that quantisation can make of a physical one."""
        counts = exact(difference) / self.unit
        return float(counts) if self.signal.is_float else max(math.ceil(counts - _SLACK), 1)


def common(signals: Sequence[PlannedSignal], ratios: Sequence[Fraction] = (), *, from_zero: bool = False) -> Common:
    """The coarsest scale in which every signal, times its ratio, is a whole number."""
    ratios = ratios or [Fraction(1)] * len(signals)
    scales = [exact(signal.scale) * ratio for signal, ratio in zip(signals, ratios, strict=True)]
    offsets = [exact(signal.offset) * ratio for signal, ratio in zip(signals, ratios, strict=True)]
    origin = Fraction(0) if from_zero else offsets[0]
    shifts = [offset - origin for offset in offsets]
    is_float = any(signal.is_float for signal in signals)
    if is_float:
        unit = scales[0]
    else:
        parts = scales + shifts
        unit = Fraction(math.gcd(*(p.numerator for p in parts)), math.lcm(*(p.denominator for p in parts)))
    gains = tuple((_plain(scale / unit), _plain(shift / unit)) for scale, shift in zip(scales, shifts, strict=True))
    raw_range, reach = None, 0
    if not is_float:
        ends = [(raw * gain[0], gain[1]) for s, gain in zip(signals, gains, strict=True) for raw in s.raw_range or ()]
        raw_range = low, high = int(min(map(sum, ends))), int(max(map(sum, ends)))
        reach = int(max(-low, high, high - low, *(abs(term) for end in ends for term in end)))
    assumed = any(signal.range_assumed for signal in signals)
    signal = PlannedSignal(
        "", signals[0].unit, float(unit), float(origin), is_float, raw_range=raw_range, range_assumed=assumed
    )
    return Common(signal, unit, None if set(gains) == {(1, 0)} else gains, reach)


def fitted(
    signals: Sequence[PlannedSignal],
    tolerance: float,
    *,
    ratio: float = 1,
    relative: Fraction = Fraction(0),
    added: float = 0,
) -> tuple[Common, int | None]:
    """A scale on which to compare the first signal with `ratio` times the others, and the magnitude of that check.

    The check may add the physical difference `added` to a value. Where the exact scale does not fit a board's integers,
    the others' ratios are rounded as little as will do. Over their whole ranges, that may move no value by more than a
    tenth of the first signal's count, or a hundredth of the tolerance. If that is not enough, or a range is only
    assumed, the exact scale stays.
    """
    first, others, wanted = exact(signals[0].scale), signals[1:], exact(ratio)

    def scale_of(ratios: Sequence[Fraction]) -> tuple[Common, int | None]:
        scale = common(signals, [Fraction(1), *ratios], from_zero=bool(relative))
        return scale, scale.magnitude(times=relative.denominator, plus=scale.within(added))

    def is_near(signal: PlannedSignal, rounded: Fraction) -> bool:
        farthest = max(abs(raw * exact(signal.scale) + exact(signal.offset)) for raw in signal.raw_range or ())
        allowed = min(first / 10, max(exact(tolerance), relative * abs(wanted) * farthest) / 100)
        return abs(rounded - wanted) * farthest <= allowed

    scale, magnitude = unrounded = scale_of([wanted] * len(others))
    if _fits(magnitude) or scale.signal.range_assumed:
        return unrounded
    steps = [exact(signal.scale) / first for signal in others]  # of each, in counts of the first
    # The first signal's counts are multiplied by each denominator, so one of more bits cannot fit.
    most_bits = MAX_INTEGER.bit_length() + 1 - max(raw.bit_length() for raw in signals[0].raw_range or ())
    for bits in range(most_bits, -1, -1):
        ratios = [(step * wanted).limit_denominator(1 << bits) / step for step in steps]
        if not all(map(is_near, others, ratios)):
            break
        scale, magnitude = scale_of(ratios)
        if _fits(magnitude):
            return scale, magnitude
    return unrounded


def _fits(magnitude: int | None) -> bool:
    return magnitude is None or magnitude <= MAX_INTEGER


def largest(scales: Sequence[Common]) -> int | None:
    """The magnitude of a check that looks at each of its signals on a scale of its own."""
    return None if any(scale.signal.is_float for scale in scales) else max(scale.magnitude() or 0 for scale in scales)


def _is_too_wide(signal: PlannedSignal) -> bool:
    """Whether its counts alone are beyond a board's integers."""
    return any(abs(raw) > MAX_INTEGER for raw in signal.raw_range or ())


def wide_signal_warnings(signals: Sequence[PlannedSignal]) -> list[str]:
    """For those who build for a board. Elsewhere it does not matter, and no monitor file can change it."""
    wide = filter(_is_too_wide, signals)
    return [f'"{signal.name}" can have more than a board\'s 30 bits, and each such value allocates' for signal in wide]


def overflow_warnings(name: str, node: PlannedNode, signals: Sequence[PlannedSignal]) -> list[str]:
    """For a monitor whose arithmetic goes beyond a board's integers, though its signals do not."""
    inputs = [signals[index] for index in node.inputs]
    if _fits(node.magnitude) or any(map(_is_too_wide, inputs)):
        return []
    warning = (
        f'monitor "{name}" computes with integers of {(node.magnitude or 0).bit_length()} bits, and a board has 30. The'
        " result is exact, but each run allocates there; write its numbers and its signals' factors with fewer digits"
    )
    return [warning + (", or give each [[input]] its bits" if any(each.range_assumed for each in inputs) else "")]


def _plain(number: Fraction) -> float:
    return int(number) if number.denominator == 1 else float(number)
