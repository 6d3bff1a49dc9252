"""Benches beyond the contract: campaigns, real time, an ECU that acts as a real one, the hook, and what goes wrong."""

import json
import time

import can
import pytest

from limphome.campaign import load_measurement
from limphome.errors import InputError, SetupError
from limphome.experiment.campaign_file import load_campaign
from limphome.faults import Fault
from limphome.hil import BoardBench, CanBench, LateRun, NotInjectable
from limphome.hil.bench.plant import Heartbeat
from limphome.hil.bench.wiring import BenchWiring
from limphome.sim import ModelError, Simulation
from limphome.sim.model import Model
from tests.hil.support import Process, Wire, needs_pty, quiet, virtual_address, wait_until
from tests.hil.tank import BUS_MONITORS, ECU_MONITORS, OWN_WIRING, PATIENT, ecu_thread, write_tank

GROUNDED = Fault("short_to_ground", "level", onset_us=100_000)
# An ECU with a clock of its own would rightly miss the frames of a plant that a busy computer holds up.
NO_TIMEOUT = BUS_MONITORS.replace('"200 ms"', '"1 h"') + ECU_MONITORS
RELAYS = """
from pathlib import Path

def log(text):
    with open(Path(__file__).with_name("relays.log"), "a") as file:
        print(text, file=file)

class Relays:
    def handles(self, fault):
        return fault.kind == "open_wire"

    def switch(self, fault, on):
        log(f"{fault.target} {'on' if on else 'off'}")

    def close(self):
        log("closed")
"""


def with_relays(tmp_path, more="", text=RELAYS):
    (tmp_path / "relays.py").write_text(text)
    return write_tank(tmp_path, bench=f'{PATIENT}hook = "relays.py:Relays"\n{more}')


def relay_log(tmp_path):
    return (tmp_path / "relays.log").read_text().splitlines() if (tmp_path / "relays.log").exists() else []


def run(target, *faults, until_us=1_500_000):
    target.start("steady", 3)
    for fault in faults:
        target.inject(fault)
    target.advance(until_us)
    return target.observe()


def run_until(bench, condition):
    wait_until(lambda: bench.advance(bench.observe().time_us + 50_000) or condition(bench.observe()))
    return bench.observe()


@pytest.mark.parametrize(
    "fault",
    [
        GROUNDED,
        Fault("offset", "level", 100_000, size=-40),
        Fault("short_to_supply", "valve", 130_000),
        Fault("hang", "control", 200_000),
    ],
    ids=str,
)
def test_in_lock_step_a_run_is_the_simulations(tmp_path, fault):
    campaign, address = write_tank(tmp_path), virtual_address()
    with ecu_thread(campaign, address), CanBench(campaign, address, announce=quiet) as bench:
        seen, simulated = run(bench, fault), run(Simulation.load(campaign), fault)
    assert simulated.reports or simulated.violations
    assert seen == simulated


def test_a_hazard_that_is_under_way_at_the_end_is_not_called_safe(tmp_path):
    campaign, address = write_tank(tmp_path), virtual_address()
    with ecu_thread(campaign, address), CanBench(campaign, address, announce=quiet) as bench:
        seen = run(bench, Fault("short_to_supply", "valve", 130_000), until_us=420_000)
        assert seen.violations == ()
        bench.advance(seen.decided_us)
        assert [violation.goal for violation in bench.observe().violations] == ["no overflow"]


def outcomes(limphome, campaign, folder, *options):
    result = limphome("campaign", campaign, "-o", folder, "--runs", 4, "--jobs", 1, "--json", *options)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout), [each.outcome for each in load_measurement(folder).results]


