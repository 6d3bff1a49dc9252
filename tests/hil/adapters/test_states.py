"""Bus-off, error-passive, overruns and a bus with nobody on it, as each adapter tells them."""

import pytest

from limphome.errors import SetupError
from limphome.hil.bus.link import BusLink, Listener
from tests.hil.adapters.device import MS, Event
from tests.hil.adapters.kinds import CLASSIC, FD
from tests.hil.adapters.stand_ins.gs_usb import GsUsb
from tests.hil.adapters.stand_ins.ixxat import Ixxat
from tests.hil.adapters.stand_ins.kvaser import Kvaser
from tests.hil.adapters.stand_ins.pcan import Pcan
from tests.hil.adapters.stand_ins.slcan import Canable, Lawicel
from tests.hil.adapters.stand_ins.socketcan import SocketCan
from tests.hil.adapters.stand_ins.vector import Vector
from tests.hil.support import quiet

every_adapter = pytest.mark.parametrize("adapter", CLASSIC + FD)


@every_adapter
@pytest.mark.parametrize("passive_first", [False, True])
def test_bus_off_ends_watch_with_the_frames_so_far_and_is_no_timeout(rig, adapter, passive_first):
    states = [Event(90 * MS, "passive")] * passive_first + [Event(105 * MS, "bus_off")]
    rig.plug_in(*adapter).expect(rig.flow(range(20, 1000, 20)) + states)
    result = rig.watch(1)
    assert (result.exit_code, result.json["frames"], result.json["dtcs"]) == (2, 5, [])
    assert "the adapter is bus-off" in result.json["error"]


@every_adapter
@pytest.mark.parametrize("command", ["rest", "gateway", "dtc"])
def test_bus_off_ends_the_commands_that_send(rig, adapter, command):
    rig.plug_in(*adapter).expect([Event(15 * MS, "bus_off")])
    run = {
        "rest": lambda: rig.rest(100, 0.01),
        "gateway": lambda: rig.gateway(1),
        "dtc": lambda: rig.run("dtc", "list"),
    }
    result = run[command]()
    assert (result.exit_code, "the adapter is bus-off" in result.stderr) == (2, True)
    assert rig.clock.us < 150 * MS


@every_adapter
def test_error_passive_ends_nothing_and_is_no_frame(rig, adapter):
    rig.plug_in(*adapter).expect([*rig.flow(range(20, 500, 20)), Event(90 * MS, "passive")])
    result = rig.watch(0.5, "--strict")
    assert (result.exit_code, result.json["frames"]) == (0, 24)


def test_a_pcan_status_message_is_no_frame_even_if_its_read_succeeds(rig):
    rig.plug_in(Pcan, status_as_result=False).expect([Event(0, "passive"), Event(0, "data", 1, b"\0\0\0\x10")])
    with Listener(rig.address()) as listener:
        assert [frame[2:] for frame in listener.receive(0).frames] == [(1, b"\0\0\0\x10")]
        rig.near.expect([Event(0, "bus_off")])
        with pytest.raises(SetupError, match="bus-off"):
            listener.receive(0)


def test_a_pcan_library_that_repeats_its_state_in_place_of_queue_empty(rig, monkeypatch):
    read = Pcan.CAN_Read
    monkeypatch.setattr(Pcan, "CAN_Read", lambda *arguments: {0x20: 0x40000}.get(result := read(*arguments), result))
    rig.plug_in(Pcan).expect(rig.flow([20, 40, 60]))
    result = rig.watch(0.3)
    assert (result.json["frames"], result.json["messages"]["FLOW"]["timeouts"], result.json["blind_s"]) == (3, 1, 0)


@every_adapter
def test_an_overrun_is_our_loss_and_what_follows_is_judged_again(rig, adapter):
    rig.plug_in(*adapter, receive_room=8).expect(rig.flow([*range(20, 1200, 20), 1600]))
    rig.clock.stalls.append((100 * MS, 500 * MS))
    result = rig.watch(1.7)
    assert (result.json["dropped"] > 0, 0.35 < result.json["blind_s"] < 0.65) == (True, True)
    assert [(dtc["reason"], round(dtc["first_failed_s"], 1)) for dtc in result.json["dtcs"]] == [("timeout", 1.4)]


@pytest.mark.parametrize("adapter", [(Ixxat,), (Vector, "fd=True")])
def test_the_receive_queue_outlasts_a_stall_on_a_full_bus(rig, adapter):
    rig.plug_in(*adapter).expect([Event(us, "data", 0x700) for us in range(1000, 200 * MS, 125)])
    with Listener(rig.address()) as listener:
        rig.clock.sleep(0.2)
        assert (len(listener.receive(0).frames), listener.losses.dropped) == (1592, 0)


@every_adapter
@pytest.mark.parametrize("count", [8, 400])
def test_with_nobody_on_the_bus_a_restbus_run_is_invalid(rig, adapter, count):
    rig.plug_in(*adapter, alone=True)
    result = rig.rest(count, 0.005, "--late", 60)
    assert (result.exit_code, "Sent" in result.stdout) == (2, False)
    assert "no other node takes them" in result.stderr


def test_a_full_kvaser_buffer_is_waited_for(rig):
    device = rig.plug_in(Kvaser, alone=True, send_room=2)
    status = device.canReadStatus
    device.canReadStatus = lambda flags: setattr(device, "alone", rig.clock.us < 50 * MS) or status(flags)
    with BusLink(rig.address(), "a test", quiet) as link:
        link.send([(number, b"") for number in range(4)])
    assert [event.frame_id for event in device.waiting + device.sent] == [0, 1, 2, 3]


def test_a_canable_tells_of_dropped_frames_when_it_is_asked(rig):
    device = rig.plug_in(Canable, alone=True)
    result = rig.rest(400, 0.005)
    assert (result.exit_code, "Sent" in result.stdout, "has dropped frames" in result.stderr) == (2, False, True)
    # Its register stays set, which proves nothing against a later run.
    assert "in this or an earlier run" in rig.rest(400, 0.005).stderr
    device.alone = False
    device.expect([Event(rig.clock.us + 50 * MS, "data", 0x200)])
    result = rig.rest(20, 0.005)
    assert (result.exit_code, result.stdout.startswith("Sent 20 frames")) == (0, True)


@pytest.mark.parametrize("heard", [False, True])
def test_an_adapter_that_cannot_tell_of_delivery_does_not_claim_it(rig, heard):
    rig.plug_in(Lawicel).expect([Event(30 * MS, "data", 0x200)] * heard)
    result = rig.rest(20, 0.005, "--json")
    assert (result.exit_code, result.json["delivery_confirmed"]) == (0, heard)
    assert ("no other node was heard" in result.stderr) != heard


def test_an_unplugged_gs_usb_adapter_is_no_silent_bus(rig):
    device = rig.plug_in(GsUsb)
    with Listener(rig.address()) as listener:
        device.plugged_in = False
        with pytest.raises(SetupError, match="unplugged: No such device"):
            listener.receive(1)


@pytest.mark.posix("SocketCAN")
def test_a_socketcan_link_that_is_bus_off_already_is_refused(rig):
    rig.plug_in(SocketCan, state="bus_off")
    assert "the adapter is bus-off" in rig.watch(1).stderr
