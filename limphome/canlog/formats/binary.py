"""BLF, through python-can, and its SQLite logs."""

import io
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from limphome.canlog.formats import LogFile, LogFormat, cells
from limphome.canlog.frames import Frame
from limphome.canlog.tally import FrameBatch, Kind, Odd, Tally
from limphome.errors import InputError, LimphomeError
from limphome.files.lines import FileStream, refuse_expansion
from limphome.files.text import MIB, unreadable

if TYPE_CHECKING:
    import can

MAX_BLF_OBJECT_BYTES = 16 * MIB
BATCH_FRAMES = 2000
# Vector's number for the direction TxRq. The frame is logged again when it goes out.
TX_REQUEST = 2

# "LOBJ", the size of the header, its version, the size of the object, its type.
_OBJECT = struct.Struct("<4sHHLL")
# The compression method, and the size when expanded.
_CONTAINER = struct.Struct("<H6xL4x")
_CONTAINER_TYPE, _DEFLATE = 10, 2
# For each type of frame, the place after the header whose low four bits are the direction.
_DIRECTION_AT = {1: 2, 86: 2, 100: 2, 101: 34}
# With them the flag NERR, which only a frame that was on the wire can have.
_DIRECTION_BITS = 0x2F
# Error frames, and then the bus statistic and the driver's errors.
_ODD_TYPES = dict.fromkeys((2, 73, 104), Kind.ERROR) | dict.fromkeys((4, 31, 74), Kind.EVENT)
# After `_OBJECT`, in both versions of the header: the unit of the time, and the time.
_STAMP = struct.Struct("<L4xQ")
_TENS_OF_US = 1


def _read_blf(log: LogFile) -> Iterator[FrameBatch]:
    """python-can trusts the sizes in a file, and ends in silence at a cut. So it gets whole, checked objects only."""
    import can

    stream, tally = log.stream, log.tally
    with worded("BLF", stream.path):
        header = stream.read(8)
        header += stream.read(min(max(int.from_bytes(header[4:], "little"), len(header)), MIB) - len(header))
        with can.BLFReader(io.BytesIO(header)) as empty:
            start_us = round(empty.start_timestamp * 1e6)
        for objects in _frame_objects(_containers(stream, tally), start_us, stream.path, tally):
            size = _OBJECT.size + _CONTAINER.size + len(objects)
            container = _OBJECT.pack(b"LOBJ", _OBJECT.size, 1, size, _CONTAINER_TYPE) + _CONTAINER.pack(0, len(objects))
            yield _batch(can.BLFReader(io.BytesIO(header + container + objects)), _message_frame, tally)


def _read_sqlite(log: LogFile) -> Iterator[FrameBatch]:
    import sqlite3

    stream, tally = log.stream, log.tally
    with (
        on_disk(stream) as path,
        worded("python-can's SQLite log", stream.path),
        closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database,
    ):
        # A view could make rows without end.
        is_table = database.execute("SELECT 1 FROM sqlite_master WHERE type='table' AND name='messages'").fetchone()
        if not is_table or len((rows := database.execute("SELECT * FROM messages")).description) != 7:
            raise InputError('is no SQLite log of python-can: it has no table "messages" of 7 columns', stream.path)
        while taken := rows.fetchmany(BATCH_FRAMES):
            yield _batch(taken, _row_frame, tally)


@contextmanager
def worded(file_format: str, path: Path) -> Iterator[None]:
    try:
        yield
    except LimphomeError:
        raise
    except OSError as error:
        raise unreadable(path, error) from error
    except Exception as error:  # The libraries let any kind of exception through.
        raise InputError(f"cannot be read as {file_format}: it is damaged or cut short", path) from error


@contextmanager
def on_disk(stream: FileStream) -> Iterator[Path]:
    """For formats that are read by seeking."""
    import shutil
    import tempfile

    if not stream.packed and stream.path.is_file():
        yield stream.path
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "recording")
        with copy.open("wb") as file:
            shutil.copyfileobj(stream, file)
        yield copy


