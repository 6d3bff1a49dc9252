import ast
import importlib
import json
import runpy
import shutil
import subprocess

import pytest
import tomlkit

from limphome.codegen.bundle import read_bundle
from limphome.errors import InputError
from limphome.hil.board import BoardEngine, write_bundle
from limphome.monitor.verdict import FAILED
from limphome.spec import load_plan
from tests.engine.suite import engine_source
from tests.hil.board.support import unix_board
from tests.hil.board.traffic import EVERY_KIND
from tests.micropython.ports import ROOT, unix_port

NAMES = ["<script>", "=1+1", "$x^$", "[red]", '\'"""\\', "a\nimport os", "Öl 油 🛢", "_0", "{x}"]

CUSTOM = """
[[input]]
name = "x"
resolution = 1

[[monitor]]
name = "own"
kind = "custom"
check = "own"
signals = ["x"]
parameters = { text = "_0 油\\n" }
"""

OWN_CHECK = """
from limphome.monitor.stage import OutputStage
from limphome.monitor import verdict

class Own:
    def __init__(self, text):
        assert text == "_0 油\\n"
    def check(self, now, x):
        return verdict.PASSED if x % 2 else verdict.FAILED
"""


def tree(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_bundle_has_only_what_its_plan_needs_and_the_core_unchanged(limphome, small, tmp_path):
    result = limphome("build", small.path, "-o", tmp_path / "new" / "bundle", "--json")
    files = tree(tmp_path / "new" / "bundle")
    assert (result.exit_code, {*json.loads(result.stdout)["files"], "bundle.json"}) == (0, set(files))
    assert all(name.endswith(".py") for name in files if name != "bundle.json")
    core = {name: content for name, content in files.items() if name.startswith("limphome/monitor/")}
    assert "limphome/monitor/message.py" in core
    for unused in ("voters", "watchdogs", "checks", "crc", "e2e", "store", "protocols"):
        assert f"limphome/monitor/{unused}.py" not in core
    for name, content in core.items():
        assert content.decode() == (ROOT / name).read_text(encoding="utf-8")


OWN_MAIN = """
from limphome.monitor.filestorage import FileStorage
from limphome.monitor.store import Store
from limphome.plan import engine
first, second = engine(), engine()
first.advance(0)
first.advance(100)
Store(first.memory, FileStorage("faults.bin")).save()
print(Store(second.memory, FileStorage("faults.bin")).load(), second.memory.entry(0).first_tick, "°C")
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_users_own_main_with_further_modules(limphome, small, tmp_path, encoding):
    (tmp_path / "mine.py").write_text(OWN_MAIN, encoding, newline="\r\n")
    assert limphome("build", small.path, "-o", tmp_path, "--main", tmp_path / "mine.py").exit_code == 0
    store = "limphome/monitor/store.py"
    assert (tmp_path / store).read_text("utf-8") == (ROOT / store).read_text("utf-8")
    done = subprocess.run([unix_port(), "main.py"], cwd=tmp_path, capture_output=True)
    assert done.stdout.decode() == "1 51 °C\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [("\nif", "mine.py: line 2"), ("import limphome.monitor.stor", "no such .py file"), ("-" * 99999 + "1", "mine.py")],
    ids=["syntax", "import", "deep"],
)
def test_a_wrong_main_is_refused(limphome, small, tmp_path, text, words):
    (tmp_path / "mine.py").write_text(text)
    result = limphome("build", small.path, "-o", tmp_path / "out", "--main", tmp_path / "mine.py")
    assert result.exit_code == 2 and words in result.stderr


def test_hundreds_of_monitors_are_built_from_short_lines(tmp_path):
    monitors = [{"name": f"m{limit}", "kind": "range", "signal": "x", "max": limit} for limit in range(300)]
    path = tmp_path / "monitors.toml"
    path.write_text(tomlkit.dumps({"input": [{"name": "x", "resolution": 1}], "monitor": monitors}))
    plan = load_plan(path)
    write_bundle(plan, tmp_path)
    assert max(map(len, (tmp_path / "limphome" / "plan" / "recipe.py").read_text().splitlines())) < 300
    with unix_board(tmp_path, heap="1M") as port, BoardEngine(plan, port, timeout_s=100) as board:
        host = plan.engine()
        for engine in (host, board):
            engine.step(0, [270])
        assert board.memory.status == host.memory.status


def test_a_new_build_replaces_the_old_one_and_leaves_the_users_files(limphome, small, small_bundle, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    assert limphome("build", EVERY_KIND, "-o", tmp_path).exit_code == 0
    assert limphome("build", small.path, "-o", tmp_path, "--mpy").exit_code == 0
    assert [name for name in sorted(tree(tmp_path)) if name.endswith(".py")] == ["limphome/plan/recipe.py", "main.py"]
    assert limphome("build", small.path, "-o", tmp_path).exit_code == 0
    assert tree(tmp_path) == tree(small_bundle) | {"notes.txt": b"mine"}


@pytest.mark.parametrize("built_before", [False, True])
@pytest.mark.parametrize("name", ["main.py", "bundle.json"])
def test_a_users_file_is_replaced_only_by_force(limphome, small, small_bundle, tmp_path, name, built_before):
    if built_before:
        write_bundle(small, tmp_path)
    (tmp_path / name).write_text("mine")
    before = tree(tmp_path)
    result = limphome("build", small.path, "-o", tmp_path)
    assert (result.exit_code, tree(tmp_path)) == (2, before)
    assert name in result.stderr and "--force" in result.stderr
    assert limphome("build", small.path, "-o", tmp_path, "--force").exit_code == 0
    assert tree(tmp_path) == tree(small_bundle)


def test_bad_input_writes_nothing(limphome, small, tmp_path):
    (tmp_path / "file").write_text("[[monitor]]\nkind = 'rang'")
    (tmp_path / "taken" / "main.py").mkdir(parents=True)
    before = tree(tmp_path)
    for monitors, folder, words in (
        (tmp_path / "absent.toml", "out", "absent.toml"),
        (tmp_path / "file", "out", "rang"),
        (small.path, "file", "a folder is needed"),
        (small.path, "file/below", "cannot be written"),
        (small.path, "taken", "needs a file"),
    ):
        result = limphome("build", monitors, "-o", tmp_path / folder)
        assert (result.exit_code, tree(tmp_path)) == (2, before) and words in result.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("mpy", [False, True])
def test_names_stay_text(tmp_path, mpy):
    monitors = [{"name": name, "kind": "range", "signal": name, "max": 1, "inhibit": [name]} for name in NAMES]
    path = tmp_path / "monitors.toml"
    path.write_text(tomlkit.dumps({"input": [{"name": name} for name in NAMES], "monitor": monitors}), "utf-8")
    write_bundle(load_plan(path), tmp_path / "bundle", mpy=mpy)
    code = """
from limphome.plan import engine, names
rows = names.SIGNALS, names.MONITORS, names.FUNCTIONS
print(len(engine().monitors), [[name.encode() for name in row] for row in rows])
"""
    done = subprocess.run([unix_port(), "-c", code], cwd=tmp_path / "bundle", capture_output=True, text=True)
    count, names = done.stdout.split(" ", 1)
    assert (int(count), ast.literal_eval(names)) == (len(NAMES), [[name.encode() for name in NAMES]] * 3)


def test_a_users_own_check_goes_along(tmp_path, monkeypatch):
    (tmp_path / "monitors.toml").write_text(CUSTOM, "utf-8")
    (tmp_path / "odd_values.py").write_text(OWN_CHECK, "utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    plan = load_plan(tmp_path / "monitors.toml", checks={"own": importlib.import_module("odd_values").Own})
    write_bundle(plan, tmp_path / "bundle")
    with unix_board(tmp_path / "bundle") as port, BoardEngine(plan, port, timeout_s=100) as engine:
        for now, (value, status) in enumerate(((1, 0x00), (2, 0xAF))):
            engine.step(now, [value])
            assert engine.memory.status[0] == status


def test_a_check_that_cannot_be_imported_is_refused(tmp_path):
    class Own:
        def __init__(self, text):
            pass

        def check(self, now, x):
            return 1

    (tmp_path / "monitors.toml").write_text(CUSTOM, "utf-8")
    with pytest.raises(InputError, match="Own"):
        write_bundle(load_plan(tmp_path / "monitors.toml", checks={"own": Own}), tmp_path / "bundle")


def test_the_sample_of_version_1_opens(tmp_path):
    shutil.copy(ROOT / "tests" / "formats" / "v1" / "bundle.json", tmp_path)
    assert "main.py" in read_bundle(tmp_path).files


@pytest.mark.parametrize(
    ("manifest", "words"),
    [
        ('{"version": 2}', "has version 2"),
        ("[" * 100_000, "damaged"),
        ("[]", "damaged"),
        ('{"version": 1, "digest": "", "files": []}', "damaged"),
        ('{"version": 1, "digest": "", "files": {"../x.py": "", "limphome/plan/__init__.py": ""}}', "damaged"),
    ],
    ids=["newer", "deep", "list", "no files", "outside"],
)
def test_a_wrong_list_of_files_is_refused(tmp_path, manifest, words):
    (tmp_path / "bundle.json").write_text(manifest)
    with pytest.raises(InputError, match=words):
        read_bundle(tmp_path)


def test_the_names_tell_the_index_with_which_to_request_a_monitor(every_kind, tmp_path):
    write_bundle(every_kind, tmp_path)
    names = runpy.run_path(tmp_path / "limphome" / "plan" / "names.py")
    indices = dict(zip(names["MONITORS"], names["MONITOR_INDICES"], strict=True))
    assert indices == {each.name: each.index for each in every_kind.monitors}


def test_a_users_check_may_have_the_name_of_a_class_of_the_core(tmp_path, monkeypatch):
    (tmp_path / "monitors.toml").write_text(CUSTOM, "utf-8")
    (tmp_path / "namesake.py").write_text(OWN_CHECK.replace("class Own", "class SignalMonitor"), "utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    plan = load_plan(tmp_path / "monitors.toml", checks={"own": importlib.import_module("namesake").SignalMonitor})
    scope = {}
    exec(engine_source(plan), scope)
    scope["engine"].step(0, [2])
    assert scope["engine"].memory.entry(0).reason == FAILED
