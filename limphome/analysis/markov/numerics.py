"""Matrix work for Markov chains, with sums and products of non-negative numbers only.

A safety model mixes failure rates of 1e-9 /h with switching rates of 1e4 /h, and its answer is the smallest entry
of the result. The usual matrix exponential and linear solver lose that entry to cancellation. These keep the
relative precision of every entry. `rates` is always square, with a zero diagonal.
"""

import math

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]

# A step holds a quarter of a jump at most, so the series' rest is below 1e-25.
_TERMS = 18


def _normalised(matrix: Array) -> Array:
    """Squaring doubles any error of a row's sum, so it is taken out each time."""
    result: Array = matrix / matrix.sum(axis=1, keepdims=True)
    return result


def transition_matrices(rates: Array, time: float) -> tuple[Array, Array]:
    """exp(Q·time), and its mean over 0..time, by uniformisation of a short step and repeated squaring."""
    size = len(rates)
    leaving = rates.sum(axis=1)
    fastest = float(leaving.max())
    if fastest * time == 0:
        return np.eye(size), np.eye(size)
    # At least one step a state, so that a path through all states is not cut off with the series.
    halvings = math.ceil(max(math.log2(fastest) + math.log2(time) + 2, math.log2(size)))
    jumps = math.ldexp(fastest * time, -halvings)
    jump = (rates + np.diag(fastest - leaving)) / fastest
    weights = [jumps**count / math.factorial(count) for count in range(_TERMS)]
    power, final, mean = np.eye(size), np.zeros_like(rates), np.zeros_like(rates)
    for count, weight in enumerate(weights):
        final += weight * power
        mean += sum(weights[later] / (later + 1) for later in range(count, _TERMS)) * power
        power = power @ jump
    final, mean = _normalised(final), _normalised(mean)
    for _ in range(halvings):
        mean = _normalised(mean + final @ mean)
        final = _normalised(final @ final)
    return final, mean


def matrix_power(step: Array, count: int) -> Array:
    result = np.eye(len(step))
    while count:
        if count & 1:
            result = _normalised(result @ step)
        step = _normalised(step @ step)
        count >>= 1
    return result


def _reachable(rates: Array) -> Mask:
    """Entry i, j says whether j can be reached from i, in no jumps or more."""
    reach: Mask = (rates > 0) | np.eye(len(rates), dtype=bool)
    for via in range(len(rates)):
        reach[reach[:, via]] |= reach[via]
    return reach


def _leave(rates: Array, start: Array, passing: Mask) -> tuple[Array, float]:
    """Where the chain first stands outside the `passing` states, and after what mean time."""
    rates, mass = rates.copy(), start.copy()
    # Divided by a state's rate of leaving, this is the time of a visit with its detours through removed states.
    stay = np.ones(len(rates))
    time = 0.0
    for state in np.flatnonzero(passing):
        rates[state, state] = 0
        leaving = rates[state].sum()
        onward, visit = rates[state] / leaving, stay[state] / leaving
        time += float(mass[state] * visit)
        stay += rates[:, state] * visit
        mass += mass[state] * onward
        rates += np.outer(rates[:, state], onward)
        mass[state] = rates[state] = rates[:, state] = 0
    return mass, time


def _stationary(rates: Array) -> Array:
    """The state reduction of Grassmann, Taksar and Heyman, for states that all reach each other."""
    rates = rates.copy()
    leaving = np.ones(len(rates))
    for last in range(len(rates) - 1, 0, -1):
        leaving[last] = rates[last, :last].sum()
        rates[:last, :last] += np.outer(rates[:last, last], rates[last, :last] / leaving[last])
    shares = np.zeros(len(rates))
    shares[0] = 1
    for last in range(1, len(rates)):
        shares[last] = shares[:last] @ rates[:last, last] / leaving[last]
        shares /= shares.sum()
    return shares


def long_run(rates: Array, start: Array) -> Array:
    """The share of time in each state in the long run. With several closed classes, it depends on the start."""
    reach = _reachable(rates)
    transient = np.asarray((reach & ~reach.T).any(axis=1))
    mass, _ = _leave(rates, start, transient)
    shares = np.zeros(len(rates))
    for first in np.unique(reach[~transient].argmax(axis=1)):
        members = reach[first]
        shares[members] = mass[members].sum() * _stationary(rates[np.ix_(members, members)])
    return shares


def mean_time_to(rates: Array, start: Array, goal: Mask) -> float:
    """Infinite if the goal may never be reached."""
    rates = np.where(goal[:, None], 0.0, rates)
    reach = _reachable(rates)
    visited = np.asarray(reach[start > 0].any(axis=0))
    if not reach[np.ix_(visited, goal)].any(axis=1).all():
        return math.inf
    return _leave(rates, start, visited & ~goal)[1]
