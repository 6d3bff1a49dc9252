"""Mutation testing of the monitor core: change one thing at a time, and see whether the tests notice.

Run from the root: python tools/mutate.py [--jobs N] [MODULE ...]. It forks, so it needs POSIX. No file is changed:
each mutant lives in one child process, which runs the behaviour tests and the cases of the engine's contract that
execute the changed line.
"""

import argparse
import ast
import builtins
import copy
import importlib
import importlib.machinery
import marshal
import os
import resource
import signal
import sys
import time
from collections.abc import Iterator
from multiprocessing import get_context
from pathlib import Path
from types import CodeType, ModuleType
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]
CORE = ROOT / "limphome" / "monitor"
TARGET = 0.9

SWAPS = {
    ast.Lt: [ast.LtE, ast.GtE],
    ast.LtE: [ast.Lt, ast.Gt],
    ast.Gt: [ast.GtE, ast.LtE],
    ast.GtE: [ast.Gt, ast.Lt],
    ast.Eq: [ast.NotEq],
    ast.NotEq: [ast.Eq],
    ast.Is: [ast.IsNot],
    ast.IsNot: [ast.Is],
    ast.In: [ast.NotIn],
    ast.NotIn: [ast.In],
    ast.Add: [ast.Sub],
    ast.Sub: [ast.Add],
    ast.Mult: [ast.FloorDiv],
    ast.Div: [ast.Mult],
    ast.FloorDiv: [ast.Mult],
    ast.Mod: [ast.FloorDiv],
    ast.Pow: [ast.Mult],
    ast.BitAnd: [ast.BitOr],
    ast.BitOr: [ast.BitAnd],
    ast.BitXor: [ast.BitOr],
    ast.LShift: [ast.RShift],
    ast.RShift: [ast.LShift],
    ast.And: [ast.Or],
    ast.Or: [ast.And],
}
NAMES = {"min": "max", "max": "min", "PASSED": "NOT_TESTED", "NOT_TESTED": "PASSED", "INVALID": "PASSED"}


def changes(node: ast.AST) -> Iterator[ast.AST]:
    """Each node that may stand in this one's place."""

    def changed(**fields: object) -> ast.AST:
        twin = copy.copy(node)
        vars(twin).update(fields)
        return twin

    if isinstance(node, ast.Compare):
        for index, operator in enumerate(node.ops):
            for swap in SWAPS[type(operator)]:
                yield changed(ops=[*node.ops[:index], swap(), *node.ops[index + 1 :]])
    elif isinstance(node, ast.BinOp | ast.BoolOp | ast.AugAssign):
        yield from (changed(op=swap()) for swap in SWAPS[type(node.op)])
    elif isinstance(node, ast.UnaryOp):
        yield node.operand
    elif isinstance(node, ast.Constant) and isinstance(node.value, int | float):
        yield changed(value=not node.value if isinstance(node.value, bool) else node.value + 1)
    elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load) and node.id in NAMES:
        yield changed(id=NAMES[node.id])
    stores = isinstance(node, ast.Assign) and not isinstance(node.targets[0], ast.Name)
    calls = isinstance(node, ast.Expr) and isinstance(node.value, ast.Call)
    if stores or calls or isinstance(node, ast.Raise | ast.Break | ast.Continue):
        yield ast.copy_location(ast.Pass(), node)


def sites(node: ast.AST) -> Iterator[ast.AST]:
    """All nodes but annotations, the wording of errors, and what only a type checker reads."""
    if isinstance(node, ast.If | ast.Assign) and ast.unparse(node).removeprefix("if ").startswith("TYPE_CHECKING"):
        return
    yield node
    for name, value in ast.iter_fields(node):
        if name not in ("annotation", "returns", "exc"):
            for child in value if isinstance(value, list) else [value]:
                if isinstance(child, ast.AST):
                    yield from sites(child)


def mutants(tree: ast.AST) -> list[tuple[ast.AST, ast.AST]]:
    return [(node, change) for node in sites(tree) for change in changes(node)]


class Test(NamedTuple):
    code: bytes  # marshalled, since code objects cannot be pickled
    took_s: float
    lines: set[tuple[str, int]]  # of the core, by module and number


