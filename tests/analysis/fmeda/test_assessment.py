from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from limphome.analysis.fmeda import Element, Fmeda, FmedaRow, Measured, Metrics, Rates, load_fmeda
from limphome.errors import InputError
from tests.analysis.fmeda.support import MIXED, MIXED_RUNS, write


def one_row(measured, effect="dangerous", coverage=0.99):
    return Fmeda([FmedaRow("part", "mode", 100, effect, coverage=coverage, fault=measured.name)], [measured])


def counted(name, counts):
    _, safe, detected, masked, violated = counts
    return Measured(name, sum(counts), detected + masked + violated, detected, masked, safe, safe_state=safe)


def test_the_claims_worked_out_on_paper(tmp_path):
    verdict = load_fmeda(write(tmp_path, MIXED)).verdict
    undetected, detected, safe = 10 + 0.6 + 0.1 + 0.05, 90 + 59.4 + 9.9 + 4.95, 40 + 20
    latent, total = 12 + 0.99, 200 + 20 + 30 + 40 + 5
    reported = detected - 0.99 + 18
    assert vars(verdict.rates) == pytest.approx(
        vars(Rates(safe, detected, undetected, 60, undetected, latent, reported))
    )
    assert verdict.sff == pytest.approx((safe + detected) / (total - 60))
    assert verdict.spfm == pytest.approx(1 - undetected / total)
    assert verdict.lfm == pytest.approx(1 - latent / (total - undetected))
    assert verdict.pmhf_fit == pytest.approx(undetected + reported * latent * 1e-9 * 8000)
    assert (verdict.sil_by_architecture, verdict.sil, verdict.asil) == (4, 3, "B")


@pytest.mark.parametrize(
    ("sff", "type_a", "type_b"),
    [(0.599, "123", "012"), (0.6, "234", "123"), (0.9, "344", "234"), (0.989, "344", "234"), (0.99, "344", "344")],
)
def test_the_highest_sil(sff, type_a, type_b):
    rows = [FmedaRow("a", "b", 0.7, "dangerous", coverage=sff)] * 3
    for kind, sils in (("A", type_a), ("B", type_b)):
        assert [Fmeda(rows, element=Element(kind, hft)).verdict.sil for hft in range(3)] == list(map(int, sils))


@pytest.mark.parametrize(
    ("total", "residual", "latent", "asil"),
    [
        (900, 9, 89, "D"),
        (1000, 10, 0, "C"),
        (900, 9, 100, "C"),
        (900, 28, 0, "B"),
        (900, 0, 361, None),
        (1e5, 100, 0, None),
    ],
)
def test_each_metric_can_hold_the_asil_down(total, residual, latent, asil):
    assert Metrics(Rates(safe_fit=total, residual_fit=residual, latent_fit=latent), Element()).asil == asil


def test_the_pmhf_never_exceeds_the_whole_rate():
    assert Metrics(Rates(safe_fit=1e6, latent_fit=5e5, reported_fit=5e5), Element()).pmhf_fit == 1e6


def test_a_row_takes_the_measured_share_and_the_lower_bound():
    (row,) = one_row(Measured("m", 100, 29, 29, safe_detected=71)).rows
    assert (row.basis, row.dangerous_share, row.coverage) == ("measured", 0.29, pytest.approx(0.05 ** (1 / 29)))
    assert row.bounded.detected_fit == pytest.approx(29 * row.coverage)
    assert row.bounded.undetected_fit >= 29 * (1 - row.coverage)


def test_a_few_harmless_runs_do_not_clear_a_mode():
    fmeda = one_row(Measured("m", 2, 0, 0, safe_detected=2))
    assert fmeda.seen.rates.undetected_fit == 0
    assert fmeda.verdict.rates.undetected_fit > fmeda.rate_fit("m") == pytest.approx(100 * (1 - 0.05**0.5))
    assert fmeda.rate_fit("m", "dangerous") == fmeda.rate_fit("m")
    assert fmeda.verdict.sil == 0


def test_a_mode_that_was_never_injected_is_dangerous_and_undetected_whatever_the_sheet_says():
    fmeda = one_row(Measured("m", 0, 0, 0), "safe")
    assert (fmeda.rows[0].basis, fmeda.verdict.rates.undetected_fit, fmeda.verdict.spfm) == ("not injected", 100, 0)


