"""The numerical operations of Open-PSA. Times are hours, and a random deviate stands for its mean."""

import math
from collections.abc import Callable
from contextlib import suppress


def parse_number(text: str) -> float:
    """Raises ValueError."""
    with suppress(ValueError):
        if math.isfinite(value := float(text)):
            return value
    from limphome.files.numerals import Numerals

    value, unit = Numerals(decimal_marks=frozenset()).read(text)
    if unit not in ("", "%"):
        raise ValueError(f'"{text}" is no number')
    return value / 100 if unit else value


def failure_probability(rate_per_h: float, time_h: float, repair_rate_per_h: float = 0, at_start: float = 0) -> float:
    """The probability that a part with constant rates is failed at a time."""
    if min(rate_per_h, time_h, repair_rate_per_h) < 0:
        raise ValueError("a rate or a time is below 0")
    if not (total := rate_per_h + repair_rate_per_h):
        return at_start
    return -rate_per_h / total * math.expm1(-total * time_h) + at_start * math.exp(-total * time_h)


def _weibull(scale_h: float, shape: float, start_h: float, time_h: float) -> float:
    if min(scale_h, shape) <= 0:
        raise ValueError("the scale and the shape must be above 0")
    return -math.expm1(-math.pow(max(time_h - start_h, 0) / scale_h, shape))


def _periodic_test(rate_per_h: float, interval_h: float, first_h: float, time_h: float) -> float:
    """At the moment of a test the part counts as not yet tested, which is the safe side."""
    since_h = time_h if time_h <= first_h else (time_h - first_h) % interval_h or interval_h
    return failure_probability(rate_per_h, since_h)


def _lognormal(first: float, second: float, level: float | None = None) -> float:
    """Mean, error factor and its level; or the mean and the deviation of the logarithm."""
    return math.exp(first + second**2 / 2) if level is None else first


_MANY = 1_000_000

# The least and the most arguments, and the operation.
OPERATIONS: dict[str, tuple[int, int, Callable[..., float]]] = {
    "exponential": (2, 2, failure_probability),
    "glm": (4, 4, lambda at_start, rate, repair, time: failure_probability(rate, time, repair, at_start)),
    "weibull": (4, 4, _weibull),
    "periodic-test": (4, 4, _periodic_test),
    "uniform-deviate": (2, 2, lambda low, high: (low + high) / 2),
    "normal-deviate": (2, 2, lambda mean, _: mean),
    "lognormal-deviate": (2, 3, _lognormal),
    "gamma-deviate": (2, 2, lambda shape, scale: shape * scale),
    "beta-deviate": (2, 2, lambda alpha, beta: alpha / (alpha + beta)),
    "neg": (1, 1, lambda value: -value),
    "add": (1, _MANY, lambda *values: sum(values)),
    "sub": (1, _MANY, lambda first, *rest: first - sum(rest)),
    "mul": (1, _MANY, lambda *values: math.prod(values)),
    "div": (1, _MANY, lambda first, *rest: first / math.prod(rest)),
    "min": (1, _MANY, lambda *values: min(values)),
    "max": (1, _MANY, lambda *values: max(values)),
    "mean": (1, _MANY, lambda *values: sum(values) / len(values)),
    "abs": (1, 1, abs),
    "exp": (1, 1, math.exp),
    "log": (1, 1, math.log),
    "log10": (1, 1, math.log10),
    "sqrt": (1, 1, math.sqrt),
    "pow": (2, 2, math.pow),
}
