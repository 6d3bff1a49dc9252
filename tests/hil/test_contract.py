"""What a campaign relies on, from each of the four targets. The live ones run in processes of their own."""

from contextlib import contextmanager

import pytest

from limphome.dbc import Recording
from limphome.errors import InputError
from limphome.experiment.target import NORMAL, Observation, Target
from limphome.faults import Fault
from limphome.hil import BoardBench, CanBench
from limphome.hil.board import write_bundle
from limphome.replay.injection.assumptions import SCENARIO, DangerLimits
from limphome.replay.injection.target import RecordingTarget
from limphome.replay.injection.traffic import RecordedTraffic
from limphome.sim import Simulation
from limphome.spec import load_plan
from tests.hil.support import Process, Wire, needs_pty, quiet
from tests.hil.tank import flow_frames, write_log, write_tank

LOSS = Fault("loss", "FLOW", onset_us=300_000)
TOO_HIGH = Fault("offset", "FLOW.RATE", onset_us=200_000, size=150)


@contextmanager
def simulation(campaign):
    yield Simulation.load(campaign), "steady"


@contextmanager
def recording(campaign):
    plan = load_plan(campaign.with_name("bus.toml"))
    log = write_log(campaign.with_name("drive.log"), flow_frames(plan, 200))
    yield RecordingTarget(RecordedTraffic(plan, Recording(log)), DangerLimits(tolerated_us=500_000)), SCENARIO


@contextmanager
def live_bus(campaign):
    with Wire() as wire, Process("ecu", campaign, "-i", "slcan", "-c", wire.ports[1]) as ecu:
        ecu.expect("ready")
        with CanBench(campaign, wire.address(0), announce=quiet) as bench:
            yield bench, "steady"


@contextmanager
def serial_board(campaign):
    from tests.hil.board.support import unix_board

    folder = campaign.with_name("bundle")
    write_bundle(load_plan(campaign.with_name("monitors.toml")), folder)
    with unix_board(folder) as port, BoardBench(campaign, port, announce=quiet) as bench:
        yield bench, "steady"


@pytest.fixture(
    scope="module",
    params=[
        simulation,
        recording,
        pytest.param(live_bus, marks=needs_pty),
        pytest.param(serial_board, marks=needs_pty),
    ],
)
def opened(request, tmp_path_factory):
    with request.param(write_tank(tmp_path_factory.mktemp("tank"))) as pair:
        yield pair


@pytest.fixture
def target(opened):
    target, scenario = opened
    target.start(scenario, 1)
    return target


@pytest.fixture
def run(opened):
    target, scenario = opened

    def run(*faults, stops_us=(1_000_000,)):
        target.start(scenario, 1)
        for fault in faults:
            target.inject(fault)
        for stop_us in stops_us:
            target.advance(stop_us)
        return target.observe()

    return run


def test_a_run_starts_with_nothing(target):
    assert isinstance(target, Target)
    assert target.observe() == Observation(0, (), (), NORMAL)


def test_without_a_fault_nothing_is_reported(run):
    assert run() == Observation(1_000_000)


def test_a_lost_message_is_reported_after_its_timeout_and_brings_its_reaction(run):
    seen = run(LOSS)
    ((monitor, code, time_us),) = [(each.monitor, each.code, each.time_us) for each in seen.reports]
    assert (monitor, code, seen.level) == ("flow_message", "U0100-87", "limp_home")
    assert 480_000 <= time_us <= 520_000  # 200 ms after the last frame, to within a period


def test_a_wrong_value_comes_with_a_right_checksum(run):
    assert [report.code for report in run(TOO_HIGH).reports] == ["P0103-00"]


def test_a_broken_frame_is_blamed_on_its_checksum(run):
    assert [report.code for report in run(Fault("corruption", "FLOW", 300_000)).reports] == ["U0100-83"]


def test_reports_come_in_the_order_of_time(run):
    assert [report.monitor for report in run(LOSS, TOO_HIGH).reports] == ["flow_range", "flow_message"]


def test_nothing_happens_before_the_onset(run):
    assert run(LOSS, TOO_HIGH, stops_us=[200_000]) == Observation(200_000)


def test_a_fault_that_has_gone_stays_reported(run):
    seen = run(Fault("offset", "FLOW.RATE", 200_000, size=150, duration_us=100_000))
    assert ([report.monitor for report in seen.reports], seen.level) == (["flow_range"], NORMAL)


def test_a_new_run_forgets_the_faults_and_the_dtcs(run):
    assert run(LOSS).reports
    assert run() == Observation(1_000_000)


def test_a_run_repeats_however_its_time_is_cut_up(run):
    assert run(LOSS, TOO_HIGH) == run(LOSS, TOO_HIGH, stops_us=[1, 7_001, 7_001, 333_333, 500_000, 1_000_000])


def test_a_fault_may_be_armed_until_its_onset(target, run):
    target.advance(LOSS.onset_us)
    target.inject(LOSS)
    target.advance(1_000_000)
    assert target.observe() == run(LOSS)


def test_looking_changes_nothing_and_time_never_goes_back(target):
    target.inject(LOSS)
    target.advance(600_000)
    seen = target.observe()
    target.advance(100_000)
    assert seen == target.observe() == target.observe()


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (Fault("loss", "FLAW", 500_000), 'the nearest is "FLOW"'),
        (Fault("lose", "FLOW", 500_000), 'the nearest is "loss"'),
        (Fault("offset", "FLOW.RATE", 500_000), "needs a size"),
        (Fault("loss", "FLOW", 99_999), "in the past"),
    ],
)
def test_a_wrong_fault_is_refused_and_spoils_nothing(target, fault, words):
    target.advance(100_000)
    with pytest.raises(InputError, match=words):
        target.inject(fault)
    target.advance(800_000)
    assert target.observe() == Observation(800_000)


def test_an_unknown_scenario_is_refused(target):
    with pytest.raises(InputError, match="unknown scenario"):
        target.start("no such", 1)
