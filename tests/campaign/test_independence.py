"""Each run has its own noise, and no state survives from another."""

import shutil
import subprocess
import sys

import pytest
from scipy.stats import binom, norm

from limphome.campaign import Outcome, load_measurement, run_campaign
from limphome.campaign.evidence import staleness
from limphome.errors import InputError
from tests.campaign.heater import OVERPOWER, agree, write
from tests.campaign.support import edit

POWER = OVERPOWER.format("")
# The monitor looks once, at 1 s, and the fault acts only from then on.
ONCE = {
    "scenarios": '{ name = "s", duration = "1.5 s", onset = "1 s", inputs = { testing = { "0 s" = false, '
    '"1 s" = true, "1.05 s" = false } } }',
    "monitors": agree(tolerance=19, more='latch = true\nenable = { signal = "testing", min = 0.5 }'),
    "goals": POWER,
    "keys": 'horizon = "3 s"',
}
LIBRARY = """
static int tripped;
double control(double wanted) { tripped |= wanted > LIMIT; return tripped ? 0 : wanted; }
"""


def measured(path, runs, **options):
    shutil.rmtree(path.parent / "out", ignore_errors=True)
    return run_campaign(path, path.parent / "out", runs=runs, **{"jobs": 1, **options})


@pytest.mark.parametrize(
    "source",
    [
        {"noise": 2},
        {"plant": "self.own = random.Random(1)", "step": "self.other = self.demand + self.own.gauss(0, 2)"},
        {"top": "import numpy; OWN = numpy.random.default_rng(1)", "step": "self.other = 50 + OWN.normal(0, 2)"},
    ],
    ids=["sensor", "plant", "module"],
)
def test_each_run_has_its_own_noise(tmp_path, source):
    path = write(tmp_path, 'kind = "offset", size = 20', **ONCE, **source)
    if "noise" not in source:
        edit(
            tmp_path / "model.py",
            ('"b", "demand"', '"b", "other"'),
            ("self.demand = 50.0", "self.demand = self.other = 50.0"),
        )
    runs = 16 if "top" in source else 40  # a process for each run is slow
    overall = measured(path, runs).overall
    low, high = binom.interval(0.9999, runs, norm.cdf(1 / 2))
    assert low <= overall.detected <= high
    assert 0 < overall.detected < overall.distinct == runs


def test_false_alarms_that_one_run_would_miss_are_found_with_their_rate(tmp_path):
    found = measured(write(tmp_path, monitors=agree(tolerance=7), noise=2, goals=POWER), 40)
    expected = found.fault_free_hours * 3600 * 20 * 2 * norm.sf(3.5)
    assert 0 < found.false_alarms == pytest.approx(expected, abs=4 * expected**0.5)
    assert not found.meets(0)


@pytest.mark.parametrize(
    ("top", "state"),
    [
        ("STATE = {}", "STATE"),
        ("class Memory: state = {}", "Memory.state"),
        ("def memory(kept={}): return kept", "memory()"),
    ],
)
def test_state_that_only_a_fault_leaves_behind_reaches_no_other_run(tmp_path, top, state):
    """The application trips for good above 120, so of these offsets only those below 70 are dangerous."""
    control = f"if wanted > 120: {state}['off'] = True\n        if {state}: wanted = 0"
    found = measured(write(tmp_path, monitors="", top=top, control=control, goals=POWER), 8, jobs=2)
    assert [each.outcome.dangerous for each in found.results] == [each.size < 70 for each in found.results]
    assert 0 < found.overall.dangerous < 8
    assert not found.doubts


def compile_library(folder, limit):
    (folder / "control.c").write_text(LIBRARY)
    subprocess.run(
        ["gcc", "-shared", "-fPIC", f"-DLIMIT={limit}", "-o", "control.so", "control.c"], cwd=folder, check=True
    )