def calls_of_tests(module: ModuleType, arguments: str = "") -> Iterator[str]:
    for name in vars(module):
        if name.startswith("test_"):
            yield f"\nfrom {module.__name__} import {name}\n{name}({arguments})"


def test_sources() -> Iterator[str]:
    """Each test as a program. A case comes lowered, because loading its plan anew for each mutant would be slow."""
    from tests.engine import suite, test_python_engine

    for path in sorted((ROOT / "tests" / "monitor").glob("test_*.py")):
        yield from calls_of_tests(importlib.import_module(f"tests.monitor.{path.stem}"))
    engine = suite.engine_source(suite.Group(test_python_engine.MONITORS, {}).plan)
    yield from (engine + call for call in calls_of_tests(test_python_engine, "engine"))
    for case in suite.CASES:
        yield case.source() + "assert difference is None"


def survey() -> list[Test]:
    """All tests, the quickest first."""
    found = []
    lines: set[tuple[str, int]] = set()

    def trace(frame, event, _):
        if not frame.f_code.co_filename.startswith(str(CORE)):
            return None
        lines.add((Path(frame.f_code.co_filename).stem, frame.f_lineno))
        return trace

    for source in test_sources():
        code = compile(source, "test", "exec")
        start_s = time.process_time()
        exec(code, {})
        took_s = time.process_time() - start_s
        sys.settrace(trace)
        exec(code, {})
        sys.settrace(None)
        found.append(Test(marshal.dumps(code), took_s, set(lines)))
        lines.clear()
    return sorted(found, key=lambda test: test.took_s)


def is_killed(job: tuple[str, int, list[bytes], float]) -> bool:
    module, number, tests, time_limit_s = job
    if child := os.fork():
        return os.waitpid(child, 0)[1] != 0
    try:
        resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))
        signal.setitimer(signal.ITIMER_PROF, time_limit_s)
        path = CORE / f"{module}.py"
        tree = ast.parse(path.read_bytes())
        original, change = mutants(tree)[number]

        class Swap(ast.NodeTransformer):
            def visit(self, node: ast.AST) -> ast.AST:
                return change if node is original else self.generic_visit(node)

        code = compile(ast.fix_missing_locations(Swap().visit(tree)), path, "exec")
        loader = importlib.machinery.SourceFileLoader
        get_code = loader.get_code

        def get_mutant(self: importlib.machinery.SourceFileLoader, name: str) -> CodeType | None:
            return code if name == f"limphome.monitor.{module}" else get_code(self, name)

        loader.get_code = get_mutant
        # A name that the module never imported would kill the mutant for the wrong reason.
        vars(builtins).update(PASSED=1, NOT_TESTED=0)
        for test in tests:
            exec(marshal.loads(test), {})
    except BaseException:
        os._exit(1)
    os._exit(0)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("modules", nargs="*", default=sorted(path.stem for path in CORE.glob("*.py")))
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    options = parser.parse_args()
    sys.path.insert(0, str(ROOT))
    # In another process, since this one must not import the core before it forks.
    with get_context("fork").Pool(1) as pool:
        tests = pool.apply(survey)

    killed = total = 0
    with get_context("fork").Pool(options.jobs) as pool:
        for module in options.modules:
            found = mutants(ast.parse((CORE / f"{module}.py").read_bytes()))
            in_module = [test for test in tests if any(each == module for each, _ in test.lines)]
            jobs = []
            for number, (node, _) in enumerate(found):
                # A constant or a default is set on import, so no test is seen to execute its line.
                chosen = [test for test in tests if (module, node.lineno) in test.lines] or in_module or tests
                time_limit_s = 1 + 3 * sum(test.took_s for test in chosen)
                jobs.append((module, number, [test.code for test in chosen], time_limit_s))
            results = pool.map(is_killed, jobs, chunksize=4)
            for (node, change), result in zip(found, results, strict=True):
                if not result:
                    print(f"  survived: {module}.py:{node.lineno}: {ast.unparse(node)}  ->  {ast.unparse(change)}")
            print(f"{module}: {sum(results)} of {len(results)} killed", flush=True)
            killed, total = killed + sum(results), total + len(results)
    print(f"{killed} of {total} mutants killed: {killed / total:.1%} (target: at least {TARGET:.0%})")
    return int(killed < TARGET * total)


if __name__ == "__main__":
    sys.exit(main())
