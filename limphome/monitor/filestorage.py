"""A file as the storage of a `Store`. This is the one module of the core that does I/O, and no other imports it."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from os import PathLike

_NO_SUCH_FILE = (2, 44)  # ENOENT, and its number in WebAssembly


class FileStorage:
    """A missing file is blank storage. On a host, pass `os.fsync` as `sync`; a board's file system syncs on closing."""

    def __init__(self, path: "str | PathLike[str]", sync: "Callable[[int], None] | None" = None) -> None:
        self.path = path
        self._sync = sync

    def read(self) -> bytes:
        try:
            with open(self.path, "rb") as file:
                return file.read()
        except OSError as error:
            if error.args[0] not in _NO_SUCH_FILE:
                raise
            return b""

    def write(self, offset: int, data: bytes) -> None:
        open(self.path, "ab").close()  # creates the file, and never empties it
        with open(self.path, "r+b") as file:
            file.seek(offset)
            file.write(data)
            if self._sync is not None:
                file.flush()
                self._sync(file.fileno())
