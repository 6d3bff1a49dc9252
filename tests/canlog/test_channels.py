"""Which bus a frame is on."""

import os
import threading
from collections import Counter

import can
import pytest

from limphome.dbc import Recording
from limphome.errors import InputError
from tests.canlog.log_files import FORMATS, write_log, write_mf4


def table(buses, header="Time (s),Bus,ID,Data"):
    return f"{header}\n" + "".join(f"{row / 100},{bus},1A0,00\n" for row, bus in enumerate(buses))


def channels(recording):
    return dict(Counter(frame[1] for frame in recording))


@pytest.mark.parametrize("form", [form for form in FORMATS if form not in ("sqlite", "table")])
@pytest.mark.parametrize("buses", [[0, 1, 1], [1, 1], [0]])
def test_can1_is_the_second_bus_in_every_format_that_says_how_it_counts(tmp_path, form, buses):
    path = write_log(tmp_path, form, [(at, bus, 0x100) for at, bus in enumerate(buses)])
    recording = Recording(path, channels=["can1"])
    assert (channels(recording).get("can1", 0), recording.guesses) == (buses.count(1), [])


def test_canedge_counts_from_1_and_savvycan_from_0(log):
    rows = "1.0;1;1A0;0;00\n1.1;2;1A0;0;00\n1.2;2;1A0;0;00\n"
    recording = log(f"TimestampEpoch;BusChannel;ID;IDE;DataBytes\n{rows}", channels=["can1"])
    assert (channels(recording), recording.guesses) == ({"1": 1, "can1": 2}, [])
    recording = log("Time Stamp,ID,Extended,Bus,LEN,D1\n1,1A0,false,1,1,00\n", channels=["can1"])
    assert (channels(recording), recording.guesses) == ({"can1": 1}, [])


def test_a_bus_0_shows_that_a_tool_counts_from_0_in_a_format_that_does_not(tmp_path):
    for form in ("asc", "blf", "trc", "mf4"):
        path = write_log(tmp_path, form, [(0, -1, 1), (1, 0, 2), (2, 0, 2)])
        assert channels(Recording(path, channels=["can0", "can1"])) == {"can0": 1, "can1": 2}
    late = write_log(tmp_path, "asc", [(at, 0, 1) for at in range(5000)] + [(5000, -1, 2)])
    with pytest.raises(InputError, match="seemed to count from"):
        list(Recording(late, channels=["can0"]))


@pytest.mark.parametrize(
    ("buses", "wanted", "given", "guessed"),
    [
        ("011", ["can1"], {"0": 1, "can1": 2}, False),
        ("1" * 6000 + "0" * 100, ["can0", "can1"], {"can0": 100, "can1": 6000}, False),
        ("122", ["1", "2"], {"1": 1, "2": 2}, False),
        ("122", ["can0", "can1"], {"can0": 1, "can1": 2}, True),
        ("22", ["can1"], {"can1": 2}, True),
        ("11", ["can1"], {"can1": 2}, True),
        ("11", ["can0", "can1"], {"can0": 2}, True),
    ],
    ids=range(7),
)
def test_a_table_without_a_bus_0_leaves_open_how_it_counts(log, buses, wanted, given, guessed):
    recording = log(table(buses), channels=wanted)
    assert (channels(recording), bool(recording.guesses)) == (given, guessed)


def test_where_both_ways_of_counting_fit_the_log_is_refused(log, tmp_path):
    with pytest.raises(InputError, match=r'from 0 or from 1; .* channel = "1"'):
        list(log(table("1" * 6000 + "2"), channels=["can1"]))
    pytest.importorskip("asammdf")
    with can.Logger(path := tmp_path / "drive.mf4") as writer:
        for bus in (1, 2):
            writer.on_message_received(can.Message(timestamp=1.7e9 + bus, channel=bus))
    with pytest.raises(InputError, match="from 0 or from 1"):
        list(Recording(path, channels=["can1"]))


