"""The hardware around `firmware.py`: a flash, a watchdog, a UART's input buffer, and a port that a reset takes away.

Its time is not the wall's. It passes with the bytes on the line, at 115,200 baud, and with the writes to the flash.
"""

import ast
import os
import re
import select
import subprocess
import threading
from contextlib import contextmanager
from pathlib import Path

from tests.hil.board.support import micropython, pty
from tests.hil.support import wait_until
from tests.micropython.ports import unix_port

UART_BYTES = 259  # a ring of 260
_BYTE_MS = 1000 / 11520
_WRITE_MS = 20
_PRELUDE = f"import sys; sys.path.insert(0, {str(Path(__file__).parent)!r}); import firmware; "


def _evaluate(code, folder):
    (folder / "job.py").write_text(_PRELUDE + code)
    done = subprocess.run([unix_port(), "-X", "heapsize=8M", folder / "job.py"], capture_output=True)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr
    return ast.literal_eval(re.sub(rb"\xfe.*?\xff", b"", done.stdout).decode() or "None")


class Board:
    """`spoil(board, data)` may change what the host sends, or give None to unplug the cable for a moment.

    The watchdog keeps the timeout that it was first given, as MicroPython's manual says.
    """

    def __init__(self, folder, kind, files, *, blocks=256, free_blocks=None, spoil=lambda board, data: data):
        self.port = str(folder / "tty")
        self.kind, self.spoil = kind, spoil
        self.writes, self.restarts = [], []
        self.sent_bytes = self.dropped_bytes = 0
        self.running = False
        self.watchdog_ms = None
        self._folder, self._image = folder, folder / "flash.bin"
        _evaluate(f"firmware.make_image({kind!r}, {str(self._image)!r}, {blocks}, {files!r}, {free_blocks})", folder)
        self._first_image = self._image.read_bytes()

    def cut_everywhere(self, depth=1):
        """For a power failure after each write so far: what then runs, and the files."""
        return self._outcomes(self._first_image, self.writes, depth)

    def outcome(self):
        return self._outcomes(self._image.read_bytes(), [], 1)[0]

    def _outcomes(self, image, writes, depth):
        call = f"firmware.cut_everywhere({self.kind!r}, {image!r}, {writes!r}, {depth})"
        return _evaluate(f"print(list({call}))", self._folder)

    @contextmanager
    def powered(self):
        self._on = True
        thread = threading.Thread(target=self._live, daemon=True)
        thread.start()
        try:
            wait_until(lambda: os.path.exists(self.port))
            yield self
        finally:
            self._on = False
            thread.join()

    def _live(self):
        code = f"{_PRELUDE}firmware.power_on({self.kind!r}, {str(self._image)!r})"
        while self._on:
            self.watchdog_ms, self._unfed_ms, self._heard, self.running = None, 0, b"", False
            with pty() as (inner, terminal):
                end = os.open(terminal, os.O_RDWR | os.O_NOCTTY)
                with micropython(["-i", "-c", code], end):
                    while self._on and (cause := self._plugged_in(inner)) == "unplugged":
                        pass
                os.close(end)
            if self._on:
                self.restarts.append(cause)

    def _plugged_in(self, inner):
        """Carry bytes until something ends the connection, and say what."""
        with pty() as (outer, port):
            os.symlink(port, self.port)
            try:
                return self._carry(inner, outer)
            finally:
                os.remove(self.port)

    def _carry(self, inner, outer):
        room_bytes = UART_BYTES
        while self._on:
            ready = select.select([inner, outer], [], [], 0.05)[0]
            if inner in ready:
                self._heard += os.read(inner, 1 << 16)
                while found := re.match(rb"\xfe(.*?)\xff|[^\xfe]+", self._heard):
                    self._heard = self._heard[found.end() :]
                    if found[1] is None:
                        room_bytes = UART_BYTES
                        self._unfed_ms += os.write(outer, found[0]) * _BYTE_MS
                    elif found[1] == b"reset":
                        return "reset"
                    else:
                        self._note(*found[1].decode().split())
                    if self.watchdog_ms and self._unfed_ms > self.watchdog_ms:
                        return "watchdog"
            elif ready:
                if (data := self.spoil(self, os.read(outer, 4096))) is None:
                    return "unplugged"
                # The board is as slow as can be: it empties the buffer only just before it answers.
                kept = data if b"\x03" in data else data[:room_bytes]
                room_bytes = max(room_bytes - len(kept), 0) if b"\x03" not in data else UART_BYTES
                self.sent_bytes += len(data)
                self.dropped_bytes += len(data) - len(kept)
                self._unfed_ms += 0 if self.running else len(data) * _BYTE_MS
                os.write(inner, kept)
        return None

    def _note(self, what, *details):
        if what == "wrote":
            self.writes.append((int(details[0]), bytes.fromhex(details[1])))
            self._unfed_ms += _WRITE_MS
        elif what in ("watchdog", "feed"):
            self.watchdog_ms, self._unfed_ms = self.watchdog_ms or int(details[0]), 0
        else:
            self.running = what == "running"
