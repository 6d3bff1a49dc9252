"""Simulated time. What is due is kept as data, so that it can be copied; a simpy process only wakes it."""

from collections.abc import Callable, Generator, Mapping
from heapq import heapify, heappop, heappush
from typing import Any

import simpy

# What is due at the same microsecond happens in this order. The nodes take the ranks from NODES on.
FAULTS = 0
DELIVERY = 1
NODES = 2
ARBITRATION = 1 << 28
TRACING = ARBITRATION + 1


class Scheduler:
    def __init__(self) -> None:
        self.now_us = 0
        self._due: list[tuple[int, int, int, Callable[..., None], tuple[Any, ...]]] = []
        self._entered = 0

    def at(self, time_us: int, rank: int, action: Callable[..., None], arguments: tuple[Any, ...] = ()) -> None:
        self._entered += 1
        heappush(self._due, (time_us, rank, self._entered, action, arguments))

    def move(self, times_us: Mapping[int, int]) -> None:
        """Give what is due at these ranks new times."""
        self._due[:] = [(times_us.get(entry[1], entry[0]), *entry[1:]) for entry in self._due]
        heapify(self._due)

    def run(self, until_us: int) -> None:
        """Do all that is due before `until_us`."""
        if self._due and self._due[0][0] < until_us:
            failures: list[BaseException] = []
            environment = simpy.Environment(self.now_us)
            environment.process(self._wake(environment, until_us, failures))
            environment.run()
            if failures:
                raise failures[0]
        self.now_us = max(self.now_us, until_us)

    def _wake(
        self, environment: simpy.Environment, until_us: int, failures: list[BaseException]
    ) -> Generator[simpy.Event, None, None]:
        due = self._due
        try:
            while due and (now_us := due[0][0]) < until_us:
                yield environment.timeout(now_us - self.now_us)
                self.now_us = now_us
                while due and due[0][0] == now_us:
                    _, _, _, action, arguments = heappop(due)
                    action(*arguments)
        except BaseException as failure:  # simpy would raise a copy, which not every exception allows
            failures.append(failure)
