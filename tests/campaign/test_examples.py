"""The shipped examples: no way of running a campaign changes a result."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import limphome
from limphome.campaign import Outcome, run_campaign
from limphome.campaign.experiments import Draw, Group
from limphome.campaign.session import Method, Session
from limphome.campaign.sources import ModelSource
from limphome.errors import SetupError
from tests.campaign.support import runner_here, stored, wait_until, write_system

psutil = pytest.importorskip("psutil")
distributed = pytest.importorskip("distributed")

EXAMPLES = Path(limphome.__file__).parent / "examples"
THROTTLE = EXAMPLES / "throttle" / "campaign.toml"
RUNS = 3
SLOW_EXAMPLES = [pytest.param(name, marks=pytest.mark.slow) for name in ("throttle", "hospital")]


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        **options,
    ) as started:
        yield started


@pytest.fixture(scope="module", params=["brake", *SLOW_EXAMPLES])
def example(request, tmp_path_factory):
    path = EXAMPLES / request.param / "campaign.toml"
    return path, run_campaign(path, tmp_path_factory.mktemp("plain"), runs=RUNS, jobs=1, plain=True)


def test_fault_free_runs_of_every_scenario_raise_no_dtc(example):
    _, plain = example
    assert {run.scenario for run in plain.baselines} == {scenario.name for scenario in plain.system.scenarios}
    assert plain.false_alarms == 0
    assert all(run.repeatable for run in plain.baselines)
    assert not any(result.cause for result in plain.results)


def test_two_jobs_one_of_them_killed(example, tmp_path):
    path, plain = example
    others, killed = set(psutil.Process().children()), []

    def kill_a_worker(done, planned):
        if not killed:
            killed.append(next(iter(set(psutil.Process().children()) - others)))
            killed[0].kill()

    with Session(ModelSource(path), RUNS, plain.seed, Method(jobs=2)) as session:
        found = session.measure(tmp_path, progress=kill_a_worker)
    assert (found.results, found.digest) == (plain.results, plain.digest)


def test_one_job_killed_and_resumed_on_a_cluster(example, cluster, tmp_path):
    path, plain = example
    # It holds still after its first results, so that the kill always comes in the middle.
    script = f"""if True:
        import pathlib, time
        from limphome.campaign.session import Method, ModelSource, Session
        with Session(ModelSource(pathlib.Path({str(path)!r})), {RUNS}, {plain.seed}, Method(jobs=1)) as session:
            session.measure(pathlib.Path({str(tmp_path)!r}), progress=lambda done, _: done and time.sleep(300))
    """
    with subprocess.Popen([sys.executable, "-c", script]) as running:
        try:
            wait_until(lambda: stored(tmp_path) > 0 or running.poll() is not None)
            workers = psutil.Process(running.pid).children()
        finally:
            running.kill()
    wait_until(lambda: not any(each.is_running() and each.status() != psutil.STATUS_ZOMBIE for each in workers))
    assert 0 < stored(tmp_path) < plain.planned
    resumed = run_campaign(path, tmp_path, runs=RUNS, jobs=1, cluster=cluster.scheduler_address)
    assert (resumed.results, resumed.digest) == (plain.results, plain.digest)


def test_a_cluster_is_sent_the_model_and_outlives_a_killed_worker(cluster, tmp_path):
    path = write_system(tmp_path / "model", step="self.level = levels.LEVEL")
    (tmp_path / "model" / "levels.py").write_text("LEVEL = 50.0\n")
    with (tmp_path / "model" / "model.py").open("a") as model:
        model.write("import levels\n")
    here = run_campaign(path, tmp_path / "here", runs=150, jobs=1)

    def sabotage(done, planned):
        if done and path.exists():
            shutil.rmtree(path.parent)
            psutil.Process(cluster.workers[0].pid).kill()

    with Session(ModelSource(path), 150, 1, Method(jobs=1, cluster=cluster.scheduler_address)) as session:
        assert session.measure(tmp_path / "there", progress=sabotage).results == here.results
    assert not path.exists()


def test_an_address_that_is_none_is_refused(tmp_path):
    with pytest.raises(SetupError, match="no Dask scheduler"):
        run_campaign(write_system(tmp_path), tmp_path / "out", runs=1, jobs=1, cluster="nonsense://127.0.0.1:1")


def throttle_outcomes(modes, without):
    """Of the dangerous ones among each mode's first runs."""
    subject = ModelSource(THROTTLE, tuple(without)).open()
    draw, runner = Draw(subject.opened.space, 1, 1), runner_here(subject)
    experiments = [
        draw.experiment(0, Group.SUPPLEMENTARY, subject.opened.space.rows[mode], nth)
        for mode in modes
        for nth in range(2)
    ]
    results = [runner.run(each) for each in sorted(experiments, key=lambda each: (each.setting, each.onset_us))]
    return [{each.outcome for each in results if each.mode == mode and each.outcome.dangerous} for mode in modes]


@pytest.mark.slow
def test_the_throttles_coverage_falls_with_the_monitors_on_which_it_rests():
    modes = ("setpoint_cell_stuck", "pedal_1_to_supply", "bridge_drives_open")
    monitors = ModelSource(THROTTLE).open().opened.system.monitors
    detected, missed = {Outcome.DETECTED}, {Outcome.MISSED}
    assert throttle_outcomes(modes, []) == [detected] * 3
    assert throttle_outcomes(modes, ["level_2"]) == [missed, detected, detected]
    assert throttle_outcomes(modes, monitors) == [missed] * 3
