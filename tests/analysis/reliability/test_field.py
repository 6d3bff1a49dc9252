import math

import numpy as np
import pytest
from scipy import stats

from limphome.analysis.reliability import Bathtub, Exponential, Lifetime, Weibull, fit_life, read_lifetimes
from limphome.analysis.reliability.field import survival_steps
from limphome.errors import InputError
from tests.analysis.fmeda.support import write


def watched(times_h, end_h):
    failed = [Lifetime(float(time_h), True) for time_h in times_h if time_h < end_h]
    return [*failed, Lifetime(end_h, False, len(times_h) - len(failed))]


def test_the_mttf_is_the_total_time_over_the_failures():
    fit = fit_life([Lifetime(100, True), Lifetime(300, True), Lifetime(1000, False, 8)], confidence=0.9)
    assert fit.life.mttf_h == pytest.approx(8400 / 2)
    assert fit.mttf_lower_h == pytest.approx(2 * 8400 / stats.chi2.ppf(0.9, 6))
    assert fit.mttf_upper_h == pytest.approx(2 * 8400 / stats.chi2.ppf(0.1, 4))


def test_no_failure_still_gives_a_lower_bound():
    fit = fit_life([Lifetime(1000, False, 30)])
    assert (fit.life, fit.mttf_upper_h) == (None, None)
    assert fit.mttf_lower_h == pytest.approx(30_000 / -math.log(0.05))


def test_a_censored_weibull_fit_matches_scipy():
    times_h = 5000 * np.random.default_rng(2).weibull(1.8, 200)
    fit = fit_life(watched(times_h, 3000), "weibull")
    data = stats.CensoredData.right_censored(np.minimum(times_h, 3000), times_h >= 3000)
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    assert (fit.life.shape, fit.life.scale_h) == pytest.approx((shape, scale), rel=1e-4)
    theirs = stats.weibull_min(shape, scale=scale)
    likelihood = theirs.logpdf(times_h[times_h < 3000]).sum() + theirs.logsf(3000) * (times_h >= 3000).sum()
    assert fit.aic == pytest.approx(4 - 2 * likelihood)
    assert fit.aic < fit_life(watched(times_h, 3000)).aic


def test_the_weibull_bounds_hold_about_as_often_as_they_say():
    rng, true = np.random.default_rng(3), Weibull(1000, 2).mttf_h
    fits = [fit_life(watched(1000 * rng.weibull(2, 60), 900), "weibull", confidence=0.8) for _ in range(100)]
    assert 68 <= sum(fit.mttf_lower_h <= true for fit in fits) <= 92
    assert 68 <= sum(fit.mttf_upper_h >= true for fit in fits) <= 92


def test_a_bathtub_is_recovered():
    true = Bathtub(Weibull(1e7, 0.4), Exponential(1e-5), Weibull(5e4, 5))
    rng = np.random.default_rng(4)
    times_h = np.min([scale * rng.weibull(shape, 4000) for scale, shape in ((1e7, 0.4), (1e5, 1), (5e4, 5))], axis=0)
    data = watched(np.maximum(times_h, 1e-9), 6e4)
    fit = fit_life(data, "bathtub")
    for time_h in (100, 1e4, 3e4, 5.5e4):
        assert fit.life.hazard_per_h(time_h) == pytest.approx(true.hazard_per_h(time_h), rel=0.2)
    assert fit.aic < fit_life(data, "weibull").aic - 100


@pytest.mark.parametrize(("model", "words"), [("weibull", "two different times"), ("bathtub", "15 failures")])
def test_too_few_failures_are_refused(model, words):
    with pytest.raises(InputError, match=words):
        fit_life([Lifetime(100, True, 3), Lifetime(200, False)], model)


def test_the_observed_curve_allows_for_units_that_left():
    data = [Lifetime(1, True), Lifetime(2, False), Lifetime(3, True), Lifetime(3, False)]
    assert survival_steps(data) == [(1, 0.75), (3, 0.375)]


def test_reading(tmp_path):
    path = write(tmp_path, "Age (days),Status,Count\n2,Failed,\n36 h,running,5\n9,failed,0\n")
    assert read_lifetimes(path) == [Lifetime(48, True), Lifetime(36, False, 5)]
    with pytest.raises(InputError, match=r'row 2, column "Time": the time 5 has no unit'):
        read_lifetimes(write(tmp_path, "Time,Status\n5,failed\n"))
