"""The checks that a solved fault tree can be put to: against MOCUS, against another tree, and against a target."""

from limphome.analysis.trees import FaultTree, Limits, counterexample, mocus
from limphome.analysis.trees.findings import TreeFindings
from limphome.errors import InputError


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
