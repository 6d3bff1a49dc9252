"""Adapters with the candleLight firmware, used without the Linux kernel's driver."""

from collections import deque
from typing import Any

import can

from limphome.errors import InputError
from limphome.hil.bus import bitrates
from limphome.hil.bus.adapters.socketcan import LinuxErrorFrames
from limphome.hil.bus.drivers import ControllerDriver, LibraryTap

_OVERFLOW_FLAG = 0x01
_SAMPLE_POINT_PERCENT = 87.5  # python-can's choice
# The firmware has one pool of 64 frames for both directions. Each echo stays in it until it is read.
_MOST_UNREAD_ECHOES = 16
_POOL_FRAMES = 64


class GsUsbDriver(LinuxErrorFrames, ControllerDriver):
    """The adapter echoes each frame that it sends. A look at an empty queue takes 1 ms."""

    stamps_on_arrival = True
    longest_read_us = 2_000  # on a busy bus the next frame comes within that 1 ms, so the queue never seems empty

    def _check_rates(self, options: dict[str, Any]) -> None:
        """Only the open device tells its clock. Until then, python-can keeps the rate within 0.4 %."""

    def _open(self, options: dict[str, Any]) -> can.BusABC:
        try:
            return super()._open(options)
        except ValueError as error:
            if "bit timings" not in str(error):
                raise
            raise InputError(f"the driver finds no bit timing for {self.rates.nominal} bit/s") from error

    def _set_up(self) -> None:
        self._drops_echoes = True
        self._unechoed = 0
        self._read_ahead: deque[can.Message] = deque()
        self._device = self.bus.gs_usb
        if nominal := self.rates.nominal:
            clock_hz = self._device.device_capability.fclk_can
            timing = can.BitTiming.from_sample_point(clock_hz, nominal, _SAMPLE_POINT_PERCENT)
            bitrates.require_same(nominal, clock_hz / (timing.brp * timing.nbt))
        self.bus.gs_usb = LibraryTap(self._device, read=self._read_frame)

    def _read_frame(self, frame: Any, timeout_ms: int) -> bool:
        came = bool(self._device.read(frame=frame, timeout_ms=timeout_ms))
        self.losses.dropped += bool(came and getattr(frame, "flags", 0) & _OVERFLOW_FLAG)
        return came

    def _next(self, timeout_s: float) -> can.Message | None:
        return self._read_ahead.popleft() if self._read_ahead else self._receive()

    def _receive(self) -> can.Message | None:
        message = super()._next(0)
        if message is not None and not message.is_rx:
            self._unechoed = max(self._unechoed - 1, 0)
        return message

    def _check_state(self) -> None:
        # The gs_usb package takes every failed read for silence. This request raises an error once the device is gone.
        getattr(self._device, "device_info", None)

    def _try_send(self, message: can.Message) -> bool:
        for _ in range(_POOL_FRAMES):
            if self._unechoed < _MOST_UNREAD_ECHOES or (ahead := self._receive()) is None:
                break
            self._read_ahead.append(ahead)
        try:
            self.bus.send(message)
        except can.CanOperationError:
            return False  # the pool is full, unless `_check_state` finds that the device is gone
        self._unechoed += 1
        return True
