"""Markov chains with named states, in continuous time (rates per hour) or in steps (probabilities per step)."""

import copy
import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Self

import numpy as np

from limphome.analysis.markov import numerics
from limphome.analysis.markov.numerics import Array, Mask
from limphome.errors import InputError, unknown

MAX_STATES = 500
# Bounds that keep every intermediate product inside a float.
MAX_RATE_PER_H = 1e15
MAX_TIME_H = 1e15
_ROUNDING = 1e-9

States = str | Iterable[str]


@contextmanager
def _within_floats() -> Iterator[None]:
    try:
        with np.errstate(over="raise", divide="raise", invalid="raise", under="ignore"):
            yield
    except FloatingPointError as error:
        raise InputError("the chain's times or probabilities span more than floating-point numbers hold") from error


class _Chain:
    def __init__(self, weights: Mapping[tuple[str, str], float], initial: str | Mapping[str, float] | None) -> None:
        self.states = tuple(dict.fromkeys(state for pair in weights for state in pair))
        if not self.states:
            raise InputError("a chain needs at least one transition")
        if len(self.states) > MAX_STATES:
            raise InputError(f"the chain has {len(self.states)} states, and the limit is {MAX_STATES}")
        self._index = {state: index for index, state in enumerate(self.states)}
        self._rates = np.zeros((len(self.states), len(self.states)))
        for (source, target), weight in weights.items():
            if not 0 <= weight <= MAX_RATE_PER_H:
                raise InputError(f'"{source}" to "{target}" has {weight:g}, which is not in 0 to {MAX_RATE_PER_H:g}')
            if source != target:
                self._rates[self._index[source], self._index[target]] = weight
        self._start = self._vector(self.states[0] if initial is None else initial)

    def starting_from(self, initial: str | Mapping[str, float]) -> Self:
        """The same chain from another state or distribution, such as the one after a proof test."""
        chain = copy.copy(self)
        chain._start = self._vector(initial)
        return chain

    def without_repair_from(self, failed: States) -> Self:
        """The same chain with no way out of these states: their probability is then that of having failed once."""
        chain = copy.copy(self)
        chain._rates = np.where(self._mask(failed)[:, None], 0.0, self._rates)
        return chain

    def steady_state(self) -> dict[str, float]:
        """The share of time in each state in the long run, from this chain's start."""
        with _within_floats():
            return self._named(numerics.long_run(self._rates, self._start))

    def _mean_time_to(self, failed: States) -> float:
        with _within_floats():
            return numerics.mean_time_to(self._rates, self._start, self._mask(failed))

    def _position(self, state: str) -> int:
        if state not in self._index:
            raise InputError(unknown("state", state, self.states))
        return self._index[state]

    def _mask(self, states: States) -> Mask:
        mask = np.zeros(len(self.states), dtype=bool)
        mask[[self._position(state) for state in ([states] if isinstance(states, str) else states)]] = True
        return mask

    def _vector(self, initial: str | Mapping[str, float]) -> Array:
        vector = np.zeros(len(self.states))
        for state, probability in ({initial: 1.0} if isinstance(initial, str) else initial).items():
            if not 0 <= probability <= 1 + _ROUNDING:
                raise InputError(f'the probability of "{state}" is {probability:g}, which is not in 0 to 1')
            vector[self._position(state)] = probability
        if abs(vector.sum() - 1) > _ROUNDING:
            raise InputError(f"the initial probabilities add up to {vector.sum():.12g}, not to 1")
        return vector / math.fsum(vector)

    def _named(self, vector: Array) -> dict[str, float]:
        return dict(zip(self.states, np.minimum(vector, 1).tolist(), strict=True))

    def _walk(self, step: Array, count: int) -> list[dict[str, float]]:
        vectors = [self._start]
        for _ in range(count):
            vectors.append(vectors[-1] @ step)
        return [self._named(vector) for vector in vectors]


class MarkovChain(_Chain):
    """A chain in continuous time. `rates_per_h` maps (from, to) to a rate; it starts in the first state named."""

    def __init__(
        self, rates_per_h: Mapping[tuple[str, str], float], initial: str | Mapping[str, float] | None = None
    ) -> None:
        for source, target in rates_per_h:
            if source == target:
                raise InputError(f'"{source}" has a rate to itself, which has no meaning in continuous time')
        super().__init__(rates_per_h, initial)

    def at(self, time_h: float) -> dict[str, float]:
        """The probability of each state at a time."""
        return self._named(self._start @ self._matrices(time_h)[0])

    def average(self, time_h: float) -> dict[str, float]:
        """The mean probability of each state from 0 to a time. Summed over the failed states, this is PFDavg."""
        return self._named(self._start @ self._matrices(time_h)[1])

    def curve(self, time_h: float, intervals: int = 100) -> list[dict[str, float]]:
        """`at` for evenly spaced times from 0 to `time_h`, both included."""
        return self._walk(self._matrices(time_h / intervals)[0], intervals)

    def mttf_h(self, failed: States) -> float:
        """The mean time until one of these states is first entered; infinite if that may never happen."""
        return self._mean_time_to(failed)

    def frequency_per_h(self, failed: States, probabilities: Mapping[str, float]) -> float:
        """How often these states are entered from outside. With `average(time_h)` as probabilities, this is PFH."""
        mask = self._mask(failed)
        return float(self._vector(probabilities)[~mask] @ self._rates[np.ix_(~mask, mask)].sum(axis=1))

    def _matrices(self, time_h: float) -> tuple[Array, Array]:
        if not 0 <= time_h <= MAX_TIME_H:
            raise InputError(f"the time is {time_h:g} h, which is not in 0 to {MAX_TIME_H:g}")
        return numerics.transition_matrices(self._rates, time_h)


class DiscreteChain(_Chain):
    """A chain in steps. `probabilities` maps (from, to) to a probability; the rest of a state's 1 stays there."""

    def __init__(
        self, probabilities: Mapping[tuple[str, str], float], initial: str | Mapping[str, float] | None = None
    ) -> None:
        super().__init__(probabilities, initial)
        for state, leaving in zip(self.states, self._rates.sum(axis=1), strict=True):
            total = leaving + probabilities.get((state, state), max(1 - leaving, 0))
            if abs(total - 1) > _ROUNDING:
                raise InputError(f'the probabilities from "{state}" add up to {total:.12g}, not to 1')

    def after(self, steps: int) -> dict[str, float]:
        """The probability of each state after so many steps."""
        return self._named(self._start @ self._matrix(steps))

    def curve(self, stride: int, intervals: int = 100) -> list[dict[str, float]]:
        """`after` for 0, `stride`, ... `intervals`·`stride` steps."""
        return self._walk(self._matrix(stride), intervals)

    def mean_steps_to(self, failed: States) -> float:
        """The mean number of steps until one of these states is first entered; infinite if that may never happen."""
        return self._mean_time_to(failed)

    def _matrix(self, steps: int) -> Array:
        if steps < 0:
            raise InputError(f"the number of steps is {steps}, which is below 0")
        return numerics.matrix_power(self._rates + np.diag(np.maximum(1 - self._rates.sum(axis=1), 0)), steps)
