"""PEAK's adapters, through PCAN-Basic."""

from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

import can

from limphome.errors import InputError
from limphome.hil.bus import bitrates
from limphome.hil.bus.drivers import ControllerDriver, LibraryTap

# The bits of TPCANStatus. Several may be set at once.
_OK, _BUS_OFF, _QUEUE_EMPTY, _ILLEGAL_DATA, _BUS_PASSIVE = 0, 0x10, 0x20, 0x20000, 0x40000
_SEND_QUEUE_FULL = 0x01 | 0x80
_OVERRUN = 0x02 | 0x40
_BUS_ERRORS = 0x04 | 0x08 | _BUS_PASSIVE
_NO_FAILURE = _BUS_ERRORS | _BUS_OFF | _OVERRUN | _QUEUE_EMPTY | _SEND_QUEUE_FULL | _ILLEGAL_DATA

_STATUS_MESSAGE = 0x80  # in MSGTYPE
_MOST_REPORTS_IN_A_ROW = 256  # a library that repeats its state in place of "queue empty" must not hold us up


class PcanDriver(ControllerDriver):
    """python-can raises an error for error-passive, and passes status messages on as data frames."""

    stamps_on_arrival = True
    listen_only_options: ClassVar = {"state": can.BusState.PASSIVE}
    # python-can takes 500 kbit/s for any other. 33, 47, 83 and 95 are PEAK's names for 33.3, 47.6, 83.3 and 95.2.
    listed_bitrates = tuple(1000 * each for each in (5, 10, 20, 33, 47, 50, 83, 95, 100, 125, 250, 500, 800, 1000))
    has_fd = True
    timing_clocks_hz = (8_000_000,)
    fd_timing_clocks_hz = tuple(1_000_000 * each for each in (80, 60, 40, 30, 24, 20))

    def _check_rates(self, options: dict[str, Any]) -> bitrates.Timing | None:
        rates = self.rates
        if not rates.fd:
            return super()._check_rates(options)
        if not (rates.nominal and rates.data):
            raise InputError("CAN FD needs both bit rates, such as -b 500000 --bus-kwargs data_bitrate=2000000")
        return bitrates.fd_timing(rates.nominal, rates.data, self.fd_timing_clocks_hz)

    def _set_up(self) -> None:
        from can.interfaces.pcan.basic import PCAN_LISTEN_ONLY, PCAN_PARAMETER_ON

        library = self.bus.m_objPCANBasic
        # python-can has asked for it already, but does not look at the result.
        if self.listen_only and library.SetValue(self.bus.m_PcanHandle, PCAN_LISTEN_ONLY, PCAN_PARAMETER_ON) != _OK:
            raise self._not_listen_only("the adapter refuses that mode")
        self._write_result = _OK
        read, write = ("ReadFD", "WriteFD") if self.carries_fd else ("Read", "Write")
        replaced: dict[str, Callable[..., Any]] = {
            read: partial(self._read_message, getattr(library, read)),
            write: partial(self._write_message, getattr(library, write)),
        }
        self.bus.m_objPCANBasic = LibraryTap(library, **replaced)

    def _read_message(self, read: Callable[..., Any], handle: object) -> tuple[int, Any, Any]:
        """The next frame or failure. Reports of the controller's state are noted and passed over."""
        reported = 0
        for _ in range(_MOST_REPORTS_IN_A_ROW):
            result, message, stamp = read(handle)
            if result & ~_NO_FAILURE:
                return result, message, stamp
            if not result & _QUEUE_EMPTY and message is not None and message.MSGTYPE & _STATUS_MESSAGE:
                result |= int.from_bytes(bytes(message.DATA[:4]))
            elif result == _OK:
                break
            if result != _QUEUE_EMPTY:
                self._error_passive = bool(result & _BUS_PASSIVE)
            reported |= result
            if result & (_QUEUE_EMPTY | _BUS_OFF):
                result = _QUEUE_EMPTY
                break
        else:
            result = _QUEUE_EMPTY
        self.losses.dropped += bool(reported & _OVERRUN)
        if reported & _BUS_OFF:
            raise self._bus_off()
        return result, message, stamp

    def _write_message(self, write: Callable[..., int], handle: object, message: object) -> int:
        self._write_result = write(handle, message)
        return self._write_result

    def _try_send(self, message: can.Message) -> bool:
        self._write_result = _OK
        try:
            self.bus.send(message)
        except can.CanError as error:
            if self._write_result & _BUS_OFF:
                raise self._bus_off() from error
            if self._write_result & (_SEND_QUEUE_FULL | _BUS_ERRORS):
                return False
            raise
        return True

    def _check_state(self) -> None:
        self._take_state(self.bus.status(), _BUS_PASSIVE, _BUS_OFF)
