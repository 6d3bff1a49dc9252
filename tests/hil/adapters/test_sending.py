"""The restbus simulation and the gateway on each adapter: in time, once, and in the frames' own format."""

from dataclasses import replace

import pytest

from limphome.errors import SetupError
from limphome.hil.bus.link import BusLink, Listener
from tests.hil.adapters.device import MS, Event
from tests.hil.adapters.kinds import ALL_FD, CLASSIC, FD, FD_KEYWORD
from tests.hil.adapters.stand_ins.gs_usb import GsUsb
from tests.hil.adapters.stand_ins.kvaser import Kvaser
from tests.hil.adapters.stand_ins.pcan import Pcan
from tests.hil.adapters.stand_ins.slcan import Canable
from tests.hil.adapters.stand_ins.socketcan import SocketCan
from tests.hil.adapters.stand_ins.vector import Vector
from tests.hil.support import quiet, virtual_address


def content(events):
    return [(event.frame_id, event.data, event.fd, event.switched) for event in events]


@pytest.mark.parametrize("adapter", CLASSIC + FD)
def test_a_restbus_of_1000_frames_a_second_keeps_time(rig, adapter):
    device = rig.plug_in(*adapter)
    device.expect([Event(us, "data", 0x200) for us in range(0, 400 * MS, 700)])
    result = rig.rest(400, 0.001, "--json")
    assert (result.exit_code, len(device.sent), result.json["delivery_confirmed"]) == (0, 400, True)
    worst_us = max(event.at_us - device.sent[0].at_us - number * MS for number, event in enumerate(device.sent))
    assert worst_us <= result.json["late_s"] * 1e6 + MS < 6 * MS


@pytest.mark.parametrize("adapter", CLASSIC + FD)
@pytest.mark.parametrize("timeout_s", [0, 0.0003, 0.004])
def test_a_read_of_a_silent_bus_keeps_its_timeout(rig, adapter, timeout_s):
    rig.plug_in(*adapter)
    with Listener(rig.address()) as listener:
        began_us = rig.clock.us
        assert listener.receive(timeout_s).frames == []
        assert 0 <= rig.clock.us - began_us - timeout_s * 1e6 < 2.5 * MS


@pytest.mark.parametrize("adapter", CLASSIC)
def test_the_gateway_passes_each_frame_once(rig, adapter):
    there, back = Event(10 * MS, "data", 0x100, b"\1"), Event(20 * MS, "data", 0x100, b"\2")
    rig.plug_in(*adapter).expect([there])
    rig.far.expect([back])
    assert rig.gateway(0.1).json["sent"] == 2
    assert (content(rig.far.sent), content(rig.near.sent)) == (content([there]), content([back]))


def test_a_link_never_hears_itself():
    with BusLink(replace(virtual_address(), options={"receive_own_messages": True}), "a test", quiet) as link:
        link.send([(0x100, b"")])
        assert link.receive(0).frames == []


@pytest.mark.posix("SocketCAN")
def test_on_socketcan_the_frames_of_other_programs_are_no_echoes(rig):
    rig.plug_in(SocketCan, local_sender=True).expect([Event(10 * MS, "data", 0x100)])
    assert rig.gateway(0.05).json["sent"] == 1


@pytest.mark.parametrize("stamps", [True, False])
def test_on_a_busy_bus_a_gs_usb_read_ends_and_nothing_is_lost(rig, stamps):
    others = [Event(us, "data", 0x700) for us in range(1000, 600 * MS, 250)]
    rig.plug_in(GsUsb, stamps=stamps).expect(others + rig.flow([*range(20, 200, 20), 500]))
    result = rig.watch(0.61)
    assert (result.json["frames"], result.json["blind_s"]) == (len(others) + 10, 0)
    assert [dtc["reason"] for dtc in result.json["dtcs"]] == ["timeout"]


def test_gs_usb_echoes_do_not_block_a_long_batch(rig):
    device = rig.plug_in(GsUsb)
    device.expect([Event(2 * MS, "data", 0x200)])
    with BusLink(rig.address(), "a test", quiet) as link:
        link.send([(number, b"") for number in range(200)])
        assert [frame[2] for frame in link.receive(0).frames] == [0x200]
    assert (len(device.sent), rig.clock.us < 50 * MS) == (200, True)


@pytest.mark.parametrize("adapter", ALL_FD)
@pytest.mark.parametrize("fault", [(), ("--fault", "delay 0x100 size=30ms")])
def test_the_gateway_keeps_the_format_of_each_frame(rig, adapter, fault):
    formats = [(4, False, False), (4, True, False), (4, True, True), (12, True, False), (64, True, True)]
    frames = [Event(10 * MS, "data", 0x100, bytes(range(size)), *flags) for size, *flags in formats]
    rig.plug_in(*adapter).expect(frames)
    assert rig.gateway(0.1, *fault).exit_code == 0
    assert content(rig.far.sent) == content(frames)


@pytest.mark.parametrize("switched", [False, True])
def test_bit_rate_switching_can_be_turned_off(rig, switched):
    device = rig.plug_in(Pcan, FD_KEYWORD, *["bitrate_switch=False"] * (not switched))
    with BusLink(rig.address(), "a test", quiet) as link:
        link.fd_ids.add(2)
        link.send([(1, b""), (2, b""), (3, bytes(9))])
    assert content(device.sent) == [(1, b"", False, False), (2, b"", True, switched), (3, bytes(12), True, switched)]


@pytest.mark.parametrize("kind", [Pcan, Vector, Kvaser, GsUsb, Canable])
def test_a_can_fd_frame_is_not_sent_as_a_classic_one(rig, kind):
    device = rig.plug_in(kind)
    with BusLink(rig.address(), "a test", quiet) as link, pytest.raises(SetupError, match="0x100 is a CAN FD frame"):
        link.fd_ids.add(0x100)
        link.send([(0x100, b"\1")])
    assert device.sent == []
