"""Random trees, and their solution by trying every combination of events."""

import itertools
import math
import random

from limphome.analysis.trees import FaultTree, Gate


def random_tree(seed, *, coherent):
    """Inputs are mostly drawn from what is still unused, which makes modules; the rest makes shared events."""
    draw = random.Random(seed)
    events = {f"e{i}": draw.choice([draw.random(), draw.random() ** 8]) for i in range(draw.randint(2, 9))}
    if draw.random() < 0.2:
        events[draw.choice(["e0", "house"])] = draw.choice([True, False, 0.0, 1.0])
    kinds = ["and", "or"] * 3 + ["at_least"] + ["not", "not", "xor"] * (not coherent)
    gates, unused, sharing = {}, list(events), draw.choice([0.1, 0.4, 0.9])
    for number in range(draw.randint(1, 14)):
        kind, inputs = draw.choice(kinds), []
        for _ in range(1 if kind == "not" else draw.randint(2, 4)):
            fresh = unused and draw.random() > sharing
            inputs.append(unused.pop(draw.randrange(len(unused))) if fresh else draw.choice([*events, *gates]))
        gates[f"g{number}"] = Gate(kind, inputs, draw.randint(1, len(inputs)) if kind == "at_least" else None)
        unused.append(f"g{number}")
    return FaultTree(gates, events, top=f"g{number}")


def occurs(tree, occurred, top=None):
    values = {name: state if isinstance(state, bool) else name in occurred for name, state in tree.events.items()}
    for name, gate in tree.gates.items():
        true = sum(values[source] for source in gate.inputs)
        rule = {"and": true == len(gate.inputs), "or": true > 0, "not": not true, "xor": true % 2 == 1}
        values[name] = true >= gate.k if gate.kind == "at_least" else rule[gate.kind]
    return values[top or tree.top]


def subsets(names):
    return [frozenset(chosen) for size in range(len(names) + 1) for chosen in itertools.combinations(names, size)]


def true_sets(tree):
    return [chosen for chosen in subsets(tree.probabilities) if occurs(tree, chosen)]


def total(sets, probabilities):
    return math.fsum(math.prod(p if name in chosen else 1 - p for name, p in probabilities.items()) for chosen in sets)


def minimal(sets):
    kept = []
    for chosen in sorted(sets, key=len):
        if not any(smaller <= chosen for smaller in kept):
            kept.append(chosen)
    return set(kept)


def names(cut_sets):
    return {frozenset(cut.events) for cut in cut_sets}
