import shutil
import tomllib
from functools import cache
from random import Random

import pytest

from limphome.faults.kinds import KINDS
from limphome.sim import Simulation
from tests.hil.board.traffic import EVERY_KIND
from tests.sim.support import EXAMPLES, MS, fault

CAMPAIGNS = [
    str(path.relative_to(EXAMPLES).with_suffix("").as_posix()) for path in sorted(EXAMPLES.glob("*/campaign*.toml"))
]


@cache
def load(name, *without):
    return Simulation.load(EXAMPLES / f"{name}.toml", without=without)


def run(simulation, scenario, *faults, reactions=True, seed=1):
    simulation.start(scenario, seed, reactions)
    for each in faults:
        simulation.inject(each)
    simulation.advance(simulation.model.campaign.scenario(scenario).duration_us)
    return simulation.observe()


def verdict(simulation, scenario, *faults):
    """Whether a goal is violated with reactions off and with them on, and which monitors report."""
    off, on = (run(simulation, scenario, *faults, reactions=reactions) for reactions in (False, True))
    return bool(off.violations), bool(on.violations), {report.monitor for report in on.reports}


@pytest.mark.parametrize("name", CAMPAIGNS)
def test_fault_free_runs_raise_no_dtc_and_violate_no_goal(name):
    simulation = load(name)
    assert not simulation.model.plan.warnings
    for scenario in simulation.model.campaign.table.scenarios:
        for seed in range(20 if name.startswith("throttle") else 4):
            observation = run(simulation, scenario.name, seed=seed, reactions=seed > 0)
            assert (observation.reports, observation.violations) == ((), ())


@pytest.mark.parametrize("name", CAMPAIGNS)
def test_every_mode_runs_and_has_a_part_and_a_source(name):
    simulation, rng = load(name), Random(1)
    table = simulation.model.campaign.table
    for mode in table.modes:
        assert mode.part
        assert "assumed" in mode.source or "handbook" in mode.source or "example figure" in mode.source
        simulation.start(rng.choice(table.scenarios).name, 1)
        simulation.inject(mode.draw(rng, 50 * MS))
        simulation.advance(300 * MS)


def test_the_throttle_body_has_the_published_times_of_a_dv_e5():
    car = load("throttle/campaign").model.build().plant
    car.stage_on, car.motor_v = 1, 12
    opening_ms = next(ms for ms in range(1, 999) if car.step(0.001) or car.angle_deg == 90)
    car.stage_on = 0
    closing_ms = next(ms for ms in range(1, 999) if car.step(0.001) or car.angle_deg <= 7.5)
    assert opening_ms == pytest.approx(86, rel=0.05)
    assert closing_ms == pytest.approx(193, rel=0.05)
    for _ in range(500):
        car.step(0.001)
    assert car.angle_deg == pytest.approx(7, abs=0.5)


def test_the_throttle_uses_every_built_in_monitor_kind_both_voters_and_nearly_every_fault():
    monitors = tomllib.loads((EXAMPLES / "throttle" / "monitors.toml").read_text(encoding="utf-8"))["monitor"]
    released = tomllib.loads(EVERY_KIND.read_text(encoding="utf-8"))["monitor"]
    assert {monitor["kind"] for monitor in monitors} == {monitor["kind"] for monitor in released}
    assert {monitor.get("vote") for monitor in monitors} == {None, "1oo2", "2oo3"}
    # Counted, since a further kind in the example would change its digest.
    assert len({mode.kind for mode in load("throttle/campaign").model.campaign.table.modes} & set(KINDS)) == 24


def test_every_monitor_of_the_throttle_gets_to_pass():
    simulation = load("throttle/campaign")
    run(simulation, "start")
    plan, status = simulation.model.plan, simulation.engine.memory.status
    untested = {monitor.name for monitor in plan.monitors if status[monitor.events[0]] & 0x40}
    assert untested == set()


@pytest.mark.parametrize(
    ("scenario", "broken", "monitor"),
    [
        ("idle", fault("short_to_supply", "pedal_1", 2000), "pedal_1_range"),
        ("idle", fault("offset", "pedal_1", 2000, size=2), "pedal_tracks_agree"),
        ("idle", fault("short_to_supply", "motor", 2000), "throttle_follows"),
        ("tip_out", fault("stuck", "plant.friction_nm", 2000, size=10), "level_2"),
        ("tip_out", fault("hang", "ecu", 2000), "level_3"),
        ("cruise", fault("short_to_ground", "front_wheels", 2000), "road_speed"),
    ],
)
def test_the_throttle_catches_in_time(scenario, broken, monitor):
    dangerous, harmful, monitors = verdict(load("throttle/campaign"), scenario, broken)
    assert (dangerous, harmful, monitor in monitors) == (True, False, True)


