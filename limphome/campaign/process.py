"""One worker process, as the campaign sees it: started afresh when it dies, and ended when it hangs."""

import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import IO

from limphome.campaign.inputs import changed
from limphome.campaign.outcomes import Outcome, unjudged
from limphome.campaign.sources import ModelSource, Opened, Source
from limphome.campaign.worker import Answer, FilesRead, GoldenJob, Job, Modelled, NeedsIsolation, RunExperiment
from limphome.errors import InputError, SetupError

DEFAULT_TIMEOUT_S = 20.0
# A worker may be killed from outside, so only so many deaths in one job are the model's doing.
TRIES = 3
# Python and limphome must load, and a long recording be read, also on a busy machine.
_START_TIMEOUT_S = 300.0
_LEAST_LOAD_TIMEOUT_S = 10.0
_TICK_S = 0.25
# A new interpreter on every system, which needs no guard in the caller's script. Ctrl-C is the campaign's to handle.
_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[3:]; "
    "from limphome.campaign.worker import serve; serve(sys.argv[1], sys.argv[2] == 'True')"
)


class _Lost(Exception):
    """The process is gone."""


class _Hung(_Lost):
    """It has been ended, for it gave no sign of life."""


class WorkerProcess:
    """A model hangs if a run gets no further for `timeout_s`. With `inputs`, a worker that finds others is refused."""

    def __init__(self, source: Source, timeout_s: float, inputs: Mapping[str, str] | None = None) -> None:
        self.inputs = inputs
        self._source = source
        self._timeout_s = timeout_s
        self._process: subprocess.Popen[bytes] | None = None
        self._messages: SimpleQueue[object] = SimpleQueue()
        self._opened: Opened | None = None
        self._scratch = ""
        self._closed = self._isolated = False
        self._lock = threading.Lock()

    def start(self) -> None:
        """Begin to load the model, and do not wait for it."""
        with self._lock:
            if self._closed:
                raise SetupError("the campaign has been stopped")
            if self._process is not None:
                return
            self._scratch = tempfile.mkdtemp(prefix="limphome-")
            command = [sys.executable, "-P", "-c", _START, self._scratch, str(self._isolated), *sys.path]
            # Each worker has one core. A thread for every core of the machine would only reserve memory.
            environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
            self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)
            self._messages = SimpleQueue()
            threading.Thread(target=_read, args=(self._process.stdout, self._messages), daemon=True).start()
        self._send(self._source)

    def open(self) -> Opened:
        tries = 0
        while self._opened is None:
            self.start()
            try:
                self._receive(_START_TIMEOUT_S)
                least_s = _LEAST_LOAD_TIMEOUT_S if isinstance(self._source, ModelSource) else _START_TIMEOUT_S
                opened = self._receive(max(self._timeout_s, least_s))
            except _Lost as lost:
                tries += 1
                if tries == TRIES or isinstance(lost, _Hung):
                    raise InputError(f"could not be loaded: {lost}", self._source.path) from lost
            else:
                assert isinstance(opened, Opened)
                self._opened = opened
        if self.inputs is not None and (names := changed(self.inputs, self._opened.inputs)):
            raise SetupError(f"a worker found other inputs than the campaign began with: {', '.join(names)}")
        return self._opened

    def run(self, jobs: Sequence[Job]) -> Iterator[Answer]:
        """The answers, in order. A trace that cannot be had is left out."""
        left = deque(jobs)
        deaths = 0
        while left:
            self.open()
            self._send(list(left))
            try:
                while left:
                    message = self._receive(self._timeout_s)
                    assert isinstance(message, Answer)
                    if not isinstance(message, FilesRead):
                        left.popleft()
                        deaths = 0
                    yield message
            except NeedsIsolation:
                self._isolated = True
            except _Lost as lost:
                deaths += 1
                if deaths == TRIES or isinstance(lost, _Hung):
                    job, deaths = left.popleft(), 0
                    if isinstance(job, GoldenJob):
                        where = f'scenario "{job.setting.scenario}" with no fault'
                        raise InputError(str(lost), self._source.path, where) from lost
                    if isinstance(job, RunExperiment):
                        crashed = unjudged(job.experiment, Outcome.CRASHED, str(lost))
                        yield Modelled(crashed) if job.for_bench else crashed

    def close(self) -> None:
        """May be called from any thread."""
        with self._lock:
            self._closed = True
        self._end()

    def _send(self, request: object) -> None:
        # If the process is gone, the next receive says so.
        if (process := self._process) and process.stdin:
            with suppress(OSError, ValueError):
                process.stdin.write(pickle.dumps(request))
                process.stdin.flush()

    def _receive(self, timeout_s: float) -> object:
        # Waits are counted, and no clock is read: a laptop that sleeps has not hung.
        silent_s = 0.0
        while silent_s < timeout_s:
            try:
                message = self._messages.get(timeout=_TICK_S)
            except Empty:
                silent_s += _TICK_S
                continue
            if message is None:
                silent_s = 0.0
            elif isinstance(message, _Lost):
                status = self._end()
                if self._closed:
                    raise SetupError("the campaign has been stopped")
                raise _Lost(f"the model's process ended with status {status}")
            elif isinstance(message, Exception | NeedsIsolation):
                self._end()
                raise message
            else:
                return message
        self._end()
        raise _Hung(f"the model hung: it got no further for {timeout_s:g} s (for a slow model, raise --timeout)")

    def _end(self) -> int | None:
        with self._lock:
            process, self._process, self._opened = self._process, None, None
        if process is None:
            return None
        process.kill()
        if process.stdin:
            with suppress(OSError):
                process.stdin.close()
        status = process.wait()
        shutil.rmtree(self._scratch, ignore_errors=True)
        return status


def _read(stream: IO[bytes], messages: SimpleQueue[object]) -> None:
    with stream:
        try:
            while True:
                messages.put(pickle.load(stream))
        except Exception:  # whatever a message that was cut off may raise
            messages.put(_Lost())
