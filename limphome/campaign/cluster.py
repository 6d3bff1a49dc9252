"""Spreading batches of jobs over a Dask cluster. The workers need limphome, and are sent all of the user's files.

Each of Dask's threads keeps a worker process of ours, so a model that hangs or crashes never takes Dask's own down.
Client and workers may run different operating systems, so a path travels only as relative text with "/" in it.
"""

import logging
import os
import secrets
import shutil
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, cast

from limphome import __version__
from limphome.campaign.process import WorkerProcess
from limphome.campaign.sources import Opened, Source
from limphome.campaign.worker import Answer, Job
from limphome.errors import InputError, LimphomeError, SetupError, import_extra
from limphome.files.text import MIB, read_bytes

MAX_SHIPPED_BYTES = 1024 * MIB
CONNECT_S = 10
WAIT_FOR_WORKER_S = 60
_IDLE_S = 30
_POLL_S = 0.05
_BATCHES_IN_HAND = 4
_RESUBMITS = 3
_NAMES = "For a cluster, name each file by a relative path, in the same upper and lower case as on disk"


@dataclass(frozen=True)
class Parcel:
    """A source with its files. Paths, also the source's, are text, and relative to the folder that holds them all."""

    source: Source
    files: Mapping[str, bytes]
    inputs: Mapping[str, str]
    timeout_s: float
    version: str = __version__
    token: str = field(default_factory=secrets.token_hex)

    @classmethod
    def pack(cls, source: Source, opened: Opened, timeout_s: float) -> "Parcel":
        try:
            root = os.path.commonpath([path.parent for path in opened.files])
        except ValueError as error:
            raise SetupError("to be sent to a cluster, the campaign's files must lie on one drive") from error
        files = {
            path.relative_to(root).as_posix(): read_bytes(path, limit_bytes=MAX_SHIPPED_BYTES) for path in opened.files
        }
        portable = source.moved(lambda path: cast(Path, path.resolve().relative_to(root).as_posix()))
        return cls(portable, files, opened.inputs, timeout_s)


