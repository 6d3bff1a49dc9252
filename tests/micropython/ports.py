"""The two MicroPython builds that the tests use. Neither is a board."""

import os
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]


def tool(name):
    """The path of a program of this virtual environment, or of the system."""
    found = shutil.which(name, path=sysconfig.get_path("scripts")) or shutil.which(name)
    return found or pytest.skip(f"{name} is absent")


def unix_port():
    """The path of the unix port: conda-forge's, which `make test` installs, or else the system's."""
    if os.name != "posix":
        pytest.skip("needs POSIX: MicroPython's unix port")
    return (
        shutil.which("micropython", path=ROOT / ".venv-micropython" / "bin")
        or shutil.which("micropython")
        or pytest.skip("MicroPython's unix port is absent: put it on the PATH, or install micromamba for `make test`")
    )


def unix_command():
    return [unix_port(), "-X", "heapsize=16M", "-c"]


def wasm_command():
    if not (HERE / "node_modules" / "@micropython").is_dir():
        pytest.skip(
            "MicroPython's WebAssembly build is absent: npm install --prefix tests/micropython --no-package-lock"
        )
    return [tool("node"), str(HERE / "wasm.mjs"), str(ROOT)]


PORTS = ("unix", "wasm")


def run_code(port, code):
    """Run Python code on a port, with the core and the tests importable. Errors go to `stdout` too."""
    # Node.js gets the code on standard input, because a command line on Windows holds only 32 kB.
    command, given = (wasm_command(), code) if port == "wasm" else ([*unix_command(), code], None)
    return subprocess.run(
        command, input=given, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8", check=False
    )
