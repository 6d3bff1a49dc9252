"""Puts a bundle that has been uploaded in place of the board's program. The power may fail at any moment.

The bundle lies whole in STAGE. While READY exists, the next start runs this file again before any program: as main.py,
or from a line in boot.py. So every step can be repeated. Files are copied and not moved, because a rename on FAT that
is cut off leaves two names for one content, and removing either destroys both.
"""

import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

# A line that stays in a boot.py names these, so they must never change.
STAGE = "limphome.new"
READY = "limphome.go"
INSTALLER = "limphome.new/install.py"
HOOK = f'if "{READY}" in __import__("os").listdir(): exec(open("{INSTALLER}").read(), dict(__name__="boot"))'

FILES = "limphome.new/files"
_BOOT_LINE = ("\n" + HOOK + "  # finishes a limphome deploy\n").encode()
_SPARE = "limphome.new/spare"


def commit(feed: "Callable[[], object]") -> None:
    """`feed` feeds the watchdog."""
    # FAT replaces a file by removing it first, and then only boot.py is left to start from.
    if not (_renames_atomically() and _exists("boot.py")):
        _hook_boot()
    open(READY, "w").close()
    _sync()
    _finish(feed)


def resume(feed: "Callable[[], object]") -> None:
    """End a deployment that was cut off: finish it if the next start would, and else drop it."""
    if _exists(READY) and (_BOOT_LINE in _read("boot.py") or _read("main.py") == _read(INSTALLER)):
        _finish(feed)
    else:
        _tidy(feed)


def _finish(feed: "Callable[[], object]") -> None:
    atomic = _renames_atomically()
    _replace_main(INSTALLER, atomic, feed)
    _remove("limphome", feed)
    for name in os.listdir(FILES):
        if name != "main.py":
            _copy(FILES + "/" + name, name, feed)
    _replace_main(FILES + "/main.py", atomic, feed)
    _tidy(feed)


def _tidy(feed: "Callable[[], object]") -> None:
    _remove(READY, feed)
    _sync()
    if _read("boot.py") == b"\n" + _BOOT_LINE:
        os.remove("boot.py")
    _remove(STAGE, feed)
    _sync()


def _hook_boot() -> None:
    content = _read("boot.py")
    if _BOOT_LINE not in content:
        # It goes in as a comment, so that half of it does no harm. Then one byte makes it a line of its own.
        with open("boot.py", "ab") as file:
            file.write(b"\n#" + _BOOT_LINE[1:])
        _sync()
        with open("boot.py", "r+b") as patch:
            patch.seek(len(content) + 1)
            patch.write(b"\n")
        _sync()


def _renames_atomically() -> bool:
    """Whether a rename replaces a file in one step, as on littlefs. FAT shows itself by ignoring case."""
    if _exists(STAGE.upper()):
        return False
    for name in (_SPARE, _SPARE + "2"):
        open(name, "w").close()
    try:
        os.rename(_SPARE + "2", _SPARE)
    except OSError:
        return False
    return True


def _replace_main(source: str, atomic: bool, feed: "Callable[[], object]") -> None:
    _sync()
    _copy(source, _SPARE if atomic else "main.py", feed)
    if atomic:
        os.rename(_SPARE, "main.py")
    _sync()


def _copy(source: str, target: str, feed: "Callable[[], object]") -> None:
    feed()
    if _is_folder(source):
        if not _exists(target):
            os.mkdir(target)
        for name in os.listdir(source):
            _copy(source + "/" + name, target + "/" + name, feed)
        return
    if target.endswith(".mpy"):
        _remove(target[:-3] + "py", feed)  # MicroPython would prefer it
    with open(source, "rb") as reader, open(target, "wb") as writer:
        while piece := reader.read(512):
            writer.write(piece)
            feed()


def _remove(path: str, feed: "Callable[[], object]") -> None:
    feed()
    if _is_folder(path):
        for name in os.listdir(path):
            _remove(path + "/" + name, feed)
        os.rmdir(path)
    elif _exists(path):
        os.remove(path)


def _exists(path: str) -> bool:
    try:
        os.stat(path)
    except OSError:
        return False
    return True


def _is_folder(path: str) -> bool:
    return _exists(path) and bool(os.stat(path)[0] & 0x4000)


def _read(path: str) -> bytes:
    if not _exists(path):
        return b""
    with open(path, "rb") as file:
        return file.read()


def _sync() -> None:
    """Some boards keep a sector of their flash in RAM, and would write the steps in another order."""
    if hasattr(os, "sync"):
        os.sync()


def _at_start() -> None:
    if __name__ == "__main__" and sys.path[0].startswith("/"):  # off a board, main.py may lie in another folder
        os.chdir(sys.path[0])
    _finish(lambda: None)
    import machine

    if hasattr(machine, "reset"):
        machine.reset()
    elif __name__ == "__main__":
        exec(_read("main.py"), {"__name__": "__main__"})


if __name__ in ("__main__", "boot"):
    _at_start()
