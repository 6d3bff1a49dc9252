import os
import subprocess
import sys

import pytest

from limphome.errors import InputError, SetupError
from limphome.hil import LateRun
from limphome.sim import Simulation
from limphome.testing import Rig
from tests.hil.support import Wire, needs_pty
from tests.hil.tank import ecu_thread, write_tank

USERS_TESTS = """
def test_passes(limphome_rig):
    limphome_rig.assert_no_dtc(during="200 ms")
    limphome_rig.inject("short_to_ground", "level")
    limphome_rig.assert_dtc("P0462", within="200 ms")
    limphome_rig.assert_level("switch_off", within="200 ms")

def test_fails(limphome_rig):
    limphome_rig.inject("flow_lost", onset="100 ms")
    limphome_rig.assert_no_dtc(during="400 ms")
"""


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    path = write_tank(tmp_path_factory.mktemp("tank"))
    path.with_name("test_tank.py").write_text(USERS_TESTS)
    return path


@pytest.fixture(scope="module")
def simulation(campaign):
    return Simulation.load(campaign)


@pytest.fixture
def rig(simulation):
    return Rig(simulation, simulation.model)


def run_pytest(campaign, *options):
    command = [sys.executable, "-m", "pytest", "-p", "limphome.testing.plugin", "-p", "no:cacheprovider", *options]
    environment = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    return subprocess.run(command, cwd=campaign.parent, env=environment, capture_output=True, text=True).stdout


def test_by_default_the_simulation_is_tested_and_a_failure_shows_the_timeline(campaign):
    output = run_pytest(campaign)
    assert "1 failed, 1 passed" in output and "Transmitting" not in output
    assert "0.100 s  fault: loss on FLOW" in output and "s  DTC U0100-87 of flow_message" in output


@needs_pty
def test_options_take_the_same_tests_to_an_ecu(campaign):
    with Wire() as wire, ecu_thread(campaign, wire.address(1)):
        output = run_pytest(campaign, "--limphome-interface=slcan", f"--limphome-channel={wire.ports[0]}")
    assert "1 failed, 1 passed" in output and "DTC U0100-87 of flow_message" in output
    assert output.index(f"Transmitting on slcan {wire.ports[0]}") < output.index("FAILURES")


def test_a_missing_adapter_is_an_error_of_every_test(campaign):
    output = run_pytest(campaign, "--limphome-interface=slcan", f"--limphome-channel={campaign.parent / 'absent'}")
    assert "2 errors" in output and "cannot be opened" in output and "Traceback" not in output


def test_loading_the_plugin_imports_nothing_heavy():
    code = (
        "import sys, limphome.testing.plugin; print(*{'can', 'numpy', 'pydantic', 'simpy', 'click'} & {*sys.modules})"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"


@pytest.mark.parametrize("name", ["P0462", "p0462-00", "level_range"])
def test_a_dtc_is_timed_from_the_onset_to_the_microsecond(rig, name):
    rig.inject("level_grounded", onset="200 ms")
    with pytest.raises(AssertionError, match=r"did not come within 59999 us(.|\n)*deadline"):
        rig.assert_dtc(name, within="59999 us")
    assert rig.assert_dtc(name, within="60 ms").time_us == 260_000
    with pytest.raises(AssertionError, match="did not come"):
        rig.assert_dtc(name, within="50 ms")


def test_another_dtc_of_the_monitor_does_not_count(rig):
    rig.inject("corruption", "FLOW")
    rig.assert_dtc("U0100", within="100 ms")
    with pytest.raises(AssertionError, match="U0100-87 did not come"):
        rig.assert_dtc("U0100-87", within="100 ms")


def test_a_dtc_from_before_the_fault_proves_nothing(tmp_path):
    campaign = write_tank(tmp_path)
    monitors = campaign.with_name("monitors.toml")
    monitors.write_text(monitors.read_text().replace("max = 100", "max = 1"))
    rig = Rig(simulation := Simulation.load(campaign), simulation.model)
    rig.inject("offset", "FLOW.RATE", size=500, onset="500 ms")
    with pytest.raises(AssertionError, match="came before any fault"):
        rig.assert_dtc("P0103", within="1 s")


def test_goals_and_levels(rig):
    rig.assert_safe(during="100 ms")
    rig.inject("short_to_supply", "valve")
    with pytest.raises(AssertionError, match='the level was not "switch_off" within 100 ms'):
        rig.assert_level("switch_off", within="100 ms")
    with pytest.raises(AssertionError, match='"no overflow" was violated'):
        rig.assert_safe(during="1 s")


def test_settings_replace_those_of_a_named_fault(rig):
    assert -44 <= rig.inject("level_offset").size <= -10
    fault = rig.inject("level_offset", size=3, duration="20 ms")
    assert (fault.size, fault.duration_us, fault.mode) == (3, 20_000, "level_offset")


def test_checks_that_could_not_fail_are_refused(rig):
    with pytest.raises(InputError, match="nothing was checked"):
        rig.assert_no_dtc()
    with pytest.raises(InputError, match='the nearest is "level_range"'):
        rig.assert_dtc("level_rang", within="1 s")
    with pytest.raises(InputError, match="has no unit"):
        rig.run(200)


class SometimesLate(Simulation):
    late_runs = 0

    def advance(self, until_us):
        if until_us > 100_000 and self.late_runs:
            self.late_runs -= 1
            raise LateRun("5 ms late")
        super().advance(until_us)


def test_a_late_run_is_done_again_from_its_start_but_not_for_ever(simulation):
    rig = Rig(target := SometimesLate(simulation.model), simulation.model)
    rig.run("100 ms")
    rig.inject("level_grounded")
    target.late_runs = 2
    assert rig.assert_dtc("P0462", within="60 ms").time_us == 160_000
    target.late_runs = 3
    with pytest.raises(SetupError, match="3 runs in a row: 5 ms late"):
        rig.run("1 s")
