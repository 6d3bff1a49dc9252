"""From real campaigns on a small system to the verdict, its exit status and its files."""

import json
import re
import shutil
import sqlite3
from contextlib import closing

import pytest

from limphome.assessment import assess
from limphome.assessment.counts import counts_by_mode
from limphome.assessment.verdict import check_sheet
from limphome.campaign import load_measurement, run_campaign
from limphome.errors import InputError
from limphome.report.fmeda_data import fmeda_json
from limphome.report.folder import verdict_appendix
from tests.analysis.fmeda.support import write

# A range check shuts the valve. Nothing watches the heater, and the gauge only logs a DTC.
MODEL = """
from limphome.sim import Actuator, Ecu, Goal, Sensor, System, Task

class Plant:
    def __init__(self):
        self.level, self.gauge, self.valve, self.heater = 50.0, 0.0, 0.0, 0.0
    def step(self, dt_s):
        pass

class Controller:
    def control(self, ecu):
        ecu.write("valve", ecu.read("level") or 0)

def system():
    return System(
        plant=Plant(),
        step="10 ms",
        sensors=[Sensor("level", low=0, high=200), Sensor("gauge", low=0, high=200)],
        actuators=[Actuator("valve", low=0, high=200, rest=0, off_at="switch_off"), Actuator("heater", low=0, high=1)],
        ecu=Ecu(Controller(), period="10 ms", tasks=[Task("control", "10 ms")]),
        goals=[
            Goal("no flood", lambda plant: plant.valve > 60, tolerated="30 ms", sil=1),
            Goal("no fire", lambda plant: plant.heater > 0.5, tolerated="30 ms"),
        ],
    )
"""
MONITORS = """
input = [{ name = "level" }, { name = "gauge" }]
monitor = [
    { name = "level_high", kind = "range", signal = "level", max = 80, reaction = "switch_off", latch = true },
    { name = "gauge_high", kind = "range", signal = "gauge", max = 10 },
]
"""
CAMPAIGN = """
model = "model.py"
scenario = [{ name = "steady", duration = "200 ms", onset = ["10 ms", "60 ms"] }]
fault = [
    { name = "level_high", kind = "offset", target = "level", size = [40, 90], rate = "200 FIT" },
    { name = "gauge_high", kind = "offset", target = "gauge", size = [20, 90], rate = "20 FIT" },
    { name = "heater_on", kind = "stuck", target = "heater", size = [0.8, 1], rate = "1 FIT" },
]
"""
SHEET = """\
Part,FIT,Mode,Effect,Coverage,Fault
level,200,high,dangerous,90%,level_high
gauge,20,high,dangerous,,gauge_high
heater,1,on,dangerous,,heater_on
"""
LEVEL = re.compile(r"SIL [1-4A-D]|no SIL")


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("boiler")
    for name, text in {"model.py": MODEL, "monitors.toml": MONITORS, "campaign.toml": CAMPAIGN}.items():
        write(folder, text, name)
    write(folder, SHEET)
    run_campaign(folder / "campaign.toml", folder / "out", runs=150, seed=1, jobs=1)
    return folder


@pytest.fixture
def project(measured, tmp_path):
    return shutil.copytree(measured, tmp_path / "boiler")


@pytest.fixture
def analyze(limphome, project):
    return lambda *options: limphome("analyze", "fmeda", project / "sheet.csv", "--campaign", project / "out", *options)


def test_each_goal_has_its_own_counts(measured):
    measurement = load_measurement(measured / "out")
    level, gauge, heater = counts_by_mode(measurement, "no fire")
    assert (level.dangerous, gauge.safe_state, gauge.safe_detected) == (0, 0, gauge.runs)
    assert (heater.violated, heater.undecided, heater.common_cause) == (heater.runs, 0, False)
    assert counts_by_mode(measurement, "no flood")[2].dangerous == 0


def test_the_system_is_as_good_as_its_worst_goal(analyze):
    result = json.loads(analyze("--json").stdout)
    flood, fire = result["goals"]
    # About 135 runs with no miss show an SPFM between 97 and 99 %.
    assert (flood["asil"], flood["met"], fire["spfm"], fire["met"]) == ("C", True, 0, None)
    assert (result["asil"], result["sil"], result["spfm"], result["seen"]["undetected_fit"]) == (None, 0, 0, 1)
    assert [analyze("--asil=B", *goal).exit_code for goal in ([], ["--goal", "no flood"])] == [1, 0]
    assert 'the nearest is "no fire"' in analyze("--goal", "fire").stderr


def test_a_goals_own_level_is_a_target(analyze, project):
    assert analyze().exit_code == 0
    write(project, SHEET.replace("level,200", "level,2e6"))
    result = analyze()
    assert (result.exit_code, result.stderr) == (1, 'Target missed: SIL 1 of the goal "no flood"\n')


@pytest.mark.parametrize(
    ("sheet", "goal", "words"),
    [
        (SHEET.replace("on,dangerous", "on,safe"), "no flood", 'The row "heater: on" is contradicted'),
        (f"HFT,1\n{SHEET}", "no fire", 'one fault alone violated a goal ("heater_on")'),
    ],
)
def test_a_contradiction_fails_a_target_and_is_named(analyze, project, sheet, goal, words):
    write(project, sheet)
    result = analyze("--sil=1", "--goal", goal)
    assert result.exit_code == 1
    assert words in result.stderr


def test_the_campaigns_appendix(measured):
    measurement = load_measurement(measured / "out")
    appendix = verdict_appendix(measured / "sheet.csv", measurement, measured / "out")
    assert list(appendix.claims.items()) == [
        ('SIL of the goal "no flood"', 2),
        ('ASIL of the goal "no flood"', 3),
        ('SIL of the goal "no fire"', 0),
        ('ASIL of the goal "no fire"', 0),
    ]
    fmeda = assess(measured / "sheet.csv", measured / "out")
    assert appendix.undetected_upper_fit == fmeda.verdict.rates.undetected_fit
    assert measurement.overall.residual_fit == pytest.approx(fmeda.seen.rates.undetected_fit)


def test_stale_evidence_has_no_verdict(analyze, limphome, project):
    write(project, MONITORS.replace("max = 80", "max = 180"), "monitors.toml")
    shown = analyze("--goal", "no fire", "-o", project / "page.html")
    assert shown.exit_code == 0
    appendix = verdict_appendix(project / "sheet.csv", load_measurement(project / "out"), project / "out")
    in_report = " ".join([appendix.headline, *appendix.lines, *(section.body for section in appendix.sections)])
    for text in (shown.stdout, analyze().stdout, (project / "page.html").read_text(encoding="utf-8"), in_report):
        assert "no verdict" in text
        assert "monitors.toml" in text
        assert not LEVEL.search(text)
    assert set(appendix.claims.values()) == {0}

    gated = analyze("--goal", "no flood", "--asil=B", "--json")
    result = json.loads(gated.stdout)
    assert (gated.exit_code, result["sil"], result["asil"], result["claimed"]["sil"]) == (1, 0, None, 0)
    assert "stale" in result["unreliable"][0]

    chain = 'time = "1 h"\nfmeda = "sheet.csv"\nevent = [{ name = "a", fmeda_row = "level: high" }]\n'
    chain += 'gate = [{ name = "top", kind = "or", inputs = ["a"] }]\n'
    tree = limphome("analyze", "fta", write(project, chain, "t.toml"), "--campaign", project / "out", "--target", 0.5)
    assert (tree.exit_code, "stale" in tree.stderr) == (1, True)


def test_an_unknown_goal_is_refused_before_the_runs(measured, tmp_path):
    sheet = write(tmp_path, "Part,FIT,Mode,Effect,Goal\nlevel,1,high,dangerous,no flod\n")
    with pytest.raises(InputError, match=r'row 2: unknown goal "no flod"; the nearest is "no flood"'):
        check_sheet(sheet, load_measurement(measured / "out").system)


@pytest.mark.parametrize(
    ("settings", "options"), [({}, []), ({"fault_tolerance": 1, "confidence": 0.9}, ["--hft=1", "--confidence=0.9"])]
)
def test_a_program_gets_the_verdict_of_the_command(analyze, project, settings, options):
    fmeda = assess(str(project / "sheet.csv"), str(project / "out"), **settings)

    assert json.loads(json.dumps(fmeda_json(fmeda))) == json.loads(analyze("--json", *options).stdout)
    assert (fmeda.unreliable, fmeda.verdict.asil) == ([], None)
    assert (fmeda.of_goal("no flood").verdict.asil, fmeda.of_goal("no fire").verdict.sil) == ("C", 0)


def test_a_program_gets_the_verdict_of_the_campaigns_report(limphome, project):
    campaign = write(project, f'fmeda = "sheet.csv"\n{CAMPAIGN}', "campaign.toml")
    reported = limphome("campaign", campaign, "-o", project / "out", "--runs=150", "--seed=1", "--jobs=1", "--json")

    fmeda = assess(project / "sheet.csv", project / "out")
    assert json.loads(json.dumps(fmeda_json(fmeda))) == json.loads(reported.stdout)["fmeda"]


def test_a_program_gets_no_verdict_from_stale_evidence(project):
    assert assess(project / "sheet.csv", project / "out").of_goal("no flood").meets_sil(1)
    write(project, MONITORS.replace("max = 80", "max = 180"), "monitors.toml")

    fmeda = assess(project / "sheet.csv", project / "out")
    (reason,) = fmeda.unreliable
    assert "stale" in reason
    assert not fmeda.of_goal("no flood").meets_sil(1)
    assert fmeda.missed == ['SIL 1 of the goal "no flood"']


def test_a_program_gets_no_verdict_from_an_unfinished_campaign(project):
    with closing(sqlite3.connect(project / "out" / "results.sqlite")) as database, database:
        database.execute("DELETE FROM results WHERE id >= 100")
    with pytest.raises(InputError, match="stopped after 100 of"):
        assess(project / "sheet.csv", project / "out")
