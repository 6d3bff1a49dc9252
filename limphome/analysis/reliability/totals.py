"""What a whole table comes to: field data with each model that fits them, and a parts list."""

import math
from collections.abc import Sequence
from typing import Any

from limphome.analysis.quantities import PER_HOUR_PER_FIT, failure_probability
from limphome.analysis.reliability.field import MODELS, LifeFit, Lifetime, fit_life
from limphome.analysis.reliability.parts import Part
from limphome.errors import InputError


def fit_each(lifetimes: Sequence[Lifetime], only: str | None, confidence: float) -> tuple[list[LifeFit], list[str]]:
    """The fits that the data allow, and why each other model has none. A model that is the `only` one must fit."""
    fits, reasons = [], []
    for model in [only] if only else MODELS:
        try:
            fits.append(fit_life(lifetimes, model, confidence=confidence))
        except InputError as error:
            if only:
                raise
            reasons.append(f"Not fitted: {error}.")
    return fits, reasons


def field_totals(lifetimes: Sequence[Lifetime]) -> dict[str, float]:
    units, failures = sum(each.count for each in lifetimes), sum(each.count for each in lifetimes if each.failed)
    return {"units": units, "failures": failures, "total_h": sum(each.time_h * each.count for each in lifetimes)}


def parts_totals(parts: Sequence[Part], hours_per_year: int) -> dict[str, Any]:
    rate_fit = math.fsum(part.rate_fit for part in parts)
    mttf_h = 1 / (rate_fit * PER_HOUR_PER_FIT) if rate_fit > 1e-100 else None
    failed = failure_probability(rate_fit * PER_HOUR_PER_FIT, hours_per_year)
    return {"rate_fit": rate_fit, "mttf_h": mttf_h, "hours_per_year": hours_per_year, "failed_per_year": failed}
