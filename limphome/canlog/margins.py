"""The time that a log shows before its first data frame and after its last. An outage there is an outage too."""

from dataclasses import dataclass

# A line that is further from the data frames is not on their clock.
_MAX_MARGIN_US = 24 * 3600 * 10**6


@dataclass
class Margins:
    """Tell it of the lines in the order of the file. Times are as written."""

    _before_us: int | None = None
    _after_us: int | None = None
    _has_frames: bool = False

    def note_frames(self) -> None:
        self._has_frames, self._after_us = True, None

    def note_other(self, time_us: int | None, *, is_traffic: bool) -> None:
        """Only traffic can begin a log, since loggers are started before the bus wakes up."""
        if not time_us:  # Some drivers stamp no error frame, and write 0.
            return
        if self._has_frames:
            self._after_us = time_us if self._after_us is None else max(self._after_us, time_us)
        elif is_traffic and self._before_us is None:
            self._before_us = time_us

    def start_us(self, first_frame_us: int) -> int:
        before_us = self._before_us
        return before_us if before_us and 0 < first_frame_us - before_us <= _MAX_MARGIN_US else first_frame_us

    def end_us(self, last_frame_us: int, shift_us: int) -> int:
        """`shift_us` leads from the last written times to the time line."""
        after_us = self._after_us and self._after_us + shift_us
        return after_us if after_us and 0 < after_us - last_frame_us <= _MAX_MARGIN_US else last_frame_us
