"""Opening a python-can bus, and reading and writing it in batches."""

import contextlib
import errno
import logging
import os
import select
import socket
import struct
import time
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import can
import can.util
import serial

from limphome.dbc import EXTENDED
from limphome.errors import InputError, SetupError, unknown
from limphome.hil.bus.address import BusAddress
from limphome.hil.bus.codecs import Codec, Payload, SerialCodec, SlcanCodec

SEND_TIMEOUT_S = 3.0
_POLL_S = 0.001
_MAX_BATCH = 20_000

# Where the kernel or the adapter stamps a frame on arrival. Other drivers stamp it when we ask for it, or not at all.
_STAMPING = frozenset({"socketcan", "pcan", "vector", "kvaser", "ixxat", "neovi", "nixnet", "etas", "virtual"})
_LISTEN_ONLY: dict[str, dict[str, object]] = {
    "slcan": {"listen_only": True},
    "vector": {"listen_only": True},
    "nixnet": {"listen_only": True},
    "kvaser": {"driver_mode": False},
    "pcan": {"state": can.BusState.PASSIVE},
    "systec": {"state": can.BusState.PASSIVE},
}

# python-can logs what it also raises; without a handler each problem would be printed twice.
logging.getLogger("can").addHandler(logging.NullHandler())


class BusBlockedError(SetupError):
    """The adapter takes no more frames, as happens when no other node acknowledges them."""


@dataclass
class Losses:
    """What arrived but gave no data frame."""

    dropped: int = 0  # frames that a full buffer cost; 1 for each overrun whose size the driver does not give
    damaged: int = 0  # stretches of noise on a serial line
    error_frames: int = 0


class Driver:
    """Any python-can interface."""

    def __init__(self, bus: can.BusABC, address: BusAddress) -> None:
        self.bus = bus
        self.address = address
        self.losses = Losses()
        self.noise_at: Sequence[int] = ()  # where among the frames of the last read the line was noisy
        self.was_full = False  # the last read emptied a buffer that may have overflowed without telling
        self._failure: Exception | None = None

    def read(self, timeout_s: float) -> tuple[list[Payload], list[float] | None]:
        """Wait for a frame and take all that are there, with their times in seconds if these are the adapter's."""
        frames: list[Payload] = []
        stamps_s: list[float] = []
        # The frames before a failure are handed over first.
        while not self._failure and len(frames) < _MAX_BATCH and (message := self._next(timeout_s)) is not None:
            timeout_s = 0
            if message.is_error_frame:
                self.losses.error_frames += 1
                self._on_error_frame(message)
                break  # a storm of them must not keep the caller waiting
            if not message.is_remote_frame:
                frames.append((message.arbitration_id | EXTENDED * message.is_extended_id, bytes(message.data)))
                stamps_s.append(message.timestamp)
        if not frames:
            if self._failure:
                raise self._failure
            if self.bus.state is can.BusState.ERROR:
                raise self._bus_off()
        return frames, stamps_s if self.address.interface in _STAMPING else None

    def _next(self, timeout_s: float) -> can.Message | None:
        try:
            return self.bus.recv(timeout_s)
        except Exception as error:
            if any(words in str(error).lower() for words in ("overrun", "read too late")):
                self.losses.dropped += 1
            else:
                self._failure = error
            return None

    def _on_error_frame(self, message: can.Message) -> None:
        """What an error frame holds depends on the driver."""

    def write(self, frames: Sequence[Payload], fd_ids: Collection[int]) -> None:
        for frame_id, data in frames:
            fd = len(data) > 8 or frame_id in fd_ids
            message = can.Message(
                arbitration_id=frame_id & ~EXTENDED,
                is_extended_id=bool(frame_id & EXTENDED),
                data=data,
                is_fd=fd,
                bitrate_switch=fd,
            )
            deadline_s = time.monotonic() + SEND_TIMEOUT_S
            while not self._try_send(message):
                if time.monotonic() > deadline_s:
                    raise self._blocked()
                time.sleep(_POLL_S)

    def _try_send(self, message: can.Message) -> bool:
        try:
            self.bus.send(message, SEND_TIMEOUT_S)
        except can.CanError as error:
            full = error.error_code == errno.ENOBUFS or "full" in str(error).lower()
            if full or isinstance(error, can.CanTimeoutError):
                return False
            raise
        return True

    def close(self) -> None:
        with contextlib.suppress(Exception):  # an unplugged adapter cannot be told to close
            self.bus.shutdown()

    def _bus_off(self) -> SetupError:
        return SetupError(f"{self.address}: the adapter is bus-off; check the bit rate, wiring and termination")

    def _blocked(self) -> BusBlockedError:
        return BusBlockedError(
            f"{self.address}: frames cannot be sent: no other node takes them, or the adapter is bus-off; "
            "check the other node's power, the bit rate and the termination"
        )


