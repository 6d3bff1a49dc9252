"""Which of a campaign's failure modes each row of the sheet stands for."""

import math
from collections import Counter
from collections.abc import Sequence

from limphome.analysis.fmeda.rows import AssessedRow, Measured
from limphome.analysis.fmeda.sheet import FmedaRow
from limphome.errors import InputError, unknown
from limphome.files.tables import fold

_RATE_TOLERANCE = 0.02


def link_rows(rows: Sequence[FmedaRow], measured: Sequence[Measured]) -> list[Measured | None]:
    exact = {mode.name: mode for mode in measured}
    if len(exact) < len(measured):
        raise InputError("two of the measured failure modes have the same name")
    folded: dict[str, Measured | None] = {}
    for mode in measured:
        key = fold(mode.name)
        folded[key] = None if key in folded or not key else mode
    mode_uses = Counter(row.mode for row in rows)
    links = []
    for row in rows:
        if row.fault:
            link = exact.get(row.fault) or folded.get(fold(row.fault))
            if link is None:
                problem = f"links to no failure mode of the campaign: {unknown('fault', row.fault, exact)}"
                raise InputError(problem, place=row.place or row.name)
        elif row.effect == "unrelated":
            link = None
        else:
            # Many parts have an "open", and the runs of one say nothing about the others.
            link = folded.get(fold(row.name)) or (exact.get(row.mode) if mode_uses[row.mode] == 1 else None)
        links.append(link)
    if not any(links):
        raise InputError('no row links to a failure mode of the campaign; give their names in a column "Fault"')
    return links


def rates_by_mode(rows: Sequence[AssessedRow]) -> dict[Measured, float]:
    rates_fit: dict[Measured, float] = {}
    for row in rows:
        if row.measured:
            rates_fit[row.measured] = rates_fit.get(row.measured, 0.0) + row.row.rate_fit
    return rates_fit


def other_rates(rates_fit: dict[Measured, float]) -> list[str]:
    return [
        f'The fault "{mode.name}" has {mode.rate_fit:.4g} FIT in the campaign and {rate_fit:.4g} FIT in the sheet. '
        "The sheet's rate is used."
        for mode, rate_fit in rates_fit.items()
        if mode.rate_fit and not math.isclose(mode.rate_fit, rate_fit, rel_tol=_RATE_TOLERANCE)
    ]
