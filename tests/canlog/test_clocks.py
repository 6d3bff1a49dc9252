"""Times that cannot be taken as written. Each log is made from true times, which the reader must give back."""

import json
import random
import sqlite3
from contextlib import closing

import pytest

from limphome.dbc import Recording
from limphome.errors import InputError
from tests.canlog.log_files import FORMATS, S, write_log

MS = 1000
TEXT = ["candump", "asc", "trc", "table"]


def periodic(bus=0, frame_id=0x100, period_us=10 * MS, start_us=0, end_us=3 * S, absent=(0, 0)):
    return [(at, bus, frame_id) for at in range(start_us, end_us, period_us) if not absent[0] <= at < absent[1]]


def two_buses(**options):
    return sorted(periodic(**options) + periodic(1, 0x200, **options | {"start_us": options.get("start_us", 0) + 2000}))


def read(folder, frames, form="candump"):
    recording = Recording(write_log(folder, form, frames), channels=["can0", "can1"])
    return recording, [(time_us, int(channel[-1]), frame_id) for time_us, channel, frame_id, _ in recording]


def clocked(frames, clock):
    return [(clock(time_us, bus), bus, frame_id) for time_us, bus, frame_id in frames]


def assert_true_times(given, true, within_us=0):
    """But for where they start."""
    assert len(given) == len(true)
    for bus in {frame[1] for frame in true}:
        times_us = [[frame[0] - frames[0][0] for frame in frames if frame[1] == bus] for frames in (given, true)]
        assert max(abs(a - b) for a, b in zip(*times_us, strict=True)) <= within_us


@pytest.mark.parametrize("form", FORMATS)
def test_times_that_wrap_each_second_show_their_outage_in_every_format(tmp_path, form):
    true = sorted(periodic(absent=(1500 * MS, 1900 * MS)) + periodic(frame_id=0x101, start_us=5 * MS))
    recording, given = read(tmp_path, clocked(true, lambda at, _: at % S), form)
    assert_true_times(given, true)
    assert "wraps, at 1 s: 2" in recording.guesses[0]


@pytest.mark.parametrize(
    ("period_us", "sure"),
    [(S, False), (60 * S, False), (65_536_000, False), (3600 * S, True), (1 << 32, True), (86_400 * S, True)],
)
def test_a_wrap_is_undone_on_all_channels_and_a_long_period_is_no_guess(tmp_path, period_us, sure):
    start_us = period_us - 900 * MS
    span = {"start_us": start_us, "end_us": start_us + 4 * S}
    sparse = periodic(1, 0x200, 1300 * MS, start_us + 3 * MS, start_us + 4 * S)
    true = sorted(periodic(**span) + sparse)
    recording, given = read(tmp_path, clocked(true, lambda at, _: at % period_us))
    assert given == true
    assert (not recording.guesses, "wraps" in recording.warnings[0]) == (sure, True)


@pytest.mark.parametrize("absent", [(800 * MS, 1200 * MS), (1700 * MS, 2300 * MS), (2100 * MS, 2900 * MS)])
def test_an_outage_across_a_wrap_keeps_its_length(tmp_path, absent):
    true = periodic(end_us=5 * S, absent=absent)
    assert read(tmp_path, clocked(true, lambda at, _: at % S))[1] == true


@pytest.mark.parametrize("period_us", [250 * MS, 655_360, 900 * MS, 7 * S])
def test_a_wrap_at_an_unknown_period_costs_one_gap_each_time(tmp_path, period_us):
    true = two_buses(end_us=3 * period_us)
    recording, given = read(tmp_path, clocked(true, lambda at, _: at % period_us))
    assert_true_times(given, true, within_us=20 * MS)
    assert "restarts or wraps" in recording.guesses[0]


def test_wraps_all_through_a_long_log_with_frames_out_of_order_at_them(tmp_path):
    true = two_buses(period_us=4 * MS, start_us=100 * MS, end_us=30 * S)
    written = clocked(true, lambda at, bus: (at - 4 * MS - 3 if at % S == 4 * MS else at) % S)
    assert_true_times(read(tmp_path, written)[1], true, within_us=5 * MS)


