"""Options that take a quantity, with or without its unit."""

from collections.abc import Callable

import click

_FRACTION_HINT = "write a fraction like 0.9, or a percentage like 90%"


def _quantity(name: str, scale: Callable[[str], float], highest: float) -> Callable[[object], float]:
    """An option's type for a number from 0 on. `scale` gives the factor of the unit behind it, or raises ValueError."""

    def convert(value: object) -> float:
        from limphome.files.numerals import Numerals

        if isinstance(value, int | float):
            return float(value)
        try:
            number, unit = Numerals().read(str(value))
            number = float(f"{number * scale(unit):.15g}")
        except ValueError as error:
            raise click.BadParameter(str(error)) from error
        if not 0 <= number <= highest:
            hint = f"; {_FRACTION_HINT}" * (highest == 1)
            raise click.BadParameter(f"{value} is not from 0 to {highest:g}{hint}")
        return number

    convert.__name__ = name  # click shows it in the help
    return convert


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
        raise ValueError(_FRACTION_HINT)
    return 0.01 if unit else 1.0


HOURS = _quantity("hours", _hours, 1e12)
PER_HOUR = _quantity("rate", _per_hour, 1e3)
RATE_WITH_UNIT = _quantity("rate", _per_hour_with_unit, 1e3)
FRACTION = _quantity("fraction", _fraction, 1)

confidence_option = click.option(
    "--confidence", type=FRACTION, default=0.95, show_default=True, help="Of each one-sided bound."
)
