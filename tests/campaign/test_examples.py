"""The shipped examples: no way of running a campaign changes a result."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import limphome
from limphome.campaign import Outcome, run_campaign
from limphome.campaign.experiments import Draw
from limphome.campaign.runs import Runner
from limphome.campaign.session import Method, Session
from limphome.campaign.sources import ModelSource
from limphome.errors import SetupError
from tests.campaign.support import stored, wait_until, write_system

psutil = pytest.importorskip("psutil")
distributed = pytest.importorskip("distributed")

EXAMPLES = Path(limphome.__file__).parent / "examples"
THROTTLE = EXAMPLES / "throttle" / "campaign.toml"
RUNS = 10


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


@pytest.fixture(scope="module", params=sorted(path.parent.name for path in EXAMPLES.glob("*/campaign.toml")))
def example(request, tmp_path_factory):
    path = EXAMPLES / request.param / "campaign.toml"
    return path, run_campaign(path, tmp_path_factory.mktemp("plain"), runs=RUNS, jobs=1, plain=True)


def test_fault_free_runs_of_every_scenario_raise_no_dtc(example):
    _, plain = example
    assert [run.scenario for run in plain.baselines] == [scenario.name for scenario in plain.system.scenarios]
    assert plain.false_alarms == 0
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
    here = run_campaign(path, tmp_path / "here", runs=300, jobs=1)

    def sabotage(done, planned):
        if done and path.exists():
            shutil.rmtree(path.parent)
            psutil.Process(cluster.workers[0].pid).kill()

    with Session(ModelSource(path), 300, 1, Method(jobs=1, cluster=cluster.scheduler_address)) as session:
        assert session.measure(tmp_path / "there", progress=sabotage).results == here.results
    assert not path.exists()


def test_an_address_that_is_none_is_refused(tmp_path):
    with pytest.raises(SetupError, match="no Dask scheduler"):
        run_campaign(write_system(tmp_path), tmp_path / "out", runs=1, jobs=1, cluster="nonsense://127.0.0.1:1")


@pytest.fixture(scope="module")
def throttle_outcomes():
    """The outcomes of each of some modes' first dangerous runs, with these monitors left out."""
    whole = ModelSource(THROTTLE).open()
    draw = Draw(whole.space, 1, 1)

    def outcomes(mode, without):
        runner = Runner(ModelSource(THROTTLE, tuple(without(whole.system.monitors))).open().new_target)
        results = (runner.quickly(draw.experiment(n, "top-up", whole.space.rows[mode], n), ()) for n in range(4))
        return {result.outcome for result in results if result.outcome.dangerous}

    return outcomes


def test_without_any_monitor_the_throttles_coverage_is_0(tmp_path):
    monitors = ModelSource(THROTTLE).open().system.monitors
    found = run_campaign(THROTTLE, tmp_path, runs=40, jobs=2, without=monitors)
    assert found.overall.dc == 0
    assert {result.outcome for result in found.results} == {Outcome.MISSED, Outcome.SAFE_UNDETECTED}


def test_without_one_monitor_the_modes_that_rest_on_it_fall(throttle_outcomes):
    assert throttle_outcomes("setpoint_cell_stuck", lambda monitors: ()) == {Outcome.DETECTED}
    assert Outcome.DETECTED not in throttle_outcomes("setpoint_cell_stuck", lambda monitors: ["level_2"])
    assert throttle_outcomes("pedal_1_to_supply", lambda monitors: ["level_2"]) == {Outcome.DETECTED}
