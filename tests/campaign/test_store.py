import shutil
import signal
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pytest

from limphome.campaign import load_measurement, run_campaign
from limphome.campaign.session import Method, Session
from limphome.campaign.sources import ModelSource
from limphome.errors import InputError
from tests.campaign.support import FAULTS, RANGE, measure_here, start_campaign, stored, wait_until, write_system

SAMPLE = Path(__file__).parents[1] / "formats" / "v1" / "results.sqlite"

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")


def execute(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(statement)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    path = write_system(folder, step="self.level = LEVEL")
    (folder / "level.txt").write_text("50")
    with (folder / "model.py").open("a") as model:
        model.write("LEVEL = float(open(os.path.join(os.path.dirname(__file__), 'level.txt')).read())\n")
    return folder, run_campaign(path, folder / "out", runs=30, jobs=1)


@pytest.fixture
def moved(finished, tmp_path):
    return Path(shutil.copytree(finished[0], tmp_path / "moved"))


def test_what_is_read_is_what_was_measured(finished):
    folder, found = finished
    assert load_measurement(folder / "out") == found


def test_only_what_is_missing_is_run_again(finished, moved):
    execute(moved / "out" / "results.sqlite", "DELETE FROM results WHERE id % 2")
    execute(moved / "out" / "results.sqlite", "UPDATE results SET cause = 'kept' WHERE id = 0")
    with pytest.raises(InputError, match="stopped after 30 of 60"):
        load_measurement(moved / "out")
    write_system(moved / "new", top='coverage_target = "90 %"  # no input of any run').replace(moved / "campaign.toml")
    resumed = run_campaign(moved / "campaign.toml", moved / "out", runs=30, jobs=1)
    assert (resumed.digest, resumed.results[0].cause) == (finished[1].digest, "kept")


def test_other_inputs_are_refused_by_name(finished, moved):
    write_system(moved / "new", faults=FAULTS.replace("40", "41"), monitors=RANGE.replace("80", "81"))
    for name in ("campaign.toml", "monitors.toml"):
        (moved / "new" / name).replace(moved / name)
    (moved / "level.txt").write_text("51")
    with pytest.raises(InputError, match=r"\(the seed, the number of runs, the fault list, level.txt, monitors.toml\)"):
        run_campaign(moved / "campaign.toml", moved / "out", runs=31, seed=2, jobs=1)
    assert load_measurement(moved / "out") == finished[1]


def test_the_sample_of_version_1_opens():
    found = load_measurement(SAMPLE)
    assert (found.system.name, found.overall.runs, found.overall.detected, found.digest[:12]) == (
        "tank",
        10,
        5,
        "00b863212b97",
    )


def test_results_of_the_older_method_are_marked_and_kept(tmp_path, limphome):
    (tmp_path / "out").mkdir()
    shutil.copy(SAMPLE, tmp_path / "out")
    found = load_measurement(tmp_path / "out")
    assert (found.older_method, found.overall.dc) == (True, found.overall.detected / found.overall.dangerous)
    compared = limphome("compare", tmp_path / "out", tmp_path / "out")
    assert (compared.exit_code, "older method" in compared.stdout) == (0, True)
    with pytest.raises(InputError, match="older method"):
        run_campaign(write_system(tmp_path), tmp_path / "out", runs=10, jobs=1)
    assert (tmp_path / "out" / "results.sqlite").read_bytes() == SAMPLE.read_bytes()


def test_the_sample_of_version_2_opens():
    found = load_measurement(SAMPLE.parents[1] / "v2" / "results.sqlite")
    assert (found.older_method, found.overall.runs, found.digest[:12]) == (False, 10, "00b863212b97")
    assert (found.origin.path, found.claims) == ("../campaign.toml", {"the coverage target": 0})
    assert found.margins[0].times.safe_us is not None


def test_a_running_campaign_keeps_its_folder_even_from_force(tmp_path, limphome):
    path, refusals = write_system(tmp_path), []

    def intrude(done, planned):
        if not refusals:
            refusals.append(limphome("campaign", path, "-o", tmp_path / "out", "--runs", 3, "-j", 1, "--force"))

    with Session(ModelSource(path), 5, 1, Method(1)) as session:
        found = session.measure(tmp_path / "out", progress=intrude)
    assert (refusals[0].exit_code, "another campaign is running" in refusals[0].stderr) == (2, True)
    assert load_measurement(tmp_path / "out") == found
    assert limphome("campaign", path, "-o", tmp_path / "out", "--runs", 3, "-j", 1, "--force").exit_code == 0


def test_a_newer_a_damaged_and_a_foreign_file_are_refused(tmp_path):
    path = Path(shutil.copy(SAMPLE, tmp_path))
    execute(path, "PRAGMA user_version = 3")
    with pytest.raises(InputError, match="format version 3"):
        load_measurement(tmp_path)
    path.write_bytes(SAMPLE.read_bytes()[:5000])
    with pytest.raises(InputError, match="damaged"):
        load_measurement(tmp_path)
    path.write_text("id,outcome\n")
    with pytest.raises(InputError, match="no results of a limphome campaign"):
        load_measurement(tmp_path)


@posix_only
def test_ctrl_c_and_a_full_disk_keep_what_is_finished(tmp_path):
    import os
    import resource

    out = tmp_path / "out"
    # The model waits at the largest offsets, which are rare, so that the campaign cannot end before the signal.
    flag = str(tmp_path / "wait")
    step = f"while self.valve > 108 and os.path.exists({flag!r}): time.sleep(0.01)"
    path = write_system(tmp_path, step=step)
    (tmp_path / "wait").touch()
    arguments = (path, "-o", out, "--runs", 300, "--jobs", 1, "--timeout", 300)

    running = start_campaign(
        *arguments, start_new_session=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    wait_until(lambda: stored(out) > 0)
    os.killpg(running.pid, signal.SIGINT)
    _, errors = running.communicate()
    assert (running.returncode, "Traceback" in errors) == (130, False)
    interrupted = stored(out)
    assert 0 < interrupted < 300
    (tmp_path / "wait").unlink()

    limit = (out / "results.sqlite").stat().st_size + 24_000
    running = start_campaign(*arguments, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)))
    _, errors = running.communicate()
    assert (running.returncode, "results.sqlite: cannot be written" in errors) == (2, True)
    assert interrupted <= stored(out) < 300
    assert not (out / "report.html").exists()

    assert run_campaign(path, out, runs=300, jobs=1).results == measure_here(ModelSource(path).open(), 300).results
