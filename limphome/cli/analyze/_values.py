"""Options that take a quantity, with or without its unit."""

from collections.abc import Callable

import click


class _Quantity(click.ParamType):
    """A number from 0 on. `scale` gives the factor of the unit behind it, or raises ValueError."""

    def __init__(self, name: str, scale: Callable[[str], float], highest: float) -> None:
        self.name = name
        self._scale = scale
        self._highest = highest

    def convert(self, value: object, param: click.Parameter | None, ctx: click.Context | None) -> float:
        from limphome.files.numerals import Numerals

        if isinstance(value, int | float):
            return float(value)
        try:
            number, unit = Numerals().read(str(value))
            number = float(f"{number * self._scale(unit):.15g}")
        except ValueError as error:
            self.fail(str(error), param, ctx)
        if not 0 <= number <= self._highest:
            hint = "; write a fraction like 0.9, or a percentage like 90%" * (self._highest == 1)
            self.fail(f"{value} is not from 0 to {self._highest:g}{hint}", param, ctx)
        return number


def _hours(unit: str) -> float:
    from limphome.analysis.quantities import hours_per_unit

    return hours_per_unit(unit or "h")


def _per_hour(unit: str) -> float:
    from limphome.analysis.quantities import PER_HOUR_PER_FIT, fit_per_unit

    return fit_per_unit(unit) * PER_HOUR_PER_FIT if unit else 1.0


def _per_hour_with_unit(unit: str) -> float:
    if not unit:
        raise ValueError('the rate has no unit; write it like "500 FIT" or "5e-7/h"')
    return _per_hour(unit)


def _fraction(unit: str) -> float:
    if unit not in ("", "%"):
        raise ValueError("write a fraction like 0.9, or a percentage like 90%")
    return 0.01 if unit else 1.0


HOURS = _Quantity("hours", _hours, 1e12)
PER_HOUR = _Quantity("rate", _per_hour, 1e3)
RATE_WITH_UNIT = _Quantity("rate", _per_hour_with_unit, 1e3)
FRACTION = _Quantity("fraction", _fraction, 1)

confidence_option = click.option(
    "--confidence", type=FRACTION, default=0.95, show_default=True, help="Of each one-sided bound."
)
