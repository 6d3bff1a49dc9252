"""Linux's SocketCAN."""

import contextlib
import json
import socket
import struct
import subprocess
from typing import Any

import can

from limphome.errors import InputError
from limphome.hil.bus.drivers import Driver, DriverRead

_SO_MEMINFO = 55
_MEMINFO = struct.Struct("9I")  # the last is the count of drops
_BUFFER_BYTES = 16 << 20  # the kernel cuts this down to net.core.rmem_max
_IP_TIMEOUT_S = 5
_UNKNOWN_BITRATE = 0xFFFFFFFF  # of a link that slcand has set up

# From linux/can/error.h: classes in the id, and the controller's problems in the second byte.
_CONTROLLER, _BUS_OFF = 0x04, 0x40
_RX_OVERFLOW, _TX_PASSIVE, _ACTIVE_AGAIN = 0x01, 0x20, 0x40


class LinuxErrorFrames(Driver):
    """For drivers whose error frames are laid out as SocketCAN's."""

    def _on_error_frame(self, message: can.Message) -> None:
        if message.arbitration_id & _BUS_OFF:
            self._failure = self._bus_off()
        elif message.arbitration_id & _CONTROLLER and len(message.data) > 1:
            problems = message.data[1]
            self.losses.dropped += bool(problems & _RX_OVERFLOW)
            if problems & (_TX_PASSIVE | _ACTIVE_AGAIN):
                self._error_passive = bool(problems & _TX_PASSIVE)


class SocketCanDriver(LinuxErrorFrames):
    """Adds what the kernel tells: the link's bit rate, bus-off, and how many frames a full socket cost."""

    stamps_on_arrival = True
    numbered_channels = False
    keeps_timeouts = True

    def _rate_options(self, options: dict[str, Any]) -> dict[str, Any]:
        self._link = _link_info(str(self.address.channel))
        nominal, data = (self._link_bitrate(key) for key in ("bittiming", "data_bittiming"))
        if nominal is None and not self._is_virtual:
            self._warn_of_unapplied_rate("`ip link set`")
        for what, wanted, actual in (("bitrate", self.rates.nominal, nominal), ("dbitrate", self.rates.data, data)):
            if wanted and nominal and abs((actual or 0) - wanted) > 1:
                has = f"the {what} {actual}" if actual else f"no {what}"
                fd_on = " fd on" if what == "dbitrate" else ""
                command = f"ip link set {self.address.channel} up type can {what} {wanted}{fd_on}"
                raise InputError(f"the link has {has}, which limphome cannot change; take it down and run: {command}")
        return {"fd": options.get("fd", True)}  # otherwise the socket hides CAN FD frames

    def _link_bitrate(self, key: str) -> int | None:
        settings = self._link.get("info_data", {})
        # A controller with fixed rates has no timing.
        bitrate = settings.get(key, {}).get("bitrate") or settings.get(f"{key}_bitrate")
        return bitrate if isinstance(bitrate, int) and bitrate != _UNKNOWN_BITRATE else None

    @property
    def _is_virtual(self) -> bool:
        return self._link.get("info_kind") in ("vcan", "vxcan")

    def _set_up(self) -> None:
        self._socket: socket.socket = self.bus.socket
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        self._kernel_drops = 0
        # Here `is_rx` is false for the frames of every program on this computer. Our own never come back.
        self._drops_echoes = False
        if self._link.get("info_data", {}).get("state") == "BUS-OFF":
            raise self._bus_off()

    def read(self, timeout_s: float) -> DriverRead:
        reading = super().read(timeout_s)
        with contextlib.suppress(OSError, struct.error):  # kernels before 4.12 do not tell
            drops = _MEMINFO.unpack(self._socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size))[-1]
            self.losses.dropped += drops - self._kernel_drops
            self._kernel_drops = drops
        return reading

    def confirm_delivery(self) -> bool:
        return super().confirm_delivery() or self._is_virtual


def _link_info(channel: str) -> dict[str, Any]:
    """What iproute2 knows of the link, or nothing if it cannot be asked."""
    command = ["ip", "-details", "-json", "link", "show", "dev", channel]
    try:
        output = subprocess.run(command, capture_output=True, check=True, timeout=_IP_TIMEOUT_S).stdout
        return dict(json.loads(output)[0]["linkinfo"])
    except (OSError, subprocess.SubprocessError, ValueError, LookupError):
        return {}
