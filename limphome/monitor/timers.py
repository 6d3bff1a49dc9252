"""Finding the timeouts that have run out, without a look at each of them in every call.

A frame restarts no timer: it only notes its tick. A *sweep* of a group of timers judges those that have run out, and
works out the earliest tick at which another can. Until then the group is left alone.
"""

from .ticks import TICK_MASK

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from .protocols import Timer

# So that one deadline does not cost a look at all the others.
_GROUP_SIZE = 24
# No group waits for longer than this, and the tick that their waits count from is moved up as often.
_LONGEST_WAIT_TICKS = 1 << 27


class Timers:
    """Each of `families` has timers that must share a group. Within one tick, all are judged in the order given.

    Nothing can run out for `quiet_ticks` after `base_tick`. Below 0, the next call sweeps every group.
    """

    def __init__(self, families: "Sequence[Sequence[Timer]]") -> None:
        self._groups: list[list[Timer]] = []
        for index in range(len(families)):
            if index % _GROUP_SIZE == 0:
                self._groups.append([])
            for timer in families[index]:
                timer.timer_group = len(self._groups) - 1
                self._groups[-1].append(timer)
        self._waits = [0] * len(self._groups)  # as `quiet_ticks`, for each group
        self.base_tick = 0
        self.quiet_ticks = -1
        self.slack_ticks = 0

    def wake(self, group: int, now: int) -> None:
        """The group has a new deadline, so sweep it at the next tick."""
        self._waits[group] = (now - self.base_tick) & TICK_MASK
        self.quiet_ticks = min(self.quiet_ticks, self._waits[group])

    def wake_all(self) -> None:
        """Sweep every group in the next call, at that call's tick."""
        self.quiet_ticks = -1

    def wait_from(self, now: int, ticks: int) -> None:
        self.base_tick = now
        self.quiet_ticks = ticks
        for group in range(len(self._waits)):
            self._waits[group] = ticks

    def expire(self, now: int, state: object, on_rebase: "Callable[[int], None]") -> None:
        """Sweep each group at every tick at which it fell due, up to `now`.

        The timers are handed `state`. `on_rebase` is called with the tick each time that the base tick is moved up.
        """
        waits = self._waits
        if self.quiet_ticks < 0:
            self.wait_from(now, -1)
        while True:
            self.quiet_ticks = wait_ticks = min(waits)
            behind_ticks = ((now - self.base_tick) & TICK_MASK) - wait_ticks - 1
            if behind_ticks < 0:
                return
            due = (now - behind_ticks) & TICK_MASK
            if wait_ticks >= _LONGEST_WAIT_TICKS:
                self.base_tick = due
                for group in range(len(waits)):
                    waits[group] -= wait_ticks + 1
                on_rebase(due)
            else:
                group = waits.index(wait_ticks)
                waits[group] = wait_ticks + 1 + self._sweep(group, due, behind_ticks, state)

    def _sweep(self, group: int, now: int, behind_ticks: int, state: object) -> int:
        quiet_ticks, slack_ticks = _LONGEST_WAIT_TICKS, self.slack_ticks
        for timer in self._groups[group]:
            left_ticks = timer.sweep(now, slack_ticks, behind_ticks, state)
            if left_ticks < quiet_ticks:
                quiet_ticks = left_ticks
        return quiet_ticks
