"""Kvaser's adapters, through CANlib."""

import ctypes
from dataclasses import replace
from typing import Any, ClassVar

import can

from limphome.errors import InputError
from limphome.hil.bus import bitrates
from limphome.hil.bus.drivers import SEND_TIMEOUT_S, ControllerDriver

# From canlib.h and canstat.h.
_TIMEOUT, _SEND_BUFFER_FULL = -7, -13
_ERROR_PASSIVE, _BUS_OFF, _OVERRUN = 0x01, 0x02, 0x600
_CHANNEL_CAPABILITIES, _HAS_SILENT_MODE = 1, 0x200000
_RESET_OVERRUN_COUNT = 44

_DEFAULT_BITRATE = 500_000
_FD_PRESETS = (500_000, 1_000_000, 2_000_000, 4_000_000, 8_000_000)
_NAMES = {62_500: 62_000, 83_333: 83_000}  # of the presets that are no whole kbit/s


class KvaserDriver(ControllerDriver):
    """python-can reads neither the controller's state nor its overrun flags, so they are asked of CANlib itself."""

    stamps_on_arrival = True
    listen_only_options: ClassVar = {"driver_mode": False}
    # CANlib numbers its virtual channels after the real ones, so one of them takes the place of a missing adapter.
    default_options: ClassVar = {"accept_virtual": False}
    opening_hint = f"{ControllerDriver.opening_hint} A virtual channel needs --bus-kwargs accept_virtual=True."
    send_timeout_s = None  # with one, it waits for the wire
    queue_full_codes = (_SEND_BUFFER_FULL,)
    listed_bitrates = tuple(1000 * each for each in (10, 50, 62, 83, 100, 125, 250, 500, 1000))
    has_fd = True
    clock_hz = 80_000_000
    fd_timing_clocks_hz = (clock_hz,)

    def _rate_options(self, options: dict[str, Any]) -> dict[str, Any]:
        # As a bit rate with segments, since python-can's way through the registers BTR0 and BTR1 depends on a clock.
        if isinstance(timing := self.rates.timing, can.BitTiming):
            options.update(tseg1=timing.tseg1, tseg2=timing.tseg2, sjw=timing.sjw, no_samp=timing.nof_samples)
            self.rates = replace(self.rates, timing=None)
        return super()._rate_options(options)

    def _check_rates(self, options: dict[str, Any]) -> bitrates.Timing | None:
        nominal = self.rates.nominal or _DEFAULT_BITRATE
        data = self.rates.data or nominal
        if "tseg1" in options:
            quanta = 1 + options["tseg1"] + options.get("tseg2", 0)
            bitrates.require_exact(nominal, self.clock_hz / quanta)
            if self.rates.fd and data not in _FD_PRESETS:
                bitrates.require_exact(data, self.clock_hz / quanta)
        elif not self.rates.fd:
            bitrates.require_listed(nominal, self.listed_bitrates)
        elif nominal not in _FD_PRESETS or data not in _FD_PRESETS:
            return bitrates.fd_timing(nominal, data, self.fd_timing_clocks_hz)
        return None

    def _set_up(self) -> None:
        from can.interfaces.kvaser import canlib

        self._canlib: Any = canlib
        self._library = vars(canlib)["__canlib"]
        self._overrun = False
        if self.listen_only:
            abilities = ctypes.c_uint32()
            self._canlib.canGetChannelData(self.bus.channel, _CHANNEL_CAPABILITIES, ctypes.byref(abilities), 4)
            if abilities.value and not abilities.value & _HAS_SILENT_MODE:
                raise self._not_listen_only("this adapter has no silent mode")
        # CANlib ignores the bit rate without an error if another program has the init access.
        actual, unused = ctypes.c_long(), [ctypes.byref(ctypes.c_uint()) for _ in range(5)]
        self._ask("canGetBusParams", ctypes.byref(actual), *unused)
        wanted = self.rates.nominal
        if wanted and actual.value > 0 and abs(actual.value - wanted) > 1 and _NAMES.get(actual.value) != wanted:
            raise InputError(f"the channel runs at {actual.value} bit/s, not {wanted}; has another program opened it?")

    def _ask(self, function: str, *arguments: object) -> None:
        """Call a function that python-can has not wrapped. If it fails, its arguments keep their zeros."""
        if call := getattr(self._library, function, None):
            call(self.bus._read_handle, *arguments)

    def _check_state(self) -> None:
        flags = ctypes.c_ulong()
        self._ask("canRequestChipStatus")
        self._ask("canReadStatus", ctypes.byref(flags))
        self._take_state(flags.value, _ERROR_PASSIVE, _BUS_OFF)
        if flags.value & _OVERRUN and not self._overrun:
            self.losses.dropped += 1
            self._canlib.canIoCtl(self.bus._read_handle, _RESET_OVERRUN_COUNT, None, 0)
            self._ask("canReadStatus", ctypes.byref(flags))
        self._overrun = bool(flags.value & _OVERRUN)

    def confirm_delivery(self) -> bool:
        try:
            self._canlib.canWriteSync(self.bus._write_handle, round(SEND_TIMEOUT_S * 1000))
        except can.CanError as error:
            if error.error_code == _TIMEOUT:
                raise self._blocked() from error
            raise
        return True
