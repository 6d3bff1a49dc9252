"""`watch` amid error frames, on each adapter that reports them. Time is made up, so each run is the same."""

import random

import can
import pytest

from limphome.hil.bus import drivers
from limphome.hil.bus.link import Listener
from tests.hil.adapters.device import MS, Event
from tests.hil.adapters.kinds import CLASSIC, FD
from tests.hil.adapters.stand_ins.gs_usb import GsUsb
from tests.hil.adapters.stand_ins.pcan import Pcan
from tests.hil.support import virtual_address

every_adapter = pytest.mark.parametrize("adapter", CLASSIC + FD)


def errors(times_ms):
    return [Event(round(ms * MS), "error") for ms in times_ms]


def timeouts(result):
    assert {dtc["reason"] for dtc in result.json["dtcs"]} <= {"timeout"}
    return result.json["messages"]["FLOW"]["timeouts"]


@every_adapter
def test_at_500_a_second_each_outage_is_found_and_nothing_else(rig, adapter):
    # The timeout is 200 ms. The gaps are 195 ms, but for one of 205 ms and one of 600 ms.
    flow = rig.flow([10, 205, 400, 595, 800, 995, 1595, 1790])
    rig.plug_in(*adapter).expect(flow + errors(range(1, 1900, 2)))
    result = rig.watch(1.95)
    assert (result.exit_code, timeouts(result), result.json["frames"]) == (1, 2, 8)
    assert result.json["dtcs"][0]["first_failed_s"] == pytest.approx(0.785, abs=0.004)
    assert (result.json["error_frames"], result.json["blind_s"], result.json["dropped"]) == (950, 0, 0)


@every_adapter
def test_a_burst_is_no_timeout(rig, adapter):
    # A burst is as dense as a bus of 500 kbit/s allows. gs_usb has room for 64 frames only.
    size = 32 if adapter[0] is GsUsb else 300
    bursts = [start + number * 0.06 for start in (150, 345, 540) for number in range(size)]
    rig.plug_in(*adapter).expect(rig.flow([10, 205, 400, 595, 790]) + errors(bursts))
    result = rig.watch(0.9, "--strict")
    assert (result.exit_code, timeouts(result), result.json["error_frames"]) == (0, 0, len(bursts))


@every_adapter
def test_error_frames_alone_are_an_outage(rig, adapter):
    rig.plug_in(*adapter).expect(errors(range(1, 500, 2)))
    result = rig.watch(0.5, "--wait", 0.1)
    assert (result.exit_code, timeouts(result), result.json["frames"]) == (1, 1, 0)


def test_too_short_a_run_with_error_frames_alone_says_so(rig):
    rig.plug_in(Pcan).expect(errors(range(1, 100, 2)))
    result = rig.watch(0.1)
    assert (result.exit_code, "only error frames came" in result.stderr) == (2, True)


@pytest.mark.parametrize("seed", range(4))
def test_nothing_is_lost_or_made_up_when_this_computer_is_late_too(rig, seed):
    rng, times_ms = random.Random(seed), [10]
    gaps_ms = [20] * 15 + rng.choices([20, 190, 198, 203, 400], k=12)
    for gap_ms in gaps_ms:
        times_ms.append(times_ms[-1] + gap_ms)
    end_ms = times_ms[-1] + 100
    rig.plug_in(Pcan).expect(rig.flow(times_ms) + errors(rng.uniform(0, end_ms) for _ in range(end_ms // 2)))
    rig.clock.stalls.extend((ms * MS, rng.randint(10, 300) * MS) for ms in range(300, end_ms - 400, 500))
    assert timeouts(rig.watch(end_ms / 1000)) == sum(gap_ms > 200 for gap_ms in gaps_ms)


def test_a_read_that_leaves_frames_in_the_queue_is_no_silence(rig, monkeypatch):
    monkeypatch.setattr(drivers, "_MAX_BATCH", 20)
    rig.plug_in(Pcan).expect(rig.flow([10, 205, 400, 595, 790, 985, 1300]) + errors(range(1, 1400, 2)))
    rig.clock.stalls.append((300 * MS, 700 * MS))
    result = rig.watch(1.4)
    assert (timeouts(result), result.json["blind_s"]) == (1, 0)
    assert result.json["dtcs"][0]["first_failed_s"] == pytest.approx(1.175, abs=0.004)


def test_without_the_adapters_stamps_only_the_slack_is_lost(rig):
    rig.plug_in(GsUsb, stamps=False).expect(rig.flow([10, 205, 400, 595, 840, 1035]) + errors(range(1, 1200, 2)))
    result = rig.watch(1.2)
    assert (timeouts(result), result.json["timeout_slack_s"] < 0.045) == (1, True)


def test_one_read_takes_the_frames_behind_error_frames(rig):
    address = virtual_address()
    with Listener(address) as listener, can.Bus(address.channel, "virtual") as bus:
        for number in range(100):
            bus.send(can.Message(arbitration_id=number, is_extended_id=False, is_error_frame=number % 50 < 49))
        assert [frame_id for _, _, frame_id, _ in listener.receive(0).frames] == [49, 99]
        assert listener.losses.error_frames == 98


@every_adapter
def test_the_gateway_is_not_held_up_by_them(rig, adapter):
    rig.plug_in(*adapter).expect(rig.flow(range(20, 200, 20)) + errors(number / 2 for number in range(400)))
    result = rig.gateway(0.21)
    assert (result.exit_code, len(rig.far.sent)) == (0, 9)
    assert max(event.at_us % (20 * MS) for event in rig.far.sent) < 6 * MS
