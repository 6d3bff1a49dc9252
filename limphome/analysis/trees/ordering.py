"""Variable orders for a module. Each is a depth-first walk; they differ in which input of a gate they take first."""

from collections import Counter
from collections.abc import Callable
from typing import Literal

from limphome.analysis.trees.modules import Module

Order = Literal["small first", "large first", "shared first", "gates first"]


def variable_order(module: Module, order: Order) -> list[int]:
    uses = Counter(abs(literal) for gate in module.gates.values() for literal in gate.inputs)
    # The number of leaves under a node if nothing were shared.
    size = dict.fromkeys(uses, 1.0)
    for number, gate in module.gates.items():
        size[number] = sum(size[abs(literal)] for literal in gate.inputs)
    keys: dict[Order, Callable[[int], tuple[float, float]]] = {
        "small first": lambda number: (size[number], -uses[number]),
        "large first": lambda number: (-size[number], -uses[number]),
        "shared first": lambda number: (-uses[number], -size[number]),
        "gates first": lambda number: (number not in module.gates, -uses[number]),
    }
    seen: dict[int, None] = {}
    pending = [module.root]
    while pending:
        if (number := pending.pop()) not in seen:
            seen[number] = None
            if number in module.gates:
                pending.extend(sorted(map(abs, module.gates[number].inputs), key=keys[order])[::-1])
    return [number for number in seen if number not in module.gates]
