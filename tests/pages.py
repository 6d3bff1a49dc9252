"""Runs the examples on a page of the manual.

A page's fenced blocks run in order in one empty folder. One with title="name" is written to that file, `python` is
run, and each line of `sh` must exit with 0, or with N if it ends in "# exit N". `norun` skips a block. Windows
runs the lines without a shell, and skips the rest of a page at a line that needs one.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from typing import NamedTuple

import pytest

BLOCK = re.compile(r"^```(\w*)([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PATH = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]


class Step(NamedTuple):
    """A file to write if it has a `title`, else a block of Python or a line for the shell."""

    language: str
    title: str
    text: str


def pages(root):
    return [root / "README.md", *sorted((root / "docs").glob("*.md"))]


def runnable(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [b for b in blocks if "norun" not in b[1] and (b[0] in ("python", "sh") or "title=" in b[1])]


def steps(page):
    found = []
    for language, options, text in runnable(page):
        if title := re.search(r'title="([^"]+)"', options):
            found.append(Step(language, title[1], text))
        elif language == "python":
            found.append(Step(language, "", text))
        else:
            lines = text.replace("\\\n", "").splitlines()
            found += [Step(language, "", line) for line in lines if line.partition("#")[0].strip()]
    return found


def run_steps(steps, folder):
    for language, title, text in steps:
        if title:
            (folder / title).parent.mkdir(parents=True, exist_ok=True)
            (folder / title).write_text(text, encoding="utf-8")
        elif language == "python":
            _run([sys.executable, "-c", text], folder)
        else:
            status = re.search(r"# exit (\d+)", text)
            _run(_command_of(text), folder, int(status[1]) if status else 0)


def _run(command, folder, status=0):
    result = subprocess.run(command, cwd=folder, env=os.environ | {"PATH": PATH}, capture_output=True, text=True)
    assert result.returncode == status, f"{' '.join(command)}\n{result.stdout}\n{result.stderr}"


def _command_of(line):
    if os.name == "posix":
        return ["sh", "-c", line]
    name, *arguments = shlex.split(line, comments=True)
    program = shutil.which(name, path=PATH)
    if not program or re.search(r"[|&;<>$*]", re.sub(r"""("[^"]*"|'[^']*'|#.*)""", "", line)):
        pytest.skip(f"needs POSIX: a shell, for {line}")
    return [program, *arguments]
