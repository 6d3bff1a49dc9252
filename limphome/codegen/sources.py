"""The source files that a board needs for a plan."""

import ast
import hashlib
import importlib.util
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from limphome.codegen.lines import Statements
from limphome.errors import InputError
from limphome.spec.plan import Plan

MARK = "# Written by limphome build."
# The file that holds the digest. It is written last, so that a bundle with files missing never starts.
STAMP = "limphome/plan/__init__.py"
RECIPE = "limphome/plan/recipe.py"

_DEVICE = "limphome.codegen.device."
_OURS = ("limphome.monitor.", _DEVICE)

_MAIN = """{mark} It serves the plan's engine on the serial link.
import micropython
import os
import sys

micropython.opt_level({level})  # at 3, code keeps no line numbers and no assertions
if sys.path[0].startswith("/"):  # off a board: each module would keep this folder's whole path in RAM
    os.chdir(sys.path[0])
    sys.path[0] = ""

from limphome.link.server import serve
from limphome.plan import DIGEST, engine

serve(engine, DIGEST)
"""

_PLAN = '''{mark}
import gc

DIGEST = "{digest}"


def engine():
    """A new engine. limphome.plan.names has the names of its indices."""
    scope = {{}}
    with open(__file__.rpartition("__init__")[0] + "recipe.py") as file:
        for line in file:  # one at a time, because compiling needs far more RAM than its result keeps
            gc.collect()
            exec(line, scope)
    return scope.pop("made").pop()
'''


class Sources(NamedTuple):
    """`files` are texts by their paths on the board. `digest` covers all the code that decides a result."""

    files: dict[str, str]
    digest: str


def sources(plan: Plan, main: str | None = None) -> Sources:
    """`main` is the text of a program to start instead of the link's server. Raises SyntaxError if it is none."""
    statements = Statements(plan.assembly)
    needed = _with_imports([_DEVICE + "server", *map(_module_of, statements.classes)])
    recipe = "\n".join([MARK, *statements.lines, ""])
    digest = hashlib.sha256(repr((sorted(needed.items()), recipe)).encode()).hexdigest()[:16]

    own = {name: text for name, text in needed.items() if not name.startswith(_OURS)}
    if main is None:
        main = _MAIN.format(mark=MARK, level=0 if own else 3)  # a user's check may rest on its assertions
    texts = needed | _with_imports(name for text in (main, *own.values()) for name in _imports(ast.parse(text), ""))

    files = {name.replace(_DEVICE, "limphome.link.").replace(".", "/") + ".py": texts[name] for name in sorted(texts)}
    files[RECIPE] = recipe
    files["limphome/plan/names.py"] = _names(plan)
    files["main.py"] = main
    files[STAMP] = _PLAN.format(mark=MARK, digest=digest)
    return Sources(files, digest)


def _module_of(cls: type) -> str:
    if cls.__module__ == "__main__" or cls.__qualname__ != cls.__name__:
        raise InputError(f"to go on a board, {cls.__name__} must stand at the top level of a file that is imported")
    return cls.__module__


def _with_imports(names: Iterable[str]) -> dict[str, str]:
    """The texts of these modules, and of limphome's that they import."""
    texts: dict[str, str] = {}
    waiting = sorted(names)
    while waiting:
        name = waiting.pop()
        if name not in texts:
            texts[name] = _text(name)
            waiting += _imports(ast.parse(texts[name]), name.rpartition(".")[0])
    return texts


def _text(module: str) -> str:
    try:
        spec = importlib.util.find_spec(module)
    except (ImportError, ValueError):
        spec = None
    if spec is None or not spec.origin or not spec.origin.endswith(".py") or spec.submodule_search_locations:
        raise InputError(f'the board needs the module "{module}", and there is no such .py file')
    return importlib.util.decode_source(Path(spec.origin).read_bytes())


def _imports(node: ast.AST, package: str) -> Iterator[str]:
    if isinstance(node, ast.If) and not node.orelse and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names if alias.name.startswith(_OURS))
    elif isinstance(node, ast.ImportFrom):
        source = ".".join(filter(None, (package * bool(node.level), node.module)))
        if source.startswith(_OURS):
            yield source
        elif (source + ".").startswith(_OURS):
            yield from (f"{source}.{alias.name}" for alias in node.names)
    for child in ast.iter_child_nodes(node):
        yield from _imports(child, package)


def _names(plan: Plan) -> str:
    tables: Mapping[str, Iterable[object]] = {
        "SIGNALS": (signal.name for signal in plan.signals),
        "MESSAGES": (message.name for message in plan.messages),
        "MONITORS": (each.name for each in plan.monitors),
        "MONITOR_INDICES": (each.index for each in plan.monitors),  # what `request` takes for each
        "EVENTS": (event.monitor for event in plan.events),
        "CHECKPOINTS": plan.checkpoints,
        "FUNCTIONS": plan.functions,
        "LEVELS": plan.levels,
    }
    lines = [f"{MARK} The names of the engine's indices, for your own main.py.", f"TICK_US = {plan.tick_us}"]
    for title, names in tables.items():
        lines += [f"{title} = (", *(f"    {name!r}," for name in names), ")"]
    return "\n".join([*lines, ""])
