"""Uploading a bundle beside the board's program. `codegen/device/install.py` then puts it in the program's place."""

import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path, PurePosixPath

from limphome.codegen.bundle import Bundle, read_bundle
from limphome.codegen.device import install
from limphome.errors import InputError, SetupError
from limphome.hil.board.flash import Flash
from limphome.hil.board.repl import BoardError, ConnectionLostError, RawRepl

_CONTACT_TIMEOUT_S = 10.0
_REOPEN_EVERY_S = 0.1
_INSTALL_TIMEOUT_S = 120.0
_TRIES = 3
_SPARE_BLOCKS = 4
_MAIN_COPY = "limphome/plan/main.txt"  # tells whether main.py was edited on the board
_LOAD_INSTALLER = f"_installer=dict(__name__='install');exec(open({install.INSTALLER!r}).read(),_installer)"
_FREE_RAM = "import sys;sys.modules.clear();[globals().pop(n) for n in list(globals()) if n not in('_feed','_upload')]"


def deploy(
    folder: Path,
    port: str,
    *,
    overwrite: bool = False,
    reset: bool = True,
    announce: Callable[[str], None] = lambda text: None,
) -> Bundle:
    """Replace the board's bundle. A main.py or another file of the user's is only replaced with `overwrite`."""
    bundle = read_bundle(folder)
    for name in bundle.files:
        if not (folder / name).is_file():
            raise InputError("is missing; build the bundle again", folder / name)
        if bundle.changed(name):
            raise InputError("has changed, so the board would not run the plan; build again", folder / name)
    if "main.py" not in bundle.files:
        raise InputError("has no main.py; build the bundle again", folder)
    files = {name: (folder / name).read_bytes() for name in bundle.files}
    _Deployment(port, files | {_MAIN_COPY: files["main.py"]}, overwrite, reset, announce).run()
    return bundle


class _Deployment:
    def __init__(
        self, port: str, files: dict[str, bytes], overwrite: bool, reset: bool, announce: Callable[[str], None]
    ) -> None:
        self._port = port
        self._files = files
        self._overwrite = overwrite
        self._reset = reset
        self._announce = announce
        self._has_answered = self._may_have_switched = False

    def run(self) -> None:
        for tried in range(_TRIES):
            try:
                with closing(self._open()) as repl:
                    repl.interrupt()
                    self._has_answered = True
                    # Feeding starts a watchdog, which only a reset stops. So without a reset, only a retry feeds it.
                    repl.prepare(feed_watchdog=self._reset or tried > 0)
                    self._attempt(repl)
                    return
            except ConnectionLostError as error:
                if not self._has_answered:
                    raise
                if tried == _TRIES - 1:
                    left = "either its old program or the new one" if self._may_have_switched else "its old program"
                    raise SetupError(f"{error}. It has {left}, whole; deploy again") from error
                self._announce(f"{error}. Trying again.")

    def _open(self) -> RawRepl:
        end_s = time.monotonic() + _CONTACT_TIMEOUT_S
        while self._has_answered and time.monotonic() < end_s:  # a USB port is away while its board restarts
            with suppress(ConnectionLostError):
                return RawRepl(self._port, _CONTACT_TIMEOUT_S)
            time.sleep(_REOPEN_EVERY_S)
        return RawRepl(self._port, _CONTACT_TIMEOUT_S)

    def _attempt(self, repl: RawRepl) -> None:
        try:
            try:
                self._replace_program(repl)
            except BoardError as error:
                if error.kind != "MemoryError":
                    raise
                # Only when RAM is short, since a timer of the old program may still use what this frees.
                repl.run(_FREE_RAM)
                self._replace_program(repl)
        except ConnectionLostError:
            raise
        except SetupError:
            repl.leave(reset=self._reset)
            raise
        if repl.feeds_watchdog and not self._reset:
            self._announce("The board's watchdog cannot be stopped, and will restart it in a few seconds.")
        repl.leave(reset=self._reset)

    def _replace_program(self, repl: RawRepl) -> None:
        flash = Flash(repl)
        if not repl.value("hasattr(_b,'crc32')"):
            raise SetupError(f"{self._port}: the board's firmware lacks binascii.crc32; install a fuller build")
        if flash.exists(install.READY) and flash.exists(install.INSTALLER):
            self._may_have_switched = True
            repl.run(_LOAD_INSTALLER)
            repl.run("_installer['resume'](_feed);del _installer", _INSTALL_TIMEOUT_S)
        self._refuse_foreign(flash)
        for leftover in filter(flash.exists, (install.READY, install.STAGE)):
            flash.remove(leftover)
        try:
            self._upload(repl, flash)
        except ConnectionLostError:
            raise
        except SetupError as error:
            with suppress(SetupError):
                flash.remove(install.STAGE)
            if isinstance(error, BoardError) and error.kind == "MemoryError":
                raise
            raise SetupError(f"{error}. It keeps its old program") from error
        self._may_have_switched = True
        repl.run("_installer['commit'](_feed);del _installer", _INSTALL_TIMEOUT_S)

    def _refuse_foreign(self, flash: Flash) -> None:
        """Refuse to replace files that no bundle put there."""
        # Beside limphome/ there are only users' own checks. As source, they would hide a newer .mpy file.
        others = [name.replace(".mpy", ".py") for name in self._files if not name.startswith(("limphome/", "main.py"))]
        foreign = [] if flash.exists("limphome/plan") else list(filter(flash.exists, ["limphome", *others]))
        if flash.exists("main.py") and not (
            flash.exists(_MAIN_COPY) and flash.checksum(_MAIN_COPY) == flash.checksum("main.py")
        ):
            foreign.append("main.py")
        if foreign and not self._overwrite:
            raise SetupError(
                f"{self._port}: the board has its own {' and '.join(foreign)}; save that, then give --force"
            )

    def _upload(self, repl: RawRepl, flash: Flash) -> None:
        staged = {install.INSTALLER: Path(install.__file__).read_bytes()}
        staged |= {f"{install.FILES}/{name}": content for name, content in self._files.items()}
        block_bytes, free_before = flash.room()
        size_bytes = sum(map(len, staged.values()))
        no_room = SetupError(
            f"{self._port}: the board has {max(free_before, 0) * block_bytes // 1000:,} kB free, which is "
            f"too little for {size_bytes // 1000:,} kB beside its old program; remove files, or build with --mpy"
        )
        if free_before * block_bytes < size_bytes:
            raise no_room
        for folder in sorted({str(parent) for name in staged for parent in PurePosixPath(name).parents} - {"."}):
            flash.make_folder(folder)
        for name, content in staged.items():
            if not flash.write(name, content):
                raise repl.noise() if flash.room()[1] > 0 else no_room  # FAT does not say that it is full
            if name == install.INSTALLER:
                repl.run(_LOAD_INSTALLER)  # at once, so that a lack of RAM shows before the long part
        # The installer needs as much again, less what the old bundle frees. littlefs gives a small file no block.
        free_after = flash.room()[1]
        old_bytes = flash.sizes("limphome") if flash.exists("limphome/plan") else []
        freed = sum((each + block_bytes * 3 // 4) // block_bytes for each in old_bytes)
        if free_after + freed < free_before - free_after + _SPARE_BLOCKS:
            raise no_room
