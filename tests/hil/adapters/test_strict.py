"""`watch --strict` fails if something went unchecked, also through this computer's own fault."""

import pytest

from limphome.dbc import EXTENDED
from limphome.hil.bus import drivers
from tests.hil.adapters.device import MS, Event
from tests.hil.adapters.stand_ins.pcan import Pcan
from tests.hil.adapters.stand_ins.slcan import Canable
from tests.hil.adapters.stand_ins.socketcan import SocketCan


def stalled_run(rig, kind, stall, *options, **settings):
    rig.plug_in(kind, **settings).expect(rig.flow(range(20, 2000, 20)))
    rig.clock.stalls.append(tuple(ms * MS for ms in stall))
    return rig.watch(2, *options)


def test_a_stall_costs_nothing_if_the_adapter_stamps_and_keeps_the_frames(rig):
    result = stalled_run(rig, Pcan, (500, 600), "--strict")
    assert (result.exit_code, result.json["time_watched"]["flow_message"]["blind"]) == (0, 0)


@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize("stall", [(500, 600), (1400, 600)], ids=["in the middle", "at the end"])
def test_without_stamps_it_counts_against_each_monitor(rig, stall, strict):
    result = stalled_run(rig, Canable, stall, *["--strict"] * strict)
    assert (result.exit_code, result.json["dtcs"]) == (strict, [])
    assert result.json["partly_tested"] == ["flow_range", "flow_message"]
    assert result.json["time_watched"]["flow_message"]["blind"] == pytest.approx(0.3, abs=0.03)


def test_one_short_overrun_leaves_frames_unchecked(rig):
    result = stalled_run(rig, Pcan, (500, 70), "--strict", receive_room=2)
    assert (result.exit_code, result.json["dtcs"], result.json["partly_tested"]) == (1, [], [])
    assert result.json["unchecked"] == ["at least 1 frames were dropped by a full buffer"]


def test_frames_that_were_still_queued_at_the_end_count_as_blind_time(rig, monkeypatch):
    monkeypatch.setattr(drivers, "_MAX_BATCH", 5)
    result = stalled_run(rig, Pcan, (1400, 700), "--strict")
    assert (result.exit_code, result.json["dtcs"], len(result.json["partly_tested"])) == (1, [], 2)
    assert 0.4 < result.json["blind_s"] < 0.7


@pytest.mark.posix("SocketCAN")
def test_a_j1939_nodes_active_fault_is_told_at_once(rig):
    dm1 = Event(50 * MS, "data", EXTENDED | 0x18FECA00, bytes.fromhex("04FF6E000001FFFF"))  # SPN 110, FMI 0
    rig.plug_in(SocketCan).expect([*rig.flow(range(20, 500, 20)), dm1])
    result = rig.watch(0.5, "--strict")
    assert (result.exit_code, result.json["dtcs"], "SPN 110" in result.stderr) == (1, [], True)
