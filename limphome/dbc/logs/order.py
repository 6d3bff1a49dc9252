"""Putting a log's frames in the order of time, while each channel's frames keep the order of the file."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from typing import Any

from limphome.dbc.frames import Frame
from limphome.dbc.logs.cells import MAX_TIME_US
from limphome.dbc.logs.tally import Batch, Tally

# Loggers mix their channels out of order by less than this. A longer step back is a clock that has restarted.
MAX_REORDERING_US = 1_000_000
# More than several saturated buses carry in that time.
_MAX_FRAMES_WAITING = 50_000
_MAX_CLOCKS = 1000


def in_order(batches: Iterable[Batch], tally: Tally) -> Iterator[Iterator[Frame]]:
    window = _Window(tally)
    for batch in batches:
        if batch.times_us:
            window.add(batch)
            yield window.take(window.settled())
    yield window.take(None)


class _Window:
    """The latest frames, by column, which frames that are yet to be read may have to precede."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._times_us: list[int] = []
        self._channels: list[str] = []
        self._columns: tuple[list[Any], ...] = (self._times_us, self._channels, [], [])
        self._shifts_us: dict[str, int] = {}
        self._latest_us = self._taken_us = -2 * MAX_TIME_US

    def add(self, batch: Batch) -> None:
        times_us = batch.times_us
        ordered = not self._shifts_us and times_us[0] >= self._latest_us and times_us == sorted(times_us)
        if not ordered:
            times_us = self._forwards(batch)
        start = bisect_right(self._times_us, times_us[0] if ordered else min(times_us))
        for column, more in zip(self._columns, (times_us, *batch[1:]), strict=True):
            column.extend(more)
        if not ordered:
            order = sorted(range(start, len(self._times_us)), key=self._times_us.__getitem__)
            for column in self._columns:
                column[start:] = list(map(column.__getitem__, order))
        self._latest_us = self._times_us[-1]

    def settled(self) -> int:
        """How many frames need wait no longer."""
        old = bisect_left(self._times_us, self._latest_us - MAX_REORDERING_US)
        return max(old, len(self._times_us) - _MAX_FRAMES_WAITING)

    def take(self, count: int | None) -> Iterator[Frame]:
        times_us, channels, frame_ids, payloads = (column[:count] for column in self._columns)
        for column in self._columns:
            del column[:count]
        if times_us:
            self._taken_us = times_us[-1]
        return zip(times_us, channels, frame_ids, payloads, strict=True)

    def _forwards(self, batch: Batch) -> list[int]:
        """The batch's times, with none before the last of its own channel."""
        if len(self._shifts_us) > _MAX_CLOCKS:
            self._shifts_us.clear()
        last_us = dict(zip(self._channels, self._times_us, strict=True))
        latest_us, kept = self._latest_us, []
        for written_us, channel in zip(batch.times_us, batch.channels, strict=True):
            time_us = written_us + self._shifts_us.get(channel, 0)
            if time_us < latest_us - MAX_REORDERING_US:
                self._tally.restarts += 1
                self._shifts_us[channel] = latest_us - written_us
                time_us = latest_us
            elif time_us < (floor_us := last_us.get(channel, self._taken_us)):
                self._tally.held_frames += 1
                time_us = floor_us
            elif time_us > latest_us:
                latest_us = time_us
            last_us[channel] = time_us
            kept.append(time_us)
        return kept
