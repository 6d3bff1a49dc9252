"""The host's end of the serial link. It resynchronises when it connects; after that, any damage is an error."""

import errno
import secrets
import time
from collections.abc import Iterator
from typing import Any

import serial

from limphome.codegen.device import wire
from limphome.errors import SetupError
from limphome.hil.com_ports import without_quoted_error

# A UART's input buffer holds 260 bytes on most boards. A body of this length makes a line of 255.
_LINE_BODY_BYTES = 183
_PART_BYTES = _LINE_BODY_BYTES - 6
_MAX_BODY_BYTES = 2250  # the board holds a few copies of a request at once
_MAX_ANSWER_BYTES = 1 << 20
_POLL_S = 0.1
_GREET_EVERY_S = 1.0


class Link:
    """`timeout_s` is how long the board may be silent. After a failure, every use raises the same error."""

    def __init__(self, port: str, *, baudrate: int, timeout_s: float) -> None:
        self.port = port
        self._timeout_s = timeout_s
        self._pending = bytearray()
        self._last_line = b""
        self._echoed = False
        self._sent = self._received = 0
        self._failure: str | None = None
        try:
            self._serial = serial.serial_for_url(port, baudrate, timeout=_POLL_S, write_timeout=timeout_s)
        except (OSError, ValueError, OverflowError) as error:
            raise SetupError(f"{port}: cannot be opened: {port_problem(error)}") from error

    def close(self) -> None:
        self._failure = self._failure or "the link is closed"
        self._serial.close()

    def check(self) -> None:
        if self._failure:
            raise self._fail(self._failure)

    def greet(self) -> str:
        """Skip whatever is left from earlier, and return the digest of the board's bundle."""
        heard = b""
        end_s = time.monotonic() + self._timeout_s
        while time.monotonic() < end_s:  # again and again, as some boards restart when their port is opened
            token = secrets.token_bytes(4)
            self._write(b"\n")
            self._send(_packed(wire.HELLO, token))
            again_s = time.monotonic() + _GREET_EVERY_S
            while (line := self._line(again_s)) is not None:
                heard = line
                try:
                    sequence, answer = self._parse(line)
                except ValueError:
                    if time.monotonic() > again_s:
                        break
                    continue
                match answer:
                    case [wire.DONE, _, [echo, bytes(digest)]] if echo == token:
                        self._received = sequence + 1
                        return digest.decode(errors="replace")
            if self._echoed and self._pending.endswith(b">>> "):
                raise self._fail("the board is at its REPL: reset it, or run limphome deploy")
        if heard := heard or bytes(self._pending):
            raise self._fail(f"no bundle answers, only {heard[:80]!r}: check the baud rate, or run limphome deploy")
        raise self._fail(f"no answer from the board in {self._timeout_s:g} s: is a bundle running? See limphome deploy")

    def exchange(self, body: bytes | bytearray) -> Iterator[list[Any]]:
        """Send calls, and yield the board's EVENT answers and then its DONE."""
        if len(body) > _MAX_BODY_BYTES:
            raise self._fail(f"a call is longer than the {_MAX_BODY_BYTES:,} bytes that the link carries")
        if len(body) > _LINE_BODY_BYTES:
            *parts, last = (body[start : start + _PART_BYTES] for start in range(0, len(body), _PART_BYTES))
            for part in parts:
                list(self._exchange_line(_packed(wire.PART, False, part)))
            body = _packed(wire.PART, True, last)
        yield from self._exchange_line(body)

    def _exchange_line(self, body: bytes | bytearray) -> Iterator[list[Any]]:
        self._send(body)
        while True:
            line = self._line(time.monotonic() + self._timeout_s)
            if line is None:
                raise self._fail(f"the board has stopped answering: nothing whole came in {self._timeout_s:g} s")
            try:
                sequence, answer = self._parse(line)
            except ValueError:
                raise self._fail(f"noise on the link, or a board that restarted: got {line[:60]!r}") from None
            in_order = sequence == self._received & 0xFF
            self._received += 1
            match answer:
                case [wire.ERROR, bytes(text)]:
                    raise self._fail("the board " + text.decode(errors="replace"))
                case [wire.EVENT, int(), int(), int(), list()] if in_order:
                    yield answer
                case [wire.DONE, int(), _] if in_order:
                    yield answer
                    return
                case _:
                    raise self._fail("an answer of the board was lost, or came twice")

    def _parse(self, line: bytes) -> tuple[int, Any]:
        version, sequence, body = wire.unframe(wire.TO_HOST, line)
        if version != wire.VERSION:
            raise self._fail(
                f"the board speaks version {version} of the link, and this limphome {wire.VERSION}: "
                "build and deploy again"
            )
        return sequence, wire.Reader(body).value()

    def _send(self, body: bytes | bytearray) -> None:
        self._last_line = wire.frame(wire.TO_BOARD, self._sent, body)
        self._sent += 1
        self._write(self._last_line)

    def _write(self, data: bytes) -> None:
        self.check()
        try:
            self._serial.write(data)
        except OSError as error:
            raise self._fail(f"the board has gone, or takes no more: {port_problem(error)}") from error

    def _line(self, end_s: float) -> bytes | None:
        """The next line that is neither empty nor a terminal's echo of the last request. None when the time is up."""
        late = False
        while True:
            while (end := self._pending.find(b"\n")) >= 0:
                line = bytes(self._pending[:end]).rstrip(b"\r")
                del self._pending[: end + 1]
                if line.endswith(self._last_line[:-1]):
                    self._echoed = True
                elif line:
                    return line
            if len(self._pending) > _MAX_ANSWER_BYTES:
                raise self._fail("noise on the link: a line without end")
            if late:
                return None
            # One more read follows the deadline, so that the host's own delay is not blamed on the board.
            late = time.monotonic() > end_s
            try:
                self._pending += self._serial.read(self._serial.in_waiting or 1)
            except OSError as error:
                raise self._fail(f"the board has gone: {port_problem(error)}") from error

    def _fail(self, problem: str) -> SetupError:
        self._failure = problem
        return SetupError(f"{self.port}: {problem}")


def _packed(*call: object) -> bytearray:
    body = bytearray()
    wire.pack(body, call)
    return body


def port_problem(error: Exception) -> str:
    # pyserial wraps the system's error in words that repeat the port's name.
    cause = error.__context__
    if cause is not None and cause.args[:1] == (errno.ENOTTY,):
        return "it is no serial port"
    return cause.strerror if isinstance(cause, OSError) and cause.strerror else without_quoted_error(str(error))
