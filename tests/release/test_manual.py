"""The examples in a release's manual still run."""

import re

import pytest

from tests.micropython.ports import ROOT
from tests.pages import pages, run_steps, steps
from tests.release.pins import RELEASES


def contained(some, others):
    """Whether all of `some` are among `others`, in the same order."""
    rest = iter(others)
    return all(each in rest for each in some)


def of_any_length(steps):
    return [step._replace(text=re.sub(r"runs[ =]\d+", "runs", step.text)) for step in steps]


def cases():
    """tests/test_docs.py runs today's pages, so a page that is contained in today's need not run again."""
    for release in RELEASES:
        for page in pages(release):
            twin = ROOT / page.relative_to(release)
            old, new = steps(page), steps(twin) if twin.exists() else []
            if not contained(old, new):
                only_longer = contained(of_any_length(old), of_any_length(new))
                yield pytest.param(page, id=f"{release.name}-{page.stem}", marks=[pytest.mark.slow] * only_longer)


@pytest.mark.parametrize("page", list(cases()))
def test_a_pages_commands_and_code_still_run(page, tmp_path):
    run_steps(steps(page), tmp_path)


def test_a_page_is_contained_only_if_all_of_its_steps_come_in_order():
    assert [contained(some, "abcd") for some in ("abcd", "bd", "ba", "abe", "aa")] == [True, True, False, False, False]
