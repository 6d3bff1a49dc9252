"""MOCUS, the top-down expansion into cut sets. It shares no step with the BDD, and so can check it on small trees."""

import itertools
from collections.abc import Iterable

from limphome.analysis.trees.limits import TooLargeError
from limphome.analysis.trees.tree import FaultTree
from limphome.errors import InputError

MAX_STEPS = 5_000_000


class _StepBudget:
    def __init__(self) -> None:
        self._left = MAX_STEPS

    def take(self, count: int) -> None:
        self._left -= count
        if self._left < 0:
            raise TooLargeError(f"MOCUS is for small trees, and this one takes more than {MAX_STEPS:,} steps")


def mocus(tree: FaultTree) -> set[frozenset[str]]:
    """All minimal cut sets of a coherent tree."""
    if not tree.coherent:
        raise InputError('MOCUS takes no tree with "not" or "xor"')
    steps = _StepBudget()
    rows, size_when_minimal = {frozenset([tree.top])}, 1
    # Going from the top down, a name never comes back once it has been replaced.
    for name in reversed(tree.below(tree.top)):
        if name in tree.probabilities and name not in tree.causes:
            continue
        steps.take(len(rows))
        holding = [row for row in rows if name in row]
        rows.difference_update(holding)
        for row in holding:
            for choice in _choices(tree, name):
                # A new row weighs more than a comparison, in time and in memory.
                steps.take(10 + len(row) + len(choice))
                rows.add(row.difference([name]).union(choice))
        if len(rows) > 2 * size_when_minimal:
            rows = _minimal(rows, steps)
            size_when_minimal = len(rows)
    return _minimal(rows, steps)


def _minimal(rows: set[frozenset[str]], steps: _StepBudget) -> set[frozenset[str]]:
    # Each kept row is filed under one of its names, so a row need only be compared with those under its own.
    minimal: dict[str | None, list[frozenset[str]]] = {}
    for row in sorted(rows, key=len):
        rivals = [rival for name in (None, *row) for rival in minimal.get(name, ())]
        steps.take(len(rivals) * (4 + len(row)) // 64)
        if not any(map(row.issuperset, rivals)):
            minimal.setdefault(min(row, default=None), []).append(row)
    return set(itertools.chain.from_iterable(minimal.values()))


def _choices(tree: FaultTree, name: str) -> Iterable[tuple[str, ...]]:
    """The ways in which a gate, a house event or a member of a group can occur."""
    if gate := tree.gates.get(name):
        return itertools.combinations(gate.inputs, gate.needed)
    if name in tree.causes:
        return [(cause,) for cause in (name, *tree.causes[name])]
    return [()] if tree.events[name] else []