def _batch(records: Iterable[Any], frame_of: Callable[[Any], Frame | Odd], tally: Tally) -> FrameBatch:
    frames = []
    for record in records:
        try:
            read = frame_of(record)
        except ValueError as error:
            tally.skip(0, str(error))
            continue
        if isinstance(read, tuple):
            frames.append(read)
            tally.margins.note_frames()
        else:
            tally.count(read)
    return FrameBatch.of(frames)


def _message_frame(message: "can.Message") -> Frame | Odd:
    time_us = cells.scaled_us(message.timestamp, 1e6)
    if message.is_remote_frame:
        return Odd(Kind.REMOTE, time_us)
    frame_id = cells.frame_id(message.arbitration_id, message.is_extended_id)
    return time_us, str(message.channel), frame_id, cells.checked(bytes(message.data))


def _row_frame(row: tuple[Any, ...]) -> Frame | Odd:
    time_s, number, extended, remote, error, _, data = row
    if error or remote:
        time_us = cells.scaled_us(time_s, 1e6) if isinstance(time_s, int | float) else None
        return Odd(Kind.ERROR if error else Kind.REMOTE, time_us)
    if not (isinstance(time_s, int | float) and isinstance(number, int) and isinstance(data, bytes | None)):
        raise ValueError("a row has no number as its time or its id, or no bytes as its data")
    return cells.scaled_us(time_s, 1e6), "0", cells.frame_id(number, bool(extended)), cells.checked(data or b"")


def _containers(stream: FileStream, tally: Tally) -> Iterator[bytes]:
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


def _frame_objects(containers: Iterable[bytes], start_us: int, path: Path, tally: Tally) -> Iterator[bytes]:
    """The objects that hold frames, end to end. One may start in a container and end in the next."""
    held = bytearray()
    for content in containers:
        held += content
        objects, position = [], 0
        ahead, behind = list[Odd](), list[Odd]()  # of the last frame so far
        # Up to seven bytes of padding stand before an object.
        while position + _OBJECT.size <= len(held):
            start = max(held.find(b"LOBJ", position, position + 11), position)
            if start + _OBJECT.size > len(held):
                break
            size, kind = _sized(held, start, path)
            if start + size > len(held):
                break
            position = start + size
            if kind in _DIRECTION_AT:
                direction_at = start + held[start + 4] + _DIRECTION_AT[kind]
                if direction_at >= position or held[start + 6] not in (1, 2):
                    tally.skip(0, "a frame has a header of an unknown kind")
                elif held[direction_at] & _DIRECTION_BITS != TX_REQUEST:
                    objects.append(held[start:position])
                    ahead += behind
                    behind.clear()
                else:
                    behind.append(Odd(Kind.REQUEST, _time_us(held[start:position], start_us)))
            elif kind in _ODD_TYPES:
                behind.append(Odd(_ODD_TYPES[kind], _time_us(held[start:position], start_us)))
        del held[:position]
        # The log's margins need these on the right sides of the frames.
        for odd in ahead:
            tally.count(odd)
        yield b"".join(objects)
        for odd in behind:
            tally.count(odd)
    if held.strip(b"\0"):
        tally.skip(0, "the last frame is cut short")


def _time_us(whole_object: bytearray, start_us: int) -> int | None:
    if len(whole_object) < _OBJECT.size + _STAMP.size:
        return None
    unit, time = _STAMP.unpack_from(whole_object, _OBJECT.size)
    return start_us + int(time * 10 if unit == _TENS_OF_US else time // 1000)


def _sized(data: bytes | bytearray, start: int, path: Path) -> tuple[int, int]:
    signature, _, _, size, kind = _OBJECT.unpack_from(data, start)
    if signature != b"LOBJ" or size < _OBJECT.size:
        raise InputError("cannot be read as BLF: an object in it is damaged", path)
    if size > MAX_BLF_OBJECT_BYTES:
        raise InputError(f"an object is larger than the limit of {MAX_BLF_OBJECT_BYTES // MIB} MiB", path)
    return size, kind


BLF = LogFormat("BLF", _read_blf, signature=rb"LOGG.\x00", first_channel=0)
SQLITE = LogFormat("SQLite", _read_sqlite, signature=rb"SQLite format 3\x00", first_channel=0)
