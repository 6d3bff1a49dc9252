"""Spreading batches of jobs over worker processes on this machine."""

import os
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from queue import Empty, SimpleQueue

from limphome.campaign.process import WorkerProcess
from limphome.campaign.sources import Opened, Source
from limphome.campaign.worker import Answer, Job

_POLL_S = 0.1


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class LocalPool:
    def __init__(self, source: Source, size: int, timeout_s: float) -> None:
        self.size = size  # how many batches run at once
        self._workers = [WorkerProcess(source, timeout_s) for _ in range(size)]

    def open(self) -> Opened:
        # Two load side by side; the others start when there is work for them.
        for worker in self._workers[:2]:
            worker.start()
        opened = self._workers[0].open()
        for worker in self._workers:
            worker.inputs = opened.inputs
        return opened

    def run(self, batches: Sequence[Sequence[Job]]) -> Iterator[Sequence[Answer]]:
        """The answers as they come, in any order. An empty list comes now and then while there are none."""
        came: SimpleQueue[Answer | Exception | None] = SimpleQueue()
        workers = self._workers[: len(batches)]
        waiting = deque([*batches, *[()] * len(workers)])  # an empty batch tells a worker that none is left
        for worker in workers:
            threading.Thread(target=_feed, args=(worker, waiting, came), daemon=True).start()
        busy = len(workers)
        while busy:
            try:
                # Windows delivers no Ctrl-C to a wait without an end.
                item = came.get(timeout=_POLL_S)
            except Empty:
                yield ()
                continue
            if isinstance(item, Exception):
                raise item
            if item is None:
                busy -= 1
            else:
                yield (item,)

    def close(self) -> None:
        for worker in self._workers:
            worker.close()


def _feed(worker: WorkerProcess, waiting: deque[Sequence[Job]], came: SimpleQueue[Answer | Exception | None]) -> None:
    try:
        while batch := waiting.popleft():
            for answer in worker.run(batch):
                came.put(answer)
    except Exception as error:
        came.put(error)
    came.put(None)
