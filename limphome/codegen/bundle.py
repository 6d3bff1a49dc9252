"""A bundle: a folder with all that a board needs for a plan, and a list of its files."""

import hashlib
import json
import re
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from limphome.codegen.sources import RECIPE, STAMP, sources
from limphome.errors import InputError, SetupError, import_extra
from limphome.files.text import read_text
from limphome.spec.plan import Plan

MANIFEST = "bundle.json"
VERSION = 1

_MAX_FILE_BYTES = 1 << 20
_FILE_NAME = re.compile(r"(\w+/)*\w+\.m?py")


@dataclass(frozen=True)
class Bundle:
    """`files` has the SHA-256 of each file by its path in `folder`, in the order in which to write them."""

    folder: Path
    digest: str
    files: dict[str, str]

    def changed(self, name: str) -> bool:
        """Whether the folder holds something under this name that differs from what the build wrote."""
        path = self.folder / name
        return path.exists() and (not path.is_file() or _hash(path.read_bytes()) != self.files.get(name))


def write_bundle(
    plan: Plan,
    folder: str | Path,
    *,
    mpy: bool = False,
    main: str | Path | None = None,
    overwrite: bool = False,
) -> Bundle:
    """Write the bundle as source, or compiled. An earlier one is replaced, a user's file only with `overwrite`.

    `main` is the file of a program to start instead of the link's server.
    """
    folder = Path(folder)
    if folder.exists() and not folder.is_dir():
        raise InputError("is a file, but a folder is needed", folder)
    try:
        made = sources(plan, None if main is None else read_text(Path(main), limit_bytes=_MAX_FILE_BYTES))
    except SyntaxError as error:
        raise InputError(error.msg, main, f"line {error.lineno or 1}") from None
    except (RecursionError, MemoryError):
        raise InputError("is nested too deeply", main) from None
    contents = {name: text.encode() for name, text in made.files.items()}
    if mpy:
        contents = dict(_compiled(name, content) for name, content in contents.items())
    bundle = Bundle(folder, made.digest, {name: _hash(content) for name, content in contents.items()})
    manifest = {"version": VERSION, "digest": bundle.digest, "files": bundle.files}
    try:
        stale = _stale(bundle, overwrite=overwrite)
        _replace(folder, stale, {MANIFEST: json.dumps(manifest, indent=2).encode() + b"\n"} | contents)
    except OSError as error:
        raise SetupError(f"{folder}: cannot be written: {error.strerror or error}") from error
    return bundle


def read_bundle(folder: Path) -> Bundle:
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"is no bundle, for it has no {MANIFEST}; make one with limphome build", folder)
    with path.open("rb") as file:
        content = file.read(_MAX_FILE_BYTES)
    try:
        manifest = json.loads(content)
        if manifest["version"] > VERSION:
            raise InputError(f"has version {manifest['version']}, and this limphome reads up to {VERSION}", path)
        if all(map(_FILE_NAME.fullmatch, manifest["files"].keys())) and any(map(is_stamp, manifest["files"])):
            return Bundle(folder, str(manifest["digest"]), manifest["files"])
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        pass
    raise InputError("is damaged; build the bundle again, with --force", path)


def is_stamp(name: str) -> bool:
    return name in (STAMP, _compiled_name(STAMP))


def _stale(bundle: Bundle, *, overwrite: bool) -> list[str]:
    """The files that must go. A .py file counts even beside a new .mpy file, as MicroPython would prefer it."""
    earlier = Bundle(bundle.folder, "", {})
    if (bundle.folder / MANIFEST).exists():
        try:
            earlier = read_bundle(bundle.folder)
        except InputError:
            if not overwrite:
                raise
    names = {*earlier.files, *bundle.files, *(name.replace(".mpy", ".py") for name in bundle.files)}
    for name in sorted(names):
        path = bundle.folder / name
        if path.is_dir():
            raise InputError("is a folder, where the bundle needs a file", path)
        if not overwrite and earlier.changed(name) and bundle.changed(name):
            raise InputError("is not as limphome build left it; give another folder, or --force to replace it", path)
    return sorted(names, key=lambda name: not is_stamp(name))


def _replace(folder: Path, stale: list[str], contents: dict[str, bytes]) -> None:
    """Write everything aside first, so that a full disk leaves the earlier bundle as it was."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".limphome-", dir=folder) as scratch:
        for index, (name, content) in enumerate(contents.items()):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            Path(scratch, str(index)).write_bytes(content)
        for name in stale:
            (folder / name).unlink(missing_ok=True)
        for index, name in enumerate(contents):
            Path(scratch, str(index)).replace(folder / name)


def _compiled(name: str, source: bytes) -> tuple[str, bytes]:
    if name in ("main.py", RECIPE):  # a board runs these as text
        return name, source
    compiler = import_extra("mpy_cross", "board", "--mpy")
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "in.py").write_bytes(source)
        process = compiler.run("-s", name, "-o", "out.mpy", "in.py", cwd=scratch, stderr=subprocess.PIPE)
        complaint = process.communicate()[1].decode(errors="replace")
        if process.returncode:
            raise InputError("MicroPython cannot compile it: " + " ".join(complaint.split()), name)
        return _compiled_name(name), Path(scratch, "out.mpy").read_bytes()


def _compiled_name(name: str) -> str:
    return name.removesuffix(".py") + ".mpy"


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
