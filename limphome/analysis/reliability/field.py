"""Fitting a life distribution by maximum likelihood to field data, in which many units have not failed yet."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq, minimize, minimize_scalar
from scipy.special import gammaincinv, logsumexp, ndtri

from limphome.analysis.quantities import MAX_HOURS, read_hours, require_between, require_confidence
from limphome.analysis.reliability.distributions import MAX_SHAPE, MIN_SHAPE, Bathtub, Exponential, Life, Weibull
from limphome.errors import InputError, unknown
from limphome.files.tables import Column, read_table

MODELS = ("exponential", "weibull", "bathtub")
# Three failures for each of its five parameters.
MIN_BATHTUB_FAILURES = 15

_Array = NDArray[np.float64]
_COLUMNS = (
    Column("time", ("operating time", "age", "life", "lifetime", "hours", "duration"), required=True, numeric=True),
    Column("status", ("failed", "state", "event", "failure"), required=True),
    Column("count", ("quantity", "units", "qty", "number"), numeric=True),
)
_FAILED = {
    **dict.fromkeys(("failed", "failure", "f", "yes", "y", "true", "1", "1.0"), True),
    **dict.fromkeys(("running", "censored", "suspended", "working", "ok", "s", "no", "n", "false", "0", "0.0"), False),
}


@dataclass(frozen=True)
class Lifetime:
    """So many units `failed` at this age, or else were last seen working at it."""

    time_h: float
    failed: bool
    count: int = 1

    def __post_init__(self) -> None:
        require_between("a time in hours", self.time_h, 1e-12, MAX_HOURS)
        require_between("a count", self.count, 1, 1e12)


@dataclass(frozen=True)
class LifeFit:
    """`life` is None if nothing has failed. Each bound is one-sided, and None where the data give none.

    Of fits to the same data, the one with the lowest `aic` is to be preferred.
    """

    model: str
    life: Life | None
    mttf_lower_h: float | None
    mttf_upper_h: float | None
    aic: float


def read_lifetimes(path: str | PathLike[str], *, sheet: str | None = None) -> list[Lifetime]:
    lifetimes = []
    for row in read_table(Path(path), _COLUMNS, sheet=sheet).rows:
        count = row.whole("count", 0, 10**12)
        if count != 0:
            lifetimes.append(Lifetime(read_hours(row, "time"), row.choice("status", _FAILED), count or 1))
    if not lifetimes:
        raise InputError("every count is 0", path)
    return lifetimes


class _Data:
    """Times are in units of the longest, which keeps every power of them within a float."""

    def __init__(self, lifetimes: Sequence[Lifetime]) -> None:
        self.unit_h = max(each.time_h for each in lifetimes)
        self.log_time = np.log([each.time_h / self.unit_h for each in lifetimes])
        self.units = np.array([each.count for each in lifetimes], dtype=float)
        self.failed = self.units * [each.failed for each in lifetimes]
        self.failures = float(self.failed.sum())
        self.failure_log_sum = float(self.failed @ self.log_time)

    def log_exposure(self, shape: float) -> float:
        return float(logsumexp(shape * self.log_time, b=self.units))

    def best_log_scale(self, shape: float) -> float:
        return (self.log_exposure(shape) - math.log(self.failures)) / shape

    def weibull_likelihood(self, log_scale: float, shape: float) -> float:
        """Its logarithm."""
        hazards = self.failures * (math.log(shape) - shape * log_scale) + (shape - 1) * self.failure_log_sum
        return hazards - math.exp(min(self.log_exposure(shape) - shape * log_scale, 200))

    def aic(self, log_likelihood: float, parameters: int) -> float:
        return 2 * parameters - 2 * (log_likelihood - self.failures * math.log(self.unit_h))


def fit_life(lifetimes: Sequence[Lifetime], model: str = "exponential", *, confidence: float = 0.95) -> LifeFit:
    """Fit "exponential", "weibull" or "bathtub". Raises InputError if the data are too few for the model."""
    require_confidence(confidence)
    if model not in MODELS:
        raise InputError(unknown("model", model, MODELS))
    if not lifetimes:
        raise InputError("there are no units")
    data = _Data(lifetimes)
    if model == "exponential":
        return _exponential(data, confidence)
    return _weibull(data, confidence) if model == "weibull" else _bathtub(data)


def _exponential(data: _Data, confidence: float) -> LifeFit:
    """The chi-square bounds of a test that ends at a set time."""
    total_h, failures = math.exp(data.log_exposure(1)) * data.unit_h, data.failures
    lower_h = total_h / float(gammaincinv(failures + 1, confidence))
    if not failures:
        return LifeFit("exponential", None, lower_h, None, 2.0)
    upper_h = total_h / float(gammaincinv(failures, 1 - confidence))
    aic = data.aic(data.weibull_likelihood(data.best_log_scale(1), 1), 1)
    return LifeFit("exponential", Exponential(failures / total_h), lower_h, upper_h, aic)


def _weibull(data: _Data, confidence: float) -> LifeFit:
    """The bounds come from the likelihood ratio, and are approximate."""
    if len(set(data.log_time[data.failed > 0])) < 2:
        raise InputError("a Weibull fit needs failures at two different times at least")

    def slope(shape: float) -> float:
        weights = data.units * np.exp(shape * data.log_time)
        return float(1 / shape + data.failure_log_sum / data.failures - weights @ data.log_time / weights.sum())

    if slope(MIN_SHAPE) < 0 or slope(MAX_SHAPE) > 0:
        raise InputError(f"no Weibull shape from {MIN_SHAPE:g} to {MAX_SHAPE:g} fits these times")
    shape = brentq(slope, MIN_SHAPE, MAX_SHAPE)
    log_scale = data.best_log_scale(shape)
    best = data.weibull_likelihood(log_scale, shape)
    centre = log_scale + math.lgamma(1 + 1 / shape)

    def margin(log_mttf: float) -> float:
        def loss(log_shape: float) -> float:
            tried = math.exp(log_shape)
            return math.asinh(best - data.weibull_likelihood(log_mttf - math.lgamma(1 + 1 / tried), tried))

        least = minimize_scalar(loss, bounds=(math.log(MIN_SHAPE), math.log(MAX_SHAPE))).fun
        return float(ndtri(confidence) ** 2 / 2 - math.sinh(least))

    def bound_h(side: int) -> float | None:
        if margin(centre) <= 0:
            return math.exp(centre) * data.unit_h
        for far in (centre + side * 2.0**power for power in range(-3, 6)):
            if margin(far) < 0:
                return math.exp(brentq(margin, centre, far, xtol=1e-8)) * data.unit_h
        return None

    life = Weibull(math.exp(log_scale) * data.unit_h, shape)
    return LifeFit("weibull", life, bound_h(-1), bound_h(1), data.aic(best, 2))


def _bathtub(data: _Data) -> LifeFit:
    if data.failures < MIN_BATHTUB_FAILURES or len(set(data.log_time[data.failed > 0])) < 5:
        raise InputError(f"a bathtub fit needs {MIN_BATHTUB_FAILURES} failures at least, at five different times")

    def loss(x: _Array) -> tuple[float, _Array]:
        """Cause i has the cumulative hazard exp(x[i])·t^shape; x[3] and x[4] are the two free shapes."""
        shapes = np.array([[x[3]], [1.0], [x[4]]])
        logs = x[:3, None] + shapes * data.log_time
        log_rates = logs + np.log(shapes) - data.log_time
        log_rate = logsumexp(log_rates, axis=0)
        blamed, expected = np.exp(log_rates - log_rate) * data.failed, np.exp(logs) * data.units
        by_shape = (expected - blamed) @ data.log_time - blamed.sum(axis=1) / shapes[:, 0]
        gradient = np.concatenate([(expected - blamed).sum(axis=1), by_shape[[0, 2]]])
        return float(expected.sum() - data.failed @ log_rate) / data.failures, gradient / data.failures

    fits = []
    for early, wear in itertools.product((0.3, 0.7), (2.0, 6.0)):
        start = [math.log(data.failures / 3) - data.log_exposure(shape) for shape in (early, 1, wear)]
        limits = [(each - 20, each + 20) for each in start] + [(0.1, 1), (1, 20)]
        fits.append(minimize(loss, [*start, early, wear], jac=True, bounds=limits, tol=1e-12))
    best = min(fits, key=lambda fit: fit.fun)
    log_early, log_random, log_wear, early, wear = map(float, best.x)
    life = Bathtub(
        Weibull(math.exp(min(-log_early / early, 400)) * data.unit_h, early),
        Exponential(max(math.exp(log_random) / data.unit_h, 1e-30)),
        Weibull(math.exp(-log_wear / wear) * data.unit_h, wear),
    )
    return LifeFit("bathtub", life, None, None, data.aic(-best.fun * data.failures, 5))


def survival_steps(lifetimes: Sequence[Lifetime]) -> list[tuple[float, float]]:
    """Kaplan and Meier's estimate of the reliability after each failure, which assumes no distribution."""
    at_risk, reliability, steps = sum(each.count for each in lifetimes), 1.0, []
    for each in sorted(lifetimes, key=lambda each: (each.time_h, not each.failed)):
        if each.failed:
            reliability *= 1 - each.count / at_risk
            steps.append((each.time_h, reliability))
        at_risk -= each.count
    return steps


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
