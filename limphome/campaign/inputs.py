"""The files on which a campaign's results depend: finding them, hashing them and naming what has changed."""

import hashlib
import os
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

from limphome.files.text import unreadable


class ReadFiles:
    """Notes the files under a folder that this process reads, such as a model's own tables. It cannot be undone."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder.resolve()
        self._read: set[str] = set()
        self._written: set[str] = set()
        sys.addaudithook(self._hear)

    def _hear(self, event: str, arguments: tuple[object, ...]) -> None:
        if event == "open" and isinstance(name := arguments[0], str | os.PathLike):
            writes = isinstance(flags := arguments[2], int) and flags & (os.O_WRONLY | os.O_RDWR)
            (self._written if writes else self._read).add(os.fspath(name))

    def files(self) -> set[Path]:
        # A virtual environment, or limphome itself, may well lie in the user's folder.
        installed = {Path(sys.prefix).resolve(), Path(sys.base_prefix).resolve(), Path(__file__).resolve().parents[1]}
        installed |= {Path(each).resolve() for each in sys.path if each.endswith("-packages")}
        foreign = [root for root in installed if not self._folder.is_relative_to(root)]
        return {
            path
            for name in self._read - self._written
            if (path := Path(name).resolve()).is_relative_to(self._folder)
            and path.suffix != ".pyc"
            and path.is_file()
            and not any(path.is_relative_to(root) for root in foreign)
        }


def hash_files(files: Iterable[Path], folder: Path) -> dict[str, str]:
    """By the name as seen from `folder`, so that a project may move."""
    hashes = {}
    for path in sorted(files):
        name = path.relative_to(folder).as_posix() if path.is_relative_to(folder) else path.name
        while name in hashes:
            name = f"../{name}"
        try:
            with path.open("rb") as file:
                hashes[name] = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            raise unreadable(path, error) from error
    return hashes


def changed(before: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    return [name for name in {**before, **now} if before.get(name) != now.get(name)]
