"""Blanking out the definitions that a plan cannot reach, since on a board code takes more RAM than data.

Every line that stays is the original, under its own number. A definition stays if its name is mentioned anywhere in
what stays: as a variable, an attribute, an import or a string. That keeps too much at times, but never too little.
Constructors also lose their checks of parameters, which the host has run on the same recipe.
"""

import ast
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

_UNUSED = "# left out: the plan does not use it"
_CHECKED = "# left out: the host has checked the plan's parameters"


@dataclass(eq=False)
class _Definition:
    module: str
    name: str
    node: ast.stmt
    mentions: set[str]
    owner: "_Definition | None" = None


def prune(modules: Mapping[str, str], users: Iterable[str]) -> dict[str, str]:
    """The texts of `modules` without what neither they nor the texts of `users` need."""
    wanted = {name for text in users for name in _mentions(ast.parse(text))}
    unused: list[_Definition] = []
    lines = {module: text.split("\n") for module, text in modules.items()}
    for module, text in modules.items():
        for node in _parameter_checks(ast.parse(text)):
            _blank(lines[module], node, _CHECKED)
        for node in ast.parse("\n".join(lines[module])).body:
            found = _definitions(module, node)
            unused += found
            if not found:
                wanted.update(_mentions(node))

    while kept := [each for each in unused if each.name in wanted and each.owner not in unused]:
        wanted.update(*(each.mentions for each in kept))
        unused = [each for each in unused if each not in kept]

    for each in unused:
        if each.owner not in unused:
            _blank(lines[each.module], each.node, _UNUSED)
    return {module: "\n".join(lines[module]) for module in modules}


def is_for_type_checkers(node: ast.AST) -> bool:
    return isinstance(node, ast.If) and not node.orelse and ast.unparse(node.test) == "TYPE_CHECKING"


def _parameter_checks(tree: ast.AST) -> Iterator[ast.stmt]:
    for function in ast.walk(tree):
        if isinstance(function, ast.FunctionDef) and function.name == "__init__":
            for node in function.body:
                match node:
                    case ast.If(body=[ast.Raise(exc=ast.Call(func=ast.Name(id="ValueError")))], orelse=[]):
                        yield node


def _definitions(module: str, node: ast.stmt) -> list[_Definition]:
    match node:
        case ast.ClassDef(name=name, body=body):
            methods = [each for each in body if isinstance(each, ast.FunctionDef) and not each.name.startswith("__")]
            rest = [*node.bases, *node.decorator_list, *(each for each in body if each not in methods)]
            owner = _Definition(module, name, node, {name for each in rest for name in _mentions(each)})
            return [
                owner,
                *(_Definition(module, "." + each.name, each, set(_mentions(each)), owner) for each in methods),
            ]
        case ast.FunctionDef(name=name):
            return [_Definition(module, name, node, set(_mentions(node)))]
        case ast.Assign(targets=[ast.Name(id=name)], value=value):
            return [_Definition(module, name, node, set(_mentions(value)))]
    return [_Definition(module, "(never)", node, set())] if is_for_type_checkers(node) else []


def _mentions(tree: ast.AST) -> Iterator[str]:
    """Names, and with a dot in front those that may be methods."""
    for node in ast.walk(tree):
        match node:
            case ast.Name(id=name) | ast.alias(name=name):
                yield name
            case ast.Attribute(attr=name) | ast.Constant(value=str(name)):
                yield from (name, "." + name)


def _blank(lines: list[str], node: ast.stmt, note: str) -> None:
    first = min(each.lineno for each in [node, *getattr(node, "decorator_list", ())])
    last = node.end_lineno or first
    if node.col_offset:  # it may be the only statement of its block
        note = " " * node.col_offset + "pass  " + note
    lines[first - 1 : last] = [note] + [""] * (last - first)
