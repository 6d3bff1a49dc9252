"""Adapters that speak slcan.

LAWICEL's firmware answers each command with a carriage return, or with a bell if it refuses. The CANable's stock
firmware answers only V and E, and ignores without a word what it does not know, such as L for listen-only.
"""

import contextlib
import os
import re
from typing import Any, ClassVar

import can

from limphome.errors import InputError, SetupError
from limphome.hil.bus import bitrates
from limphome.hil.bus.adapters.serial_line import SerialLine
from limphome.hil.bus.codecs import SlcanCodec
from limphome.hil.bus.drivers import BusBlockedError, ControllerDriver
from limphome.hil.bus.stamps import now_us

_REPLY_US = 100_000
_BITRATE_COMMANDS = {
    bitrate: f"S{number}"
    for number, bitrate in enumerate((10_000, 20_000, 50_000, 100_000, 125_000, 250_000, 500_000, 750_000, 1_000_000))
} | {83_300: "S9"}
_DATA_BITRATE_COMMANDS = {2_000_000: "Y2", 5_000_000: "Y5"}
# S7 is 750 kbit/s on a CANable 1 and 800 kbit/s on most others. Few know S9.
_UNCERTAIN_BITRATES = (750_000, 83_300)
_CANABLE_COMMANDS = {
    1: set(_BITRATE_COMMANDS.values()) - {"S9"},
    2: set(_BITRATE_COMMANDS.values()) - {"S7"} | set(_DATA_BITRATE_COMMANDS.values()),  # its S7 is far from 750 kbit/s
}

_VERSION = re.compile(rb"(?<![^\r\a])(?:[^\r\a]*(?i:canable)[^\r\a]*|[Vv][^\r\a]*)\r")
_ACKNOWLEDGEMENT = re.compile(rb"\a|(?<![^\r\a])\r")
_ERROR_REGISTER = re.compile(rb"CANable Error Register: ([1-7][0-9A-F]|[0-9A-F])\r?")
_FRAMES_DROPPED = 1 << 2 | 1 << 4 | 1 << 5  # a send failed, or a buffer on the way to the bus was full


class SlcanDriver(SerialLine, ControllerDriver):
    listen_only_options: ClassVar = {"listen_only": True}
    listed_bitrates = tuple(_BITRATE_COMMANDS)
    has_fd = True
    timing_clocks_hz = (8_000_000,)

    def _rate_options(self, options: dict[str, Any]) -> dict[str, Any]:
        """python-can sets the rates that every firmware knows. For others it must not open the channel yet."""
        rates = self.rates
        if os.path.realpath(options["channel"]).startswith("/dev/pts/"):
            options.setdefault("sleep_after_open", 0)  # the wait is for adapters that restart when their port opens
        self.listen_only |= bool(options.get("listen_only"))
        self._commands: list[str] = []
        if isinstance(rates.timing, can.BitTiming):
            timing: Any = bitrates.on_clock(rates.timing, self.timing_clocks_hz)
            self._commands = [f"s{timing.btr0:02X}{timing.btr1:02X}"]
        else:
            bitrates.require_listed(rates.nominal, _BITRATE_COMMANDS)
            bitrates.require_listed(rates.data, _DATA_BITRATE_COMMANDS, "data bit rate")
            if rates.nominal and (rates.data or rates.nominal in _UNCERTAIN_BITRATES):
                self._commands.append(_BITRATE_COMMANDS[rates.nominal])
            if rates.data:
                self._commands.append(_DATA_BITRATE_COMMANDS[rates.data])
        return {"listen_only": True} if self._commands else {"bitrate": rates.nominal}

    def _set_up(self) -> None:
        self._take_over(self.bus.serialPortOrig, SlcanCodec())
        self._canable = 0  # the generation of a CANable with the stock firmware
        self._errors_before: int | None = None
        if not (self._commands or self.listen_only or self.transmits):
            return
        version = self._ask("V", _VERSION)
        if version and b"canable" in version[0].lower() and not _ACKNOWLEDGEMENT.search(self._unread):
            self._canable = 2 if b"canable2" in version[0].lower() else 1
        if not (self._commands or self.listen_only or self._canable):
            return
        self._accepts("C")
        for command in self._commands:
            self._set_rate(command, identified=version is not None)
        if self._canable and self.transmits:
            self._errors_before = self._error_register()
        if self.listen_only:
            self._open_silently()
        else:
            # A CANable stays silent until it is unplugged if a listen-only run was killed.
            self._port.write(b"M0\rO\r" if self._canable else b"O\r")

    def _set_rate(self, command: str, *, identified: bool) -> None:
        accepted = self._accepts(command)
        if self._canable:
            accepted = command in _CANABLE_COMMANDS[self._canable]
        elif command == "S7" and identified:
            accepted = False
        wanted = self.rates.data if command[0] == "Y" else self.rates.nominal
        if accepted is None:
            self.warnings.append(f"{self.address}: the adapter did not confirm {wanted} bit/s (command {command})")
        elif not accepted:
            raise InputError(f"the adapter's firmware cannot be set to {wanted} bit/s (command {command})")

    def _open_silently(self) -> None:
        if knows_listen_only := self._accepts("L"):
            return
        knows_silent_mode = self._accepts("M1")
        if knows_listen_only is False and not knows_silent_mode:
            raise self._not_listen_only("its firmware knows neither the command L nor M1")
        self._port.write(b"O\r")
        if not knows_silent_mode:
            self.warnings.append(f"{self.address}: the adapter was told to be silent, but does not confirm it")

    def _accepts(self, command: str) -> bool | None:
        """None if the adapter does not answer."""
        if self._canable:
            self._port.write(f"{command}\r".encode())
            return None
        reply = self._ask(command, _ACKNOWLEDGEMENT)
        return None if reply is None else reply[0] == b"\r"

    def _error_register(self) -> int | None:
        reply = self._ask("E", _ERROR_REGISTER)
        return None if reply is None else int(reply[1], 16)

    def _ask(self, command: str, reply: re.Pattern[bytes]) -> re.Match[bytes] | None:
        """Send a command and cut its reply out of the line. The frames around it are kept."""
        start = len(self._unread)
        self._port.write(f"{command}\r".encode())
        deadline_us = now_us() + _REPLY_US
        while (left_us := deadline_us - now_us()) > 0:
            self._unread += self._read_bytes(left_us / 1e6)
            if match := reply.search(self._unread, start):
                self._unread = self._unread[: match.start()] + self._unread[match.end() :]
                return match
        return None

    @property
    def carries_fd(self) -> bool:
        return self._canable != 1

    def confirm_delivery(self) -> bool:
        heard = super().confirm_delivery()
        if self._errors_before is None:
            return heard
        errors = (self._error_register() or 0) & _FRAMES_DROPPED
        if errors & ~self._errors_before:
            raise BusBlockedError(
                f"{self.address}: the adapter has dropped frames that it could not send; "
                "check the other node's power, the bit rate and the termination"
            )
        if errors and not heard:
            raise SetupError(
                f"{self.address}: no other node was heard, and the adapter has dropped frames in this or an earlier "
                "run; check the bus, and unplug the adapter to clear its error register"
            )
        return heard

    def close(self) -> None:
        if self.listen_only and self._canable:
            with contextlib.suppress(OSError):
                self._port.write(b"C\rM0\r")  # or the next program would find it silent
        super().close()
