"""The exact solution of a fault tree, and the comparison of two trees."""

from limphome.analysis.trees.bdd import Solved, Variable, solved
from limphome.analysis.trees.cut_sets import CutSets
from limphome.analysis.trees.importance import Importance, importances
from limphome.analysis.trees.limits import Budget, Limits, within
from limphome.analysis.trees.logic import Logic
from limphome.analysis.trees.tree import FaultTree, lowered


class Solution:
    """Solves a tree for its exact `probability`. This and each further step may raise TooLargeError."""

    def __init__(self, tree: FaultTree, limits: Limits | None = None) -> None:
        self.tree = tree
        self._limits = limits or Limits()
        self._solved, self.probability = within(self._limits, "the probability", self._solve)

    def cut_sets(self) -> CutSets:
        """With "not" or "xor", a cut set causes the top event while no event outside it has occurred."""
        return within(self._limits, "the cut sets", lambda left: CutSets(self._solved, self.tree.probabilities, left))

    def importance(self) -> list[Importance]:
        """The events that can change the top event, by falling Fussell-Vesely importance."""
        return within(
            self._limits, "the importance", lambda left: importances(self._solved, self.tree.probabilities, left)
        )

    def single_points(self) -> list[str]:
        """The events that cause the top event alone, the most likely first."""
        if self._solved.inverted:
            return []
        found: list[str] = []
        pending = [self._solved.parts[-1]]
        while pending:
            part = pending.pop()
            diagram, node = part.diagram, part.diagram.root
            at_rest = {0: 0, 1: 1}
            while node > 1:
                path = [diagram.high[node]]
                while path[-1] not in at_rest:
                    path.append(diagram.low[path[-1]])
                at_rest |= dict.fromkeys(path, at_rest[path[-1]])
                if at_rest[path[0]]:
                    if isinstance(variable := part.variables[diagram.level[node]], int):
                        pending.append(self._solved.parts[variable])
                    else:
                        found.append(variable)
                node = diagram.low[node]
        return sorted(found, key=lambda name: (-self.tree.probabilities[name], name))

    def _solve(self, budget: Budget) -> tuple[Solved, float]:
        logic = Logic()
        result = solved(logic, lowered(self.tree, logic, self.tree.top)[self.tree.top], budget)
        return result, result.probability(self.tree.probabilities)


def counterexample(first: FaultTree, second: FaultTree, limits: Limits | None = None) -> tuple[str, ...] | None:
    """Events whose occurrence causes the top event of one tree only; None if the trees are equivalent.

    This compares the logic, with events matched by name. Probabilities and common-cause groups play no part.
    """

    def compare(budget: Budget) -> Solved:
        logic = Logic()
        tops = [lowered(tree, logic, tree.top, common_causes=False)[tree.top] for tree in (first, second)]
        return solved(logic, logic.differ(*tops), budget)

    difference = within(limits or Limits(), "the comparison", compare)
    if difference.inverted:
        return ()
    if difference.parts[-1].diagram.root == 0:
        return None
    events: list[str] = []
    pending: list[Variable] = [len(difference.parts) - 1]
    while pending:
        if isinstance(variable := pending.pop(), str):
            events.append(variable)
            continue
        part = difference.parts[variable]
        node = part.diagram.root
        while node > 1:
            if not part.diagram.low[node]:
                pending.append(part.variables[part.diagram.level[node]])
            node = part.diagram.low[node] or part.diagram.high[node]
    return tuple(sorted(events))
