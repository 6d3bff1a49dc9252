"""The rest of the bus and the gateway."""

import json
import time
from itertools import islice, pairwise

import can
import pytest

from limphome.dbc import Recording, load_database
from limphome.faults.kinds import Kinds
from limphome.hil.faults import parse_fault
from limphome.hil.pacing import Pacer
from limphome.hil.traffic.injector import Injector
from limphome.hil.traffic.messages import Messages
from limphome.hil.traffic.rest import Restbus, survey
from limphome.replay.player import Replay
from limphome.spec import load_plan
from tests.hil.support import PATIENCE_S, Process, Wire, needs_pty, virtual_address, wait_until
from tests.hil.tank import flow_frames, write_log, write_tank

STATE = (0x200, b"\x14")


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    return load_plan(write_tank(tmp_path_factory.mktemp("tank")).with_name("bus.toml"))


def findings(plan, frames):
    replay = Replay(plan)
    replay.feed((time_us, "can0", frame_id, data) for time_us, frame_id, data in frames)
    return replay.findings()


def injected(plan, frames, *texts):
    """What comes out, with times, for frames that go in every 20 ms."""
    injector = Injector(Messages(plan, "can0"), [parse_fault(None, text) for text in texts], Kinds(plan.path), print)
    passed = []
    for step in range(len(frames) + 50):
        if step < len(frames):
            injector.take(step * 20_000, *frames[step])
        passed += [(step * 20_000, *frame) for frame in injector.due(step * 20_000)[0]]
    return passed


def test_without_a_fault_frames_pass_as_they_are(plan):
    frames = [*flow_frames(plan, 5), STATE, (0x123, b"")]
    assert [frame[1:] for frame in injected(plan, frames, "loss FLOW onset=1h")] == frames


@pytest.mark.parametrize(
    ("fault", "codes"),
    [
        ("offset FLOW.RATE size=150 onset=100ms", ["P0103-00"]),
        ("corruption FLOW onset=100ms duration=20ms", ["U0100-83"]),
        ("repetition 0x100 onset=100ms", ["U0100-82"]),
        ("delay FLOW size=300ms onset=100ms", ["U0100-87"]),
        ("bus_off bus onset=100ms duration=300ms", ["U0100-87"]),
        ("loss STATE", []),
    ],
)
def test_each_fault_is_seen_as_what_it_is(plan, fault, codes):
    assert [dtc.code for dtc in findings(plan, injected(plan, flow_frames(plan, 40), fault)).dtcs] == codes


def test_a_recording_goes_round_with_its_counter_and_checksum_right(plan, tmp_path):
    recorded = flow_frames(plan, 47)[10:]
    recording = Recording(write_log(tmp_path / "drive.log", recorded))
    channel, ids = survey(recording, None)
    sent = list(islice(Restbus(recording, Messages(plan, channel), ids, ()).frames(once=False), 400))
    assert [frame[1:] for frame in sent[: len(recorded)]] == recorded
    assert [time_us for time_us, _, _ in sent] == list(range(0, 400 * 20_000, 20_000))
    assert findings(plan, sent).dtcs == ()
    as_recorded = [(step * 20_000, *frame) for step, frame in enumerate(recorded * 2)]
    assert [dtc.reason for dtc in findings(plan, as_recorded).dtcs] == ["counter"]


def test_with_only_a_dbc_toyotas_checksums_and_counters_stay_right(shared_data, tmp_path, limphome):
    folder, address = shared_data / "recordings" / "toyota_rav4", virtual_address()
    dbc = folder / "toyota_adas.dbc"
    lines = [line for line in (folder / "drive.log").read_text().splitlines() if " can1 210#" in line][:600]
    # Fifty times as fast, and with a count that does not fit the counter's cycle.
    write_log(log := tmp_path / "drive.log", [(0x210, bytes.fromhex(line.split("#")[1])) for line in lines], 0.001)
    message, heard = load_database(dbc).message("TRACK_A_0"), []
    with can.Bus(address.channel, "virtual") as bus:
        for duration_s in (1, 30):
            options = ("--duration", duration_s, "--fault", "offset TRACK_A_0.LONG_DIST size=10")
            limphome("bench", "rest", log, "--dbc", dbc, "-i", "virtual", "-c", address.channel, *options)
            if len(heard := [bytes(each.data) for each in iter(lambda: bus.recv(0), None)]) > 700:
                break
    counters = [message.decode(data)["COUNTER"] for data in heard]
    assert len(heard) > 700 and heard[0] != bytes.fromhex(lines[0].split("#")[1])
    assert {(after - before) % 256 for before, after in pairwise(counters)} == {1}
    assert all(data[-1] == (0x02 + 0x10 + len(data) + sum(data[:-1])) % 256 for data in heard)


