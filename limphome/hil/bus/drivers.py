"""A python-can bus that is read and written in batches. `adapters` has a subclass for each kind of adapter."""

import contextlib
import errno
import logging
import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import can
import can.util

from limphome.dbc import EXTENDED, format_id
from limphome.errors import InputError, SetupError
from limphome.hil.bus import bitrates
from limphome.hil.bus.address import BusAddress
from limphome.hil.bus.bitrates import Bitrates
from limphome.hil.bus.codecs import FrameFormat, Payload
from limphome.hil.bus.stamps import now_us

SEND_TIMEOUT_S = 3.0
POLL_S = 0.0005
# For drivers that go on waiting until time.time() has passed the timeout. On Windows it moves in steps of 16 ms.
ALREADY_OVER_S = -1.0
_MAX_BATCH = 20_000
_CHECK_STATE_EVERY_US = 10_000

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


@dataclass
class DriverRead:
    """The data frames of one read."""

    frames: list[Payload] = field(default_factory=list)
    formats: list[FrameFormat] = field(default_factory=list)
    # The adapter's time for each frame. A read that was not drained has one more, for the point at which it stopped.
    stamps_s: list[float] | None = None
    drained: bool = True  # nothing was left in the driver's queue
    noise_at: Sequence[int] = ()  # where among the frames a serial line was noisy
    was_full: bool = False  # the read emptied a buffer that may have overflowed without telling


