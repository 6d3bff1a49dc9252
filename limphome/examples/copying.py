"""Copying an example into the user's folder."""

from importlib import resources
from pathlib import Path

from limphome.errors import InputError
from limphome.files.output import refuse_existing, write_file

DEFAULT_EXAMPLE = "throttle"
EXAMPLES = (DEFAULT_EXAMPLE, "brake", "hospital", "board")


def copy_example(example: str, folder: Path, *, overwrite: bool) -> list[Path]:
    """Gives the files. None is written unless all may be."""
    if folder.exists() and not folder.is_dir():
        raise InputError("is a file, but a folder is needed", folder)
    files = _files(example, folder)
    for path in files:
        refuse_existing(path, overwrite=overwrite)
    for path, content in files.items():
        write_file(path, content, overwrite=overwrite)
    return list(files)


def complete_example(example: str, folder: Path, *, overwrite: bool) -> list[Path]:
    """Copy the files that are missing. Gives those that the user has changed, which only `overwrite` replaces."""
    files = _files(example, folder)
    for path, content in files.items():
        if overwrite or not path.is_file():
            write_file(path, content, overwrite=overwrite)
    return [path for path, content in files.items() if path.read_bytes() != content]


def _files(example: str, folder: Path) -> dict[Path, bytes]:
    files = sorted((resources.files("limphome.examples") / example).iterdir(), key=lambda file: file.name)
    return {folder / file.name: file.read_bytes() for file in files if file.is_file() and file.name != "__init__.py"}
