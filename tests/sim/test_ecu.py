import cantools
import pytest

from limphome.experiment.target import Report
from limphome.sim.split import PlantSide
from tests.sim.support import DBC, MESSAGE, MS, RANGE, WATCHDOG, application, fault, reported, rig, seen

EXTERNAL = {"external_watchdog=False": "external_watchdog=True"}


def voter(keys):
    return f'[[monitor]]\nname = "voted"\nsignals = ["a", "b"]\n{keys}\n'


def starts(simulation, step="first"):
    return [time_ms for name, time_ms in application(simulation).log if name == step]


def test_with_reactions_on_the_application_and_the_actuator_follow_the_monitors(tmp_path):
    simulation = rig(tmp_path, fault("short_to_supply", "a", for_ms=50), monitors=RANGE, until_ms=100)
    assert simulation.diverged_us is None
    assert seen(simulation, 100).items() >= {"a": None, "level": "switch_off", "may": False}.items()
    assert (simulation.plant.out, simulation.diverged_us) == (-1, 100 * MS)
    assert seen(simulation, 150).items() >= {"a": 5, "level": "normal", "may": True}.items()
    assert simulation.plant.out == 2
    assert simulation.observe().reports == (Report("a_range", "P0123-00", 100 * MS),)


def test_with_reactions_off_the_fault_is_reported_and_nothing_else(tmp_path):
    simulation = rig(tmp_path, fault("short_to_supply", "a"), monitors=RANGE, reactions=False)
    assert seen(simulation, 200).items() >= {"a": 10, "level": "normal", "may": True}.items()
    assert (simulation.plant.out, simulation.observe().level, reported(simulation)) == (2, "normal", {"a_range": 100})


@pytest.mark.parametrize(
    ("keys", "on", "off"),
    [
        ('kind = "voter"\nvote = "1oo2"\ntolerance = 4\nselect = "max"', 5, 2),
        ('kind = "voter"\nvote = "1oo2"\ntrip_above = 4', 1, 0),
        ('kind = "voter"\nvote = "2oo2"\ntrip_below = 4', 0, 1),
        (f'kind = "standby"\n{RANGE.replace("max = 8", "min = 3")}', 5, 2),
    ],
)
def test_with_reactions_off_a_voter_passes_on_its_first_channel(tmp_path, keys, on, off):
    for reactions, expected in ((True, on), (False, off)):
        simulation = rig(tmp_path, fault("offset", "a", size=-3), monitors=voter(keys), reactions=reactions)
        assert seen(simulation, 200)["voted"] == expected


def test_a_trip_takes_the_voters_reaction_and_logs_no_dtc(tmp_path):
    monitors = voter('kind = "voter"\nvote = "1oo2"\ntrip_above = 7\nreaction = "switch_off"')
    simulation = rig(tmp_path, fault("offset", ("a", "b"), size=3, for_ms=50), monitors=monitors, until_ms=100)
    assert [seen(simulation, at_ms)["level"] for at_ms in (110, 170)] == ["switch_off", "normal"]
    assert reported(simulation) == {}


def test_a_refused_frame_is_used_only_with_reactions_off(tmp_path):
    flipped = fault("corruption", "FAST", size=32)
    assert seen(rig(tmp_path, flipped, monitors=MESSAGE), 110)["FAST.TIME"] == 91
    assert seen(rig(tmp_path, flipped, monitors=MESSAGE, reactions=False), 110)["FAST.TIME"] == 101 ^ 0xFFFF


def test_frames_are_what_cantools_decodes_and_arrive_in_the_order_of_their_ids(tmp_path):
    plant = PlantSide(rig(tmp_path, monitors=MESSAGE).model, "run", 1)
    plant.advance(20 * MS)
    frames, database = plant.take_frames(), cantools.database.load_string(DBC)
    assert [(frame[0], frame[2]) for frame in frames] == [(1190, 256), (1460, 512), (11190, 256), (11460, 512)]
    decoded = [database.decode_message(frame[2], frame[3]) for frame in frames]
    assert [values["TIME"] for values in decoded] == [1, 1, 11, 11]
    assert decoded[2]["COUNTER"] == decoded[0]["COUNTER"] + 1