class Driver:
    """Any python-can interface. It is opened when this is made."""

    stamps_on_arrival: ClassVar[bool] = False  # other drivers stamp a frame when we ask for it, or not at all
    listen_only_options: ClassVar[Mapping[str, object] | None] = None
    default_options: ClassVar[Mapping[str, object]] = {}
    numbered_channels: ClassVar[bool] = True
    has_fd: ClassVar[bool] = True
    opening_hint: ClassVar[str] = "Is the adapter plugged in and its driver installed?"
    # Most drivers overshoot a timeout by up to 16 ms on Windows, and some take one below 1 ms for "wait for ever".
    keeps_timeouts: ClassVar[bool] = False
    no_wait_s: ClassVar[float] = 0
    longest_read_us: ClassVar[int] = 250_000
    send_timeout_s: ClassVar[float | None] = SEND_TIMEOUT_S
    queue_full_codes: ClassVar[tuple[int, ...]] = (errno.ENOBUFS,)

    def __init__(self, address: BusAddress, *, listen_only: bool, transmits: bool) -> None:
        self.address = address
        self.listen_only = listen_only
        self.transmits = transmits
        self.losses = Losses()
        self.warnings: list[str] = []  # about how it was opened
        self.heard = False  # a data frame has come from another node
        self._error_passive = False
        self._failure: Exception | None = None
        self._skipped = False  # the driver gave no message because it passed over an event, and more may follow
        self._overran = False  # since the last message
        self._checked_us = -math.inf
        self._drops_echoes = transmits
        options = self._given_options()
        self.switches_bitrate = bool(options.pop("bitrate_switch", True))
        self.rates = Bitrates.take(address.bitrate, options)
        options |= self._rate_options(options)
        self.bus: Any = self._open(options)
        try:
            self._set_up()
        except BaseException:
            self.close()
            raise

    def _given_options(self) -> dict[str, Any]:
        channel = str(self.address.channel)
        options = {**self.default_options, "channel": channel}
        if self.numbered_channels and channel.isdecimal():
            options["channel"] = int(channel)
        for key, value in self.address.options.items():
            options[key] = can.util.cast_from_string(value) if isinstance(value, str) else value
        if isinstance(state := options.get("state"), str):
            if state.upper() not in ("ACTIVE", "PASSIVE"):
                raise InputError(f'state is ACTIVE or PASSIVE, not "{state}"')
            options["state"] = can.BusState[state.upper()]
        if self.transmits:
            options.pop("receive_own_messages", None)  # not every driver marks them as our own
        if self.listen_only:
            options.update(self.listen_only_options or {})
        return options

    def _rate_options(self, options: dict[str, Any]) -> dict[str, Any]:
        """The keywords that set `self.rates`. Raises InputError if the driver would use other rates."""
        return self.rates.keywords()

    def _open(self, options: dict[str, Any]) -> can.BusABC:
        return can.Bus(interface=self.address.interface, ignore_config=True, **options)

    def _set_up(self) -> None:
        """What is left to do or to check once python-can has opened the bus."""

    def read(self, timeout_s: float) -> DriverRead:
        """Wait for a frame and take all that are there. The frames before a failure are handed over first."""
        deadline_us = now_us() + timeout_s * 1e6
        while True:
            reading = self._drain(timeout_s if self.keeps_timeouts else 0)
            if not self._failure and now_us() - self._checked_us >= _CHECK_STATE_EVERY_US:
                self._checked_us = now_us()
                self._guarded(self._check_state)
            if self._failure and not reading.frames:
                raise self._failure
            timeout_s = (deadline_us - now_us()) / 1e6
            if reading.frames or not reading.drained or timeout_s <= 0:
                self.heard |= bool(reading.frames)
                return reading
            if not self.keeps_timeouts:
                time.sleep(min(timeout_s, POLL_S))

    def _drain(self, timeout_s: float) -> DriverRead:
        """Error frames and other events stand between the data frames, so only an empty queue means silence."""
        reading, stamps_s = DriverRead(drained=False), []
        last_s, end_us = math.nan, now_us() + timeout_s * 1e6 + self.longest_read_us
        for _ in range(_MAX_BATCH):
            self._skipped = False
            message = None if self._failure else self._guarded(self._next, timeout_s or self.no_wait_s)
            if message is None and not self._skipped:
                reading.drained = not self._failure
                break
            timeout_s = 0
            if message is not None:
                last_s, self._overran = message.timestamp, False
                if message.is_error_frame:
                    self.losses.error_frames += 1
                    self._on_error_frame(message)
                elif not message.is_remote_frame and (message.is_rx or not self._drops_echoes):
                    frame_id = message.arbitration_id | EXTENDED * message.is_extended_id
                    reading.frames.append((frame_id, bytes(message.data)))
                    reading.formats.append(FrameFormat.of(message.is_fd, message.bitrate_switch))
                    stamps_s.append(last_s)
            if now_us() > end_us:
                break
        if not reading.drained:
            stamps_s.append(last_s)
        if self.stamps_on_arrival and any(stamps_s):
            reading.stamps_s = stamps_s
        return reading

    def _guarded(self, call: Callable[..., Any], *arguments: object) -> Any:
        try:
            return call(*arguments)
        except Exception as error:
            if "overrun" not in str(error).lower():
                self._failure = error
            elif not self._overran:  # if the driver only repeats it, its queue is empty
                self.losses.dropped += 1
                self._skipped = self._overran = True
            return None

    def _next(self, timeout_s: float) -> can.Message | None:
        message: can.Message | None = self.bus.recv(timeout_s)
        return message

    def _on_error_frame(self, message: can.Message) -> None:
        """What an error frame holds depends on the driver."""

    def _check_state(self) -> None:
        """Raise an error if the adapter is bus-off or gone. Few drivers put that into `bus.state`."""
        if self.bus.state is can.BusState.ERROR:
            raise self._bus_off()

    def _take_state(self, status: int, passive_mask: int, bus_off_mask: int) -> None:
        """From the controller's status bits. Raises an error if it is bus-off."""
        self._error_passive = bool(status & passive_mask)
        if status & bus_off_mask:
            raise self._bus_off()

    @property
    def carries_fd(self) -> bool:
        return self.has_fd

    def write(self, frames: Sequence[Payload], formats: Sequence[FrameFormat]) -> None:
        if not self.carries_fd:
            for (frame_id, _), form in zip(frames, formats, strict=True):
                if form is not FrameFormat.CLASSIC:
                    raise SetupError(
                        f"{self.address}: {format_id(frame_id)} is a CAN FD frame, but the adapter is in classic mode; "
                        "if it has CAN FD, add --bus-kwargs data_bitrate=RATE"
                    )
        self._write(frames, formats)

    def _write(self, frames: Sequence[Payload], formats: Sequence[FrameFormat]) -> None:
        for (frame_id, data), form in zip(frames, formats, strict=True):
            deadline_us = now_us() + SEND_TIMEOUT_S * 1e6
            # A new message for each try, since some drivers change it.
            while not self._try_send(_message(frame_id, data, form)):
                self._check_state()
                if now_us() > deadline_us:
                    raise self._blocked()
                time.sleep(POLL_S)

    def _try_send(self, message: can.Message) -> bool:
        """False if the adapter's queue is full."""
        try:
            self.bus.send(message, self.send_timeout_s)
        except can.CanError as error:
            full = error.error_code in self.queue_full_codes or "full" in str(error).lower()
            if full or isinstance(error, can.CanTimeoutError):
                return False
            raise
        return True

    def confirm_delivery(self) -> bool:
        """Whether another node took the frames. Raises BusBlockedError if it is known that none did."""
        self._check_state()
        self.read(0)
        # A node that is alone becomes error-passive after 16 tries to send, and stays so.
        if self._error_passive and not self.heard:
            raise self._blocked()
        return self.heard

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

    def _warn_of_unapplied_rate(self, set_by: str) -> None:
        if self.rates.nominal:
            self.warnings.append(f"{self.address}: the bit rate is set by {set_by}, and could not be compared with -b")

    def _not_listen_only(self, why: str) -> SetupError:
        return SetupError(f"{self.address}: cannot be opened listen-only: {why}")


