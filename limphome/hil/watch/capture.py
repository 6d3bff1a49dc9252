"""Recording the traffic around each fault, as candump logs that `limphome check` reads."""

import itertools
import time
from collections import deque
from datetime import datetime
from pathlib import Path

from limphome.canlog.frames import EXTENDED, MAX_EXTENDED_ID, Frame
from limphome.errors import InputError
from limphome.files.output import write_file
from limphome.hil.bus.stamps import now_us

MAX_FILES = 100
MAX_AROUND_US = 60_000_000


class Capture:
    """A file holds `around_us` before and after a failure. A failure within that time gets no file of its own."""

    def __init__(self, folder: Path, around_us: int) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot be used as a folder: {error.strerror or error}", folder) from error
        self.files: list[Path] = []
        self.left_out = 0
        self._folder = folder
        self._around_us = around_us
        self._epoch_us = time.time_ns() // 1000 - now_us()
        self._recent: deque[list[Frame]] = deque()
        self._failures: deque[tuple[int, str]] = deque()

    def add(self, frames: list[Frame]) -> None:
        self._recent.append(frames)

    def failed(self, time_us: int, code: str) -> None:
        if self._failures and time_us <= self._failures[-1][0] + self._around_us:
            return
        if len(self.files) + len(self._failures) < MAX_FILES:
            self._failures.append((time_us, code))
        else:
            self.left_out += 1

    def advance(self, time_us: int) -> None:
        """All frames and failures up to this time have been given."""
        while self._failures and self._failures[0][0] + self._around_us <= time_us:
            self._write(*self._failures.popleft())
        oldest_us = (self._failures[0][0] if self._failures else time_us) - self._around_us
        while self._recent and self._recent[0][-1][0] < oldest_us:
            self._recent.popleft()

    def finish(self) -> None:
        while self._failures:
            self._write(*self._failures.popleft())

    def _write(self, failed_us: int, code: str) -> None:
        frames = [frame for part in self._recent for frame in part if abs(frame[0] - failed_us) <= self._around_us]
        if not frames:
            return
        stem = f"{datetime.fromtimestamp((failed_us + self._epoch_us) / 1e6):%Y%m%d-%H%M%S}-{code}"
        names = (f"{stem}{f'-{number}' * (number > 1)}.log" for number in itertools.count(1))
        path = self._folder / next(name for name in names if not (self._folder / name).exists())
        write_file(path, "".join(map(self._line, frames)), overwrite=False)
        self.files.append(path)

    def _line(self, frame: Frame) -> str:
        time_us, channel, frame_id, data = frame
        digits = f"{frame_id & MAX_EXTENDED_ID:08X}" if frame_id & EXTENDED else f"{frame_id:03X}"
        seconds, micro = divmod(time_us + self._epoch_us, 1_000_000)
        mark = "##0" if len(data) > 8 else "#"
        return f"({seconds}.{micro:06d}) {'_'.join(channel.split())} {digits}{mark}{data.hex().upper()}\n"
