"""A process for each run, for a model that keeps state outside its objects: in native code, or in its modules."""

import ctypes
import multiprocessing
import os
import random
import sys
import threading
import warnings
import weakref
from collections import deque
from collections.abc import Callable, Collection, Iterable, Mapping
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from types import FunctionType, ModuleType
from typing import Any, cast

from limphome.errors import LimphomeError
from limphome.experiment.target import ModelError, Observation, Quantity, Standing, Trace, Variable
from limphome.faults import Fault

_DEPTH = 5
_CONSTANT = (type(None), bool, int, str, bytes)


def module_state(modules: Iterable[ModuleType]) -> object:
    """A value that changes when a global, a class attribute or a function's default in these modules does."""
    listed = list(modules)
    names = {module.__name__ for module in listed}
    entered: set[int] = set()

    def state(value: Any, depth: int) -> object:
        if isinstance(value, _CONSTANT):
            return value
        if isinstance(value, float):
            return value if value == value else "NaN"
        if depth == 0 or id(value) in entered or isinstance(value, ModuleType):
            return None
        entered.add(id(value))
        if isinstance(value, type | FunctionType) and value.__module__ not in names:
            return None
        if isinstance(value, random.Random):
            return value.getstate()
        if hasattr(value, "tobytes") and not isinstance(value, type):
            return hash(value.tobytes())
        return [state(each, depth - 1) for each in _parts(value)]

    numpy_random = sys.modules.get("numpy.random")
    shared_generators = random.getstate(), numpy_random and repr(numpy_random.get_state()[1:3])
    return shared_generators, [[state(each, _DEPTH) for each in _own(vars(module))] for module in listed]


def _own(names: Any) -> list[Any]:
    return [value for name, value in names.items() if not name.startswith("__")]


def _parts(value: Any) -> Iterable[Any]:
    if isinstance(value, dict):
        return [len(value), *value.values()]
    if isinstance(value, list | tuple | deque | bytearray):
        return value
    if isinstance(value, FunctionType):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return [*cells, *(value.__defaults__ or ()), *(value.__kwdefaults__ or {}).values(), *vars(value).values()]
    if hasattr(value, "cache_info") and not isinstance(value, type):
        return [value.cache_info().currsize]
    return _own(vars(value)) if hasattr(value, "__dict__") else [repr(value)]


class IsolatedRun:
    """A simulation in a process that has made no run before.

    `make` and `newly_read` are called there, and must be fit for pickle. `note_read` is given what the latter gave.
    """

    can_fork = False

    def __init__(
        self, make: Callable[[], Any], newly_read: Callable[[], set[str]], note_read: Callable[[set[str]], None]
    ) -> None:
        self._note_read = note_read
        # A fork takes milliseconds and a new interpreter a second, but only on Linux is a fork safe with any library.
        context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        self._connection, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, make, newly_read))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)  # the worker's other thread only waits for jobs
            self._process.start()
        theirs.close()
        self._seen = Observation(0)
        self.diverged_us: int | None = None
        weakref.finalize(self, _end, self._process, os.getpid())

    def start(self, scenario: str, seed: int, reactions: bool = True) -> None:
        self._call("start", scenario, seed, reactions)

    def inject(self, fault: Fault) -> None:
        self._call("inject", fault)

    def advance(self, until_us: int) -> None:
        self._call("advance", until_us)

    def observe(self) -> Observation:
        return self._seen

    def standing(self) -> Standing:
        return cast(Standing, self._call("standing"))

    def quantities(self) -> dict[Quantity, float]:
        return dict(self._call("quantities"))

    def lasting_faults(self) -> tuple[Fault, ...]:
        return tuple(self._call("lasting_faults")) if self._process.is_alive() else ()

    def variables(self) -> dict[str, Variable]:
        return dict(self._call("variables"))

    def preset(self, variables: Mapping[str, Variable]) -> list[str]:
        return list(self._call("preset", variables))

    def depends_on(self, names: Collection[str], goals: Collection[str], until_us: int) -> bool:
        return bool(self._call("depends_on", names, goals, until_us))

    def trace(self) -> Trace:
        return cast(Trace, self._call("trace"))

    def silence(self) -> None:
        self._call("silence")

    def fork(self) -> "IsolatedRun":
        raise LimphomeError("cannot copy a run that has a process of its own")

    fork_without_reactions = fork

    def _call(self, method: str, *arguments: object) -> Any:
        try:
            self._connection.send((method, arguments))
            answer, self._seen, self.diverged_us, read = self._connection.recv()
        except (EOFError, OSError) as error:
            self._process.join()
            raise ModelError(f"the model's process ended with status {self._process.exitcode}") from error
        self._note_read(read)
        if isinstance(answer, LimphomeError):
            raise answer
        return answer


def _end(process: BaseProcess, owner: int) -> None:
    if os.getpid() == owner:  # a forked sibling holds a copy of this finalizer
        process.kill()
        process.join()
        process.close()


def _serve(connection: Connection, make: Callable[[], Any], newly_read: Callable[[], set[str]]) -> None:
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    run, seen = make(), Observation(0)
    while True:
        try:
            method, arguments = connection.recv()
        except EOFError:
            return
        try:
            answer = getattr(run, method)(*arguments)
            if method == "start":
                _seed_shared_generators(arguments[1])
        except LimphomeError as error:
            answer = error
        if method != "start" or answer is None:
            seen = run.observe()
        connection.send((answer, seen, run.diverged_us, newly_read()))


def _leave_with_parent() -> None:
    """A run that hangs must not outlive the worker that is ended for it."""
    if parent := multiprocessing.parent_process():
        parent.join()
    os._exit(0)


def _seed_shared_generators(seed: int) -> None:
    """Otherwise every run would draw the same numbers.

    C's `rand` gets the run's seed. A model must not use Python's shared generators, and shows it by not repeating.
    """
    random.seed()
    if numpy_random := sys.modules.get("numpy.random"):
        numpy_random.seed()
    ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).srand(seed)
