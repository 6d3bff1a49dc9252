"""A Boolean formula as a graph of numbered nodes, simplified as it is built.

A literal is a node's number, negative for its complement. Node 1 is the constant true. A gate's number is higher
than those of its inputs, so that no pass over the graph needs recursion.
"""

from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from typing import NamedTuple

TRUE, FALSE = 1, -1


class Threshold(NamedTuple):
    """True if at least `k` inputs are. An "and" is stored as the complement of an "or" of complements."""

    k: int
    inputs: tuple[int, ...]


class Logic:
    def __init__(self) -> None:
        self.gates: dict[int, Threshold] = {}
        self.names: dict[int, str] = {}
        self._numbers: dict[str | tuple[int, tuple[int, ...]], int] = {}

    def event(self, name: str) -> int:
        number = self._numbers.setdefault(name, len(self._numbers) + 2)
        self.names[number] = name
        return number

    def all_of(self, inputs: Iterable[int]) -> int:
        return -self.any_of(-literal for literal in inputs)

    def any_of(self, inputs: Iterable[int]) -> int:
        distinct = dict.fromkeys(literal for literal in inputs if literal != FALSE)
        if TRUE in distinct or any(-literal in distinct for literal in distinct):
            return TRUE
        if len(distinct) < 2:
            return next(iter(distinct), FALSE)
        return self._gate(1, tuple(distinct))

    def at_least(self, k: int, inputs: Sequence[int]) -> int:
        k -= inputs.count(TRUE)
        open_inputs = tuple(literal for literal in inputs if abs(literal) != TRUE)
        if not 0 < k <= len(open_inputs):
            return TRUE if k <= 0 else FALSE
        if k == 1:
            return self.any_of(open_inputs)
        if k == len(open_inputs):
            return self.all_of(open_inputs)
        return self._gate(k, open_inputs)

    def differ(self, first: int, second: int) -> int:
        return self.any_of([self.all_of([first, -second]), self.all_of([-first, second])])

    def below(self, root: int) -> dict[int, Threshold]:
        """The gates that a literal depends on, each after its inputs."""
        numbers = reachable(self.gates, abs(root), self.gates) if abs(root) in self.gates else ()
        return {number: self.gates[number] for number in sorted(numbers)}

    def _gate(self, k: int, inputs: tuple[int, ...]) -> int:
        number = self._numbers.setdefault((k, tuple(sorted(inputs))), len(self._numbers) + 2)
        self.gates.setdefault(number, Threshold(k, inputs))
        return number


def input_uses(gates: Iterable[Threshold]) -> Counter[int]:
    """How often each node is an input of these gates."""
    return Counter(abs(literal) for gate in gates for literal in gate.inputs)


def reachable(gates: Mapping[int, Threshold], root: int, through: Container[int]) -> set[int]:
    """A gate, and the gates below it that are reached `through` these alone."""
    found, pending = {root}, [root]
    while pending:
        fresh = {number for number in map(abs, gates[pending.pop()].inputs) if number in through} - found
        found |= fresh
        pending.extend(fresh)
    return found


def signed(literal: int, replacements: dict[int, int]) -> int:
    """What stands for a literal, given what stands for its node."""
    replacement = replacements.get(abs(literal), abs(literal))
    return replacement if literal > 0 else -replacement