@pytest.mark.skipif(not shutil.which("gcc"), reason="gcc is not installed")
@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux: a shared library")
@pytest.mark.parametrize("when", ["at import", "at first use"])
def test_a_library_starts_afresh_in_each_run_and_is_an_input(tmp_path, when):
    (tmp_path / "build").mkdir()
    compile_library(tmp_path / "build", 120)
    top = f"""
import ctypes, functools
@functools.cache
def library():
    function = ctypes.CDLL({str(tmp_path / "build" / "control.so")!r}).control
    function.argtypes, function.restype = [ctypes.c_double], ctypes.c_double
    return function
{"library()" * (when == "at import")}"""
    path = write(
        tmp_path / "model",
        monitors="",
        top=top,
        control="wanted = library()(wanted)",
        goals=POWER,
        keys='horizon = "3 s"',
    )
    plain, found = measured(path, 5, plain=True), measured(path, 5, jobs=2)
    assert found.results == plain.results
    assert [each.outcome.dangerous for each in found.results] == [each.size < 70 for each in found.results]
    compile_library(tmp_path / "build", 100)
    assert "control.so" in staleness(found, path.parent / "out")[0]
    with pytest.raises(InputError, match=r"other inputs \(control.so\)"):
        run_campaign(path, path.parent / "out", runs=5, jobs=1)


def test_a_run_in_its_own_process_can_crash_or_hang_alone(tmp_path):
    control = "STATE.append(1)\n        if wanted > 125: __import__('os')._exit(7)\n        while wanted == 61: pass"
    path = write(
        tmp_path,
        'kind = "offset", size = { choice = [11, 40, 80] }',
        top="STATE = []",
        control=control,
        monitors="",
        goals=POWER,
    )
    edit(path, ("[11, 40, 80]", "[40, 80]"))
    found = measured(path, 3)
    assert {(each.size, each.outcome, each.cause[-8:]) for each in found.results} == {
        (40, Outcome.MISSED, ""),
        (80, Outcome.CRASHED, "status 7"),
    }
    edit(path, ("[40, 80]", "[11]"))
    assert all("hung" in each.cause for each in measured(path, 1, timeout_s=2).results)


def test_a_model_that_hangs_on_import_times_out(tmp_path):
    with pytest.raises(InputError, match="could not be loaded: the model hung"):
        measured(write(tmp_path, top="import time\nwhile True: time.sleep(1)"), 1, timeout_s=1)


def test_evidence_is_stale_once_any_input_has_changed(tmp_path):
    (tmp_path / "common").mkdir()
    (tmp_path / "common" / "limits.py").write_text("HIGH = 200")
    top = f"import sys, pathlib\nsys.path.append({str(tmp_path / 'common')!r})\nimport limits"
    path = write(
        tmp_path / "model", top=top, step="pathlib.Path(__file__).with_name('map.txt').read_text()", goals=POWER
    )
    path.with_name("map.txt").write_text("1")
    measured(path, 1)
    moved = shutil.copytree(tmp_path, tmp_path / "moved") / "model"
    found = load_measurement(moved / "out")
    edit(moved / "campaign.toml", ('model = "', '# a comment\ncoverage_target = 0.9\nmodel = "'))
    assert staleness(found, moved / "out") == []
    edit(moved / "campaign.toml", ("100 FIT", "10 FIT"))
    edit(moved / "monitors.toml", ("= 8", "= 9"))
    (moved / "map.txt").unlink()
    (moved.parent / "common" / "limits.py").write_text("HIGH = 100")
    assert "limits.py, map.txt, monitors.toml, the fault list." in staleness(found, moved / "out")[0]
    alone = shutil.move(path.parent / "out", tmp_path / "common")
    assert "cannot be checked" in staleness(found, tmp_path / "common" / "out")[0], alone
    assert staleness(found, tmp_path / "common" / "out", also_in=path.parent) == []


def test_a_file_that_only_a_fault_makes_the_model_read_is_an_input(tmp_path):
    control = "if wanted > 60: __import__('pathlib').Path(__file__).with_name('limp.txt').read_text()"
    path = write(tmp_path, monitors="", control=control, goals=POWER)
    (tmp_path / "limp.txt").write_text("1")
    found = measured(path, 1)
    assert (load_measurement(tmp_path / "out"), staleness(found, tmp_path / "out")) == (found, [])
    (tmp_path / "limp.txt").write_text("2")
    assert "limp.txt" in staleness(found, tmp_path / "out")[0]
    with pytest.raises(InputError, match=r"limp\.txt"):
        run_campaign(path, tmp_path / "out", runs=1, jobs=1)
