"""Vector's adapters, through the XL driver."""

from typing import Any, ClassVar

from limphome.hil.bus import bitrates
from limphome.hil.bus.drivers import ALREADY_OVER_S, ControllerDriver, LibraryTap

# From vxlapi.h.
_RECEIVE_MESSAGE, _CHIP_STATE = 1, 4
_FD_ERRORS, _FD_CHIP_STATE = (0x401, 0x402), 0x409
_EVENT_OVERRUN, _MESSAGE_OVERRUN, _FD_OVERRUN = 0x01, 0x02, 0x100
_BUS_OFF, _ERROR_PASSIVE = 0x01, 0x02
_VIRTUAL_HARDWARE = 1

_DEFAULT_BITRATE = 500_000
_DEFAULT_SEGMENTS = {"tseg1": 6, "tseg2": 3, "sjw": 2}  # python-can's, for both phases of CAN FD
_FD_QUEUE_BYTES = 1 << 19  # the most. For CAN FD the size is in bytes, and the default holds 128 frames


class VectorDriver(ControllerDriver):
    """python-can drops the events that tell of bus-off, of overruns and, with CAN FD, of error frames."""

    stamps_on_arrival = True
    listen_only_options: ClassVar = {"listen_only": True}
    no_wait_s = ALREADY_OVER_S
    has_fd = True
    clock_hz = 80_000_000
    timing_clocks_hz = (16_000_000, 8_000_000)
    fd_timing_clocks_hz = (clock_hz,)

    def _rate_options(self, options: dict[str, Any]) -> dict[str, Any]:
        if self.rates.fd:
            options.setdefault("rx_queue_size", _FD_QUEUE_BYTES)
        return super()._rate_options(options)

    def _check_rates(self, options: dict[str, Any]) -> bitrates.Timing | None:
        if not self.rates.fd:
            return super()._check_rates(options)
        nominal = self.rates.nominal or _DEFAULT_BITRATE
        phases = {"abr": nominal, "dbr": self.rates.data or nominal}
        own_segments = any(f"{key}_{phase}" in options for key in _DEFAULT_SEGMENTS for phase in phases)
        for phase, bitrate in phases.items():
            quanta = 1 + sum(options.get(f"{key}_{phase}", _DEFAULT_SEGMENTS[key]) for key in ("tseg1", "tseg2"))
            if own_segments:
                bitrates.require_exact(bitrate, self.clock_hz / quanta)
            elif abs(bitrates.nearest_rate(bitrate, self.clock_hz / quanta) - bitrate) > 1:
                return bitrates.fd_timing(nominal, phases["dbr"], self.fd_timing_clocks_hz)
        return None

    def _set_up(self) -> None:
        from can.interfaces.vector.canlib import get_channel_configs

        bus = self.bus
        if self.listen_only and bus.mask & ~bus.permission_mask:
            raise self._not_listen_only("another program has the init access to this channel; close that program")
        for channel in get_channel_configs():
            if channel.channel_index not in bus.index_to_channel:
                continue
            if channel.hw_type == _VIRTUAL_HARDWARE:
                self.warnings.append(f"{self.address}: this is a virtual channel, which is connected to no real bus")
            # python-can reads the rates back too, but lets them differ by 0.4 %.
            elif channel.bus_params and channel.bus_params.canfd.bitrate:
                bitrates.require_same(self.rates.nominal, channel.bus_params.canfd.bitrate)
                bitrates.require_same(self.rates.data, channel.bus_params.canfd.data_bitrate)
        self._library = bus.xldriver
        bus.xldriver = LibraryTap(self._library, xlReceive=self._receive_event, xlCanReceive=self._receive_fd_event)

    def _receive_event(self, port: object, count: object, event: Any) -> None:
        self._library.xlReceive(port, count, event)  # raises an error if the queue is empty
        self._skipped = True
        lost = event.tag == _RECEIVE_MESSAGE and event.tagData.msg.flags & _MESSAGE_OVERRUN
        self.losses.dropped += bool(lost or event.flags & _EVENT_OVERRUN)
        if event.tag == _CHIP_STATE:
            self._take_state(event.tagData.chipState.busStatus, _ERROR_PASSIVE, _BUS_OFF)

    def _receive_fd_event(self, port: object, event: Any) -> None:
        self._library.xlCanReceive(port, event)
        self._skipped = True
        self.losses.dropped += bool(event.flagsChip & _FD_OVERRUN)
        self.losses.error_frames += event.tag in _FD_ERRORS
        if event.tag == _FD_CHIP_STATE:
            self._take_state(event.tagData.canChipState.busStatus, _ERROR_PASSIVE, _BUS_OFF)

    def _check_state(self) -> None:
        # The answer comes as an event.
        if request := getattr(self._library, "xlCanRequestChipState", None):
            request(self.bus.port_handle, self.bus.mask)
