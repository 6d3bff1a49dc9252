"""Streaming a file that may be of any length, and may be gzipped. Text is decoded by the rules of `text`."""

import codecs
import gzip
import io
import itertools
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from limphome.errors import InputError
from limphome.files.text import MIB, marked_encoding, unreadable

MAX_LINE_CHARACTERS = MIB
# Real logs shrink to between a third and a thirtieth of their size.
MAX_EXPANSION = 100
_FREE_EXPANSION_BYTES = 4 * MIB
_HEAD_BYTES = 1 << 16
# Small enough that what is made from one block stays in the processor's cache.
_BLOCK_BYTES = 1 << 14


def refuse_expansion(packed_bytes: int, expanded_bytes: int, path: Path) -> None:
    if expanded_bytes > _FREE_EXPANSION_BYTES + MAX_EXPANSION * packed_bytes:
        raise InputError(f"expands to more than the limit of {MAX_EXPANSION} times its size; unpack it first", path)


class FileStream:
    """A file's bytes, unpacked if they are gzip. `head` is their start, by which a format can be told.

    `ends_in_mid_line` is set by `text_blocks`, before it yields a last line that has no line end.
    """

    def __init__(self, file: io.BufferedReader, path: Path) -> None:
        self.path = path
        self.packed = file.peek(2).startswith(b"\x1f\x8b")
        self.ends_in_mid_line = False
        self._counted = _Counted(file)
        self._source = gzip.GzipFile(fileobj=self._counted, mode="rb") if self.packed else file
        self._expanded_bytes = 0
        self._unread = b""
        self.head = self._unread = self.read(_HEAD_BYTES)

    @property
    def bytes_taken(self) -> int:
        """How much of the file on disk has been read."""
        return self._counted.count if self.packed else self._expanded_bytes

    def read(self, size: int = _BLOCK_BYTES) -> bytes:
        """Fewer bytes than `size` mean the end."""
        data, self._unread = self._unread[:size], self._unread[size:]
        try:
            more = self._source.read(size - len(data))
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError("is a gzip file that is damaged or cut short", self.path) from error
        except OSError as error:
            raise unreadable(self.path, error) from error
        self._expanded_bytes += len(more)
        refuse_expansion(self.bytes_taken, self._expanded_bytes, self.path)
        return data + more


class _Counted(io.RawIOBase):
    """Counts what is read, because a pipe has no position."""

    def __init__(self, file: io.BufferedReader) -> None:
        self._file = file
        self.count = 0

    def read(self, size: int = -1, /) -> bytes:
        data = self._file.read(size)
        self.count += len(data)
        return data


@contextmanager
def open_stream(path: Path) -> Iterator[FileStream]:
    try:
        file = path.open("rb")
    except OSError as error:
        raise unreadable(path, error) from error
    with file:
        yield FileStream(file, path)


def text_blocks(stream: FileStream) -> Iterator[tuple[int, str]]:
    """Runs of whole lines, each run with the number of its first line. Every line ends in a line feed alone."""
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    number, unfinished = 1, ""
    for decoded in _decoded(stream):
        lines, end, unfinished = (unfinished + newlines.decode(decoded)).rpartition("\n")
        if end:
            yield number, lines + end
            number += lines.count("\n") + 1
        if len(unfinished) > MAX_LINE_CHARACTERS:
            problem = f"is longer than the limit of {MAX_LINE_CHARACTERS:,} characters"
            raise InputError(problem, stream.path, f"line {number}")
    if unfinished := unfinished.rstrip("\x1a"):
        stream.ends_in_mid_line = True
        yield number, unfinished + "\n"


def _decoded(stream: FileStream) -> Iterator[str]:
    """A damaged character in marked text spoils its own line only."""
    marked = marked_encoding(stream.head)
    decoder = codecs.getincrementaldecoder(marked or "utf-8")("replace" if marked else "strict")
    # The first block is a long one, so that it holds any header.
    for size in itertools.chain([_HEAD_BYTES], itertools.repeat(_BLOCK_BYTES)):
        data = stream.read(size)
        try:
            text = decoder.decode(data, final=not data)
        except UnicodeDecodeError as error:
            decoder = codecs.getincrementaldecoder("cp1252")("replace")
            text = decoder.decode(error.object)
        yield text
        if not data:
            return
