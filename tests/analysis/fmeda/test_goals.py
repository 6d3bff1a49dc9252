from dataclasses import replace

import numpy as np
import pytest

from limphome.analysis.fmeda import Fmeda, FmedaRow, Measured, load_fmeda
from limphome.analysis.fmeda.assessment import CampaignEvidence
from limphome.analysis.fmeda.goals import SafetyGoal
from limphome.errors import InputError
from tests.analysis.fmeda.support import write

PEDAL, HORN = FmedaRow("pedal", "open", 400, "dangerous"), FmedaRow("horn", "mute", 3, "dangerous")
CAUGHT, MISSED = Measured("open", 2000, 2000, 2000), Measured("mute", 30, 30, 0)
TRIPPED, QUIET = Measured("open", 2000, 0, 0, safe_detected=2000, safe_state=2000), Measured("mute", 30, 0, 0)


def two_goals(rows=(PEDAL, HORN), more=(), unreliable=(), **needs):
    goals = [SafetyGoal("drive", [CAUGHT, QUIET], **needs), SafetyGoal("warn", [TRIPPED, MISSED]), *more]
    return Fmeda(rows, [CAUGHT, MISSED], evidence=CampaignEvidence(goals, unreliable=unreliable))


def one_goal(rows, modes):
    return Fmeda(rows, modes, evidence=CampaignEvidence([SafetyGoal("drive", modes)]))


def test_a_well_covered_goal_does_not_hide_an_uncovered_one():
    fmeda, pooled = two_goals(), Fmeda([PEDAL, HORN], [CAUGHT, MISSED])
    drive, warn = fmeda.goals
    assert (pooled.verdict.asil, drive.verdict.asil, warn.verdict.asil) == ("C", "D", None)
    assert (warn.verdict.spfm, warn.verdict.sff, warn.seen.spfm) == (0, 0, pytest.approx(0, abs=1e-9))
    assert (fmeda.verdict.rates, fmeda.verdict.dc) == (pooled.verdict.rates, pooled.verdict.dc)
    for view in (fmeda.verdict, fmeda.seen, fmeda.summed):
        assert (view.sil, view.asil, view.sff) == (0, None, 0)
    assert fmeda.verdict.pmhf_fit == warn.verdict.pmhf_fit > drive.verdict.pmhf_fit
    assert fmeda.deciding is warn


@pytest.mark.parametrize("effect", ["dangerous", "safe", "no effect"])
@pytest.mark.parametrize("reported", [0, 5000])
def test_padding_with_a_harmless_part_raises_nothing(effect, reported):
    leaky, padding = Measured("open", 2000, 2000, 1700), Measured("hums", 5000, 0, 0, safe_detected=reported)
    alone = one_goal([PEDAL], [leaky])
    padded = one_goal([PEDAL, FmedaRow("radio", "hums", 9000, effect)], [leaky, padding])
    assert padded.seen.spfm == pytest.approx(0.85)
    for name in ("spfm", "lfm", "sff"):
        assert getattr(padded.verdict, name) <= getattr(alone.verdict, name)
    assert padded.verdict.rates.undetected_fit > alone.verdict.rates.undetected_fit


@pytest.mark.parametrize(
    ("row", "mode"),
    [
        (FmedaRow("pedal", "hums", 400, "no effect"), Measured("hums", 99, 0, 0)),
        (FmedaRow("guard", "hums", 400, "latent"), Measured("hums", 99, 0, 0)),
        (FmedaRow("guard", "hums", 400, "safe"), Measured("hums", 99, 0, 0, safe_state=99)),
        (FmedaRow("guard", "hums", 400, "no effect", goals=("Drive",)), Measured("hums", 99, 0, 0)),
        (FmedaRow("guard", "hums", 400, "no effect", goals=("all",)), Measured("hums", 99, 0, 0)),
    ],
)
def test_what_relates_a_part_to_a_goal(row, mode):
    assert one_goal([PEDAL, row], [Measured("open", 100, 100, 80), mode]).seen.spfm == pytest.approx(0.9)


def test_only_the_goal_column_takes_a_part_out_of_the_bounds():
    inside, outside = two_goals(), two_goals([replace(PEDAL, goals=("drive",)), HORN])
    assert inside.of_goal("warn").verdict.rates.residual_fit > 3.3
    assert outside.of_goal("warn").verdict.rates.residual_fit == pytest.approx(3)
    assert (outside.of_goal("warn").rows[0].basis, outside.contradictions) == ("other goals", [])


