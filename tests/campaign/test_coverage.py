from dataclasses import replace
from math import comb

import pytest
from hypothesis import given
from hypothesis import strategies as st

from limphome.campaign import Outcome
from limphome.campaign.bounds import lower_bound, upper_bound
from limphome.campaign.compare import ChangeKind, Comparison
from limphome.campaign.experiments import Group
from limphome.campaign.outcomes import GoalResult
from limphome.campaign.system import GoalInfo
from tests.campaign.support import made_up

DETECTED, MISSED, SAFE = Outcome.DETECTED, Outcome.MISSED, Outcome.SAFE_DETECTED


@pytest.mark.parametrize(("claim", "runs"), [(0.6, 6), (0.9, 29), (0.99, 299)])
def test_the_runs_that_a_claim_takes(claim, runs):
    assert lower_bound(runs - 1, runs - 1) < claim <= lower_bound(runs, runs)


@pytest.mark.parametrize(("hits", "trials"), [(1, 2), (7, 20), (95, 100)])
def test_at_a_bound_the_binomial_tail_is_five_per_cent(hits, trials):
    def chance(counts, share):
        return sum(comb(trials, k) * share**k * (1 - share) ** (trials - k) for k in counts)

    assert chance(range(hits, trials + 1), lower_bound(hits, trials)) == pytest.approx(0.05)
    assert chance(range(hits + 1), upper_bound(hits, trials)) == pytest.approx(0.05)


def test_safe_runs_leave_the_coverage_alone_and_top_ups_never_raise_its_bound():
    sample = (9, "a", DETECTED), (1, "a", MISSED), (50, "a", SAFE)
    overall = made_up({"a": 10}, *sample).overall
    assert (overall.dc, overall.dc_lower) == pytest.approx((0.9, lower_bound(9, 10)))
    topped_up = made_up({"a": 10}, *sample, (40, "a", DETECTED, {"group": Group.SUPPLEMENTARY})).overall
    assert (topped_up.dc, topped_up.dc_lower) == pytest.approx((49 / 50, lower_bound(9, 10)))


def test_a_blind_spot_that_only_the_top_ups_found_is_in_the_headline():
    found = made_up({"a": 950, "rare": 50}, (300, "a", DETECTED), (30, "rare", MISSED, {"group": Group.SUPPLEMENTARY}))
    overall = found.overall
    assert (overall.dc, overall.residual_fit) == pytest.approx((0.95, 50))
    assert overall.residual_fit == pytest.approx(sum(mode.residual_fit for mode in found.modes.values()))
    assert overall.dc_lower < 0.95
    assert overall.residual_fit_upper > 50


@pytest.mark.parametrize(
    "outcome",
    [Outcome.MASKED, Outcome.LATE, Outcome.REACTION, Outcome.CRASHED, Outcome.NOT_INJECTED, Outcome.UNDECIDED],
)
def test_what_is_not_detected_counts_against_the_coverage(outcome):
    overall = made_up({"a": 80}, (3, "a", DETECTED), (1, "a", outcome), (4, "a", SAFE)).overall
    assert (overall.dc, overall.residual_fit) == (0.75, 10)


def test_no_dangerous_run_gives_no_claim():
    found = made_up({"a": 10}, (500, "a", SAFE))
    assert (found.overall.dc, found.overall.dc_lower, found.meets(0.0)) == (None, None, False)
    assert found.overall.residual_fit_upper > 0


def test_a_mode_with_no_run_is_dangerous_and_undetected():
    found = made_up({"a": 30, "never": 10}, (100, "a", DETECTED))
    never = found.modes["never"]
    assert (never.injected, never.dc, never.dc_lower, never.residual_fit) == (False, 0, 0, 10)
    assert found.overall.residual_fit == 10
    assert found.overall.dc == 0.75
    assert found.overall.dc_lower == pytest.approx(lower_bound(75, 100))
    assert [mode.name for mode in found.blind_spots] == ["never"]


def test_repeats_of_one_run_are_one_sample():
    assert made_up({"a": 1}, (299, "a", DETECTED, {"likeness": "same"})).overall.dc_lower == pytest.approx(0.05)


@given(st.lists(st.tuples(st.integers(1, 40), st.sampled_from([DETECTED, MISSED, SAFE]), st.booleans()), min_size=1))
def test_repeats_never_raise_a_figure(batches):
    distinct = made_up({"a": 1}, *[(count, "a", outcome) for count, outcome, _ in batches]).overall
    repeated = made_up(
        {"a": 1}, *[(count, "a", outcome, {"likeness": outcome} if same else {}) for count, outcome, same in batches]
    ).overall
    assert (repeated.dc, repeated.residual_fit) == (distinct.dc, distinct.residual_fit)
    assert (repeated.dc_lower or 0) <= (distinct.dc_lower or 0) + 1e-12
    assert repeated.residual_fit_upper >= distinct.residual_fit_upper - 1e-12


def test_only_the_lower_bound_meets_a_target():
    assert not made_up({"a": 1}, (28, "a", DETECTED)).meets(0.9)
    assert made_up({"a": 1}, (29, "a", DETECTED)).meets(0.9)


