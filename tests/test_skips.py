"""In CI, a test that is skipped for lack of a program or a package fails. conftest.py has the rule."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

TESTS = """
import pytest

@pytest.fixture(scope="module")
def oracle():
    pytest.skip("LibreOffice is absent")

def test_lack_in_a_fixture(oracle): pass
def test_lack_in_the_test(): pytest.skip("gcc is absent")
def test_lack_of_a_package(): pytest.importorskip("no_such_package")

@pytest.mark.skipif(True, reason="scram is absent")
def test_lack_in_a_mark(): pass

@pytest.mark.skipif(True, reason="needs vcan: run it in QEMU")
def test_excused_in_a_mark(): pass

def test_excused_for_the_data(shared_data): pass

@pytest.mark.xfail
def test_expected_to_fail(): assert False
"""


@pytest.mark.parametrize(
    ("ci", "status", "summary"),
    [("", 0, "7 skipped, 1 xfailed"), ("true", 1, "2 failed, 2 skipped, 1 xfailed, 3 errors")],
    ids=["by hand", "in CI"],
)
def test_only_what_ci_cannot_have_is_skipped_there(tmp_path, ci, status, summary):
    (folder := tmp_path / "project" / "tests").mkdir(parents=True)
    shutil.copy(Path(__file__).with_name("conftest.py"), folder)
    (folder / "test_some.py").write_text(TESTS)
    (folder / "test_lack_on_import.py").write_text("import pytest\npytest.importorskip('no_such_package')\n")
    command = [sys.executable, "-m", "pytest", "-q", "-rfE", "--continue-on-collection-errors"]
    environment = os.environ | {"CI": ci, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stdout.splitlines()[-1].partition(" in ")[0]) == (status, summary), done.stdout
    if ci:
        failed = set(re.findall(r"^(?:FAILED|ERROR) (?:\S+::)?(\w+)", done.stdout, re.MULTILINE))
        assert failed == {"test_lack_on_import", *re.findall(r"test_lack\w+", TESTS)}
        assert "CI must not skip this: gcc is absent" in done.stdout
