"""A subsystem by its formulas and by its Markov model, side by side."""

from collections.abc import Callable
from typing import Any

from limphome.analysis.structures.formulas import Subsystem, by_formula
from limphome.analysis.structures.models import by_markov
from limphome.errors import InputError


def cross_check(subsystem: Subsystem, warn: Callable[[str], None]) -> dict[str, Any]:
    """Each SIL follows the worse of the two."""
    formula = by_formula(subsystem)
    try:
        model = by_markov(subsystem)
    except InputError as error:
        warn(f"{subsystem.architecture} has no cross-check: {error}")
        model = None
    return {
        "architecture": subsystem.architecture,
        "pfd": formula.pfd,
        "pfh": formula.pfh_per_h,
        "markov_pfd": model.pfd if model else None,
        "markov_pfh": model.pfh_per_h if model else None,
        "sil_low_demand": min(formula.sil_low_demand, (model or formula).sil_low_demand),
        "sil_high_demand": min(formula.sil_high_demand, (model or formula).sil_high_demand),
    }
