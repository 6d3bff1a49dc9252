import gzip
import itertools
import json
import random
import statistics
import struct
import tracemalloc
from collections import defaultdict

import can
import pytest

from limphome.dbc import EXTENDED, Recording
from limphome.errors import InputError
from tests.dbc.support import CANDUMP, blf


def assert_same_as_python_can(recording, path):
    messages = list(can.LogReader(path))
    expected = [message for message in messages if not (message.is_error_frame or message.is_remote_frame)]
    frames = list(recording)
    for message in expected:
        message.is_extended_id |= message.arbitration_id > 0x7FF
    assert [frame[1:] for frame in frames] == [
        (str(m.channel or 0), m.arbitration_id | EXTENDED * m.is_extended_id, bytes(m.data)) for m in expected
    ], path.name
    assert [frame[0] for frame in frames] == pytest.approx([m.timestamp * 1e6 for m in expected], abs=1.5, rel=0)
    assert recording.error_frames == sum(message.is_error_frame for message in messages)
    assert recording.remote_frames == sum(m.is_remote_frame and not m.is_error_frame for m in messages)
    assert recording.skipped == 0
    return frames


def traffic(count, fd=True):
    draw = random.Random(1)
    for number in range(count):
        extended, length = draw.random() < 0.3, draw.choice([0, 1, 5, 8, 8, 8, *([12, 64] * fd)])
        yield can.Message(
            timestamp=1_700_000_000 + number * 0.00125,
            arbitration_id=draw.getrandbits(draw.choice([8, 29]) if extended else 11),
            is_extended_id=extended,
            is_fd=length > 8,
            data=draw.randbytes(length),
            channel=draw.randrange(2),
            is_rx=draw.random() < 0.9,
            is_remote_frame=length == 0 and number % 5 == 0,
            is_error_frame=length == 1 and number % 9 == 0,
        )


def written_by_python_can(path, messages):
    with can.Logger(path) as writer:
        for message in messages:
            writer.on_message_received(message)
    return path


def test_every_outside_log_gives_python_cans_frames(shared_data):
    paths = list((shared_data / "log_formats").glob("*.*"))
    assert len(paths) == 25
    assert sum(len(assert_same_as_python_can(Recording(path), path)) for path in paths) > 1500


@pytest.mark.parametrize("name", ["subaru", "toyota_rav4", "hyundai_kona", "j1939_truck"])
def test_real_recordings_match_their_facts(shared_data, name):
    folder = shared_data / "recordings" / name
    facts = json.loads((folder / "facts.json").read_text())
    recording = Recording(folder / facts["recording"])
    frames = list(recording)
    assert (len(frames), recording.warnings) == (facts["frames"], [])
    assert all(a[0] <= b[0] for a, b in itertools.pairwise(frames))
    times = defaultdict(list)
    for time_us, channel, frame_id, _ in frames:
        bus = "1" if name == "j1939_truck" else channel[-1]
        times[f"{bus}:0x{frame_id & ~EXTENDED:X}"].append(time_us)
    assert {key: len(each) for key, each in times.items()} == {k: m["frames"] for k, m in facts["messages"].items()}
    for key, message in facts["messages"].items():
        if gaps_ms := [(b - a) / 1000 for a, b in itertools.pairwise(times[key])]:
            assert max(gaps_ms) == pytest.approx(message["max_gap_ms"], abs=0.002), key
            assert statistics.median(gaps_ms) == pytest.approx(message["median_period_ms"], abs=0.002), key


@pytest.mark.parametrize("suffix", [".log", ".asc", ".blf", ".csv", ".trc", ".db", ".mf4"])
def test_what_python_can_writes_is_read_under_any_name_and_gzipped(tmp_path, log, suffix):
    if suffix == ".mf4":
        pytest.importorskip("asammdf")
    count = {".mf4": 150, ".db": 300}.get(suffix, 4000)
    path = written_by_python_can(tmp_path / f"drive{suffix}", traffic(count, fd=suffix != ".trc"))
    frames = assert_same_as_python_can(Recording(path), path)
    assert len(frames) > count / 2
    assert list(log(path.read_bytes(), "misleading.asc")) == frames
    assert list(log(gzip.compress(path.read_bytes()), "packed.csv")) == frames