class ControllerDriver(Driver):
    """An interface that sets up a CAN controller. It refuses the bit rates that its driver would replace or round."""

    listed_bitrates: ClassVar[tuple[int, ...]] = ()  # if the driver has a list
    # Otherwise the rates must divide this clock. By default, a multiple of the usual ones: 16, 24, 40, 60 and 80 MHz.
    clock_hz: ClassVar[int] = 240_000_000
    has_fd = False
    # The clocks for which the driver takes a bit timing.
    timing_clocks_hz: ClassVar[tuple[int, ...]] = ()
    fd_timing_clocks_hz: ClassVar[tuple[int, ...]] = ()

    def _rate_options(self, options: dict[str, Any]) -> dict[str, Any]:
        rates = self.rates
        if rates.fd and not self.has_fd:
            raise InputError("the driver has no CAN FD")
        if (rates.nominal or 0) > bitrates.MAX_NOMINAL_BITRATE:
            raise InputError(
                f"-b is at most {bitrates.MAX_NOMINAL_BITRATE}; give the faster rate of CAN FD as "
                "--bus-kwargs data_bitrate=RATE"
            )
        if rates.timing is not None:
            clocks_hz = self.fd_timing_clocks_hz if rates.fd else self.timing_clocks_hz
            return replace(rates, timing=bitrates.on_clock(rates.timing, clocks_hz)).keywords()
        return replace(rates, timing=self._check_rates(options)).keywords()

    def _check_rates(self, options: dict[str, Any]) -> bitrates.Timing | None:
        """For rates that come without a timing. Returns one if the driver needs it."""
        if self.listed_bitrates and not self.rates.fd:
            bitrates.require_listed(self.rates.nominal, self.listed_bitrates)
        else:
            bitrates.require_exact(self.rates.nominal, self.clock_hz)
            bitrates.require_exact(self.rates.data, self.clock_hz)
        return None

    @property
    def carries_fd(self) -> bool:
        return self.bus.protocol is not can.CanProtocol.CAN_20


class LibraryTap:
    """Stands for a vendor's library, with some functions replaced, to see what python-can does not pass on."""

    def __init__(self, library: object, **replaced: Callable[..., Any]) -> None:
        self._library = library
        vars(self).update(replaced)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._library, name)


def _message(frame_id: int, data: bytes, form: FrameFormat) -> can.Message:
    return can.Message(
        arbitration_id=frame_id & ~EXTENDED,
        is_extended_id=bool(frame_id & EXTENDED),
        data=data,
        is_fd=form is not FrameFormat.CLASSIC,
        bitrate_switch=form is FrameFormat.FD_SWITCHED,
    )


def cause_of(error: BaseException) -> str:
    """The most telling words in a chain of exceptions, which python-can's outermost one often lacks."""
    while error.__cause__ is not None and str(error.__cause__):
        error = error.__cause__
    return str(getattr(error, "strerror", None) or error).rstrip(".") or "the driver gives no reason"
