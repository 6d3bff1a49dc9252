"""One time line for a log whose clocks may wrap, restart, or differ from channel to channel."""

import itertools
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from limphome.canlog.formats.cells import MAX_TIME_US
from limphome.canlog.lookahead import Lookahead
from limphome.canlog.tally import FrameBatch, Tally
from limphome.canlog.times import seconds
from limphome.errors import InputError

# Loggers mix their channels out of order by less than this. A longer step back is a clock that has restarted.
MAX_REORDERING_US = 1_000_000
# Drivers stamp sent and received frames out of order by less than this.
MAX_JITTER_US = 5000
NEVER_US = -4 * MAX_TIME_US

# More than the delay of an adapter on USB.
_LEAST_OFFSET_US = 50_000
_MAX_CLOCKS_COMPARED = 32
# Searching a batch for each of so many channels is quicker than making a set of its channels.
_FEW_CLOCKS = 4
_MAX_STRAY_FRAMES = 50
_HOUR_US = 3600 * 10**6
_YEAR_US = 365 * 24 * _HOUR_US
# Fields of a time of day, and counters of microseconds, of tens of them and of milliseconds.
_PERIODS_US = (10**6, 60 * 10**6, 1000 << 16, 1 << 31, _HOUR_US, 1 << 32, 10 << 32, 12 * _HOUR_US, 24 * _HOUR_US)
# A clock that restarts is all but never this close to the end of a long period.
_SURE_WRAP_GAP_US = 2_000_000

_Following = Iterable[tuple[int, str]]


@dataclass(slots=True)
class _Clock:
    """A channel's. Times that are `written` are the file's, and the others are on the time line."""

    channel: str
    shift_us: int
    joined_us: int  # how much of `Clocks._joined_us` is in the shift
    lowest_written_us: int
    last_written_us: int
    first_us: int
    last_us: int
    longest_gap_us: int = 0  # between its first frames
    delay_us: int = 0  # by how much its lines steadily trail the others, where that was taken as the logger's delay


