"""Rules for the source as a whole. Those for its imports are contracts in pyproject.toml."""

import ast
from collections import defaultdict
from pathlib import Path

import limphome

PACKAGE = Path(limphome.__file__).parent
# Both of each pair are in the public API, so neither can be renamed.
RELEASED_PAIRS = {
    "Flow": ["analysis/risk/hazop.py", "monitor/watchdogs.py"],
    "Message": ["dbc/model.py", "monitor/message.py"],
}


def test_no_two_classes_share_a_name():
    files = defaultdict(list)
    for path in sorted(PACKAGE.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ClassDef):
                files[node.name].append(path.relative_to(PACKAGE).as_posix())
    assert {name: homes for name, homes in files.items() if len(homes) > 1} == RELEASED_PAIRS
