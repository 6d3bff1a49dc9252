"""The interfaces that differ from `Driver` in a few settings only."""

from typing import Any, ClassVar

import can

from limphome.hil.bus import bitrates
from limphome.hil.bus.drivers import ALREADY_OVER_S, ControllerDriver, Driver

_CIA_BITRATES = (10_000, 20_000, 50_000, 100_000, 125_000, 250_000, 500_000, 800_000, 1_000_000)


class VirtualDriver(Driver):
    stamps_on_arrival = True
    numbered_channels = False
    keeps_timeouts = True

    def confirm_delivery(self) -> bool:
        return True  # it has no wire on which a frame could stay unacknowledged


class SocketcandDriver(Driver):
    has_fd = False
    keeps_timeouts = True

    def _set_up(self) -> None:
        self._warn_of_unapplied_rate("the server")


class CanalystDriver(ControllerDriver):
    timing_clocks_hz = (8_000_000,)
    send_timeout_s = None  # with one, it waits for the wire

    def _check_rates(self, options: dict[str, Any]) -> None:
        """The canalystii package has a list, and refuses what is not in it."""


class CantactDriver(ControllerDriver):
    clock_hz = 24_000_000
    timing_clocks_hz = (clock_hz,)


class EtasDriver(ControllerDriver):
    stamps_on_arrival = True
    has_fd = True


class IscanDriver(ControllerDriver):
    listed_bitrates = (5_000, *_CIA_BITRATES)
    no_wait_s = ALREADY_OVER_S


class NeoviDriver(ControllerDriver):
    stamps_on_arrival = True
    has_fd = True
    send_timeout_s = 0  # with more, it waits for the wire


class NixnetDriver(ControllerDriver):
    stamps_on_arrival = True
    listen_only_options: ClassVar = {"listen_only": True}
    no_wait_s = ALREADY_OVER_S
    has_fd = True
    clock_hz = 40_000_000
    timing_clocks_hz = fd_timing_clocks_hz = (clock_hz,)

    def _rate_options(self, options: dict[str, Any]) -> dict[str, Any]:
        keywords = super()._rate_options(options)
        if "data_bitrate" in keywords:
            keywords["fd_bitrate"] = keywords.pop("data_bitrate")
        return keywords


class SeeedDriver(ControllerDriver):
    listed_bitrates = (5_000, 200_000, 400_000, *_CIA_BITRATES)

    def _next(self, timeout_s: float) -> can.Message | None:
        # Its recv ignores the timeout and waits 100 ms, and gives no message for a byte that starts no frame.
        self._skipped = bool(self.bus.ser.in_waiting)
        return super()._next(timeout_s) if self._skipped else None


class SystecDriver(ControllerDriver):
    listed_bitrates = _CIA_BITRATES
    listen_only_options: ClassVar = {"state": can.BusState.PASSIVE}


class Usb2canDriver(ControllerDriver):
    timing_clocks_hz = (32_000_000,)
    send_timeout_s = 0  # with more, it waits for the wire
    queue_full_codes = (9, 21)  # FIFO_FULL and TRM_FULL of the CANAL library

    def _check_rates(self, options: dict[str, Any]) -> None:
        if nominal := self.rates.nominal:
            bitrates.require_same(nominal, nominal // 1000 * 1000)  # the driver passes it on in whole kbit/s
            bitrates.require_exact(nominal, self.timing_clocks_hz[0])
