"""Splitting a formula into modules: parts that share no event with the rest, and so can be solved alone."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from limphome.analysis.trees.logic import Logic, Threshold, input_uses, reachable

Order = Literal["small first", "large first", "shared first", "gates first"]


@dataclass(frozen=True)
class Module:
    """`gates` come after their inputs and end with the root. Any other input is an event or a module."""

    root: int
    gates: dict[int, Threshold]


def split(logic: Logic, root: int) -> list[Module]:
    """The modules of a gate, each after those that it uses. This follows Dutuit and Rauzy's visit times."""
    entered, left, last = _visit_times(logic, root)
    # The earliest and the latest visit of a node or of anything below it.
    span = {number: (time, last[number]) for number, time in entered.items()}
    gates: dict[int, Threshold] = {}
    roots: list[int] = []
    spare = root
    for number, (k, inputs) in logic.below(root).items():
        earliest = min(span[abs(literal)][0] for literal in inputs)
        latest = max(span[abs(literal)][1] for literal in inputs)
        span[number] = min(earliest, entered[number]), max(latest, last[number])
        if k == 1:
            clusters = _overlapping(inputs, span)
            own = [c for first, end, c in clusters if entered[number] < first and end < left[number]]
            # Independent inputs of an "or" are modules of their own, and together one more.
            parts = [cluster for cluster in own if len(cluster) > 1 and len(clusters) > 1]
            joint: dict[int, int] = {}
            for cluster in parts:
                gates[spare := spare + 1] = Threshold(1, tuple(cluster))
                roots.append(spare)
                joint |= dict.fromkeys(cluster, spare)
            if 1 < len(own) < len(clusters):
                members = [literal for cluster in own for literal in cluster]
                gates[spare := spare + 1] = Threshold(1, tuple(dict.fromkeys(joint.get(m, m) for m in members)))
                roots.append(spare)
                joint |= dict.fromkeys(members, spare)
            inputs = tuple(dict.fromkeys(joint.get(literal, literal) for literal in inputs))
        gates[number] = Threshold(k, inputs)
        if entered[number] < earliest and latest < left[number]:
            roots.append(number)
    inner = gates.keys() - roots
    position = {number: index for index, number in enumerate(gates)}
    return [
        Module(r, {n: gates[n] for n in sorted(reachable(gates, r, inner), key=position.__getitem__)}) for r in roots
    ]


def _visit_times(logic: Logic, root: int) -> tuple[dict[int, int], dict[int, int], dict[int, int]]:
    """When a depth-first walk first enters each node, when it leaves it, and when it last touches it."""
    entered: dict[int, int] = {}
    left: dict[int, int] = {}
    last: dict[int, int] = {}
    pending, time = [root], 0
    while pending:
        number, time = pending.pop(), time + 1
        last[abs(number)] = time
        if number < 0:
            left[-number] = time
        elif number not in entered:
            entered[number] = time
            if number in logic.gates:
                pending.append(-number)
                pending.extend(abs(literal) for literal in reversed(logic.gates[number].inputs))
    return entered, left, last


def _overlapping(inputs: tuple[int, ...], span: dict[int, tuple[int, int]]) -> list[tuple[int, int, list[int]]]:
    """Inputs whose spans overlap may share an event. Gives the start, the end and the inputs of each such cluster."""
    clusters: list[tuple[int, int, list[int]]] = []
    for literal in sorted(inputs, key=lambda literal: span[abs(literal)]):
        first, end = span[abs(literal)]
        members: list[int] = []
        if clusters and first <= clusters[-1][1]:
            first, earlier_end, members = clusters.pop()
            end = max(end, earlier_end)
        members.append(literal)
        clusters.append((first, end, members))
    return clusters


def variable_order(module: Module, order: Order) -> list[int]:
    """Each order is a depth-first walk; they differ in which input of a gate they take first."""
    uses = input_uses(module.gates.values())
    # The number of leaves under a node if nothing were shared.
    size = dict.fromkeys(uses, 1.0)
    for number, gate in module.gates.items():
        size[number] = sum(size[abs(literal)] for literal in gate.inputs)
    keys: dict[Order, Callable[[int], tuple[float, float]]] = {
        "small first": lambda number: (size[number], -uses[number]),
        "large first": lambda number: (-size[number], -uses[number]),
        "shared first": lambda number: (-uses[number], -size[number]),
        "gates first": lambda number: (number not in module.gates, -uses[number]),
    }
    seen: dict[int, None] = {}
    pending = [module.root]
    while pending:
        if (number := pending.pop()) not in seen:
            seen[number] = None
            if number in module.gates:
                pending.extend(sorted(map(abs, module.gates[number].inputs), key=keys[order])[::-1])
    return [number for number in seen if number not in module.gates]
