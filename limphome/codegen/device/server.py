"""Serves an engine on the serial link. The board sends only in answer to the host."""

import sys

from . import wire

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


class Server:
    """Give each line to `handle`. After any error only a HELLO is accepted, since calls may have been lost."""

    def __init__(self, make_engine: "Callable[[], Any]", digest: str, write: "Callable[[bytes], object]") -> None:
        self._make_engine = make_engine
        self._digest = digest.encode()
        self._output = write
        self._engine: Any = None
        self._expected: int | None = None
        self._sent = 0
        self._parts = b""

    def handle(self, line: bytes) -> None:
        if not line.strip():
            return
        try:
            result = self._run(line)
            self._send(wire.DONE, 0 if self._engine is None else self._engine.level, result)
        except Exception as error:
            self._engine = self._expected = None
            self._send(wire.ERROR, _describe(error).encode())

    def _run(self, line: bytes) -> "Any":
        try:
            version, sequence, body = wire.unframe(wire.TO_BOARD, line)
        except ValueError:
            raise _Refusal("got a damaged frame: there is noise on the link")  # noqa: B904
        if version != wire.VERSION:
            raise _Refusal("speaks another version of the link")
        reader = wire.Reader(body)
        call = reader.value()
        if call[0] == wire.HELLO:
            self._expected = (sequence + 1) & 0xFF
            self._sent = 0
            self._parts = b""
            return call[1], self._digest
        if self._expected is None:
            raise _Refusal("has restarted, and lost its state")
        if sequence != self._expected:
            raise _Refusal("missed a frame, or got one twice")
        self._expected = (sequence + 1) & 0xFF
        if call[0] == wire.PART:
            self._parts += call[2]
            if not call[1]:
                return None
            reader, self._parts = wire.Reader(self._parts), b""
            call = reader.value()
        result = self._call(call)
        while reader.more():
            result = self._call(reader.value())
        return result

    def _call(self, call: "list[Any]") -> "Any":
        code = call.pop(0)
        if code == wire.RESTART:
            self._engine = None  # two would not fit
            self._engine = self._make_engine()
            self._engine.listener = self._tell
            return None
        if code == wire.MEMORY:
            memory = self._engine.memory
            slots = [
                (slot.event, slot.first_tick, slot.reason, slot.occurrences, slot.aging, slot.snapshot)
                for slot in memory.slots
            ]
            return memory.status, memory.failed_cycles, memory.good_cycles, memory.overflow, memory.in_cycle, slots
        if code == wire.VALUES:
            return self._engine.values
        return getattr(self._engine, wire.METHODS[code])(*call)

    def _tell(self, event: int, reason: int, now: int, snapshot: "list[float | None]") -> None:
        self._send(wire.EVENT, event, reason, now, snapshot)

    def _send(self, *answer: "Any") -> None:
        body = bytearray()
        wire.pack(body, answer)
        self._output(wire.frame(wire.TO_HOST, self._sent, body))
        self._sent = (self._sent + 1) & 0xFF


class _Refusal(Exception):
    pass


def _describe(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "is out of memory: take fewer monitors"
    if isinstance(error, _Refusal):
        return str(error)
    return "raised " + repr(error)


def serve(make_engine: "Callable[[], Any]", digest: str) -> None:
    """Serve on standard input and output, which is a board's USB serial port, until the input ends or Ctrl-C."""
    server = Server(make_engine, digest, sys.stdout.buffer.write)
    line = b""
    # In pieces, because readline takes the RAM for its whole limit at once.
    while piece := sys.stdin.buffer.readline(200):
        line += piece
        if piece.endswith(b"\n") or len(line) > wire.MAX_REQUEST_BYTES:
            server.handle(line)
            line = b""
