"""Credit needs a result that lasts."""

import pytest

from limphome.campaign import Outcome, run_campaign
from limphome.errors import InputError
from tests.campaign.heater import HEATING, OVERHEAT, OVERPOWER, agree, outcomes, results, write

DERATE = agree("limp_home")
CHATTER = 'kind = "offset", size = [40, 90], duration = "150 ms", period = "250 ms"'


def test_a_reaction_that_only_slows_the_harm_earns_nothing(tmp_path):
    found = results(tmp_path, monitors=DERATE, derated=63)
    assert {each.outcome for each in found} == {Outcome.LATE}
    assert all(each.violated_us == pytest.approx(10e6, rel=0.02) for each in found)


def test_a_reaction_after_which_the_plant_settles_keeps_its_credit(tmp_path):
    cooling = "self.heat += (self.power - 50 - self.heat) * dt_s / 2"
    assert outcomes(tmp_path, monitors=DERATE, derated=75, step=cooling) == {Outcome.DETECTED}
    assert outcomes(tmp_path, monitors=DERATE, derated=80.5, step=cooling) == {Outcome.LATE}


def test_what_moves_at_the_horizon_is_undecided_and_says_what_to_declare(tmp_path):
    (found,) = results(tmp_path, monitors=DERATE, derated=60.1, runs=1)
    assert (found.outcome, found.outcome.residual) == (Outcome.UNDECIDED, True)
    assert "plant.heat" in found.cause
    assert "safe_state=" in found.cause
    assert outcomes(tmp_path, monitors=DERATE, derated=60.1, keys='horizon = "6 min"', runs=1) == {Outcome.LATE}


def test_a_silent_fault_that_does_slow_harm_is_dangerous(tmp_path):
    assert outcomes(tmp_path, 'kind = "offset", size = [11, 13]', monitors="") == {Outcome.MISSED}


def test_an_error_that_adds_up_in_the_application_is_followed(tmp_path):
    estimating = "self.total += wanted - 50; wanted = 100 if self.total > 500 else 50"
    assert outcomes(tmp_path, 'kind = "offset", size = [1, 2]', control=estimating) == {Outcome.MISSED}


def test_an_odometer_and_a_clock_hold_nothing_up(tmp_path):
    step = f"{HEATING}; self.used += self.power * dt_s; self.demand = 50 + math.sin(self.time_s / 300)"
    changes = {"step": step, "plant": "self.used = 0.0", "monitors": DERATE, "runs": 1}
    assert outcomes(tmp_path, **changes) == {Outcome.DETECTED}
    assert outcomes(tmp_path, 'kind = "offset", size = [1, 5]', **changes) == {Outcome.SAFE_UNDETECTED}


def test_a_goal_can_say_what_must_settle(tmp_path):
    wear = f"{HEATING}; self.wear += self.power * dt_s; self.worn = self.wear > 1e9"
    changes = {"step": wear, "plant": "self.wear = 0.0", "monitors": DERATE, "runs": 1}
    assert outcomes(tmp_path, **changes) == {Outcome.UNDECIDED}
    declared = OVERHEAT.format(', settles={"heat": 0.01}')
    assert outcomes(tmp_path, goals=declared, **changes) == {Outcome.DETECTED}
    assert outcomes(tmp_path, goals=declared, derated=61, **changes) == {Outcome.LATE}


def test_a_band_does_not_hide_a_creep(tmp_path):
    goals = OVERHEAT.format(', settles={"heat": 2}')
    assert outcomes(tmp_path, monitors=DERATE, derated=60.5, goals=goals, runs=1) == {Outcome.LATE}


def test_an_application_that_tries_again_by_its_clock_is_waited_for(tmp_path):
    control = "ecu.write('power', wanted * (ecu.level == 'normal' or ecu.time_s > 30)); return"
    monitors = agree("limp_home", more="latch = true\ndistrust = false")
    assert outcomes(tmp_path, monitors=monitors, control=control, runs=1) == {Outcome.LATE}


@pytest.mark.parametrize(
    "heat",
    ["20 * math.sin(9 * self.time_s) + self.creep", "(20 + self.creep) * math.sin(9 * self.time_s)"],
    ids=["creep", "growing swing"],
)
def test_a_working_cycle_hides_no_slow_change(tmp_path, heat):
    """The creep is kept where it cannot be seen, so that only the cycle shows it."""
    step = f"self.creep += (self.power - 50) * dt_s * (self.time_s > 0.1); self.heat = {heat}"
    plant = "type(self).creep = property(lambda self: float(self.text), lambda self, x: setattr(self, 'text', repr(x)))"
    changes = {"step": step, "plant": f"self.text = '0'; {plant}", "monitors": "", "runs": 2}
    assert outcomes(tmp_path, 'kind = "offset", size = [0.3, 0.5]', **changes) == {Outcome.MISSED}


@pytest.mark.parametrize(
    ("plant", "store"),
    [
        ("self.pack = {'modules': [[{'cell': [0.0]} for _ in range(96)]]}", "self.pack['modules'][0][48]['cell'][0]"),
        ("kept = [0.0]; self.kept = lambda: kept", "self.kept()[0]"),
    ],
    ids=["deep", "closure"],
)
def test_state_counts_wherever_it_is_kept(tmp_path, plant, store):
    step = f"{store} += max(self.power - 60, 0) * dt_s; self.heat = 100 * ({store} > 30)"
    assert outcomes(tmp_path, monitors=DERATE, derated=62, plant=plant, step=step, runs=1) == {Outcome.LATE}


