"""Every behaviour test of the core, again on each MicroPython port."""

import ast

import pytest

from tests.micropython.ports import PORTS, ROOT, run_code

BEHAVIOUR_TESTS = sorted((ROOT / "tests" / "monitor").glob("test_*.py"))


@pytest.mark.parametrize("path", BEHAVIOUR_TESTS, ids=lambda path: path.stem)
@pytest.mark.parametrize("port", PORTS)
def test_behaviour(port, path):
    functions = [node.name for node in ast.parse(path.read_bytes()).body if isinstance(node, ast.FunctionDef)]
    expected = sorted(f"passed {name}" for name in functions if name.startswith("test_"))

    result = run_code(port, f"from tests.micropython.runner import run; run('tests.monitor.{path.stem}')")

    lines = result.stdout.splitlines()
    assert result.returncode == 0 and "FAILED" not in result.stdout, "\n".join(
        line for line in lines if line not in expected
    )
    assert expected
    assert [line for line in lines if line.startswith("passed ")] == expected


LOCKED = """
from tests.monitor.support import no_allocation
def step(value):
    with no_allocation():
        return {}
step(1 << 29)
"""


@pytest.mark.parametrize("port", PORTS)
def test_the_heap_lock_catches_an_allocation(port):
    assert run_code(port, LOCKED.format("value + 1")).returncode == 0
    assert "MemoryError" in run_code(port, LOCKED.format("[value]")).stdout


def test_the_webassembly_build_has_a_boards_small_integers():
    assert run_code("wasm", LOCKED.format("value - 1 + value")).returncode == 0
    assert "MemoryError" in run_code("wasm", LOCKED.format("value + value")).stdout


@pytest.mark.parametrize("port", PORTS)
def test_the_runner_reports_a_failed_assertion(port):
    code = "from tests.micropython.runner import run\ndef test_wrong():\n    assert 1 == 2\nrun('__main__')"
    assert "FAILED test_wrong" in run_code(port, code).stdout
