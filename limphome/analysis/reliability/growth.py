"""Musa's basic model of software under test: each failure's fault is fixed, so the rate falls exponentially."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from os import PathLike
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

from limphome.analysis.quantities import MAX_HOURS, read_hours, require_between, require_positive
from limphome.errors import InputError, unknown
from limphome.files.tables import Column, read_table

METHODS = ("least-squares", "likelihood")

_COLUMNS = (
    Column("time", ("failure time", "test time", "execution time", "cumulative time"), numeric=True),
    Column("interval", ("time between failures", "time since last failure", "tbf"), numeric=True),
)
_NO_GROWTH = "the failures are not getting rarer, so the model does not fit"


@dataclass(frozen=True)
class Growth:
    """The software began with so many `faults`, of which 63.2 % show within `time_constant_h` of testing."""

    faults: float
    time_constant_h: float

    def faults_left(self, time_h: float) -> float:
        return self.faults * math.exp(-time_h / self.time_constant_h)

    def time_between_failures_h(self, time_h: float) -> float:
        return self.time_constant_h / self.faults * math.exp(min(time_h / self.time_constant_h, 600))

    def test_time_h(self, time_between_failures_h: float) -> float:
        """The whole test time after which failures are this rare."""
        require_positive("the time between failures", time_between_failures_h)
        return max(0.0, self.time_constant_h * math.log(time_between_failures_h / self.time_between_failures_h(0)))


def read_failure_times_h(path: str | PathLike[str], *, sheet: str | None = None) -> list[float]:
    """From a column "Time" since the test began, or else a column "Interval" since the failure before."""
    table = read_table(Path(path), _COLUMNS, sheet=sheet)
    if not table.has("time"):
        return list(accumulate(read_hours(row, "interval") for row in table.rows))
    return sorted(read_hours(row, "time") for row in table.rows)


def fit_growth(times_h: Sequence[float], method: str = "least-squares", *, end_h: float | None = None) -> Growth:
    """Fit to the times of the failures, counted from the start of the test.

    "least-squares" fits the logarithm of the times between failures. "likelihood" also uses the time without a
    failure from the last one to `end_h`.
    """
    if method not in METHODS:
        raise InputError(unknown("method", method, METHODS))
    if len(times_h) < 3:
        raise InputError("the fit needs three failures at least")
    for time_h in times_h:
        require_between("a failure's time in hours", time_h, 1e-12, MAX_HOURS)
    ordered = sorted(times_h)
    end_h = ordered[-1] if end_h is None else end_h
    require_between("the end of the test, in hours,", end_h, ordered[-1], MAX_HOURS)
    return _least_squares(ordered) if method == "least-squares" else _likelihood(ordered, end_h)


def _least_squares(times_h: Sequence[float]) -> Growth:
    intervals_h = [later - earlier for earlier, later in pairwise([0.0, *times_h])]
    if not all(intervals_h):
        raise InputError("two failures have the same time, which least squares cannot take; fit by likelihood")
    slope, intercept = np.polyfit(np.array(times_h) / times_h[-1], np.log(intervals_h), 1)
    if slope < 1e-9:
        raise InputError(_NO_GROWTH)
    time_constant_h = times_h[-1] / float(slope)
    return Growth(time_constant_h / math.exp(max(intercept, -600)), time_constant_h)


def _likelihood(times_h: Sequence[float], end_h: float) -> Growth:
    mean_share = math.fsum(times_h) / len(times_h) / end_h

    def excess(x: float) -> float:
        """How much later the mean failure would come if the test had lasted x time constants."""
        return 1 / x - 1 / math.expm1(min(x, 600)) - mean_share

    if excess(1e-4) <= 0:
        raise InputError(_NO_GROWTH)
    x = brentq(excess, 1e-4, 2 / mean_share, maxiter=500)
    return Growth(len(times_h) / -math.expm1(-x), end_h / x)