CANDUMP_FRAMES = [(1_000_000 + number, "can0", 0x123, number.to_bytes(2)) for number in range(20)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", " \n\n"])
def test_encodings_and_line_ends(log, encoding, end):
    recording = log(f"# 20 °C\n{CANDUMP.strip()}".replace("\n", end).encode(encoding))
    assert list(recording) == CANDUMP_FRAMES
    assert recording.warnings == []


@pytest.mark.parametrize(
    ("line", "frame"),
    [
        ("(1.5) vcan0 7ff#", (1_500_000, "vcan0", 0x7FF, b"")),
        ("(-0.000010) 0 00000123#aB T", (-10, "0", EXTENDED | 0x123, b"\xab")),
        ("(2.000000001)\tcan1  123##1" + "11" * 12, (2_000_000, "can1", 0x123, b"\x11" * 12)),
        ("(3.0) can0 123#11.22", (3_000_000, "can0", 0x123, b"\x11\x22")),
        ("(3.0) can0 123#0000000000000000_C", (3_000_000, "can0", 0x123, bytes(8))),
        (" (004.250000)  can0  1F334455   [2]  41 42   'AB'", (4_250_000, "can0", EXTENDED | 0x1F334455, b"AB")),
        (" (1970-01-01 00:01:00.000005)  can0  RX - -  0A0  [01]  FF", (60_000_005, "can0", 0xA0, b"\xff")),
    ],
)
def test_forms_of_candump(log, line, frame):
    assert list(log(line)) == [frame]


def test_error_and_remote_frames_are_counted_and_not_passed_on(log):
    odd = "(1.1) can0 20000004#0004000000000000\n(1.2) can0 123#R\n(1.3) can0 123#R8\n(1.4) can0 1 [2] remote request"
    recording = log(CANDUMP + odd)
    assert list(recording) == CANDUMP_FRAMES
    assert (recording.error_frames, recording.remote_frames, recording.skipped) == (1, 3, 0)
    assert len(recording.warnings) == 2


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ("(1.000019) can0 123#001", "two hexadecimal digits"),
        ("(1.000019) can0 123#" + "00" * 65, "up to 64 bytes"),
        ("(1.000019) can0 12G#00", "the id is no hexadecimal"),
        ("(1.000019) can0 40000000#00", "more than 29 bits"),
        ("(nan) can0 123#00", "the time is no number"),
        ("(1e300) can0 123#00", "too large"),
        ("\0\0(1.000019) can0 123#00", "not of the form"),
    ],
)
def test_a_bad_line_is_named_and_costs_no_other(log, bad, cause):
    later = CANDUMP.replace("(1.", "(2.")
    recording = log(f"{CANDUMP}{bad}\n{later}oops\n")
    assert len(list(recording)) == 40
    assert [number for number, _ in recording.skipped_lines] == [21, 42]
    assert cause in recording.warnings[0]


def test_line_numbers_hold_over_many_blocks_and_only_the_first_are_kept(log):
    lines = [f"({number}.000000) can0 123#00" if number % 1000 else "junk" for number in range(1, 15_001)]
    recording = log("\r\n".join(lines))
    for _ in range(2):
        assert sum(1 for _ in recording) == 15_000 - 15
        assert [number for number, _ in recording.skipped_lines] == list(range(1000, 10_001, 1000))
        assert (recording.skipped, recording.warnings[-1]) == (15, "further lines skipped: 5")


def test_asc_in_decimal_with_negative_times_events_and_damage(log):
    recording = log(
        "date Mon Jan 1 00:00:00 2024\nbase dec  timestamps absolute\n"
        "  -0.500000 1  291  Rx d 2 17 255\n"
        "   0.100000 1  291  TxRq d 2 17 255\n"
        "   0.200000 SV: 1 0 1 ::Lamp = 1\n"
        "   0.300000 1  EngineData  Rx d 1 1\n"
        "   0.400000 2  291x Rx d 2 17\n"
        "   0.500000 2  291x Rx d 1 256\n"
        "   0.600000 2  291x Rx d 12 1 2 3 4 5 6 7 8\n"
    )
    assert list(recording) == [(-500_000, "0", 291, b"\x11\xff"), (600_000, "1", EXTENDED | 291, bytes(range(1, 9)))]
    assert [number for number, _ in recording.skipped_lines] == [6, 7, 8]


