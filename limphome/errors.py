"""The exceptions that limphome raises on purpose. The command line turns each into one message and exit status 2.

LimphomeError
    InputError      a file or a value is wrong
    SetupError      the surroundings are wrong: an adapter, a board, a missing package, a full disk
"""

import difflib
import heapq
import importlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from os import PathLike
from types import ModuleType

__all__ = ["InputError", "LimphomeError", "SetupError"]


class LimphomeError(Exception):
    """Base of every error that limphome raises on purpose."""


class InputError(LimphomeError):
    """Bad input. `place` says where in the file at `path`, such as "line 12" or "row 3, column Rate"."""

    def __init__(self, problem: str, path: str | PathLike[str] | None = None, place: str | None = None) -> None:
        super().__init__(problem, path, place)
        self.problem = problem
        self.path = path
        self.place = place

    def __str__(self) -> str:
        return ": ".join(str(part) for part in (self.path, self.place, self.problem) if part)


class SetupError(LimphomeError):
    """The input is sound, but something that the job needs is missing or has failed."""


@contextmanager
def as_input_error(path: str | PathLike[str] | None = None, option: str | None = None) -> Iterator[None]:
    """A ValueError in this block means bad input, in this file or this option."""
    try:
        yield
    except ValueError as error:
        raise InputError(f"{option}: {error}" if option else str(error), path) from error


def unknown(what: str, name: str, valid: Iterable[str]) -> str:
    """Word the problem of an unknown name, with the nearest valid one."""
    wanted = name[:200].casefold()
    by_folded = {choice.casefold(): choice for choice in valid}
    # difflib is slow on many long names, so it sees only those that share the most pairs of letters.
    pairs = set(pairwise(wanted))
    shortlist = heapq.nsmallest(50, by_folded, key=lambda choice: len(pairs ^ set(pairwise(choice[:200]))))
    nearest = difflib.get_close_matches(wanted, shortlist, n=1, cutoff=0)
    hint = f'the nearest is "{by_folded[nearest[0]]}"' if nearest else "there are none"
    return f'unknown {what} "{name[:200]}"; {hint}'


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a module of an optional extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise SetupError(
            f'{purpose} needs the "{extra}" extra. In the limphome checkout, run: pip install ".[{extra}]"'
        ) from error
