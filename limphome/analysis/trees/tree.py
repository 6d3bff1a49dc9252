"""A fault tree: named gates over basic events, checked once when it is made."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Literal, get_args

from limphome.analysis.trees.common_cause import CommonCause, shares
from limphome.analysis.trees.logic import FALSE, TRUE, Logic
from limphome.errors import InputError, unknown

MAX_EVENTS = 10_000
MAX_GATES = 50_000
MAX_INPUTS = 250_000
_NAMES_IN_A_MESSAGE = 8

Kind = Literal["and", "or", "at_least", "not", "xor"]


class ElementError(InputError):
    """A problem of the gate, event or group with this name. A reader adds the line on which that stands."""

    def __init__(self, problem: str, name: str | None) -> None:
        super().__init__(problem)
        self.name = name
        self.args = problem, name


@dataclass(frozen=True)
class Gate:
    """An input is a name or another gate. "at_least" needs `k`; "xor" is true if an odd number of inputs is."""

    kind: Kind
    inputs: Sequence["str | Gate"]
    k: int | None = None


@dataclass(frozen=True)
class NamedGate:
    """A gate of a checked tree, in which every input has a name."""

    kind: Kind
    inputs: tuple[str, ...]
    k: int | None

    @property
    def needed(self) -> int:
        """How many inputs make an "or", an "and" or an "at_least" true."""
        return {"or": 1, "and": len(self.inputs)}.get(self.kind, self.k or 0)


def listed(names: Sequence[str], joint: str = ", ") -> str:
    """Names for a message, with the middle of a long list left out."""
    quoted = [f'"{name}"' for name in names]
    if len(quoted) > _NAMES_IN_A_MESSAGE:
        quoted[_NAMES_IN_A_MESSAGE - 1 : -1] = ["..."]
    return joint.join(quoted)


class FaultTree:
    """`events` gives each basic event's probability, or True or False for a house event.

    `top` may be left out if only one gate is no input of another. `labels` describe names in reports.
    """

    def __init__(
        self,
        gates: Mapping[str, Gate],
        events: Mapping[str, float | bool],
        *,
        top: str | None = None,
        common_causes: Iterable[CommonCause] = (),
        labels: Mapping[str, str] | None = None,
    ) -> None:
        self.events = dict(events)
        self.labels = dict(labels or {})
        # What a reader has to say about where the numbers came from.
        self.notes: list[str] = []
        self.gates = _named(gates, self.events)
        # What is computed with: a member of a group has its independent share here, and its common events beside it.
        self.probabilities = {name: float(p) for name, p in self.events.items() if not isinstance(p, bool)}
        self.causes: dict[str, list[str]] = {}
        for name, probability in self.probabilities.items():
            if not 0 <= probability <= 1:
                raise ElementError(f'the probability of "{name}" is {probability:g}, which is not in 0 to 1', name)
        _limit("basic events", len(self.probabilities), MAX_EVENTS)
        for group in common_causes:
            self._split(group)
        for name, gate in self.gates.items():
            self._check(name, gate)
        self.below(*self.gates)
        self.top = self._only_top() if top is None else top
        if self.top not in self.gates and self.top not in self.events:
            raise ElementError(unknown("top event", self.top, self.gates), None)

    @property
    def coherent(self) -> bool:
        """Whether the top has no "not" and no "xor" under it."""
        return all(self.gates[name].kind not in ("not", "xor") for name in self.below(self.top) if name in self.gates)

    def below(self, *tops: str) -> list[str]:
        """The gates and events under these names, each after its inputs."""
        done: dict[str, None] = {}
        path: dict[str, None] = {}
        pending = [iter(tops)]
        while pending:
            name = next(pending[-1], None)
            if name is None:
                pending.pop()
                if path:
                    done[path.popitem()[0]] = None
            elif name in path:
                cycle = [*list(path)[list(path).index(name) :], name]
                raise ElementError(f"there is a cycle: {listed(cycle, ' -> ')}", name)
            elif name not in done:
                path[name] = None
                pending.append(iter(self.gates[name].inputs if name in self.gates else ()))
        return list(done)

    def _check(self, name: str, gate: NamedGate) -> None:
        count = len(gate.inputs)
        problem = None
        if gate.kind not in get_args(Kind):
            problem = f"has the {unknown('kind', str(gate.kind), get_args(Kind))}"
        elif not count or (gate.kind == "not" and count > 1):
            problem = f"has {count} inputs, but needs {'exactly' if gate.kind == 'not' else 'at least'} one"
        elif gate.kind != "at_least" and gate.k is not None:
            problem = f'has a k, but is of kind "{gate.kind}"'
        elif gate.kind == "at_least" and not 1 <= (gate.k or 0) <= count:
            problem = f"needs a k from 1 to {count}, the number of its inputs"
        elif missing := [source for source in gate.inputs if source not in self.gates and source not in self.events]:
            problem = f"has the {unknown('input', missing[0], [*self.gates, *self.events])}"
        if problem:
            raise ElementError(f'"{name}" {problem}', name)

    def _only_top(self) -> str:
        used = {name for gate in self.gates.values() for name in gate.inputs}
        tops = [name for name in self.gates if name not in used]
        if not tops:
            raise ElementError("there is no gate", None)
        if len(tops) > 1:
            raise ElementError(f"the top may be any of {listed(tops)}; name one as the top", None)
        return tops[0]

    def _split(self, group: CommonCause) -> None:
        try:
            parts = list(shares(group))
            for member in group.members:
                if isinstance(self.events.get(member, False), bool):
                    raise ValueError(f"has the {unknown('basic event', member, self.probabilities)}")
                if member in self.causes:
                    raise ValueError(f'has "{member}", which is in another group too')
                self.causes[member] = []
            totals = [self.events[member] for member in group.members]
            if not math.isclose(min(totals), max(totals), rel_tol=1e-9):
                raise ValueError(f"has members of unequal probability, from {min(totals):g} to {max(totals):g}")
            for members, share in parts:
                name = members[0]
                if len(members) > 1:
                    name = group.name if len(members) == len(totals) else f"{group.name} [{', '.join(members)}]"
                    if name in self.probabilities or name in self.events or name in self.gates:
                        raise ValueError("has the name of another group, an event or a gate")
                    for member in members:
                        self.causes[member].append(name)
                self.probabilities[name] = share * max(totals)
        except ValueError as error:
            raise ElementError(f'the common-cause group "{group.name}" {error}', group.name) from None
        _limit("basic and common-cause events", len(self.probabilities), MAX_EVENTS)


def _limit(what: str, count: int, limit: int) -> None:
    if count > limit:
        raise ElementError(f"there are more than {limit:,} {what}, which is the limit", None)


def _named(gates: Mapping[str, Gate], events: Mapping[str, object]) -> dict[str, NamedGate]:
    """A gate that stands as the second input of "g" gets the name "g/2"."""
    named: dict[str, NamedGate] = {}
    names = {id(gate): name for name, gate in gates.items()}
    taken = {*gates, *events}
    pending = list(gates.items())
    inputs = 0
    for name, gate in pending:
        if name in events:
            raise ElementError(f'"{name}" is both a gate and an event', name)
        if isinstance(gate.inputs, str):
            raise ElementError(f'the inputs of "{name}" must be a list', name)
        _limit("gates", len(pending), MAX_GATES)
        _limit("inputs of gates", inputs := inputs + len(gate.inputs), MAX_INPUTS)
        for position, source in enumerate(gate.inputs, 1):
            if isinstance(source, Gate) and id(source) not in names:
                inner = f"{name}/{position}"
                if inner in taken or len(inner) > 200:
                    inner = f"{name[:100]}/#{len(pending)}"
                while inner in taken:
                    inner += "'"
                taken.add(inner)
                names[id(source)] = inner
                pending.append((inner, source))
        sources = tuple(names[id(source)] if isinstance(source, Gate) else source for source in gate.inputs)
        named[name] = NamedGate(gate.kind, sources, gate.k)
    return named


def lowered(tree: FaultTree, logic: Logic, *tops: str, common_causes: bool = True) -> dict[str, int]:
    """Add what is under these names to a formula, and give the literal of each name."""
    literals: dict[str, int] = {}
    for name in tree.below(*tops):
        if (gate := tree.gates.get(name)) is not None:
            literals[name] = _lowered_gate(logic, gate, [literals[source] for source in gate.inputs])
        elif isinstance(state := tree.events[name], bool):
            literals[name] = TRUE if state else FALSE
        else:
            causes = tree.causes.get(name, []) if common_causes else []
            literals[name] = logic.any_of(map(logic.event, [name, *causes]))
    return literals


def _lowered_gate(logic: Logic, gate: NamedGate, inputs: list[int]) -> int:
    if gate.kind == "not":
        return -inputs[0]
    if gate.kind == "xor":
        return reduce(logic.differ, inputs, FALSE)
    return logic.at_least(gate.needed, inputs)
