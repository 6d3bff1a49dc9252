"""Rauzy's step from a BDD to the zero-suppressed diagram (ZBDD) of its minimal solutions.

In a ZBDD, node 0 is no set at all and node 1 the empty set.
"""

import sys
from array import array
from contextlib import suppress

from oxidd.zbdd import ZBDDManager

from limphome.analysis.trees.bdd import ModuleDiagram
from limphome.analysis.trees.diagram import Diagram, copied
from limphome.analysis.trees.limits import Budget

_BYTES_PER_ENTRY = 150
_CHECK_MASK = 0xFFF
_SPARE_FRAMES = 100
# Below this size a manager and its threads cost more than they save.
_NODES_FOR_OXIDD = 10_000


def minimal_solutions(part: ModuleDiagram, budget: Budget) -> Diagram:
    """The minimal sets of true variables that make the function true while all others are false."""
    if not part.monotone or len(part.diagram) < _NODES_FOR_OXIDD:
        return _by_subsumption(part.diagram, budget)
    with suppress(MemoryError):
        return _by_difference(part.diagram, min(16 * len(part.diagram), budget.nodes), budget)
    return _by_difference(part.diagram, budget.nodes, budget)


def _by_difference(bdd: Diagram, capacity: int, budget: Budget) -> Diagram:
    """In a monotone function, a minimal set of the high child that satisfies the low one is minimal there too.

    So oxidd's plain difference removes all sets that do not need the node's variable.
    """
    manager = ZBDDManager(capacity, capacity // 4, 1)
    variables = [manager.singleton(level) for level in manager.add_vars(bdd.level[0])]
    sets = [manager.empty(), manager.base()]
    for level, high, low in bdd.rows():
        sets.append(variables[level].make_node(sets[high] - sets[low], sets[low]))
        if not len(sets) & _CHECK_MASK:
            budget.check_time()
    top = sets[bdd.root]
    sets.clear()
    return copied(top, manager.base(), len(variables), budget)


def _by_subsumption(bdd: Diagram, budget: Budget) -> Diagram:
    """Any other function needs the removal of supersets, which oxidd lacks."""
    levels, highs, lows = list(bdd.level[:2]), [0, 1], [0, 1]
    unique: dict[int, int] = {}
    known: dict[int, int] = {}

    def check() -> None:
        budget.check_time()
        if (len(unique) + len(known)) * _BYTES_PER_ENTRY > budget.memory_bytes:
            if len(unique) > len(known):
                raise MemoryError
            known.clear()

    def node(level: int, high: int, low: int) -> int:
        if not high:
            return low
        number = unique.setdefault((level << 32 | high) << 32 | low, size := len(levels))
        if number == size:
            levels.append(level)
            highs.append(high)
            lows.append(low)
            if not size & _CHECK_MASK:
                check()
        return number

    def without(sets: int, smaller: int) -> int:
        """The sets that contain none of the smaller ones. Neither family has a set inside another."""
        if not sets or smaller == 1 or sets == smaller:
            return 0
        if sets == 1:
            return 1
        level = levels[sets]
        while levels[smaller] < level:
            smaller = lows[smaller]
        if not smaller:
            return sets
        if (result := known.get(key := sets << 32 | smaller)) is None:
            high = highs[sets]
            if levels[smaller] == level:
                high, smaller = without(high, highs[smaller]), lows[smaller]
            known[key] = result = node(level, without(high, smaller), without(lows[sets], smaller))
            if not len(known) & _CHECK_MASK:
                check()
        return result

    # `without` goes one call deeper for each level. Calls between Python functions take no room on the C stack.
    usual_depth = sys.getrecursionlimit()
    sys.setrecursionlimit(max(usual_depth, bdd.level[0] + _SPARE_FRAMES))
    solutions = array("i", [0, 1])
    try:
        for level, high, low in bdd.rows():
            solutions.append(node(level, without(solutions[high], solutions[low]), solutions[low]))
    finally:
        sys.setrecursionlimit(usual_depth)
        # `without` refers to itself, so these would stay until the next collection of cycles.
        unique.clear()
        known.clear()
    return _reachable(solutions[bdd.root], levels, highs, lows)


def _reachable(root: int, levels: list[int], highs: list[int], lows: list[int]) -> Diagram:
    used = bytearray(len(levels))
    used[0] = used[1] = used[root] = True
    for number in range(root, 1, -1):
        if used[number]:
            used[highs[number]] = used[lows[number]] = True
    kept = {number: place for place, number in enumerate(number for number, flag in enumerate(used) if flag)}
    high, low = (array("i", (kept[children[number]] for number in kept)) for children in (highs, lows))
    return Diagram(kept[root], array("i", (levels[number] for number in kept)), high, low)
