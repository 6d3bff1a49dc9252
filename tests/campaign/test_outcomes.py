import pytest

from limphome.campaign import Outcome
from limphome.campaign.experiments import Experiment, Group, Setting
from limphome.campaign.outcomes import judge
from limphome.faults import Fault
from limphome.sim.target import Observation, Report, Violation

EXPERIMENT = Experiment(0, Group.SAMPLE, "mode", Setting("s", 1, 1000), (Fault("stuck", "x", onset_us=100),), 1000)
VIOLATION = Violation("goal", 500)


def seen(*reports, violated=False):
    return Observation(1000, tuple(Report(name, "P0000-00", us) for name, us in reports), (VIOLATION,) * violated)


@pytest.mark.parametrize(
    ("violated_off", "reported", "violated_on", "outcome", "dangerous", "residual"),
    [
        (False, False, False, Outcome.SAFE_UNDETECTED, False, False),
        (False, True, False, Outcome.SAFE_DETECTED, False, False),
        (True, True, False, Outcome.DETECTED, True, False),
        (True, False, False, Outcome.MASKED, True, True),
        (True, False, True, Outcome.MISSED, True, True),
        (True, True, True, Outcome.LATE, True, True),
        (False, True, True, Outcome.REACTION, True, True),
        (False, False, True, Outcome.REACTION, True, True),
    ],
)
def test_the_table_of_outcomes(violated_off, reported, violated_on, outcome, dangerous, residual):
    result = judge(
        EXPERIMENT, VIOLATION if violated_off else None, seen(*[("m", 130)] * reported, violated=violated_on), ()
    )
    assert (result.outcome, outcome.dangerous, outcome.residual) == (outcome, dangerous, residual)
    assert result.detection_us == (30 if reported else None)


def test_a_report_before_the_onset_is_no_detection():
    assert judge(EXPERIMENT, VIOLATION, seen(("m", 99)), ()).outcome is Outcome.MASKED
    assert judge(EXPERIMENT, VIOLATION, seen(("m", 100)), ()).outcome is Outcome.DETECTED


def test_a_report_that_comes_without_the_fault_too_is_no_detection():
    assert judge(EXPERIMENT, VIOLATION, seen(("nervous", 200)), {"nervous"}).outcome is Outcome.MASKED
    assert judge(EXPERIMENT, VIOLATION, seen(("nervous", 200), ("m", 300)), {"nervous"}).detection_us == 200


def test_a_monitor_that_reports_after_the_goal_would_be_lost_did_not_catch_it():
    assert judge(EXPERIMENT, VIOLATION, seen(("a", 200), ("b", 500), ("c", 501)), ()).catchers == ("a", "b")
