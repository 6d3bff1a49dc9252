"""Suggestions on data that they were not learned from."""

import json
import math
import tomllib

import pytest

from limphome.dbc import EXTENDED
from tests.learn.support import J1939, learned, message, periodic, write_dbc, write_log

WHEELS = message(1, "A", 'Left 0|16@1+ (0.01,0) [0|0] "m/s"', 'Right 16|16@1+ (0.01,0) [0|0] "m/s"', length=4)


def speeds(top=2000, count=400, phase=0):
    return [round(top / 2 * (1 - math.cos(n / 25 + phase))) for n in range(count)]


def wheels(left, right=None, frame_id=1):
    pairs = zip(left, right or [speed + 5 for speed in left], strict=True)
    return periodic(frame_id, [one.to_bytes(2, "little") + other.to_bytes(2, "little") for one, other in pairs], 50)


@pytest.fixture
def accepted(tmp_path, limphome):
    """The signal monitors that are on."""

    def run(dbc, *logs, flag=("--accept-validated",)):
        paths = [write_log(tmp_path / f"{number}.log", frames) for number, frames in enumerate(logs)]
        options = ["--dbc", write_dbc(tmp_path / "car.dbc", dbc), "-o", tmp_path / "m.toml", "--force"]
        assert limphome("learn", *paths, *options, *flag).exit_code == 0
        assert all(limphome("check", tmp_path / "m.toml", path, "--strict").exit_code == 0 for path in paths)
        tables = tomllib.loads((tmp_path / "m.toml").read_text(encoding="utf-8"))["monitor"]
        return {table["name"]: table for table in tables if table["kind"] != "message"}

    return run


def test_the_flag_turns_on_what_stayed_quiet_and_that_catches_faults(accepted, tmp_path, limphome):
    assert accepted(WHEELS, wheels(speeds()), flag=()) == {}
    monitors = accepted(WHEELS, wheels(speeds()))
    assert list(monitors) == ["A.Left agrees with A.Right", "A.Left rate", "A.Right rate"]
    assert monitors["A.Left agrees with A.Right"]["tolerance"] == pytest.approx(math.sqrt(0.05 * 20), abs=0.11)
    stuck = write_log(tmp_path / "stuck.log", wheels(speeds(), speeds()[:200] + speeds()[200:201] * 200))
    dtcs = json.loads(limphome("check", tmp_path / "m.toml", stuck, "--json").stdout)["dtcs"]
    assert [dtc["reason"] for dtc in dtcs] == ["mismatch"]


@pytest.mark.parametrize("at", [50, 350])
def test_what_either_half_refutes_stays_off(accepted, tmp_path, at):
    right = [speed + 5 + 300 * (n == at) for n, speed in enumerate(speeds())]
    assert "A.Left agrees with A.Right" not in accepted(WHEELS, wheels(speeds(), right))
    assert "failed on a part of the data that it was not learned from" in (tmp_path / "m.toml").read_text("utf-8")


def test_a_half_at_rest_validates_nothing(accepted):
    assert accepted(WHEELS, wheels([0] * 410 + speeds())) == {}


def test_a_drive_is_held_against_the_others(accepted):
    drives = [wheels(speeds(phase=phase)) for phase in range(3)]
    monitors = accepted(WHEELS, *drives)
    assert (monitors["A.Left observed"]["min"], monitors["A.Left observed"]["max"]) == (-2, 22)
    assert monitors["A.Left rate"]["max_change"] < accepted(WHEELS, *drives[:2])["A.Left rate"]["max_change"] / 5
    assert "A.Left observed" not in accepted(WHEELS, *drives[:2])
    assert "A.Left observed" not in accepted(WHEELS, *drives, wheels(speeds(top=3000)))


def test_a_signal_shares_the_fate_of_its_namesakes(accepted):
    tracks = "".join(message(n, f"TRACK_{n}", "Distance 0|16@1+", length=4) for n in (1, 2, 3))
    steady = wheels(speeds()) + wheels(speeds(), frame_id=2)
    assert len(accepted(tracks, steady)) == 3
    assert accepted(tracks, steady + wheels(speeds()[:100] + [9000] * 100 + speeds()[:200], frame_id=3)) == {}


def test_a_signal_that_is_mostly_not_available_gets_no_monitor(accepted):
    dbc = message(0x8CF004FE, "EEC1", 'Seldom 0|8@1+ (1,0) [0|200] ""', 'Always 8|8@1+ (1,0) [0|200] ""') + J1939
    frames = periodic(0x0CF00400 | EXTENDED, [[7 if n < 30 else 255, 7, *bytes(6)] for n in range(100)], 100)
    assert list(accepted(dbc, frames)) == ["EEC1@0x00.Always"]


def test_a_database_whose_ranges_do_not_hold_gets_room_where_the_traffic_has_not_been(tmp_path):
    angle, gear = 'Angle 0|16@1- (1,0) [-450|450] "deg"', 'Gear 16|4@1+ (1,0) [0|6] ""'
    dbc = message(1, "A", angle, gear, 'Pedal 24|8@1+ (1,0) [0|100] "%"', length=4)
    exact = learned(tmp_path, periodic(1, [[9, 0, 6, 100]] * 9), dbc)
    rough = learned(tmp_path, periodic(1, [[9, 0, 7, 100]] * 9), dbc)
    assert [(each["A.Angle"]["min"], each["A.Angle"]["max"]) for each in (exact, rough)] == [(-450, 450), (-540, 540)]
    assert (rough["A.Pedal"]["min"], rough["A.Pedal"]["max"]) == (0, 100)
