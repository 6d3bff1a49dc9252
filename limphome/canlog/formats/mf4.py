"""CAN frames in MF4, through asammdf.

python-can's reader needs channels that are optional, and takes every id as extended where there is no IDE.
"""

import gc
import heapq
import itertools
import math
import re
import sys
from collections.abc import Iterator
from contextlib import closing
from operator import itemgetter
from pathlib import Path
from typing import Any

from limphome.canlog.formats import LogFile, LogFormat, cells
from limphome.canlog.formats.binary import BATCH_FRAMES, TX_REQUEST, on_disk, worded
from limphome.canlog.frames import FD_LENGTHS, MAX_EXTENDED_ID, Frame
from limphome.canlog.tally import FrameBatch, Tally
from limphome.errors import InputError, import_extra

_RECORDS_AT_ONCE = 10_000
_DATA, _ERROR, _REMOTE = "CAN_DataFrame", "CAN_ErrorFrame", "CAN_RemoteFrame"
_BUS_EVENT = 2
_PYTHON_CAN_FIELDS = ["BusChannel", "ID", "IDE", "DLC", "DataLength", "DataBytes", "Dir", "EDL", "BRS", "ESI"]


def _read(log: LogFile) -> Iterator[FrameBatch]:
    stream, tally = log.stream, log.tally
    asammdf = import_extra("asammdf", "mf4", f"{stream.path}: reading an MF4 file")
    with on_disk(stream) as path, worded("MF4", stream.path), closing(_open(asammdf, path)) as file:
        kinds = [_kind(group) for group in file.groups]
        if not any(kinds):
            raise InputError(f"holds no CAN frames ({_DATA}); signals that are decoded cannot be read", stream.path)
        ends_us = []  # of the groups of error and remote frames
        for index, kind in enumerate(kinds):
            records = file.groups[index].channel_group.cycles_nr
            tally.error_frames += records * (kind == _ERROR)
            tally.remote_frames += records * (kind == _REMOTE)
            if records and kind in (_ERROR, _REMOTE):
                ends_us += [_time_us(file, index, record) for record in (0, records - 1)]
        tally.margins.note_other(min(filter(None, ends_us), default=None), is_traffic=True)
        groups = [_FrameGroup(file, index, stream.path) for index, kind in enumerate(kinds) if kind == _DATA]
        # The standard counts buses from 1. python-can writes whatever number the adapter or another log gave it.
        by_python_can = kinds == [_DATA, _ERROR, _REMOTE] and list(groups[0].fields) == _PYTHON_CAN_FIELDS
        tally.first_channel = None if by_python_can else 1
        unnamed = [group for group in groups if group.records and "BusChannel" not in group.fields and not group.bus]
        if len(unnamed) > 1:
            tally.guesses.append(f"{len(unnamed)} groups of frames do not name their bus, and are taken as one bus")
        frames = heapq.merge(*(group.frames(tally) for group in groups), key=itemgetter(0))
        while batch := list(itertools.islice(frames, BATCH_FRAMES)):
            yield FrameBatch.of(batch)
        tally.margins.note_frames()
        tally.margins.note_other(max(filter(None, ends_us), default=None), is_traffic=True)


def _time_us(file: Any, index: int, record: int) -> int | None:
    time_s = float(file.get_master(index, record_offset=record, record_count=1)[0])
    return round((file.header.start_time.timestamp() + time_s) * 1e6) if time_s and math.isfinite(time_s) else None


def _open(asammdf: Any, path: Path) -> Any:
    # After a failed start, asammdf's destructor fails too, and Python would print a traceback of that.
    hook, sys.unraisablehook = sys.unraisablehook, lambda _: None
    try:
        try:
            # Where its own look at the frames fails, asammdf 8.0 gives every group the times of the first.
            return asammdf.MDF(path, process_bus_logging=False)
        except Exception:  # It lets any kind of exception through, and each holds on to the half-made object.
            pass
        gc.collect()
    finally:
        sys.unraisablehook = hook
    raise ValueError


