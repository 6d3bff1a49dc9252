"""Faults that wait for a demand, or grow until they do harm."""

import pytest

from limphome.assessment import assess
from limphome.campaign import Outcome, run_campaign
from limphome.errors import InputError
from tests.campaign.heater import OVERPOWER, STEADY, agree, outcomes, results, write

POWER = OVERPOWER.format("")
# In this scenario the demand falls, so a sensor that is stuck at 50 does harm.
DROP = '{{ name = "drop", duration = "2 s", inputs = {{ demand = {{ "0.5 s" = 50, "0.55 s" = 10 }} }}, {} }}'
RARE_DROP = f"{STEADY}, {DROP.format('weight = 1e-9')}"
STUCK = 'kind = "stuck"'


def test_a_silent_fault_meets_a_demand_however_rare(tmp_path):
    found = results(tmp_path, STUCK, monitors="", scenarios=RARE_DROP, goals=POWER)
    assert {(each.scenario, each.met, each.outcome) for each in found} == {("steady", "drop", Outcome.MISSED)}
    assert outcomes(tmp_path, STUCK, scenarios=RARE_DROP, goals=POWER) == {Outcome.DETECTED}


def test_a_transient_fault_does_not_wait(tmp_path):
    fault = f'{STUCK}, duration = "1 s"'
    assert outcomes(tmp_path, fault, monitors="", scenarios=RARE_DROP, goals=POWER) == {Outcome.SAFE_UNDETECTED}


def test_a_fault_that_begins_after_the_only_demand_meets_the_next(tmp_path):
    pulse = '{ name = "pulse", duration = "3 s", onset = ["2 s", "2.5 s"], inputs = { demand = { "0.5 s" = 50, '
    pulse += '"0.55 s" = 10, "1.5 s" = 10, "1.55 s" = 50 } } }'
    assert outcomes(tmp_path, STUCK, monitors="", scenarios=pulse, goals=POWER) == {Outcome.MISSED}


def test_a_stuck_value_is_carried_as_it_froze(tmp_path):
    scenarios = f'{STEADY}, {{ name = "low", duration = "1 s", weight = 1e-9, initial = {{ demand = 10 }} }}'
    assert outcomes(tmp_path, STUCK, monitors="", scenarios=scenarios, goals=POWER) == {Outcome.MISSED}


def test_a_report_without_a_safe_state_does_not_stop_a_fault(tmp_path):
    changes = {"scenarios": RARE_DROP, "goals": POWER}
    fault = 'kind = "stuck", size = [30, 40]'
    assert outcomes(tmp_path, fault, monitors=agree(None, more="distrust = false"), **changes) == {Outcome.LATE}
    assert outcomes(tmp_path, fault, **changes) == {Outcome.DETECTED}


def test_a_test_at_start_up_does_not_save_a_demand_that_comes_before_the_next_start(tmp_path):
    start_up = 'testing = { "0 s" = true, "0.1 s" = false }'
    scenarios = STEADY.replace(" }", f", inputs = {{ {start_up} }} }}")
    scenarios += ", " + DROP.format("weight = 1e-9").replace("{ demand", f"{{ {start_up}, demand")
    monitors = agree(more='latch = true\nenable = { signal = "testing", min = 0.5 }')
    fault = 'kind = "stuck", size = [30, 40]'
    assert outcomes(tmp_path, fault, monitors=monitors, scenarios=scenarios, goals=POWER) == {Outcome.MISSED}
    monitors += agree(None, more="distrust = false").replace('"agree"', '"only_logs"')
    assert outcomes(tmp_path, fault, monitors=monitors, scenarios=scenarios, goals=POWER) == {Outcome.LATE}


def test_a_switch_off_is_no_safe_state_for_a_goal_that_needs_the_actuator(tmp_path):
    scenarios = f'{STEADY}, {{ name = "frost", duration = "1 s", weight = 1e-9, initial = {{ demand = 90 }} }}'
    goals = 'Goal("no freezing", lambda p: p.demand > 80 and p.power < 1, tolerated="200 ms")'
    fault = 'kind = "offset", target = "b", size = [20, 30]'
    assert outcomes(tmp_path, fault, scenarios=scenarios, goals=goals) == {Outcome.REACTION}


