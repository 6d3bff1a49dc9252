import pytest

from limphome.analysis.fmeda import Element, Fmeda, FmedaRow, Measured
from limphome.analysis.fmeda.assessment import CampaignEvidence
from limphome.analysis.fmeda.tolerance import MeasuredPair

ROWS = [FmedaRow("sensor", "open", 50, "dangerous"), FmedaRow("pump", "stops", 1, "dangerous")]
GOOD = Measured("open", 900, 900, 900)


def assessed(stated, mode, pairs=(), rows=ROWS, **options):
    return Fmeda(rows, [GOOD, mode], element=Element("B", stated), evidence=CampaignEvidence(pairs=pairs), **options)


@pytest.mark.parametrize(
    ("mode", "used", "support"),
    [
        (Measured("stops", 40, 40, 39), 0, "contradicted"),
        (Measured("stops", 40, 40, 39, undecided=1), 0, "not shown"),
        (Measured("stops", 0, 0, 0), 0, "not shown"),
        (Measured("stops", 40, 40, 39, masked=1), 1, "not contradicted"),
        (Measured("stops", 40, 40, 39, common_cause=True), 1, "not contradicted"),
    ],
)
def test_a_single_fault_lowers_the_stated_tolerance(mode, used, support):
    fmeda = assessed(1, mode)
    assert (fmeda.verdict.element.fault_tolerance, fmeda.tolerance.support) == (used, support)
    assert fmeda.verdict.sil_by_architecture == assessed(0, mode).verdict.sil_by_architecture + used
    assert ('"stops"' in " ".join(fmeda.warnings)) == (not used)
    assert fmeda.meets_sil(1) == fmeda.meets_asil("B") == (support != "contradicted")
    assert fmeda.element.fault_tolerance == fmeda.claimed.element.fault_tolerance == 1


def test_a_fault_that_is_in_no_row_counts_unless_the_sheet_is_only_a_part():
    mode = Measured("stops", 40, 40, 0)
    assert assessed(1, mode, rows=ROWS[:1]).tolerance.used == 0
    assert assessed(1, mode, rows=ROWS[:1], sheet_only=True).tolerance.used == 1


@pytest.mark.parametrize(
    ("stated", "violated", "undecided", "used", "support"),
    [
        (2, 1, 0, 1, "contradicted"),
        (2, 0, 1, 1, "not shown"),
        (2, 0, 0, 2, "not contradicted"),
        (1, 5, 0, 1, "not contradicted"),
        (0, 0, 0, 0, "not contradicted"),
    ],
)
def test_a_pair_limits_the_tolerance_to_one_and_nothing_raises_it(stated, violated, undecided, used, support):
    pair = MeasuredPair("both", "open", "stops", violated, undecided)
    tolerance = assessed(stated, Measured("stops", 40, 40, 40), [pair]).tolerance
    assert (tolerance.used, tolerance.support) == (used, support)


@pytest.mark.parametrize(("detected", "support"), [(40, "contradicted"), (39, "supported")])
def test_a_pair_that_violates_a_goal_contradicts_no_effect_unless_the_other_fault_does_that_alone(detected, support):
    rows = [FmedaRow("spare", "open", 50, "no effect"), ROWS[1]]
    modes = [Measured("open", 40, 0, 0), Measured("stops", 40, 40, detected)]
    fmeda = Fmeda(rows, modes, evidence=CampaignEvidence(pairs=[MeasuredPair("both", "open", "stops", violated=5)]))
    assert fmeda.rows[0].support == support


def test_a_fault_that_waits_for_a_demand_is_detected_and_latent():
    seen = Fmeda(ROWS[:1], [Measured("open", 100, 100, 100, waited=40)]).seen
    assert (seen.dc, seen.lfm) == pytest.approx((1, 0.6))
