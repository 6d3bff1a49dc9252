import json
import math
import re
import sys
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from limphome.analysis.fmeda import Measured
from limphome.analysis.markov import load_chain
from limphome.analysis.trees import load_diagram, load_event_tree, load_tree
from limphome.errors import InputError

SAMPLES = Path(__file__).parents[2] / "formats" / "v1"
FILES = {"fta": "fault_tree", "rbd": "block_diagram", "eta": "event_tree", "markov": "markov_chain"}
TEXTS = {command: (SAMPLES / f"{name}.toml").read_text() for command, name in FILES.items()}
DIESELS = 0.002 + 0.998 * (3 * 0.018**2 - 2 * 0.018**3)
NO_POWER = 1 - math.exp(-168e-6) * (1 + math.expm1(-168e-5) * DIESELS)
DISCRETE = """states = ["up", "down"]
failed = "down"
transition = [{ from = "up", to = "down", probability = 0.1 }, { from = "down", to = "up", probability = "40 %" }]"""


@pytest.fixture
def analyze(limphome, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("fault_tree.toml").write_text(TEXTS["fta"])

    def run(command, text, *options, status=0):
        Path("model.toml").write_text(text, encoding="utf-8")
        result = limphome("analyze", command, "model.toml", *options)
        assert result.exit_code == status, result.stderr
        return result.stderr if status == 2 else json.loads(result.stdout) if "--json" in options else result.stdout

    return run


def one_event(keys, head=""):
    return f'{head}\ngate = [{{ name = "top", kind = "OR", inputs = ["e"] }}]\nevent = [{{ name = "e", {keys} }}]'


def test_fault_tree_of_format_1(analyze):
    result = analyze("fta", TEXTS["fta"], "--json", "--mocus", "--list", 2)
    assert result["probability"] == pytest.approx(NO_POWER)
    assert (result["cut_sets"], result["single_points"], result["mocus_agrees"]) == (5, ["switch"], True)
    assert [cut["events"] for cut in result["most_likely_cut_sets"]] == [["switch"], ["bad fuel", "mains"]]
    assert analyze("fta", TEXTS["fta"], "--json", "--no-cut-sets")["cut_sets"] is None


def test_block_diagram_of_format_1(analyze):
    sensor, pump = math.exp(-5e-7 * 8760), math.exp(-2e-6 * 8760)
    result = analyze("rbd", TEXTS["rbd"], "--json")
    assert result["reliability"] == pytest.approx(0.999 * (3 * sensor**2 - 2 * sensor**3) * (2 * pump - pump**2))
    assert (result["cut_sets"], result["tie_sets"], result["single_points"]) == (5, 6, ["battery"])


def test_event_tree_of_format_1(analyze):
    assert analyze("eta", TEXTS["eta"], "--json")["outcomes"]["harm"] == pytest.approx(200 / 8760 * NO_POWER * 0.15)


def test_markov_chain_of_format_1(analyze):
    result = analyze("markov", TEXTS["markov"], "--json")
    assert result["mttf_h"] == pytest.approx((3e-6 + 1 / 8) / 2e-12)
    assert result["unreliability"] == pytest.approx(87600 / result["mttf_h"], rel=1e-3)
    assert result["average_unavailability"] == pytest.approx(result["unreliability"] / 2, rel=1e-3)


def test_discrete_chain_and_spares(analyze):
    result = analyze("markov", DISCRETE, "--json", "--steps", 2, "-o", "plot.png")
    keys = ("unavailability", "unreliability", "steady_unavailability", "mean_steps")
    assert [result[key] for key in keys] == pytest.approx([0.15, 0.19, 0.2, 10])
    assert analyze("markov", 'spares = { units = 3, rate = "1e-3 /h" }', "--json")["mttf_h"] == pytest.approx(3000)
    assert analyze("markov", 'spares = { units = 3, rate = "0 /h" }', "--json")["mttf_h"] is None


@pytest.mark.parametrize(("rate", "expected"), [(1e-6, 1.680e-4), (1e-5, 1.679e-3), (1e-4, 1.666e-2), (1e-3, 0.1546)])
def test_worked_example_of_the_hospital_supply(analyze, rate, expected):
    result = analyze("fta", one_event(f'rate = "{rate} /h"', 'time = "1 h"'), "--time", "7 days", "--json")
    assert float(f"{result['probability']:.4g}") == expected


@pytest.mark.parametrize(
    ("keys", "head", "expected"),
    [
        ('rate = "1e-3 /h", repair_time = "10 h"', "", 1 / 101),
        ('rate = "1e-3 /h", repair_time = "10 h"', 'time = "5 h"', (1 - math.exp(-0.505)) / 101),
        ('rate = "1e-3 /h", test_interval = "100 h"', 'time = "1 year"', 1 - math.exp(-0.1)),
        ('probability = "0,5 %"', "", 0.005),
        ("probability = 0", "", 0),
        ("state = true", "", 1),
        ("state = false", "", 0),
    ],
)
def test_kinds_of_event(analyze, keys, head, expected):
    assert analyze("fta", one_event(keys, head), "--json")["probability"] == pytest.approx(expected)
    assert "Probability" in analyze("fta", one_event(keys, head))


def test_rate_from_an_fmeda_row(analyze):
    Path("sheet.csv").write_text(
        "Part,Rate (FIT),Mode,Effect,Coverage (%),Fault\nSensor,100,stuck,dangerous,99,stuck\n"
    )
    head, row = 'time = "1 h"\nfmeda = "sheet.csv"', 'fmeda_row = "Sensor: stuck"'
    assert "line 4" in analyze("fta", one_event('fmeda_row = "Pump"', head), status=2)
    for keys, expected in ((f'{row}, fmeda_rate = "total"', 1e-7), (row, 1e-9)):
        assert analyze("fta", one_event(keys, head), "--json")["probability"] == pytest.approx(
            expected, abs=0, rel=1e-6
        )
    # Half of the runs went undetected, whatever the sheet claims.
    tree = load_tree("model.toml", measured=[Measured("stuck", 400, 400, 200)])
    assert 50e-9 < tree.events["e"] < 60e-9
    assert tree.notes[0].endswith("(measured).")
    assert "is 1 FIT (claimed)" in analyze("fta", one_event(row, head))
    assert analyze("markov", f"{head}\nspares = {{ units = 1, {row} }}", "--json")["mttf_h"] == pytest.approx(1e9)


def test_target_and_equivalence(analyze):
    assert analyze("fta", TEXTS["fta"], "--json", "--target", 1e-3, "--equivalent", "fault_tree.toml")["equivalent"]
    assert "missed" in analyze("fta", TEXTS["fta"], "--target", 1e-4, status=1)
    weaker = TEXTS["fta"].replace("k = 2", "k = 1")
    events = analyze("fta", weaker, "--json", "--equivalent", "fault_tree.toml", status=1)["counterexample"]
    assert sorted(name.split()[0] for name in events) == ["diesel", "mains"]


def test_forgotten_event_is_named(analyze):
    assert 'not used: "switch"' in analyze("fta", TEXTS["fta"].replace('["switch", ', "["))


@pytest.mark.parametrize(
    ("command", "name"), [("fta", "mains"), ("rbd", "battery"), ("eta", "harm"), ("markov", "none")]
)
def test_names_stay_text(analyze, command, name):
    odd = "<b>$x^$ [red]'ж"
    text = TEXTS[command].replace(f'"{name}"', f'"{odd}"')
    assert odd in analyze(command, text, "-o", "report.html", "-o", "drawing.svg")
    page = Path("report.html").read_text(encoding="utf-8")
    assert "<b>$x" not in unquote(page)
    assert "&lt;b&gt;$x^$ [red]" in page
    assert odd in "".join(ElementTree.parse("drawing.svg").getroot().itertext())
    assert "exists already" in analyze(command, text, "-o", "report.html", status=2)


@pytest.mark.parametrize(
    ("command", "old", "new", "message"),
    [
        *((command, "version = 1", "version = 2", "format version 2") for command in FILES),
        ("fta", '"mains", "generators"', '"mains", "no power"', 'gate "no power": .*cycle'),
        ("fta", '"mains", "generators"', '"main", "generators"', 'line 6, gate "all sources": .*nearest is "mains"'),
        ("fta", '"1e-5 /h"', "1e-5", 'event "mains", rate: .*no unit'),
        ("fta", "probability = 0.02", "probability = 2", 'event "diesel 1", .*fraction'),
        ("fta", "probability = 0.02", 'probability = 0.02, rate = "1 FIT"', "exactly one"),
        ("fta", 'name = "mains"', 'name = "switch"', "taken already"),
        ("fta", 'time = "168 h"', "", "needs a time"),
        ("fta", 'rate = "1e-5 /h"', 'fmeda_row = "x"', "no sheet"),
        ("rbd", "k = 2", "k = 4", "k from 1 to 3"),
        ("rbd", "k = 2,", "", "go together"),
        ("eta", '"no power"', '"no powder"', 'nearest is "no power"'),
        ("eta", 'gate = "no power"', 'gate = "no power", probability = 0.1', "exactly one"),
        ("eta", "fault_tree.toml", "gone.toml", "no such file"),
        ("markov", 'to = "none"', 'to = "nine"', 'nearest is "none"'),
        ("markov", 'mean_time = "8 h"', "probability = 0.1", "not both"),
        ("markov", 'failed = ["none"]', "initial = { both = 0.5 }", "add up to 0.5"),
        ("markov", 'time = "10 years"', "steps = 4", "not in steps"),
    ],
)
def test_bad_files(analyze, command, old, new, message):
    assert re.search(rf"\.toml: .*{message}", analyze(command, TEXTS[command].replace(old, new), status=2))


def test_large_tree_is_drawn_in_part(limphome, shared_data, tmp_path):
    assert limphome("analyze", "fta", shared_data / "fault_trees/edf9202.xml", "-o", tmp_path / "t.svg").exit_code == 0
    assert "are not drawn" in (tmp_path / "t.svg").read_text(encoding="utf-8")


def test_probability_stands_when_the_cut_sets_do_not_fit(limphome, shared_data, monkeypatch):
    monkeypatch.setattr("limphome.analysis.trees.minimal._BYTES_PER_ENTRY", 1 << 30)
    monkeypatch.setattr("limphome.analysis.trees.minimal._CHECK_MASK", 0)
    result = limphome("analyze", "fta", shared_data / "fault_trees/das9601.xml", "--json")
    assert json.loads(result.stdout)["probability"] == pytest.approx(0.0042344, rel=1e-5)
    assert json.loads(result.stdout)["cut_sets"] is None
    assert "memory limit" in result.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux: a cap on the address space")
def test_under_a_cap_of_1_gb(limphome_process, tmp_path):
    import resource

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))

    arguments = ("analyze", "fta", SAMPLES / "fault_tree.toml", "--json", "-o", tmp_path / "report.html")
    assert json.loads(limphome_process(*arguments, preexec_fn=cap).stdout)["cut_sets"] == 5


VALUE = r'"[^"\n]*"|\b\d[\d.]*|\[[^\n\]\[]*\]'
VALUES = sorted({value for text in TEXTS.values() for value in re.findall(VALUE, text)})
VALUES += ["-1", "1e999", "true", "[]", "{}", '""', '"1e-320 h"', '"a\\u0000"', "9" * 30]
LOADERS = {"fta": load_tree, "rbd": load_diagram, "eta": load_event_tree, "markov": load_chain}


@pytest.mark.fuzz
@given(st.sampled_from(list(FILES)), st.data())
def test_mutated_files_are_solved_or_refused(analyze, limphome, command, data):
    text = TEXTS[command]
    start, end = data.draw(st.sampled_from([match.span() for match in re.finditer(VALUE, text)]))
    Path("model.toml").write_text(text[:start] + data.draw(st.sampled_from(VALUES)) + text[end:])
    with suppress(InputError):
        LOADERS[command]("model.toml")
        assert limphome("analyze", command, "model.toml", "--json").exit_code == 0
