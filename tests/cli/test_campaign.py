import csv
import html
import json
import re
import shlex
from xml.etree import ElementTree

import pytest

from limphome.campaign import load_measurement
from limphome.files.tables import Column, read_table
from tests.campaign.support import FAULTS, offset, write_system

AWKWARD = ["<script>alert(1)</script>", "=1+1", "$x^$", "[red]", "a \"b' c\nd", "车速"]


@pytest.fixture(scope="module")
def ran(limphome, tmp_path_factory):
    folder = tmp_path_factory.mktemp("a folder")
    faults = FAULTS + "".join(offset(name, [11, 20] if name == "$x^$" else [40, 50], "1 FIT") for name in AWKWARD)
    path = write_system(folder, faults=faults, top='coverage_target = "90 %"', noise=0.1)
    arguments = ("campaign", path, "-o", folder / "out", "--runs", 60, "--seed", 7, "--jobs", 1)
    result = limphome(*arguments, "--json")
    return folder / "out", arguments, result.exit_code, json.loads(result.stdout)


def test_the_json_and_the_status_of_a_missed_target(ran):
    _, _, status, printed = ran
    assert (status, printed["target_met"], printed["runs"], printed["false_alarms"]) == (1, False, 60, 0)
    assert 0 < printed["dc_lower"] < printed["dc"] < 1
    assert printed["residual_fit"] == pytest.approx(sum(mode["residual_fit"] for mode in printed["modes"]))
    assert [mode["name"] for mode in printed["modes"]] == ["offset", "large", *AWKWARD]
    assert all({"runs", "dangerous", "detected", "dc", "dc_lower"} <= set(mode) for mode in printed["modes"])
    assert sum(mode["runs"] for mode in printed["modes"]) == printed["experiments"] <= 120


def test_the_report_opens_offline_and_shows_names_as_written(ran):
    page = (ran[0] / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert all(name in html.unescape(page) for name in AWKWARD)
    assert all(link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="([^"]*)', page))
    first_screen = page[: page.index('id="blind-spots"')]
    assert "target of 90 % is missed" in first_screen
    assert re.findall(r'href="#spot-\d+">([^<]*)', first_screen) == ["offset", "$x^$"]


def test_the_reports_command_repeats_its_run(ran, limphome, tmp_path):
    command = re.search(r"<pre>limphome (sim [^<]*)", (ran[0] / "report.html").read_text(encoding="utf-8"))[1]
    result = limphome(*shlex.split(html.unescape(command)), "--json", "-o", tmp_path / "run.png")
    printed = json.loads(result.stdout)
    stored = load_measurement(ran[0]).results[printed["run"]]
    assert (result.exit_code, printed["fault"], printed["outcome"]) == (1, stored.fault, "missed")
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")


def test_the_demo_spares_another_campaigns_results(ran, limphome):
    assert limphome("demo", "-o", ran[0]).exit_code == 2
    assert load_measurement(ran[0]).system.name == "tank"


def test_the_exports(ran):
    folder, _, _, printed = ran
    with (folder / "results.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert (
        sum(row["group"] == "sample" and row["outcome"] == "dangerous_detected" for row in rows) == printed["detected"]
    )
    assert "=1+1" not in {row["mode"] for row in rows}
    assert "=1+1" in {
        row.text("mode") for row in read_table(folder / "results.csv", [Column("mode", required=True)]).rows
    }
    cases = list(ElementTree.parse(folder / "junit.xml").iter("testcase"))
    assert set(AWKWARD) <= {case.get("name") for case in cases}
    assert [case.get("name") for case in cases if case.find("failure") is not None] == [
        "coverage target",
        "offset",
        "$x^$",
    ]


def test_a_target_that_is_met_then_other_inputs_then_force(limphome, tmp_path):
    arguments = ("campaign", write_system(tmp_path, faults=offset("[red]", [35, 60]), top="coverage_target = 0.9"))
    arguments += ("-o", tmp_path / "out", "--jobs", 1, "--runs")
    met = limphome(*arguments, 29)
    assert (met.exit_code, "at least 90.1 %" in met.stdout) == (0, True)
    refused = limphome(*arguments, 28)
    assert (refused.exit_code, "the number of runs" in refused.stderr) == (2, True)
    assert load_measurement(tmp_path / "out").runs == 29
    assert limphome(*arguments, 28, "--force").exit_code == 1


