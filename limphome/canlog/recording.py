"""Recordings of CAN traffic, in any format, as a stream of data frames whose time never steps back."""

import itertools
from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path

from limphome.canlog.channels import named
from limphome.canlog.cleanup import without_cut_frame
from limphome.canlog.clocks import MAX_JITTER_US
from limphome.canlog.formats import LogFile, read_log
from limphome.canlog.formats.cells import US_PER_UNIT
from limphome.canlog.frames import Frame
from limphome.canlog.order import in_order
from limphome.canlog.tally import FrameBatch, Tally
from limphome.canlog.times import seconds
from limphome.errors import InputError
from limphome.files.lines import open_stream

# A log that is mostly unreadable is refused once that goes for more lines than this.
_FEW_LINES = 100


class Recording:
    """A log file. Iterating it streams its data frames as (time_us, channel, frame_id, data).

    The format is told from the content. `time_unit` ("s", "ms", "us" or "ns") is that of a table's times.
    `channels` are the caller's names for the buses: where it says "can0", a log may number that bus instead.
    The counts, `warnings` and `guesses` are those of the latest pass, and are complete once it has ended.
    """

    def __init__(
        self, path: str | PathLike[str], time_unit: str | None = None, channels: Iterable[str | None] = ()
    ) -> None:
        if time_unit is not None and time_unit not in US_PER_UNIT:
            raise InputError(f'"{time_unit}" is no time unit; use one of {", ".join(US_PER_UNIT)}')
        self.path = Path(path)
        self._time_unit = time_unit
        self._channels = {channel for channel in channels if channel}
        self._tally = Tally()

    def __iter__(self) -> Iterator[Frame]:
        self._tally = Tally()
        return itertools.chain.from_iterable(in_order(self._read(self._tally), self.path, self._tally))

    @property
    def skipped(self) -> int:
        """The number of lines that were not understood."""
        return self._tally.skipped

    @property
    def skipped_lines(self) -> list[tuple[int, str]]:
        """The number and the cause of the first ten."""
        return self._tally.skipped_lines

    @property
    def error_frames(self) -> int:
        return self._tally.error_frames

    @property
    def remote_frames(self) -> int:
        return self._tally.remote_frames

    @property
    def start_us(self) -> int | None:
        """When the log begins, which error frames can put before its first data frame. Known once that is read."""
        return self._tally.start_us

    @property
    def end_us(self) -> int | None:
        """When it ends, which any line with a time can put after its last data frame."""
        return self._tally.end_us

    @property
    def backward_steps(self) -> int:
        """How many frames had their time changed, because it stepped back."""
        return self._tally.held_frames + self._tally.shifts

    @property
    def warnings(self) -> list[str]:
        """All that the user should know of the file, the skipped lines among it."""
        warnings = [f"{f'line {line}: ' * bool(line)}skipped, because {cause}" for line, cause in self.skipped_lines]
        counted = (
            (self.skipped - len(self.skipped_lines), "further lines skipped: {}"),
            (self.error_frames, "error frames, which no monitor sees: {}"),
            (self.remote_frames, "remote frames, which no monitor sees: {}"),
            (self._tally.held_frames * (self._tally.longest_hold_us <= MAX_JITTER_US), self._held_text),
        )
        warnings += [text.format(f"{count:,}") for count, text in counted if count]
        return warnings + self.guesses + self._tally.warnings

    @property
    def guesses(self) -> list[str]:
        """The warnings of a time or a channel that was guessed or altered, which could hide or invent a fault."""
        held = [self._held_text.format(f"{self._tally.held_frames:,}")] * (self._tally.longest_hold_us > MAX_JITTER_US)
        return held + self._tally.guesses

    @property
    def stray_ids(self) -> set[int]:
        """The ids of frames whose channel is junk, and which therefore may not have reached their monitors."""
        return self._tally.stray_ids

    @property
    def _held_text(self) -> str:
        by = seconds(self._tally.longest_hold_us)
        return f"frames out of order by up to {by}, which take the time of the one before them: {{}}"

    def _read_again(self) -> Iterator[FrameBatch]:
        """A pipe can be read only once, and gives nothing here."""
        if self.path.is_file():
            with open_stream(self.path) as stream:
                yield from read_log(LogFile(stream, Tally(), self._time_unit))

    def _read(self, tally: Tally) -> Iterator[FrameBatch]:
        frames = 0
        with open_stream(self.path) as stream:
            batches = without_cut_frame(read_log(LogFile(stream, tally, self._time_unit)), stream, tally)
            for batch in named(batches, self._channels, self._read_again, self.path, tally):
                frames += len(batch.times_us)
                yield batch
        understood = frames + tally.error_frames + tally.remote_frames
        if tally.skipped > (max(understood, _FEW_LINES) if understood else 0):
            line, cause = tally.skipped_lines[0]
            what = (
                f"{tally.skipped:,} of its {tally.skipped + understood:,} lines cannot"
                if understood
                else "no frame can"
            )
            raise InputError(f"{what} be read; {cause}", self.path, f"line {line}" if line else None)
