"""The first pass: several logs on one time line, cut at their pauses."""

import heapq
import zlib
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

from limphome.dbc import Frame, Recording
from limphome.dbc.j1939.observer import Observer
from limphome.errors import InputError
from limphome.learn.entries import counted, time_text

MAX_MESSAGES = 4096
MIN_PAUSE_US = 3_000_000
_MAX_PAUSES = 1000
_PERIODS_IN_PAUSE = 5
_MIN_STRETCH_US = 1_000_000
# The least pause is doubled for slow traffic, up to this often. It is then longer than any timeout.
_MAX_DOUBLINGS = 11
_BETWEEN_LOGS_US = 86_400 * 10**6


@dataclass(eq=False)
class Log:
    """What the first pass found in one recording. `samples` has a payload for each channel and id."""

    recording: Recording
    samples: dict[tuple[str, int], bytes] = field(default_factory=dict)
    observer: Observer = field(default_factory=Observer)
    frames: int = 0
    first_us: int = 0
    last_us: int = 0
    digest: int = 0
    # The longest silences of all channels: length, start, and the number of frames before it.
    silences: list[tuple[int, int, int]] = field(default_factory=list)
    # Gaps between frames of one id, by how often the least pause must be doubled to hold five of them.
    paces: Counter[int] = field(default_factory=Counter)
    shift_us: int = 0  # from its own time to the common time line
    renamed_to: str | None = None  # what the other logs call its only channel

    @property
    def channels(self) -> set[str]:
        return {channel for channel, _ in self.samples}


@dataclass(frozen=True, eq=False)
class Stretch:
    """The traffic between two pauses. Its times are on the common time line."""

    log: Log
    frames: int
    first_us: int
    last_us: int
    after_pause: bool
    before_pause: bool

    @property
    def offset_us(self) -> int:
        """Its start, from the log's first frame."""
        return self.first_us - self.log.shift_us - self.log.first_us


class Logs:
    """Reads each recording once as it is made, and again with each `read`."""

    def __init__(self, recordings: Sequence[Recording]) -> None:
        self.all: list[Log] = []
        self.stretches: list[Stretch] = []
        self.samples: dict[tuple[str, int], bytes] = {}
        self.warnings: list[str] = []
        for log in map(_scan, recordings):
            # A copy would pass for data that a suggestion was not learned from.
            if twin := next((old for old in self.all if (old.frames, old.digest) == (log.frames, log.digest)), None):
                self.warnings.append(f"{_name(log)} is left out, as it holds the same frames as {_name(twin)}")
                continue
            if self.all:
                log.shift_us = self.stretches[-1].last_us + _BETWEEN_LOGS_US - log.first_us
                _match_channel(log, self.samples)
            self.all.append(log)
            self.stretches += _stretches(log)
            self.samples = log.samples | self.samples
            _require_few_ids(self.samples, log)
        self.channels = sorted({channel for channel, _ in self.samples})
        self.frames = sum(log.frames for log in self.all)
        self.duration_us = sum(stretch.last_us - stretch.first_us for stretch in self.stretches)
        self.warnings += self._warnings_about_logs()

    @property
    def names(self) -> str:
        """The first few, for a sentence."""
        more = len(self.all) - 3
        return ", ".join(map(_name, self.all[:3])) + (f" and {counted(more, 'more log')}" if more > 0 else "")

    @property
    def guesses(self) -> list[str]:
        """What was guessed of times and channels as the logs were read."""
        return [f"{_name(log)}: {guess}" for log in self.all for guess in log.recording.guesses]

    def stretch_at(self, time_us: int) -> Stretch:
        return self.stretches[bisect_right(self.stretches, time_us, key=lambda stretch: stretch.first_us) - 1]

    def when(self, time_us: int) -> str:
        """A time of the common time line, as its log counts it."""
        log = self.stretch_at(time_us).log
        return time_text(time_us - log.shift_us - log.first_us) + (f" of {_name(log)}" if len(self.all) > 1 else "")

    def read(self, *, whole_messages: bool = True) -> Iterator[tuple[Stretch, Iterable[Frame]]]:
        """Each stretch with its frames, which must be used up before the next. J1939 packets are also put together."""
        for stretch in self.stretches:
            log = stretch.log
            if not stretch.after_pause:
                source, observer = iter(log.recording), Observer()
            # By count, as a logger may still be adding to the file.
            frames: Iterable[Frame] = islice(source, stretch.frames)
            if log.shift_us or log.renamed_to is not None:
                frames = _moved(frames, log)
            yield stretch, observer.tap(frames) if whole_messages and log.observer.added else frames
            if not stretch.before_pause:
                next(source, None)  # completes the recording's warnings

    def _warnings_about_logs(self) -> Iterator[str]:
        for log in self.all:
            if missing := sorted(set(self.channels) - log.channels):
                yield f'{_name(log)} has no channel "{missing[0]}", so `check` will miss its messages there'
            for report in [report for report in log.observer.reports if report.active][:3]:
                yield f"{_name(log)} is taken as healthy, but holds active faults: {report.text()}"