def test_the_throttle_is_blind_to_a_jammed_pedal():
    assert verdict(load("throttle/campaign"), "tip_out", fault("stuck", ("pedal_1", "pedal_2"), 2000)) == (
        True,
        True,
        set(),
    )


def test_the_throttle_runs_with_any_one_monitor_removed():
    for monitor in load("throttle/campaign").model.plan.monitors:
        simulation = load("throttle/campaign", monitor.name)
        simulation.start("cruise", 1)
        simulation.advance(800 * MS)
        assert not simulation.observe().reports


@pytest.mark.parametrize("how", ["left out", "deleted", "empty file"])
def test_without_any_monitor_the_throttle_drives_as_before_and_catches_nothing(tmp_path, how):
    whole = load("throttle/campaign")
    if how == "left out":
        bare = load("throttle/campaign", *(monitor.name for monitor in whole.model.plan.monitors))
    else:
        path = shutil.copytree(EXAMPLES / "throttle", tmp_path / "copy") / "monitors.toml"
        path.write_text(path.read_text("utf-8").partition("[[monitor]]")[0] * (how == "deleted"), "utf-8")
        bare = Simulation.load(path.with_name("campaign.toml"))
    for simulation in (whole, bare):
        assert not run(simulation, "cruise").violations
    assert bare.plant.speed_kmh == pytest.approx(whole.plant.speed_kmh, abs=0.01)
    assert verdict(bare, "idle", fault("short_to_supply", "pedal_1", 2000)) == (True, True, set())


@pytest.mark.parametrize(
    "broken",
    [fault("open_wire", "pedal_1", 1500), fault("open_wire", "primary", 1500), fault("hang", "ecu", 900)],
    ids=str,
)
def test_the_brake_stays_operational(broken):
    simulation = load("brake/campaign")
    dangerous, harmful, monitors = verdict(simulation, "emergency_stop", broken)
    assert (dangerous, harmful, bool(monitors)) == (True, False, True)
    assert simulation.plant.braking_m_s2 == pytest.approx(simulation.plant.wanted_m_s2, rel=0.03)


def test_a_dead_standby_lies_latent_until_it_is_needed():
    simulation, dead = load("brake/campaign"), fault("open_wire", "spare", 500)
    assert verdict(simulation, "emergency_stop", dead) == (False, False, set())
    assert verdict(simulation, "emergency_stop", dead, fault("open_wire", "primary", 1500))[:2] == (True, True)


def lie(message, receiver, size):
    return fault("offset", f"{message}.DEMAND", 500, size=size, receivers=(receiver,))


@pytest.mark.parametrize(
    "lies",
    [[lie("DEMAND", "left", 40)], [lie("DEMAND", "left", 40), lie("DEMAND", "right", 10)], [lie("REAR", "left", 40)]],
)
def test_with_one_traitor_the_brake_nodes_agree(lies):
    simulation = load("brake/campaign-om1")
    assert not run(simulation, "rolling", *lies).violations
    assert simulation.plant.left_bar == simulation.plant.right_bar == 0


def test_without_the_agreement_or_with_two_traitors_the_car_pulls_aside():
    simulation = load("brake/campaign-om1")
    alone = run(simulation, "rolling", lie("DEMAND", "left", 40), reactions=False)
    two = run(simulation, "rolling", lie("DEMAND", "left", 40), lie("REAR", "left", 40))
    assert [each.violations[0].goal for each in (alone, two)] == ["no pull to one side"] * 2


def test_only_the_check_behind_the_switch_sees_it_stick():
    sticks = fault("stuck", "plant.switch_moves", 5000, size=0)
    assert verdict(load("hospital/campaign"), "power_cut", sticks) == (True, True, set())
    assert verdict(load("hospital/campaign-checked"), "power_cut", sticks) == (True, False, {"voltage_behind_switch"})


def test_the_two_hospitals_differ_in_their_monitors_alone():
    one, other = (load(f"hospital/{name}").model.campaign.table for name in ("campaign", "campaign-checked"))
    assert (one.scenarios, one.modes, one.assumptions) == (other.scenarios, other.modes, other.assumptions)


def test_a_wrong_set_point_rests_on_level_2_alone():
    broken = fault("stuck", "ecu.setpoint_deg", 2000, size=60)
    assert verdict(load("throttle/campaign"), "idle", broken) == (True, False, {"level_2"})
    assert verdict(load("throttle/campaign", "level_2"), "idle", broken) == (True, True, set())
