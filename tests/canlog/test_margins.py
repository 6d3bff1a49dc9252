"""An outage at either end of a log, where only error frames or events show that time went on."""

import struct

import can
import pytest

from limphome.dbc import Recording
from limphome.sim import Replay
from limphome.spec import load_plan
from tests.canlog.log_files import S, blf_frame, write_mf4
from tests.dbc.support import blf

ASC, TRC = "base hex timestamps absolute\n", ";$FILEVERSION=2.1\n;$COLUMNS=N,O,T,B,I,d,L,D\n"
TABLE = "Time (s),ID (hex),Type,Data\n"
# The header, a data frame, another line, and whether that can begin a log.
TEXTS = {
    "candump error": ("", "({s:.6f}) can0 100#00", "({s:.6f}) can0 20000004#0000000000000000", True),
    "candump remote": ("", "({s:.6f}) can0 100#00", "({s:.6f}) can0 100#R", True),
    "asc error": (ASC, "{s:.6f} 1 100 Rx d 1 00", "{s:.6f} 1 ErrorFrame", True),
    "asc request": (ASC, "{s:.6f} 1 100 Rx d 1 00", "{s:.6f} 1 100 TxRq d 1 00", True),
    "asc statistic": (ASC, "{s:.6f} 1 100 Rx d 1 00", "{s:.6f} 1 Statistic: D 0 R 0 XD 0 XR 0 E 0 O 0 B 0.00%", False),
    "trc error": (TRC, "1 {ms:.3f} DT 1 0100 Rx 1 00", "1 {ms:.3f} ER 1 - Rx 5 04 00 02 00 00", True),
    "trc status": (TRC, "1 {ms:.3f} DT 1 0100 Rx 1 00", "1 {ms:.3f} ST 1 - Rx 4 00 00 00 08", False),
    "table error": (TABLE, "{s:.6f},100,,00", "{s:.6f},,error,", True),
}
# In tenths of a second. The data frames are from 5.0 s to 9.9 s.
TENTHS = [(tenth * S // 10, 50 <= tenth < 100) for tenth in range(10, 200)]


def span(path):
    recording = Recording(path)
    times_us = [frame[0] for frame in recording]
    assert recording.skipped == 0
    return round((times_us[0] - recording.start_us) / S, 3), round((recording.end_us - times_us[-1]) / S, 3)


def write(tmp_path, name, lines=TENTHS):
    header, data, other, _ = TEXTS[name]
    text = "".join((data if is_data else other).format(s=at / S, ms=at / 1000) + "\n" for at, is_data in lines)
    (tmp_path / "log").write_text(header + text)
    return tmp_path / "log"


@pytest.mark.parametrize("name", TEXTS)
def test_other_lines_lengthen_a_text_log(tmp_path, name):
    assert span(write(tmp_path, name)) == (4 * TEXTS[name][3], 10)


@pytest.mark.parametrize("suffix", ["blf", "db", "csv"])
@pytest.mark.parametrize("flag", ["is_error_frame", "is_remote_frame"])
def test_other_frames_lengthen_a_log_that_python_can_wrote(tmp_path, suffix, flag):
    with can.Logger(tmp_path / f"log.{suffix}") as logger:
        for at, is_data in TENTHS:
            logger(can.Message(timestamp=1.7e9 + at / S, arbitration_id=0x100, channel=0, **{flag: not is_data}))
    assert span(tmp_path / f"log.{suffix}") == (4, 10)


def test_a_statistic_in_blf_may_count_tens_of_microseconds(tmp_path):
    statistic = struct.pack("<4sHHLLL4xQ32x", b"LOBJ", 32, 1, 64, 4, 1, 900_000)
    (tmp_path / "log").write_bytes(blf(blf_frame(S, 1, 0x100) + blf_frame(2 * S, 1, 0x100) + statistic))
    assert span(tmp_path / "log") == (0, 7)


def test_error_frames_lengthen_an_mf4(tmp_path):
    data = ("CAN_DataFrame", [5, 6], {"ID": [1, 1], "DataLength": [0, 0], "DataBytes": [0, 0]})
    assert span(write_mf4(tmp_path / "log.mf4", data, ("CAN_ErrorFrame", [1, 2, 16], {"ID": [0, 0, 0]}))) == (4, 10)


def test_the_end_follows_a_clock_that_has_wrapped(tmp_path):
    lines = [(tenth * S // 10 % (60 * S), tenth < 700 and tenth != 599) for tenth in range(1, 800)]
    assert span(write(tmp_path, "candump error", lines)) == (0, 10)


@pytest.mark.parametrize("stamp_us", [0, 3 * S, 2 * 10**15])
def test_an_error_frame_off_the_frames_clock_lengthens_nothing(tmp_path, stamp_us):
    lines = [(stamp_us, False), *((10**15 + at, True) for at, _ in TENTHS), (stamp_us, False)]
    assert span(write(tmp_path, "candump error", lines)) == (0, 0)


@pytest.mark.parametrize(("lines", "failed_s"), [(TENTHS[40:], [5.201]), (TENTHS[:90], [0.301]), (TENTHS[40:92], [])])
def test_an_outage_among_error_frames_is_a_timeout(tmp_path, lines, failed_s):
    (tmp_path / "car.dbc").write_text("BO_ 256 A: 1 X\n")
    monitor = 'name = "a"\nkind = "message"\nmessage = "A"\ntimeout = "300 ms"\n'
    (tmp_path / "m.toml").write_text(f'[[bus]]\ndbc = "car.dbc"\n[[monitor]]\n{monitor}')
    replay = Replay(load_plan(tmp_path / "m.toml"))
    replay.feed(Recording(write(tmp_path, "candump error", lines)))
    assert [dtc.first_failed_s for dtc in replay.findings().dtcs] == failed_s
