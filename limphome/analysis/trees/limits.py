"""The time and memory that solving a tree may take, and the refusal past them."""

import os
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from limphome.errors import InputError, SetupError
from limphome.files.text import MIB

# oxidd recurses once a variable. Its own threads would reserve 1 GiB each.
_STACK_BYTES = 16 * MIB
# A node, its places in oxidd's tables, and its copy in a Diagram.
_BYTES_PER_NODE = 64
_MAX_NODES = 1 << 30
# Address space that the threads' stacks and heaps take.
_THREADS_BYTES = 384 * MIB

_Result = TypeVar("_Result")
_stack_size_lock = threading.Lock()


class TooLargeError(InputError):
    """The model is sound, but solving it takes more time or memory than the limits allow."""


@dataclass(frozen=True)
class Limits:
    """They hold for each step alone: the probability, the cut sets, the importance."""

    time_s: float = 60.0
    memory_mib: int = 512

    def __post_init__(self) -> None:
        if not (self.time_s > 0 and self.memory_mib > 0):
            raise InputError("the limits of time and memory must be above 0")


class Budget:
    """What is left of the limits, for the code that does the work."""

    def __init__(self, limits: Limits) -> None:
        self.memory_bytes = min(limits.memory_mib * MIB, _address_space_bytes())
        self.nodes = min(self.memory_bytes // _BYTES_PER_NODE, _MAX_NODES)
        self.deadline_s = time.monotonic() + limits.time_s

    def check_time(self) -> None:
        if time.monotonic() > self.deadline_s:
            raise TimeoutError


def _address_space_bytes() -> int:
    """What a cap on the process leaves. A failed allocation inside oxidd would end the process."""
    if sys.platform != "win32":
        import resource

        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        if cap != resource.RLIM_INFINITY:
            mapped = written = 0
            with suppress(OSError):
                pages = Path("/proc/self/statm").read_text().split()
                mapped, written = (int(pages[field]) * resource.getpagesize() for field in (0, 5))
            # Once earlier threads have reserved their heaps, these count as mapped and are used again.
            return max(cap - max(mapped + 4 * _STACK_BYTES, written + _THREADS_BYTES), (cap - mapped) // 4)
    return sys.maxsize


def within(limits: Limits, what: str, work: Callable[[Budget], _Result]) -> _Result:
    """Run `work` in a thread with a deep stack. The caller is free at the time limit even if oxidd is still busy."""
    os.environ.setdefault("OXIDD_STACK_SIZE", str(_STACK_BYTES))
    budget = Budget(limits)
    outcome: Future[_Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(work(budget))
        except MemoryError:
            # A new exception, because the traceback of this one holds on to all that memory.
            outcome.set_exception(MemoryError())
        except BaseException as error:
            outcome.set_exception(error)

    with _stack_size_lock:
        usual = threading.stack_size(_STACK_BYTES)
        try:
            threading.Thread(target=run, name="limphome-trees", daemon=True).start()
        except RuntimeError as error:
            raise SetupError(f"no memory is left to compute {what}") from error
        finally:
            threading.stack_size(usual)
    try:
        # Short waits, because Windows does not interrupt a long one.
        while not wait([outcome], timeout=0.05).done:
            budget.check_time()
        return outcome.result()
    except TimeoutError:
        raise TooLargeError(f"computing {what} takes longer than the time limit of {limits.time_s:g} s") from None
    except MemoryError:
        limit = f"the memory limit of {budget.memory_bytes // MIB} MiB"
        raise TooLargeError(f"computing {what} takes more than {limit}") from None
    finally:
        budget.deadline_s = 0