def test_a_dangerous_run_contradicts_the_goal_column_and_brings_the_part_back():
    fmeda = two_goals([PEDAL, replace(HORN, goals=("drive",))])
    assert fmeda.of_goal("warn").seen.rates.residual_fit == 3
    (finding,) = fmeda.contradictions
    assert '30 of 30 runs were dangerous for "warn"' in finding


def test_the_claimed_level_is_the_worst_goals_too():
    rows = [replace(PEDAL, coverage=0.99), HORN]
    assert (Fmeda(rows).claimed.asil, two_goals(rows).claimed.asil) == ("C", None)
    assert two_goals(rows).claimed.rates == Fmeda(rows).claimed.rates


def test_a_claim_that_counts_for_every_goal_is_pointed_out():
    clamp = FmedaRow("clamp", "leaks", 70, "safe")
    assert "Rows with 70 FIT have no runs and name no goal" in two_goals([PEDAL, HORN, clamp]).warnings[0]
    assert two_goals([PEDAL, HORN, replace(clamp, goals=("drive",))]).warnings == []


def test_an_unknown_goal_is_refused_with_the_nearest():
    with pytest.raises(InputError, match='unknown goal "drvie"; the nearest is "drive"'):
        two_goals([replace(PEDAL, goals=("warn", "drvie")), HORN])
    with pytest.raises(InputError, match='the nearest is "warn"'):
        two_goals().of_goal("wam")


def test_a_goal_that_nothing_threatened_has_no_verdict_and_misses_its_level():
    fmeda = two_goals(more=[SafetyGoal("cool", [TRIPPED, QUIET], sil=1, asil="A")])
    cool = fmeda.of_goal("cool")
    assert (cool.has_verdict, cool.verdict.sil, cool.verdict.asil) == (False, 0, None)
    assert fmeda.missed == ['SIL 1 of the goal "cool"']
    assert 'No fault threatened the goal "cool"' in fmeda.warnings[-1]


def test_stated_levels():
    assert two_goals(sil=3, asil="D").missed == []
    assert two_goals(sil=4, asil="QM").missed == ['SIL 4 of the goal "drive"']
    assert two_goals([PEDAL, replace(HORN, effect="safe")], asil="B").missed == ['ASIL B of the goal "drive"']


def test_an_unreliable_result_reaches_no_level_in_any_view():
    fmeda = two_goals(unreliable=["The model has changed."], asil="A")
    assert fmeda.missed == ['ASIL A of the goal "drive"']
    for each in (fmeda, *fmeda.goals):
        for view in (each.claimed, each.seen, each.summed, each.verdict):
            assert (view.sil, view.sil_by_rate, view.sil_by_architecture, view.asil) == (0, 0, 0, None)


def test_without_runs_the_column_groups_the_claims_and_cannot_raise_the_verdict(tmp_path):
    text = "Part,FIT,Mode,Effect,DC,Safety goal\na,900,x,dangerous,99.2%,SG1; SG3\nb,900,x,dangerous,99.2%,sg 2\n"
    fmeda = load_fmeda(write(tmp_path, text))
    assert [(each.goal.name, each.verdict.asil) for each in fmeda.goals] == [("SG1", "D"), ("SG3", "D"), ("sg 2", "D")]
    assert fmeda.verdict.asil == fmeda.deciding.verdict.asil == "C"
    assert 'No runs check the column "Goal"' in fmeda.warnings[0]
    assert load_fmeda(write(tmp_path, text + "c,1,x,dangerous,0%,SG4\n")).verdict.spfm == 0


def test_a_goals_bounds_hold_although_the_runs_decide_which_parts_are_related():
    """The second part is rarely dangerous, so that many campaigns take it for unrelated."""
    rng, rows = np.random.default_rng(2), [PEDAL, replace(HORN, part_rate_fit=300)]
    true_residual_fit = 400 * 0.05 + 300 * 0.04

    def holds():
        rare = int(rng.binomial(20, 0.04))
        modes = [Measured("open", 60, 60, int(rng.binomial(60, 0.95))), Measured("mute", 20, rare, 0)]
        verdict = (
            Fmeda(rows, modes, confidence=0.7, evidence=CampaignEvidence([SafetyGoal("drive", modes)])).goals[0].verdict
        )
        return verdict.rates.residual_fit >= true_residual_fit and verdict.spfm <= 1 - true_residual_fit / 700

    assert np.mean([holds() for _ in range(40)]) >= 0.7