def test_repeats_of_one_run_are_one_sample():
    repeated = one_row(Measured("m", 500, 500, 500, distinct_runs=1, distinct_dangerous=1))
    assert repeated.verdict.rates == one_row(Measured("m", 1, 1, 1)).verdict.rates
    assert repeated.rows[0].support == "not shown"


def test_harmless_runs_that_nothing_reports_do_not_raise_the_sff():
    fmeda = one_row(Measured("m", 1000, 100, 80))
    assert fmeda.seen.sff == fmeda.seen.dc == pytest.approx(0.8)
    assert fmeda.seen.rates.latent_fit == pytest.approx(90)
    assert one_row(Measured("m", 1000, 100, 80), "no effect").seen.rates.latent_fit == 0


@pytest.mark.parametrize(("effect", "safe_fit"), [("dangerous", 30), ("safe", 30), ("no effect", 0), ("latent", 0)])
def test_only_a_run_that_brought_the_safe_state_is_a_safe_failure(effect, safe_fit):
    rates = one_row(Measured("m", 10, 0, 0, safe_detected=8, safe_state=3), effect).seen.rates
    assert (rates.safe_fit, rates.no_effect_fit) == pytest.approx((safe_fit, 100 - safe_fit))


@pytest.mark.parametrize("effect", ["dangerous", "safe"])
def test_a_report_with_no_reaction_does_not_raise_the_sff(effect):
    rows = [FmedaRow("relay", "welds", 4, "dangerous"), FmedaRow("gauge", "drifts", 2000, effect)]
    fmeda = Fmeda(rows, [Measured("welds", 30, 30, 0), Measured("drifts", 900, 0, 0, safe_detected=900)])
    assert (fmeda.seen.sff, fmeda.verdict.sff, fmeda.verdict.sil) == (0, 0, 0)


@pytest.mark.parametrize(
    ("effect", "stated", "measured", "latent_fit"),
    [
        ("dangerous", 0.0, Measured("m", 200, 200, 200), 100),
        ("dangerous", 0.6, Measured("m", 200, 200, 100), 20),
        ("dangerous", 0.99, Measured("m", 200, 100, 100), 50),
        ("dangerous", None, Measured("m", 200, 200, 200), 0),
        ("latent", 0.6, Measured("m", 200, 0, 0, safe_detected=200), 40),
        ("latent", None, Measured("m", 200, 0, 0, safe_detected=200), 10),
    ],
)
def test_the_sheets_latent_coverage_is_a_cap(effect, stated, measured, latent_fit):
    fmeda = Fmeda([FmedaRow("p", "m", 100, effect, coverage=0.9, latent_coverage=stated)], [measured])
    assert fmeda.seen.rates.latent_fit == pytest.approx(latent_fit)
    assert fmeda.verdict.rates.latent_fit >= latent_fit - 1e-9
    assert fmeda.verdict.lfm <= fmeda.seen.lfm <= (1 if stated is None else stated) + 1e-9


def test_an_unrelated_part_counts_only_once_a_run_shows_it_dangerous():
    assert one_row(Measured("m", 50, 0, 0), "unrelated").verdict.rates == Rates()
    assert one_row(Measured("m", 50, 5, 0), "unrelated").verdict.rates.undetected_fit > 10


def test_a_masked_fault_is_undetected_and_latent_but_not_residual():
    seen = one_row(Measured("m", 100, 100, 0, masked=100)).seen
    assert (seen.dc, seen.spfm, seen.lfm) == (0, 1, 0)


def test_rows_that_share_their_runs_do_not_count_them_twice():
    runs = [Measured("m", 50, 50, 48)]
    halves = Fmeda([FmedaRow(part, "x", 50, "dangerous", fault="m") for part in "ab"], runs)
    assert vars(halves.verdict.rates) == pytest.approx(vars(one_row(runs[0]).verdict.rates))