@pytest.mark.parametrize(
    ("kind", "target", "keys", "errors"),
    [
        ("loss", "FAST", {}, {"timeouts"}),
        ("bus_off", "can", {}, {"timeouts"}),
        ("bus_off", "front", {}, {"timeouts"}),
        ("bus_off", "ecu", {}, {"timeouts"}),
        ("hang", "front", {}, {"timeouts"}),
        ("babble", "can", {}, {"timeouts"}),
        ("babble", "can", {"options": {"id": 257}}, set()),
        ("delay", "FAST", {"size": 0.05}, {"timeouts"}),
        ("delay", "FAST", {"size": 0.01}, set()),
        ("corruption", "FAST", {}, {"checksum"}),
        ("insertion", "FAST", {"seed": 1}, {"checksum"}),
        ("repetition", "FAST", {}, {"counter"}),
        ("wrong_order", "FAST", {}, {"counter"}),
        ("reset", "front", {"size": 0.005}, {"counter"}),
        ("truncation", "FAST", {}, {"length"}),
        ("masquerade", "SLOW", {"options": {"id": 256}}, {"length"}),
        ("offset", "FAST.TIME", {"size": 500}, set()),
    ],
)
def test_each_fault_on_the_bus_trips_the_check_that_is_meant_for_it(tmp_path, kind, target, keys, errors):
    simulation = rig(tmp_path, fault(kind, target, **keys), monitors=MESSAGE, until_ms=300)
    counts = zip(("checksum", "counter", "length", "timeouts"), simulation.engine.counts(0)[1:], strict=True)
    assert {name for name, count in counts if count} == errors
    assert bool(reported(simulation)) == bool(errors)


@pytest.mark.parametrize(("liar", "victim"), [("ecu", "other"), ("other", "ecu")])
def test_a_fault_can_single_out_a_receiver(tmp_path, liar, victim):
    faults = [fault("offset", target, size=2, receivers=(victim,)) for target in ("FAST.TIME", "a")]
    simulation = rig(tmp_path, *faults, monitors=MESSAGE)
    assert seen(simulation, 200, victim).items() >= {"FAST.TIME": 193, "a": 7}.items()
    assert seen(simulation, 200, liar).items() >= {"FAST.TIME": 191, "a": 5}.items()
    assert not reported(simulation)
    simulation.inject(fault("loss", "FAST", at_ms=201, receivers=("other",)))
    assert seen(simulation, 300, "other")["FAST.TIME"] < 200 < seen(simulation, 300)["FAST.TIME"]


def test_a_hung_task_stands_until_its_activation_ends(tmp_path):
    simulation = rig(tmp_path, fault("hang", "work", at_ms=15, for_ms=50), monitors=WATCHDOG, until_ms=81)
    assert starts(simulation) == [0, 10, 65, 70, 80]
    assert reported(simulation) == {"alive": 40}


def test_an_overrun_makes_a_task_late_and_skips_the_releases_in_between(tmp_path):
    simulation = rig(tmp_path, fault("overrun", "work", at_ms=15, size=0.013), until_ms=80)
    assert starts(simulation) == [0, 10, 33, 53, 73]


def test_a_flow_watchdog_sees_steps_in_the_wrong_order(tmp_path):
    flow = '[[monitor]]\nname = "flow"\nkind = "watchdog"\ntype = "flow"\norder = ["first", "second"]'
    simulation = rig(tmp_path, fault("wrong_order", "work", at_ms=5), monitors=flow, until_ms=21)
    assert application(simulation).log[:4] == [("first", 0), ("second", 0), ("second", 10), ("first", 10)]
    assert reported(simulation) == {"flow": 20}