def test_midnight_in_a_table_of_times_of_day(log):
    recording = log("time,id,data\n23:59:59.980,1A,00\n23:59:59.990,1A,00\n00:00:00.400,1A,00\n")
    assert [frame[0] % S for frame in recording] == [980_000, 990_000, 400_000]
    assert recording.guesses == []


def as_deltas(frames):
    return [(now[0] - before[0], *now[1:]) for before, now in zip([frames[0], *frames], frames, strict=False)]


def uneven():
    draw = random.Random(1)
    frames = two_buses(absent=(S, 2 * S)) + periodic(frame_id=0x101, period_us=70 * MS, start_us=300)
    return sorted((at + draw.randrange(200), bus, frame_id) for at, bus, frame_id in frames)


SHAPES = {"even": periodic(), "outage": periodic(absent=(S, 2 * S)), "pattern": two_buses(), "uneven": uneven()}


@pytest.mark.parametrize("shape", SHAPES)
def test_candumps_delta_times_are_added_up(tmp_path, shape):
    recording, given = read(tmp_path, as_deltas(SHAPES[shape]))
    assert_true_times(given, SHAPES[shape])
    assert (recording.guesses, "-td" in recording.warnings[0]) == ([], True)


def test_error_and_remote_frames_have_their_share_of_delta_times(log):
    frames = " (000.010000)  can0  123   [1]  00\n" * 20
    odd = (
        " (000.500000)  can0  20000004   [8]  00 04 00 00 00 00 00 00   ERRORFRAME\n\tbus-off\n (000.250000) can0 1#R\n"
    )
    assert list(log(f" (000.000000)  can0  123   [1]  00\n{frames}{odd}{frames}"))[-1][0] == 1_150_000


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("form", [form for form in FORMATS if form != "candump"])
def test_delta_times_that_the_file_does_not_declare_are_refused(tmp_path, form, shape):
    with pytest.raises(InputError, match="delta times"):
        read(tmp_path, as_deltas(SHAPES[shape]), form)


@pytest.mark.parametrize("header", ["Delta time (ms)", "dt_ms", "Δt [ms]"])
@pytest.mark.parametrize("first", ["0", ""])
def test_a_table_may_declare_delta_times(log, header, first):
    recording = log(f"{header},id,error,data\n{first},1A,0,00\n10,1A,0,00\n5,0,1,\n10,1B,0,00\n")
    assert ([frame[0] for frame in recording], recording.guesses) == ([0, 10_000, 25_000], [])


def test_a_column_of_times_wins_over_one_of_deltas(log):
    assert [frame[0] for frame in log("delta (ms),time (ms),id,data\n0,7,1A,00\n1,9,1A,00\n")] == [7000, 9000]


def test_deltas_for_each_id_are_refused(log):
    with pytest.raises(InputError, match="from the last frame with the same id"):
        list(log("delta (ms),id,data\n0,1A,00\n0,1B,00\n10,1A,00\n10,1B,00\n"))


def test_an_asc_header_that_says_relative_of_absolute_times_is_refused(tmp_path, log):
    text = write_log(tmp_path, "asc", uneven()).read_text()
    with pytest.raises(InputError, match=r"relative .* but they rise like a clock"):
        list(log(text.replace("absolute", "relative")))


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize(("tick_us", "cause"), [(100 * S, "all the same"), (S, "coarse"), (100 * MS, "too coarse")])
def test_times_that_are_equal_or_far_too_coarse_are_refused(tmp_path, form, tick_us, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, clocked(periodic(), lambda at, _: at - at % tick_us), form)


def test_one_channel_whose_clock_stands_is_refused(tmp_path):
    with pytest.raises(InputError, match='channel "can1" are all the same'):
        read(tmp_path, clocked(two_buses(), lambda at, bus: 0 if bus else at))


