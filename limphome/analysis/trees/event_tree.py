"""Event trees: after an initiating event, each barrier works or fails, and every path ends in an outcome."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from limphome.analysis.trees.bdd import Managers, solved
from limphome.analysis.trees.limits import Budget, Limits, within
from limphome.analysis.trees.logic import Logic
from limphome.analysis.trees.tree import ElementError, FaultTree, listed, lowered
from limphome.errors import unknown

MAX_BRANCHES = 2048
MAX_BARRIERS_ON_A_PATH = 100

# Each barrier on the way, and whether it failed.
Path = tuple[tuple[str, bool], ...]


@dataclass(frozen=True)
class Barrier:
    """`failure` is a probability or a name in the fault tree. `works` and `fails` are a barrier or an outcome."""

    failure: float | str
    works: str
    fails: str


@dataclass(frozen=True)
class Branch:
    """One path, with each barrier and whether it failed. `value` is its share of the initiator's value."""

    path: Path
    outcome: str
    value: float


class EventTree:
    """`initiator` is a probability, or with `per_hour` a frequency, and so are the results.

    Paths start at the first barrier. Barriers that are gates of `tree` may share basic events, and stay exact.
    """

    def __init__(
        self,
        initiator: float,
        barriers: Mapping[str, Barrier],
        outcomes: Sequence[str],
        *,
        tree: FaultTree | None = None,
        name: str = "initiator",
        per_hour: bool = False,
    ) -> None:
        self.name = name
        self.per_hour = per_hour
        self.initiator = initiator
        self.barriers = dict(barriers)
        self.outcomes = tuple(dict.fromkeys(outcomes))
        self.notes = list(tree.notes) if tree else []
        self._tree = tree
        if not (0 <= initiator < math.inf and (per_hour or initiator <= 1)):
            raise ElementError(f"{initiator:g} is no {'frequency' if per_hour else 'probability'}", None)
        if not barriers:
            raise ElementError("there is no barrier", None)
        known = {*barriers, *outcomes}
        for step, barrier in barriers.items():
            self._check(step, barrier, known)
        self._paths = self._walk()
        reached = {name for path, _ in self._paths for name, _ in path}
        if lost := [name for name in barriers if name not in reached]:
            raise ElementError(f"no path leads to {listed(lost)}", lost[0])

    def branches(self, limits: Limits | None = None) -> list[Branch]:
        """Every path, those on which a barrier works first. The values add up to the initiator's."""
        managers = Managers()

        def compute(budget: Budget) -> list[Branch]:
            return [self._branch(path, outcome, budget, managers) for path, outcome in self._paths]

        return within(limits or Limits(), "the branches", compute)

    def totals(self, branches: Sequence[Branch]) -> dict[str, float]:
        """The sum of the branches for each outcome."""
        values: dict[str, list[float]] = {outcome: [] for outcome in self.outcomes}
        for branch in branches:
            values[branch.outcome].append(branch.value)
        return {outcome: math.fsum(parts) for outcome, parts in values.items()}

    def _check(self, name: str, barrier: Barrier, known: set[str]) -> None:
        problem, failure, tree = None, barrier.failure, self._tree
        if name in self.outcomes:
            problem = "is both a barrier and an outcome"
        elif missing := [step for step in (barrier.works, barrier.fails) if step not in known]:
            problem = f"leads to the {unknown('barrier or outcome', missing[0], sorted(known))}"
        elif not isinstance(failure, str):
            problem = None if 0 <= failure <= 1 else f"has the probability {failure:g}, which is not in 0 to 1"
        elif tree is None:
            problem = "names a gate, but no fault tree is given"
        elif failure not in tree.gates and failure not in tree.events:
            problem = f"has the {unknown('gate', failure, tree.gates)}"
        if problem:
            raise ElementError(f'"{name}" {problem}', name)

    def _walk(self) -> list[tuple[Path, str]]:
        paths: list[tuple[Path, str]] = []
        pending: list[tuple[Path, str]] = [((), next(iter(self.barriers)))]
        while pending:
            path, name = pending.pop()
            if name not in self.barriers:
                paths.append((path, name))
                continue
            if name in (passed := [step for step, _ in path]):
                raise ElementError(f"there is a cycle: {listed([*passed[passed.index(name) :], name], ' -> ')}", name)
            if len(path) >= MAX_BARRIERS_ON_A_PATH or len(paths) + len(pending) + 2 > MAX_BRANCHES:
                limit = f"{MAX_BRANCHES:,} branches and {MAX_BARRIERS_ON_A_PATH} barriers on a path"
                raise ElementError(f"the event tree is past the limits of {limit}", None)
            barrier = self.barriers[name]
            pending += [((*path, (name, True)), barrier.fails), ((*path, (name, False)), barrier.works)]
        return paths

    def _branch(self, path: Path, outcome: str, budget: Budget, managers: Managers) -> Branch:
        value = self.initiator
        linked: list[tuple[str, bool]] = []
        for name, failed in path:
            if isinstance(failure := self.barriers[name].failure, str):
                linked.append((failure, failed))
            else:
                value *= failure if failed else 1 - failure
        if self._tree and linked:
            logic = Logic()
            literals = lowered(self._tree, logic, *(gate for gate, _ in linked))
            root = logic.all_of(literals[gate] if failed else -literals[gate] for gate, failed in linked)
            value *= solved(logic, root, budget, managers).probability(self._tree.probabilities)
        return Branch(path, outcome, value)
