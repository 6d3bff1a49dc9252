"""Saving the fault memory, so that a power cut at any byte leaves either the old one or the new one.

The storage is the caller's: `read()` returns all its bytes, and `write(offset, data)` changes only those it is given.
A save never touches the newest whole copy: it goes to offset 0 if it fits in front of that, else behind it. A copy is,
in little-endian numbers with their bytes in brackets:

    MAGIC, version (1), serial number (4), length of the body (4), body, CRC-32 of all that (4)

That frame stays the same in every version, so that a newer one is recognised. Saving and loading allocate.
"""

from .crc import Crc
from .memory import FaultMemory
from .ticks import whole
from .verdict import CORRUPT, NOT_TESTED, PASSED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    class Storage(Protocol):
        def read(self) -> bytes | bytearray: ...

        def write(self, offset: int, data: bytes) -> None: ...


MAGIC = b"\x89LHM"
VERSION = 1

_CRC = 4
_MOST_COPIES = 16  # saving leaves a few; without a limit, a file full of MAGIC would take for ever
_DAMAGED = "the saved fault memory is damaged"


class Store:
    """Keeps `memory` in `storage`, which needs room for three copies. `note` is saved with it, for its readers.

    Where a cut can spoil a whole page of flash, give the size of a page as `align`: no two copies then share one.
    """

    def __init__(self, memory: FaultMemory, storage: "Storage", *, note: bytes = b"", align: int = 1) -> None:
        self.memory = memory
        self.storage = storage
        self.note = bytes(note)
        self.align = whole("align", align, 1)

    def load(self) -> int:
        """PASSED if the memory was loaded, NOT_TESTED for blank storage, CORRUPT if that holds no whole copy.

        Events are matched by their codes, so monitors may come and go. A newer version raises ValueError.
        """
        data = bytes(self.storage.read())
        copy = _newest(data)
        if copy is None:
            return CORRUPT if data.strip(b"\x00\xff") else NOT_TESTED
        try:
            saved = decode(copy.body)[0]
        except ValueError:
            return CORRUPT
        _restore(self.memory, saved)
        return PASSED

    def save(self) -> None:
        """Write a copy, unless the newest is the same. Raises OSError if it does not read back."""
        body = encode(self.memory, self.note)
        newest = _newest(bytes(self.storage.read()))
        if newest is not None and newest.body == body:
            return
        record = MAGIC + bytes([VERSION]) + _pack((newest.serial + 1) & 0xFFFFFFFF if newest else 0, 4)
        record += _pack(len(body), 4) + body
        record += _checksum(record)
        offset = 0
        if newest is not None and self._aligned(len(record)) > newest.start:
            offset = self._aligned(newest.end)
        self.storage.write(offset, record)
        newest = _newest(bytes(self.storage.read()))
        if newest is None or newest.body != body:
            raise OSError("the fault memory does not read back as it was written")

    def _aligned(self, offset: int) -> int:
        return offset + -offset % self.align


def read_saved(data: "bytes | bytearray") -> "tuple[FaultMemory, bytes]":
    """The memory and the note in the bytes of a storage, without knowing its monitors. Raises ValueError."""
    data = bytes(data)
    copy = _newest(data)
    if copy is None:
        raise ValueError(_DAMAGED if MAGIC in data else "this is no saved fault memory")
    return decode(copy.body)


def encode(memory: FaultMemory, note: bytes = b"") -> bytes:
    """The body of a copy."""
    entries = [(entry.event, entry) for entry in memory.slots if entry.event is not None]
    body = bytearray((memory.snapshot_size, memory.confirm_cycles, memory.healing_cycles, memory.aging_cycles))
    body.extend(bytes((int(memory.overflow), int(memory.in_cycle))))
    body.extend(_pack(len(memory.codes), 2) + _pack(len(memory.slots), 2) + _pack(len(entries), 2))
    for code in memory.codes:
        body.extend(_pack(code, 3))
    for column in (memory.priorities, memory.status, memory.failed_cycles, memory.good_cycles):
        body.extend(column)
    for event, entry in entries:
        body.extend(_pack(event, 2) + _pack(entry.first_tick, 4) + bytes((entry.reason, entry.occurrences)))
        for value in entry.snapshot:
            # As text, because the core has no `struct`, and a value may be a float or have 64 bits.
            text = "" if value is None else "f" + repr(value) if isinstance(value, float) else "i%d" % value
            body.extend(bytes([len(text)]) + text.encode())
    return bytes(body) + note


