"""oxidd's managers: a small one that the many small modules share, and a new one for each large job."""

from typing import Generic, TypeVar

from oxidd.bcdd import BCDDManager
from oxidd.zbdd import ZBDDManager

from limphome.analysis.trees.limits import Budget

SMALL = 1 << 16
_SHARED_LEVELS = 500

_Manager = TypeVar("_Manager", BCDDManager, ZBDDManager)


class Managers(Generic[_Manager]):
    def __init__(self, kind: type[_Manager], budget: Budget) -> None:
        self._kind: type[_Manager] = kind
        self._budget = budget
        self._shared: _Manager | None = None

    def capacities(self, *wanted: int) -> list[int]:
        """Those of the wanted capacities that the budget allows, and last all of the budget."""
        return [*(capacity for capacity in wanted if capacity < self._budget.nodes), self._budget.nodes]

    def get(self, capacity: int, levels: int) -> _Manager:
        # A ZBDD manager keeps a node for each level, and ends the process if it cannot.
        if capacity < 4 * levels:
            raise MemoryError
        if capacity > SMALL or levels > _SHARED_LEVELS:
            manager = self._kind(capacity, capacity // 4, 1)
            manager.add_vars(levels)
            return manager
        if self._shared is None:
            self._shared = self._kind(capacity, capacity // 4, 1)
        elif self._shared.num_inner_nodes() > capacity // 8:
            self._shared.gc()
        if (missing := levels - self._shared.num_vars()) > 0:
            self._shared.add_vars(missing)
        return self._shared
