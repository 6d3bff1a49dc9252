"""A recipe as short lines that run one by one. To compile a text, MicroPython needs over ten times its size in RAM."""

import ast
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from limphome.spec.recipe import New

_LINE_CHARACTERS = 200
_TUPLE_ITEMS = 16


def recipe_lines(recipe: "New") -> list[str]:
    """Python statements that fill the list `made`, whose last item is the recipe's object."""
    imports = []
    flat = _Flattener()
    for statement in ast.parse(recipe.source("result")).body:
        if isinstance(statement, ast.Assign):
            flat.variables[ast.unparse(statement.targets[0])] = flat.append(flat.visit(statement.value))
        else:
            imports.append(ast.unparse(statement))
    return [*imports, "made = []", *(f"made.append({ast.unparse(value)})" for value in flat.values)]


class _Flattener(ast.NodeTransformer):
    """Turns variables, whose names a board never forgets, into items of `made`, and so the pieces of a long line."""

    def __init__(self) -> None:
        self.values: list[ast.expr] = []
        self.variables: dict[str, ast.expr] = {}

    def append(self, value: ast.expr) -> ast.expr:
        self.values.append(value)
        return ast.Subscript(ast.Name("made"), ast.Constant(len(self.values) - 1))

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return self.variables.get(node.id, node)

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self.generic_visit(node)
        for keyword in sorted(node.keywords, key=_length, reverse=True):
            if _length(node) > _LINE_CHARACTERS and _length(keyword.value) > _LINE_CHARACTERS // 5:
                keyword.value = self.append(keyword.value)
        return node

    def visit_Tuple(self, node: ast.Tuple) -> ast.expr:
        self.generic_visit(node)
        return self._in_pieces(node.elts)

    def _in_pieces(self, items: list[ast.expr]) -> ast.expr:
        if len(items) <= _TUPLE_ITEMS:
            return ast.Tuple(items)
        pieces = [ast.Tuple(items[start : start + _TUPLE_ITEMS]) for start in range(0, len(items), _TUPLE_ITEMS)]
        return ast.Call(ast.Name("sum"), [self._in_pieces(list(map(self.append, pieces))), ast.Tuple([])], [])


def _length(node: ast.AST) -> int:
    return len(ast.unparse(node))