@pytest.mark.parametrize(
    ("effect", "claim", "measured", "support", "words"),
    [
        ("dangerous", 0.9, Measured("m", 29, 29, 29), "supported", ""),
        ("dangerous", 0.9, Measured("m", 28, 28, 28), "not shown", "takes 29 without a miss"),
        ("dangerous", 0.9, Measured("m", 99, 0, 0), "not shown", "none of 99 runs was dangerous"),
        ("dangerous", 0.99, Measured("m", 50, 50, 45), "contradicted", "45 of 50"),
        ("dangerous", 1, Measured("m", 9999, 9999, 9999), "not shown", "no number of runs"),
        ("dangerous", 1, Measured("m", 9999, 9999, 9998), "contradicted", "9998 of 9999"),
        ("dangerous", 0, Measured("m", 5, 5, 0), "supported", ""),
        ("dangerous", 0.6, Measured("m", 0, 0, 0), "not measured", "never injected"),
        ("safe", 0, Measured("m", 99, 1, 1), "contradicted", "1 of 99 runs were dangerous"),
        ("safe", 0, Measured("m", 5, 0, 0, safe_state=5), "not shown", "5 harmless runs"),
        ("safe", 0, Measured("m", 29, 0, 0, safe_state=29), "supported", ""),
        ("safe", 0, Measured("m", 99, 0, 0, safe_detected=99), "not shown", "0 of 99 runs brought the safe state"),
        ("no effect", 0, Measured("m", 29, 0, 0), "supported", ""),
        ("latent", 0.9, Measured("m", 40, 1, 0), "contradicted", "violated a goal"),
        ("latent", 0.9, Measured("m", 40, 0, 0, safe_detected=20), "contradicted", "20 of 40 runs were reported"),
        ("latent", 0.9, Measured("m", 10, 0, 0), "contradicted", "0 of 10 runs were reported"),
    ],
)
def test_claims_are_judged(effect, claim, measured, support, words):
    fmeda = one_row(measured, effect, claim)
    assert fmeda.rows[0].support == support
    assert words in fmeda.rows[0].finding
    assert len(fmeda.unsupported) == (support != "supported")


def test_rows_with_no_link_keep_their_claims_and_say_so(tmp_path):
    path = write(tmp_path, MIXED)
    fmeda = load_fmeda(path, MIXED_RUNS)
    row = fmeda.row("supply: high")
    assert (row.basis, row.support, row.bounded) == ("claimed", "not measured", row.claimed)
    assert "nor the 52 FIT (17.6 % of the rate)" in fmeda.confidence_statement
    strict = load_fmeda(path, MIXED_RUNS, measured_only=True)
    assert strict.verdict.rates.undetected_fit == pytest.approx(fmeda.verdict.rates.undetected_fit + 52 - 0.1)
    assert "no statistical confidence" in load_fmeda(path).confidence_statement


def test_what_the_sheet_and_the_campaign_disagree_on_is_named(tmp_path):
    runs = [replace(MIXED_RUNS[0], rate_fit=300), *MIXED_RUNS[1:], Measured("forgotten", 9, 4, 1)]
    other_rate, left_out = load_fmeda(write(tmp_path, MIXED), runs, fault_tolerance=0).warnings
    assert '"open" has 300 FIT in the campaign and 120 FIT' in other_rate
    assert '"forgotten" is in no row' in left_out
    assert "3 of its 9 runs" in left_out


def test_a_blind_spot_that_the_sheet_forgot_lowers_the_verdict_and_a_good_fault_does_not_raise_it():
    rows, listed = [FmedaRow("a", "open", 100, "dangerous")], Measured("open", 900, 900, 900)
    alone = Fmeda(rows, [listed])
    blind, good = Measured("welds", 50, 50, 0, rate_fit=20), Measured("fine", 900, 900, 900, rate_fit=1000)
    fmeda = Fmeda(rows, [listed, blind, good])
    assert fmeda.verdict.rates.undetected_fit == pytest.approx(alone.verdict.rates.undetected_fit + 20)
    assert fmeda.verdict.rates.detected_fit == alone.verdict.rates.detected_fit
    assert (alone.verdict.sil, fmeda.verdict.sil) == (3, 1)
    assert fmeda.claimed == alone.claimed
    assert fmeda.unsupported[0].row.mode == "welds"
    assert Fmeda(rows, [listed, blind], sheet_only=True).verdict == alone.verdict


