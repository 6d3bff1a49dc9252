"""IXXAT's adapters, through VCI."""

from typing import Any, ClassVar

import can

from limphome.hil.bus import bitrates
from limphome.hil.bus.drivers import ControllerDriver

# From cantype.h: the types of message, and the bits of a status.
_DATA, _ERROR, _STATUS = 0, 2, 3
_ERROR_LIMIT, _BUS_OFF = 0x04, 0x08
_NOTHING_READ = 0xFF

_FD_PRESETS = (250_000, 500_000, 1_000_000)
_FD_DATA_PRESETS = (500_000, 833_333, 1_538_461, 6_666_666, *(1_000_000 * each for each in (1, 2, 4, 5, 8, 10)))


class IxxatDriver(ControllerDriver):
    """python-can gives no message for an error frame, as if the queue were empty. Its buffer shows which it was."""

    stamps_on_arrival = True
    # Of python-can's 16 frames, a full bus fills the receive queue in 2 ms. This holds a second.
    default_options: ClassVar = {"rx_fifo_size": 8192, "tx_fifo_size": 128}
    listed_bitrates = (
        *(1000 * each for each in (10, 20, 50, 100, 125, 250, 500, 800, 1000)),
        *(666_000, 666_666, 666_667, 667_000),  # all names for 666.7 kbit/s
    )
    has_fd = True
    clock_hz = 80_000_000

    def _check_rates(self, options: dict[str, Any]) -> bitrates.Timing | None:
        if self.rates.fd and "tseg1_abr" not in options:
            bitrates.require_listed(self.rates.nominal, _FD_PRESETS, "preset for CAN FD with a bit rate")
        if self.rates.fd and "tseg1_dbr" not in options:
            bitrates.require_listed(self.rates.data, _FD_DATA_PRESETS, "data bit rate")
        return super()._check_rates(options)

    def _set_up(self) -> None:
        self._buffer = self.bus.bus._message
        self._overrun = False

    def _next(self, timeout_s: float) -> can.Message | None:
        info, message, overrun = self._buffer.uMsgInfo.Bits, None, False
        info.type, info.ovr = _NOTHING_READ, 0
        try:
            message = super()._next(timeout_s)
        except can.CanError as error:
            # Without a data frame, python-can raises an error for as long as one of the controller's flags is set.
            text = str(error).lower()
            overrun = "overrun" in text
            if "bus off" in text:
                raise self._bus_off() from error
            if not overrun and "warning limit" not in text:
                raise
        self.losses.dropped += bool(info.ovr or (overrun and not self._overrun))
        if info.type != _DATA:
            self._overrun = overrun
        self.losses.error_frames += info.type == _ERROR
        if info.type == _STATUS:
            self._take_state(self._buffer.abData[0], _ERROR_LIMIT, _BUS_OFF)
        self._skipped = info.type != _NOTHING_READ
        return message
