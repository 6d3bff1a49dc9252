"""Sensor noise as a pure function of seed, sensor and time, so that no fault and no reaction can shift it."""

import hashlib
from array import array
from functools import cache, lru_cache
from statistics import NormalDist

_BITS = 16
_WORD = (1 << 30) - 1  # Python is quickest on numbers of up to 30 bits
_LONG = (1 << 64) - 1
SHIFT = 30 - _BITS
INDEX_MASK = (1 << _BITS) - 1


@cache
def quantile_table() -> "array[float]":
    """The standard normal distribution in 65,536 equally likely values, which reach to 4.3."""
    count, normal = 1 << _BITS, NormalDist()
    # Rounding hides the last bits, in which the maths libraries of two machines may differ.
    lower = [int(normal.inv_cdf((index + 0.5) / count) * 1e6) / 1e6 for index in range(count // 2)]
    return array("d", lower + [-value for value in reversed(lower)])


def stream(seed: int, name: str) -> tuple[int, int]:
    """A key and an odd factor. A sample takes the quantile `(scramble(time) ^ key) * factor >> SHIFT & INDEX_MASK`."""
    bits = int.from_bytes(hashlib.blake2b(f"{seed} {name}".encode(errors="replace"), digest_size=8).digest())
    return bits >> 32 & _WORD, bits & _WORD | 1


@lru_cache(maxsize=1 << 14)
def scramble(time_us: int) -> int:
    """The output function of SplitMix64."""
    mixed = (time_us + 1) * 0x9E3779B97F4A7C15 & _LONG
    mixed = (mixed ^ mixed >> 30) * 0xBF58476D1CE4E5B9 & _LONG
    mixed = (mixed ^ mixed >> 27) * 0x94D049BB133111EB & _LONG
    return (mixed ^ mixed >> 31) & _WORD