def test_a_timer_in_the_plant_is_waited_for(tmp_path):
    changes = {"plant": "self.fed_s = 0.0", "step": "self.fed_s = self.time_s if self.power else self.fed_s"}
    goals = 'Goal("fed", lambda p: p.time_s - p.fed_s > 30, tolerated="0 s")'
    assert outcomes(tmp_path, 'kind = "open_wire", target = "power"', goals=goals, runs=1, **changes) == {
        Outcome.MISSED
    }


def test_a_sum_that_is_read_only_now_and_then_is_no_odometer(tmp_path):
    step = "self.sum += max(self.power - 60, 0) * dt_s\n        if 19.9 < self.time_s % 20: self.heat = float(self.sum)"
    assert outcomes(tmp_path, monitors=DERATE, derated=62, plant="self.sum = 0.0", step=step, runs=1) == {Outcome.LATE}


def test_a_switch_off_counts_at_the_horizon_unless_the_plant_heads_for_the_hazard(tmp_path):
    def outcome(change):
        step = f"self.heat += (self.power == 0) * (self.time_s > 0.1) * {change} * dt_s"
        fault = 'kind = "offset", target = "b", size = 30'
        return outcomes(tmp_path, fault, step=step, keys='horizon = "10 s"', runs=1)

    assert outcome("-0.1") == outcome("(20 - self.heat) / 100") == {Outcome.SAFE_DETECTED}
    assert outcome("0.1") == outcome("(40 - self.heat) / 100") == {Outcome.UNDECIDED}


def test_a_hazard_that_comes_and_goes(tmp_path):
    def outcome(keys):
        (found,) = results(tmp_path, CHATTER, monitors="", goals=OVERPOWER.format(keys), runs=1)
        return found.outcome, "within=" in found.cause

    assert outcome("") == (Outcome.UNDECIDED, True)
    assert outcome(', within="1 s"') == (Outcome.MISSED, False)
    assert outcome(', within="200 ms"') == (Outcome.SAFE_UNDETECTED, False)


def test_a_switch_off_that_heals_does_not_last(tmp_path):
    """The trip takes away what the monitor sees, so it heals after the run's end, and each retry heats a little."""
    monitors = agree(more='debounce = { fail = "100 ms", pass = "5 s" }')
    brief = 'kind = "offset", size = [60, 90], duration = "300 ms", period = "6 s"'
    assert outcomes(tmp_path, brief, monitors=monitors, runs=2) == {Outcome.LATE}


def test_a_plant_that_coasts_into_its_hazard_after_the_safe_state_earns_nothing(tmp_path):
    lagging = "self.stored += max(self.power - 60, 0) * dt_s; self.heat += self.stored * dt_s"
    changes = {
        "step": lagging,
        "plant": "self.stored = 0.0",
        "monitors": agree(more="latch = true\ndebounce = 2\ndistrust = false"),
    }
    for keys in ("", ", safe_state=lambda p: p.power == 0"):
        assert outcomes(tmp_path, goals=OVERHEAT.format(keys), **changes) == {Outcome.LATE}


def test_a_declared_safe_state_ends_a_run_early_and_is_timed(tmp_path):
    step = "assert self.power > 0 or not 1.9 < self.time_s < 3, 'it ran to the end'"
    goals = OVERPOWER.format(", safe_state=lambda p: p.power == 0")
    monitors = agree(more='latch = true\ndebounce = "100 ms"\ndistrust = false')
    for found in results(tmp_path, step=step, goals=goals, monitors=monitors):
        (times,) = found.goals
        assert times.outcome is Outcome.DETECTED
        assert (times.safe_us - times.detection_us, times.ftti_us - times.safe_us) == (50_000, 100_000)
        assert times.hazard_us == 100_000


def test_only_a_fault_that_brings_the_safe_state_is_a_safe_failure(tmp_path):
    def brings(fault, monitors):
        (found,) = results(tmp_path, fault, monitors=monitors, runs=1)
        assert not found.outcome.dangerous
        return found.brought_safe_state

    harmless = 'kind = "offset", target = "b", size = 30'
    assert brings(harmless, agree())
    assert not brings(harmless, agree(None, more="distrust = false"))
    assert not brings(harmless, DERATE.replace("latch", "distrust = false\nlatch"))
    assert brings('kind = "open_wire", target = "power"', "")


def test_a_safe_state_that_holds_with_no_fault_too_makes_no_failure_safe(tmp_path):
    goals, monitors = (
        OVERPOWER.format(", safe_state=lambda p: p.power < 60"),
        DERATE.replace("latch", "distrust = false\nlatch"),
    )
    (found,) = results(tmp_path, 'kind = "offset", target = "b", size = 30', monitors=monitors, goals=goals, runs=1)
    assert (found.outcome, found.brought_safe_state) == (Outcome.SAFE_DETECTED, False)


def test_a_scenario_that_cannot_be_continued_is_followed_only_as_far_as_it_holds(tmp_path):
    path = write(tmp_path, step=f"{HEATING}; assert self.time_s < 5, 'the drive cycle is over'")
    found = run_campaign(path, tmp_path / "out", runs=3, jobs=1)
    assert found.overall.outcomes == {Outcome.DETECTED: 3}
    assert "the drive cycle is over" in found.system.assumptions[0]
    assert found.system.scenarios[0].horizon_us < 3e6


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (', within="100 ms"', "within must not be shorter"),
        (', safe_state="of"', "unknown attribute of the plant"),
        (', settles=["heat"]', "its band"),
        (', settles={"heat": -1}', "0 or more"),
        (", sil=5", "sil must be"),
        (', asil="E"', "asil must be"),
    ],
)
def test_a_wrong_declaration_is_refused_with_its_line(tmp_path, keys, words):
    with pytest.raises(InputError, match=rf"model.py: line \d+: .*{words}"):
        results(tmp_path, goals=OVERPOWER.format(keys))
