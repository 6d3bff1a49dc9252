"""Rewriting a formula into an equal one that has more modules and a smaller BDD."""

from collections import Counter, defaultdict

from limphome.analysis.trees.logic import Logic, input_uses, signed

_ROUNDS = 8


def simplified(logic: Logic, root: int) -> int:
    for _ in range(_ROUNDS):
        before, root = root, _factored(logic, _flattened(logic, root))
        if root == before:
            break
    return _grouped(logic, _flattened(logic, root))


def _flattened(logic: Logic, root: int) -> int:
    """(a or b) or c becomes a or b or c, unless another gate uses the inner one too."""
    gates = logic.below(root)
    uses = input_uses(gates.values())
    ors = {number: gate.inputs for number, gate in gates.items() if gate.k == 1}
    inner = {literal for inputs in ors.values() for literal in inputs if literal in ors and uses[literal] == 1}
    new: dict[int, int] = {}
    for number, gate in gates.items():
        if number not in inner:
            inputs, pending = [], list(reversed(gate.inputs))
            while pending:
                if (literal := pending.pop()) in inner:
                    pending.extend(reversed(ors[literal]))
                else:
                    inputs.append(signed(literal, new))
            new[number] = logic.at_least(gate.k, inputs)
    return signed(root, new)


def _factored(logic: Logic, root: int) -> int:
    """(a and b) or (a and c) becomes a and (b or c), and a or (a and b) becomes a."""
    gates = logic.below(root)
    uses = input_uses(gates.values())
    new: dict[int, int] = {}
    for number, (k, old_inputs) in gates.items():
        inputs = [signed(literal, new) for literal in old_inputs]
        if k == 1:
            present = set(inputs)
            products = {
                literal: logic.gates[-literal].inputs
                for old, literal in zip(old_inputs, inputs, strict=True)
                if -literal in logic.gates and logic.gates[-literal].k == 1 and uses[abs(old)] == 1
            }
            absorbed = {literal for literal, parts in products.items() if any(-part in present for part in parts)}
            inputs = [literal for literal in inputs if literal not in absorbed]
            inputs = _with_common_factor(logic, inputs, {p: products[p] for p in inputs if p in products})
        new[number] = logic.at_least(k, inputs)
    return signed(root, new)


def _with_common_factor(logic: Logic, inputs: list[int], products: dict[int, tuple[int, ...]]) -> list[int]:
    """`products` has the complemented factors of those inputs of an "or" that are an "and"."""
    counts = Counter(part for parts in products.values() for part in parts)
    sharing: defaultdict[int, list[int]] = defaultdict(list)
    for product, parts in products.items():
        sharing[max(parts, key=lambda part: (counts[part], part))].append(product)
    merged: dict[int, int] = {}
    for group in sharing.values():
        if len(group) > 1:
            common = set(products[group[0]]).intersection(*(products[product] for product in group))
            rest = logic.any_of(-logic.any_of(p for p in products[product] if p not in common) for product in group)
            merged |= dict.fromkeys(group, -logic.any_of([*(p for p in products[group[0]] if p in common), -rest]))
    return [merged.get(literal, literal) for literal in inputs]


def _grouped(logic: Logic, root: int) -> int:
    """Inputs that only ever stand together, in "or" gates, get a gate of their own."""
    gates = logic.below(root)
    uses = input_uses(gates.values())
    parents: defaultdict[int, list[int]] = defaultdict(list)
    for number, (k, inputs) in gates.items():
        if k == 1:
            for literal in inputs:
                parents[literal].append(number)
    companions: defaultdict[tuple[int, ...], list[int]] = defaultdict(list)
    for literal, numbers in parents.items():
        if len(numbers) == uses[abs(literal)] > 1:
            companions[tuple(numbers)].append(literal)
    due: defaultdict[int, list[list[int]]] = defaultdict(list)
    for together, group in companions.items():
        due[together[0]].append(group)
    new: dict[int, int] = {}
    joint: dict[int, int] = {}
    for number, (k, inputs) in gates.items():
        for group in due[number]:
            joint |= dict.fromkeys(group, logic.any_of(signed(literal, new) for literal in group))
        new[number] = logic.at_least(k, [joint.get(literal) or signed(literal, new) for literal in inputs])
    return signed(root, new)