def test_sizes_are_judged_on_each_side_of_zero():
    runs = {
        -9: DETECTED,
        -5: MISSED,
        -1: Outcome.SAFE_UNDETECTED,
        2: DETECTED,
        3: MISSED,
        4: Outcome.LATE,
        6: SAFE,
        8: DETECTED,
    }
    down, up = made_up({"a": 1}, *[(1, "a", outcome, {"size": size}) for size, outcome in runs.items()]).sizes["a"]
    assert (down.caught_from, down.caught_runs, down.missed) == (-9, 1, (-5, -5))
    assert (up.caught_from, up.caught_runs, up.missed) == (6, 2, (3, 4))


def test_the_coverage_that_rests_on_one_monitor():
    def by(*reports):
        return {"reports": reports, "unprotected_us": 100}

    found = made_up(
        {"a": 100},
        (2, "a", DETECTED, by(("x", 10))),
        (1, "a", DETECTED, by(("x", 10), ("y", 200))),
        (5, "a", DETECTED, by(("x", 10), ("y", 20))),
        (2, "a", MISSED),
    )
    assert [(m.name, m.caught, m.alone_dc, m.alone_fit) for m in found.monitors] == [("x", 8, 0.3, 30), ("y", 5, 0, 0)]


def test_a_comparison_tells_chance_from_change():
    def change(before_missed, after_missed, after_seed):
        before, after = (
            made_up({"a": 1}, (missed, "a", MISSED), (50 - missed, "a", DETECTED), seed=seed)
            for missed, seed in ((before_missed, 1), (after_missed, after_seed))
        )
        comparison = Comparison(before, after)
        return [mode.change for mode in comparison.modes], comparison.to_json()["regressed"]

    assert change(5, 5, after_seed=2) == ([], False)
    assert change(5, 7, after_seed=2) == ([ChangeKind.CHANCE], False)
    assert change(5, 30, after_seed=2) == ([ChangeKind.WORSE], True)
    assert change(5, 7, after_seed=1) == ([ChangeKind.WORSE], True)
    assert change(0, 1, after_seed=1) == ([ChangeKind.OPENED], True)
    assert change(20, 0, after_seed=2) == ([ChangeKind.CLOSED], False)


def regressions(before, after):
    return " ".join(Comparison(before, after).regressions)


def test_a_comparison_rejects_a_higher_rate_and_a_new_blind_mode():
    runs = (2, "a", MISSED), (98, "a", DETECTED)
    before = made_up({"a": 100}, *runs)
    assert "rose from 2 to 200 FIT" in regressions(before, made_up({"a": 10_000}, *runs))
    assert "New blind spots: b" in regressions(before, made_up({"a": 100, "b": 1}, *runs, (1, "b", MISSED)))
    assert regressions(before, made_up({"a": 50}, *runs)) == ""
    assert regressions(before, made_up({"a": 100, "b": 1}, *runs, (30, "b", DETECTED))) == ""


def test_a_comparison_rejects_many_small_rises_that_are_each_within_chance():
    rates = {f"mode {number}": 1 for number in range(20)}
    before, after = (
        made_up(
            rates,
            *[batch for name in rates for batch in ((missed, name, MISSED), (20 - missed, name, DETECTED))],
            seed=seed,
        )
        for missed, seed in ((3, 1), (6, 2))
    )
    assert {mode.change for mode in Comparison(before, after).modes} == {ChangeKind.CHANCE}
    assert "residual rate rose" in regressions(before, after)


def test_a_comparison_rejects_outcomes_that_are_worse_at_the_same_residual_rate():
    def measured(outcome, **more):
        return made_up({"a": 1, "b": 1}, (20, "a", DETECTED), (20, "b", outcome, more))

    assert "violate a goal more often: b" in regressions(measured(Outcome.MASKED), measured(MISSED))
    assert "lie latent: b" in regressions(measured(SAFE, reports=(("m", 1),)), measured(Outcome.SAFE_UNDETECTED))
    dropped = Comparison(measured(MISSED), made_up({"a": 1}, (20, "a", DETECTED)))
    assert (dropped.regressions, "taken off the fault list: b" in dropped.warnings[0]) == ([], True)


def test_a_comparison_rejects_a_lost_claim():
    before = made_up({"a": 1}, (300, "a", DETECTED))
    assert "claim of 99 %" in regressions(before, made_up({"a": 1}, (100, "a", DETECTED)))
    assert "unreliable" in regressions(before, made_up({"a": 1}, (300, "a", SAFE)))
    assert "SIL of x" in regressions(replace(before, claims={"SIL of x": 3}), replace(before, claims={"SIL of x": 2}))
    assert regressions(replace(before, claims={"SIL of x": 2}), replace(before, claims={"SIL of x": 3})) == ""


def test_a_comparison_warns_of_a_claim_that_is_no_longer_checked():
    after = made_up({"a": 1}, (300, "a", DETECTED))
    before = replace(after, claims={"SIL of x": 3, "ASIL of x": 0})
    assert Comparison(before, after).warnings == ["These claims are no longer checked: SIL of x. Check why."]
    assert Comparison(before, before).warnings == []


def test_a_comparison_rejects_a_margin_that_has_nearly_gone():
    def safe_after(safe_us):
        found = made_up({"a": 1}, (5, "a", DETECTED, {"goals": (GoalResult("g", DETECTED, 100, 5, safe_us),)}))
        return replace(found, system=replace(found.system, goals=(GoalInfo("g", 100),)))

    assert "fallen from 90 % to 5 %" in regressions(safe_after(10), safe_after(95))
    assert regressions(safe_after(10), safe_after(50)) == regressions(safe_after(94), safe_after(98)) == ""
