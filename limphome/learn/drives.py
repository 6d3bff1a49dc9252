"""Sharing the logs out into parts, each of which can test what was learned from the others."""

from bisect import bisect_right
from itertools import pairwise

from limphome.learn.ignition import Ignition
from limphome.learn.logs import Logs

_MAX_PARTS = 32


class Drives:
    """A drive begins with each log, after each pause, and each time the ignition comes on again.

    Each drive is a part, or several in a row if there are many. One that is most of the time is `halved`.
    """

    def __init__(self, logs: Logs, ignition: Ignition | None) -> None:
        restarts_us = ignition.restarts_us if ignition else []
        starts_us = sorted([*(stretch.first_us for stretch in logs.stretches), *restarts_us])
        spans_us = [
            (from_us, min(next_us, logs.stretch_at(from_us).last_us))
            for from_us, next_us in pairwise([*starts_us, logs.stretches[-1].last_us])
        ]
        self.count = len(starts_us)
        from_us, to_us = max(spans_us, key=lambda span: span[1] - span[0])
        self.halved = 3 * (to_us - from_us) >= 2 * logs.duration_us
        self._starts_us = starts_us[:: -(-self.count // _MAX_PARTS)]
        if self.halved:
            self._starts_us = sorted([*self._starts_us, (from_us + to_us) // 2])

    def part_at(self, time_us: int) -> tuple[int, float]:
        """Its number, and the time at which the next one begins."""
        later = bisect_right(self._starts_us, time_us)
        return later - 1, self._starts_us[later] if later < len(self._starts_us) else float("inf")