@pytest.mark.parametrize(
    ("clock", "guess"),
    [
        (lambda at, _: at - at % (25 * MS), "too coarse"),
        (lambda at, _: min(at, 59 * S), "stands still"),
        (lambda at, _: 55 * S if 55 * S < at < 55_400 * MS else at, "stands still"),
        (lambda at, _: at - 300 * MS * (at > 55 * S), "out of order by up to 0.29 s"),
        (lambda at, _: at + 1_700_000_000 * S * (at > 55 * S), "more than a year"),
    ],
)
def test_times_that_could_hide_or_invent_an_outage_are_guesses(tmp_path, clock, guess):
    assert guess in read(tmp_path, clocked(periodic(end_us=60 * S), clock))[0].guesses[0]


@pytest.mark.parametrize("stray_us", [0, 999 * S])
@pytest.mark.parametrize("place", [150, 5500])
def test_one_stray_time_moves_no_other_frame(tmp_path, stray_us, place):
    true = two_buses(start_us=100 * S, end_us=130 * S)
    written = [(stray_us, *frame[1:]) if index == place else frame for index, frame in enumerate(true)]
    recording, given = read(tmp_path, written)
    assert len(set(given) - set(true)) == len(recording.guesses) == 1


def test_a_restart_keeps_the_channels_in_step(tmp_path):
    true = two_buses(end_us=20 * S)
    recording, given = read(tmp_path, clocked(true, lambda at, _: at - 13 * S * (at >= 13 * S)))
    assert given == clocked(true, lambda at, _: at - 8 * MS * (at >= 13 * S))
    assert (recording.backward_steps, len(recording.guesses)) == (1, 1)


@pytest.mark.parametrize("form", [*TEXT, "blf", "mf4"])
@pytest.mark.parametrize("offset_us", [80 * MS, -300 * MS, 7 * S, -7 * S, 86_400 * S])
def test_a_clock_for_each_adapter_is_aligned_by_the_order_of_the_lines(tmp_path, form, offset_us):
    true = sorted(periodic() + periodic(1, 0x200, start_us=2000, absent=(S, 2 * S)))
    recording, given = read(tmp_path, clocked(true, lambda at, bus: 10 * S + at + offset_us * bus), form)
    assert_true_times(given, true, within_us=10 * MS)
    assert ["clock of its own" in guess for guess in recording.guesses] == [True]


