"""Putting a log's frames in the order of time, while each channel's frames keep the order of the file."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import compress
from operator import eq
from pathlib import Path
from typing import Any

from limphome.canlog.clocks import MAX_REORDERING_US, NEVER_US, Clocks
from limphome.canlog.frames import Frame, format_id
from limphome.canlog.lookahead import Lookahead
from limphome.canlog.tally import FrameBatch, Tally
from limphome.canlog.times import RUNS_BACKWARDS, require_clock, seconds
from limphome.errors import InputError

# More than several saturated buses carry in `MAX_REORDERING_US`.
_MAX_FRAMES_WAITING = 50_000
# For the lines that a logger still owes when the traffic resumes after a pause.
_MIN_FRAMES_WAITING = 500
# So many frames of one id at one time are no burst, but a clock that stands still.
_STANDSTILL_FRAMES = 20
_FEW_FRAMES = 100


def in_order(batches: Iterable[FrameBatch], path: Path, tally: Tally) -> Iterator[Iterator[Frame]]:
    ahead = Lookahead(batches)
    clocks, window, frames = Clocks(ahead, path, tally), _Window(path, tally), 0
    shift_us = 0
    for batch in ahead:
        if not frames:
            require_clock(batch, path, tally)
        if clocks.take_as_written(batch):
            window.append(batch)
        else:
            times_us = clocks.corrected(batch)
            shift_us = (times_us[-1] - batch.times_us[-1]) * bool(tally.shifts)
            window.merge(batch._replace(times_us=times_us))
        if not frames:
            first_us = window.times_us[0]
            tally.start_us = first_us if clocks.are_several else tally.margins.start_us(first_us)
        frames += len(batch.times_us)
        yield window.take(window.settled(MAX_REORDERING_US + 2 * clocks.lag_us))
    if tally.held_frames > max(frames * 0.9, _FEW_FRAMES):
        raise InputError(f"{RUNS_BACKWARDS}. Or it has delta times; {tally.delta_advice}", path)
    clocks.finish()
    if frames:
        last_us = window.times_us[-1]
        tally.end_us = last_us if clocks.are_several else tally.margins.end_us(last_us, shift_us)
    yield window.take(None)


class _Window:
    """The latest frames, by column, which frames that are yet to be read may have to precede."""

    def __init__(self, path: Path, tally: Tally) -> None:
        self._path, self._tally = path, tally
        self.times_us: list[int] = []
        self._channels: list[str] = []
        self._frame_ids: list[int] = []
        self._columns: tuple[list[Any], ...] = (self.times_us, self._channels, self._frame_ids, [])
        self._taken_us = NEVER_US

    def append(self, batch: FrameBatch) -> None:
        start = len(self.times_us)
        self._extend(batch)
        self._look_for_standstill(start)

    def merge(self, batch: FrameBatch) -> None:
        earliest_us = min(batch.times_us)
        if earliest_us < self._taken_us:
            channel = batch.channels[batch.times_us.index(earliest_us)]
            raise InputError(
                f'channel "{channel}" is written {seconds(self.times_us[-1] - earliest_us)} behind another. If they '
                "share a clock, sort the lines by time; if each has a clock of its own, check each from its own file",
                self._path,
            )
        start = bisect_right(self.times_us, earliest_us)
        self._extend(batch)
        order = sorted(range(start, len(self.times_us)), key=self.times_us.__getitem__)
        for column in self._columns:
            column[start:] = list(map(column.__getitem__, order))
        self._look_for_standstill(start)

    def settled(self, wait_us: int) -> int:
        """How many frames need wait no longer."""
        count, old = len(self.times_us), bisect_left(self.times_us, self.times_us[-1] - wait_us)
        return max(min(old, count - _MIN_FRAMES_WAITING), count - _MAX_FRAMES_WAITING, 0)

    def take(self, count: int | None) -> Iterator[Frame]:
        times_us, channels, frame_ids, payloads = (column[:count] for column in self._columns)
        for column in self._columns:
            del column[:count]
        if times_us:
            self._taken_us = times_us[-1]
        return zip(times_us, channels, frame_ids, payloads, strict=True)

    def _extend(self, batch: FrameBatch) -> None:
        for column, more in zip(self._columns, batch, strict=True):
            column.extend(more)

    def _look_for_standstill(self, start: int) -> None:
        if self._tally.guesses:
            return
        # One sample in half a standstill's length is enough to meet it twice.
        sample_us = self.times_us[max(start - _STANDSTILL_FRAMES, 0) :: _STANDSTILL_FRAMES // 2]
        for time_us in dict.fromkeys(compress(sample_us, map(eq, sample_us, sample_us[1:]))):
            run = slice(bisect_left(self.times_us, time_us), bisect_right(self.times_us, time_us))
            frame_ids = self._frame_ids[run]
            if len(frame_ids) - len(set(frame_ids)) < _STANDSTILL_FRAMES - 1:
                continue
            (_, frame_id), count = Counter(zip(self._channels[run], frame_ids, strict=True)).most_common(1)[0]
            if count >= _STANDSTILL_FRAMES:
                frames = f"{_STANDSTILL_FRAMES} or more frames of {format_id(frame_id)}"
                self._tally.guesses.append(f"the clock stands still: {frames} have the time {seconds(time_us)}")
                return
