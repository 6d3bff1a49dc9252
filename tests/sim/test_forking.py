from random import Random

import pytest

from limphome.errors import LimphomeError, SetupError
from limphome.experiment.target import Forking
from limphome.sim import Simulation
from limphome.sim.split import EcuSide, PlantSide
from tests.sim.support import EXAMPLES, MS, RANGE, fault, rig, write_rig

THROTTLE = Simulation.load(EXAMPLES / "throttle" / "campaign.toml")
MODEL = THROTTLE.model
# One mode for each kind of fault on each kind of target.
MODES = {(m.kind, MODEL.resolve(m.extremes()[0])[0][0].part): m for m in reversed(MODEL.campaign.table.modes)}
END_US = 1500 * MS


def outcome(simulation):
    simulation.advance(END_US)
    return simulation.observe(), vars(simulation.plant)


def fresh(scenario, reactions=True, **keys):
    simulation = Simulation(MODEL, **keys)
    simulation.start(scenario, 7, reactions)
    return simulation


@pytest.fixture(scope="module")
def trunk():
    simulation = fresh("cruise")
    for time_us in (1, 333, 700_001, 900 * MS):
        simulation.advance(time_us)
    return simulation


@pytest.mark.parametrize("mode", MODES.values(), ids=lambda mode: mode.name)
def test_a_fork_at_the_onset_equals_a_whole_run_to_the_last_bit(trunk, mode):
    rng = Random(mode.name)
    drawn = mode.draw(rng, 900 * MS + rng.choice([0, rng.randrange(20 * MS)]))
    whole_on, whole_off = fresh("cruise", record=True), fresh("cruise", reactions=False)
    on, off = trunk.fork(), trunk.fork_without_reactions()
    for simulation in (whole_on, whole_off, on, off):
        simulation.inject(drawn)
    on.advance(1_111_111)
    on = on.fork()
    assert outcome(on) == outcome(whole_on)
    assert outcome(off)[1] == outcome(whole_off)[1]
    assert off.observe().violations == whole_off.observe().violations
    if on.diverged_us is None:
        assert vars(on.plant) == vars(off.plant)


def test_a_fork_leaves_the_original_alone(trunk):
    before = dict(vars(trunk.plant)), trunk.observe()
    twin = trunk.fork()
    twin.inject(fault("short_to_supply", "pedal_1", at_ms=900))
    assert outcome(twin)[0].reports
    assert (vars(trunk.plant), trunk.observe()) == before
    assert not outcome(trunk.fork())[0].reports


def test_a_simulation_is_a_forking_target_even_before_it_starts():
    simulation = Simulation(MODEL)
    assert isinstance(simulation, Forking)
    assert simulation.can_fork
    with pytest.raises(LimphomeError, match="not been started"):
        simulation.observe()


def test_a_run_that_has_diverged_has_no_copy_without_reactions(tmp_path):
    with pytest.raises(LimphomeError, match="already changed"):
        rig(tmp_path, fault("short_to_supply", "a"), monitors=RANGE, until_ms=200).fork_without_reactions()


@pytest.mark.parametrize(
    "change",
    [
        {"self.lit = False": "self.numbers = (n for n in range(9))"},
        {"    return System(": "    own = Rig()\n    return System(", "Rig(),": "own,", "rig.height >": "own.height >"},
    ],
    ids=["a generator", "a closure over the plant"],
)
def test_a_model_that_cannot_be_copied_says_so_and_still_runs(tmp_path, change):
    simulation = rig(tmp_path, fault("stuck", "plant.height", size=9), until_ms=200, change=change)
    assert simulation.observe().violations
    assert not simulation.can_fork
    with pytest.raises(SetupError, match="cannot be copied"):
        simulation.fork()


def test_dataclasses_slots_arrays_and_generators_of_random_numbers_are_copied(tmp_path):
    change = {
        "class Rig:": "import dataclasses, numpy, random\n"
        "@dataclasses.dataclass(frozen=True)\nclass Fixed:\n    size: int = 1\n"
        "@dataclasses.dataclass(slots=True)\nclass Slotted:\n    total: float = 0\nclass Rig:",
        "self.lit = False": "self.parts = Fixed(), Slotted(), numpy.zeros(2), random.Random(1)",
        "self.time_ms += self.pace": "_, s, array, rng = self.parts; s.total += rng.random(); array += s.total",
    }
    original = rig(tmp_path, until_ms=50, change=change)
    twin = original.fork()
    for simulation in (twin, original):
        simulation.advance(100 * MS)
    assert twin.plant.parts[2] is not original.plant.parts[2]
    assert twin.plant.parts[2][0] == original.plant.parts[2][0] > 0


def test_an_engine_from_elsewhere_is_used_and_rules_out_forks(tmp_path):
    model, engines = Simulation.load(write_rig(tmp_path, RANGE)).model, []
    simulation = Simulation(model, engine=lambda: engines.append(model.plan.engine()) or engines[-1])
    simulation.start("run", 1)
    simulation.inject(fault("short_to_supply", "a"))
    simulation.advance(200 * MS)
    assert engines[0].level == 3
    assert not simulation.can_fork


@pytest.mark.parametrize("name", ["pedal_1_to_supply", "air_leak", "control_hangs", "frames_repeat"])
def test_the_two_halves_in_lock_step_act_as_the_whole(name):
    drawn = MODEL.campaign.mode(name).draw(Random(0), 700 * MS)
    whole, plant, ecu = fresh("cruise"), PlantSide(MODEL, "cruise", 7), EcuSide(MODEL)
    whole.inject(drawn)
    (ecu if MODEL.is_inside_ecu(drawn) else plant).inject(drawn)
    for time_us in range(0, END_US, MODEL.ecu.period_us):
        plant.advance(time_us)
        for frame in plant.take_frames():
            ecu.advance(frame[0])
            ecu.receive(frame)
        ecu.advance(time_us)
        ecu.samples.update(plant.sample())
        ecu.advance(time_us + 1)
        for actuator, value in ecu.commands.items():
            plant.command(actuator, value)
        for frame in ecu.take_frames():
            plant.receive(frame)
    plant.advance(END_US)
    expected, state = outcome(whole)
    assert expected.reports or expected.violations
    assert (vars(plant.world.plant), tuple(plant.world.violations)) == (state, expected.violations)
    assert [report.code for report in ecu.observe().reports] == [report.code for report in expected.reports]


def test_the_ecu_runs_with_no_plant_at_all():
    ecu = EcuSide(MODEL)
    ecu.advance(3000 * MS)
    assert ecu.commands["stage"] == 0
    assert "front_wheels_message" in [report.monitor for report in ecu.observe().reports]
    assert len(ecu.take_frames()) == 30
