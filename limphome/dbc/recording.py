"""Recordings of CAN traffic."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path

from limphome.dbc.frames import EXTENDED, Frame


class Recording:
    """A log file. Iterating it streams its data frames."""

    def __init__(self, path: str | PathLike[str], time_unit: str | None = None) -> None:
        self.path = Path(path)
        self.skipped = self.error_frames = self.remote_frames = self.backward_steps = 0
        self.skipped_lines: list[tuple[int, str]] = []
        self.warnings: list[str] = []

    def __iter__(self) -> Iterator[Frame]:
        with self.path.open() as file:
            for line in file:
                time, channel, frame = line.split()[:3]
                digits, data = frame.split("#")
                frame_id = int(digits, 16) | (EXTENDED if len(digits) > 3 else 0)
                yield round(float(time[1:-1]) * 1e6), channel, frame_id, bytes.fromhex(data)
