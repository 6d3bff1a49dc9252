"""A decision diagram copied out of oxidd into flat arrays, on which a pass is one plain loop."""

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from oxidd.bcdd import BCDDFunction
from oxidd.zbdd import ZBDDFunction

from limphome.analysis.trees.limits import Budget

# oxidd's Python object for a node with its entry in a dict, and the share of the memory that these may take.
_BYTES_PER_WAITING_NODE = 130 * 3

_Function = TypeVar("_Function", BCDDFunction, ZBDDFunction)


@dataclass(frozen=True)
class Diagram:
    """Nodes 0 and 1 are the terminals. Every other node comes after its children; level 0 is the top."""

    root: int
    level: "array[int]"
    high: "array[int]"
    low: "array[int]"

    def __len__(self) -> int:
        return len(self.level)

    def rows(self) -> Iterator[tuple[int, int, int]]:
        """The level and the children of nodes 2, 3, ..."""
        return zip(self.level[2:], self.high[2:], self.low[2:], strict=True)

    def weighted(self, high: Sequence[float], low: Sequence[float], *, terminal: int = 1) -> "array[float]":
        """For each node, the sum over its paths to a terminal of the product of their edges' weights by level."""
        sums = array("d", [1 - terminal, terminal])
        for level, high_child, low_child in self.rows():
            sums.append(high[level] * sums[high_child] + low[level] * sums[low_child])
        return sums


def copied(function: _Function, one: _Function, levels: int, budget: Budget) -> Diagram:
    """`one` is the terminal 1. Going level by level keeps only the frontier in memory, and sorts the nodes."""
    top = function.node_level()
    level_of = array("i", [levels, levels])
    if top is None:
        return Diagram(int(function == one), level_of, array("i", [0, 1]), array("i", [0, 1]))
    waiting: list[dict[_Function, int]] = [{} for _ in range(levels)]
    waiting[top][function] = 2
    size = 3
    # Nodes are numbered as they are found, and listed as they are visited.
    visited, children, level_of = array("i"), array("i"), array("i")
    for level, nodes in enumerate(waiting):
        for node in nodes:
            for child in node.cofactors() or ():
                if (below := child.node_level()) is None:
                    children.append(child == one)
                else:
                    children.append(number := waiting[below].setdefault(child, size))
                    if number == size:
                        size += 1
        visited.extend(nodes.values())
        level_of.extend(array("i", [level]) * len(nodes))
        nodes.clear()
        budget.check_time()
        if size > budget.nodes or (size - len(visited)) * _BYTES_PER_WAITING_NODE > budget.memory_bytes:
            raise MemoryError
    final = array("i", [0, 1]) + array("i", [0]) * len(visited)
    for place, number in enumerate(reversed(visited), 2):
        final[number] = place
    level_of.extend([levels, levels])
    children.extend([1, 1, 0, 0])
    high, low = (array("i", map(final.__getitem__, children[start::-2])) for start in (-2, -1))
    return Diagram(size - 1, level_of[::-1], high, low)
