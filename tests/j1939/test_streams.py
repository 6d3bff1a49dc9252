"""Streams by source and destination, in the monitor file and in a campaign on a recording."""

import pytest

from limphome.dbc import Recording
from limphome.dbc.j1939.streams import stream_name
from limphome.errors import InputError
from limphome.faults import Fault
from limphome.replay.injection.assumptions import DangerLimits
from limphome.replay.injection.target import RecordingTarget
from limphome.replay.injection.traffic import RecordedTraffic
from limphome.replay.player import Replay
from limphome.spec import load_plan
from limphome.spec.router import Router
from tests.j1939.support import (
    CONFIGURATION,
    DBC,
    EXTENDED,
    alive,
    configuration,
    timed,
    transfer,
    write_log,
    write_monitors,
)

MOTOR = f"BO_ {EXTENDED | 0x0CF00421} EEC1_Motor: 8 Motor\n"


def plan_for(folder, *names):
    return load_plan(write_monitors(folder, *map(alive, names)))


def routes(router, *ids):
    return [router("can0", EXTENDED | frame_id) for frame_id in ids]


@pytest.mark.parametrize("names", [("TSC1@0x03->0x00", "TSC1@3->15"), ("0x0C000003", "0x18000F03")])
def test_a_living_stream_does_not_hide_a_dead_one(tmp_path, names):
    replay = Replay(plan_for(tmp_path, *names))
    to_engine = [(0x0C000003, bytes(8)), (0x18000003, bytes(8))] * 40
    replay.feed(sorted(timed(to_engine) + timed([(0x0C000F03, bytes(8))] * 41)))
    assert [(dtc.message, dtc.first_failed_s) for dtc in replay.findings().dtcs] == [("TSC1@0x03->0x0F", 2.201)]
    assert replay.router.unchecked == {}


@pytest.mark.parametrize(
    ("names", "second", "advice"),
    [
        (["TSC1"], 0x0C000F03, 'each destination, like "TSC1@0x03->0x0F"'),
        (["TSC1@0x03"], 0x0C00FF03, 'each destination, like "TSC1@0x03->0xFF"'),
        (["TSC1"], 0x0C000005, 'each sender, like "TSC1@0x05->0x00"'),
        (["0x0C000003", "TSC1@0x03"], 0x0C000F03, "each destination"),
        (["TSC1@0x03", "0x0C000003"], 0x0C000F03, "each destination"),
    ],
)
def test_where_an_address_is_open_a_second_stream_is_named_as_unchecked(tmp_path, names, second, advice):
    router = Router(plan_for(tmp_path, *names))
    assert (routes(router, 0x0C000003, 0x18000003), router.unchecked) == ([0, 0], {})
    assert routes(router, second) == [-1]
    assert f"0x{second:08X}" in router.unchecked[0] and advice in router.warnings[0]


def test_a_second_channel_is_named_as_unchecked(tmp_path):
    router = Router(plan_for(tmp_path, "EEC1@0"))
    assert [router(channel, EXTENDED | 0x0CF00400) for channel in "ab"] == [0, -1]
    assert 'also on "b"' in router.unchecked[0]


def test_each_sender_has_its_own_layout_at_any_priority(tmp_path):
    router = Router(plan_for(tmp_path, "Pump@0x21", "Fan@0x22", "Fan@0x23"))
    assert routes(router, 0x0CFF1021, 0x0CFF1022, 0x18FF1023, 0x18FF1024) == [0, 1, 2, -1]


def test_a_stranger_does_not_silently_stand_in_for_the_sender_that_the_database_means(tmp_path):
    path = write_monitors(tmp_path, alive("EEC1"))
    for more, source, stands_in in (("", 5, False), (MOTOR, 0, False), (MOTOR, 5, True)):
        (tmp_path / "truck.dbc").write_text(DBC.replace("BA_DEF_ ", more + "BA_DEF_ "))
        router = Router(load_plan(path))
        assert (routes(router, 0x0CF00400 | source), bool(router.unchecked)) == ([0], stands_in)
    assert 'checked as "EEC1@0x05", but the database has it as "EEC1@0x00"' in router.warnings[0]


