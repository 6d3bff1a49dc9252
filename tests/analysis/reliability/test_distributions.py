import math

import numpy as np
import pytest
from scipy import stats

from limphome.analysis.reliability import Bathtub, Exponential, Repairable, Weibull
from limphome.errors import InputError


def test_500_fit_over_a_year():
    life = Exponential(500e-9)
    assert round(life.unreliability(8760) * 100, 5) == 0.43704
    assert round(life.unreliability(8760) * 5e6) == 21_852
    assert round(life.time_to_reliability_h(0.95)) == 102_587


@pytest.mark.parametrize(("shape", "ratio"), [(0.5, 2), (1, 1), (2, 0.8862), (5, 0.9182)])
def test_weibull_mttf(shape, ratio):
    assert round(Weibull(1000, shape).mttf_h / 1000, 4) == ratio


def test_weibull_matches_scipy():
    ours, theirs = Weibull(1000, 2.5), stats.weibull_min(2.5, scale=1000)
    for time_h in (1e-3, 400, 3000):
        assert ours.unreliability(time_h) == pytest.approx(theirs.cdf(time_h), rel=1e-12, abs=0)
        assert ours.hazard_per_h(time_h) == pytest.approx(theirs.pdf(time_h) / theirs.sf(time_h), rel=1e-12, abs=0)
    assert ours.time_to_reliability_h(0.9) == pytest.approx(theirs.isf(0.9))


@pytest.mark.parametrize(("mttf_h", "mttr_h"), [(990, 10), (99, 1)])
def test_99_percent_availability_is_87_6_hours_a_year(mttf_h, mttr_h):
    unit = Repairable(mttf_h, mttr_h)
    assert (unit.availability, unit.down_h_per_year, unit.mtbf_h) == pytest.approx((0.99, 87.6, mttf_h + mttr_h))


def test_a_bathtub_is_the_first_of_three_causes():
    life = Bathtub(Weibull(1e7, 0.4), Exponential(1e-5), Weibull(5e4, 5))
    rng = np.random.default_rng(1)
    firsts = np.min([scale * rng.weibull(shape, 400_000) for scale, shape in ((1e7, 0.4), (1e5, 1), (5e4, 5))], axis=0)
    assert life.mttf_h == pytest.approx(firsts.mean(), rel=0.005)
    assert life.reliability(2e4) == pytest.approx((firsts > 2e4).mean(), rel=0.005)
    assert life.hazard_per_h(10) > life.hazard_per_h(1e4) < life.hazard_per_h(6e4)


def test_a_bathtub_of_constant_rates_has_the_mttf_of_their_sum():
    assert Bathtub(Weibull(1e3, 1), Exponential(1e-9), Weibull(1e6, 1)).mttf_h == pytest.approx(1 / 1.001001e-3)


@pytest.mark.parametrize(
    "build",
    [
        lambda: Exponential(0),
        lambda: Weibull(1, math.nan),
        lambda: Weibull(1, 1).reliability(-1),
        lambda: Weibull(1, 1).time_to_reliability_h(1),
        lambda: Bathtub(Weibull(1, 2), Exponential(1), Weibull(1, 2)),
    ],
)
def test_bad_values_are_refused(build):
    with pytest.raises(InputError):
        build()
