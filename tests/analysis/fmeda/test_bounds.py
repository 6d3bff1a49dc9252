import itertools
import math

import numpy as np
import pytest
from scipy import stats

from limphome.analysis.fmeda.bounds import runs_to_show, share_bounds, sum_bound


@pytest.mark.parametrize(("hits", "runs"), [(0, 5), (3, 10), (29, 29), (980, 1000)])
def test_share_bounds_match_scipy(hits, runs):
    two_sided = stats.binomtest(hits, runs).proportion_ci(0.9)
    assert share_bounds(hits, runs, runs, 0.95) == pytest.approx(tuple(two_sided))


def test_repeats_add_no_confidence():
    assert share_bounds(300, 300, 2, 0.95) == share_bounds(2, 2, 2, 0.95)


def test_runs_needed():
    assert [runs_to_show(share, 0.95) for share in (0, 0.6, 0.9, 0.99, 1)] == [0, 6, 29, 299, None]


def test_with_no_miss_in_a_proportional_sample_the_sum_bound_is_the_exact_one():
    exact = 1 - 0.05 ** (1 / 600)
    assert sum_bound([10, 20, 30], [100, 200, 300], 0, 0.05).value_fit == pytest.approx(60 * exact, rel=1e-5)


def test_a_mode_with_one_run_keeps_nearly_its_whole_rate():
    assert sum_bound([1000, 50], [100_000, 1], 0, 0.05).value_fit == pytest.approx(50 * 0.95, rel=1e-3)


def test_the_sum_bound_holds_for_every_truth_on_a_grid():
    """Exact: every outcome of three unequal modes, weighed by its probability."""
    rates, runs, risk = np.array([5.0, 1.0, 2.0]), [6, 2, 3], 0.1
    outcomes = np.array(list(itertools.product(*(range(count + 1) for count in runs))))
    bounds = np.array([sum_bound(rates, runs, rates @ (bad / runs), risk).value_fit for bad in outcomes])
    truths = np.array(list(itertools.product(np.linspace(0, 1, 15), repeat=3)))
    chances = stats.binom.pmf(outcomes, runs, truths[:, None]).prod(axis=2)
    too_low = (chances * (bounds < (truths @ rates)[:, None] - 1e-9)).sum(axis=1)
    assert risk / 2 < too_low.max() <= risk


def test_many_thin_modes_together_say_more_than_their_own_bounds_added():
    added = 40 * share_bounds(0, 25, 25, 0.95)[1]
    assert sum_bound([1] * 40, [25] * 40, 0, 0.05).value_fit < added / 30


@pytest.mark.parametrize("seen", [0, 3, 1e5])
def test_extreme_weights(seen):
    bound = sum_bound([1e-300, 1e-9, 1e5], [1, 1, 10**7], seen, 0.05).value_fit
    assert math.isfinite(bound)
    assert seen <= bound <= min(1e5 + 1e-8, seen * 1.2 + 0.04)
