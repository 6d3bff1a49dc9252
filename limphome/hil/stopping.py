"""Ending a command that runs until it is told to."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from types import FrameType

from limphome.errors import SetupError


@contextmanager
def stop_requests() -> Iterator[threading.Event]:
    """Ctrl-C or a request to terminate sets the event, so that the command can finish its results. A second ends it."""
    requested = threading.Event()

    def request(number: int, frame: FrameType | None) -> None:
        if requested.is_set():
            raise KeyboardInterrupt
        requested.set()

    with _handling(request):
        yield requested


def until(stop: threading.Event, duration_s: float | None) -> Callable[[], bool]:
    """Gives a function that says whether to go on: until the event is set, and for at most this long from now."""
    end_s = time.monotonic() + (math.inf if duration_s is None else duration_s)
    return lambda: not stop.is_set() and time.monotonic() < end_s


@contextmanager
def running(
    duration_s: float | None, announce: Callable[[str], None]
) -> Iterator[tuple[Callable[[], bool], list[SetupError]]]:
    """Yields whether to go on, and a list that takes an adapter's failure, so that the counts still come out."""
    failures: list[SetupError] = []
    with stop_requests() as stop:
        announce("Running. Ctrl-C ends it.")
        try:
            yield until(stop, duration_s), failures
        except SetupError as error:
            failures.append(error)


def interruptible() -> AbstractContextManager[None]:
    """A request to terminate acts as Ctrl-C does, so that whatever was switched on is switched off again."""
    return _handling(signal.default_int_handler)


@contextmanager
def _handling(handler: Callable[[int, FrameType | None], object]) -> Iterator[None]:
    before = {}
    if threading.current_thread() is threading.main_thread():
        for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
            number = getattr(signal, name, None)
            # nohup has SIGHUP ignored, and so it stays.
            if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):
                before[number] = signal.signal(number, handler)
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)
