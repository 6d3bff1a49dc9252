"""Every case on every engine."""

from functools import cache

import pytest

from tests.engine.engines import ENGINES, LACKS
from tests.engine.suite import CASES, Case, Group


def cases_for(engine):
    return [case for case in CASES if not LACKS.get(engine, set()) & set(case.text.replace(";", " ").split())]


def batch_of(engine, case):
    """Starting an engine can cost more than playing a case, so it takes a topic at once. Node.js takes them all."""
    return "all" if engine == "wasm" else case.topic


@cache
def differences(engine, batch):
    cases = [case for case in cases_for(engine) if batch_of(engine, case) == batch]
    return dict(zip(cases, ENGINES[engine](cases), strict=True))


@pytest.mark.parametrize(
    ("engine", "case"),
    [pytest.param(engine, case, id=f"{engine}-{case.name}") for engine in ENGINES for case in cases_for(engine)],
)
def test_rule(engine, case):
    if difference := differences(engine, batch_of(engine, case))[case]:
        pytest.fail(case.script.explain(*difference), pytrace=False)


def test_no_two_cases_have_one_name():
    assert len({case.name for case in CASES}) == len(CASES)


def play(engine, check, scripts):
    monitors = f"""
        input = [{{ name = "a", resolution = 1 }}]
        monitor = [{{ name = "own", kind = "custom", check = "{check}", signals = ["a"] }}]
    """
    group = Group(monitors, {script: script for script in scripts})
    cases = [Case("trial", script, group) for script in scripts]
    return [found and case.script.explain(*found) for case, found in zip(cases, ENGINES[engine](cases), strict=True)]


@pytest.mark.parametrize("engine", ENGINES)
def test_any_difference_from_the_script_is_found(engine):
    right = "7 step a=6\n> own high at 7 [6]\nread a -> 6; level -> normal; status own -> AF; entry own -> high [6]"
    changes = [
        ("> own high at 7 [6]", ""),
        ("> own high", "> own low"),
        ("at 7 [6]", "at 8 [6]"),
        ("at 7 [6]", "at 7 [5]"),
        ("\nread", "\n> own passed\nread"),
        ("a -> 6", "a -> none"),
        ("normal", "spare"),
        ("AF", "AE"),
        ("-> high [6]", "-> none"),
    ]
    fine, *wrong = play(engine, "echo", [right, *(right.replace(*change) for change in changes)])
    assert fine is None
    assert all(wrong)
    assert "heard events:\n  > own high at 7 [6]" in wrong[0]


@pytest.mark.parametrize("engine", ["unix", "wasm"])
def test_an_allocation_in_a_step_is_found(engine):
    script = "0 step a=1\n> own passed [1]"
    assert play("python", "allocates", [script]) == [None]
    assert "> own crashed" in play(engine, "allocates", [script])[0]
