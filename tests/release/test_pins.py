"""The rules by which today's code may differ from a pin."""

import pytest

from tests.release import pins


@pytest.mark.parametrize(
    ("old", "new", "kept"),
    [
        ("(a, b=1)", "(a, b=1, c=2, *, d=3)", True),
        ("(a, *, b=1, c=2)", "(a=0, c=2, *, b=1)", True),
        ("(a, /)", "(b)", True),
        ("(*parts)", "(*others, name='')", True),
        ("(a, b)", "(b, a)", False),
        ("(a)", "(b)", False),
        ("(a)", "(a, /)", False),
        ("(a, b=1)", "(a)", False),
        ("(a, b=1)", "(a, b)", False),
        ("(a, b=1)", "(a, b=2)", False),
        ("(a, b=1)", "(a, *, b=1)", False),
        ("(a, b=1)", "(a, c=0, b=1)", False),
        ("(a)", "(a, *, b)", False),
        ("(*, a=1)", "(*, b=1)", False),
        ("(*parts)", "(name='', *parts)", False),
        ("(*parts)", "()", False),
        ("(**settings)", "()", False),
        ("(self)", "", False),
        ("", "(self)", False),
        ("= 1", "= 2", False),
        ("class | is Exception", "class | is OSError | is Exception", True),
        ("class | is InputError | is Exception", "class | is Exception", False),
    ],
)
def test_a_member_must_take_every_use_that_it_took(old, new, kept):
    assert pins.keeps_member(old, new) is kept


@pytest.mark.parametrize(
    ("old", "new", "kept"),
    [
        ('required | "s"', 'default=s | "s" | "ms"', True),
        ("minimum=1 | maximum=4", "minimum=0", True),
        ('"s" | "ms"', '"s"', False),
        ("-o | takes 1", "takes 1", False),
        ("string", "required | string", False),
        ("default=1", "default=2", False),
        ("maximum=4", "maximum=3", False),
        ("minimum=1", "minimum=2", False),
        ("integer", "integer | maximum=9", False),
    ],
)
def test_an_option_or_a_key_must_take_every_value_that_it_took(old, new, kept):
    assert pins.keeps_facts(old, new) is kept


def test_what_is_gone_changed_or_newly_required_is_named(tmp_path):
    pins.write(tmp_path / "pins.txt", {"check": {"--html": "", "--json": "flag", "--strict": "flag"}, "sim": {}})
    today = {"check": {"--json": "takes 1", "--strict": "flag", "--dbc": "required", "--quiet": "flag"}, "learn": {}}
    assert pins.breaks(pins.read(tmp_path / "pins.txt"), today, pins.keeps_facts) == {
        "check: --html": "is gone",
        "check: --json": "was 'flag', and is 'takes 1'",
        "check: --dbc": "is new, and required",
        "sim": "is gone",
    }
