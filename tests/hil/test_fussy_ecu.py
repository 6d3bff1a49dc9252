"""ECUs that answer "response pending", need a session or lack a service: on a bench, in the rig and with `dtc`."""

import json
import time
from contextlib import contextmanager

import can
import pytest

from limphome.errors import InputError, SetupError
from limphome.experiment.campaign_file import load_campaign
from limphome.faults import Fault
from limphome.hil import CanBench, LateRun
from limphome.hil.bench import dtcs
from limphome.hil.bench.plant import WiredPlant
from limphome.hil.bench.wiring import BenchWiring
from limphome.hil.bus.link import BusLink
from limphome.hil.diag import tester
from limphome.sim.model import Model
from limphome.testing import Rig
from tests.hil.fussy_ecu import MONITORS, fussy_ecu
from tests.hil.support import quiet, virtual_address, wait_until
from tests.hil.tank import PATIENT, ecu_thread, write_tank

SESSION, RESET, CLEAR, READ, TESTER_PRESENT = 0x10, 0x11, 0x14, 0x19, 0x3E


@contextmanager
def bench_with(tmp_path, table="", **habits):
    campaign, address = write_tank(tmp_path, bench=PATIENT + table, monitors=MONITORS), virtual_address()
    campaign.write_text(campaign.read_text().replace('"1.5 s"', '"1 h"'))
    with fussy_ecu(tmp_path / "ecu", address, **habits) as ecu, CanBench(campaign, address, announce=quiet) as bench:
        bench.start("steady", 1)
        yield bench, ecu


def run_until(bench, condition):
    wait_until(lambda: bench.advance(bench.observe().time_us + 50_000) or condition())


def level_codes(bench):
    return [report.code for report in bench.observe().reports if report.monitor == "level_range"]


@pytest.mark.parametrize("says_pending", [True, False])
def test_a_slow_clear_is_sent_once_and_the_fault_waits_for_its_end(tmp_path, says_pending):
    with bench_with(tmp_path, takes_s={CLEAR: 0.85}, says_pending=says_pending) as (bench, ecu):
        erased, clear = [], ecu.device.clear
        ecu.device.clear = lambda event: erased.append(ecu.device.memory.entry(low)) or clear(event)
        low = ecu.device.memory.codes.index(0x046200)
        bench.inject(Fault("short_to_ground", "level", onset_us=0))
        run_until(bench, lambda: level_codes(bench))
        assert (level_codes(bench), ecu.count(CLEAR), erased) == (["P0462-00"], 1, [None])


def test_after_a_lead_in_the_inputs_faults_and_violations_keep_the_scenarios_times(tmp_path):
    campaign = write_tank(tmp_path)
    inputs = 'inputs = { outflow = { "0.1 s" = 0, "0.3 s" = 10 } }, onset'
    campaign.write_text(campaign.read_text().replace("onset", inputs))
    model, seen = Model(load_campaign(campaign)), {}
    for lead_in_us in (0, 860_000):
        plant = WiredPlant(model, BenchWiring(model), "steady", 1)
        plant.begin_lead_in()
        plant.inject(Fault("short_to_supply", "valve", 200_000))
        plant.lead_in_us = lead_in_us
        plant.advance(0)
        plant.end_lead_in()
        states = [plant.advance(ms * 1000) or (plant.quantities(), plant.decided_us) for ms in range(50, 900, 50)]
        seen[lead_in_us] = states, plant.violations
    assert seen[0] == seen[860_000]
    assert 500_000 < seen[0][1][0].time_us < 550_000  # 20 % at 90 to 100 % a second, and the FTTI


def test_a_clear_during_the_run_makes_it_invalid(tmp_path):
    with bench_with(tmp_path) as (bench, _), can.Bus(bench._port.link.address.channel, "virtual") as other:
        bench.advance(1)
        other.send(can.Message(arbitration_id=0x7E0, is_extended_id=False, data=bytes.fromhex("0414ffffff")))
        with pytest.raises(LateRun, match="cleared its DTCs during the run"):
            run_until(bench, lambda: False)


