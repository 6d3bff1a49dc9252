"""oxidd's managers. Each starts two threads, so the many small modules share one, and only a large job gets its own."""

from oxidd.bcdd import BCDDManager

SMALL = 1 << 16
_SHARED_LEVELS = 500


class Managers:
    def __init__(self) -> None:
        self._shared: BCDDManager | None = None

    def get(self, capacity: int, levels: int) -> BCDDManager:
        if capacity > SMALL or levels > _SHARED_LEVELS:
            manager = _new(capacity)
        else:
            manager = self._shared = self._shared or _new(capacity)
            if manager.num_inner_nodes() > capacity // 8:
                manager.gc()
        if (missing := levels - manager.num_vars()) > 0:
            manager.add_vars(missing)
        return manager


def _new(capacity: int) -> BCDDManager:
    return BCDDManager(capacity, capacity // 4, 1)
