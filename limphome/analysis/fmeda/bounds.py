"""Confidence bounds: exact for one failure mode's runs, and one for a weighted sum over many modes.

Mode i has the rate w, had n runs, and a run is bad with an unknown probability p. The runs show T = Σ w·bad/n, and a
bound on Σ w·p is wanted. For any s > 0, Chernoff's inequality gives, with c = 1 - exp(-s·w/n),

    P(T ≤ t) ≤ exp(s·t) · Π (1 - p·c)^n

so every set of p that puts the right side below the risk α is ruled out. By Lagrange duality, no set that remains
has, for any m > 0, a sum above

    Σ max over p of [w·p + m·n·ln(1 - p·c)]  +  m·(s·t - ln α)

Every s and m gives a valid bound, so the search for the best pair cannot make the bound wrong, and a spreadsheet
can recompute it from the two numbers. It also holds if a run counts for only a part of its mode's rate.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_Array = NDArray[np.float64]
# exp(-30) is still far enough from 0 for a spreadsheet's fifteen digits.
LARGEST_EXPONENT = 30.0


def share_bounds(hits: float, runs: int, samples: int, confidence: float) -> tuple[float, float]:
    """Clopper and Pearson's lower and upper bound, each one-sided, on hits / runs as if from so many `samples`."""
    if not runs:
        return 0.0, 1.0
    from scipy.special import betaincinv  # slow to import, and a sheet of claims does without

    good, bad = hits * samples / runs, (runs - hits) * samples / runs
    lower = float(betaincinv(good, bad + 1, 1 - confidence)) if good else 0.0
    return lower, float(betaincinv(good + 1, bad, confidence)) if bad else 1.0


def runs_to_show(share: float, confidence: float) -> int | None:
    """How many runs without a miss show this share; None if no number does."""
    return None if share >= 1 else math.ceil(math.log(1 - confidence) / math.log(share)) if share > 0 else 0


@dataclass(frozen=True)
class SumBound:
    """An upper bound on a sum of rates, with the s and m that prove it."""

    value_fit: float
    risk: float
    s_per_fit: float = 1.0
    m_fit: float = 1.0


def sum_bound(rates_fit: Sequence[float], runs: Sequence[int], seen_fit: float, risk: float) -> SumBound:
    """The true sum is above the result with a probability of at most `risk`. Every rate and count is above 0."""
    total_fit = math.fsum(rates_fit)
    if not total_fit:
        return SumBound(0.0, risk)
    from scipy.optimize import minimize_scalar

    w = np.maximum(np.array(rates_fit) / total_fit, 1e-100)
    n = np.array(runs, dtype=float)
    seen = seen_fit / total_fit

    def best_m(log_s: float) -> tuple[float, float]:
        s = math.exp(log_s)
        # The bound is convex in m, so this search finds its least.
        found = minimize_scalar(lambda log_m: _dual(w, n, seen, risk, s, math.exp(log_m)), bounds=(-30, 5))
        return float(found.fun), math.exp(found.x)

    run_weights = w / n
    low = math.log(1e-3 / run_weights.max())
    grid = np.linspace(low, min(math.log(LARGEST_EXPONENT / run_weights.min()), low + 30), 16)
    at = int(np.argmin([best_m(log_s)[0] for log_s in grid]))
    around = (grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)])
    log_s = minimize_scalar(lambda log_s: best_m(log_s)[0], bounds=around, options={"xatol": 1e-3}).x
    value, m = best_m(log_s)
    return SumBound(min(value, 1.0) * total_fit, risk, math.exp(log_s) / total_fit, m * total_fit)


def _dual(w: _Array, n: _Array, seen: float, risk: float, s: float, m: float) -> float:
    c = -np.expm1(-np.minimum(s * w / n, LARGEST_EXPONENT))
    p = np.clip(1 / c - m * n / w, 0, 1)
    return float(np.sum(w * p + m * n * np.log1p(-p * c))) + m * (s * seen - math.log(risk))
