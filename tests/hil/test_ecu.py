"""`limphome ecu` and `limphome dtc`, each against the other and against udsoncan and can-isotp as they come."""

import json
import math
import struct
from pathlib import Path
from types import SimpleNamespace

import can
import isotp
import pytest
import udsoncan.configs
from hypothesis import given
from hypothesis import strategies as st
from udsoncan.client import Client
from udsoncan.connections import PythonIsoTpConnection
from udsoncan.exceptions import NegativeResponseException

from limphome.experiment.campaign_file import load_campaign
from limphome.faults import Fault
from limphome.hil.bench import steps
from limphome.hil.bench.wiring import BenchWiring
from limphome.hil.bus.link import BusLink, ReceivedBatch
from limphome.hil.diag.tester import Tester
from limphome.hil.diag.uds import Refusal
from limphome.hil.ecu.device import SimulatedEcu
from limphome.hil.ecu.server import EcuServer, OwnPlant, dm1_sender
from limphome.sim.model import Model
from tests.hil.support import PATIENCE_S, Process, Wire, needs_pty, quiet, virtual_address, wait_until
from tests.hil.tank import ecu_thread, write_tank

GROUNDED = OwnPlant("steady", 1, [Fault("short_to_ground", "level", onset_us=100_000, duration_us=100_000)])
SAMPLE = Path(__file__).parents[1] / "formats" / "v1" / "fault_memory_with_names.bin"


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    return write_tank(tmp_path_factory.mktemp("tank"), bench="spns = { level_range = 96 }")


@pytest.fixture(scope="module")
def model(campaign):
    return Model(load_campaign(campaign))


@needs_pty
def test_a_plain_udsoncan_client_reads_an_injected_faults_dtc_with_its_snapshot_and_clears_it(campaign):
    fault = "short_to_ground level onset=100ms duration=100ms"
    config = udsoncan.configs.default_client_config | {
        "data_identifiers": {"default": ">f"},
        "extended_data_size": 1,
        "p2_timeout": PATIENCE_S,
        "request_timeout": PATIENCE_S,
    }
    with (
        Wire() as wire,
        can.Bus(wire.ports[1], "slcan", sleep_after_open=0) as bus,
        can.Notifier(bus, [], timeout=0.1) as notifier,
        Process("ecu", campaign, "-i", "slcan", "-c", wire.ports[0], "--fault", fault, "--json") as ecu,
    ):
        ecu.expect("ready")
        waits = {"rx_flowcontrol_timeout": 60_000, "rx_consecutive_frame_timeout": 60_000}
        stack = isotp.NotifierBasedCanStack(bus, notifier, address=isotp.Address(txid=0x7E0, rxid=0x7E8), params=waits)
        with Client(PythonIsoTpConnection(stack), config=config) as client:

            def confirmed():
                return client.get_dtc_by_status_mask(0x08).service_data.dtcs

            (dtc,) = wait_until(lambda: [each for each in confirmed() if not each.status.test_failed])
            assert dtc.id == 0x046200
            response = client.get_dtc_snapshot_by_dtc_number(dtc.id, 1)
            assert len(response.original_payload) > 7  # more than one frame
            time_s, level, flow = (each.data[0] for each in response.service_data.dtcs[0].snapshots)
            assert (time_s, level, flow) == (pytest.approx(0.16), 0, pytest.approx(20, abs=1))
            records = client.get_dtc_extended_data_by_dtc_number(dtc.id, 1).service_data.dtcs[0].extended_data
            assert [record.raw_data for record in records] == [b"\x01"]
            assert len(client.get_supported_dtc().service_data.dtcs) == 8
            with pytest.raises(NegativeResponseException, match="RequestOutOfRange"):
                client.clear_dtc(0x123456)
            client.clear_dtc()
            assert client.get_number_of_dtc_by_status_mask(0x2F).service_data.dtc_count == 0
        assert ecu.stop() == 0
    assert json.loads("".join(ecu.stdout)) == {"dtcs": []}
    assert ecu.stderr[1].startswith(f"Transmitting on slcan {wire.ports[0]}")


