"""From a formula to one binary decision diagram (BDD) for each of its modules."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

from oxidd.bcdd import BCDDFunction, BCDDManager

from limphome.analysis.trees.diagram import Diagram, copied
from limphome.analysis.trees.limits import Budget
from limphome.analysis.trees.logic import TRUE, Logic, Threshold, input_uses
from limphome.analysis.trees.modules import Module, Order, split, variable_order
from limphome.analysis.trees.simplify import simplified

_SMALL = 1 << 16
_SHARED_LEVELS = 500
# No order suits every tree, and a bad one costs a thousand times more. So each gets a try with a growing
# number of nodes, and a failed try costs less than the next.
_TRIES: tuple[tuple[Order, int], ...] = (
    ("small first", _SMALL),
    ("shared first", 1 << 19),
    ("gates first", 1 << 22),
    ("small first", 1 << 21),
    ("large first", 1 << 30),
)
_FRUGAL_FROM = 1 << 22

# An event's name, or the index of an earlier part.
Variable = str | int


@dataclass(frozen=True)
class ModuleDiagram:
    """A module's diagram, complemented if need be so that it is false while no event has occurred."""

    variables: list[Variable]
    diagram: Diagram
    monotone: bool = True

    def weights(self, events: Mapping[str, float], parts: list[tuple[float, float]]) -> tuple[list[float], list[float]]:
        """By level, the probability that the variable is true and that it is false."""
        pairs = [parts[v] if isinstance(v, int) else (events[v], 1 - events[v]) for v in self.variables]
        return [pair[0] for pair in pairs], [pair[1] for pair in pairs]


@dataclass(frozen=True)
class Solved:
    """The last part is the top. If `inverted`, the formula is its complement: true while no event has occurred."""

    parts: list[ModuleDiagram]
    inverted: bool

    def probabilities(self, events: Mapping[str, float]) -> list[tuple[float, float]]:
        """The probability of each part, and that of its complement, which 1 - p could round to nothing."""
        found: list[tuple[float, float]] = []
        for part in self.parts:
            high, low = part.weights(events, found)
            true = min(part.diagram.weighted(high, low)[part.diagram.root], 1.0)
            false = 1 - true if true < 0.99 else part.diagram.weighted(high, low, terminal=0)[part.diagram.root]
            found.append((true, false))
        return found

    def probability(self, events: Mapping[str, float]) -> float:
        return self.probabilities(events)[-1][self.inverted]


class Managers:
    """oxidd's managers. Each starts two threads, so the many small modules share one, and a large job gets its own."""

    def __init__(self) -> None:
        self._shared: BCDDManager | None = None

    def get(self, capacity: int, levels: int) -> BCDDManager:
        if capacity > _SMALL or levels > _SHARED_LEVELS:
            manager = BCDDManager(capacity, capacity // 4, 1)
        else:
            manager = self._shared = self._shared or BCDDManager(capacity, capacity // 4, 1)
            if manager.num_inner_nodes() > capacity // 8:
                manager.gc()
        if (missing := levels - manager.num_vars()) > 0:
            manager.add_vars(missing)
        return manager


def solved(logic: Logic, root: int, budget: Budget, managers: Managers | None = None) -> Solved:
    root = simplified(logic, root)
    if abs(root) in logic.gates:
        modules = split(logic, abs(root))
    else:
        modules = [Module(0, {0: Threshold(1, () if abs(root) == TRUE else (abs(root),))})]
        root = -root if abs(root) == TRUE else root
    builder = _Builder(logic.names, budget, managers or Managers())
    for module in modules:
        builder.add(module)
    return Solved(builder.parts, builder.inverted[modules[-1].root] != (root < 0))


class _Builder:
    def __init__(self, names: Mapping[int, str], budget: Budget, managers: Managers) -> None:
        self.parts: list[ModuleDiagram] = []
        # By a module's root: whether its part is the complement, and the variable that stands for that part.
        self.inverted: dict[int, bool] = {}
        self._variables: dict[int, Variable] = dict(names)
        self._budget = budget
        self._managers = managers
        self._tries = dict.fromkeys((order, min(capacity, budget.nodes)) for order, capacity in _TRIES)
        self._stored_nodes = 0

    def add(self, module: Module) -> None:
        inverted = self._value_at_rest(module)
        for order, capacity in self._tries:
            leaves = variable_order(module, order)
            with suppress(MemoryError):
                diagram = self._diagram(module, leaves, capacity, inverted)
                break
        else:
            raise MemoryError
        self._stored_nodes += len(diagram)
        if self._stored_nodes > self._budget.nodes:
            raise MemoryError
        self.parts.append(
            ModuleDiagram([self._variables[leaf] for leaf in leaves], diagram, self._monotone(module, inverted))
        )
        self.inverted[module.root] = inverted
        self._variables[module.root] = len(self.parts) - 1

    def _value_at_rest(self, module: Module) -> bool:
        values: dict[int, bool] = {}
        for number, (k, inputs) in module.gates.items():
            values[number] = sum(values.get(abs(i), self.inverted.get(abs(i), False)) == (i > 0) for i in inputs) >= k
        return values[module.root]

    def _monotone(self, module: Module, inverted: bool) -> bool:
        """Whether no variable stands under an odd number of negations."""
        reached = {(module.root, inverted)}
        for number, gate in reversed(module.gates.items()):
            for negated in (False, True):
                if (number, negated) in reached:
                    reached.update((abs(literal), negated != (literal < 0)) for literal in gate.inputs)
        return all(odd == self.inverted.get(number, False) for number, odd in reached if number not in module.gates)

    def _diagram(self, module: Module, leaves: list[int], capacity: int, inverted: bool) -> Diagram:
        manager = self._managers.get(capacity, len(leaves))
        functions: dict[int, BCDDFunction] = {}
        for level, leaf in enumerate(leaves):
            variable = self._variables[leaf]
            never = isinstance(variable, int) and self.parts[variable].diagram.root == 0
            function = manager.false() if never else manager.var(level)
            functions[leaf] = ~function if self.inverted.get(leaf) else function
        # Collecting garbage lets more fit but takes long, so the quick tries do without.
        frugal = capacity >= min(_FRUGAL_FROM, self._budget.nodes)
        uses = input_uses(module.gates.values())
        collect_at = capacity // 2

        def choose(condition: BCDDFunction, then: BCDDFunction, otherwise: BCDDFunction) -> BCDDFunction:
            nonlocal collect_at
            self._budget.check_time()
            if frugal:
                # oxidd's own collector runs beside the work, so on a busy machine it comes too late.
                if manager.approx_num_inner_nodes() < collect_at:
                    with suppress(MemoryError):
                        return condition.ite(then, otherwise)
                manager.gc()
                collect_at = max(capacity // 2, manager.num_inner_nodes() + capacity // 4)
            return condition.ite(then, otherwise)

        for number, (k, literals) in module.gates.items():
            inputs = [functions[literal] if literal > 0 else ~functions[-literal] for literal in literals]
            # From the bottom up, each step mostly adds nodes on top of what there is.
            inputs.sort(key=lambda function: -(function.node_level() or 0))
            at_least = [manager.true()] + [manager.false()] * k
            for done, function in enumerate(inputs, 1):
                for count in range(min(k, done), max(0, k - 1 - len(inputs) + done), -1):
                    at_least[count] = choose(function, at_least[count - 1], at_least[count])
            functions[number] = at_least[k]
            if frugal:
                for used in map(abs, literals):
                    uses[used] -= 1
                    if not uses[used]:
                        del functions[used]
        top = functions[module.root]
        return copied(~top if inverted else top, manager.true(), len(leaves), self._budget)