@needs_pty
@pytest.mark.slow
def test_campaigns_over_slcan_and_on_a_board_give_the_simulations_outcomes(tmp_path, limphome):
    from tests.hil.board.support import unix_board

    campaign = write_tank(tmp_path)
    simulated, expected = outcomes(limphome, campaign, tmp_path / "sim")
    assert len(set(expected)) > 1
    with Wire() as wire, Process("ecu", campaign, "-i", "slcan", "-c", wire.ports[1]) as ecu:
        ecu.expect("ready")
        summary, found = outcomes(limphome, campaign, tmp_path / "can", "-i", "slcan", "-c", wire.ports[0])
    assert (found, summary["bench"]) == (expected, {"repeats": 0, "differ": []})
    page = (tmp_path / "can" / "report.html").read_text(encoding="utf-8")
    assert "cannot switch its reactions off" in page and "lock step" in page

    assert limphome("build", campaign, "-o", tmp_path / "bundle").exit_code == 0
    with unix_board(tmp_path / "bundle") as port:
        assert outcomes(limphome, campaign, tmp_path / "board", "--port", port)[0]["digest"] == simulated["digest"]


def test_in_real_time_the_clock_is_the_walls_and_dtcs_are_polled(tmp_path):
    campaign, address = write_tank(tmp_path), virtual_address()
    with ecu_thread(campaign, address), CanBench(campaign, address, speed=2, announce=quiet) as bench:
        began_s = time.monotonic()
        run(bench, GROUNDED, until_us=1)
        seen = run_until(bench, lambda seen: seen.reports and seen.level == "switch_off")
        assert time.monotonic() - began_s >= (seen.time_us - 5_000) / 2e6
    assert [report.code for report in seen.reports] == ["P0462-00"]
    assert seen.reports[0].time_us >= 160_000


def test_a_late_run_is_invalid_for_good(tmp_path):
    campaign, address = write_tank(tmp_path, bench='late = "50 ms"\ntimeout = "60 s"'), virtual_address()
    with ecu_thread(campaign, address), CanBench(campaign, address, speed=1, announce=quiet) as bench:
        with pytest.raises(LateRun, match=r"ms late at .* allows 50 ms"):
            run(bench, until_us=1)
            time.sleep(0.1)
            bench.advance(100_000)
        with pytest.raises(LateRun):
            bench.observe()


@pytest.mark.parametrize("wiring", ["", OWN_WIRING], ids=["default", "own"])
def test_a_real_ecu_is_reset_cleared_and_read_and_no_routine_is_started_in_it(tmp_path, wiring):
    campaign, address = write_tank(tmp_path, bench=PATIENT + wiring, monitors=NO_TIMEOUT), virtual_address()
    campaign.write_text(campaign.read_text().replace('"1.5 s"', '"1 h"'))
    with (
        can.Bus(address.channel, "virtual") as spy,
        ecu_thread(campaign, address, as_real=True),
        CanBench(campaign, address, announce=quiet) as bench,
    ):
        for fault, code in ((GROUNDED, "P0462-00"), (Fault("short_to_supply", "level"), "P0463-00")):
            run(bench, fault, until_us=1)
            seen = run_until(bench, lambda seen: seen.level == "switch_off" and "level_range" in str(seen.reports))
            assert [report.code for report in seen.reports if report.monitor == "level_range"] == [code]
        with pytest.raises(NotInjectable, match="inside the ECU"):
            bench.inject(Fault("hang", "control", 10**9))
        requests = [message.data for message in iter(lambda: spy.recv(0), None) if message.arbitration_id == 0x7E0]
    assert {data[1] for data in requests if data[0] < 8} == {0x22, 0x11, 0x14, 0x19}


@pytest.mark.parametrize(
    ("looks_ms", "late_ms"),
    [
        ([(5, True), (20, False), (25, True)], 0),
        ([(5, True), (100, False), (105, True), (110, False)], 75),
        ([(5, True), (900, True)], 0),  # the plant's own delay
        ([(90, False), (95, True)], 70),
        ([(900, False)], 0),
    ],
)
def test_the_ecus_lateness_is_its_silence_beyond_a_period(tmp_path, looks_ms, late_ms):
    model = Model(load_campaign(write_tank(tmp_path)))
    heartbeat = Heartbeat(model, wiring := BenchWiring(model))
    for ms, heard in looks_ms:
        heartbeat.note([(wiring.heartbeat_id if heard else 0x200, b"")], ms * 1000, ms * 1000)
    assert heartbeat.worst_us == late_ms * 1000