def test_without_a_plant_it_answers_misses_its_messages_and_sends_nothing_else(campaign):
    address = virtual_address()
    with can.Bus(address.channel, "virtual") as spy, ecu_thread(campaign, address), BusLink(address, "", quiet) as link:
        tester = Tester(link, 0x7E0, 0x7E8, PATIENCE_S)
        assert list(wait_until(lambda: tester.statuses(0x01))) == [0xC10087]
        assert {message.arbitration_id for message in iter(lambda: spy.recv(0), None)} == {0x7E0, 0x7E8}


def test_its_first_period_waits_for_every_sensor(model, monkeypatch):
    """A serial line's frames have estimated times, which may spread the plant's first ones over several periods."""
    monkeypatch.setattr("limphome.hil.ecu.server.now_us", lambda: 0)
    server = EcuServer(model, as_real=True)
    ((level_id, level),) = server.wiring.samples.encode({"level": 50})

    def serve(until_us, *frames):
        batch = ReceivedBatch([(time_us, "", *frame) for time_us, frame in frames], 0, until_us, False)
        server.serve(SimpleNamespace(fd_ids=set(), receive=lambda timeout_s: batch, send=lambda frames: None), quiet)
        return server.device.next_us

    assert serve(45_000, (0, (0x100, bytes(5))), (40_000, (level_id, level))) == 0
    assert serve(50_000) == 20_000


def test_obd_and_dm1_tell_of_the_same_fault(campaign, model):
    address, own = virtual_address(), OwnPlant("steady", 1, [Fault("short_to_ground", "level")])

    def hear(frame_id, wanted):
        message = bus.recv(0.1)
        return message is not None and message.arbitration_id == frame_id and message.data.startswith(wanted)

    with (
        can.Bus(address.channel, "virtual") as bus,
        ecu_thread(campaign, address, own=own, dm1=dm1_sender(model, 0x21)),
    ):
        wait_until(lambda: hear(0x18FECA21, bytes([0x04, 0xFF, 96, 0, 1, 1])))  # amber; SPN 96, too low, once
        bus.send(can.Message(arbitration_id=0x7DF, is_extended_id=False, data=b"\x01\x03" + bytes(6)))
        wait_until(lambda: hear(0x7E8, bytes.fromhex("04 43 01 0462")))


def test_dtc_lists_shows_and_clears_an_ecus(campaign, limphome):
    address = virtual_address()
    ecu = ("-i", "virtual", "-c", address.channel, "--timeout", PATIENCE_S)
    named = (*ecu, "--monitors", campaign.with_name("monitors.toml"))
    with ecu_thread(campaign, address, own=GROUNDED) as server:
        wait_until(lambda: server.device.next_us > 400_000)
        listed = limphome("dtc", "list", *named)
        assert (listed.exit_code, listed.stderr) == (1, f"Transmitting on {address}: diagnostic requests on 0x7E0.\n")
        assert "P0462-00   level_range (low)   0xAE     failed this cycle, pending, confirmed" in listed.stdout
        shown = json.loads(limphome("dtc", "show", "P0462", *named, "--json").stdout)
        assert (shown["reason"], shown["first_failed_s"], shown["snapshot"]["level"]) == ("low", 0.16, 0)
        assert struct.pack(">f", 0.16).hex(" ") in limphome("dtc", "show", "P0462", *ecu).stdout
        assert "has no DTC P1234-00" in limphome("dtc", "show", "P1234", *ecu).stderr
        assert "RequestOutOfRange (0x31)" in limphome("dtc", "clear", "P1234", *ecu).stderr
        assert limphome("dtc", "clear", *ecu).exit_code == 0
        assert limphome("dtc", "list", *ecu).stdout == "No DTC is stored.\n"
        assert len(json.loads(limphome("dtc", "list", "--all", "--json", *ecu).stdout)["dtcs"]) == 8


def test_a_saved_memory_of_version_1_is_read_and_cleared(tmp_path, limphome):
    (path := tmp_path / "faults.bin").write_bytes(SAMPLE.read_bytes())
    shown = limphome("dtc", "show", path, "p0103")
    assert shown.exit_code == 1
    assert [" ".join(line.split()) for line in shown.stdout.splitlines()[4:]] == [
        "Reason high",
        "First failed 0.180 s",
        "Occurrences 1",
        "Good cycles since 0",
        "FLOW.RATE 200 l/s",
    ]
    assert limphome("dtc", "clear", path, "U0100-87").exit_code == 0
    assert limphome("dtc", "list", path).exit_code == 1
    limphome("dtc", "clear", path)
    assert limphome("dtc", "list", path).stdout == "No DTC is stored. Not tested since the last clear: 5.\n"