def test_a_drift_goes_on_growing(tmp_path):
    drift = 'kind = "drift", size = [0.2, 0.5]'
    assert outcomes(tmp_path, drift, monitors=agree(tolerance=100), goals=POWER) == {Outcome.MISSED}
    assert outcomes(tmp_path, drift, goals=POWER, runs=2) == {Outcome.DETECTED}
    (slow,) = results(tmp_path, 'kind = "drift", size = 1e-4', goals=POWER, runs=1)
    assert (slow.outcome, "drift on a" in slow.cause) == (Outcome.UNDECIDED, True)


def test_a_drift_that_has_crossed_its_range_has_done_all_that_it_can(tmp_path):
    fault = 'kind = "drift", size = [-20, -10]'
    assert outcomes(tmp_path, fault, monitors="", goals=POWER) == {Outcome.SAFE_UNDETECTED}


def test_a_drift_meets_a_demand_before_it_is_large_enough_to_be_reported(tmp_path):
    """Only on the demand is an error of 5 dangerous, and the monitor waits for 8."""
    goals = 'Goal("power", lambda p: p.power > p.demand + (5 if p.demand < 20 else 10), tolerated="200 ms")'
    pulse = '{ name = "pulse", duration = "2 s", weight = 1e-9, inputs = { demand = { "0.5 s" = 50, "0.55 s" = 10, '
    pulse += '"1 s" = 10, "1.05 s" = 50 } } }'
    found = results(tmp_path, 'kind = "drift", size = [0.2, 0.4]', scenarios=f"{STEADY}, {pulse}", goals=goals, runs=2)
    assert {(each.outcome.violates, each.met) for each in found} == {(True, "pulse")}


def test_a_growing_fault_of_the_users_own_kind_is_followed(tmp_path):
    kind = "from limphome.faults import SignalEffect\nclass Wear(SignalEffect):\n"
    kind += "    def distort(self, value, elapsed_s):\n        return value + min(elapsed_s / 3, 20)"
    cut = "wanted = 50 if wanted < 62 else wanted"
    assert outcomes(tmp_path, 'kind = "model.py:Wear"', top=kind, control=cut, monitors="") == {Outcome.MISSED}


def test_a_demand_that_builds_up_past_the_scenarios_end_is_waited_for(tmp_path):
    """The demand sinks slowly, and the application cuts the power once it is below 40."""
    changes = {"step": "self.demand = max(self.demand - dt_s, 30)", "control": "wanted = 50 * (wanted > 40)"}
    goals = 'Goal("power", lambda p: p.power > 0 and p.demand < 35, tolerated="200 ms")'
    assert outcomes(tmp_path, STUCK, monitors="", goals=goals, **changes) == {Outcome.MISSED}


def test_a_hang_meets_a_system_that_is_running(tmp_path):
    """At time 0 the power is still off, and a controller that hangs then would never switch it on."""
    hang = 'kind = "hang", target = "ecu"'
    assert outcomes(tmp_path, hang, monitors="", scenarios=RARE_DROP, goals=POWER) == {Outcome.MISSED}


def test_a_hang_that_is_only_logged_meets_a_system_that_starts_late(tmp_path):
    changes = {"control": "wanted *= self.total > 6; self.total = min(self.total + 1, 7)", "scenarios": RARE_DROP}
    changes["scenarios"] = changes["scenarios"].replace('"0.5 s"', '"1.5 s"').replace('"0.55 s"', '"1.55 s"')
    watchdog = '[[monitor]]\nname = "alive"\nkind = "watchdog"\ncheckpoint = "control.end"\ntimeout = "200 ms"'
    hang = 'kind = "hang", target = "control"'
    assert outcomes(tmp_path, hang, monitors=watchdog, goals=POWER, **changes) == {Outcome.LATE}


def test_a_slow_oscillation_meets_a_scenario_in_each_phase(tmp_path):
    sway = 'kind = "oscillation", size = -30, options = { frequency_hz = 0.001 }'
    goals = OVERPOWER.format(', settles={"demand": 1}')
    assert outcomes(tmp_path, sway, monitors="", goals=goals, runs=1) == {Outcome.MISSED}


def test_a_limp_home_that_switches_nothing_off_meets_the_other_scenarios(tmp_path):
    goals = OVERPOWER.format(", safe_state=lambda p: p.power < 45")
    fault, monitors = 'kind = "stuck", size = [60, 70]', agree("limp_home", more="latch = true\ndistrust = false")
    assert outcomes(tmp_path, fault, monitors=monitors, derated=40, scenarios=RARE_DROP, goals=goals) == {Outcome.LATE}