@pytest.mark.parametrize("frame_id", [0x0C000F03, 0x1C00FFFD, 0x18F00421, 0x0CFF1022])
def test_the_name_of_a_frames_stream_leads_back_to_it(tmp_path, frame_id):
    layout = plan_for(tmp_path, "EEC1").buses[0].database.find(EXTENDED | frame_id)
    router = Router(plan_for(tmp_path, stream_name(layout, EXTENDED | frame_id)))
    assert routes(router, frame_id ^ 0x100, frame_id ^ 1, frame_id) == [-1, -1, 0]


@pytest.mark.parametrize(
    ("names", "words"),
    [
        (["EEC1@0x00->0x0F"], 'no destination address; write "EEC1@0x00"'),
        (["TSC1@0x03->"], '"" is no destination address'),
        (["TSC1@0x03->256"], '"256" is no destination address'),
        (["TSC1@->0x0F"], '"" is no source address'),
        (["TSC1@0x03", "TSC1@0x03->0x0F"], "with and without a destination"),
        (["TSC1@0x03->0x0F", "TSC1@0x03"], "with and without a destination"),
        (["0x0C000003", "0x0C000F03", "TSC1@0x03"], "with and without a destination"),
        (["TSC1", "TSC1@0x03->0x0F"], "with and without a source"),
        (["Pump@0x22"], 'write "Fan@0x22"'),
    ],
)
def test_a_name_that_cannot_be_meant_is_refused(tmp_path, names, words):
    with pytest.raises(InputError, match=words):
        plan_for(tmp_path, *names)


@pytest.fixture(scope="module")
def traffic(tmp_path_factory):
    folder = tmp_path_factory.mktemp("truck")
    torque = 'kind = "range", signal = "EC1.Torque", max = 2000'
    packets = (alive(name, "1500 ms") for name in ("0x1CECFF00", "0x1CEBFF00"))
    plan = load_plan(write_monitors(folder, alive("TSC1@0x03->0x0F"), alive("EC1", "1500 ms"), torque, *packets))
    frames = timed([(0x0C000003, bytes(8))] * 200) + timed([(0x0C000F03, bytes(8)), (0x18000F03, bytes(8))] * 100)
    for second in range(10):
        frames += timed(transfer(configuration(1000 + second), pgn=CONFIGURATION), second)
    frames += timed(transfer(configuration(1000), 0x03, 0x00, CONFIGURATION)[:1], 9.9)
    return RecordedTraffic(plan, Recording(write_log(folder / "drive.log", frames)))


def test_a_campaign_has_one_target_for_each_stream_and_none_for_packets_unless_they_are_monitored(traffic):
    counts = {name: len(stream.frames) for name, stream in traffic.streams.items()}
    assert counts == {"TSC1@0x03->0x00": 200, "TSC1@0x03->0x0F": 200, "EC1": 10, "0x1CECFF00": 10, "0x1CEBFF00": 60}
    assert (traffic.values["EC1.Torque"].high, traffic.false_alarms) == (1009, frozenset())
    assert [warning[-32:] for warning in traffic.warnings] == ["when listening began or ended: 1"]


@pytest.mark.parametrize(
    ("kind", "target", "size", "monitors"),
    [
        ("loss", "TSC1@0x03->0x0F", None, ["m0"]),
        ("loss", "TSC1@0x03->0x00", None, []),
        ("loss", "EC1", None, ["m1"]),
        ("offset", "EC1.Torque", 1500, ["m2"]),
    ],
)
def test_a_campaigns_fault_strikes_its_stream_alone(traffic, kind, target, size, monitors):
    run = RecordingTarget(traffic, DangerLimits())
    run.inject(Fault(kind, (target,), onset_us=2_000_000, size=size))
    run.advance(9_000_000)
    assert [report.monitor for report in run.observe().reports] == monitors
