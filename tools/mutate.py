"""Mutation test of the monitor core: make one small change at a time, and see whether a test notices.

Usage: python tools/mutate.py [MODULE ...]     Lists the survivors, and exits with 1 if under 90 % were killed.

Each mutant lives in a forked process, so no file is changed. It meets the plain tests that reach its line, quickest
first, and then the host's tests that name its module. One that raises on import, or runs without end, is killed too.
"""

import ast
import importlib
import importlib.machinery
import os
import resource
import sys
import time
from collections import defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
CORE = ROOT / "limphome" / "monitor"
TESTS = ROOT / "tests" / "monitor"
TARGET = 0.9

SWAPS = {
    ast.Add: [ast.Sub],
    ast.Sub: [ast.Add],
    ast.Mult: [ast.FloorDiv],
    ast.Div: [ast.Mult],
    ast.FloorDiv: [ast.Mult],
    ast.Mod: [ast.FloorDiv],
    ast.Pow: [ast.Mult],
    ast.LShift: [ast.RShift],
    ast.RShift: [ast.LShift],
    ast.BitAnd: [ast.BitOr],
    ast.BitOr: [ast.BitAnd],
    ast.BitXor: [ast.BitOr],
    ast.And: [ast.Or],
    ast.Or: [ast.And],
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
}
NAMES = {"min": "max", "max": "min", "any": "all", "all": "any", "PASSED": "NOT_TESTED"}
NAMES |= dict.fromkeys(("NOT_TESTED", "FAILED", "INVALID", "CRASHED"), "PASSED")


def changed(node, **fields):
    return ast.copy_location(type(node)(**dict(ast.iter_fields(node)) | fields), node)


def variants(node):
    """What may stand in the place of this node."""
    match node:
        case ast.BinOp() | ast.BoolOp() | ast.AugAssign():
            yield from (changed(node, op=swap()) for swap in SWAPS[type(node.op)])
        case ast.Compare(ops=ops):
            for index, op in enumerate(ops):
                yield from (changed(node, ops=[*ops[:index], swap(), *ops[index + 1 :]]) for swap in SWAPS[type(op)])
        case ast.UnaryOp(operand=operand):
            yield operand
        case ast.Constant(value=bool(value)):
            yield changed(node, value=not value)
        case ast.Constant(value=int(value)):
            yield changed(node, value=value + 1)
        case ast.Name(id=name, ctx=ast.Load()) if name in NAMES:
            yield changed(node, id=NAMES[name])
    match node:
        case ast.Expr(value=ast.Call()) | ast.Raise() | ast.AugAssign() | ast.Continue() | ast.Break():
            yield ast.Pass()
        case ast.Assign(targets=[ast.Attribute() | ast.Subscript(), *_]) | ast.Return(value=None):
            yield ast.Pass()


def mutants(node):
    """Each mutant of a tree: the old node, the new one, and the whole tree with it in place."""
    if isinstance(node, ast.If | ast.Assign) and ast.unparse(node).startswith(("TYPE_CHECKING", "if TYPE_CHECKING")):
        return
    for variant in variants(node):
        yield node, variant, variant
    for name, value in ast.iter_fields(node):
        if name in ("annotation", "returns"):
            continue
        children = value if isinstance(value, list) else [value]
        for index, child in enumerate(children):
            for old, new, whole in mutants(child) if isinstance(child, ast.AST) else ():
                field = [*children[:index], whole, *children[index + 1 :]] if children is value else whole
                yield old, new, changed(node, **{name: field})


def forget():
    for name in [name for name in sys.modules if name.startswith(("limphome", "tests"))]:
        del sys.modules[name]


def survey():
    """For each file of the core and each of its lines, the plain tests that reach it. Line 0 stands for any."""
    reached = defaultdict(lambda: defaultdict(list))
    for path in sorted(TESTS.glob("test_*.py")):
        module = importlib.import_module(f"tests.monitor.{path.stem}")
        for name in [name for name in vars(module) if name.startswith("test_")]:
            lines = set()

            def trace(frame, event, argument, lines=lines):
                lines.add((frame.f_code.co_filename, frame.f_lineno))
                return trace if frame.f_code.co_filename.startswith(str(CORE)) else None

            start_s = time.process_time()
            sys.settrace(trace)
            getattr(module, name)()
            sys.settrace(None)
            test = (time.process_time() - start_s, module.__name__, name)
            for file, line in lines | {(file, 0) for file, _ in lines}:
                reached[file][line].append(test)
    forget()
    return reached


def survives(path, tree, plain, hosted):
    """Whether all these tests pass with `tree` in the place of the file."""
    if child := os.fork():
        return os.waitpid(child, 0)[1] == 0
    try:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        os.dup2(1, 2)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (2 << 30, 2 << 30))
        code = compile(ast.fix_missing_locations(tree), path, "exec")
        loader = importlib.machinery.SourceFileLoader
        get_code = loader.get_code
        loader.get_code = lambda self, name: code if self.path == str(path) else get_code(self, name)
        for traced_s, module, name in sorted(plain):
            limit_cpu(traced_s + 1)
            getattr(importlib.import_module(module), name)()
        limit_cpu(60)
        os._exit(pytest.main(["-x", "-q", "-p", "no:cacheprovider", *hosted]) if hosted else 0)
    finally:
        os._exit(1)


def limit_cpu(more_s):
    resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time() + more_s) + 1, resource.RLIM_INFINITY))


def main(names):
    os.chdir(ROOT)
    sys.path.insert(0, str(ROOT))
    reached = survey()
    made = killed = 0
    for path in [CORE / f"{name}.py" for name in names] or sorted(CORE.glob("*.py")):
        tree, lines = ast.parse(path.read_bytes()), reached[str(path)]
        everything = {test for file in reached.values() for test in file[0]}
        words = f"limphome.monitor.{path.stem} ".encode()
        hosted = [str(test) for test in sorted(TESTS.glob("host/test_*.py")) if words in test.read_bytes()]
        # Otherwise every mutant would count as killed.
        if not survives(path, tree, lines[0], hosted):
            sys.exit(f"the tests of {path.name} fail without any mutation")
        results = []
        for old, new, whole in mutants(tree):
            results.append(survives(path, whole, lines[old.lineno] or lines[0] or everything, hosted))
            if results[-1]:
                print(f"  {path.name}:{old.lineno}: {ast.unparse(old)[:70]}  ->  {ast.unparse(new)[:70]}", flush=True)
        print(f"{path.name}: {results.count(False)} of {len(results)} killed", flush=True)
        made += len(results)
        killed += results.count(False)
    print(f"{killed} of {made} mutants killed: {killed / made:.1%}; the target is {TARGET:.0%}")
    return int(killed < TARGET * made)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
