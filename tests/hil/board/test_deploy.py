"""Uploads to the REPL of the unix port, whose file system is a folder."""

import shutil
import zipfile

import pytest

from limphome.hil.board import BoardEngine, deploy, write_bundle
from tests.hil.board.support import pty, unix_board, unix_repl
from tests.hil.board.test_bundle import tree
from tests.micropython.ports import ROOT


def uploaded(folder):
    files = {name: content for name, content in tree(folder).items() if name != "bundle.json"}
    return files | {"limphome/plan/main.txt": files["main.py"]}


def test_a_bundle_replaces_the_one_before_and_then_runs(limphome, small, tmp_path):
    flash = tmp_path / "flash"
    flash.mkdir()
    (flash / "boot.py").write_text("mine")
    compiled = write_bundle(small, tmp_path / "compiled", mpy=True).folder
    with zipfile.ZipFile(ROOT / "tests" / "formats" / "v1" / "bundle.zip") as sample:
        sample.extractall(released := tmp_path / "released")
    for folder, options in ((released, ["--no-reset"]), (compiled, [])):
        with unix_repl(flash) as port:
            result = limphome("deploy", folder, "--port", port, *options)
        assert result.exit_code == 0, result.stderr
        assert tree(flash) == uploaded(folder) | {"boot.py": b"mine"}
    with unix_board(flash) as port, BoardEngine(small, port, timeout_s=100) as engine:
        assert engine.level == 0


@pytest.mark.parametrize("name", ["main.py", "limphome/mine.py"])
def test_the_users_files_on_the_board_are_replaced_only_by_force(limphome, small_bundle, tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    with unix_repl(tmp_path) as port:
        result = limphome("deploy", small_bundle, "--port", port)
        assert (result.exit_code, tree(tmp_path)) == (2, {name: b"mine"})
        assert f"its own {name.split('/')[0]}" in result.stderr
        assert limphome("deploy", small_bundle, "--port", port, "--force").exit_code == 0
    assert tree(tmp_path) == uploaded(small_bundle)


def test_a_main_that_was_edited_on_the_board_is_kept(limphome, small_bundle, tmp_path):
    with unix_repl(tmp_path) as port:
        assert limphome("deploy", small_bundle, "--port", port, "--no-reset").exit_code == 0
        with (tmp_path / "main.py").open("a") as main:
            main.write("# mine")
        assert "its own main.py" in limphome("deploy", small_bundle, "--port", port).stderr
    assert (tmp_path / "main.py").read_text().endswith("# mine")


def test_no_board(limphome, small_bundle, tmp_path, monkeypatch):
    result = limphome("deploy", small_bundle, "--port", tmp_path / "tty")
    assert result.exit_code == 2 and "failed to access" in result.stderr
    monkeypatch.setattr(deploy, "_CONTACT_TIMEOUT_S", 1)
    with pty() as (_, port):
        result = limphome("deploy", small_bundle, "--port", port)
    assert result.exit_code == 2 and "does not answer" in result.stderr


def test_a_bundle_that_is_not_whole_is_not_uploaded(limphome, small_bundle, tmp_path):
    folder = shutil.copytree(small_bundle, tmp_path / "bundle")
    part = folder / "limphome" / "plan" / "recipe.py"
    for spoil, words in (
        (lambda: part.write_text("pass"), "has changed"),
        (part.unlink, "is missing"),
        ((folder / "bundle.json").unlink, "is no bundle"),
    ):
        spoil()
        result = limphome("deploy", folder, "--port", tmp_path / "tty")
        assert result.exit_code == 2 and words in result.stderr