def _kind(group: Any) -> str | None:
    names = {channel.name.partition(".")[0] for channel in group.channels}
    logged = getattr(group.channel_group, "flags", 0) & _BUS_EVENT or any(
        channel.name == f"{_DATA}.DataBytes" for channel in group.channels
    )
    return next((kind for kind in (_DATA, _ERROR, _REMOTE) if kind in names and logged), None)


class _FrameGroup:
    """A channel group of data frames. `bus` is the number in its name, as in "CAN2", if it has one."""

    def __init__(self, file: Any, index: int, path: Path) -> None:
        self._file, self._index = file, index
        group = file.groups[index]
        self.records: int = group.channel_group.cycles_nr
        names = (channel.name for channel in group.channels)
        self.fields = {name.rpartition(".")[2]: at for at, name in enumerate(names) if name.startswith(f"{_DATA}.")}
        source = group.channel_group.acq_source
        titles = (group.channel_group.acq_name, source and source.path, source and source.name)
        named = re.search(r"CAN[ _]?([0-9]{1,3})", " ".join(filter(None, titles)), re.I)
        self.bus = named and str(int(named[1]))
        for choices in (("ID",), ("DataBytes",), ("DataLength", "DLC")):
            if self.records and self.fields.keys().isdisjoint(choices):
                raise InputError(f"its frames lack the channel {_DATA}.{choices[0]}", path)

    def frames(self, tally: Tally) -> Iterator[Frame]:
        start_us = round(self._file.header.start_time.timestamp() * 1e6)
        for offset in range(0, self.records, _RECORDS_AT_ONCE):
            times_s = self._signal("ID", offset).timestamps.tolist()
            names = ("BusChannel", "ID", "IDE", "Dir")
            columns = (*(self._column(name, offset) for name in names), self._lengths(offset), self._payloads(offset))
            for time_s, bus, number, extended, direction, length, data in zip(times_s, *columns, strict=False):
                if direction in (TX_REQUEST, b"TxRq"):
                    continue
                try:
                    if len(data) < length:
                        raise ValueError(f"a frame has {len(data)} of its {length} data bytes")
                    yield (
                        start_us + cells.scaled_us(time_s, 1e6),
                        self.bus or "0" if bus is None else str(bus),
                        cells.frame_id(number & MAX_EXTENDED_ID, bool(extended or number >> 31)),
                        cells.checked(data[:length]),
                    )
                except ValueError as error:
                    tally.skip(0, str(error))

    def _signal(self, name: str, offset: int) -> Any:
        place = {"group": self._index, "index": self.fields[name], "record_offset": offset}
        return self._file.get(**place, record_count=_RECORDS_AT_ONCE, raw=name != "Dir", ignore_invalidation_bits=True)

    def _column(self, name: str, offset: int) -> list[Any]:
        if name not in self.fields:
            return [None] * _RECORDS_AT_ONCE
        samples = self._signal(name, offset).samples
        values: list[Any] = (samples.astype(int) if samples.dtype.kind in "fb" else samples).tolist()
        return values

    def _lengths(self, offset: int) -> list[int]:
        if "DataLength" in self.fields:
            return self._column("DataLength", offset)
        pairs = zip(self._column("DLC", offset), self._column("EDL", offset), strict=False)
        return [FD_LENGTHS[min(dlc, 15 if is_fd else 8)] for dlc, is_fd in pairs]

    def _payloads(self, offset: int) -> list[bytes]:
        samples = self._signal("DataBytes", offset).samples
        if samples.dtype.kind == "O":
            return list(map(bytes, samples))
        # Rows of bytes, or one number whose bytes lie in the file in the order of the frame.
        data, width = samples.tobytes(), samples.nbytes // len(samples)
        return [data[row * width : (row + 1) * width] for row in range(len(samples))]


MF4 = LogFormat("MF4", _read, signature=rb"MDF {5}|UnFinMF ")
