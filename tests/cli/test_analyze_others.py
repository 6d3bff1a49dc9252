"""The commands for PFD, reliability and risk."""

import json
import shlex
from pathlib import Path

import openpyxl
import pytest

import limphome.examples
from tests.analysis.fmeda.support import write
from tests.analysis.risk.support import HOSPITAL_FMEA

THROTTLE = Path(limphome.examples.__file__).parent / "throttle"
PFD = "pfd --lambda-d 5e-7 --dc 0.9 --beta 0.02 --beta-d 0.01 --t1 8760 --mttr 8"


@pytest.fixture
def analyze(limphome, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, HOSPITAL_FMEA, "fmea.csv")
    write(tmp_path, "Time (min)\n149\n224\n359\n480\n582\n750\n1027\n1235\n1423\n", "musa.csv")
    write(tmp_path, "Time (h),Status,Count\n100,failed,1\n300,failed,1\n1000,running,8\n", "field.csv")
    write(tmp_path, "Part,Kind,Quantity\n$x^$,microcontroller,1\nJ1,connector pin,20\n", "parts.csv")
    write(tmp_path, (THROTTLE / "throttle.dbc").read_text(encoding="utf-8"), "car.dbc")
    return lambda line: limphome("analyze", *shlex.split(line))


@pytest.mark.parametrize(
    ("line", "key", "expected", "shown"),
    [
        (f"{PFD} --architecture 1oo1", "pfd", 2.23e-4, "2.23e-04"),
        (f"{PFD} --architecture 2oo2", "pfh", 1e-7, "1.00e-07"),
        ("pfd --architecture 1oo1 --lambda-d '500 FIT' --dc 90% --t1 1y", "pfd", 2.23e-4, "SIL 3"),
        ("structures --channel 1e-5/h --monitor 9FIT --switch 1FIT --time 168", "time_h", 168, "1.679e-03"),
        ("reliability --rate 500FIT --time 8760 --units 5000000", "failures", 21852, "21,852"),
        ("reliability --rate 500FIT --target 95%", "time_to_target_h", 102587, "102,587 h"),
        ("reliability --weibull 1000 0.5", "mttf_h", 2000, "2,000 h"),
        ("reliability --early 1000 1 --rate 1e-3/h --weibull 500 1", "mttf_h", 250, "bathtub"),
        ("availability --mttf 990 --mttr 10", "down_h_per_year", 87.6, "99.000000 %"),
        ("life field.csv", "total_h", 8400, "4,200"),
        ("parts parts.csv --ambient 55 --use car", "failed_per_year", 1.5e-4, "500 FIT"),
        ("growth musa.csv --target 10h", "faults", 16.775, "of 16.8 at first"),
        ("fmea fmea.csv", "over_limit", [], "choice output open"),
        ("risk-graph S3 A1 --probability very-low", "sil", "2", "unconfirmed"),
        ("asil E4 s3 C3", "asil", "D", "SPFM ≥ 99 %"),
        ("asil 1 1 1", "asil", "QM", "QM"),
    ],
)
def test_each_command_gives_text_json_and_a_report(analyze, tmp_path, line, key, expected, shown):
    value = json.loads(analyze(f"{line} --json").stdout)[key]
    assert value == (pytest.approx(expected, rel=1e-3) if isinstance(expected, int | float) else expected)
    assert shown in analyze(f"{line} -o report.html").stdout
    assert shown in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_pfd_compares_all_architectures_and_warns_where_the_formulas_fail(analyze):
    results = json.loads(analyze(f"{PFD} --json").stdout)["architectures"]
    assert [each["architecture"] for each in sorted(results, key=lambda each: each["pfd"])][-2:] == ["1oo1", "2oo2"]
    assert all(each["markov_pfd"] == pytest.approx(each["pfd"], rel=0.05) for each in results)
    assert "Use the Markov figures" in analyze("pfd --lambda-d 1e-4 --t1 10y").stdout


@pytest.mark.parametrize(
    ("line", "status"),
    [
        (f"{PFD} --architecture 1oo1 --sil 3", 0),
        (f"{PFD} --architecture 1oo1 --sil 4", 1),
        (f"{PFD} --architecture 2oo2 --sil 3 --demand high", 1),
        ("fmea fmea.csv --limit 500", 0),
        ("fmea fmea.csv --limit 499", 1),
    ],
)
def test_targets(analyze, line, status):
    assert analyze(line).exit_code == status


def test_a_hazop_worksheet(analyze, tmp_path):
    result = json.loads(analyze("hazop car.dbc --flow 'FRONT_WHEELS' -o hazop.xlsx --json").stdout)
    assert (result["flows"], result["deviations"][0]["fault_kind"]) == (1, "loss")
    header, *rows = openpyxl.load_workbook(tmp_path / "hazop.xlsx").active.values
    assert (header[-1], len(rows), rows[0][:3]) == ("Actions", 9, ("FRONT_WHEELS", "message", "no"))


def test_a_hazard_worksheet_is_started_filled_in_and_rated(analyze, tmp_path):
    assert "Not rated yet" in analyze(f"pha {shlex.quote(str(THROTTLE / 'campaign.toml'))} -o pha.xlsx").stdout
    book = openpyxl.load_workbook(tmp_path / "pha.xlsx")
    for row, classes in ((2, (1, 4, 3)), (3, ("S3", "E4", "C2"))):
        for column, value in enumerate((*classes, "No unintended acceleration"), 5):
            book.active.cell(row, column, value)
    book.save(tmp_path / "pha.xlsx")
    result = json.loads(analyze("pha pha.xlsx --json").stdout)
    assert [each["asil"] for each in result["hazards"][:3]] == ["C", "B", None]
    assert result["goals"] == {"No unintended acceleration": "C"}


def test_the_built_in_risk_graph_can_be_written_edited_and_used(analyze, tmp_path):
    analyze("risk-graph -o graph.csv")
    write(
        tmp_path, (tmp_path / "graph.csv").read_text().replace("S3 A1,very low,4,2", "S3 A1,very low,4,3"), "graph.csv"
    )
    assert json.loads(analyze("risk-graph S3 A1 --probability very-low --graph graph.csv --json").stdout)["sil"] == "3"
    assert json.loads(analyze("risk-graph S1 --probability low --graph graph.csv --json").stdout)["sil"] == "-"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("pfd --lambda-d 1e-6 --t1 8760 --dc 90", "a percentage like 90%"),
        ("pfd --lambda-d nan --t1 8760", "no number"),
        ("pfd --lambda-d 1e-6 --t1 0", "above 0"),
        ("pfd --lambda-d 1e-6 --t1 8,760", "decimals or thousands"),
        ("reliability --rate 500", "has no unit"),
        ("reliability --rate 1FIT --weibull 1 1", "for a bathtub"),
        ("reliability --weibull 1 inf", "shape"),
        ("availability --mttr 1", "one of"),
        ("life field.csv --model bathtub", "field.csv: a bathtub fit needs"),
        ("growth musa.csv --end 1h", "the end of the test"),
        ("parts parts.csv --ambient nan", "ambient"),
        ("parts parts.csv -o parts.pdf", "must end in"),
        ("fmea missing.csv", "no such file"),
        ("hazop car.dbc --flow FRONT", "unknown flow"),
        ("asil S3 E5 C1", "no class from E0 to E4"),
        ("risk-graph S3", "together"),
    ],
)
def test_bad_input_gets_one_message(analyze, line, words):
    result = analyze(line)
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr
