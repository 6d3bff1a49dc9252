import csv
import itertools
import math
from dataclasses import replace

import pytest

from limphome.analysis.structures import ARCHITECTURES, Integrity, Subsystem, by_formula, by_markov
from limphome.errors import InputError


def test_every_cell_of_the_standards_tables(shared_data):
    with (shared_data / "iec61508_6.csv").open() as file:
        cells = list(csv.DictReader(file))
    assert len(cells) == 852
    for cell in cells:
        subsystem = Subsystem(
            cell["architecture"],
            float(cell["lambda_d"]),
            **{key: float(cell[key]) for key in ("t1_h", "mttr_h", "dc", "beta", "beta_d")},
            proof_coverage=float(cell["ptc"]),
            t2_h=float(cell["t2_h"]) if cell["t2_h"] else None,
        )
        result, printed = by_formula(subsystem), float(cell["value"].lstrip(">"))
        half_a_digit = 0.05 * 10 ** math.floor(math.log10(printed) + 1e-9)
        value = result.pfd if cell["measure"] == "PFD" else result.pfh_per_h
        if cell["value"].startswith(">"):
            assert value > printed, cell
        else:
            assert abs(value - printed) <= half_a_digit * (1 + 1e-9), cell


def assert_agreement(subsystem):
    """The formulas err on the safe side, by up to 5 %."""
    formula, model = by_formula(subsystem), by_markov(subsystem)
    assert subsystem.approximation_holds
    assert 0.95 < model.pfd / formula.pfd < 1.005, subsystem
    assert 0.95 < model.pfh_per_h / formula.pfh_per_h < 1.005, subsystem


@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_the_markov_model_agrees_where_probabilities_are_small(architecture):
    for rate, dc, beta, ptc in itertools.product((5e-8, 5e-7), (0, 0.6, 0.99), (0.02, 0.2), (1, 0.9)):
        assert_agreement(Subsystem(architecture, rate, 8760, 8, dc, beta, beta / 2, proof_coverage=ptc, t2_h=26280))


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("dc", [0, 0.6, 0.9])
def test_it_agrees_too_with_no_common_cause_to_hide_the_independent_terms(architecture, dc):
    assert_agreement(Subsystem(architecture, 5e-7, 8760, 8, dc, switch_over=1, lambda_sd_per_h=1e-6))


def test_the_model_is_exact_where_the_formula_is_not():
    subsystem = Subsystem("1oo2", 1e-4, 20_000, 0)
    x = 2.0
    exact = 1 - 2 * (1 - math.exp(-x)) / x + (1 - math.exp(-2 * x)) / (2 * x)
    assert not subsystem.approximation_holds
    assert by_markov(subsystem).pfd == pytest.approx(exact, rel=1e-6)
    assert by_formula(subsystem).pfd > 2 * exact


def test_a_switch_over_that_may_fail_costs_1oo2d_its_advantage():
    perfect = Subsystem("1oo2D", 1e-6, 8760, 8, dc=0.99, switch_over=1)
    assert by_markov(replace(perfect, switch_over=0.9)).pfh_per_h == pytest.approx(2 * 0.1 * 0.99e-6, rel=0.01)
    assert by_markov(perfect).pfh_per_h < 1e-10


@pytest.mark.parametrize(("pfd", "pfh", "sil"), [(0.1, 1e-5, 0), (0.099, 9e-6, 1), (1e-3, 1e-7, 2), (9e-5, 9e-9, 4)])
def test_a_figure_on_a_limit_gets_the_lower_sil(pfd, pfh, sil):
    assert (Integrity(pfd, pfh).sil_low_demand, Integrity(pfd, pfh).sil_high_demand) == (sil, sil)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"architecture": "2oo4"}, "unknown architecture"),
        ({"dc": 90}, "dc must be from 0 to 1"),
        ({"lambda_d_per_h": math.nan}, "lambda_d_per_h"),
        ({"t1_h": 0}, "must be above 0"),
        ({"proof_coverage": 0.9}, "needs T2"),
        ({"t2_h": 10}, "at least T1"),
    ],
)
def test_bad_values_are_refused(change, words):
    with pytest.raises(InputError, match=words):
        replace(Subsystem("1oo2", 1e-6, 8760, 8), **change)
