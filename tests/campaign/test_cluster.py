"""Client and workers may run different operating systems, and neither can unpickle the other's paths."""

import pickle
import pickletools
from contextlib import closing
from pathlib import PureWindowsPath
from types import SimpleNamespace

import pytest

from limphome.campaign import run_campaign
from limphome.campaign.cluster import ClusterPool, Parcel
from limphome.campaign.inputs import name_files
from limphome.campaign.sources import ModelSource
from limphome.errors import InputError, SetupError
from tests.campaign.support import edit, write_system

distributed = pytest.importorskip("distributed")

DBC = 'VERSION ""\nBU_: a\nBO_ 256 FLOW: 1 a\n SG_ RATE : 0|8@1+ (1,0) [0|255] "" a\n'
ALIVE = '[[bus]]\ndbc = "..\\\\bus\\\\flow.dbc"\n[[monitor]]\nname = "alive"\nkind = "message"\nmessage = "FLOW"\n'


@pytest.fixture(scope="module")
def address():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50, "protocol": "tcp"}
    scheduler = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, scheduler_kwargs=scheduler, **options
    ) as started:
        yield started.scheduler_address


@pytest.fixture
def traffic(monkeypatch):
    """All that is given to Dask, and all that comes back from it."""
    seen, submit, result = [], distributed.Client.submit, distributed.Future.result

    def submitting(client, function, *arguments, **options):
        seen.extend(each for each in arguments if not isinstance(each, distributed.Future))
        return submit(client, function, *arguments, **options)

    monkeypatch.setattr(distributed.Client, "submit", submitting)
    monkeypatch.setattr(distributed.Future, "result", lambda future: seen.append(result(future)) or seen[-1])
    return seen


def assert_portable(traffic, folder):
    texts = {text for _, text, _ in pickletools.genops(pickle.dumps(traffic)) if isinstance(text, str)}
    assert "Parcel" in texts
    assert [text for text in texts if "pathlib" in text or "\\" in text or folder.name in text] == []
    assert [text for text in texts if "limphome-" in text] == []  # the worker's own folder


def test_a_model_in_several_folders_travels_without_paths(address, traffic, tmp_path):
    step = 'self.level = float(open(os.path.join(os.path.dirname(__file__), "..", "data", "level.txt")).read())'
    path = write_system(tmp_path / "model", step=step)
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "level.txt").write_text("50")
    (tmp_path / "model" / "monitors.toml").rename(tmp_path / "data" / "monitors.toml")
    edit(path, ("model =", "monitors = '..\\data\\monitors.toml'\nmodel ="))
    there = run_campaign(path, tmp_path / "there", runs=1, jobs=1, cluster=address)
    assert there.results and not any(result.cause for result in there.results)
    assert "data/level.txt" in traffic[0].files
    assert_portable(traffic, tmp_path)


def test_a_recording_travels_without_paths(address, traffic, tmp_path, limphome):
    for name, text in {
        "bus/flow.dbc": DBC,
        "logs/drive.log": "".join(f"({n / 100:.6f}) can0 100#{n % 200:02X}\n" for n in range(700)),
        "rules/monitors.toml": ALIVE + 'timeout = "50 ms"\n',
    }.items():
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text(text)
    inputs = (tmp_path / "rules" / "monitors.toml", "--recording", tmp_path / "logs" / "drive.log")
    done = limphome("campaign", *inputs, "-o", tmp_path / "out", "--runs", 2, "--jobs", 1, "--cluster", address)
    assert done.exit_code == 0, done.stderr
    assert_portable(traffic, tmp_path)


@pytest.mark.parametrize(
    ("spoil", "error", "words"),
    [
        (lambda files: files.pop("monitors.toml"), InputError, r"cluster: campaign\.toml: .*: monitors\.toml.*case"),
        (lambda files: files.update({"./model.py": b""}), SetupError, "differs from another's only in case"),
        (lambda files: files.update({"model.py/x": b""}), SetupError, 'cannot store the file "model.py/x"'),
    ],
    ids=["a name in another case", "two names for one file", "a name that cannot be"],
)
def test_a_workers_error_travels_without_paths(address, traffic, tmp_path, spoil, error, words):
    source = ModelSource(write_system(tmp_path))
    parcel = Parcel.pack(source, SimpleNamespace(files=list(tmp_path.resolve().iterdir()), inputs={}), 60)
    spoil(parcel.files)
    with closing(ClusterPool(address, parcel)) as pool, pytest.raises(error, match=words):
        list(pool.run([["a job that is never reached"]]))
    assert isinstance(traffic[-1], error) and traffic[-1].__cause__ is traffic[-1].__context__ is None
    traffic[-1].__traceback__ = None  # the client has added this one
    assert_portable(traffic, tmp_path)


def test_files_of_one_name_are_told_apart_alike_on_every_system():
    files = [PureWindowsPath("C:/a/x.dbc"), PureWindowsPath("C:/B/x.dbc")]
    assert name_files(files, PureWindowsPath("C:/project")) == {"x.dbc": files[1], "../x.dbc": files[0]}
