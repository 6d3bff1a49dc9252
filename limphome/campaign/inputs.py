"""The files on which a campaign's results depend: finding them, hashing them and naming what has changed."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from types import ModuleType

from limphome.files.text import unreadable

_SYSTEM_FOLDERS: tuple[str, ...] = ("/dev", "/etc", "/lib", "/lib64", "/proc", "/sys", "/System", "/Library")
_SYSTEM_FOLDERS += tuple(f"/usr/{place}{name}" for place in ("", "local/") for name in ("lib", "lib64", "share"))


class UserFiles:
    """Notes the user's files that this process reads: data, modules and libraries. It cannot be undone.

    A file is the user's if it is no part of Python, of an installed package or of the operating system.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder.resolve()
        self._read: set[str] = set()
        self._written: set[str] = set()
        self._libraries: set[str] = set()
        self._taken: set[str] = set()
        self._counts = 0, 0
        self._modules_before = set(sys.modules)
        self._mapped_before = _mapped_libraries()
        # A virtual environment, or limphome itself, may well lie in the user's folder, or the other way round.
        roots = [sys.prefix, sys.base_prefix, str(Path(__file__).parents[1]), tempfile.gettempdir()]
        roots += [*_SYSTEM_FOLDERS, *(each for each in sys.path if each.endswith("-packages"))]
        roots += [os.environ[name] for name in ("SYSTEMROOT", "PROGRAMFILES") if name in os.environ]
        self._foreign = {Path(root).resolve() for root in roots}
        self._is_users = cache(self._belongs_to_user)
        sys.addaudithook(self._hear)

    def _hear(self, event: str, arguments: tuple[object, ...]) -> None:
        if event == "open" and isinstance(name := arguments[0], str | os.PathLike):
            writes = isinstance(flags := arguments[2], int) and flags & (os.O_WRONLY | os.O_RDWR)
            (self._written if writes else self._read).add(os.fspath(name))
        elif event in ("ctypes.dlopen", "sqlite3.connect") and isinstance(name := arguments[0], str | os.PathLike):
            self._read.add(os.fspath(name))
            if event == "ctypes.dlopen":
                self._libraries.add(os.fspath(name))

    def add(self, names: Iterable[str]) -> None:
        """Note what another process has read."""
        self._read.update(names)

    def take_new(self) -> set[str]:
        """The absolute paths of the files that were read since the last call. A link stays a link."""
        counts = len(self._read), len(sys.modules)
        if counts == self._counts:
            return set()
        new = {os.path.abspath(name) for name in self._names()} - self._taken
        self._taken |= new
        self._counts = len(self._read), len(sys.modules)
        return new

    def modules(self) -> list[ModuleType]:
        new = (sys.modules[name] for name in sorted(sys.modules.keys() - self._modules_before))
        return [
            each for each in new if (file := getattr(each, "__dict__", {}).get("__file__")) and self._is_users(file)
        ]

    def libraries(self) -> set[Path]:
        """Native code, whose state no copy of a run can reach."""
        names = self._libraries | (_mapped_libraries() - self._mapped_before)
        names |= {file for each in self.modules() if (file := str(each.__file__)).endswith(tuple(EXTENSION_SUFFIXES))}
        return {Path(name).resolve() for name in names if self._is_users(name)}

    def has_loaded_a_library(self) -> bool:
        """Quicker than `libraries`, but it knows only of ctypes."""
        return any(map(self._is_users, self._libraries))

    def files(self) -> set[Path]:
        return {Path(name).resolve() for name in self._names()}

    def _names(self) -> set[str]:
        names = (self._read - self._written) | {str(each) for each in self.libraries()}
        names |= {str(module.__file__) for module in self.modules()}
        return set(filter(self._is_users, names))

    def _belongs_to_user(self, name: str) -> bool:
        path = Path(name).resolve()
        if path.suffix == ".pyc" or not path.is_file():
            return False
        inside = path.is_relative_to(self._folder)
        roots = (root for root in self._foreign if path.is_relative_to(root))
        if any(not inside or not self._folder.is_relative_to(root) for root in roots):
            return False
        # Packages keep their caches and settings in hidden folders.
        return inside or not any(part.startswith(".") for part in set(path.parts) - set(self._folder.parts))


def _mapped_libraries() -> set[str]:
    """On Linux, also those that were loaded by cffi or by another library."""
    with suppress(OSError), open("/proc/self/maps", errors="surrogateescape") as maps:
        fields = (line.rstrip("\n").split(None, 5) for line in maps)
        return {each[5] for each in fields if len(each) == 6 and "x" in each[1] and each[5].startswith("/")}
    return set()


def name_files(files: Iterable[Path], folder: Path) -> dict[str, Path]:
    """By the name as seen from `folder`, so that a project may move."""
    named: dict[str, Path] = {}
    for path in sorted(files, key=lambda path: path.parts):  # Windows would sort paths without regard to case
        name = path.relative_to(folder).as_posix() if path.is_relative_to(folder) else path.name
        while name in named:
            name = f"../{name}"
        named[name] = path
    return named


def relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()


def hash_file(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise unreadable(path, error) from error


def hash_files(files: Iterable[Path], folder: Path) -> dict[str, str]:
    return {name: hash_file(path) for name, path in name_files(files, folder).items()}


def changed(before: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    return [name for name in {**before, **now} if before.get(name) != now.get(name)]
