"""Reading a little ahead in a stream of frames."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator

from limphome.canlog.tally import Batch

FRAMES_AHEAD = 5000


class Lookahead:
    """Gives batches that are not empty. The first has `FRAMES_AHEAD` frames or more, if the log is that long."""

    def __init__(self, batches: Iterable[Batch]) -> None:
        self._source = (batch for batch in batches if batch.times_us)
        self._peeked: deque[Batch] = deque()

    def __iter__(self) -> Iterator[Batch]:
        yield from self._head()
        while batch := self._peeked.popleft() if self._peeked else next(self._source, None):
            yield batch

    def following(self, batch: Batch, index: int) -> Iterator[tuple[int, str]]:
        """The times and channels of up to `FRAMES_AHEAD` frames after a place in the latest batch."""
        rest = ((batch.times_us[at], batch.channels[at]) for at in range(index + 1, len(batch.times_us)))
        later = (pair for each in self._peek() for pair in zip(each.times_us, each.channels, strict=True))
        return itertools.islice(itertools.chain(rest, later), FRAMES_AHEAD)

    def _head(self) -> Iterator[Batch]:
        columns: tuple[list[int], list[str], list[int], list[bytes]] = ([], [], [], [])
        for batch in self._source:
            for column, more in zip(columns, batch, strict=True):
                column.extend(more)  # type: ignore[attr-defined]
            if len(columns[0]) >= FRAMES_AHEAD:
                break
        if columns[0]:
            yield Batch(*columns)

    def _peek(self) -> Iterator[Batch]:
        yield from tuple(self._peeked)
        for batch in self._source:
            self._peeked.append(batch)
            yield batch