def test_a_boards_memory_is_read_without_names(limphome):
    dtcs = json.loads(limphome("dtc", "list", SAMPLE.with_name("fault_memory.bin"), "--json").stdout)["dtcs"]
    assert dtcs and all(dtc["monitor"] is None and dtc["status_words"] for dtc in dtcs)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("list", "name either"),
        ("list {sample} -i virtual -c a", "name either"),
        ("list -i virtual", "name both"),
        ("list {tmp}/absent", "no such file"),
        ("list {tmp}", "is a folder"),
        ("clear {campaign}", "no saved fault memory"),
        ("show {sample}", "name the DTC"),
        ("show {sample} banana", "is no DTC"),
        ("show {sample} P0001", "has no DTC P0001-00"),
        ("list -i virtual -c {tmp} --timeout 0.05", "gave no answer on 0x7E8 within 0.05 s"),
        ("list -i virtual -c {tmp} --request-id 7DF", "every ECU"),
        ("list -i virtual -c {tmp} --request-id 7FF", "need another id"),
    ],
)
def test_dtc_with_bad_input(campaign, tmp_path, limphome, arguments, words):
    result = limphome(
        "dtc", *(word.format(sample=SAMPLE, tmp=tmp_path, campaign=campaign) for word in arguments.split())
    )
    assert (result.exit_code, result.stdout) == (2, "")
    assert words in result.stderr


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--fault", "level_grunded"], 'the nearest is "level_grounded"'),
        (["--fault", "loss"], "needs a kind and a target"),
        (["--fault", "offset level"], "needs a size"),
        (["--fault", "offset level size=1 onset=2"], "has no unit"),
        (["--fault", "offset level sise=1"], 'the nearest is "size"'),
        (["--fault", "offset level size=nan"], "size: should be a number"),
        (["--fault", "delay FLOW size=3"], "a time with a unit"),
        (["--fault", "loss FLOW period=1s"], "needs a duration"),
        (["--fault", "'"], "is no fault"),
        (["--scenario", "stedy"], 'the nearest is "steady"'),
        (["--dm1", "255"], "no J1939 source address"),
    ],
)
def test_ecu_refuses_bad_input_before_it_transmits(campaign, limphome, options, words):
    result = limphome("ecu", campaign, "-i", "virtual", "-c", "a", "--duration", 0, *options)
    assert result.exit_code == 2
    assert words in result.stderr and "Transmitting" not in result.stderr


def test_a_fault_from_the_bus_cannot_name_code_to_run(campaign, model):
    campaign.with_name("other.py").write_text("open(__file__ + '.ran', 'w')")
    fault = json.dumps({"kind": "other.py:Effect", "target": "control"}).encode()
    assert b"neither built in nor" in SimulatedEcu(model, BenchWiring(model)).routine(steps.INJECT, fault)
    assert not campaign.with_name("other.py.ran").exists()


numbers = st.none() | st.integers(-5, 10**30) | st.sampled_from([0.5, 1e308, math.nan, math.inf])


@pytest.mark.fuzz
@given(
    fault=st.fixed_dictionaries(
        {
            "kind": st.sampled_from(["hang", "overrun", "reset", "slow_clock", "bit_flip", "stuck", "offset", "x"]),
            "target": st.sampled_from(["ecu", "control", "ecu.opening", "STATE.OPENING", "level", []]),
        },
        optional=dict.fromkeys(["size", "onset_us", "duration_us", "period_us", "seed"], numbers),
    ),
    frames=st.lists(st.tuples(st.sampled_from([0x100, 0x200, 0x600, 0x601, 0x602]), st.binary(max_size=9)), max_size=6),
)
def test_no_fault_and_no_frame_from_the_bus_brings_the_ecu_down(model, fault, frames):
    ecu = SimulatedEcu(model, wiring := BenchWiring(model))
    ecu.routine(steps.BEGIN, b"")
    try:
        ecu.routine(steps.INJECT, json.dumps(fault).encode())
    except Refusal as refusal:
        assert refusal.code == 0x31
    for frame in frames:
        ecu.take(*frame)
    for number in range(3):
        assert ecu.take(wiring.tick_id, steps.Tick(number, 0).pack())[-1][0] == wiring.status_id