def test_a_run_in_which_the_ecu_stalls_is_not_scored(tmp_path, monkeypatch):
    bench_table, address = 'late = "300 ms"\npoll = "1 h"\ntimeout = "60 s"', virtual_address()
    campaign = write_tank(tmp_path, bench=bench_table, monitors=NO_TIMEOUT)
    with ecu_thread(campaign, address, as_real=True) as server, CanBench(campaign, address, announce=quiet) as bench:
        run_period = server.device.run_period
        with pytest.raises(LateRun, match="ms late"):  # on a busy computer, the plant may be so first
            run(bench, GROUNDED, until_us=1)
            run_until(bench, lambda seen: seen.level == "switch_off")
            monkeypatch.setattr(server.device, "run_period", lambda: run_period()[:0])
            bench.advance(bench.observe().time_us + 2_000_000)


def test_a_real_ecu_that_does_not_drive_the_plant_gives_no_result(tmp_path):
    campaign, address = write_tank(tmp_path / "plant", bench=PATIENT + OWN_WIRING), virtual_address()
    with (
        ecu_thread(write_tank(tmp_path / "ecu"), address, as_real=True),
        CanBench(campaign, address, announce=quiet) as bench,
        pytest.raises(SetupError, match="has not sent 0x301"),
    ):
        run(bench)


def test_an_ecu_of_another_model_or_none_is_refused(tmp_path):
    address = virtual_address()
    with ecu_thread(write_tank(tmp_path / "a", bench=OWN_WIRING), address), pytest.raises(SetupError, match="another"):
        CanBench(write_tank(tmp_path / "b"), address, announce=quiet)
    with pytest.raises(SetupError, match="gave no answer"):
        CanBench(write_tank(tmp_path / "c", bench='timeout = "20 ms"'), address, announce=quiet)


def test_a_frame_too_many_or_too_few_makes_the_run_invalid(tmp_path):
    campaign, address = write_tank(tmp_path), virtual_address()
    with (
        ecu_thread(campaign, address),
        CanBench(campaign, address, announce=quiet) as bench,
        can.Bus(address.channel, "virtual") as stranger,
    ):
        run(bench, until_us=100_000)
        stranger.send(can.Message(arbitration_id=0x100, is_extended_id=False, data=bytes(5)))
        with pytest.raises(LateRun, match="frames were lost"):
            bench.advance(200_000)
        assert run(bench, until_us=300_000).reports == ()


def test_a_crash_in_the_ecus_application_costs_one_run(tmp_path):
    campaign, address = write_tank(tmp_path), virtual_address()
    with ecu_thread(campaign, address), CanBench(campaign, address, announce=quiet) as bench:
        with pytest.raises(ModelError, match=r"model\.py, line \d+: ZeroDivisionError"):
            run(bench, Fault("stuck", "ecu.divisor", 100_000, size=0))
        assert run(bench, until_us=300_000).reports == ()


def test_the_hook_makes_its_faults_and_each_is_switched_off_again(tmp_path):
    campaign, address = with_relays(tmp_path), virtual_address()
    with ecu_thread(campaign, address) as server:
        with pytest.raises(KeyboardInterrupt), CanBench(campaign, address, announce=quiet) as bench:
            passing, lasting = Fault("open_wire", "level", 40_000, duration_us=100_000), Fault("open_wire", "valve")
            assert run(bench, passing, lasting, until_us=300_000).reports == ()  # the model did not make them too
            raise KeyboardInterrupt
        wait_until(lambda: not server.device.stepped)
    assert relay_log(tmp_path) == ["valve on", "level on", "level off", "valve off", "closed"]