def test_a_read_that_is_pending_is_not_sent_again_nor_is_the_next_runs_reset(tmp_path):
    with bench_with(tmp_path, 'poll = "10 ms"', takes_s={READ: 0.3}) as (bench, ecu):
        sent, begin = [], bench._port.tester.begin
        bench._port.tester.begin = lambda *request: sent.append(bench._port.tester.pending) or begin(*request)
        run_until(bench, lambda: ecu.count(READ) > 1 and bench._port.tester.pending)
        bench.start("steady", 2)
        bench.advance(1)
    assert ecu.count(RESET) == 2 and not any(sent)


def test_no_dtc_is_not_asserted_before_a_slow_read_has_covered_the_time(tmp_path):
    with bench_with(tmp_path, takes_s={READ: 0.5}) as (bench, _):
        rig = Rig(bench, bench.model)
        rig.inject("short_to_ground", "level")
        while rig.run("20 ms").level != "switch_off":
            pass
        with pytest.raises(AssertionError, match="P0462"):
            rig.assert_no_dtc(during="10 ms")


def test_a_session_is_entered_for_the_reset_and_again_after_it_and_is_kept_alive(tmp_path, monkeypatch):
    monkeypatch.setattr(dtcs, "_KEEP_ALIVE_US", 100_000)
    needs = dict.fromkeys((RESET, CLEAR, READ), 3)
    with bench_with(tmp_path, "session = 3", needs_session=needs) as (bench, ecu):
        run_until(bench, lambda: ecu.count(TESTER_PRESENT) > 1)
        assert [request[0] for request in ecu.requests if request[0] != 0x22][:5] == [
            *(SESSION, RESET),
            *(SESSION, CLEAR, READ),
        ]
        ecu.session = 1  # as after a restart by its own watchdog
        bench.inject(Fault("short_to_ground", "level", bench.observe().time_us))
        run_until(bench, lambda: level_codes(bench))


@pytest.mark.parametrize(
    ("table", "habits", "words"),
    [
        ("", {"needs_session": {CLEAR: 3}}, ["service 0x14", "0x7F", "session = 3 in [bench]"]),
        ("", {"needs_session": {READ: 3}}, ["service 0x19", "0x7F", "session = 3 in [bench]"]),
        ("", {"needs_session": {RESET: 3}}, ["service 0x11", "0x7F", "session = 3 in [bench]"]),
        ("", {"refuses": {RESET: 0x11}}, ["service 0x11", "ServiceNotSupported (0x11)", "reset = false in [bench]"]),
        ("", {"refuses": {CLEAR: 0x33}}, ["service 0x14", "SecurityAccessDenied (0x33)", "cannot unlock"]),
        ("session = 0x60", {}, ["service 0x10", "0x12", "another session than session = 0x60"]),
        ("session = 3", {"needs_session": {CLEAR: 4}}, ["service 0x14", "another session than session = 3"]),
    ],
)
def test_a_refusal_names_the_service_the_response_and_the_key(tmp_path, table, habits, words):
    with bench_with(tmp_path, table, **habits) as (bench, _), pytest.raises(SetupError) as refusal:
        Rig(bench, bench.model).run("100 ms")
    assert [each for each in words if each not in str(refusal.value)] == []
    assert "keep time" not in str(refusal.value)


def test_reads_that_are_refused_in_every_run_are_not_blamed_on_time(tmp_path, monkeypatch):
    with bench_with(tmp_path) as (bench, ecu):
        monkeypatch.setattr(dtcs, "_MISSED_POLLS", -(10**6))  # in place of the wait for `late`
        rig, clear = Rig(bench, bench.model), ecu.device.clear
        ecu.device.clear = lambda event: ecu.refuses.update({READ: [0, *[0x10] * 1000]}) or clear(event)
        problem = dtcs.DtcPoller.problem
        monkeypatch.setattr(dtcs.DtcPoller, "problem", lambda self, now_us: self._problem and problem(self, now_us))
        with pytest.raises(SetupError, match=r"could not read the ECU's DTCs in 3 runs.*service 0x19.*0x10"):
            while True:
                rig.run("100 ms")