def test_an_intermittent_fault_meets_a_demand_in_every_phase(tmp_path):
    pulse = '{ name = "pulse", duration = "4 s", weight = 1e-9, inputs = { demand = { "2 s" = 50, "2.05 s" = 10, '
    pulse += '"2.5 s" = 10, "2.55 s" = 50 } } }'
    fault = 'kind = "stuck", size = 50, duration = "1 s", period = "4 s"'
    assert outcomes(tmp_path, fault, monitors="", scenarios=f"{STEADY}, {pulse}", goals=POWER) == {Outcome.MISSED}


def test_a_fault_behind_the_shut_off_goes_on_after_a_switch_off(tmp_path):
    changes = {
        "plant": "self.welded = 0.0",
        "step": "self.testing = self.welded > 0",
        "monitors": '[[monitor]]\nname = "weld"\nkind = "range"\nsignal = "testing"\nmax = 0.5\n'
        'reaction = "switch_off"\nlatch = true',
        "goals": 'Goal("off", lambda p: p.welded and p.demand < 20, tolerated="200 ms")',
    }
    fault = 'kind = "stuck", target = "plant.welded", size = 1'
    assert outcomes(tmp_path, fault, scenarios=RARE_DROP, **changes) == {Outcome.LATE}


def test_a_safe_state_that_holds_by_coincidence_stops_no_fault(tmp_path):
    goals = OVERPOWER.format(", safe_state=lambda p: p.power <= p.demand")
    fault, monitors = 'kind = "stuck", size = [30, 40]', agree("limp_home", more="latch = true\ndistrust = false")
    assert outcomes(tmp_path, fault, monitors=monitors, scenarios=RARE_DROP, goals=goals) == {Outcome.LATE}


def test_what_a_fault_has_used_up_or_overwritten_meets_the_demand(tmp_path):
    charge = "self.cells[0]['charge']"
    changes = {
        "plant": "self.cells = [{'charge': 1.0}]; self.charging = 1.0",
        "step": f"{charge} = max({charge} + (self.charging * ({charge} < 1) - 0.1) * dt_s, 0)",
        "goals": f'Goal("backup", lambda self: self.demand < 20 and {charge} < 0.2 and self.time_s < 1, '
        'tolerated="0 s")',
    }
    dead = 'kind = "stuck", target = "plant.charging", size = 0'
    assert outcomes(tmp_path, dead, scenarios=RARE_DROP, runs=2, **changes) == {Outcome.MISSED}
    changes["step"] += "; self.testing = not self.charging"
    logged = '[[monitor]]\nname = "charger"\nkind = "range"\nsignal = "testing"\nmax = 0.5'
    assert outcomes(tmp_path, dead, scenarios=RARE_DROP, monitors=logged, runs=1, **changes) == {Outcome.LATE}
    overwritten = 'kind = "stuck", target = "ecu.total", size = 40, duration = "100 ms"'
    changes = {"control": "wanted = max(wanted, self.total)", "goals": POWER}
    assert outcomes(tmp_path, overwritten, scenarios=RARE_DROP, runs=2, **changes) == {Outcome.MISSED}


@pytest.mark.parametrize(("normal", "bypass"), [("'run'", "'bypass'"), ("Mode.RUN", "Mode.BYPASS"), ("None", "1")])
def test_a_mode_that_a_glitch_has_latched_meets_the_demand(tmp_path, normal, bypass):
    changes = {"top": "import enum\nMode = enum.Enum('Mode', 'RUN BYPASS')", "plant": f"self.mode = {normal}"}
    changes["step"] = f"self.mode = {bypass} if self.power > 100 else self.mode"
    changes["goals"] = f'Goal("no bypass", lambda p: p.mode != {normal} and p.demand < 20, tolerated="0 s")'
    glitch = 'kind = "offset", size = 80, duration = "100 ms"'
    assert outcomes(tmp_path, glitch, monitors="", scenarios=RARE_DROP, runs=1, **changes) == {Outcome.MISSED}


def test_what_a_fault_leaves_is_moved_to_each_scenarios_own_operating_point(tmp_path):
    low = '{ name = "low", duration = "2 s", initial = { demand = 10, heat = 10 } }'
    scenarios = STEADY.replace(" }", ", initial = { heat = 50 } }") + f", {low}"
    changes = {"step": "self.heat += (self.power - self.heat) * dt_s * (self.time_s > 0.1)", "scenarios": scenarios}
    goals = 'Goal("cool", lambda p: p.heat > p.demand + 10, tolerated="0 s")'
    assert outcomes(tmp_path, 'kind = "offset", size = [1, 5]', goals=goals, **changes) == {Outcome.SAFE_UNDETECTED}


