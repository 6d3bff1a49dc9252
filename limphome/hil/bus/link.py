"""One open CAN bus. Every failure of the adapter becomes a SetupError that names it."""

import functools
import gc
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

from limphome.dbc.frames import FD_LENGTHS, Frame
from limphome.errors import LimphomeError, SetupError
from limphome.hil.bus.address import BusAddress
from limphome.hil.bus.codecs import Payload
from limphome.hil.bus.drivers import Driver, Losses, cause_of, open_driver
from limphome.hil.bus.stamps import Stamper, now_us

Announce = Callable[[str], None]


def to_stderr(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


@functools.cache
def _freeze_imports() -> None:
    """A full garbage collection over all that has been imported would keep us from the bus for some 200 ms."""
    gc.freeze()


@dataclass(frozen=True, slots=True)
class Batch:
    """The frames that arrived between two times of `now_us`."""

    frames: list[Frame]
    since_us: int
    until_us: int
    measured: bool  # the frames' times are the adapter's, not estimates
    dropped: int = 0
    noise_at: Sequence[int] = ()  # the places among `frames` at which a serial line was noisy
    was_full: bool = False  # the driver's buffer may have overflowed without telling


class Listener:
    """A bus that is only read: it has no way to send. `name` is the channel that its frames carry."""

    def __init__(self, address: BusAddress, *, name: str = "", listen_only: bool = False) -> None:
        _freeze_imports()
        self.address = address
        self.name = name
        self._driver: Driver = open_driver(address, listen_only=listen_only)
        self._stamper = Stamper()
        self._read_us = now_us()
        self._last_frame_us = self._read_us

    @property
    def losses(self) -> Losses:
        return self._driver.losses

    def receive(self, timeout_s: float) -> Batch:
        """Wait up to `timeout_s` for a frame, and return all that have come."""
        driver, dropped = self._driver, self.losses.dropped
        asked_us = now_us()
        try:
            payloads, stamps_s = driver.read(max(timeout_s, 0))
        except Exception as error:
            raise self._lost(error) from error
        since_us, ended_us = self._read_us, now_us()
        frames, measured = [], True
        if payloads:
            times_us, measured = self._stamper.times_us(len(payloads), stamps_s, since_us, ended_us)
            for time_us, (frame_id, data) in zip(times_us, payloads, strict=True):
                self._last_frame_us = max(self._last_frame_us, time_us)
                frames.append((self._last_frame_us, self.name, frame_id, data))
        # We may have been held up after the driver's last look, so silence is only certain up to when we asked.
        self._read_us = max(since_us, asked_us, self._last_frame_us)
        dropped = self.losses.dropped - dropped
        return Batch(frames, since_us, self._read_us, measured, dropped, driver.noise_at, driver.was_full)

    def close(self) -> None:
        self._driver.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _lost(self, error: Exception) -> LimphomeError:
        if isinstance(error, LimphomeError):
            return type(error)(str(error))
        return SetupError(f"{self.address}: the adapter failed or was unplugged: {cause_of(error)}")


class Link(Listener):
    """A bus to send on too, which says so before it opens.

    Each frame is sent by a call. Nothing is left to the driver's cyclic tasks, so nothing outlives the process.
    """

    def __init__(self, address: BusAddress, purpose: str, announce: Announce = to_stderr, *, name: str = "") -> None:
        announce(f"Transmitting on {address}: {purpose}.")
        super().__init__(address, name=name)
        self.fd_ids: set[int] = set()  # sent as CAN FD even with eight bytes or fewer

    def send(self, frames: Sequence[Payload]) -> None:
        if not frames:
            return
        try:
            self._driver.write([(frame_id, _padded(data)) for frame_id, data in frames], self.fd_ids)
        except Exception as error:
            raise self._lost(error) from error


def _padded(data: bytes) -> bytes:
    """CAN FD has only some lengths above eight."""
    if len(data) <= 8:
        return bytes(data)
    return bytes(data).ljust(next(length for length in FD_LENGTHS if length >= len(data)), b"\0")
