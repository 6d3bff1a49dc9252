"""The docs' commands and code run, and their links lead somewhere.

A page's fenced blocks run in order in one empty folder. One with title="name" is written to that file, `python` is
run, and each line of `sh` must exit with 0, or with N if it ends in "# exit N". `norun` skips a block. Windows
runs the lines without a shell, and skips the rest of a page at a line that needs one.
"""

import importlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
PATH = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]


def runnable(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [b for b in blocks if "norun" not in b[1] and (b[0] in ("python", "sh") or "title=" in b[1])]


def run(command, folder, status=0):
    result = subprocess.run(command, cwd=folder, env=os.environ | {"PATH": PATH}, capture_output=True, text=True)
    assert result.returncode == status, f"{' '.join(command)}\n{result.stdout}\n{result.stderr}"


def command_of(line):
    if os.name == "posix":
        return ["sh", "-c", line]
    name, *arguments = shlex.split(line, comments=True)
    program = shutil.which(name, path=PATH)
    if not program or re.search(r"[|&;<>$*]", re.sub(r"""("[^"]*"|'[^']*'|#.*)""", "", line)):
        pytest.skip(f"needs POSIX: a shell, for {line}")
    return [program, *arguments]


@pytest.mark.parametrize("page", [page for page in PAGES if runnable(page)], ids=lambda page: page.stem)
def test_a_pages_commands_and_code_run(page, tmp_path):
    for language, options, text in runnable(page):
        if title := re.search(r'title="([^"]+)"', options):
            (tmp_path / title[1]).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / title[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            run([sys.executable, "-c", text], tmp_path)
        else:
            for line in text.replace("\\\n", "").splitlines():
                status = re.search(r"# exit (\d+)", line)
                if line.partition("#")[0].strip():
                    run(command_of(line), tmp_path, int(status[1]) if status else 0)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_to_files_and_headings(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    assert text.startswith("# ")
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_the_readme_links_to_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name}" not in readme] == []


def test_the_api_page_lists_what_is_exported_and_nothing_else():
    rows = re.findall(
        r"^\| `(limphome[\w.]+)` \|([^|]*)\|", (ROOT / "docs" / "api.md").read_text("utf-8"), re.MULTILINE
    )
    listed = {module: set(re.findall(r"`(\w+)`", names)) for module, names in rows}
    for module, names in listed.items():
        imported = importlib.import_module(module)
        assert all(hasattr(imported, name) for name in names), module
        assert names == set(getattr(imported, "__all__", names)), module
    for path in (ROOT / "limphome").rglob("__init__.py"):
        if "__all__" in path.read_text("utf-8"):
            assert ".".join(path.parent.relative_to(ROOT).parts) in listed