@pytest.mark.parametrize("broken", [fault("hang", "ecu"), fault("slow_clock", "ecu", size=10)])
def test_only_an_external_watchdog_sees_the_whole_ecu_fail(tmp_path, broken):
    inside = rig(tmp_path, broken, monitors=WATCHDOG, until_ms=500)
    assert (reported(inside), inside.plant.out) == ({}, 2)
    outside = rig(tmp_path, broken, monitors=WATCHDOG, until_ms=200, change=EXTERNAL)
    assert (list(reported(outside)), outside.plant.out) == (["alive"], -1)


def test_a_slow_clock_stretches_every_period_and_the_node_cannot_tell(tmp_path):
    simulation = rig(tmp_path, fault("slow_clock", "ecu", for_ms=300, size=3), until_ms=501)
    assert starts(simulation) == list(range(0, 301, 10))
    assert application(simulation).seen["clock"] == 500


def test_a_reset_rests_the_outputs_loses_the_state_and_keeps_the_fault_memory(tmp_path):
    faults = fault("short_to_supply", "a", at_ms=20, for_ms=10), fault("reset", "ecu", size=0.035)
    simulation = rig(tmp_path, *faults, monitors=RANGE + "latch = true", until_ms=100)
    assert simulation.observe().level == "switch_off"
    simulation.advance(151 * MS)
    assert (starts(simulation), simulation.observe().level, simulation.plant.out) == ([140, 150], "normal", 2)
    assert simulation.engine.memory.status[0] & 0x08
    assert rig(tmp_path, faults[1], until_ms=110).plant.out == -1


@pytest.mark.parametrize(
    ("broken", "runs", "gain"),
    [
        (fault("bit_flip", "ecu.runs", size=8), 256 + 21, 2),
        (fault("bit_flip", "ecu.runs", at_ms=101, for_ms=1, size=8), 256 + 21, 2),
        (fault("bit_flip", "ecu.runs", for_ms=1, every_ms=60, size=8), 21, 2),
        (fault("bit_flip", "ecu.gain", size=31), 21, -2),
        (fault("bit_flip", "ecu.gain", size=0, options={"resolution": 0.5}), 21, 2.5),
        (fault("stuck", "ecu.runs"), 10, 2),
        (fault("stuck", "ecu.runs", for_ms=50, size=0), 6, 2),
    ],
)
def test_faults_in_memory(tmp_path, broken, runs, gain):
    simulation = rig(tmp_path, broken)
    assert seen(simulation, 210, "other")["STATUS.RUNS"] == runs
    assert simulation.plant.out == gain


def test_a_mechanism_of_the_application_counts_as_a_reaction(tmp_path):
    change = {"self.gain)": "ecu.protected(min(self.runs, 3), unprotected=self.runs))"}
    on, off = (rig(tmp_path, reactions=reactions, until_ms=55, change=change) for reactions in (True, False))
    assert (on.plant.out, on.diverged_us, off.plant.out) == (3, 30 * MS, 6)


def test_a_task_can_send_a_message_that_has_no_period(tmp_path):
    change = {
        '"runs"}, period="10 ms"': '"runs"}',
        "self.runs += 1": 'self.runs += 1; self.runs == 4 and ecu.send("STATUS")',
    }
    simulation = rig(tmp_path, change=change)
    assert [seen(simulation, time_ms, "other")["STATUS.RUNS"] for time_ms in (30, 40, 90)] == [None, 4, 4]


def test_a_model_supplies_the_class_of_a_custom_monitor(tmp_path):
    check = "class Odd:\n    def check(self, now, value): return 2 if value == 7 else 1\n    def reset(self): pass\n"
    change = {"def system": check + "def system", "plant=Rig(),": "plant=Rig(), checks={'odd': Odd},"}
    monitor = '[[monitor]]\nname = "seven"\nkind = "custom"\ncheck = "odd"\nsignals = ["a"]'
    simulation = rig(tmp_path, fault("stuck", "a", size=7), monitors=monitor, change=change).fork()
    simulation.advance(200 * MS)
    assert reported(simulation) == {"seven": 100}
