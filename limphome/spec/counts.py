"""Lowering physical limits to signals' counts, in exact arithmetic, so that host and board agree bit for bit."""

import math
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from limphome.spec.plan import PlannedSignal

# A limit that misses a count by no more than this is that count: 0.3 is three counts of 0.1.
_SLACK = Fraction(1, 10**9)
# Finite, and a 32-bit float too. An integer would be a long one on a board.
NO_LIMIT = 3.0e38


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
    """One scale for several signals: raw * factor + offset, from `gains`, counts `unit`s from `origin`."""

    unit: Fraction
    origin: Fraction
    is_float: bool
    gains: tuple[tuple[float, float], ...] | None

    def within(self, difference: float) -> float:
        """The greatest raw difference that is not more than a physical one."""
        counts = exact(difference) / self.unit
        return float(counts) if self.is_float else math.floor(counts + _SLACK)

    def covering(self, difference: float) -> float:
        """The greatest raw difference that quantisation can make of a physical one."""
        counts = exact(difference) / self.unit
        return float(counts) if self.is_float else max(math.ceil(counts - _SLACK), 1)

    def signal(self, name: str, unit: str) -> PlannedSignal:
        return PlannedSignal(name, unit, float(self.unit), float(self.origin), self.is_float)


def common(signals: Sequence[PlannedSignal], ratios: Sequence[float] = (), *, from_zero: bool = False) -> Common:
    """The coarsest scale in which every signal, times its ratio, is a whole number."""
    factors = [exact(ratio) for ratio in ratios] or [Fraction(1)] * len(signals)
    scales = [exact(signal.scale) * factor for signal, factor in zip(signals, factors, strict=True)]
    offsets = [exact(signal.offset) * factor for signal, factor in zip(signals, factors, strict=True)]
    origin = Fraction(0) if from_zero else offsets[0]
    shifts = [offset - origin for offset in offsets]
    is_float = any(signal.is_float for signal in signals)
    if is_float:
        unit = scales[0]
    else:
        parts = scales + shifts
        unit = Fraction(math.gcd(*(p.numerator for p in parts)), math.lcm(*(p.denominator for p in parts)))
    gains = tuple((_plain(scale / unit), _plain(shift / unit)) for scale, shift in zip(scales, shifts, strict=True))
    return Common(unit, origin, is_float, None if set(gains) == {(1, 0)} else gains)


def _plain(number: Fraction) -> float:
    return int(number) if number.denominator == 1 else float(number)
