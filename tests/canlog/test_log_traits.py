"""What real loggers write besides plain data frames."""

import gzip
import re

import pytest

from limphome.dbc import EXTENDED, Recording
from limphome.errors import InputError
from tests.canlog.log_files import blf_frame, write_mf4
from tests.dbc.support import CANDUMP, blf


def assert_read(recording, payloads, errors=0, remote=0):
    assert [frame[3].hex() for frame in recording] == payloads
    assert (recording.error_frames, recording.remote_frames, recording.skipped) == (errors, remote, 0)


@pytest.mark.parametrize(
    ("line", "payload"),
    [
        ("2F0  {C}  01 02 03 04 05 06 07 08", "0102030405060708"),
        ("RX - -  2F0  {2}  41 42   'AB'", "4142"),
        ("2F0  {0}", ""),
        ("2F0#0102030405060708_F R", "0102030405060708"),
        ("2F0  [2]  00000010 00000001", "0201"),
    ],
)
def test_candumps_raw_dlc_and_bits(log, line, payload):
    remote = "(0.1) can0 2F0  {D}  remote request\n(0.2) can0 2F0#R8_D\n"
    assert_read(log(f" (000.000000)  can0  {line}\n{remote}"), [payload], remote=2)


def test_candumps_explanation_of_an_error_frame_is_passed_over_but_not_its_loss_of_frames(log):
    details = (
        "\tlost-arbitration{at bit 3}\n\tcontroller-problem{rx-error-warning,tx-error-warning}\n"
        "    protocol-violation{{bit-stuffing-error}{id-bits-28-21}}\nbus-off,bus-error\n"
        "\terror-counter-tx-rx{{96}{0}}\n"
    )
    text = f"(0.1) can0 123 [1] 01\n(0.2) can0 200002CE [8] 00 00 00 00 00 00 00 00 ERRORFRAME\n{details}"
    assert_read(log(text), ["01"], errors=1)
    recording = log(f"{CANDUMP}DROPCOUNT: dropped 2 CAN frames on 'can0' socket (total drops 2)\n")
    assert (len(list(recording)), "has lost frames" in recording.warnings[0]) == (20, True)


@pytest.mark.parametrize(
    "event",
    [
        "CANFD Start of measurement",
        "CANFD Start der Messung",
        "CANFD 1 Statistic: D 0 R 0 XD 0 XR 0 E 0 O 0 B 0.00%",
        "CANFD 1 Status:chip status error active",
        "CANFD 1 TxRq 3D1 1 0 1 1 AA 0 0 303000 0 0 0 0 0",
        "1 Start of measurement",
        "1 Status:chip status error active",
        "1 Statistik: D 0 R 0",
        "L1 12 Rx 2 00 00",
        "log trigger event",
    ],
)
def test_events_in_asc_are_no_frames(log, event):
    assert_read(log(f"base hex\n0.0 {event}\n0.1 1 10 Rx d 1 01\n"), ["01"])


@pytest.mark.parametrize(
    "line", ["1 ABC Xx d 1 01", "1 ABC", "CANFD 1 Xx 3D1 1 0 1 1 AA", "CANFD 1", "CANFD", "1 A d 1"]
)
def test_a_damaged_frame_in_asc_is_no_event(log, line):
    recording = log(f"base hex\n0.0 {line}\n0.1 1 10 Rx d 1 01\n")
    assert (len(list(recording)), recording.skipped) == (1, 1)


@pytest.mark.parametrize(
    ("rest", "remote"),
    [("0 0 60000 50 200000 0", 0), ("0 0 0 0 1000 0", 0), ("0 0", 0), ("0 0 60000 50 200010 0", 1), ("5 0", 1)],
)
def test_an_empty_canfd_line_is_a_remote_frame_only_by_its_flag(log, rest, remote):
    assert_read(log(f"base hex\n0.0 CANFD 1 Rx 80 Sync 0 0 {rest}\n"), [""] * (1 - remote), remote=remote)


@pytest.mark.parametrize("kind", [1, 86, 100, 101])
@pytest.mark.parametrize("version", [1, 2])
def test_a_request_to_send_in_blf_is_no_frame(log, kind, version):
    frames = (blf_frame(at, 1, 0x100, bytes([at]), kind, at, version) for at in (0, 1, 2))
    assert_read(log(blf(b"".join(frames))), ["00", "01"])


@pytest.mark.parametrize(
    "text",
    [
        "time (s),id,dir,data\n1,1A,TxRq,01\n2,1A,Tx,02\n",
        "time (s),id,type,data\n1,1A,Tx Request,01\n1,,Status,\n2,1A,Tx,02\n",
        ";$FILEVERSION=1.1\n1) 1.0 TxRq 0100 1 01\n2) 2.0 Tx 0100 1 02\n",
        ";$FILEVERSION=2.1\n;$COLUMNS=N,O,T,I,d,L,D\n1 1.0 DT 0100 TxRq 1 01\n2 2.0 DT 0100 Tx 1 02\n",
    ],
)
def test_a_request_to_send_in_text_is_no_frame(log, text):
    assert_read(log(text), ["02"])


DATA = {"ID": [0xC4, 0xC4], "DataLength": [2, 1], "DataBytes": [[1, 2], [3, 0]]}


@pytest.mark.parametrize(
    ("fields", "frames"),
    [
        (DATA, [(0xC4, "0102"), (0xC4, "03")]),
        (DATA | {"ID": [0xC4 | 1 << 31, 0x1234]}, [(EXTENDED | 0xC4, "0102"), (EXTENDED | 0x1234, "03")]),
        (DATA | {"IDE": [1, 0]}, [(EXTENDED | 0xC4, "0102"), (0xC4, "03")]),
        (DATA | {"Dir": [2, 1]}, [(0xC4, "03")]),
        (DATA | {"DataBytes": [0x0201, 3]}, [(0xC4, "0102"), (0xC4, "03")]),
        ({"ID": [1, 1], "DLC": [9, 9], "EDL": [0, 1], "DataBytes": [[0] * 64] * 2}, [(1, "00" * 8), (1, "00" * 12)]),
    ],
)
def test_layouts_of_mf4(tmp_path, fields, frames):
    others = [
        ("CAN_ErrorFrame", [0.5], {"DataLength": [4], "DataBytes": [7]}),
        ("CAN_RemoteFrame", [1, 2], {"ID": [1, 1]}),
    ]
    recording = Recording(write_mf4(tmp_path / "a.mf4", ("CAN_DataFrame", [0, 1], fields), *others))
    assert [(frame[2], frame[3].hex()) for frame in recording] == frames
    assert (recording.error_frames, recording.remote_frames, recording.skipped) == (1, 2, 0)


def test_an_mf4_that_lacks_frames_or_their_ids_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no CAN frames"):
        list(Recording(write_mf4(tmp_path / "a.mf4", ("Speed", [0], {"Value": [1]}))))
    with pytest.raises(InputError, match=r"lack the channel CAN_DataFrame\.ID"):
        list(Recording(write_mf4(tmp_path / "b.mf4", ("CAN_DataFrame", [0], {"DataLength": [1]}))))


def test_no_refusal_quotes_a_library(tmp_path, log):
    mf4 = write_mf4(tmp_path / "a.mf4", ("CAN_DataFrame", [0, 1], DATA)).read_bytes()
    for content in (mf4[:200], b"LOGG\x90\0\0\0", b"SQLite format 3\0" + bytes(200), gzip.compress(b"a" * 99)[:-9]):
        with pytest.raises(InputError) as refusal:
            list(log(content))
        assert re.search(r"is damaged or cut short$", str(refusal.value))
