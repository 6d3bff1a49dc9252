"""Writing files: whole or not at all, and never over a user's file unasked."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from limphome.errors import InputError, SetupError


def refuse_existing(path: Path, *, overwrite: bool) -> None:
    """Stop before any work is done if `path` may not be written."""
    try:
        is_folder, exists = path.is_dir(), path.exists()
        blocking = next((parent for parent in path.parents if parent.is_file()), None)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror or error}", path) from error
    if blocking is not None:
        raise InputError(f"cannot be written: {blocking} is a file, not a folder", path)
    if is_folder:
        raise InputError("is a folder, but a file name is needed", path)
    if exists and not overwrite:
        raise InputError("exists already; give another name, or --force to replace it", path)


@contextmanager
def replacing(path: Path, *, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch file that takes the place of `path` once the block has ended well."""
    refuse_existing(path, overwrite=overwrite)
    if path.exists() and not path.is_file():
        raise InputError("is no regular file, so it cannot be replaced", path)
    # The suffix stays, because some writers choose the format by it.
    scratch = path.with_name(f".limphome-{secrets.token_hex(4)}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        # Windows cannot replace a file that is open, and says only that access is denied.
        may_be_open = os.name == "nt" and isinstance(error, PermissionError) and os.path.exists(path)
        advice = "; if another program has it open, close it there" if may_be_open else ""
        raise SetupError(f"{path}: cannot be written: {error.strerror or error}{advice}") from error


def write_file(path: Path, content: str | bytes, *, overwrite: bool) -> None:
    """Write bytes, or text as UTF-8."""
    with replacing(path, overwrite=overwrite) as scratch:
        scratch.write_bytes(content.encode(errors="backslashreplace") if isinstance(content, str) else content)


def require_distinct(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Not even --force lets an output take the place of an input."""
    taken = set(map(_identity, inputs))
    for path in outputs:
        if _identity(path) in taken:
            raise InputError("is an input or another output of this command; give another name", path)
        taken.add(_identity(path))


def _identity(path: Path) -> object:
    """The same for all names of one file, also where the file system ignores letter case."""
    if os.path.exists(path) and (status := path.stat()).st_ino:
        return status.st_dev, status.st_ino
    return os.path.normcase(os.path.realpath(path))