@pytest.mark.parametrize("line", ["Lifetime (years),20", "Mission time,20 y", "Operating time in hours,175200"])
def test_a_lifetime_under_another_label_is_not_replaced_by_the_shorter_default(tmp_path, line):
    assert load_fmeda(write(tmp_path, MIXED.replace("Lifetime,8000 h", line))).element.lifetime_h == 175_200


def test_a_link_to_no_failure_mode_is_refused(tmp_path):
    with pytest.raises(InputError, match=r'sheet.csv: row 7: .*unknown fault "drift"'):
        load_fmeda(write(tmp_path, MIXED), [mode for mode in MIXED_RUNS if mode.name != "drift"])
    with pytest.raises(InputError, match="no row links"):
        Fmeda([FmedaRow("a", "b", 1, "safe")], [Measured("c", 1, 1, 1)])


def test_a_row_links_by_its_own_name_only_where_that_is_clear():
    rows = [FmedaRow(part, mode, 1, "dangerous") for part, mode in (("Pedal 1", "open"), ("R", "open"), ("K", "weld"))]
    runs = [Measured(name, 1, 1, 1) for name in ("pedal_1_open", "open", "weld")]
    assert [row.measured for row in Fmeda(rows, runs).rows] == [runs[0], None, runs[2]]


def test_rates_for_a_fault_tree(tmp_path):
    fmeda = load_fmeda(write(tmp_path, MIXED))
    shares = ("total", "dangerous", "detected", "undetected", "safe")
    assert [fmeda.rate_fit("sensor: open", share) for share in shares] == pytest.approx([100, 100, 90, 10, 0])
    with pytest.raises(ValueError, match="fits 2 rows"):
        fmeda.rate_fit("open")
    with pytest.raises(ValueError, match='the nearest is "sensor: open"'):
        fmeda.rate_fit("sensor open")


def test_the_verdict_is_at_or_below_the_truth_as_often_as_it_says():
    """At 70 %, so that a bound that is too bold would show in few campaigns."""
    rng, runs = np.random.default_rng(1), [40, 12, 3]
    rows = [FmedaRow("p", str(at), rate, "dangerous") for at, rate in enumerate((100, 30, 20))]
    # Silent, safe and reported, detected, masked, violated.
    truths = np.array([[0.2, 0.2, 0.5, 0.05, 0.05], [0.1, 0, 0.6, 0, 0.3], [0.5, 0.3, 0, 0, 0.2]])

    def assessed(counts):
        return Fmeda(
            rows,
            [counted(str(at), c) for at, c in enumerate(counts.tolist())],
            element=Element(proof_test_h=24, mttr_h=72),
            confidence=0.7,
        )

    true = assessed((truths * 100).round().astype(int)).seen
    drawn = [assessed(rng.multinomial(runs, truths)) for _ in range(60)]

    def holds(m):
        return (
            m.rates.undetected_fit >= true.rates.undetected_fit
            and m.sff <= true.sff
            and m.dc <= true.dc
            and m.pfd >= true.pfd,
            m.spfm <= true.spfm and m.lfm <= true.lfm and m.pmhf_fit >= true.pmhf_fit,
        )

    assert min(np.mean([holds(each.verdict) for each in drawn], axis=0)) >= 0.7
    assert max(np.mean([holds(each.seen) for each in drawn], axis=0)) < 0.6


@settings(max_examples=25)
@given(st.lists(st.lists(st.integers(0, 40), min_size=5, max_size=5), min_size=1, max_size=3), st.data())
def test_bounds_are_never_better_than_the_runs_and_lose_no_rate(counts, data):
    effects = st.sampled_from(["dangerous", "safe", "no effect", "latent"])
    rows = [FmedaRow("p", str(at), 10.0**at, data.draw(effects)) for at in range(len(counts))]
    fmeda = Fmeda(rows, [counted(str(at), c) for at, c in enumerate(counts)])
    for bounded in (fmeda.summed, fmeda.verdict):
        assert min(vars(bounded.rates).values()) >= -1e-12
        assert bounded.rates.total_fit == pytest.approx(sum(row.rate_fit for row in rows))
        for name in ("dc", "sff", "spfm", "lfm"):
            if getattr(fmeda.seen, name) is not None:
                assert (getattr(bounded, name) or 0) <= getattr(fmeda.seen, name) + 1e-9, name
