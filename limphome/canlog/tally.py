"""What the readers share: frames in batches, and the count of everything that is no data frame."""

import enum
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from limphome.canlog.frames import Frame
from limphome.canlog.margins import Margins

MAX_LINES_SHOWN = 10
DELTA_ADVICE = "record or export it with absolute times"


class Kind(enum.Enum):
    ERROR = enum.auto()
    REMOTE = enum.auto()
    REQUEST = enum.auto()  # to send. The frame is logged again when it goes out
    EVENT = enum.auto()


@dataclass(slots=True)
class Odd:
    """Something in a log that is no data frame."""

    kind: Kind
    time_us: int | None


# Gives None for a line that says nothing of the bus, and raises ValueError for one that is not understood.
LineParser = Callable[[str], Frame | Odd | None]


class FrameBatch(NamedTuple):
    """Frames by column, so that the work on them can be left to loops in C."""

    times_us: list[int]
    channels: Sequence[str]
    frame_ids: Sequence[int]
    payloads: Sequence[bytes]

    @classmethod
    def of(cls, frames: Sequence[Frame]) -> "FrameBatch":
        times_us, channels, frame_ids, payloads = zip(*frames, strict=True) if frames else ((), (), (), ())
        return cls(list(times_us), channels, frame_ids, payloads)


class Tally:
    """`skipped_lines` has the number and the cause of the first few skipped lines; 0 where a format has no lines."""

    def __init__(self) -> None:
        self.skipped = self.error_frames = self.remote_frames = 0
        # Frames that took the time of an earlier one, and places from which on a clock is shifted.
        self.held_frames = self.longest_hold_us = self.shifts = 0
        self.skipped_lines: list[tuple[int, str]] = []
        self.warnings: list[str] = []
        self.guesses: list[str] = []
        self.stray_ids: set[int] = set()  # of frames whose channel is junk
        self.channels = 0  # how many have been read so far
        self.margins = Margins()
        self.start_us: int | None = None  # of the whole log, on the time line of its frames
        self.end_us: int | None = None
        # The format's traits, which its reader may correct for the file at hand.
        self.first_channel: int | None = None  # the number of the first bus
        self.summed_times = False  # whether the file has delta times
        self.delta_advice = DELTA_ADVICE

    def guess_once(self, guess: str) -> None:
        if guess not in self.guesses:
            self.guesses.append(guess)

    def count(self, odd: Odd) -> None:
        self.error_frames += odd.kind is Kind.ERROR
        self.remote_frames += odd.kind is Kind.REMOTE
        self.margins.note_other(odd.time_us, is_traffic=odd.kind is not Kind.EVENT)

    def skip(self, number: int, cause: str, line: str = "") -> None:
        self.skipped += 1
        if len(self.skipped_lines) < MAX_LINES_SHOWN:
            shown = line if len(line) <= 80 else f"{line[:77]}..."
            self.skipped_lines.append((number, f"{cause[:200]}: {shown}" if line else cause))

    def read_lines(self, parse: LineParser, lines: Iterable[str], first_number: int) -> FrameBatch:
        frames = []
        for number, written in enumerate(lines, first_number):
            # A byte-order mark stands inside a file that was joined from several.
            line = written.lstrip("\ufeff")
            if not line or line.isspace():
                continue
            try:
                read = parse(line)
            except ValueError as error:
                self.skip(number, str(error), line.strip())
                continue
            if isinstance(read, tuple):
                frames.append(read)
                self.margins.note_frames()
            elif read:
                self.count(read)
        return FrameBatch.of(frames)
