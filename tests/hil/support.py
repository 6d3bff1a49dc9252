"""Rigs for the bench's tests: ptys joined like a CAN bus, and limphome as a process of its own."""

import contextlib
import os
import secrets
import selectors
import subprocess
import sys
import threading
import time

import pytest

from limphome.hil.bus.address import BusAddress

PATIENCE_S = 120
needs_pty = pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs POSIX: ptys")


def virtual_address():
    return BusAddress("virtual", secrets.token_hex(8))


def quiet(text):
    pass


def wait_until(condition, what="the condition"):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline_s, f"gave up waiting for {what}"
        time.sleep(0.01)
    return result


class Wire:
    """Ptys, each of which hears what the others write. `written[n]` is all that came from port n."""

    def __init__(self, ports=2):
        import tty

        self._ends = [os.openpty() for _ in range(ports)]
        self.ports = [os.ttyname(port) for _, port in self._ends]
        self.written = [bytearray() for _ in self._ends]
        self._waiting = [bytearray() for _ in self._ends]
        self._selector = selectors.DefaultSelector()
        for number, (master, port) in enumerate(self._ends):
            tty.setraw(port)
            os.set_blocking(master, False)
            self._selector.register(master, selectors.EVENT_READ, number)
        self._open = True
        self._thread = threading.Thread(target=self._relay, daemon=True)
        self._thread.start()

    def address(self, number):
        return BusAddress("slcan", self.ports[number])

    def write(self, number, data):
        """Write as the program on port `number` would."""
        view = memoryview(data)
        while view:
            view = view[os.write(self._ends[number][1], view) :]

    def _relay(self):
        while self._open:
            for key, _ in self._selector.select(0.001 if any(self._waiting) else 0.05):
                data = os.read(key.fd, 1 << 16)
                self.written[key.data] += data
                for number, waiting in enumerate(self._waiting):
                    if number != key.data:
                        waiting += data
            for (master, _), waiting in zip(self._ends, self._waiting, strict=True):
                with contextlib.suppress(BlockingIOError):
                    if waiting:
                        del waiting[: os.write(master, waiting[: 1 << 16])]

    def unplug(self):
        if self._open:
            self._open = False
            self._thread.join()
            self._selector.close()
            for master, port in self._ends:
                os.close(master)
                os.close(port)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.unplug()


class Process:
    """A limphome command that runs beside the test, and is ended when the block is left."""

    def __init__(self, *args):
        command = [sys.executable, "-m", "limphome", *map(str, args)]
        self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
        self.stdout, self.stderr = [], []
        self._readers = [
            threading.Thread(target=self._read, args=pair, daemon=True)
            for pair in ((self.process.stdout, self.stdout), (self.process.stderr, self.stderr))
        ]
        for reader in self._readers:
            reader.start()

    def _read(self, stream, lines):
        with stream:
            for line in stream:
                lines.append(line)

    def expect(self, text):
        """The first line that holds `text`, on either stream."""

        def look():
            running = any(reader.is_alive() for reader in self._readers)
            found = next((line for line in self.stderr + self.stdout if text in line), None)
            assert found or running, (
                f"status {self.process.wait()} without {text!r}:\n{''.join(self.stderr + self.stdout)}"
            )
            return found

        return wait_until(look, repr(text))

    def wait(self):
        status = self.process.wait(PATIENCE_S)
        for reader in self._readers:
            reader.join(PATIENCE_S)
        assert "Traceback" not in "".join(self.stderr), "".join(self.stderr)
        assert "internal error" not in "".join(self.stderr), "".join(self.stderr)
        return status

    def stop(self):
        self.process.terminate()
        return self.wait()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.process.kill()
        self.process.wait()
