"""Reading a little ahead in a stream of frames."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator

from limphome.canlog.tally import FrameBatch

FRAMES_AHEAD = 5000


class Lookahead:
    """Gives batches that are not empty. The first has `FRAMES_AHEAD` frames or more, if the log is that long."""

    def __init__(self, batches: Iterable[FrameBatch]) -> None:
        self._source = (batch for batch in batches if batch.times_us)
        self._peeked: deque[FrameBatch] = deque()

    def __iter__(self) -> Iterator[FrameBatch]:
        yield from self._head()
        while batch := self._peeked.popleft() if self._peeked else next(self._source, None):
            yield batch

    def following(self, batch: FrameBatch, index: int) -> Iterator[tuple[int, str]]:
        """The times and channels of up to `FRAMES_AHEAD` frames after a place in the latest batch."""
        rest = ((batch.times_us[at], batch.channels[at]) for at in range(index + 1, len(batch.times_us)))
        later = (pair for each in self._peek() for pair in zip(each.times_us, each.channels, strict=True))
        return itertools.islice(itertools.chain(rest, later), FRAMES_AHEAD)

    def _head(self) -> Iterator[FrameBatch]:
        columns: tuple[list[int], list[str], list[int], list[bytes]] = ([], [], [], [])
        for batch in self._source:
            for column, more in zip(columns, batch, strict=True):
                column.extend(more)  # type: ignore[attr-defined]
            if len(columns[0]) >= FRAMES_AHEAD:
                break
        if columns[0]:
            yield FrameBatch(*columns)

    def _peek(self) -> Iterator[FrameBatch]:
        yield from tuple(self._peeked)
        for batch in self._source:
            self._peeked.append(batch)
            yield batch
