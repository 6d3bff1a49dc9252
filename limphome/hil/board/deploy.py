"""Uploading a bundle with mpremote's command line, which unlike its modules is a stable interface."""

import subprocess
import sys
from pathlib import Path, PurePosixPath

from limphome.errors import InputError, SetupError, import_extra
from limphome.hil.board.bundle import Bundle, is_stamp, read_bundle

_CONTACT_TIMEOUT_S = 20.0
_SLOWEST_BYTES_PER_S = 300
_MAIN_COPY = "limphome/plan/main.txt"  # tells whether main.py was edited on the board
_ANSWER = "limphome found:"

# Prints the files that would be replaced, but that no bundle put there.
_SURVEY = """
import os
def exists(path):
    try:
        return bool(os.stat(path))
    except OSError:
        return False
foreign = [] if exists("limphome/plan") else [path for path in {tops!r} if exists(path)]
def content(path):
    with open(path, "rb") as file:
        return file.read()
if exists("main.py") and not (exists({copy!r}) and content({copy!r}) == content("main.py")):
    foreign.append("main.py")
print({answer!r}, " ".join(foreign))
"""

# main.py and the plan go first, so that what is left after an interruption cannot start.
_PREPARE = """
import os
def remove(path):
    try:
        folder = os.stat(path)[0] & 0x4000
    except OSError:
        return
    if not folder:
        return os.remove(path)
    for name in os.listdir(path):
        remove(path + "/" + name)
    if path not in {folders!r}:
        os.rmdir(path)
for path in {stale!r}:
    remove(path)
for path in {folders!r}:
    try:
        os.mkdir(path)
    except OSError:
        pass
"""


def deploy(folder: Path, port: str, *, overwrite: bool = False, reset: bool = True) -> Bundle:
    """Replace the board's bundle. A main.py or another file of the user's is only replaced with `overwrite`."""
    bundle = read_bundle(folder)
    for name in bundle.files:
        if not (folder / name).is_file():
            raise InputError("is missing; build the bundle again", folder / name)
        if bundle.changed(name):
            raise InputError("has changed, so the board would not run the plan; build again", folder / name)
    import_extra("mpremote", "board", "limphome deploy")

    names = sorted(bundle.files, key=is_stamp)
    folders = sorted({str(parent) for name in names for parent in PurePosixPath(name).parents} - {"."})
    # Beside limphome/ there are only users' own checks. As source, they would hide a newer .mpy file.
    others = [name.replace(".mpy", ".py") for name in names if not name.startswith(("limphome/", "main.py"))]
    _survey(port, ["limphome", *others], overwrite=overwrite)

    commands = ["exec", _PREPARE.format(stale=["main.py", "limphome/plan", "limphome", *others], folders=folders)]
    for source, target in [("main.py", _MAIN_COPY), *zip(names, names, strict=True)]:
        commands += ["fs", "--force", "cp", source, f":{target}", "+"]
    size_bytes = sum((folder / name).stat().st_size for name in names)
    timeout_s = _CONTACT_TIMEOUT_S + size_bytes / _SLOWEST_BYTES_PER_S
    _mpremote(port, [*commands, *["reset"] * reset], timeout_s, folder)
    return bundle


def _survey(port: str, tops: list[str], *, overwrite: bool) -> None:
    code = _SURVEY.format(tops=tops, copy=_MAIN_COPY, answer=_ANSWER)
    output = _mpremote(port, ["exec", code], _CONTACT_TIMEOUT_S)
    if _ANSWER not in output:
        raise SetupError(f"{port}: the board does not answer as MicroPython does")
    foreign = output.partition(_ANSWER)[2].split()
    if foreign and not overwrite:
        raise SetupError(f"{port}: the board has its own {' and '.join(foreign)}; save that, then give --force")


def _mpremote(port: str, commands: list[str], timeout_s: float, folder: Path | None = None) -> str:
    # "resume" leaves out the soft reset, which a hard one at the end makes needless. -P keeps the folder off the path.
    command = [sys.executable, "-P", "-m", "mpremote", "connect", port, "resume", *commands]
    try:
        done = subprocess.run(
            command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, timeout=timeout_s, check=False
        )
    except subprocess.TimeoutExpired:
        raise SetupError(f"{port}: the board does not answer mpremote") from None
    output = done.stdout.decode(errors="replace")
    if done.returncode:
        lines = (done.stderr.decode(errors="replace").strip() or output.strip() or "no message").splitlines()
        raise SetupError(f"{port}: mpremote failed: {lines[-1].removeprefix('mpremote: ')}")
    return output
