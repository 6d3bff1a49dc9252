import math

import pytest

from limphome.analysis.trees import CommonCause, FaultTree, Gate, k_out_of_n, parallel, series, solve_diagram
from limphome.errors import InputError
from tests.analysis.trees.support import minimal, names, occurs, random_tree, subsets, total, true_sets


def solve(system, reliability, **options):
    return solve_diagram(FaultTree({"system": system}, dict.fromkeys("abcde", 1 - reliability), **options))


@pytest.mark.parametrize(
    ("system", "each", "expected"),
    [
        (series("a", "b"), 0.8, 0.64),
        (parallel("a", "b"), 0.8, 0.96),
        (parallel(series("a", "b", "c"), "d"), 0.8, 0.9024),
        (series(parallel("a", "b"), parallel("c", "d")), 0.5, 9 / 16),
        (parallel(series("a", "b"), series("c", "d")), 0.5, 7 / 16),
        (k_out_of_n(2, *"abcd"), 0.9, 1 - 0.1**4 - 4 * 0.9 * 0.1**3),
        (parallel(*(series(*path) for path in ("ab", "cd", "aed", "ceb"))), 0.9, 0.97848),
    ],
)
def test_worked_examples(system, each, expected):
    result = solve(system, each)
    assert (result.reliability, result.unreliability) == pytest.approx((expected, 1 - expected))


def test_worked_example_of_bounds():
    result = solve(series("a", parallel("b", "c")), 0.5)
    assert (result.lower_bound, result.reliability, result.upper_bound) == (0.25, 0.375, 0.5)
    assert names(result.tie_sets) == {frozenset("ab"), frozenset("ac")}


def test_common_cause_is_in_series():
    result = solve(parallel("a", "b"), 0.9, common_causes=[CommonCause("heat", ["a", "b"], "beta", [0.1])])
    assert result.reliability == pytest.approx(0.99 * (1 - 0.09**2))
    assert names(result.tie_sets) == {frozenset(["a", "heat"]), frozenset(["b", "heat"])}


def test_random_diagrams_against_brute_force():
    for seed in range(150):
        tree = random_tree(seed, coherent=True)
        result, blocks = solve_diagram(tree), tree.probabilities
        ties = minimal([working for working in subsets(blocks) if not occurs(tree, blocks.keys() - working)])
        assert names(result.tie_sets) == ties, seed
        assert result.reliability == pytest.approx(1 - total(true_sets(tree), blocks), abs=1e-12), seed
        assert result.upper_bound == pytest.approx(min(1, sum(math.prod(1 - blocks[b] for b in tie) for tie in ties)))
        assert result.lower_bound - 1e-12 <= result.reliability <= result.upper_bound + 1e-12


def test_negation_is_refused():
    with pytest.raises(InputError, match="no block diagram"):
        solve(Gate("not", ["a"]), 0.5)