@pytest.mark.posix("named pipes")
def test_a_pipe_is_not_read_twice_to_find_its_buses(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    writer = threading.Thread(target=path.write_text, args=[table("122")])
    writer.start()
    assert channels(Recording(path, channels=["can0", "can1"])) == {"can0": 1, "can1": 2}
    writer.join()


@pytest.mark.parametrize(
    "junk", ["#REF!", "#N/A", "#NV", "#DIV/0!", "#NAME?", "###", "Err:502", "", "NaN", "None", "-"]
)
@pytest.mark.parametrize("first", [False, True])
def test_a_row_whose_bus_is_junk_is_skipped(log, junk, first):
    rows = [("Time (s)", "Bus"), ("0", "0"), ("1", junk), ("2", "0")]
    recording = log(
        "".join(f"{bus},{at},{'1A,00' if at < 'T' else 'ID,Data'}\n" for at, bus in rows)
        if first
        else table(["0", junk, "0"])
    )
    assert (channels(recording), recording.skipped_lines[0][0]) == ({"0": 2}, 3)
    assert "names no bus" in recording.warnings[0]


def test_a_time_that_is_a_spreadsheets_error_is_no_comment(log):
    recording = log("Time (s),ID,Data\n0,1A,00\n#VALUE!,1A,00\n# a comment, with, commas\n")
    assert (len(list(recording)), [number for number, _ in recording.skipped_lines]) == (1, [3])


@pytest.mark.parametrize("blank", ["", "None"])
def test_a_bus_column_that_is_not_in_use_is_bus_0(log, blank):
    recording = log(table([blank] * 3))
    assert (channels(recording), recording.warnings) == ({"0": 3}, [])
    recording = log(table([blank] * 6000 + ["1"] * 50))
    assert (channels(recording), len(recording.guesses)) == ({"0": 6000, "1": 50}, 1)


@pytest.mark.parametrize("header", ["Kanal", "CAN Channel", "Bus No.", "Port", "Bus ID"])
def test_buses_are_not_merged_for_the_name_of_their_column(log, header):
    assert channels(log(table("011", f"Time (s),{header},ID,Data"))) == {"0": 1, "1": 2}


@pytest.mark.parametrize("header", ["Bus,Channel", "Channel,Network"])
def test_of_two_columns_the_one_that_tells_the_buses_apart_counts(log, header):
    assert channels(log(table(["CAN,1", "CAN,2"], f"Time (s),{header},ID,Data"))) == {"1": 1, "2": 1}


@pytest.mark.parametrize(("stray", "times", "among"), [("O", 2, 9), ("7", 1, 9), ("7", 2, 3000), ("cam0", 40, 6000)])
@pytest.mark.parametrize("wanted", [[], ["0"]])
def test_a_rare_name_with_the_frames_of_another_channel_is_a_guess(log, stray, times, among, wanted):
    recording = log(table(["0"] * among + [stray] * times + ["0"]), channels=wanted)
    assert channels(recording)[stray] == times
    assert recording.guesses[0].startswith(f'the channel "{stray}" has only {times} of')


def test_a_quiet_bus_is_no_stray(log):
    for text, wanted in (
        (table("0" * 3000) + "31,1,7E0,00\n", ["0"]),
        (table("0" * 3000 + "1"), ["0", "1"]),
        (table("0" * 3000 + "1" * 11), ["0"]),
    ):
        recording = log(text, channels=wanted)
        assert (len(channels(recording)), recording.guesses) == (2, [])


def test_a_column_of_other_things_is_refused(log):
    with pytest.raises(InputError, match="no names of buses"):
        list(log(table(range(2000))))


def test_junk_as_the_channel_of_asc_and_trc_is_skipped(log):
    asc = "base hex\n0.1 1 10 Rx d 0\n0.2 nan 10 Rx d 0\n0.3 #REF! 10 Rx d 0\n0.4 CANFD x Rx 10 0 0 0 0\n"
    trc = ";$FILEVERSION=2.1\n;$COLUMNS=N,O,T,B,I,d,R,L,D\n1 1.5 DT 1 0123 Rx - 0\n2 1.6 DT #N/A 0123 Rx - 0\n"
    for text, skipped in ((asc, 3), (trc, 1)):
        recording = log(text)
        assert (len(list(recording)), recording.skipped) == (1, skipped)


def test_mf4_groups_without_a_bus_channel_are_told_by_their_names(tmp_path):
    fields = {"ID": [1], "DataLength": [0], "DataBytes": [[0]]}
    named = write_mf4(
        tmp_path / "a.mf4", ("CAN_DataFrame", [0], fields, "CAN1"), ("CAN_DataFrame", [1], fields, "CAN2")
    )
    assert channels(Recording(named, channels=["can1"])) == {"1": 1, "can1": 1}
    recording = Recording(write_mf4(tmp_path / "b.mf4", *[("CAN_DataFrame", [0], fields, "CAN")] * 2))
    assert (channels(recording), "do not name their bus" in recording.guesses[0]) == ({"0": 2}, True)