def test_relative_asc_times_add_up(log):
    text = "base hex timestamps relative\n0.1 1 10 Rx d 0\n0.2 1 ErrorFrame\n0.1 1 10 Rx d 0\n"
    assert [frame[0] for frame in log(text)] == [100_000, 400_000]


def test_trc_with_fd_error_and_cut_lines(log):
    recording = log(
        ";$FILEVERSION=2.1\n;$COLUMNS=N,O,T,B,I,d,R,L,D\n"
        f"1 1.5 FB 2 0123 Rx - 9 {'AB ' * 12}\n2 2.0 ER 2 - Rx - 5 04 00 02 00 00\n3 2.5 DT 2 0123 Rx - 2 00\n"
    )
    assert list(recording) == [(1500, "2", 0x123, b"\xab" * 12)]
    assert (recording.error_frames, recording.skipped_lines[0][0]) == (1, 5)


@pytest.mark.parametrize(
    "text",
    [
        "Time Stamp,ID,Extended,Dir,Bus,LEN,D1,D2,D3,D4\n1500000,000001A0,false,Rx,0,2,0A,FF,00,00,\n",
        "Time Stamp\tID\tExtended\tBus\tLEN\tD1\tD2\tD3\n1500000\t1A0\tFALSE\t0\t2\tA\tFF\t\n",
        "Time (s),ID,Bus,DLC,Data\n1.50E+00,1A0,0.0,2.0,0A FF\n",
        "time,addr,bus,data\n1.5,416,0,0aff\n",
        "time,addr,bus,data\n1.5,0x1A0,0,0x0aff\n",
        "Bus,MessageID,Message,MessageLength,Time\n0,0x1a0,0x0aff,2,1.5\n",
        "TimestampEpoch;BusChannel;ID;IDE;DLC;DataLength;Dir;EDL;BRS;DataBytes\n1.500000;0;1A0;0;2;2;0;0;0;0AFF\n",
        "Drive on Monday\n\n;;\n TIME [ms] ; Can-Id ; Data\n\n1500,0 ; 1A0h ; 0A FF\n;;\n",
        '"Time";"Identifier (hex)";"Format";"Flags";"Data (hex)"\n"00:00:01.50";"1A0";"Std";"";"0A FF"\n',
        "\tdata (dec)\tID (dec)\ttime_µs\n\t10 255\t416\t1500000\n",
        "timestamp_ns|id|dlc|byte0|byte1|note\n1500000000|0x1A0|2|0x0A|0xFF|fine\n",
    ],
)
def test_tables_are_told_by_their_header(log, text):
    recording = log(text)
    assert list(recording) == [(1_500_000, "0", 0x1A0, b"\x0a\xff")]
    assert recording.warnings == []


def test_a_table_needs_its_time_unit_from_the_header_or_the_option(log):
    text = "time,id,data\n1.5,1A0,00\n"
    with pytest.raises(InputError, match=r'line 1: the unit of the column "time" .* --time-unit'):
        list(log(text))
    assert next(iter(log(text, time_unit="ms")))[0] == 1500
    with pytest.raises(InputError, match="no time unit"):
        log(text, time_unit="h")


def test_rows_of_a_table_that_are_odd(log):
    recording = log(
        "Time Stamp,ID,Extended,Bus,LEN,RTR,D1,D2\n"
        "1,123,true,1,3,0,01,02,03\n2,123,false,1,2,1,,\n3,123,false,1,2,0,01\n4,123,maybe,1,1,0,01\n5,123\n"
    )
    assert list(recording) == [(1, "1", EXTENDED | 0x123, b"\1\2\3")]
    assert (recording.remote_frames, [number for number, _ in recording.skipped_lines]) == (1, [4, 5, 6])


def test_ids_that_may_be_decimal_get_a_warning(log):
    recording = log("time (s),id,data\n1,291,00\n")
    assert next(iter(recording))[2] == 0x291
    assert "(dec)" in recording.warnings[0]


def timed(*frames):
    return "".join(f"({time_s:.6f}) {channel} {index:03X}#\n" for index, (time_s, channel) in enumerate(frames))


def test_channels_that_are_mixed_out_of_order_keep_their_times(log):
    written = [(number / 1000, "ab"[number % 2]) for number in range(2000)]
    written.sort(key=lambda frame: frame[0] + 0.5 * (frame[1] == "b"))
    recording = log(timed(*written).replace("#", "#" + "00" * 64))
    assert [frame[:2] for frame in recording] == sorted((round(time_s * 1e6), bus) for time_s, bus in written)
    assert recording.warnings == []


