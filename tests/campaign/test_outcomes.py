from dataclasses import replace

import pytest

from limphome.campaign import Outcome
from limphome.campaign.experiments import Experiment, Group, RunSetting
from limphome.campaign.outcomes import Visit, judge
from limphome.campaign.rules import Rules, ScenarioFacts
from limphome.campaign.system import GoalInfo
from limphome.campaign.watch import Watched
from limphome.experiment.target import Observation, Report
from limphome.faults import Fault

EXPERIMENT = Experiment(0, Group.SAMPLE, "mode", RunSetting("s", 1, 1000), (Fault("stuck", "x", onset_us=100),), 1000)
GOALS = (GoalInfo("goal", 0),)


def reports(*named):
    return tuple(Report(name, "P0000-00", us) for name, us in named)


def visit(*named, off=False, on=False, scenario="s", goal="goal", **more):
    protected = Watched(1000, reports(*named), {goal: 500} if on else {}, **more)
    experiment = replace(EXPERIMENT, setting=RunSetting(scenario, 1, 1000))
    return Visit(experiment, protected, Watched(1000, violated_us={goal: 500} if off else {}))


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
    result = judge([visit(*[("m", 130)] * reported, off=violated_off, on=violated_on)], GOALS)
    assert (result.outcome, outcome.dangerous, outcome.residual) == (outcome, dangerous, residual)
    assert result.detection_us == (30 if reported else None)


def test_no_detection_comes_before_the_onset_or_from_a_false_alarm_or_a_safety_function():
    rules = Rules(GOALS, {"s": ScenarioFacts(1000, false_alarms=frozenset({"nervous"}))}, functions=("trip",))
    seen = Observation(1000, reports(("early", 99), ("m", 100), ("nervous", 200), ("trip", 300)))
    assert [each.monitor for each in rules.detections(seen, EXPERIMENT)] == ["m"]


def test_a_monitor_that_reports_after_the_goal_would_be_lost_did_not_catch_it():
    assert judge([visit(("a", 200), ("b", 500), ("c", 501), off=True)], GOALS).catchers == ("a", "b")


def test_the_worst_scenario_counts():
    caught, masked = visit(("m", 130), off=True, scenario="a"), visit(off=True, scenario="b")
    lost, moving = visit(off=True, on=True, scenario="c"), visit(scenario="d", undecided={"goal": "heat"})
    found = [
        judge([visit(), *later], GOALS) for later in ([caught], [caught, masked], [masked, moving], [moving, lost])
    ]
    assert [(each.outcome, each.met) for each in found] == [
        (Outcome.DETECTED, "a"),
        (Outcome.MASKED, "b"),
        (Outcome.UNDECIDED, "d"),
        (Outcome.MISSED, "c"),
    ]


def test_a_report_counts_in_later_scenarios_but_not_in_earlier_ones():
    assert judge([visit(("m", 130)), visit(off=True, scenario="b")], GOALS).outcome is Outcome.DETECTED
    assert judge([visit(), visit(("m", 130), scenario="b")], GOALS).outcome is Outcome.SAFE_UNDETECTED


def test_a_fault_that_only_a_later_scenario_reveals_has_waited():
    caught = visit(("m", 130), off=True)
    assert [judge(visits, GOALS).goals[0].waited for visits in ([caught], [visit(), caught])] == [False, True]


def test_each_goal_has_its_own_outcome():
    result = judge([visit(off=True, on=True, goal="lamp")], (*GOALS, GoalInfo("lamp", 0)))
    assert (result.outcome, result.goal) == (Outcome.MISSED, "lamp")
    assert result.for_goal("goal").outcome is Outcome.SAFE_UNDETECTED
