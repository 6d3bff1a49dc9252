"""Running statements on a board, by MicroPython's raw REPL."""

import ast
import re
import time
from contextlib import suppress
from typing import Any

import serial

from limphome.errors import SetupError
from limphome.hil.board.link import port_problem

# No statement is sent before the last has been answered, so none can overrun the 260 bytes of a UART's input buffer.
MAX_STATEMENT_BYTES = 240

_BAUDRATE = 115200
_POLL_S = 0.02
_INTERRUPT_EVERY_S = 0.25  # a watchdog is running out meanwhile
_BANNER = b"raw REPL; CTRL-B to exit\r\n>"
# A timer or a thread of the interrupted program may print at any time.
_ANSWER = re.compile(rb"OK(.*?)\x04(.*?)\x04>", re.DOTALL)
_VALUE = re.compile(r"<<<(.*?)>>>")
_KEPT_BYTES = 1 << 16
_FEED = "_feed();"
# No board tells whether its watchdog runs. Making the object again gives the same watchdog, or starts it. 8 s is
# within what the RP2040 allows, and the ESP8266 takes no timeout.
_WATCHDOGS = ("WDT(timeout=8000)", "WDT()")
_SYSTEM_ERRORS = {
    "28": "its file system is full",
    "ENOSPC": "its file system is full",
    "30": "its file system is read-only",
    "EROFS": "its file system is read-only",
    "EIO": "its file system is damaged",
}


class ConnectionLostError(SetupError):
    """The board has gone or restarted, or what was sent did not arrive as it was."""


class BoardError(SetupError):
    """A statement failed on the board, with an exception of the class `kind`."""

    def __init__(self, port: str, traceback: str) -> None:
        self.kind, _, detail = traceback.strip().splitlines()[-1].partition(": ")
        words = re.findall(r"\w+", detail) if self.kind == "OSError" else []
        known = next((_SYSTEM_ERRORS[word] for word in words if word in _SYSTEM_ERRORS), None)
        if self.kind == "MemoryError":
            known = "it is out of memory"
        super().__init__(f"{port}: the board failed: {known or detail or self.kind}")


class RawRepl:
    """`timeout_s` is how long the board may be silent. On the board, `_feed()` feeds the watchdog."""

    def __init__(self, port: str, timeout_s: float) -> None:
        self.port = port
        self.feeds_watchdog = False
        self._timeout_s = timeout_s
        self._heard = b""
        try:
            self._serial = serial.serial_for_url(
                port, _BAUDRATE, timeout=_POLL_S, write_timeout=timeout_s, exclusive=True
            )
        except (OSError, ValueError) as error:
            raise ConnectionLostError(f"{port}: failed to access the port: {port_problem(error)}") from error

    def interrupt(self) -> None:
        """Stop the board's program. `prepare` must follow."""
        end_s = time.monotonic() + self._timeout_s
        while _BANNER not in self._heard:
            if time.monotonic() > end_s:
                raise ConnectionLostError(
                    f"{self.port}: the board does not answer as MicroPython does, or its program ignores Ctrl-C"
                )
            self._write(b"\r\x03\r\x01")
            again_s = time.monotonic() + _INTERRUPT_EVERY_S
            while _BANNER not in self._heard and time.monotonic() < again_s:
                self._read()
        self._heard = self._heard.rpartition(_BANNER)[2]

    def prepare(self, *, feed_watchdog: bool) -> None:
        """With `feed_watchdog`, every statement feeds it from now on."""
        for watchdog in _WATCHDOGS if feed_watchdog else ():
            with suppress(BoardError):
                self._execute(f"import machine;_feed=machine.{watchdog}.feed")
                self.feeds_watchdog = True
                return
        self._execute("_feed=lambda:0")

    def run(self, statement: str, timeout_s: float | None = None) -> str:
        """What the statement prints. It must be one line."""
        return self._execute(_FEED + statement, timeout_s)

    def value(self, expression: str) -> Any:
        printed = _VALUE.search(self.run(f"print('<<<%r>>>'%({expression},))"))
        try:
            return ast.literal_eval(printed[1] if printed else "")
        except (SyntaxError, ValueError):
            raise self.noise() from None

    def leave(self, *, reset: bool) -> None:
        """Restart the board, or else leave it at its usual REPL."""
        with suppress(SetupError):  # a USB port goes away with the restart
            if reset and self.value("hasattr(__import__('machine'),'reset')"):
                self._write(b"__import__('machine').reset()\x04")
                end_s = time.monotonic() + 1
                while b"OK" not in self._heard and time.monotonic() < end_s:
                    self._read()
                return
        with suppress(SetupError):
            self._write(b"\r\x02")

    def close(self) -> None:
        with suppress(OSError):  # in the other order, which is Windows' own, these lines restart an ESP32
            self._serial.rts = False
            self._serial.dtr = False
        self._serial.close()

    def noise(self) -> ConnectionLostError:
        return ConnectionLostError(f"{self.port}: there is noise on the line to the board")

    def _execute(self, statement: str, timeout_s: float | None = None) -> str:
        data = statement.encode()
        if len(data) > len(_FEED) + MAX_STATEMENT_BYTES:
            raise SetupError(f"{self.port}: a name in the bundle is too long to be sent to a board")
        self._write(data + b"\x04")
        end_s = time.monotonic() + (timeout_s or self._timeout_s)
        while not (answer := _ANSWER.search(self._heard)):
            # One more read follows the deadline, so that the host's own delay is not blamed on the board.
            late = time.monotonic() > end_s
            self._read()
            if late and not _ANSWER.search(self._heard):
                raise ConnectionLostError(f"{self.port}: the board has stopped answering")
        self._heard = self._heard[answer.end() :]
        printed, traceback = (part.decode(errors="replace") for part in answer.groups())
        if "Traceback" in traceback or "Error" in traceback:
            error = BoardError(self.port, traceback)
            raise self.noise() if error.kind in ("SyntaxError", "NameError") else error
        return printed

    def _write(self, data: bytes) -> None:
        try:
            self._serial.write(data)
        except OSError as error:
            raise ConnectionLostError(f"{self.port}: the board has gone") from error

    def _read(self) -> None:
        try:
            self._heard = self._heard[-_KEPT_BYTES:] + self._serial.read(self._serial.in_waiting or 1)
        except OSError as error:
            raise ConnectionLostError(f"{self.port}: the board has gone") from error
