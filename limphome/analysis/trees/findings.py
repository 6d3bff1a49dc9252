"""Everything that `limphome analyze fta` says about a tree: its figures, their JSON, and its checks."""

import math
from dataclasses import asdict, dataclass, field

from limphome.analysis.trees.cut_sets import CutSet, CutSets
from limphome.analysis.trees.importance import Importance
from limphome.analysis.trees.limits import Limits, TooLargeError
from limphome.analysis.trees.mocus import mocus
from limphome.analysis.trees.solution import Solution, counterexample
from limphome.analysis.trees.tree import FaultTree, listed
from limphome.errors import InputError


@dataclass
class TreeFindings:
    """What is None was not asked for, or was past the limits; a warning then says so."""

    tree: FaultTree
    probability: float
    single_points: list[str]
    warnings: list[str]
    cut_sets: CutSets | None = None
    most_likely: list[CutSet] = field(default_factory=list)
    importance: list[Importance] | None = None

    def to_json(self) -> dict[str, object]:
        """JSON has no infinity and no NaN, so such a ratio is null."""
        importance = [
            {
                key: None if isinstance(value, float) and not math.isfinite(value) else value
                for key, value in row.items()
            }
            for row in map(asdict, self.importance or ())
        ]
        return {
            "top": self.tree.top,
            "probability": self.probability,
            "coherent": self.tree.coherent,
            "single_points": self.single_points,
            "cut_sets": self.cut_sets.count if self.cut_sets else None,
            "cut_sets_by_order": self.cut_sets.count_by_order() if self.cut_sets else None,
            "most_likely_cut_sets": [asdict(cut) for cut in self.most_likely],
            "importance": None if self.importance is None else importance,
            "notes": self.tree.notes,
            "warnings": self.warnings,
        }


def unused_warnings(tree: FaultTree) -> list[str]:
    """An event that was forgotten in its gate makes the result look better than it is."""
    used = {tree.top, *(name for gate in tree.gates.values() for name in gate.inputs)}
    unused = [name for name in tree.events if name not in used and name not in tree.causes]
    return [f"Defined but not used: {listed(unused)}."] if unused else []


def examine(tree: FaultTree, limits: Limits, *, probability_only: bool, listed_sets: int) -> TreeFindings:
    solution = Solution(tree, limits)
    found = TreeFindings(tree, solution.probability, solution.single_points(), unused_warnings(tree))
    if not probability_only:
        try:
            found.importance = solution.importance()
            found.cut_sets = solution.cut_sets()
            found.most_likely = found.cut_sets.most_likely(listed_sets)
        except TooLargeError as error:
            found.warnings.append(f"The probability is exact, but the cut sets are missing: {error}.")
    return found


def check_tree(
    found: TreeFindings,
    limits: Limits,
    by_mocus: bool,
    other: tuple[str, FaultTree] | None,
    target: float | None,
    *,
    reliable: bool,
) -> tuple[dict[str, object], dict[str, bool]]:
    """Gives the keys for JSON, and each verdict in words with whether it passed. `other` is a name and a tree."""
    keys, checks = dict[str, object](), {}
    if by_mocus:
        expected, sets = mocus(found.tree), found.cut_sets
        if sets is None:
            raise InputError(found.warnings[-1])
        keys["mocus_agrees"] = same = sets.count == len(expected) and {frozenset(c.events) for c in sets} == expected
        checks[f"MOCUS finds {'the same' if same else 'other'} cut sets."] = same
    if other:
        name, events = other[0], counterexample(found.tree, other[1], limits)
        keys |= {"equivalent": events is None, "counterexample": events}
        difference = f"differs from {name} when these events occur: {', '.join(events or ['none'])}"
        checks[f"The tree {f'is equivalent to {name}' if events is None else difference}."] = events is None
    if target is not None:
        keys["target_met"] = met = found.probability <= target and reliable
        why = ", because the campaign's result is unreliable or stale" * (not reliable)
        checks[f"The target of {target:g} is {'met' if met else 'missed'}{why}."] = met
    return keys, checks