@pytest.mark.parametrize("offset_us", [7 * S, -7 * S])
@pytest.mark.parametrize("block_us", [1, 500 * MS])
@pytest.mark.parametrize("wakes_us", [0, 55 * S])
def test_own_clocks_in_blocks_and_on_a_bus_that_wakes_late(tmp_path, offset_us, block_us, wakes_us):
    true = sorted(periodic(end_us=60 * S) + periodic(1, 0x200, start_us=wakes_us + 2000, end_us=60 * S))
    written = sorted(true, key=lambda frame: (frame[0] // block_us, frame[1]))
    recording, given = read(tmp_path, clocked(written, lambda at, bus: 10 * S + at + offset_us * bus))
    assert_true_times(given, true, within_us=20 * MS)
    assert "clock of its own" in recording.guesses[0]


@pytest.mark.parametrize("offset_us", [7 * S, -7 * S, -500 * MS, 1_700_000_000 * S])
@pytest.mark.parametrize("end_us", [3 * S, 80 * S])
def test_channels_one_after_the_other_with_own_clocks_are_refused(tmp_path, offset_us, end_us):
    written = sorted(two_buses(end_us=end_us), key=lambda frame: frame[1])
    with pytest.raises(InputError, match="clock of its own"):
        read(tmp_path, clocked(written, lambda at, bus: 10 * S + at + offset_us * bus))


@pytest.mark.parametrize("offset_us", [300 * MS, -2 * S])
def test_own_clocks_in_a_log_that_was_sorted_are_a_guess(tmp_path, offset_us):
    written = sorted(clocked(two_buses(), lambda at, bus: 10 * S + at + offset_us * bus))
    assert "starts and ends" in read(tmp_path, written)[0].guesses[0]


def test_a_clock_that_starts_at_zero_a_little_later_is_a_guess(tmp_path):
    true = sorted(periodic() + periodic(1, 0x200, start_us=402 * MS))
    assert "clock of its own" in read(tmp_path, clocked(true, lambda at, bus: at - 402 * MS * bus))[0].guesses[0]


def test_one_adapters_clock_that_is_set_on_the_way_is_a_guess(tmp_path):
    written = clocked(two_buses(end_us=60 * S), lambda at, bus: at + 7 * S * (bus and at > 40 * S))
    assert "a clock each" in read(tmp_path, written)[0].guesses[0]


def test_two_clocks_on_one_channel_and_lines_sorted_by_id_are_refused(tmp_path):
    with pytest.raises(InputError, match="a clock each"):
        read(tmp_path, clocked(two_buses(), lambda at, bus: at + 7 * S * bus), "sqlite")
    with pytest.raises(InputError, match="sorted by id"):
        read(tmp_path, [frame for frame_id in range(5) for frame in periodic(frame_id=frame_id)])


def jittered(frames):
    draw = random.Random(2)
    return clocked(frames, lambda at, _: S + at + draw.randrange(-9, 10))


def in_blocks(frames, block_us):
    return sorted(frames, key=lambda frame: (frame[0] // block_us, frame[1]))


HEALTHY = {
    "jitter": jittered(sorted(frame for frame_id in range(5) for frame in periodic(frame_id % 2, frame_id))),
    "wakes late": sorted(periodic(end_us=60 * S) + periodic(1, start_us=55 * S, end_us=60 * S)),
    "sleeps early": sorted(periodic(end_us=9 * S) + periodic(1)),
    "both": sorted(periodic(end_us=9 * S) + periodic(1, start_us=2 * S)),
    "takes over": periodic() + periodic(1, start_us=5 * S, end_us=20 * S),
    "pause": two_buses(end_us=90 * S, absent=(S, 80 * S)),
    "short blocks": in_blocks(two_buses(end_us=40 * S), 200 * MS),
    "long blocks": in_blocks(two_buses(end_us=40 * S), 2 * S),
    "one after the other": in_blocks(two_buses(), 9 * S),
    "a slow bus in blocks": in_blocks(periodic(end_us=9 * S) + periodic(1, 1, S, 200 * MS, 9 * S), 500 * MS),
    "slow buses out of phase": sorted(periodic(0, 1, S, 0, 30 * S) + periodic(1, 2, S, 600 * MS, 30 * S)),
    "the tick of Windows": clocked(periodic(), lambda at, _: at - at % 15_625),
    "a download in whole milliseconds": clocked(periodic(period_us=250, end_us=S), lambda at, _: at - at % MS),
}


@pytest.mark.parametrize("case", HEALTHY)
def test_an_ordinary_log_is_no_guess(tmp_path, case):
    recording, given = read(tmp_path, HEALTHY[case])
    assert_true_times(given, sorted(HEALTHY[case]), within_us=20)
    assert recording.guesses == []


def test_rows_of_an_sqlite_log_that_hold_no_frame_are_skipped(tmp_path):
    path = write_log(tmp_path, "sqlite", periodic())
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE messages SET ts = NULL WHERE rowid = 7")
    recording = Recording(path)
    assert (len(list(recording)), recording.skipped) == (299, 1)


def test_check_finds_the_outage_behind_delta_times_and_fails_a_guess_under_strict(tmp_path, limphome):
    monitors = tmp_path / "m.toml"
    monitors.write_text('[[bus]]\n[[monitor]]\nname = "m"\nkind = "message"\nmessage = "0x100"\ntimeout = "50 ms"\n')
    result = limphome("check", monitors, write_log(tmp_path, "candump", as_deltas(SHAPES["outage"])), "--json")
    assert [dtc["first_failed_s"] for dtc in json.loads(result.stdout)["dtcs"]] == [pytest.approx(1.04, abs=0.002)]
    wrapped = write_log(tmp_path, "candump", clocked(periodic(), lambda at, _: at % S))
    assert [limphome("check", monitors, wrapped, *flags).exit_code for flags in ([], ["--strict"])] == [0, 1]
