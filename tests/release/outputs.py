"""Describes the keys that the commands print with --json, for whichever limphome is imported."""

import contextlib
import json
import shlex

from tests.pages import run_steps, steps
from tests.release.options import run
from tests.release.pins import BAR

KINDS = {bool: "boolean", int: "number", float: "number", str: "string", list: "array", dict: "object"}


def json_keys(release, commands, folder):
    """Run the commands in order, on the release's examples and on the files that its manual writes."""
    for page in ("fmeda", "reliability", "trees"):
        run_steps([step for step in steps(release / "docs" / f"{page}.md") if step.title], folder)
    run_steps(steps(release / "docs" / "recordings.md")[:1], folder)
    sections = {}
    with contextlib.chdir(folder):
        for command in commands:
            words = [word.replace("EXAMPLES", str(release / "examples")) for word in shlex.split(command)[1:]]
            result = run(*words, "--json")
            assert result.exit_code in (0, 1), f"{command}\n{result.stderr}"
            kinds = {}
            for path, value in _values(json.loads(result.stdout), ""):
                kinds.setdefault(path, set()).update([] if value is None else [KINDS[type(value)]])
            sections[command] = {path.lstrip("."): BAR.join(sorted(each)) for path, each in kinds.items()}
    return sections


def _values(value, path):
    """Each value within, with a path like `.dtcs[].code`."""
    if isinstance(value, dict):
        inner = [(f"{path}.{key}", each) for key, each in value.items()]
    else:
        inner = [(f"{path}[]", each) for each in value] if isinstance(value, list) else []
    for inner_path, each in inner:
        yield inner_path, each
        yield from _values(each, inner_path)