@pytest.mark.parametrize("name", ["report.html", "results.csv", "junit.xml", "results.sqlite"])
def test_a_users_file_is_never_replaced(limphome, tmp_path, name):
    (tmp_path / name).write_text("mine")
    result = limphome("campaign", write_system(tmp_path), "-o", tmp_path)
    assert (result.exit_code, "exists already" in result.stderr, (tmp_path / name).read_text()) == (2, True, "mine")


@pytest.mark.parametrize(
    ("arguments", "problem"),
    [
        ("campaign absent.toml", "absent.toml: no such file"),
        ("campaign monitors.toml", "add --recording"),
        ("campaign campaign.toml --recording drive.log", "needs a monitor file"),
        ("campaign monitors.toml --recording absent.log", "absent.log: no such file"),
        ("campaign monitors.toml --recording x.log --tolerance wide", "--tolerance"),
        ("campaign monitors.toml --recording x.log --tolerated-time 5", "no unit"),
        ("campaign campaign.toml --runs 0", "from 1 to"),
        ("campaign campaign.toml --runs 1000000000000", "from 1 to"),
        ("campaign campaign.toml --jobs 100000", "from 1 to"),
        ("campaign campaign.toml --timeout nan", "above 0"),
        ("campaign campaign.toml --without too_hi -j 1", 'the nearest is "too_high"'),
        ("campaign campaign.toml -o model.py", "a folder is needed"),
        ("sim campaign.toml --fault ofset", 'the nearest is "offset"'),
        ("sim campaign.toml --run 99999", "no experiment 99999"),
        ("sim campaign.toml --fault offset --onset 2s", "must lie within"),
        ("sim campaign.toml --size 3", "go with --fault"),
        ("sim campaign.toml -o plot.bmp", "must end in"),
        ("compare . .", "no such file"),
        ("init .", "exists already"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(limphome, tmp_path, monkeypatch, arguments, problem):
    write_system(tmp_path)
    monkeypatch.chdir(tmp_path)
    result = limphome(*arguments.split())
    assert (result.exit_code, result.stdout, len(result.stderr.splitlines())) == (2, "", 1)
    assert problem in result.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["campaign.toml", "model.py", "monitors.toml"]


def test_sim_with_and_without_a_fault(limphome, tmp_path, monkeypatch):
    write_system(tmp_path)
    monkeypatch.chdir(tmp_path)
    assert limphome("sim", "campaign.toml").exit_code == 0
    result = limphome("sim", "campaign.toml", "--fault", "offset", "--size", 35, "--onset", "15ms")
    assert result.exit_code == 1
    assert re.search(r"(?s)0.015 s +fault.*0.020 s +DTC .*too_high.*dangerous, detected", result.stdout)
    assert "too_high" in (tmp_path / "sim.html").read_text(encoding="utf-8")


def test_the_demo_runs_twice_and_ends_with_the_verdict(limphome, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, second = limphome("demo", "--runs", 3), limphome("demo", "--runs", 3, "--json")
    assert (first.exit_code, second.exit_code) == (0, 0)
    assert "FMEDA verdict" in first.stdout
    assert "6 of 6 experiments are done" in second.stderr
    assert json.loads(second.stdout)["fmeda"]
    assert "SIL and ASIL verdict" in (tmp_path / "demo" / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_compare_shows_the_hospitals_check_closing_its_blind_spot(limphome, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert limphome("init", "ward", "--example", "hospital").exit_code == 0
    before = limphome("campaign", "ward/campaign.toml", "-o", "before", "--runs", 14, "--json")
    assert "switch_sticks" in json.loads(before.stdout)["blind_spots"]
    assert re.search(
        r'href="#spot-\d+">switch_sticks<', (tmp_path / "before" / "report.html").read_text(encoding="utf-8")
    )
    limphome("campaign", "ward/campaign-checked.toml", "-o", "after", "--runs", 14)
    closed = limphome("compare", "before", "after", "-o", "change.html")
    assert closed.exit_code == 0
    assert re.search(r"switch_sticks +blind spot closed", closed.stdout)
    assert "blind spot closed" in (tmp_path / "change.html").read_text(encoding="utf-8")
    opened = limphome("compare", "after", "before", "--json")
    assert (opened.exit_code, json.loads(opened.stdout)["modes"][0]["change"]) == (1, "opened")
