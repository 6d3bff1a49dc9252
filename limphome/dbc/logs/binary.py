"""BLF, MF4 and SQLite, through python-can."""

import gc
import io
import itertools
import shutil
import struct
import sys
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from limphome.dbc.logs import cells
from limphome.dbc.logs.tally import Batch, Odd, Tally
from limphome.errors import InputError, LimphomeError, import_extra
from limphome.files.lines import Stream, refuse_expansion
from limphome.files.text import MIB

if TYPE_CHECKING:
    import can

MAX_BLF_OBJECT_BYTES = 16 * MIB

_BATCH_FRAMES = 2000
# "LOBJ", the size of the header, its version, the size of the object, its type.
_OBJECT = struct.Struct("<4sHHLL")
# The compression method, and the size when expanded.
_CONTAINER = struct.Struct("<H6xL4x")
_CONTAINER_TYPE, _DEFLATE = 10, 2
_FRAME_TYPES = (1, 86, 100, 101)
_ERROR_TYPES = (2, 73, 104)


def read_blf(stream: Stream, tally: Tally) -> Iterator[Batch]:
    """python-can trusts the sizes in a file, and ends in silence at a cut. So it gets whole, checked objects only."""
    import can

    with _worded("BLF", stream.path):
        header = stream.read(8)
        header += stream.read(min(max(int.from_bytes(header[4:], "little"), len(header)), MIB) - len(header))
        can.BLFReader(io.BytesIO(header)).stop()
        for objects in _frame_objects(_containers(stream, tally), stream.path, tally):
            size = _OBJECT.size + _CONTAINER.size + len(objects)
            container = _OBJECT.pack(b"LOBJ", _OBJECT.size, 1, size, _CONTAINER_TYPE) + _CONTAINER.pack(0, len(objects))
            yield from _batches(can.BLFReader(io.BytesIO(header + container + objects)), tally)


def read_mf4(stream: Stream, tally: Tally) -> Iterator[Batch]:
    import_extra("asammdf", "mf4", f"{stream.path}: reading an MF4 file")
    with _on_disk(stream) as path, _worded("MF4", stream.path), _open_mf4(path) as reader:
        yield from _batches(reader, tally)


def _open_mf4(path: Path) -> "can.MF4Reader":
    """By its name, because python-can reads an open file into memory whole."""
    import can

    # After a failed start, asammdf's destructor fails too, and Python would print a traceback of that.
    hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    try:
        try:
            return can.MF4Reader(path)
        except Exception as error:
            problem = str(error)
        gc.collect()
    finally:
        sys.unraisablehook = hook
    raise ValueError(f"it is damaged or cut short ({problem})")


def read_sqlite(stream: Stream, tally: Tally) -> Iterator[Batch]:
    import sqlite3

    import can

    with _on_disk(stream) as path, _worded("python-can's SQLite log", stream.path):
        # A view could make rows without end.
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
            if not database.execute("SELECT 1 FROM sqlite_master WHERE type='table' AND name='messages'").fetchone():
                raise ValueError('it has no table "messages"')
        with can.SqliteReader(path) as reader:
            yield from _batches(reader, tally)


@contextmanager
def _worded(file_format: str, path: Path) -> Iterator[None]:
    try:
        yield
    except LimphomeError:
        raise
    except Exception as error:  # The libraries let any kind of exception through.
        raise InputError(f"cannot be read as {file_format}: {str(error)[:200] or 'it is damaged'}", path) from error


@contextmanager
def _on_disk(stream: Stream) -> Iterator[Path]:
    """For formats that are read by seeking."""
    if not stream.packed and stream.path.is_file():
        yield stream.path
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "recording")
        with copy.open("wb") as file:
            shutil.copyfileobj(stream, file)
        yield copy


def _batches(messages: Iterable["can.Message"], tally: Tally) -> Iterator[Batch]:
    source = iter(messages)
    while taken := list(itertools.islice(source, _BATCH_FRAMES)):
        frames = []
        for message in taken:
            if message.is_error_frame or message.is_remote_frame:
                tally.count(Odd.ERROR if message.is_error_frame else Odd.REMOTE)
                continue
            try:
                time_us = cells.scaled_us(message.timestamp, 1e6)
                frame_id = cells.frame_id(message.arbitration_id, message.is_extended_id)
                frames.append((time_us, str(message.channel or 0), frame_id, cells.checked(bytes(message.data))))
            except ValueError as error:
                tally.skip(0, str(error))
        yield Batch.of(frames)


def _containers(stream: Stream, tally: Tally) -> Iterator[bytes]:
    """What each container holds. An object outside any container comes as it is."""
    expanded_bytes = 0
    while head := stream.read(_OBJECT.size):
        if len(head) < _OBJECT.size:
            tally.skip(0, "the file ends in the middle of a block")
            return
        size, kind = _sized(head, 0, stream.path)
        body = stream.read(size - _OBJECT.size)
        stream.read(size % 4)
        if kind != _CONTAINER_TYPE:
            yield head + body
            continue
        content = body[_CONTAINER.size :]
        if content and _CONTAINER.unpack_from(body)[0] == _DEFLATE:
            content = zlib.decompressobj().decompress(content, MAX_BLF_OBJECT_BYTES + 1)
        expanded_bytes += len(content)
        refuse_expansion(stream.bytes_taken, expanded_bytes, stream.path)
        if len(content) > MAX_BLF_OBJECT_BYTES:
            raise InputError(f"a block expands past the limit of {MAX_BLF_OBJECT_BYTES // MIB} MiB", stream.path)
        yield content
        if len(body) < size - _OBJECT.size:
            tally.skip(0, "the file ends in the middle of a block")


def _frame_objects(containers: Iterable[bytes], path: Path, tally: Tally) -> Iterator[bytes]:
    """The objects that hold frames, end to end. One may start in a container and end in the next."""
    held = bytearray()
    for content in containers:
        held += content
        objects, position = [], 0
        # Up to seven bytes of padding stand before an object.
        while position + _OBJECT.size <= len(held):
            start = max(held.find(b"LOBJ", position, position + 11), position)
            if start + _OBJECT.size > len(held):
                break
            size, kind = _sized(held, start, path)
            if start + size > len(held):
                break
            position = start + size
            if kind in _FRAME_TYPES:
                objects.append(held[start:position])
            elif kind in _ERROR_TYPES:
                tally.count(Odd.ERROR)
        del held[:position]
        yield b"".join(objects)
    if held.strip(b"\0"):
        tally.skip(0, "the last frame is cut short")


def _sized(data: bytes | bytearray, start: int, path: Path) -> tuple[int, int]:
    signature, _, _, size, kind = _OBJECT.unpack_from(data, start)
    if signature != b"LOBJ" or size < _OBJECT.size:
        raise InputError("cannot be read as BLF: an object in it is damaged", path)
    if size > MAX_BLF_OBJECT_BYTES:
        raise InputError(f"an object is larger than the limit of {MAX_BLF_OBJECT_BYTES // MIB} MiB", path)
    return size, kind