class Clocks:
    """Gives each batch its times on the time line, where none lies before the last one of its own channel."""

    def __init__(self, ahead: Lookahead, path: Path, tally: Tally) -> None:
        self.lag_us = 0  # the most that a frame was behind an earlier line, where that is more than loggers do
        self.are_several = False  # whether a channel has a clock of its own
        self._ahead, self._path, self._tally = ahead, path, tally
        self._clocks: dict[str, _Clock] = {}
        self._start_us = self._latest_us = self._previous_us = NEVER_US
        self._shifted = False
        self._joined_us = self._period_us = self._wraps = self._restarts = 0
        self._wraps_are_sure = True
        self._max_behind_us = MAX_REORDERING_US

    def take_as_written(self, batch: FrameBatch) -> bool:
        """The quick way, for a batch that is in order and holds nothing new. False if it is not such a batch."""
        times_us = batch.times_us
        if self._shifted or times_us[0] < self._latest_us or times_us != sorted(times_us):
            return False
        # Only the next batch can tell whether a jump at the end of this one lasts.
        if times_us[-1] - times_us[max(len(times_us) - 3, 0)] > MAX_REORDERING_US or len(times_us) < 3:
            return False
        if times_us[-1] - self._latest_us > _YEAR_US or len(self._clocks) < self._tally.channels:
            return False
        backwards = batch.channels[::-1]
        for channel in self._clocks.keys() & (backwards if len(self._clocks) > _FEW_CLOCKS else self._clocks):
            with suppress(ValueError):
                clock = self._clocks[channel]
                clock.last_us = clock.last_written_us = times_us[-1 - backwards.index(channel)]
        self._latest_us = self._previous_us = times_us[-1]
        return True

    def corrected(self, batch: FrameBatch) -> list[int]:
        clocks, times_us = self._clocks, list[int]()
        latest_us, max_behind_us = self._latest_us, self._max_behind_us
        for written_us, channel in zip(batch.times_us, batch.channels, strict=True):
            clock = clocks.get(channel)
            if not (
                clock
                and (time_us := written_us + clock.shift_us) >= clock.last_us
                and -max_behind_us <= time_us - latest_us <= max_behind_us
            ):
                self._latest_us, self._previous_us = latest_us, times_us[-1] if times_us else self._previous_us
                clock = clock or self._new_clock(channel, written_us, self._ahead.following(batch, len(times_us)))
                time_us = self._odd_time(clock, written_us, batch, len(times_us))
                max_behind_us = self._max_behind_us
            if time_us > latest_us:
                latest_us = time_us
            clock.last_us, clock.last_written_us = time_us, written_us
            times_us.append(time_us)
        self._latest_us, self._previous_us = latest_us, times_us[-1]
        return times_us

    def finish(self) -> None:
        """Report what only the whole log shows."""
        tally = self._tally
        if self._wraps:
            wrapped = f"times that the clock wraps, at {seconds(self._period_us)}: {self._wraps:,}"
            if self._wraps_are_sure:
                tally.warnings.append(wrapped)
            else:
                tally.guesses.append(f"{wrapped}. They are undone, but a silence of a whole period cannot be seen")
        if self._restarts:
            restarted = "steps back in time where the clock restarts or wraps, after which the log is joined on"
            tally.guesses.append(f"{restarted} with no gap: {self._restarts:,}")
        clocks = list(self._clocks.values())[:_MAX_CLOCKS_COMPARED]
        for pair in itertools.combinations(sorted(clocks, key=lambda clock: clock.first_us), 2):
            self._compare_spans(*pair)
        for clock in clocks:
            early_us = self._latest_us - clock.last_us
            if clock.delay_us and early_us > max(clock.delay_us / 2, clock.longest_gap_us):
                trails = f'channel "{clock.channel}" is {seconds(clock.delay_us)} behind the others, and ends early'
                tally.guesses.append(f"{trails}; it may have a clock of its own")
        if self.lag_us and any(self._latest_us - clock.last_us > MAX_REORDERING_US for clock in clocks):
            lags = f"a channel is written up to {seconds(self.lag_us)} behind another"
            tally.guesses.append(f"{lags}. They are merged by time, but may have a clock each")

    def _compare_spans(self, early: _Clock, late: _Clock) -> None:
        """Where lines do not alternate, two clocks show only in that one channel starts and ends later by as much."""
        offset_us, gap_us = late.first_us - early.first_us, max(early.longest_gap_us, late.longest_gap_us)
        length_us = min(clock.last_us - clock.first_us for clock in (early, late))
        if not (gap_us and offset_us > max(2 * gap_us, _LEAST_OFFSET_US) and length_us > 10 * gap_us):
            return
        if abs(late.last_us - early.last_us - offset_us) > min(2 * gap_us, offset_us / 10) + length_us / 1000:
            return
        problem = (
            f'channel "{late.channel}" starts and ends {seconds(offset_us)} after channel "{early.channel}", '
            "as if each had a clock of its own"
        )
        if self.lag_us or late.first_us - early.last_us > MAX_REORDERING_US:
            raise InputError(f"{problem}; record with one clock, or check each channel from its own file", self._path)
        self._tally.guesses.append(f"{problem}. The times are left as they are")

    def _new_clock(self, channel: str, written_us: int, following: _Following) -> _Clock:
        shifts_us = (clock.shift_us for clock in self._clocks.values())
        shift_us = min(shifts_us, key=lambda each: abs(written_us + each - self._previous_us), default=0)
        time_us = written_us + shift_us
        clock = _Clock(channel, shift_us, self._joined_us, written_us, written_us, time_us, time_us)
        if not self._clocks:
            self._start_us = self._latest_us = self._previous_us = time_us
        if len(self._clocks) < _MAX_CLOCKS_COMPARED:
            frames = list(following)
            own_us = [written_us, *_times_on(channel, frames)]
            clock.longest_gap_us = max((b - a for a, b in itertools.pairwise(own_us) if b > a), default=0)
            if self._clocks:
                self._align(clock, self._offset_us(clock, frames))
        self._clocks[channel] = clock
        return clock

    def _offset_us(self, new: _Clock, following: _Following) -> int:
        """How far a new channel's clock is ahead, as the places show where lines change to it and away from it."""
        steps_to_us, steps_away_us = [new.first_us - self._previous_us], list[int]()
        clocks = self._clocks | {new.channel: new}
        last_written_us = {channel: clock.last_written_us for channel, clock in clocks.items()}
        previous, previous_us = new, new.first_us
        for written_us, channel in following:
            if not (clock := clocks.get(channel)):
                continue
            if written_us < last_written_us[channel] - MAX_JITTER_US:
                break
            last_written_us[channel], time_us = written_us, written_us + clock.shift_us
            if (clock is new) != (previous is new):
                (steps_to_us if clock is new else steps_away_us).append(time_us - previous_us)
            previous, previous_us = clock, time_us
        if not steps_away_us:
            return 0
        # With lines in the order in which the frames came, the offset lies between these two. Channels that are
        # written in blocks, on one clock, have one of them near zero.
        low_us, high_us = sorted((min(steps_to_us), -min(steps_away_us)))
        back_us, forth_us = -min(steps_to_us + steps_away_us), max(min(steps_to_us), min(steps_away_us))
        if back_us < _LEAST_OFFSET_US or forth_us < back_us / 2:
            return 0
        if back_us <= MAX_REORDERING_US and len(steps_away_us) < 5:
            return 0
        return min(max(new.first_us - self._start_us, low_us), high_us)

    def _align(self, clock: _Clock, offset_us: int) -> None:
        if -MAX_REORDERING_US <= offset_us < 0 and clock.first_us > self._start_us - _LEAST_OFFSET_US:
            clock.delay_us = -offset_us
        elif offset_us:
            self.are_several = True
            self._shift(clock, -offset_us)
            clock.first_us = clock.last_us = clock.first_us - offset_us
            self._tally.shifts += 1
            self._tally.guesses.append(
                f'channel "{clock.channel}" has a clock of its own, about {seconds(abs(offset_us))} '
                f"{'ahead' if offset_us > 0 else 'behind'}. Its times are shifted to fit the order of the lines"
            )

    def _odd_time(self, clock: _Clock, written_us: int, batch: FrameBatch, index: int) -> int:
        """The time of a frame that steps back, jumps ahead, or is far behind another channel."""
        time_us = written_us + clock.shift_us
        if 0 < clock.last_us - time_us <= MAX_JITTER_US:
            return self._held(time_us, clock.last_us)
        missed_us, behind_us = self._joined_us - clock.joined_us, self._latest_us - time_us
        if missed_us and abs(missed_us - behind_us) < behind_us <= missed_us + self._max_behind_us:
            # Another channel was the first to show a wrap or a restart of the same clock.
            self._shift(clock, missed_us)
            clock.joined_us, clock.lowest_written_us = self._joined_us, written_us
            return max(time_us + missed_us, clock.last_us)
        later_us = _times_on(clock.channel, self._ahead.following(batch, index))
        if time_us < clock.last_us:
            if written_us < clock.last_written_us - MAX_JITTER_US:
                return self._after_step_back(clock, written_us, later_us)
            return self._held(time_us, clock.last_us)
        if self._period_us and behind_us > self._period_us / 2:
            return self._wrapped(clock, written_us)
        if behind_us > MAX_REORDERING_US:
            self.lag_us = max(self.lag_us, behind_us)
        elif -behind_us > self._max_behind_us:
            last_us = clock.last_us - clock.shift_us
            if any(last_us <= each < (last_us + written_us) / 2 for each in itertools.islice(later_us, 1)):
                return self._held(time_us, max(clock.last_us, self._previous_us))
            if -behind_us > _YEAR_US:
                self._tally.guess_once("the time jumps ahead by more than a year, as when a clock is set")
        return time_us

    def _after_step_back(self, clock: _Clock, written_us: int, later_us: Iterator[int]) -> int:
        time_us, high_us = written_us + clock.shift_us, clock.last_us - clock.shift_us
        step_us = high_us - written_us
        soon_us = list(itertools.islice(later_us, _MAX_STRAY_FRAMES))
        for before_us, after_us in itertools.pairwise([written_us, *soon_us]):
            if after_us >= high_us:
                if after_us - before_us >= step_us * 0.9:  # It jumps back up: these frames alone are astray.
                    return self._held(time_us, max(clock.last_us, self._previous_us))
                break
        self._period_us = self._period_us or self._period_of(clock, written_us, itertools.chain(soon_us, later_us))
        if self._period_us and step_us > min(self._period_us / 20, MAX_REORDERING_US):
            self._max_behind_us = min(self._period_us // 2, MAX_REORDERING_US)
            return self._wrapped(clock, written_us)
        starts_again = step_us >= max(0.75 * (high_us - clock.lowest_written_us), _LEAST_OFFSET_US)
        if step_us > MAX_REORDERING_US or (starts_again and len(soon_us) > 1):
            self._restarts += 1
            return self._joined(clock, written_us, self._latest_us - time_us)
        return self._held(time_us, clock.last_us)

    def _period_of(self, clock: _Clock, written_us: int, later_us: Iterable[int]) -> int:
        """The common period at which the clock wraps, or 0. The times must all but fill it."""
        high_us = clock.last_us - clock.shift_us
        lowest_us = min(clock.lowest_written_us, written_us)
        spans_us = [(written_us, high_us), (written_us, self._latest_us - clock.shift_us)]
        # An outage may hide the ends of the period here, and the next wrap show them.
        for before_us, after_us in itertools.pairwise(itertools.chain([written_us], later_us)):
            if after_us < before_us - _LEAST_OFFSET_US:
                spans_us.append((after_us, before_us))
                break
            high_us = max(high_us, after_us)
        for period_us in _PERIODS_US:
            if period_us > MAX_REORDERING_US:
                slack_us = max(_SURE_WRAP_GAP_US, period_us // 100)
            else:
                slack_us = min(2 * clock.longest_gap_us, period_us // 4)
            fills = any(0 <= period_us - (top_us - bottom_us) <= slack_us for bottom_us, top_us in spans_us)
            if fills and high_us - lowest_us <= period_us:
                return period_us
        return 0

    def _wrapped(self, clock: _Clock, written_us: int) -> int:
        self._wraps += 1
        periods = max((self._latest_us - self._max_behind_us - written_us - clock.shift_us) // self._period_us + 1, 1)
        time_us = self._joined(clock, written_us, periods * self._period_us)
        self._wraps_are_sure &= self._period_us > _HOUR_US / 2 and time_us - self._latest_us <= _SURE_WRAP_GAP_US
        return max(time_us, clock.last_us)

    def _joined(self, clock: _Clock, written_us: int, by_us: int) -> int:
        self._shift(clock, by_us)
        self._tally.shifts += 1
        self._joined_us += by_us
        clock.joined_us, clock.lowest_written_us = self._joined_us, written_us
        return written_us + clock.shift_us

    def _shift(self, clock: _Clock, by_us: int) -> None:
        clock.shift_us += by_us
        self._shifted = True

    def _held(self, time_us: int, held_at_us: int) -> int:
        self._tally.held_frames += 1
        self._tally.longest_hold_us = max(self._tally.longest_hold_us, abs(held_at_us - time_us))
        return held_at_us


def _times_on(channel: str, frames: _Following) -> Iterator[int]:
    return (time_us for time_us, each in frames if each == channel)
