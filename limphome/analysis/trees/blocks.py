"""Reliability block diagrams. A diagram is held as its fault tree, so a block may stand in it more than once."""

from dataclasses import dataclass

from limphome.analysis.trees.cut_sets import CutSets
from limphome.analysis.trees.limits import Limits
from limphome.analysis.trees.solution import Solution
from limphome.analysis.trees.tree import FaultTree, Gate
from limphome.errors import InputError


def series(*parts: str | Gate) -> Gate:
    """The failure of parts that must all work."""
    return Gate("or", parts)


def parallel(*parts: str | Gate) -> Gate:
    """The failure of parts of which one must work."""
    return Gate("and", parts)


def k_out_of_n(k: int, *parts: str | Gate) -> Gate:
    """The failure of parts of which `k` must work."""
    return Gate("at_least", parts, len(parts) - k + 1)


@dataclass(frozen=True)
class DiagramResult:
    """A tie set is a minimal set of blocks whose working keeps the system working, with that probability."""

    reliability: float
    unreliability: float
    cut_sets: CutSets
    tie_sets: CutSets
    single_points: list[str]

    @property
    def lower_bound(self) -> float:
        """Of the reliability: 1 less the sum over the cut sets."""
        return 1 - self.cut_sets.upper_bound()

    @property
    def upper_bound(self) -> float:
        """Of the reliability: the sum over the tie sets."""
        return self.tie_sets.upper_bound()


def solve_diagram(diagram: FaultTree, limits: Limits | None = None) -> DiagramResult:
    """The tree's events are the failures of the blocks."""
    if not diagram.coherent:
        raise InputError('a tree with "not" or "xor" is no block diagram')
    failure, success = Solution(diagram, limits), Solution(_dual(diagram), limits)
    sets = failure.cut_sets(), success.cut_sets()
    return DiagramResult(success.probability, failure.probability, *sets, failure.single_points())


def _dual(tree: FaultTree) -> FaultTree:
    """The tree of the system working, over the events of the blocks working."""
    events: dict[str, float | bool] = {name: not state for name, state in tree.events.items()}
    events |= {name: 1 - probability for name, probability in tree.probabilities.items()}
    members = {name: Gate("and", [name, *causes]) for name, causes in tree.causes.items()}
    gates: dict[str, Gate] = {}
    for name in tree.below(tree.top):
        if gate := tree.gates.get(name):
            gates[name] = k_out_of_n(gate.needed, *(members.get(part, part) for part in gate.inputs))
    if tree.top in members:
        gates[f"{tree.top} works"] = members[tree.top]
        return FaultTree(gates, events)
    return FaultTree(gates, events, top=tree.top)
