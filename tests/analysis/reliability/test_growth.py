import math

import pytest
from scipy.optimize import minimize

from limphome.analysis.reliability import fit_growth, read_failure_times_h
from limphome.errors import InputError
from tests.analysis.fmeda.support import write

TIMES_H = [minutes / 60 for minutes in (149, 224, 359, 480, 582, 750, 1027, 1235, 1423)]


def test_least_squares_on_the_worked_example():
    fit = fit_growth(TIMES_H)
    assert (round(fit.time_constant_h * 60), round(fit.faults, 1)) == (1617, 16.8)
    assert fit.time_between_failures_h(fit.test_time_h(10)) == pytest.approx(10)


@pytest.mark.parametrize("end_h", [30, 100])
def test_the_likelihood_fit_is_the_maximum(end_h):
    def loss(x):
        faults, constant_h = map(math.exp, x)
        expected = faults * (1 - math.exp(-end_h / constant_h))
        return expected - sum(math.log(faults / constant_h) - time_h / constant_h for time_h in TIMES_H)

    best = minimize(loss, [2, 3], method="Nelder-Mead", tol=1e-12).x
    fit = fit_growth(TIMES_H, "likelihood", end_h=end_h)
    assert (fit.faults, fit.time_constant_h) == pytest.approx(tuple(map(math.exp, best)), rel=1e-5)


@pytest.mark.parametrize("method", ["least-squares", "likelihood"])
def test_software_that_gets_worse_has_no_fit(method):
    with pytest.raises(InputError, match="not getting rarer"):
        fit_growth([10, 15, 18, 19], method)


def test_times_and_intervals_read_alike(tmp_path):
    assert read_failure_times_h(write(tmp_path, "Time (min)\n30\n90\n")) == [0.5, 1.5]
    assert read_failure_times_h(write(tmp_path, "Interval (h)\n0.5\n1\n")) == [0.5, 1.5]
