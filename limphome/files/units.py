"""Quantities that users write with a unit."""

import re
from fractions import Fraction
from typing import Annotated

from pydantic import BeforeValidator, WithJsonSchema

_NUMBER = r"(\d{1,18}(?:[.,]\d{0,18})?|[.,]\d{1,18})([eE][-+]?\d{1,2})?"
_US_PER_UNIT = {"us": 1, "µs": 1, "μs": 1, "ms": 10**3, "s": 10**6, "min": 60 * 10**6, "h": 3600 * 10**6}
_FIT_PER_UNIT = {"fit": 1.0, "/h": 1e9, "1/h": 1e9, "fpmh": 1e3, "/1e6h": 1e3, "/y": 1e9 / 8760, "/year": 1e9 / 8760}


def _split(value: object, what: str, example: str) -> tuple[Fraction, str]:
    match = re.fullmatch(rf"\s*{_NUMBER}\s*(.*?)\s*", str(value)[:100], re.DOTALL)
    if not match:
        raise ValueError(f'"{value}" is no {what}; write it like "{example}"')
    digits, exponent, unit = match.groups()
    if exponent and unit[:1].isdigit() and match.end(2) == match.start(3):
        raise ValueError(f'the exponent in "{value}" is out of range')
    if not unit:
        raise ValueError(f'the {what} {value} has no unit; write it like "{example}"')
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", digits):
        raise ValueError(f'the comma in "{value}" may mark decimals or thousands; use a point, or leave it out')
    return Fraction(digits.replace(",", ".") + (exponent or "")), "".join(unit.lower().split())


def parse_duration_us(value: object) -> int:
    """Read "100 ms" as microseconds. Raises ValueError."""
    number, unit = _split(value, "duration", "100 ms")
    if unit not in _US_PER_UNIT:
        raise ValueError(f'"{value}" has an unknown unit; use us, ms, s, min or h')
    duration_us = number * _US_PER_UNIT[unit]
    if duration_us.denominator != 1:
        raise ValueError(f'"{value}" is finer than a microsecond')
    return int(duration_us)


def format_duration(duration_us: int) -> str:
    """The inverse of `parse_duration_us`."""
    for unit in ("s", "ms"):
        if duration_us % _US_PER_UNIT[unit] == 0:
            return f"{duration_us // _US_PER_UNIT[unit]} {unit}"
    return f"{duration_us} us"


def parse_rate_fit(value: object) -> float:
    """Read "50 FIT" or "5e-8 /h" as failures per 1e9 hours. Raises ValueError."""
    number, unit = _split(value, "failure rate", "50 FIT")
    if unit not in _FIT_PER_UNIT:
        raise ValueError(f'"{value}" has an unknown unit; use FIT, FPMH, /h or /year')
    return float(number) * _FIT_PER_UNIT[unit]


def parse_share(value: object) -> float:
    """Read 0.9 or "90 %" as a fraction. Raises ValueError."""
    if isinstance(value, str) and (match := re.fullmatch(r"\s*(\d{1,3}(?:[.,]\d{1,12})?)\s*%\s*", value)):
        value = float(match[1].replace(",", ".") + "e-2")
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= 1:
        raise ValueError('should be a fraction like 0.9, or a percentage like "90 %"')
    return value


Share = Annotated[
    float, BeforeValidator(parse_share), WithJsonSchema({"type": ["number", "string"], "examples": ["90 %"]})
]
DurationUs = Annotated[
    int, BeforeValidator(parse_duration_us), WithJsonSchema({"type": "string", "examples": ["100 ms", "2 s"]})
]
RateFit = Annotated[
    float, BeforeValidator(parse_rate_fit), WithJsonSchema({"type": "string", "examples": ["50 FIT", "5e-8 /h"]})
]
