import can
import pytest

from limphome.dbc import Recording
from limphome.errors import InputError

LINES = [f"({step / 100:.6f}) can0 123#11223344\n" for step in range(2000)]


@pytest.mark.parametrize("lost", range(2, len(LINES[-1])))
def test_a_log_that_is_cut_off_anywhere_gives_whole_frames_and_says_so(log, lost):
    recording = log("".join(LINES)[:-lost])
    assert [frame[3].hex() for frame in recording] == ["11223344"] * 1999
    assert recording.skipped == 1


@pytest.mark.parametrize("end", ["123#11\n", "123#11223344", "124#11"])
def test_a_last_frame_stays_unless_it_is_short_and_has_no_line_end(log, end):
    recording = log("".join(LINES) + f"(20.000000) can0 {end}")
    assert (len(list(recording)), recording.skipped) == (2001, 0)


def test_a_log_that_is_mostly_unreadable_is_refused(log):
    with pytest.raises(InputError, match=r"line 11: 1,990 of its 2,000 lines cannot be read; it is not of the form"):
        list(log("".join(LINES[:10]) + "".join(LINES[10:]).replace("#", ":")))


def test_a_log_that_runs_backwards_is_refused(log):
    with pytest.raises(InputError, match="runs backwards in time"):
        list(log("".join(reversed(LINES))))


@pytest.mark.parametrize("suffix", ["asc", "blf", "trc", "log"])
def test_buses_keep_their_names_through_python_cans_writers(tmp_path, suffix):
    path, names = tmp_path / f"drive.{suffix}", ["can1", "can0"]
    with can.Logger(path) as writer:
        for time_s, channel in enumerate(names):
            writer.on_message_received(can.Message(timestamp=1.7e9 + time_s, channel=channel, data=b"1"))
    assert [frame[1] for frame in Recording(path, channels=names)] == names


@pytest.mark.parametrize(
    ("written", "wanted", "given"),
    [("can1", ["1"], "1"), ("vcan0", ["can0", "0"], "vcan0"), ("0", ["can0", "0"], "0"), ("1", ["can0"], "1")],
)
def test_only_the_same_bus_is_renamed(log, written, wanted, given):
    assert [frame[1] for frame in log(f"(0.0) {written} 123#00", channels=wanted)] == [given]


def test_two_buses_are_never_merged(log):
    with pytest.raises(InputError, match='"0" and "can0"'):
        list(log("(0.0) can0 123#00\n(0.1) 0 123#00\n", channels=["can0"]))
