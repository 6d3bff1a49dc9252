"""Failure rates and times in the analyses' tables, and checks of the numbers that callers pass."""

import math
import re

from limphome.errors import InputError
from limphome.files.tables import Row
from limphome.files.units import parse_rate_fit

HOURS_PER_YEAR = 8760.0
PER_HOUR_PER_FIT = 1e-9
MAX_RATE_FIT = 1e12
MAX_HOURS = 1e12

_HOURS_PER_UNIT = {
    name: hours
    for names, hours in (
        ("s sec second seconds", 1 / 3600),
        ("min minute minutes", 1 / 60),
        ("h hr hrs hour hours", 1.0),
        ("d day days", 24.0),
        ("month months", HOURS_PER_YEAR / 12),
        ("a y yr year years", HOURS_PER_YEAR),
    )
    for name in names.split()
}


def failure_probability(rate_per_h: float, time_h: float) -> float:
    return -math.expm1(-rate_per_h * time_h)


def fit_per_unit(unit: str) -> float:
    """How many FIT one of a unit such as "FIT", "1/h" or "per 1e6 h" is. Raises ValueError."""
    plain = re.sub(r"\s|^in |failures?|(?<=fit)s", "", unit.casefold()).replace("per", "/").replace("−", "-")
    plain = re.sub(r"(?:hours?|hrs?)$", "h", plain).replace("million", "1e6").replace("billion", "1e9")
    plain = re.sub(r"^h\^?-1$", "/h", plain)
    if power := re.fullmatch(r"1?/(?:1e\+?|10\^?)0?([369])h|[x×]?(?:1?e|10\^?)-0?([369])/h", plain):
        return float(10 ** (9 - int(power[1] or power[2])))
    try:
        return parse_rate_fit(f"1 {plain}")
    except ValueError:
        raise ValueError(f'"{unit}" is no unit of a failure rate; use FIT, FPMH, /h, /1e6 h or /year') from None


def hours_per_unit(unit: str) -> float:
    """Raises ValueError."""
    if (plain := unit.casefold().removeprefix("in ").rstrip(".")) not in _HOURS_PER_UNIT:
        raise ValueError(f'"{unit}" is no unit of time; use s, min, h, days or years')
    return _HOURS_PER_UNIT[plain]


def read_rate_fit(row: Row, key: str, default_unit: str = "") -> float | None:
    quantity = row.quantity(key)
    if quantity is None:
        return None
    value, unit = quantity
    if not (unit or default_unit):
        raise row.error(f'the rate {row.text(key)} has no unit; write "Rate (FIT)" in the header, or "50 FIT"', key)
    rate_fit = value * row.parsed(key, fit_per_unit, unit or default_unit)
    if not 0 <= rate_fit <= MAX_RATE_FIT:
        raise row.error(f"a rate must be from 0 to {MAX_RATE_FIT:g} FIT, not {row.text(key)}", key)
    return rate_fit


def read_hours(row: Row, key: str) -> float:
    quantity = row.quantity(key)
    if quantity is None:
        raise row.error("the time is missing", key)
    value, unit = quantity
    if not unit:
        raise row.error(f'the time {row.text(key)} has no unit; write "Time (h)" in the header, or "50 h"', key)
    hours = value * row.parsed(key, hours_per_unit, unit)
    if not 0 < hours <= MAX_HOURS:
        raise row.error(f"a time must be above 0 and at most {MAX_HOURS:g} h, not {row.text(key)}", key)
    return hours


def require_between(what: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InputError(f"{what} must be from {low:g} to {high:g}, not {value:g}")


def require_positive(what: str, value: float) -> None:
    if not 0 < value < math.inf:
        raise InputError(f"{what} must be above 0, not {value:g}")


def require_confidence(confidence: float) -> None:
    require_between("the confidence", confidence, 0.5, 0.999999)