def test_a_fault_that_strikes_seldom_is_waited_for(tmp_path):
    spikes = 'kind = "spike", size = 130, options = { share = 0.01 }'
    assert outcomes(tmp_path, spikes, monitors="", runs=3) == {Outcome.MISSED}


def test_a_demand_that_lies_beyond_the_horizon_leaves_a_silent_fault_undecided(tmp_path):
    changes = {"step": "self.demand = max(self.demand - dt_s / 100, 30)", "control": "wanted = 50 * (wanted > 40)"}
    goals = 'Goal("power", lambda p: p.power > 0 and p.demand < 35, tolerated="0 s")'
    (found,) = results(tmp_path, STUCK, monitors="", goals=goals, keys='horizon = "20 s"', runs=1, **changes)
    assert (found.outcome, "still on its way to the hazard" in found.cause) == (Outcome.UNDECIDED, True)
    nearer = f'{STEADY}, {{ name = "nearer", duration = "2 s", initial = {{ demand = 30.05 }} }}'
    changes |= {"scenarios": nearer, "monitors": "", "goals": goals, "keys": 'horizon = "20 s"', "runs": 2}
    assert outcomes(tmp_path, 'kind = "offset", size = 1', **changes) == {Outcome.SAFE_UNDETECTED}


TRIP = """
[[monitor]]
name = "low_low"
kind = "voter"
vote = "1oo2"
signals = ["a", "b"]
trip_below = 20
reaction = "switch_off"
latch = true
"""
ON_DEMAND = {"scenarios": RARE_DROP, "goals": POWER, "control": "wanted = 50"}


@pytest.mark.parametrize(
    ("fault", "outcome"),
    [(STUCK, Outcome.SAFE_UNDETECTED), ('kind = "stuck", target = "power", size = 50', Outcome.MISSED)],
)
def test_a_trip_voter_is_the_function_under_test(tmp_path, fault, outcome):
    found = run_campaign(write(tmp_path, fault, monitors=TRIP, **ON_DEMAND), tmp_path / "out", runs=2, jobs=1)
    assert (found.system.functions, found.false_alarms) == (("low_low",), 0)
    assert {each.outcome for each in found.results} == {outcome}


@pytest.mark.parametrize(("stuck_at", "demand"), [(50, "low"), (90, "high")])
def test_the_verdict_follows_the_pfd_unless_the_goal_is_lost_with_no_demand(tmp_path, stuck_at, demand):
    fault = f'kind = "stuck", target = "power", size = {stuck_at}'
    found = run_campaign(write(tmp_path, fault, monitors=TRIP, **ON_DEMAND), tmp_path / "out", runs=2, jobs=1)
    (tmp_path / "sheet.csv").write_text("Proof test interval,1 year\nPart,FIT,Mode,Effect\nHeater,100,f,dangerous\n")
    (goal,) = assess(tmp_path / "sheet.csv", tmp_path / "out", measurement=found).goals
    assert goal.used_element.demand == demand
    assert goal.verdict.pfd == (pytest.approx(100e-9 * (8760 / 2 + 8), rel=0.1) if demand == "low" else None)


def test_a_trip_with_no_demand_is_a_false_alarm(tmp_path):
    path = write(tmp_path, STUCK, monitors=TRIP.replace("20", "45"), noise=2, **ON_DEMAND)
    found = run_campaign(path, tmp_path / "out", runs=2, jobs=1)
    assert {(scenario, monitor) for scenario, monitor, _ in found.false_alarm_runs} == {("steady", "low_low")}


def test_any_monitor_can_be_named_as_the_function(tmp_path):
    low = '[[monitor]]\nname = "low"\nkind = "range"\nsignal = "a"\nmin = 20\nreaction = "switch_off"\n'
    with pytest.raises(InputError, match="name it in safety_functions"):
        results(tmp_path, STUCK, monitors=low, **ON_DEMAND)
    with pytest.raises(InputError, match='the nearest is "low"'):
        results(tmp_path, STUCK, monitors=low, keys='safety_functions = ["lo"]', **ON_DEMAND)
    named = {"keys": 'safety_functions = ["low"]', **ON_DEMAND}
    assert outcomes(tmp_path, STUCK, monitors=low, **named) == {Outcome.MISSED}
    assert outcomes(tmp_path, STUCK, monitors=low + agree(), **named) == {Outcome.DETECTED}