def test_an_ecu_without_a_reset_is_used_while_no_reaction_is_left(tmp_path):
    with bench_with(tmp_path, "reset = false", refuses={RESET: 0x11}) as (bench, ecu):
        bench.inject(Fault("short_to_ground", "level"))
        run_until(bench, lambda: level_codes(bench) and bench.observe().level == "switch_off")
        assert "not restarted" in bench.assumptions[0]
        bench.start("steady", 2)
        bench._run._table = bench._table.model_copy(update={"timeout_us": 500_000})
        with pytest.raises(SetupError, match=r'stays at the level "switch_off".*power_cycle|has not sent'):
            bench.advance(1)  # the reaction is latched
    assert (ecu.count(RESET), ecu.count(CLEAR)) == (0, 1)


def test_the_simulated_ecu_has_the_session_of_its_campaign_file(tmp_path):
    campaign, address = write_tank(tmp_path, bench=PATIENT + "session = 0x60"), virtual_address()
    with ecu_thread(campaign, address, as_real=True), CanBench(campaign, address, announce=quiet) as bench:
        bench.start("steady", 1)
        bench.advance(1)
        assert bench.observe().time_us == 1


@pytest.mark.parametrize("table", ["session = 0", "session = 128", 'session = "extended"', 'reset = "no"'])
def test_a_wrong_key(tmp_path, table):
    with pytest.raises(InputError, match=f"bench, {table.split()[0]}"):
        load_campaign(write_tank(tmp_path, bench=table))


@contextmanager
def asking(tmp_path, timeout_s, session=None, **habits):
    address = virtual_address()
    with fussy_ecu(tmp_path, address, **habits) as ecu, BusLink(address, "requests", quiet) as link:
        yield tester.Tester(link, 0x7E0, 0x7E8, timeout_s, session=session), ecu


def begin_clear(asker):
    """Until the ECU has said "response pending". From then on the test gives the times."""
    asker.begin(tester.Request.clear())
    wait_until(lambda: asker._pump(0) or asker.poll(0) or asker.pending)
    return time.monotonic()


@pytest.mark.parametrize(("session", "p2_star_s"), [(None, 5), (3, 20)])
def test_response_pending_is_waited_for_up_to_the_ecus_p2_star(tmp_path, session, p2_star_s):
    with asking(tmp_path, 60, session, takes_s={CLEAR: 1e6}, p2_star_s=20) as (asker, ecu):
        asker.enter_session()
        asker._timeout_s, before_s = 0.05, time.monotonic()
        after_s = begin_clear(asker)
        assert asker.poll(before_s + p2_star_s) is None
        with pytest.raises(SetupError, match=r'"response pending" \(0x78\) when asked to clear DTCs, and then nothing'):
            asker.poll(after_s + 1.2 * p2_star_s)
    assert ecu.count(CLEAR) == 1


def test_a_busy_ecu_is_asked_again(tmp_path, monkeypatch):
    monkeypatch.setattr(tester, "_REPEAT_FOR_S", 60)
    with asking(tmp_path, 60, refuses={CLEAR: [0x21, 0x22]}) as (asker, ecu):
        asker.clear()
    assert ecu.count(CLEAR) == 3


def test_dtc_enters_the_session_that_its_refusal_names(tmp_path, limphome):
    address = virtual_address()
    where = ("-i", "virtual", "-c", address.channel, "--timeout", 60)
    habits = {"needs_session": {CLEAR: 3, READ: 3}, "takes_s": {SESSION: 0.1, CLEAR: 0.1, READ: 0.1}}
    with fussy_ecu(tmp_path, address, **habits) as ecu:
        refused = limphome("dtc", "clear", *where)
        assert refused.exit_code == 2
        assert all(each in refused.stderr for each in ("service 0x14", "0x7F", "--session 3"))
        assert limphome("dtc", "clear", *where, "--session", 3).exit_code == 0
        assert "dtcs" in json.loads(limphome("dtc", "list", *where, "--session", "0x03", "--json").stdout)
    assert [request[0] for request in ecu.requests] == [CLEAR, SESSION, CLEAR, SESSION, READ]
    assert "no UDS session" in limphome("dtc", "list", *where, "--session", "extended").stderr
