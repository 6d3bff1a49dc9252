from collections import Counter

import pytest
from scipy.stats import binom, chisquare

from limphome.campaign import Outcome, run_campaign
from limphome.campaign.bounds import upper_bound
from limphome.campaign.experiments import Draw, Group
from limphome.campaign.sources import ModelSource
from tests.campaign.support import (
    FAULTS,
    RANGE,
    TRUE_DC,
    TRUE_RESIDUAL_FIT,
    measure_here,
    offset,
    runner_here,
    write_system,
)


def subject_in(folder, **changes):
    return ModelSource(write_system(folder, **changes)).open()


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tank")
    return run_campaign(write_system(folder), folder / "out", runs=1000, jobs=1)


def test_the_known_coverage_lies_within_the_bounds(found):
    overall = found.overall
    # Two one-sided bounds at 95 % would leave out the truth in every tenth campaign.
    assert overall.dc_bound(0.995) <= TRUE_DC <= upper_bound(overall.detected, overall.dangerous, 0.995)
    assert overall.dc_lower <= TRUE_DC
    assert overall.detected / overall.dangerous - overall.dc_lower < 0.04
    assert overall.residual_fit == pytest.approx(TRUE_RESIDUAL_FIT, rel=0.1)
    assert overall.residual_fit_upper >= TRUE_RESIDUAL_FIT


def test_every_run_has_the_outcome_that_its_size_dictates(found):
    for result in found.results:
        expected = (
            Outcome.SAFE_UNDETECTED if result.size <= 10 else Outcome.MISSED if result.size <= 30 else Outcome.DETECTED
        )
        assert result.outcome is expected, result


def test_the_sizes_that_are_missed_and_caught(found):
    (side,) = found.sizes["offset"]
    assert side.missed == pytest.approx((10, 30), abs=0.5)
    assert side.caught_from == pytest.approx(30, abs=0.5)
    assert found.monitors[0].alone_dc == pytest.approx(found.overall.dc)


def test_fault_free_runs_without_noise_count_once(found):
    assert len(found.baselines) == 1
    assert (found.false_alarms, found.fault_free_hours) == (0, pytest.approx(0.15 / 3600))


def test_the_lower_bound_holds_in_95_per_cent_of_campaigns(tmp_path):
    subject, campaigns = subject_in(tmp_path), 100
    runner = runner_here(subject)
    figures = [measure_here(subject, 20, seed, sample_only=True, runner=runner).overall for seed in range(campaigns)]
    assert sum(each.dc_lower > TRUE_DC for each in figures) <= binom.ppf(0.99, campaigns, 0.05)
    # The estimate itself is too high about half of the time, so the test can tell it from a bound.
    assert sum(each.dc > TRUE_DC for each in figures) > 0.35 * campaigns


def test_the_sample_follows_the_rates_and_top_ups_fill_the_rest(tmp_path):
    rates = {"common": 900, "middling": 99, "rare": 1}
    space = subject_in(
        tmp_path, faults="".join(offset(name, [0, 1], f"{fit} FIT") for name, fit in rates.items())
    ).opened.space
    experiments = list(Draw(space, 5000, 1).experiments())
    sample = Counter(each.mode for each in experiments if each.group is Group.SAMPLE)
    assert chisquare([sample[name] for name in rates], [5 * fit for fit in rates.values()]).pvalue > 0.01
    assert Counter(each.mode for each in experiments if each.group is Group.SUPPLEMENTARY) == {
        "rare": 300 - sample["rare"]
    }
    assert [each.id for each in experiments] == list(range(len(experiments)))
    few = list(Draw(space, 2, 1).experiments())
    assert (len(few), {each.mode for each in few}) == (4, set(rates))


def test_a_campaign_file_can_limit_the_supplementary_runs(tmp_path):
    space = subject_in(tmp_path, top="supplementary_runs = 3").opened.space
    assert Counter(each.group for each in Draw(space, 10, 1).experiments()) == {
        Group.SAMPLE: 10,
        Group.SUPPLEMENTARY: 3,
    }


def test_the_digest_follows_the_seed(tmp_path):
    subject = subject_in(tmp_path)
    first, again, other = (measure_here(subject, 20, seed).digest for seed in (1, 1, 2))
    assert first == again != other


def test_a_fault_with_nothing_left_to_chance_is_one_sample(tmp_path):
    fixed = '[[scenario]]\nname = "s"\nduration = "150 ms"\nonset = "20 ms"\n'
    overall = measure_here(subject_in(tmp_path, faults=offset("large", 50), scenario=fixed), 100).overall
    assert (overall.detected, overall.distinct, overall.dc_lower) == (100, 1, pytest.approx(0.05))


def test_a_slow_monitor_is_too_late(tmp_path):
    slow = RANGE + 'debounce = { fail = "60 ms" }\ndistrust = false\n'
    large = measure_here(subject_in(tmp_path, monitors=slow), 20).modes["large"]
    assert (set(large.outcomes), large.dc) == ({Outcome.LATE}, 0)


def test_a_reaction_that_does_harm_is_flagged(tmp_path):
    harmful = '[[monitor]]\nname = "too_low"\nkind = "range"\nsignal = "level"\nmin = 40\nsubstitute = 150\n'
    overall = measure_here(subject_in(tmp_path, monitors=harmful, faults=offset("low", [-30, -20])), 10).overall
    assert (overall.outcomes, overall.dc) == ({Outcome.REACTION: 10}, 0)


def test_a_monitor_that_always_fails_earns_no_coverage(tmp_path):
    found = run_campaign(write_system(tmp_path, monitors=RANGE.replace("80", "20")), tmp_path / "out", runs=30, jobs=1)
    assert (found.false_alarms, found.overall.detected) == (1, 0)
    assert found.overall.masked == found.overall.dangerous > 0


def test_latent_coverage_asks_whether_the_first_fault_was_reported_before_the_second(tmp_path):
    pairs = "".join(
        f'[[pair]]\nname = "after {first}"\nfirst = "{first}"\nsecond = "large"\ngap = "30 ms"\n'
        for first in ("small", "large")
    )
    found = measure_here(subject_in(tmp_path, faults=FAULTS + offset("small", [1, 5]) + pairs), 100)
    assert [(pair.dangerous > 20, pair.latent_dc, pair.coverage.dc) for pair in found.pairs] == [
        (True, 0, 1),
        (True, 1, 1),
    ]
    assert found.overall.runs == 100
