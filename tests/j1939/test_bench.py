"""J1939 streams and multi-packet messages in a restbus simulation, and under injected faults."""

import pytest

from limphome.dbc import Recording
from limphome.dbc.j1939.observer import Observer
from limphome.errors import InputError
from limphome.faults.kinds import Kinds
from limphome.hil.faults import parse_fault
from limphome.hil.traffic.injector import Injector
from limphome.hil.traffic.messages import Messages
from limphome.hil.traffic.rest import Restbus, survey
from limphome.spec import load_plan
from tests.dbc.test_networks import CAR_KCD
from tests.j1939.support import (
    CONFIGURATION,
    EXTENDED,
    THREE_FAULTS,
    alive,
    configuration,
    timed,
    transfer,
    write_log,
    write_monitors,
)

SINGLE = [0x0C000003, 0x0C000F03, 0x18000F03, 0x0CF00400, 0x0CF00421]
EC1, ENGINE_DM1, CAB_DM1 = 0x18FEE300, 0x18FECA00, 0x18FECA21
TRAFFIC = timed(
    [
        *((frame_id, bytes(8)) for frame_id in SINGLE),
        *transfer(configuration(1000), pgn=CONFIGURATION),
        *transfer(THREE_FAULTS),
        *transfer(THREE_FAULTS, 0x21),
    ]
)
ALL = {*SINGLE, EC1, ENGINE_DM1, CAB_DM1}


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    counted = alive("TSC1@0x03->0x0F") + ', counter = { signal = "Count" }'
    return load_plan(write_monitors(tmp_path_factory.mktemp("truck"), counted))


def arrivals(frames):
    """When each message arrives, by its id. No transfer may be broken."""
    observer = Observer()
    heard = list(observer.tap((time_us, "can0", frame_id, data) for time_us, frame_id, data in frames))
    observer.finish(10**8)
    assert observer.warnings == []
    return {i ^ EXTENDED: time_us for time_us, _, i, _ in heard if i >> 16 & 0xFF not in (0xEB, 0xEC)}


def rest(plan, folder, frames, *without):
    recording = Recording(write_log(folder / "drive.log", frames))
    return Restbus(recording, Messages(plan, "can0"), survey(recording, None)[1], without).frames(once=True)


@pytest.mark.parametrize(
    ("name", "gone"),
    [
        ("TSC1@0x03->0x0F", {0x0C000F03, 0x18000F03}),
        ("0x0C000F03", {0x0C000F03, 0x18000F03}),
        ("DM1@0x00", {ENGINE_DM1}),
        ("DM1", {ENGINE_DM1, CAB_DM1}),
        ("@0x21", {0x0CF00421, CAB_DM1}),
        ("Engine", {0x0CF00400, EC1, ENGINE_DM1}),
    ],
)
def test_the_restbus_leaves_out_what_is_named_and_no_more(plan, tmp_path, name, gone):
    assert set(arrivals(rest(plan, tmp_path, TRAFFIC, name))) == ALL - gone


def test_a_streams_counter_goes_on_whatever_the_priority(plan, tmp_path):
    ids = [0x0C000F03, 0x0C000F03, 0x18000F03] * 2
    frames = timed((frame_id, bytes(7) + bytes([count])) for count, frame_id in enumerate(ids))
    assert [data[7] for _, _, data in rest(plan, tmp_path, frames)] == [0, 1, 2, 3, 4, 5]


def injected(plan, fault):
    injector = Injector(Messages(plan, "can0"), [parse_fault(None, fault)], Kinds(plan.path), print)
    for time_us, _, frame_id, data in TRAFFIC:
        injector.take(time_us, frame_id, data)
    return arrivals((time_us, *frame) for time_us in range(0, 3_000_000, 10_000) for frame in injector.due(time_us)[0])


@pytest.mark.parametrize(
    ("fault", "gone"),
    [
        ("loss TSC1@0x03->0x00", {0x0C000003}),
        ("loss DM1@0x00", {ENGINE_DM1}),
        ("loss @0x00", {0x0CF00400, EC1, ENGINE_DM1}),
        ("loss EC1 onset=200ms duration=100ms", {EC1}),
        ("loss EC1 onset=300ms", set()),
    ],
)
def test_a_multi_packet_message_is_lost_whole(plan, fault, gone):
    assert set(injected(plan, fault)) == ALL - gone


def test_a_multi_packet_message_is_late_whole(plan):
    in_time = arrivals((time_us, frame_id, data) for time_us, _, frame_id, data in TRAFFIC)
    assert injected(plan, "delay DM1@0x21 size=1s") == in_time | {CAB_DM1: in_time[CAB_DM1] + 1_000_000}


@pytest.mark.parametrize(
    ("fault", "words"),
    [("offset EC1.Torque size=500", "takes only loss and delay"), ("loss TSC1@0x03->0x100", "no J1939 address")],
)
def test_a_fault_that_cannot_strike_is_refused(plan, fault, words):
    with pytest.raises(InputError, match=words):
        injected(plan, fault)


def test_a_message_whose_id_is_on_several_networks_is_no_target(tmp_path):
    (tmp_path / "car.kcd").write_text(CAR_KCD, "utf-8")
    (tmp_path / "car.toml").write_text('bus = [{ dbc = "car.kcd" }]')
    messages = Messages(load_plan(tmp_path / "car.toml"), "can0")
    assert messages.select("Clock")[1](0x300)
    with pytest.raises(ValueError, match="several networks"):
        messages.select("Pedal")