class ClusterPool:
    """Its `size` and `run` are as those of a `LocalPool`."""

    def __init__(self, address: str, parcel: Parcel) -> None:
        self._dask = import_extra("distributed", "cluster", "--cluster")
        self._address = address
        self._parcel = parcel
        try:
            self._client = self._dask.Client(address, timeout=CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise SetupError(f"no Dask scheduler answers at {address}: {error}") from error
        try:
            self._client.wait_for_workers(1, timeout=WAIT_FOR_WORKER_S)
        except BaseException as error:
            self.close()
            if isinstance(error, TimeoutError):
                raise SetupError(f"the cluster at {address} has no worker; start one: dask worker {address}") from error
            raise

    @property
    def size(self) -> int:
        return max(int(sum(self._client.nthreads().values())), 1)

    def run(self, batches: Sequence[Sequence[Job]]) -> Iterator[Sequence[Answer]]:
        try:
            yield from self._run(batches)
        except LimphomeError:
            raise
        except Exception as error:  # Dask has no base class for its own
            problem = repr(error) if self._client.status == "running" else "its scheduler is gone"
            raise SetupError(f"the cluster at {self._address} failed: {problem}; the same command resumes") from error

    def _run(self, batches: Sequence[Sequence[Job]]) -> Iterator[Sequence[Answer]]:
        # Made by a task, the parcel comes back by itself when the worker that held it is lost; scattered data does not.
        parcel = self._client.submit(_same, self._parcel, key=f"limphome-parcel-{self._parcel.token}")
        waiting = [(batch, 0) for batch in reversed(batches)]
        running: dict[Any, tuple[Sequence[Job], int]] = {}
        room = _BATCHES_IN_HAND * self.size
        while waiting or running:
            while waiting and len(running) < room:
                batch, tries = waiting.pop()
                running[self._client.submit(run_batch, parcel, _Jobs(batch), pure=False)] = batch, tries
            time.sleep(_POLL_S)
            yield ()
            for future in [future for future in running if future.done()]:
                batch, tries = running.pop(future)
                try:
                    answers = future.result()
                except self._dask.KilledWorker:
                    if tries == _RESUBMITS:
                        raise
                    waiting.append((batch, tries + 1))
                else:
                    if isinstance(answers, LimphomeError):
                        raise answers
                    yield answers
                # Workers may join while the campaign runs.
                room = _BATCHES_IN_HAND * self.size

    def close(self) -> None:
        # A client that has lost its scheduler logs a traceback as it closes.
        disabled = logging.root.manager.disable
        logging.disable()
        try:
            with suppress(Exception):
                self._client.close(timeout=CONNECT_S)
        finally:
            logging.disable(disabled)


@dataclass(frozen=True)
class _Jobs:
    """Dask would search a bare list for tasks, item by item."""

    batch: Sequence[Job]


def _same(parcel: Parcel) -> Parcel:
    return parcel


class _Unpacked:
    """A parcel on a Dask worker. Its process and its folder go once it has had no work for a while."""

    def __init__(self, parcel: Parcel) -> None:
        self.token = parcel.token
        # Dask clears its own folder when the worker ends.
        scratch = import_extra("distributed", "cluster", "--cluster").get_worker().local_directory
        self.folder = Path(tempfile.mkdtemp(prefix="limphome-", dir=scratch))
        try:
            for name, content in parcel.files.items():
                self._store(name, content)
        except SetupError:
            shutil.rmtree(self.folder, ignore_errors=True)
            raise
        self.worker = WorkerProcess(parcel.source.moved(self.folder.joinpath), parcel.timeout_s, parcel.inputs)

    def discard(self) -> None:
        self.worker.close()
        shutil.rmtree(self.folder, ignore_errors=True)

    def portable(self, error: LimphomeError) -> LimphomeError:
        """The error in words that the client can use: the folder here means nothing there."""
        text = str(error)
        for folder in (self.folder.resolve(), self.folder):
            text = text.replace(f"{folder}{os.sep}", "").replace(str(folder), "the campaign's folder")
        if isinstance(error, InputError):  # the client has loaded the same files
            return InputError(f"on a worker of the cluster: {text}. {_NAMES}")
        return SetupError(text)

    def _store(self, name: str, content: bytes) -> None:
        path = self.folder / name
        problem = f'a worker of the cluster cannot store the file "{name}"'
        # To Windows, a backslash or a colon is no part of a name, and neither is its case.
        if os.name == "nt" and set(name) & set("\\:"):
            raise SetupError(f"{problem}: Windows does not allow its name")
        if path.exists():
            raise SetupError(f"{problem}: its name differs from another's only in case")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
        except OSError as error:
            raise SetupError(f"{problem}: {error.strerror}") from error


_idle: dict[_Unpacked, threading.Timer] = {}
_idle_lock = threading.Lock()


def run_batch(parcel: Parcel, jobs: _Jobs) -> list[Answer] | LimphomeError:
    """The task that Dask runs. It returns an error, because Dask would send a raised one with all its causes."""
    if parcel.version != __version__:
        return SetupError(f"a worker of the cluster has limphome {__version__}, but this is {parcel.version}")
    with _idle_lock:
        if unpacked := next((each for each in _idle if each.token == parcel.token), None):
            _idle.pop(unpacked).cancel()
    try:
        unpacked = unpacked or _Unpacked(parcel)
    except SetupError as error:
        return SetupError(str(error))
    try:
        answers = list(unpacked.worker.run(jobs.batch))
    except LimphomeError as error:
        unpacked.discard()
        return unpacked.portable(error)
    except BaseException:
        unpacked.discard()
        raise
    with _idle_lock:
        timer = _idle[unpacked] = threading.Timer(_IDLE_S, _expire, [unpacked])
        timer.daemon = True
        timer.start()
    return answers


def _expire(unpacked: _Unpacked) -> None:
    with _idle_lock:
        still_idle = _idle.pop(unpacked, None)
    if still_idle:
        unpacked.discard()
