"""The source files that a board needs for a plan."""

import ast
import hashlib
import importlib.util
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from limphome.errors import InputError

if TYPE_CHECKING:
    from limphome.spec.plan import Plan
    from limphome.spec.recipe import New

MARK = "# Written by limphome build."
# The file that holds the digest. It is written last, so that a bundle with files missing never starts.
STAMP = "limphome/plan/__init__.py"

_DEVICE = "limphome.hil.board.device"
_PART_CHARACTERS = 1500

_MAIN = f"""{MARK} It serves the plan's engine on the serial link.
from limphome.hil.board.device.server import serve
from limphome.plan import DIGEST, engine

serve(engine, DIGEST)
"""

_PLAN = '''{mark}
from {device}.loader import load

DIGEST = {digest!r}


def engine():
    """A new engine. limphome.plan.names has the names of its indices."""
    return load({modules!r}, {parts})
'''


@dataclass(frozen=True)
class Sources:
    """`files` are texts by their paths on the board. `digest` covers all the code that decides a result."""

    files: dict[str, str]
    digest: str


def sources(plan: "Plan") -> Sources:
    classes = plan.recipe.classes()
    for cls in classes:
        if cls.__module__ == "__main__" or cls.__qualname__ != cls.__name__:
            raise InputError(f"to go on a board, {cls.__name__} must stand at the top level of a file that is imported")
    modules = _with_imports(cls.__module__ for cls in classes)
    link = _with_imports([f"{_DEVICE}.server", f"{_DEVICE}.loader"])
    parts = list(_parts(plan.recipe))

    files = {name.replace(".", "/") + ".py": text for name, text in (modules | link).items()}
    files |= {f"limphome/plan/part{index}.py": text for index, text in enumerate(parts)}
    digest = hashlib.sha256(repr(sorted(files.items())).encode()).hexdigest()[:16]

    largest_first = tuple(sorted(modules, key=lambda name: (-len(modules[name]), name)))
    files["limphome/plan/names.py"] = _names(plan)
    files["main.py"] = _MAIN
    files[STAMP] = _PLAN.format(mark=MARK, device=_DEVICE, digest=digest, modules=largest_first, parts=len(parts))
    return Sources(files, digest)


def _with_imports(names: Iterable[str]) -> dict[str, str]:
    """The texts of these modules, and of the modules of limphome or of their own packages that they import."""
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
        raise InputError(f'to go on a board, a check must be in a .py file of its own, and "{module}" is none')
    return importlib.util.decode_source(Path(spec.origin).read_bytes())


def _imports(node: ast.AST, package: str) -> Iterator[str]:
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names if alias.name.startswith("limphome.monitor."))
    elif isinstance(node, ast.ImportFrom):
        source = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
        if source == "limphome.monitor" or node.module is None:
            yield from (f"{source}.{alias.name}" for alias in node.names)
        elif node.level or source.startswith("limphome.monitor."):
            yield source
    for child in ast.iter_child_nodes(node):
        yield from _imports(child, package)


def _parts(recipe: "New") -> Iterator[str]:
    """The recipe as small modules, each with an `add(made)` that appends objects. The last of all is the engine."""
    imports: dict[str, str] = {}
    places: dict[str, int] = {}
    needed: set[str] = set()
    lines: list[str] = []

    class Rewrite(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> ast.AST:
            if node.id in places:
                return ast.Subscript(ast.Name("made"), ast.Constant(places[node.id]))
            if node.id in imports:
                needed.add(imports[node.id])
            return node

    statements = ast.parse(recipe.source("engine")).body
    for statement in statements:
        if isinstance(statement, ast.ImportFrom):
            imports[statement.names[0].asname or statement.names[0].name] = ast.unparse(statement)
            continue
        assert isinstance(statement, ast.Assign)
        lines.append(f"    made.append({ast.unparse(Rewrite().visit(statement.value))})")
        places[ast.unparse(statement.targets[0])] = len(places)
        if sum(map(len, lines)) >= _PART_CHARACTERS or statement is statements[-1]:
            yield "\n".join([MARK, *sorted(needed), "", "", "def add(made):", *lines, ""])
            needed.clear()
            lines.clear()


def _names(plan: "Plan") -> str:
    tables: Mapping[str, Iterable[object]] = {
        "SIGNALS": (signal.name for signal in plan.signals),
        "MESSAGES": (message.name for message in plan.messages),
        "MONITORS": (monitor.name for monitor in plan.monitors),
        "EVENTS": (event.monitor for event in plan.events),
        "CHECKPOINTS": plan.checkpoints,
        "FUNCTIONS": plan.functions,
        "LEVELS": plan.levels,
    }
    lines = [f"{MARK} The names of the engine's indices, for your own main.py.", f"TICK_US = {plan.tick_us}"]
    for title, names in tables.items():
        lines += [f"{title} = (", *(f"    {name!r}," for name in names), ")"]
    return "\n".join([*lines, ""])
