"""Set-ups in which a figure could come out better than the evidence allows."""

import json

import pytest

from limphome.campaign import Outcome, run_campaign
from limphome.report.advice import advise
from tests.campaign.support import RANGE, edit, offset, write_system

LAST_MOMENT = '[[scenario]]\nname = "steady"\nduration = "150 ms"\nonset = ["121 ms", "129 ms"]\n'
SHEET = "Part,Rate (FIT),Mode,Effect,Fault\nSensor,100,high,dangerous,large\n"


@pytest.mark.parametrize("plain", [False, True])
def test_a_hazard_that_is_under_way_at_the_end_is_followed_until_it_is_decided(tmp_path, plain):
    faults = offset("missed", [15, 25]) + offset("caught", [35, 60])
    faults += offset("brief", [15, 25], more='duration = "20 ms"')
    path = write_system(tmp_path, faults=faults, scenario=LAST_MOMENT)
    found = run_campaign(path, tmp_path / "out", runs=12, jobs=1, plain=plain)
    assert {name: set(mode.outcomes) for name, mode in found.modes.items()} == {
        "missed": {Outcome.MISSED},
        "caught": {Outcome.DETECTED},
        "brief": {Outcome.SAFE_UNDETECTED},
    }


def test_a_scenario_that_ends_in_a_hazard_of_its_own_is_refused(tmp_path, limphome):
    path = write_system(tmp_path)
    edit(tmp_path / "model.py", ('ecu.read("level") or 0', "200 * (ecu.time_s > 0.125)"))
    result = limphome("campaign", path, "-o", tmp_path / "out", "--runs", 1, "-j", 1)
    assert result.exit_code == 2
    assert "every fault would seem dangerous" in result.stderr


def test_no_target_is_met_while_a_false_alarm_keeps_the_system_switched_off(tmp_path, limphome):
    only_reports = RANGE.replace('reaction = "switch_off"\nlatch = true\n', "")
    always_trips = RANGE.replace("too_high", "jumpy").replace("80", "10")
    monitors, top = only_reports + always_trips, 'coverage_target = "60 %"'
    path = write_system(tmp_path, faults=offset("large", [35, 60]), monitors=monitors, top=top)
    result = limphome("campaign", path, "-o", tmp_path / "out", "--runs", 30, "-j", 1, "--json")
    assert json.loads(result.stdout)["dc"] == 1
    assert result.exit_code == 1
    assert "jumpy" in result.stderr
    (tmp_path / "sheet.csv").write_text(SHEET)
    result = limphome("analyze", "fmeda", tmp_path / "sheet.csv", "--campaign", tmp_path / "out", "--sil", 1)
    assert result.exit_code == 1
    assert "jumpy" in result.stdout


def test_a_blind_spot_says_that_a_monitor_with_false_alarms_gets_no_credit(tmp_path):
    jumpy = RANGE.replace("80", "10").replace('reaction = "switch_off"\nlatch = true\n', "")
    found = run_campaign(write_system(tmp_path, monitors=jumpy), tmp_path / "out", runs=4, jobs=1)
    assert "get no credit" in advise(found, found.blind_spots[0]).finding


def test_a_goal_that_nothing_can_violate_supports_no_sil(tmp_path, limphome):
    path = write_system(tmp_path, faults=offset("large", [35, 60]))
    edit(tmp_path / "model.py", ("plant.level + 10", "plant.level + 1000"))
    run_campaign(path, tmp_path / "out", runs=30, jobs=1)
    (tmp_path / "sheet.csv").write_text(SHEET)
    result = limphome("analyze", "fmeda", tmp_path / "sheet.csv", "--campaign", tmp_path / "out", "--sil", 1)
    assert result.exit_code == 1
    assert "Check the goals" in result.stdout


HELPER = "    tank = Plant()\n    def flooded():\n        return tank.valve > 60\n"
LOCAL_CLASS = (
    "    tank = Plant()\n    class Flood:\n        def __call__(self, _):\n            return tank.valve > 60\n"
)


@pytest.mark.parametrize(
    ("before", "hazard"), [(HELPER, "lambda _: flooded()"), (LOCAL_CLASS, "Flood()")], ids=["def", "class"]
)
def test_a_goal_that_reaches_the_plant_through_a_closure_is_judged_as_in_a_plain_run(tmp_path, before, hazard):
    path = write_system(tmp_path, faults=offset("missed", [15, 25]))
    edit(
        tmp_path / "model.py",
        ("    return System(", f"{before}    return System("),
        ("plant=Plant()", "plant=tank"),
        ("lambda plant: plant.valve > plant.level + 10", hazard),
    )
    assert run_campaign(path, tmp_path / "out", runs=3, jobs=1).overall.outcomes == {Outcome.MISSED: 3}


def test_a_model_with_randomness_of_its_own_is_noticed_also_where_reactions_always_matter(tmp_path):
    path = write_system(tmp_path, step="self.level += __import__('random').random() / 10")
    edit(tmp_path / "model.py", ('ecu.read("level") or 0', 'ecu.protected(ecu.read("level") or 0, unprotected=0)'))
    found = run_campaign(path, tmp_path / "out", runs=1, jobs=1)
    assert any("does not repeat itself" in doubt for doubt in found.doubts)
