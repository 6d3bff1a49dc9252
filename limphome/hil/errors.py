"""Why a run on a bench cannot be scored."""

from collections.abc import Callable
from typing import TypeVar

from limphome.errors import LimphomeError, SetupError

TRIES = 3
_T = TypeVar("_T")


class LateRun(LimphomeError):
    """The bench did not keep time, or lost frames. The run says nothing, and has to be repeated."""


class UnreadRun(LateRun):
    """The ECU's DTCs are not known for all of the run, which has to be repeated too."""


class NotInjectable(LimphomeError):
    """This bench cannot make the fault."""


def in_time(run: Callable[[], _T], again: Callable[[], _T] | None = None) -> tuple[_T, int]:
    """What a run in which the bench kept time showed, and how many late ones went before it. `again` makes a repeat."""
    for repeats in range(TRIES):
        try:
            return (again if repeats and again else run)(), repeats
        except LateRun as error:
            last = error
    failure = "read the ECU's DTCs" if isinstance(last, UnreadRun) else "keep time"
    raise SetupError(f"the bench could not {failure} in {TRIES} runs in a row: {last}")
