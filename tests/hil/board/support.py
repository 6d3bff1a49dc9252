"""MicroPython's unix port on a pty, in place of a board on a serial port."""

import os
import select
import subprocess
import threading
from contextlib import contextmanager

import pytest

from tests.micropython.ports import unix_port


@contextmanager
def pty():
    """The board's end, as a file descriptor, and the name of the host's port."""
    tty = pytest.importorskip("tty", reason="needs POSIX: ptys")
    board, host = os.openpty()
    tty.setraw(host)
    try:
        yield board, os.ttyname(host)
    finally:
        os.close(board)
        os.close(host)


@contextmanager
def micropython(arguments, end, cwd=None):
    process = subprocess.Popen([unix_port(), *arguments], stdin=end, stdout=end, stderr=end, cwd=cwd)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@contextmanager
def unix_board(folder, heap="192k"):
    """Run the bundle in `folder`, and yield its port."""
    with pty() as (end, port), micropython(["-X", f"heapsize={heap}", str(folder / "main.py")], end):
        yield port


@contextmanager
def cable(end, to_board=bytes, to_host=bytes):
    """Yield a port that leads to the file descriptor `end`. Each whole line passes through one of the functions."""
    with pty() as (near, port):
        stop, stopper = os.pipe()
        routes = {near: (end, to_board, bytearray()), end: (near, to_host, bytearray())}

        def carry():
            while stop not in (ready := select.select([stop, near, end], [], [])[0]):
                for source in ready:
                    target, change, pending = routes[source]
                    pending += os.read(source, 4096)
                    while (length := pending.find(b"\n") + 1) > 0:
                        os.write(target, change(bytes(pending[:length])))
                        del pending[:length]

        thread = threading.Thread(target=carry, daemon=True)
        thread.start()
        try:
            yield port
        finally:
            os.close(stopper)
            thread.join()
            os.close(stop)


@contextmanager
def spoiled(port, **changes):
    """Yield a port that leads to `port` through a `cable`."""
    end = os.open(port, os.O_RDWR | os.O_NOCTTY)
    try:
        with cable(end, **changes) as near:
            yield near
    finally:
        os.close(end)


@contextmanager
def unix_repl(folder):
    """Yield the port of a REPL whose file system is `folder`.

    A REPL needs a terminal of its own, and so does the host: two ptys, back to back.
    """
    with pty() as (inner, terminal), pty() as (outer, port):
        stop, stopper = os.pipe()

        def carry():
            while stop not in (ready := select.select([stop, inner, outer], [], [])[0]):
                for source in ready:
                    os.write(inner if source == outer else outer, os.read(source, 4096))

        thread = threading.Thread(target=carry, daemon=True)
        end = os.open(terminal, os.O_RDWR | os.O_NOCTTY)
        try:
            with micropython([], end, cwd=folder):
                # What is typed before the prompt would be dropped.
                banner = b""
                while not banner.endswith(b">>> "):
                    banner += os.read(inner, 4096)
                thread.start()
                yield port
        finally:
            os.close(stopper)
            if thread.is_alive():
                thread.join()
            os.close(stop)
            os.close(end)