@needs_pty
def test_a_campaign_that_is_terminated_switches_its_relays_off(tmp_path):
    text = RELAYS.replace('fault.kind == "open_wire"', "True").replace("'off'}\")", "'off'}\"); on and sleep(100)")
    campaign = with_relays(tmp_path, text="from time import sleep\n" + text)
    with Wire() as wire, ecu_thread(campaign, wire.address(1)):
        options = ("-o", tmp_path / "out", "--runs", 1, "--jobs", 1, "-i", "slcan", "-c", wire.ports[0])
        with Process("campaign", campaign, *options) as process:
            wait_until(lambda: relay_log(tmp_path))
            assert process.stop() == 130
    assert [line.split()[-1] for line in relay_log(tmp_path)] == ["on", "off", "closed"]


def test_a_hook_may_switch_the_power_and_its_errors_name_their_line(tmp_path):
    campaign = with_relays(
        tmp_path, text="class Relays:\n    def power_cycle(self):\n        raise OSError('no relay')\n"
    )
    for make in (lambda: CanBench(campaign, virtual_address(), announce=quiet), lambda: BoardBench(campaign, "x")):
        with pytest.raises(SetupError, match=r"the hook failed: .*relays\.py: line 3: OSError: no relay"):
            make()


@pytest.mark.parametrize(
    ("bench", "words"),
    [
        (OWN_WIRING.replace(', valve = "ECU_PINS.VALVE"', ""), r'line \d+, bench, signals: "valve" needs a MESSAGE'),
        (OWN_WIRING.replace('"ANALOG_OUT.LEVEL"', "false"), '"level" needs a MESSAGE'),
        (OWN_WIRING.replace("valve =", "valv ="), 'the nearest is "valve"'),
        (OWN_WIRING.replace("PINS.VALVE", "PINS.VALV"), 'the nearest is "VALVE"'),
        (OWN_WIRING.replace("PINS.MODE", "PINS.VALVE"), "used twice"),
        (OWN_WIRING.replace("ANALOG_OUT.LEVEL", "FLOW.RATE"), "cannot share the id 0x100"),
        (OWN_WIRING.replace('dbc = "tank.dbc"', ""), '"dbc" is missing'),
        ("request_id = 0x100", "cannot share the id 0x100"),
        ("request_id = 0x7DF", "every ECU"),
        ('hook = "absent.py:Relays"', "no Python file"),
    ],
)
def test_a_wrong_bench_table(tmp_path, bench, words):
    with pytest.raises(InputError, match=words):
        CanBench(write_tank(tmp_path, bench=bench), virtual_address(), announce=quiet)


def test_the_plant_command_is_driven_by_the_ecu(tmp_path, limphome):
    campaign, address = write_tank(tmp_path, monitors=NO_TIMEOUT), virtual_address()
    plant = ("bench", "plant", campaign, "-i", "virtual", "-c", address.channel)
    alone = limphome(*plant, "--duration", 0.05)
    assert (alone.exit_code, alone.stdout) == (2, "")
    assert "nothing drove the plant" in alone.stderr

    too_late = limphome(*plant, "--duration", 0.3, "--fault", "loss FLOW onset=1s")
    assert (too_late.exit_code, "before this fault begins" in too_late.stderr) == (2, True)

    def driven():
        result = limphome(*plant, "--fault", "short_to_supply valve onset=0s", "--duration", 0.3, "--json")
        return result.exit_code == 1 and json.loads(result.stdout)

    with ecu_thread(campaign, address):
        result = wait_until(driven)
    assert (result["valid"], result["violations"][0]["goal"]) == (True, "no overflow")


@needs_pty
def test_a_plant_that_is_stopped_early_gives_no_verdict(tmp_path):
    campaign = write_tank(tmp_path, monitors=NO_TIMEOUT)
    with Wire() as wire, ecu_thread(campaign, wire.address(1)):
        options = ("-i", "slcan", "-c", wire.ports[0], "--duration", 3600)
        with Process("bench", "plant", campaign, *options) as plant:
            plant.expect("Running")
            wait_until(lambda: wire.written[1].count(b"t") > 30)
            assert plant.stop() != 0
    assert "No goal was violated" not in "".join(plant.stdout)
