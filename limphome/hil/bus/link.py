"""One open CAN bus. Every failure of the adapter becomes a SetupError that names it."""

import functools
import gc
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from limphome.canlog.frames import FD_LENGTHS, Frame
from limphome.errors import LimphomeError, SetupError
from limphome.hil.bus.adapters import open_driver
from limphome.hil.bus.address import BusAddress
from limphome.hil.bus.codecs import FrameFormat, Payload
from limphome.hil.bus.drivers import cause_of
from limphome.hil.bus.stamps import Stamper, now_us
from limphome.hil.closing import Closing

Announce = Callable[[str], None]


def to_stderr(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


@functools.cache
def _freeze_imports() -> None:
    """A full garbage collection over all that has been imported would keep us from the bus for some 200 ms."""
    gc.freeze()


@dataclass(frozen=True, slots=True)
class ReceivedBatch:
    """The frames that arrived between two times of `now_us`."""

    frames: list[Frame]
    since_us: int
    until_us: int
    measured: bool  # the frames' times are the adapter's, not estimates
    dropped: int = 0
    noise_at: Sequence[int] = ()  # the places among `frames` at which a serial line was noisy
    was_full: bool = False  # the driver's buffer may have overflowed without telling
    formats: Sequence[FrameFormat] = ()  # of each frame
    drained: bool = True  # otherwise more is waiting, which arrived after `until_us`


class Listener(Closing):
    """A bus that is only read: it has no way to send. `name` is the channel that its frames carry."""

    _transmits = False

    def __init__(self, address: BusAddress, *, name: str = "", listen_only: bool = False) -> None:
        _freeze_imports()
        self.address = address
        self.name = name
        self._driver = open_driver(address, listen_only=listen_only, transmits=self._transmits)
        self.losses = self._driver.losses
        self.warnings = self._driver.warnings  # what the user should know about how the adapter was opened
        self._stamper = Stamper()
        self._read_us = now_us()
        self._last_frame_us = self._read_us

    def receive(self, timeout_s: float) -> ReceivedBatch:
        """Wait up to `timeout_s` for a frame, and return all that have come."""
        dropped, asked_us = self.losses.dropped, now_us()
        try:
            reading = self._driver.read(max(timeout_s, 0))
        except Exception as error:
            raise self._lost(error) from error
        since_us, ended_us = self._read_us, now_us()
        frames, measured = [], True
        if count := len(reading.frames) + (not reading.drained):
            times_us, measured = self._stamper.times_us(count, reading.stamps_s, since_us, ended_us)
            for time_us, (frame_id, data) in zip(times_us, reading.frames, strict=False):
                self._last_frame_us = max(self._last_frame_us, time_us)
                frames.append((self._last_frame_us, self.name, frame_id, data))
        # We may have been held up after the driver's last look, so silence is only certain up to when we asked.
        # If the queue was not emptied, it is only certain up to the last thing that we took from it.
        self._read_us = max(since_us, self._last_frame_us, asked_us if reading.drained else times_us[-1])
        return ReceivedBatch(
            frames,
            since_us,
            self._read_us,
            measured,
            self.losses.dropped - dropped,
            reading.noise_at,
            reading.was_full,
            reading.formats,
            reading.drained,
        )

    def close(self) -> None:
        self._driver.close()

    def _lost(self, error: Exception) -> LimphomeError:
        if isinstance(error, LimphomeError):
            return type(error)(str(error))
        return SetupError(f"{self.address}: the adapter failed or was unplugged: {cause_of(error)}")


class BusLink(Listener):
    """A bus to send on too, which says so before it opens.

    Each frame is sent by a call. Nothing is left to the driver's cyclic tasks, so nothing outlives the process.
    """

    _transmits = True

    def __init__(self, address: BusAddress, purpose: str, announce: Announce = to_stderr) -> None:
        announce(f"Transmitting on {address}: {purpose}.")
        super().__init__(address)
        for warning in self.warnings:
            announce(warning)
        self.fd_ids: set[int] = set()  # sent as CAN FD even with eight bytes or fewer
        self.sent = 0

    def send(self, frames: Sequence[Payload], formats: Sequence[FrameFormat | None] | None = None) -> None:
        """Queue these frames in the adapter. One without a format is CAN FD if its length or `fd_ids` say so."""
        if not frames:
            return
        formats, switched = formats or [None] * len(frames), self._driver.switches_bitrate
        chosen = [
            form or FrameFormat.of(len(data) > 8 or frame_id in self.fd_ids, switched)
            for (frame_id, data), form in zip(frames, formats, strict=True)
        ]
        try:
            self._driver.write([(frame_id, _padded(data)) for frame_id, data in frames], chosen)
        except Exception as error:
            raise self._lost(error) from error
        self.sent += len(frames)

    def confirm_delivery(self) -> bool:
        """After the last frame: whether another node was there to take them. False if the adapter cannot tell.

        Raises SetupError if it is known that frames were not delivered.
        """
        try:
            return not self.sent or self._driver.confirm_delivery()
        except Exception as error:
            raise self._lost(error) from error


def _padded(data: bytes) -> bytes:
    """CAN FD has only some lengths above eight."""
    if len(data) <= 8:
        return bytes(data)
    return bytes(data).ljust(next(length for length in FD_LENGTHS if length >= len(data)), b"\0")