def test_a_short_step_back_is_held_and_a_long_one_is_joined_on(log):
    recording = log(timed((10, "a"), (9.9, "a"), (10.1, "a"), (2, "a"), (2.5, "a")))
    assert [(time_us / 1e6, index) for time_us, _, index, _ in recording] == [
        (10, 0),
        (10, 1),
        (10.1, 2),
        (10.1, 3),
        (10.6, 4),
    ]
    assert (recording.backward_steps, len(recording.warnings)) == (2, 2)


def test_a_channel_with_a_clock_of_its_own_is_shifted_once(log):
    recording = log(timed((100, "a"), (1, "b"), (101, "a"), (2, "b")))
    assert [frame[0] / 1e6 for frame in recording] == [100, 100, 101, 101]
    assert recording.backward_steps == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\n \n", "is empty"),
        (b"\nDear reader,\n", 'line 2: is no recording: it starts with "Dear reader,"'),
        (b"\x89PNG\r\n\x1a\n\0\0", "line 1: is no recording"),
        (b"PK\x03\x04", "unpack it"),
        (b"  can0  123   [1]  11\n", "without times"),
        (b"time,id,dlc\n1,123,0\n", 'no column "data"'),
        (b"id,data\n123,00\n", "monitors need times"),
        (b"time (s),id,data\n1,xyz,00\n", "line 2: no frame can be read; the id is no hex"),
        (b"time (us),id,data\n1.70E+15,1A,00\n", "a spreadsheet has rounded"),
        (b"time (us);id;data\n1.500.000;1A;00\n", "thousands separators"),
        (b"Time Stamp,ID,Extended,Bus,LEN,D1\n1.25,1A,false,0,1,00\n", "unit .* is not stated"),
        (gzip.compress(CANDUMP.encode())[:-20], "damaged or cut short"),
        (b"LOGG\x90\0\0\0", "cannot be read as BLF"),
        (b"SQLite format 3\0" + bytes(200), "cannot be read as python-can's SQLite log"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_what_is_no_recording_is_refused_with_the_cause(log, content, message):
    with pytest.raises(InputError, match=rf"log\.txt: .*{message}"):
        list(log(content))


def test_a_missing_file_and_a_folder(tmp_path):
    for path, message in ((tmp_path / "absent", "no such file"), (tmp_path, "is a folder")):
        with pytest.raises(InputError, match=message):
            list(Recording(path))


def test_an_endless_line_is_refused(log):
    with pytest.raises(InputError, match="line 21: is longer than the limit"):
        list(log(CANDUMP + "x" * 1_200_000))


def test_a_gzip_that_expands_without_end_is_refused(log):
    with pytest.raises(InputError, match="100 times its size"):
        sum(1 for _ in log(gzip.compress(b"(1.000000) can0 123#R\n" + b"#" * 1_000_000 + b"\n") * 2000))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (bytes(17 << 20), "limit"),
        (struct.pack("<4sHHLL", b"LOBJ", 32, 1, 0, 1) + bytes(32), "damaged"),
        (struct.pack("<4sHHLL", b"LOBJ", 32, 1, 1 << 31, 1), "limit"),
    ],
    ids=["bomb", "object of no size", "endless object"],
)
def test_sizes_in_a_blf_are_not_trusted(log, content, message):
    with pytest.raises(InputError, match=message):
        list(log(blf(content)))


def test_a_blf_that_is_cut_gives_its_frames_and_says_so(tmp_path, log):
    path = written_by_python_can(tmp_path / "whole.blf", traffic(4000))
    whole = list(Recording(path))
    recording = log(path.read_bytes()[:-3000])
    frames = list(recording)
    assert 0 < len(frames) < len(whole)
    assert frames == whole[: len(frames)]
    assert "the file ends in the middle" in recording.warnings[0]


def test_memory_does_not_grow_with_the_length(log):
    peaks = []
    for count in (6000, 60_000):
        recording = log("".join(f"({number / 1000:.6f}) can0 123#{number:016X}\n" for number in range(count)))
        tracemalloc.start()
        assert sum(1 for _ in recording) == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]
