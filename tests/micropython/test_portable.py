"""The core stands alone, and compiles for small boards."""

import ast
import subprocess

import pytest

from tests.micropython.ports import PORTS, ROOT, run_code, tool

MODULES = sorted((ROOT / "limphome" / "monitor").glob("*.py"))


def imports_at_run_time(node):
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.Import | ast.ImportFrom):
        yield node
    for child in ast.iter_child_nodes(node):
        yield from imports_at_run_time(child)


@pytest.mark.parametrize("path", MODULES, ids=lambda path: path.stem)
def test_the_core_imports_nothing_but_itself(path):
    source = path.read_text(encoding="utf-8")
    foreign = [ast.unparse(node) for node in imports_at_run_time(ast.parse(source)) if getattr(node, "level", 0) != 1]
    assert foreign == []
    assert "__import__" not in source


@pytest.mark.parametrize("port", PORTS)
def test_every_module_loads(port):
    result = run_code(port, "\n".join(f"import limphome.monitor.{path.stem}" for path in MODULES))
    assert (result.returncode, result.stdout) == (0, "")


@pytest.mark.parametrize("architecture", ["armv6m", "xtensawin", "rv32imc"])
def test_the_core_compiles(architecture, tmp_path):
    tool("mpy-cross")
    from mpy_cross import mpy_cross as compiler  # the program itself, without a Python start-up for each file

    for path in MODULES:
        compiled = tmp_path / f"{path.stem}.mpy"
        subprocess.run([compiler, f"-march={architecture}", "-o", compiled, path], check=True)
        assert compiled.read_bytes().startswith(b"M\x06")
