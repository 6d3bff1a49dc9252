import numpy as np
import pytest
from scipy import stats

from limphome.experiment.target import Violation
from limphome.sim import ModelError, Simulation
from tests.sim.support import MS, RANGE, fault, rig, seen, write_rig


def series(simulation, name):
    return np.array(simulation.trace().series[name])


def test_noise_is_normal_white_and_differs_between_sensors_and_seeds(tmp_path):
    twin = {'Sensor("clock"': 'Sensor("twin", "height", noise=2), Sensor("clock"'}
    simulation = rig(tmp_path, until_ms=20_000, record=True, change=twin)
    noise = series(simulation, "noisy")
    others = [series(simulation, "twin"), np.roll(noise, 1), np.roll(noise, 2)]
    simulation.start("run", 2)
    simulation.advance(20_000 * MS)
    assert stats.kstest(noise, stats.norm(5, 2).cdf).pvalue > 0.01
    for other in (*others, series(simulation, "noisy")):
        assert abs(np.corrcoef(noise, other)[0, 1]) < 4 / len(noise) ** 0.5


def test_noise_does_not_depend_on_faults_or_reactions(tmp_path):
    def noise(*faults, reactions=True):
        return series(rig(tmp_path, *faults, monitors=RANGE, reactions=reactions, until_ms=500, record=True), "noisy")

    plain, faults = noise(), [fault("short_to_supply", "a"), fault("noise", "b", size=1)]
    assert (noise(*faults) == plain).all()
    assert (noise(*faults, reactions=False) == plain).all()
    assert (noise(fault("hang", "ecu", for_ms=100))[20:] == plain[20:]).all()


@pytest.mark.parametrize(("true", "read"), [(3.24, 3), (3.26, 3.5), (-1, 0), (1e308, 10)])
def test_a_sensor_rounds_to_its_steps_and_stays_within_its_ends(tmp_path, true, read):
    assert seen(rig(tmp_path, campaign=f"initial = {{ height = {true} }}"), 0)["a"] == read


def test_a_sensor_reads_the_plant_as_it_is_at_that_instant(tmp_path):
    assert seen(rig(tmp_path), 70)["clock"] == 70


def test_numbers_ramp_and_switches_jump(tmp_path):
    inputs = 'inputs = { height = { "10 ms" = 0, "20 ms" = 4 }, lit = { "0 s" = false, "20 ms" = true } }'
    simulation, states = rig(tmp_path, campaign=inputs), []
    for time_ms in (5, 15, 20, 900):
        simulation.advance(time_ms * MS + 1)
        states.append((simulation.plant.height, simulation.plant.lit))
    assert states == [(0, False), (2, False), (4, True), (4, True)]


@pytest.mark.parametrize(("lasts_ms", "violations"), [(20, ()), (21, (Violation("stay low", 120 * MS),))])
def test_a_goal_is_violated_only_by_a_hazard_longer_than_is_tolerated(tmp_path, lasts_ms, violations):
    high = fault("stuck", "plant.height", for_ms=lasts_ms, every_ms=lasts_ms + 1, size=9)
    simulation = rig(tmp_path, high, until_ms=500, record=True)
    assert simulation.observe().violations == violations
    assert simulation.trace().hazards["stay low"][0] == (100 * MS, (100 + lasts_ms) * MS)


def test_a_goal_is_judged_from_the_plant_and_not_from_a_sensor(tmp_path):
    assert not rig(tmp_path, fault("short_to_supply", ("a", "b")), until_ms=500).observe().violations


def test_a_parameter_of_the_plant_gets_its_true_value_back(tmp_path):
    simulation = rig(tmp_path, fault("offset", "plant.pace", for_ms=50, size=2))
    assert seen(simulation, 300)["clock"] == 300 + 2 * 50
    assert simulation.plant.pace == 1


@pytest.mark.parametrize(
    ("kind", "size", "out"), [("stuck", 7, 7), ("open_wire", None, -1), ("short_to_ground", None, -9), ("gain", 50, 9)]
)
def test_a_faulty_actuator_between_two_commands(tmp_path, kind, size, out):
    simulation = rig(tmp_path, fault(kind, "out", at_ms=103, for_ms=4, size=size), until_ms=105)
    assert simulation.plant.out == out
    simulation.advance(109 * MS)
    assert simulation.plant.out == 2


def test_a_stuck_actuator_defeats_the_shut_off(tmp_path):
    faults = fault("stuck", "out", at_ms=50), fault("short_to_supply", "a")
    simulation = rig(tmp_path, *faults, monitors=RANGE, until_ms=200)
    assert (simulation.observe().level, simulation.plant.out) == ("switch_off", 2)


STEP = "self.time_ms += self.pace"


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({STEP: "self.time_ms += 1; 1 / (50 - self.time_ms)"}, r"model.py, line 13: ZeroDivisionError"),
        ({STEP: "raise SystemExit(3)"}, "SystemExit"),
        ({STEP: "self.height = float('nan')"}, "NaN"),
        ({STEP: "self.unseen = float('nan')"}, '"unseen" is NaN'),
        ({STEP: "self.parts = {'a': [1, float('nan')]}"}, '"parts" is NaN'),
        ({STEP: "import numpy; self.state = numpy.array([1, numpy.nan])"}, '"state" is NaN'),
        ({"self.gain = 2.0": "self.gain = float('nan')"}, 'command for "out" is NaN'),
        ({"self.runs += 1": "self.runs = float('nan')"}, "cannot be sent"),
        ({'ecu.write("out"': 'ecu.write("oot"'}, 'line 29: unknown actuator "oot"; the nearest is "out"'),
        ({"ecu.read(name)": 'ecu.read("SLOW.TIME")'}, "among the reads"),
    ],
)
def test_nan_or_an_exception_ends_the_run_for_good(tmp_path, change, words):
    simulation = Simulation.load(write_rig(tmp_path, change=change))
    simulation.start("run", 1)
    for _ in range(2):
        with pytest.raises(ModelError, match=words):
            simulation.advance(200 * MS)