def _name(log: Log) -> str:
    return log.recording.path.name


def _moved(frames: Iterable[Frame], log: Log) -> Iterator[Frame]:
    for time_us, channel, frame_id, data in frames:
        yield time_us + log.shift_us, channel if log.renamed_to is None else log.renamed_to, frame_id, data


def _scan(recording: Recording) -> Log:
    path = recording.path
    if path.exists() and not path.is_file() and not path.is_dir():
        raise InputError("is no regular file, but learning reads a recording more than once; save it first", path)
    log = Log(recording)
    heard_us: dict[tuple[str, int], int] = {}
    count = latest_us = digest = 0
    for count, (time_us, channel, frame_id, data) in enumerate(log.observer.tap(recording), 1):
        if count == 1:
            log.first_us = time_us
        elif time_us - latest_us >= MIN_PAUSE_US:
            heapq.heappush(log.silences, (time_us - latest_us, latest_us, count - 1 - log.observer.added))
            if len(log.silences) > _MAX_PAUSES + 1:
                heapq.heappop(log.silences)
        key = channel, frame_id
        if key in heard_us:
            log.paces[((time_us - heard_us[key]) * _PERIODS_IN_PAUSE // MIN_PAUSE_US).bit_length()] += 1
        else:
            log.samples[key] = data
            _require_few_ids(log.samples, log)
        heard_us[key] = latest_us = time_us
        digest = zlib.crc32(data, digest ^ frame_id)
    if not count:
        raise InputError("holds no data frames to learn from", path)
    log.frames, log.last_us = count - log.observer.added, latest_us
    log.digest = digest ^ (latest_us - log.first_us) << 32
    return log


def _require_few_ids(samples: dict[tuple[str, int], bytes], log: Log) -> None:
    if len(samples) > MAX_MESSAGES:
        raise InputError(f"has more than {MAX_MESSAGES} different ids, the most to learn from", log.recording.path)


def _match_channel(log: Log, earlier: dict[tuple[str, int], bytes]) -> None:
    """Logs of one bus each are of the same bus if most ids are, whatever their loggers call it."""
    channels = {channel for channel, _ in earlier}
    if len(channels) == len(log.channels) == 1 and channels != log.channels:
        (channel,) = channels
        renamed = {(channel, frame_id): data for (_, frame_id), data in log.samples.items()}
        if 2 * len(renamed.keys() & earlier.keys()) > min(len(renamed), len(earlier)):
            log.samples, log.renamed_to = renamed, channel


def _stretches(log: Log) -> list[Stretch]:
    """A pause is a silence as long as five gaps of most frames, which come for a second or more."""
    for doublings in range(_MAX_DOUBLINGS + 1):
        pauses = [silence for silence in log.silences if silence[0] >= MIN_PAUSE_US << doublings]
        stretches = _cut(log, sorted(pauses, key=lambda pause: pause[1]))
        quick = sum(count for pace, count in log.paces.items() if pace <= doublings)
        longest_us = max(stretch.last_us - stretch.first_us for stretch in stretches)
        if len(pauses) <= _MAX_PAUSES and 2 * quick >= log.paces.total() and longest_us >= _MIN_STRETCH_US:
            break
    return stretches


def _cut(log: Log, pauses: list[tuple[int, int, int]]) -> list[Stretch]:
    stretches: list[Stretch] = []
    first_us, taken = log.first_us, 0
    for length_us, last_us, frames in (*pauses, (0, log.last_us, log.frames)):
        times_us = first_us + log.shift_us, last_us + log.shift_us
        stretches.append(Stretch(log, frames - taken, *times_us, bool(stretches), bool(length_us)))
        first_us, taken = last_us + length_us, frames
    return stretches