def rest(limphome, plan, log, *options):
    address = virtual_address()
    with can.Bus(address.channel, "virtual") as bus:
        common = ("--monitors", plan.path, "-i", "virtual", "-c", address.channel, "--once", "--late", PATIENCE_S)
        result = limphome("bench", "rest", log, *common, *options)
        return result, [(each.arbitration_id, bytes(each.data)) for each in iter(lambda: bus.recv(0), None)]


@pytest.mark.parametrize("name", ["ecu", "STATE", "0x200"])
def test_the_devices_own_messages_are_left_out(plan, tmp_path, limphome, name):
    flow = flow_frames(plan, 6)
    log = write_log(tmp_path / "drive.log", [flow[0], STATE, *flow[1:]], 0.01)
    result, heard = rest(limphome, plan, log, "--without", name, "--fault", "loss FLOW onset=40ms", "--json")
    summary = json.loads(result.stdout)
    assert heard == flow[:3]
    assert (summary["sent"], summary["valid"], summary["faults"][0]["frames"]) == (3, True, 3)
    assert "Transmitting on virtual" in result.stderr


@pytest.mark.parametrize("options", [("--fault", "loss STATE"), ("--late", 0)])
def test_a_run_is_invalid_if_it_is_late_or_its_fault_meets_no_frame(plan, tmp_path, limphome, options):
    result, _ = rest(limphome, plan, write_log(tmp_path / "drive.log", flow_frames(plan, 3)), *options, "--json")
    assert (result.exit_code, json.loads(result.stdout)["valid"]) == (2, False)
    assert "the run is invalid" in result.stderr


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--without", "FLAW"], 'the nearest is "FLOW"'),
        (["--without", "meter"], "leaves no frame"),
        (["--from", "can1"], 'the nearest is "can0"'),
        (["--fault", "loss FLOW.RATE"], "hits a message"),
        (["--fault", "offset FLOW.RAT size=1"], 'the nearest is "RATE"'),
        (["--fault", "offset 0x123.RATE size=1"], "has no message 0x123"),
        (["--fault", "flow_lost"], "needs a kind and a target"),
        (["--dbc", "x.dbc"], "either --dbc or --monitors"),
    ],
)
def test_bad_input_is_refused_before_anything_is_sent(plan, tmp_path, limphome, options, words):
    result, heard = rest(limphome, plan, write_log(tmp_path / "drive.log", flow_frames(plan, 3)), *options)
    assert (result.exit_code, heard) == (2, [])
    assert words in result.stderr


@needs_pty
def test_the_gateway_passes_both_ways_injects_and_ends_when_a_side_is_unplugged(plan):
    flow, fault = flow_frames(plan, 3), ("--fault", "offset FLOW.RATE size=150")

    def send(bus, frames):
        for frame_id, data in frames:
            bus.send(can.Message(arbitration_id=frame_id, is_extended_id=False, data=data))

    def hear(bus):
        (message,) = wait_until(lambda: [each for each in [bus.recv(0.1)] if each is not None])
        return message.arbitration_id, bytes(message.data)

    with Wire() as near, Wire() as far:
        ends = ("-i", "slcan", "-c", near.ports[0], "--to", far.ports[0])
        with (
            Process("bench", "gateway", "--monitors", plan.path, *ends, *fault, "--json") as gateway,
            can.Bus(far.ports[1], "slcan", sleep_after_open=0) as device,
        ):
            with can.Bus(near.ports[1], "slcan", sleep_after_open=0) as car:
                gateway.expect("Running")
                send(car, flow)
                send(device, [STATE])
                assert hear(car) == STATE
                found = findings(plan, [(0, *hear(device)) for _ in flow])
            near.unplug()
            assert gateway.wait() == 2
    assert [(dtc.code, dtc.snapshot) for dtc in found.dtcs] == [("P0103-00", {"FLOW.RATE": 170})]
    summary = json.loads("".join(gateway.stdout))
    assert (summary["sent"], summary["valid"], summary["faults"][0]["frames"]) == (4, False, 3)
    assert "unplugged" in gateway.stderr[-1]


def test_a_folder_is_no_database(limphome):
    result = limphome("bench", "gateway", "--dbc", ".", "-i", "virtual", "-c", "a", "--to", "b")
    assert (result.exit_code, "is a folder" in result.stderr) == (2, True)


def test_time_is_kept_without_the_clock_that_is_coarse_on_windows(monkeypatch):
    with monkeypatch.context() as patched:
        patched.setattr(time, "monotonic", lambda: 0.0)
        (pacer := Pacer(speed=2)).wait(3_000)
        assert pacer.now_us >= 3_000


def test_a_gateway_onto_its_own_bus_is_refused(limphome):
    result = limphome("bench", "gateway", "-i", "virtual", "-c", "a", "--to", "a")
    assert (result.exit_code, "needs two buses" in result.stderr) == (2, True)
