"""Adapters on a serial line. python-can opens and closes the port; the bytes go through our own codec."""

import contextlib
import select
import time
from collections.abc import Sequence

import serial

from limphome.hil.bus.codecs import Codec, FrameFormat, Payload, SerialCodec
from limphome.hil.bus.drivers import POLL_S, SEND_TIMEOUT_S, Driver, DriverRead
from limphome.hil.bus.stamps import now_us

_CHUNK_BYTES = 4096
_MAX_CHUNKS = 128
_SMALLEST_BUFFER_BYTES = 4000  # a serial port's is 4 KiB on Linux and on Windows


class SerialLine(Driver):
    numbered_channels = False

    def _take_over(self, port: serial.SerialBase, codec: Codec) -> None:
        self._port = port
        self._codec = codec
        self._unread = b""  # what came while we waited for the adapter's replies
        port.timeout = 0
        port.write_timeout = SEND_TIMEOUT_S

    def read(self, timeout_s: float) -> DriverRead:
        line, self._unread = self._unread + self._read_bytes(0 if self._unread else timeout_s), b""
        codec = self._codec
        frames = codec.decode(line)
        self.losses.damaged += len(codec.noise_at)
        self.heard |= bool(frames)
        return DriverRead(frames, codec.formats, noise_at=codec.noise_at, was_full=len(line) >= _SMALLEST_BUFFER_BYTES)

    def _read_bytes(self, timeout_s: float) -> bytes:
        deadline_us = now_us() + timeout_s * 1e6
        while not (chunk := self._port.read(_CHUNK_BYTES)) and (left_us := deadline_us - now_us()) > 0:
            self._wait(left_us / 1e6)
        chunks = [chunk]
        with contextlib.suppress(OSError):  # the next call meets it again
            while chunks[-1] and len(chunks) < _MAX_CHUNKS:
                chunks.append(self._port.read(_CHUNK_BYTES))
        return b"".join(chunks)

    def _wait(self, timeout_s: float) -> None:
        # Not by pyserial's timeout, each change of which sets the whole port up again.
        try:
            select.select([self._port.fileno()], [], [], timeout_s)
        except (OSError, ValueError):  # Windows, and ports that are URLs
            time.sleep(min(timeout_s, POLL_S))

    def _write(self, frames: Sequence[Payload], formats: Sequence[FrameFormat]) -> None:
        lines = (self._codec.encode(*frame, form) for frame, form in zip(frames, formats, strict=True))
        try:
            self._port.write(b"".join(lines))
        except serial.SerialTimeoutException as error:
            raise self._blocked() from error

    def close(self) -> None:
        super().close()
        with contextlib.suppress(OSError):
            self._port.close()


class SerialDriver(SerialLine):
    """python-can's `serial` interface."""

    has_fd = False

    def _set_up(self) -> None:
        self._take_over(self.bus._ser, SerialCodec())
        self._warn_of_unapplied_rate("the adapter's firmware")
