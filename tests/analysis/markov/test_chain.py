import math
import random
from decimal import Decimal, localcontext

import numpy as np
import pytest
from scipy.linalg import expm

from limphome.analysis.markov import DiscreteChain, MarkovChain, spares_chain
from limphome.errors import InputError


def close(value, rel=1e-11):
    return pytest.approx(value, rel=rel, abs=0)


def generator(rates, states, zero=0.0):
    matrix = np.full((len(states), len(states)), zero)
    for (source, target), rate in rates.items():
        matrix[states.index(source), states.index(target)] += type(zero)(rate)
        matrix[states.index(source), states.index(source)] -= type(zero)(rate)
    return matrix


def random_rates(seed, lowest, highest):
    draw = random.Random(seed)
    pairs = [(a, b) for a in "abcde" for b in "abcde" if a != b and draw.random() < 0.45]
    return {pair: 10 ** draw.uniform(lowest, highest) for pair in [("a", "b"), *pairs]}


def precise_row(rates, states, time_h):
    """The first row of exp(Qt) by the plain series, in 120 digits."""
    with localcontext(prec=120):
        step = generator(rates, states, Decimal(0)) * Decimal(time_h) / 2**100
        total = term = np.eye(len(states), dtype=int) * Decimal(1)
        for count in range(1, 8):
            term = term @ step / count
            total = total + term
        for _ in range(100):
            total = total @ total
        return [float(value) for value in total[0]]


@pytest.mark.parametrize("time_h", [0, 1e-6, 3, 1e3, 1e9])
def test_two_states_follow_the_closed_form(time_h):
    fail, repair = 2e-4, 0.125
    chain = MarkovChain({("up", "down"): fail, ("down", "up"): repair})
    total = fail + repair
    assert chain.at(time_h)["up"] == close(repair / total + fail / total * math.exp(-total * time_h))
    assert chain.at(time_h)["down"] == close(-fail / total * math.expm1(-total * time_h))
    assert chain.steady_state()["down"] == close(fail / total)
    assert chain.frequency_per_h("down", chain.steady_state()) == close(fail * repair / total)
    assert chain.without_repair_from("down").at(time_h)["down"] == close(-math.expm1(-fail * time_h))


def test_discrete_chain_of_the_reference():
    chain = DiscreteChain({("a", "a"): 0.9, ("a", "b"): 0.1, ("b", "a"): 0.4, ("b", "b"): 0.6})
    assert chain.after(2) == close({"a": 0.85, "b": 0.15})
    assert chain.curve(1, 2)[2] == close(chain.after(2))
    assert chain.after(10**15) == close({"a": 0.8, "b": 0.2})
    assert chain.steady_state() == close({"a": 0.8, "b": 0.2})
    assert chain.mean_steps_to("b") == close(10)


def test_periodic_chain_has_a_long_run_share():
    chain = DiscreteChain({("a", "b"): 1, ("b", "a"): 1})
    assert chain.after(7) == {"a": 0, "b": 1}
    assert chain.steady_state() == {"a": 0.5, "b": 0.5}


@pytest.mark.parametrize(("needed", "units", "factor"), [(1, 1, 1), (1, 2, 3 / 2), (1, 3, 11 / 6), (2, 3, 5 / 6)])
def test_mttf_of_hot_redundancy(needed, units, factor):
    assert spares_chain(units, 1e-5, needed=needed, standby_rate_per_h=1e-5).mttf_h("failed") == close(factor * 1e5)


def test_cold_spares_give_an_erlang_life():
    chain = spares_chain(40, 1e-3)
    assert chain.mttf_h("failed") == close(40e3)
    assert chain.at(10)["failed"] == close(sum(math.exp(-0.01) * 0.01**k / math.factorial(k) for k in range(40, 50)))


def test_spare_that_may_not_take_over():
    assert spares_chain(2, 1e-3, coverage=0.9).mttf_h("failed") == close(1900)


def test_stiff_repair():
    fail, repair = 1e-9, 3600.0
    chain = spares_chain(2, fail, standby_rate_per_h=fail, repair_rate_per_h=repair, crews=2)
    down = fail / (fail + repair)
    assert chain.mttf_h("failed") == close((3 * fail + repair) / (2 * fail**2))
    assert chain.steady_state()["failed"] == close(down**2)
    assert chain.at(1e6)["failed"] == close(down**2)


@pytest.mark.parametrize("seed", range(20))
def test_stiff_chains_keep_every_entry(seed):
    rates = random_rates(seed, -12, 6)
    chain = MarkovChain(rates)
    for state, expected in zip(chain.states, precise_row(rates, chain.states, 87600), strict=True):
        assert chain.at(87600)[state] == pytest.approx(expected, rel=1e-9, abs=1e-80)


@pytest.mark.parametrize("seed", range(30))
def test_mild_chains_agree_with_scipy(seed):
    rates = random_rates(seed, -1, 1)
    chain = MarkovChain(rates)
    matrix, size = generator(rates, chain.states), len(chain.states)
    integral = expm(np.block([[matrix, np.eye(size)], [np.zeros((size, 2 * size))]]) * 3)[0, size:]
    assert list(chain.average(3).values()) == pytest.approx(integral / 3)
    assert list(chain.curve(3, 6)[2].values()) == pytest.approx(expm(matrix)[0])
    assert list(chain.steady_state().values()) == pytest.approx(expm(matrix * 1e6)[0], abs=1e-7)
    stopped = chain.without_repair_from("b")
    if stopped.at(1e6)["b"] < 1 - 1e-9:
        assert chain.mttf_h("b") == math.inf
    else:
        assert chain.mttf_h("b") == pytest.approx(1e6 * (1 - stopped.average(1e6)["b"]), rel=1e-6)


def test_another_start():
    chain = MarkovChain({("a", "b"): 1, ("b", "c"): 0.5})
    assert chain.starting_from({"a": 0.5, "c": 0.5}).mttf_h("c") == close(1.5)
    assert chain.mttf_h("c") == close(3)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: MarkovChain({}), "at least one"),
        (lambda: MarkovChain({("a", "a"): 1}), "to itself"),
        (lambda: MarkovChain({("a", "b"): math.nan}), "not in 0"),
        (lambda: MarkovChain({("a", "b"): 1}, {"a": 0.5}), "add up to 0.5"),
        (lambda: MarkovChain({("a", "b"): 1}).at(-1), "not in 0"),
        (lambda: MarkovChain({("up", "down"): 1}).mttf_h("dwon"), 'nearest is "down"'),
        (lambda: MarkovChain({(str(i), str(i + 1)): 1 for i in range(500)}), "limit is 500"),
        (lambda: DiscreteChain({("a", "b"): 0.7, ("a", "c"): 0.7}), "add up to 1.4"),
        (lambda: DiscreteChain({("a", "b"): 0.1, ("a", "a"): 0.8}), "add up to 0.9"),
        (lambda: spares_chain(2, 1, needed=3), "3 of 2"),
        (lambda: spares_chain(60, 1e-9, repair_rate_per_h=1).mttf_h("failed"), "floating-point"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(InputError, match=message):
        build()