def decode(body: bytes) -> "tuple[FaultMemory, bytes]":
    """The memory and the note in the body of a copy. Raises ValueError."""
    try:
        return _decode(_Cursor(body))
    except ValueError:
        raise ValueError(_DAMAGED)  # noqa: B904 (MicroPython warns of "from")


def _decode(cursor: "_Cursor") -> "tuple[FaultMemory, bytes]":
    snapshot_size, confirm_cycles, healing_cycles, aging_cycles, overflow, in_cycle = cursor.take(6)
    events, capacity, entries = cursor.number(2), cursor.number(2), cursor.number(2)
    memory = FaultMemory(
        [cursor.number(3) for _ in range(events)],
        priorities=cursor.take(events),
        capacity=capacity,
        snapshot_size=snapshot_size,
        confirm_cycles=confirm_cycles,
        healing_cycles=healing_cycles,
        aging_cycles=aging_cycles,
    )
    memory.overflow = bool(overflow)
    memory.in_cycle = bool(in_cycle)
    memory.status = bytearray(cursor.take(events))
    memory.failed_cycles = bytearray(cursor.take(events))
    memory.good_cycles = bytearray(cursor.take(events))
    if entries > len(memory.slots):
        raise ValueError
    free = set(range(events))
    for entry in memory.slots[:entries]:
        event = entry.event = cursor.number(2)
        if event not in free:
            raise ValueError
        free.remove(event)
        entry.first_tick = cursor.number(4)
        entry.reason, entry.occurrences = cursor.take(2)
        entry.aging = memory.good_cycles[event]
        for index in range(snapshot_size):
            text = cursor.take(cursor.number(1)).decode()
            if text:
                entry.snapshot[index] = float(text[1:]) if text[0] == "f" else int(text[1:])
    return memory, cursor.rest()


def _restore(memory: FaultMemory, saved: FaultMemory) -> None:
    memory.clear()
    memory.overflow = saved.overflow
    memory.in_cycle = saved.in_cycle
    by_code: dict[int, list[int]] = {}
    for event, code in enumerate(memory.codes):
        by_code.setdefault(code, []).append(event)
    events = {}
    for old, code in enumerate(saved.codes):
        if by_code.get(code):
            event = events[old] = by_code[code].pop(0)
            memory.status[event] = saved.status[old]
            memory.failed_cycles[event] = saved.failed_cycles[old]
            memory.good_cycles[event] = saved.good_cycles[old]
    for entry in saved.slots:
        if entry.event is not None and entry.event in events:
            # A snapshot of another size holds other signals, and unknown is better than wrong.
            snapshot = entry.snapshot if saved.snapshot_size == memory.snapshot_size else ()
            kept = memory.keep(events[entry.event], entry.first_tick, entry.reason, snapshot)
            if kept is not None:
                kept.occurrences = entry.occurrences


class _Cursor:
    def __init__(self, data: bytes, at: int = 0) -> None:
        self._data = data
        self.at = at

    def take(self, size: int) -> bytes:
        self.at += size
        if self.at > len(self._data):
            raise ValueError
        return self._data[self.at - size : self.at]

    def number(self, size: int) -> int:
        return int.from_bytes(self.take(size), "little")

    def rest(self) -> bytes:
        return self._data[self.at :]


class _Copy:
    """The copy that begins at `start`. Raises ValueError unless it is whole."""

    def __init__(self, data: bytes, start: int) -> None:
        cursor = _Cursor(data, start + len(MAGIC))
        self.version = cursor.number(1)
        self.serial = cursor.number(4)
        self.body = cursor.take(cursor.number(4))
        if cursor.take(_CRC) != _checksum(data[start : cursor.at - _CRC]):
            raise ValueError
        self.start = start
        self.end = cursor.at


def _newest(data: bytes) -> "_Copy | None":
    newest = None
    position = 0
    for _ in range(_MOST_COPIES):
        start = data.find(MAGIC, position)
        if start < 0:
            break
        try:
            copy = _Copy(data, start)
        except ValueError:
            position = start + len(MAGIC)
            continue
        position = copy.end
        if newest is None or (copy.serial - newest.serial) & 0xFFFFFFFF < 0x80000000:
            newest = copy
    if newest is not None and newest.version > VERSION:
        raise ValueError(
            "the fault memory was saved in version %d of its format, and this limphome reads up to %d"
            % (newest.version, VERSION)
        )
    return newest


def _checksum(data: bytes) -> bytes:
    return _pack(Crc(32, 0x04C11DB7, 0xFFFFFFFF, True, 0xFFFFFFFF).compute(data), _CRC)


def _pack(number: int, size: int) -> bytes:
    return number.to_bytes(size, "little")
