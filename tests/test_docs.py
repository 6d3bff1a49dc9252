"""The docs' commands and code run, as tests/pages.py describes, and their links lead somewhere."""

import importlib
import re
from pathlib import Path

import pytest

from tests.pages import BLOCK, pages, run_steps, steps

ROOT = Path(__file__).resolve().parents[1]
PAGES = pages(ROOT)


@pytest.mark.parametrize("page", [page for page in PAGES if steps(page)], ids=lambda page: page.stem)
def test_a_pages_commands_and_code_run(page, tmp_path):
    run_steps(steps(page), tmp_path)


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
