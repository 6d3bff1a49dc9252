"""Logs in every format, written byte by byte."""

import sqlite3
import struct
from contextlib import closing
from datetime import UTC, datetime

import pytest

from tests.dbc.support import blf

S = 1_000_000
FORMATS = ["candump", "asc", "trc", "table", "blf", "mf4", "sqlite"]


def blf_frame(time_us, channel, frame_id, data=b"", kind=1, direction=0, version=1):
    if kind == 101:
        body = struct.pack("<BBBBL26xB5x8s", channel, len(data), len(data), 0, frame_id, direction, data)
    elif kind == 100:
        body = struct.pack("<HBBL6xB5x64s", channel, direction, len(data), frame_id, len(data), data)
    else:
        body = struct.pack("<HBBL8s", channel, direction, len(data), frame_id, data)
    header = struct.pack("<L4xQ", 2, time_us * 1000) + bytes(8 * (version - 1))
    return struct.pack("<4sHHLL", b"LOBJ", 16 + len(header), version, 16 + len(header + body), kind) + header + body


def write_mf4(path, *groups):
    """Each group is a name, times, the columns by name and, if wanted, the name of the acquisition."""
    asammdf, np = pytest.importorskip("asammdf"), pytest.importorskip("numpy")
    with closing(asammdf.MDF(version="4.10")) as file:
        file.header.start_time = datetime.fromtimestamp(0, UTC)
        for name, times_s, fields, *title in groups:
            columns = {f"{name}.{key}": np.array(each) for key, each in fields.items()}
            kinds = [(key, "u1" if each.ndim > 1 else "<u4", each.shape[1:]) for key, each in columns.items()]
            samples = np.zeros(len(times_s), dtype=kinds)
            for key, each in columns.items():
                samples[key] = each
            source = asammdf.Source("", "", "", asammdf.Source.SOURCE_BUS, asammdf.Source.BUS_TYPE_CAN)
            file.append(asammdf.Signal(samples, np.array(times_s, dtype=float), name=name, source=source))
            file.groups[-1].channel_group.acq_name = title[0] if title else "CAN"
        file.save(path, overwrite=True)
    return path


def write_log(folder, form, frames):
    """Frames of (time_us, bus from 0, id) with their times just as given, which python-can's writers do not keep."""
    path = folder / f"drive.{form}"
    path.unlink(missing_ok=True)
    if form == "blf":
        path.write_bytes(blf(b"".join(blf_frame(at, bus + 1, frame_id) for at, bus, frame_id in frames)))
    elif form == "mf4":
        times_us, buses, ids = zip(*frames, strict=True)
        zeros = [0] * len(ids)
        fields = {"BusChannel": [bus + 1 for bus in buses], "ID": ids, "DataLength": zeros, "DataBytes": zeros}
        write_mf4(path, ("CAN_DataFrame", [at / S for at in times_us], fields))
    elif form == "sqlite":
        with closing(sqlite3.connect(path)) as database, database:
            database.execute("CREATE TABLE messages (ts, arbitration_id, extended, remote, error, dlc, data)")
            rows = [(at / S, frame_id) for at, _, frame_id in frames]
            database.executemany("INSERT INTO messages VALUES (?, ?, 0, 0, 0, 0, x'')", rows)
    else:
        header, line = {
            "candump": ("", "({s:010.6f}) can{bus} {id:03X}#"),
            "asc": ("base hex timestamps absolute\n", "{s:.6f} {number} {id:X} Rx d 0"),
            "trc": (";$FILEVERSION=2.1\n;$COLUMNS=N,O,T,B,I,d,L,D\n", "1 {ms:.3f} DT {number} {id:04X} Rx 0"),
            "table": ("Time (s),Bus,ID (hex),Data\n", "{s:.6f},{bus},{id:X},"),
        }[form]
        lines = (line.format(s=at / S, ms=at / 1000, bus=bus, number=bus + 1, id=each) for at, bus, each in frames)
        path.write_text(header + "\n".join(lines) + "\n")
    return path