class SocketCanDriver(Driver):
    """Adds what the kernel tells: bus-off, and how many frames a full socket cost."""

    _SO_MEMINFO = 55
    _MEMINFO = struct.Struct("9I")  # the last is the count of drops
    _BUFFER_BYTES = 16 << 20  # the kernel cuts this down to net.core.rmem_max
    _ERROR_CONTROLLER, _ERROR_BUS_OFF, _RX_OVERFLOW = 0x04, 0x40, 0x01

    def __init__(self, bus: Any, address: BusAddress) -> None:
        super().__init__(bus, address)
        self._socket: socket.socket = bus.socket
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, self._BUFFER_BYTES)
        self._kernel_drops = 0

    def read(self, timeout_s: float) -> tuple[list[Payload], list[float] | None]:
        result = super().read(timeout_s)
        with contextlib.suppress(OSError, struct.error):  # kernels before 4.12 do not tell
            info = self._socket.getsockopt(socket.SOL_SOCKET, self._SO_MEMINFO, self._MEMINFO.size)
            drops = self._MEMINFO.unpack(info)[-1]
            self.losses.dropped += drops - self._kernel_drops
            self._kernel_drops = drops
        return result

    def _on_error_frame(self, message: can.Message) -> None:
        if message.arbitration_id & self._ERROR_BUS_OFF:
            self._failure = self._bus_off()
        elif message.arbitration_id & self._ERROR_CONTROLLER and any(b & self._RX_OVERFLOW for b in message.data[1:2]):
            self.losses.dropped += 1


class SerialDriver(Driver):
    """An adapter on a serial line. python-can opens and closes it; the bytes go through our own codec."""

    _CHUNK_BYTES = 4096
    _MAX_CHUNKS = 128
    _SMALLEST_BUFFER_BYTES = 4000  # a serial port's is 4 KiB on Linux and on Windows

    def __init__(self, bus: can.BusABC, address: BusAddress, port: serial.SerialBase, codec: Codec) -> None:
        super().__init__(bus, address)
        self._port = port
        self._codec = codec
        port.timeout = 0
        port.write_timeout = SEND_TIMEOUT_S

    def read(self, timeout_s: float) -> tuple[list[Payload], list[float] | None]:
        deadline_s = time.monotonic() + timeout_s
        while not (chunk := self._port.read(self._CHUNK_BYTES)) and (left_s := deadline_s - time.monotonic()) > 0:
            self._wait(left_s)
        chunks = [chunk]
        with contextlib.suppress(OSError):  # the next call meets it again
            while chunks[-1] and len(chunks) < self._MAX_CHUNKS:
                chunks.append(self._port.read(self._CHUNK_BYTES))
        line = b"".join(chunks)
        frames = self._codec.decode(line)
        self.noise_at, self.was_full = self._codec.noise_at, len(line) >= self._SMALLEST_BUFFER_BYTES
        self.losses.damaged += len(self.noise_at)
        return frames, None

    def _wait(self, timeout_s: float) -> None:
        # Not by pyserial's timeout, each change of which sets the whole port up again.
        try:
            select.select([self._port.fileno()], [], [], timeout_s)
        except (OSError, ValueError):  # Windows, and ports that are URLs
            time.sleep(min(timeout_s, _POLL_S))

    def write(self, frames: Sequence[Payload], fd_ids: Collection[int]) -> None:
        encode = self._codec.encode
        try:
            self._port.write(b"".join(encode(id_, data, len(data) > 8 or id_ in fd_ids) for id_, data in frames))
        except serial.SerialTimeoutException as error:
            raise self._blocked() from error

    def close(self) -> None:
        super().close()
        with contextlib.suppress(OSError):
            self._port.close()


def open_driver(address: BusAddress, *, listen_only: bool) -> Driver:
    """Open exactly the adapter that was named, or raise an error that says why not."""
    interface = address.interface
    if interface not in can.VALID_INTERFACES:
        raise InputError(unknown("CAN interface", interface, can.VALID_INTERFACES))
    if listen_only and interface not in _LISTEN_ONLY:
        raise InputError(
            f"only {', '.join(sorted(_LISTEN_ONLY))} can be opened listen-only; "
            "for SocketCAN, run: ip link set can0 type can listen-only on"
        )
    try:
        options: dict[str, Any] = _options(address) | (_LISTEN_ONLY[interface] if listen_only else {})
        bus: Any = can.Bus(interface=interface, ignore_config=True, **options)
        if interface == "slcan":
            return SerialDriver(bus, address, bus.serialPortOrig, SlcanCodec())
        if interface == "serial":
            return SerialDriver(bus, address, bus._ser, SerialCodec())
        return SocketCanDriver(bus, address) if interface == "socketcan" else Driver(bus, address)
    except Exception as error:  # drivers raise anything, down to NameError where a vendor's library is absent
        raise SetupError(
            f"{address}: cannot be opened: {cause_of(error)}. Is the adapter plugged in and its driver installed?"
        ) from error


def _options(address: BusAddress) -> dict[str, Any]:
    channel = str(address.channel)
    options: dict[str, Any] = {"channel": int(channel) if channel.isdecimal() else channel}
    if address.interface in ("slcan", "serial", "socketcan", "virtual"):
        options["channel"] = channel
    if address.bitrate is not None:
        options["bitrate"] = address.bitrate
    if address.interface == "socketcan":
        options["fd"] = True  # otherwise the socket hides CAN FD frames
    if address.interface == "slcan" and os.path.realpath(channel).startswith("/dev/pts/"):
        options["sleep_after_open"] = 0  # the wait is for adapters that restart when their port opens
    for key, value in address.options.items():
        options[key] = can.util.cast_from_string(value) if isinstance(value, str) else value
    if isinstance(options.get("state"), str):
        options["state"] = can.BusState[options["state"].upper()]
    return options


def cause_of(error: BaseException) -> str:
    """The most telling words in a chain of exceptions, which python-can's outermost one often lacks."""
    while error.__cause__ is not None and str(error.__cause__):
        error = error.__cause__
    return str(getattr(error, "strerror", None) or error).rstrip(".") or type(error).__name__
