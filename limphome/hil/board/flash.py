"""The files on a board, through its REPL."""

import binascii

from limphome.hil.board.repl import MAX_STATEMENT_BYTES, BoardError, RawRepl

_FOLDER = 0x4000
_PIECE_BYTES = (MAX_STATEMENT_BYTES - len("_put('')")) // 4 * 3
_CHECKSUM = (
    "def _crc(path):\n crc=0\n with open(path,'rb') as file:\n  while piece:=file.read(256):\n"
    "   crc=_b.crc32(piece,crc);_feed()\n return crc"
)


class Flash:
    """Paths are relative to the board's current folder."""

    def __init__(self, repl: RawRepl) -> None:
        self._repl = repl
        # A file that a lost connection has left open would be closed later, and could overwrite the new one.
        repl.run("'_upload' in globals() and _upload.close()")
        repl.run("import os as _os,binascii as _b;_put=lambda text:_upload.write(_b.a2b_base64(text))")
        repl.run(f"exec({_CHECKSUM!r})")

    def exists(self, path: str) -> bool:
        try:
            self._repl.run(f"_os.stat({path!r})")
        except BoardError as error:
            if error.kind != "OSError":
                raise
            return False
        return True

    def checksum(self, path: str) -> int:
        return int(self._repl.value(f"_crc({path!r})"))

    def sizes(self, folder: str) -> list[int]:
        """The size in bytes of each file below the folder."""
        found: list[int] = []
        for name in self._repl.value(f"_os.listdir({folder!r})"):
            mode, *_, size_bytes = self._repl.value(f"_os.stat({f'{folder}/{name}'!r})[:7]")
            found += self.sizes(f"{folder}/{name}") if mode & _FOLDER else [size_bytes]
        return found

    def room(self) -> tuple[int, int]:
        """The size of a block in bytes, and how many are free."""
        _, block_bytes, blocks, _, free_blocks = self._repl.value("_os.statvfs(_os.getcwd())[:5]")
        # littlefs counts the blocks of its folders twice, so its figure can fall below zero, and wrap.
        return block_bytes, free_blocks if free_blocks <= blocks else free_blocks - (1 << 32)

    def make_folder(self, path: str) -> None:
        self._repl.run(f"_os.mkdir({path!r})")

    def write(self, path: str, content: bytes) -> bool:
        """Returns whether the file then has this content."""
        self._repl.run(f"_upload=open({path!r},'wb')")
        try:
            for start in range(0, len(content), _PIECE_BYTES):
                piece = binascii.b2a_base64(content[start : start + _PIECE_BYTES], newline=False)
                self._repl.run(f"_put('{piece.decode()}')")
        except BoardError as error:
            self._repl.run("_upload.close()")
            if error.kind != "ValueError":  # which is base64 that noise has damaged
                raise
        self._repl.run("_upload.close()")
        return self.checksum(path) == binascii.crc32(content)

    def remove(self, path: str) -> None:
        if not self._repl.value(f"_os.stat({path!r})[0]") & _FOLDER:
            self._repl.run(f"_os.remove({path!r})")
            return
        for name in self._repl.value(f"_os.listdir({path!r})"):
            self.remove(f"{path}/{name}")
        self._repl.run(f"_os.rmdir({path!r})")
