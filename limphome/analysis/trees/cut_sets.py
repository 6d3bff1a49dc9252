"""Minimal cut sets, held as one zero-suppressed diagram (ZBDD) a module, so that billions are counted unlisted."""

import heapq
import itertools
import math
from array import array
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from limphome.analysis.trees.bdd import ModuleDiagram, Solved
from limphome.analysis.trees.diagram import Diagram
from limphome.analysis.trees.limits import Budget, TooLargeError
from limphome.analysis.trees.minimal import minimal_solutions

MAX_COUNTED_ORDER = 8
MAX_LISTED_EVENTS = 1_000_000
# Enough bits for the number of sets of 8 among the most events that a tree may have.
_BITS_PER_ORDER = 96
# -log of a probability of 0, kept finite so that differences are numbers.
_COST_OF_NEVER = 1e4

# Linked lists, so that the many partial sets of a search share their tails.
_Chosen = tuple[str, "_Chosen"] | None
_Open = tuple[int, int, "_Open"] | None


@dataclass(frozen=True)
class CutSet:
    """Events that together cause the top event, and the product of their probabilities."""

    events: tuple[str, ...]
    probability: float


class CutSets:
    """`count` minimal cut sets. Iterating gives them one by one, the most likely first."""

    def __init__(self, solved: Solved, probabilities: Mapping[str, float], budget: Budget) -> None:
        self._probabilities = probabilities
        if solved.inverted:
            self._parts = [ModuleDiagram([], Diagram(1, array("i", [0, 0]), array("i", [0, 1]), array("i", [0, 1])))]
        else:
            self._parts = [ModuleDiagram(part.variables, minimal_solutions(part, budget)) for part in solved.parts]
        self.count = self._total(1, -1)

    def count_by_order(self) -> dict[int, int]:
        """How many sets have 1, 2, ... 8 events. The rest of `count` have more."""
        # Each group of bits is one coefficient of a polynomial, so that integers do the multiplying.
        packed = self._total(1 << _BITS_PER_ORDER, (1 << _BITS_PER_ORDER * (MAX_COUNTED_ORDER + 1)) - 1)
        counts = (
            (packed >> _BITS_PER_ORDER * order) % (1 << _BITS_PER_ORDER) for order in range(MAX_COUNTED_ORDER + 1)
        )
        return {order: count for order, count in enumerate(counts) if count}

    def upper_bound(self) -> float:
        """The sum of the sets' probabilities, or 1 if that is less: the rare-event approximation."""
        sums: list[float] = []
        for part in self._parts:
            weights = [sums[v] if isinstance(v, int) else self._probabilities[v] for v in part.variables]
            sums.append(part.diagram.weighted(weights, [1.0] * len(weights))[part.diagram.root])
        return sums[-1] if sums[-1] < 1 else 1.0

    def most_likely(self, count: int) -> list[CutSet]:
        """Raises TooLargeError if the sets have more than a million events in all."""
        found, events = [], 0
        for cut in itertools.islice(self, count):
            found.append(cut)
            if (events := events + len(cut.events)) > MAX_LISTED_EVENTS:
                raise TooLargeError(f"a list of {count:,} sets has more than the limit of {MAX_LISTED_EVENTS:,} events")
        return sorted(found, key=lambda cut: (-cut.probability, len(cut.events), cut.events))

    def __iter__(self) -> Iterator[CutSet]:
        """Follows the best choices to a set, and queues each choice not taken with what it would cost more."""
        if not self.count:
            return
        weights, best = self._costs()
        ticket = itertools.count(0, -1)
        top = len(self._parts) - 1
        queue: list[tuple[float, int, _Chosen, _Open]] = [(0, 1, None, (top, self._parts[top].diagram.root, None))]
        while queue:
            cost, _, chosen, pending = heapq.heappop(queue)
            while pending:
                index, node, pending = pending
                if node == 1:
                    continue
                diagram = self._parts[index].diagram
                level, high, low = diagram.level[node], diagram.high[node], diagram.low[node]
                variable = self._parts[index].variables[level]
                taken: tuple[_Chosen, _Open]
                if isinstance(variable, int):
                    taken = chosen, (variable, self._parts[variable].diagram.root, (index, high, pending))
                else:
                    taken = (variable, chosen), (index, high, pending)
                left: tuple[_Chosen, _Open] = chosen, (index, low, pending)
                regret = best[index][low] - (weights[index][level] + best[index][high])
                (chosen, pending), other = (taken, left) if regret >= 0 else (left, taken)
                if low:
                    heapq.heappush(queue, (cost + abs(regret), next(ticket), *other))
            events = []
            while chosen:
                name, chosen = chosen
                events.append(name)
            yield CutSet(tuple(sorted(events)), math.prod(sorted(self._probabilities[name] for name in events)))

    def _costs(self) -> tuple[list[list[float]], list["array[float]"]]:
        """For each part, as -log of a probability: its variables' best sets by level, and its nodes' best sets."""
        costs = {name: -math.log(p) if p else _COST_OF_NEVER for name, p in self._probabilities.items()}
        weights: list[list[float]] = []
        best: list[array[float]] = []
        for part in self._parts:
            own = [best[v][self._parts[v].diagram.root] if isinstance(v, int) else costs[v] for v in part.variables]
            nodes = array("d", [math.inf, 0])
            for level, high, low in part.diagram.rows():
                nodes.append(min(own[level] + nodes[high], nodes[low]))
            weights.append(own)
            best.append(nodes)
        return weights, best

    def _total(self, event_weight: int, mask: int) -> int:
        totals: list[int] = []
        for part in self._parts:
            weights = [totals[variable] if isinstance(variable, int) else event_weight for variable in part.variables]
            sums = [0, 1]
            for level, high, low in part.diagram.rows():
                sums.append((weights[level] * sums[high] + sums[low]) & mask)
            totals.append(sums[part.diagram.root])
        return totals[-1]
