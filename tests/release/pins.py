"""The files in which a release is pinned, and the rules by which today's code may differ from them.

A file has sections. A section is a heading, and under it an indented line `name: description` for each entry.
"""

import ast
from pathlib import Path

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/api.txt"))
BAR = " | "
UPPER_LIMITS = ("maximum", "exclusiveMaximum", "maxItems", "maxLength", "maxProperties")
LOWER_LIMITS = ("minimum", "exclusiveMinimum", "minItems", "minLength", "minProperties")


def write(path, sections):
    lines = []
    for heading, entries in sections.items():
        lines += [heading, *(f"    {name}: {text}" if text else f"    {name}" for name, text in entries.items())]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")


def read(path):
    sections = {}
    for line in path.read_text(encoding="utf-8").splitlines():
        if line.startswith(" "):
            name, _, text = line.strip().partition(": ")
            sections[next(reversed(sections))][name] = text
        else:
            sections[line] = {}
    return sections


def breaks(pinned, today, keeps):
    """What would break a user of the release, by "heading: name". `keeps(old, new)` judges two descriptions."""
    found = {}
    for heading, entries in pinned.items():
        if heading not in today:
            found[heading] = "is gone"
            continue
        for name, old in entries.items():
            if name not in today[heading]:
                found[f"{heading}: {name}"] = "is gone"
            elif not keeps(old, today[heading][name]):
                found[f"{heading}: {name}"] = f"was {old!r}, and is {today[heading][name]!r}"
        for name, new in today[heading].items():
            if name not in entries and "required" in new.split(BAR):
                found[f"{heading}: {name}"] = "is new, and required"
    return found


def keeps_facts(old, new):
    """Each fact stays, and more may come. It is the other way round with "required", and a limit may only widen."""
    (old_facts, old_limits), (new_facts, new_limits) = _facts(old), _facts(new)
    return (
        old_facts - {"required"} <= new_facts
        and "required" not in new_facts - old_facts
        and all(name in old_limits and room >= old_limits[name] for name, room in new_limits.items())
    )


def _facts(description):
    """The facts but the limits, and the limits with such a sign that a larger number allows more."""
    facts, limits = set(), {}
    for fact in filter(None, description.split(BAR)):
        name, _, value = fact.partition("=")
        if name in UPPER_LIMITS + LOWER_LIMITS:
            room = float(value) if name in UPPER_LIMITS else -float(value)
            limits[name] = max(room, limits.get(name, room))
        else:
            facts.add(fact)
    return facts, limits


def keeps_member(old, new):
    """Of a member in Python: a function takes every call that it took, and anything else keeps its facts."""
    if old.startswith("("):
        return new.startswith("(") and _takes_every_call(_Signature(old), _Signature(new))
    return keeps_facts(old, new) and not new.startswith("(")


class _Signature:
    def __init__(self, text):
        given = ast.parse(f"def f{text}: pass").body[0].args
        self.by_position = [each.arg for each in given.posonlyargs + given.args]
        self.by_name = {each.arg for each in given.args + given.kwonlyargs}
        defaults = [
            *zip(reversed(self.by_position), reversed(given.defaults), strict=False),
            *zip((each.arg for each in given.kwonlyargs), given.kw_defaults, strict=True),
        ]
        self.defaults = {name: ast.unparse(value) for name, value in defaults if value}
        self.more_by_position, self.more_by_name = bool(given.vararg), bool(given.kwarg)


def _takes_every_call(old, new):
    if len(new.by_position) < len(old.by_position):
        return False
    # Only a parameter that no caller could name may get another name.
    name_today = {name: name for name in old.by_name} | dict(zip(old.by_position, new.by_position, strict=False))
    required = {*new.by_position, *new.by_name} - new.defaults.keys()
    return (
        all(name_today[name] == name and name in new.by_name for name in old.by_name)
        and all(new.defaults.get(name_today[name]) == value for name, value in old.defaults.items())
        and required <= set(name_today.values())
        and (not old.more_by_position or (new.more_by_position and len(new.by_position) == len(old.by_position)))
        and (not old.more_by_name or new.more_by_name)
    )
