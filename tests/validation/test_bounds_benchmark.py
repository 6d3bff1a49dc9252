from dataclasses import replace

import pytest

from benchmarks import bounds
from limphome.campaign import run_campaign
from limphome.campaign.sources import ModelSource
from limphome.validation.run import write_system
from limphome.validation.systems import SYSTEMS


@pytest.mark.parametrize("name", ["noise", "dormant"])
def test_its_campaigns_are_those_of_the_command(tmp_path, name):
    campaign = write_system(SYSTEMS[name], tmp_path, seed=3)
    whole = run_campaign(campaign, tmp_path / "results", runs=20, jobs=1)
    here = bounds.measure_here(ModelSource(campaign).open(), 20, 3)
    assert (here.digest, here.overall) == (whole.digest, whole.overall)


@pytest.mark.parametrize("name", bounds.RUNS)
def test_no_truth_lies_where_every_bound_would_hold(name):
    assert all(0 < mode.dc < 1 and mode.dangerous for mode in SYSTEMS[name].modes)


@pytest.mark.parametrize(("dc", "holds"), [(SYSTEMS["noise"].dc, True), (0.05, False)])
def test_each_bound_fails_against_a_truth_that_is_worse(monkeypatch, dc, holds):
    system = SYSTEMS["noise"]
    monkeypatch.setitem(SYSTEMS, "noise", replace(system, modes=[replace(system.modes[0], dc=dc)]))
    assert {bound.holds for bound in bounds.batch("noise", range(1, 2))} == {holds}


@pytest.mark.parametrize(("held", "met"), [(190, True), (184, True), (178, False)])
def test_it_allows_for_sampling_error_and_no_more(held, met):
    row = [bounds.Bound("dc_lower", 0.4 if seed < held else 0.6, truth=0.5) for seed in range(200)]
    assert bounds.report({("system", "dc_lower"): row}, 200) is met
