"""Several logs, pauses, and the ignition."""

import json
import tomllib

import pytest

from tests.learn.support import message, periodic, write_dbc, write_log

BODY, ENGINE, BRAKE = 1, 2, 3


def sent(frame_id, from_s, to_s, period_ms=20, payload=lambda time_s: [0], channel="can0"):
    """Its second byte counts, and starts afresh."""
    times_s = [from_s + n * period_ms / 1000 for n in range(round((to_s - from_s) * 1000 / period_ms))]
    payloads = [[*payload(time_s), n % 16] for n, time_s in enumerate(times_s)]
    return periodic(frame_id, payloads, period_ms, 1000 * from_s, channel)


def body(from_s, to_s, *ons_s, values=(0, 1)):
    return sent(BODY, from_s, to_s, 100, lambda time_s: [values[any(on <= time_s < off for on, off in ons_s)]])


class Garage:
    def __init__(self, folder, limphome):
        self.folder, self.limphome = folder, limphome
        self.name_it("Ignition")

    def name_it(self, name, further=""):
        dbc = message(BODY, "BODY", f"{name} 0|3@1+", length=2) + message(BRAKE, "BRAKE", length=2)
        dbc += message(ENGINE, "ENGINE", 'Load 0|8@1+ (1,0) [0|100] "%"', length=2)
        write_dbc(self.folder / "car.dbc", dbc + further)

    def run(self, *logs, options=()):
        paths = [write_log(self.folder / f"{number}.log", frames) for number, frames in enumerate(logs)]
        files = ["--dbc", self.folder / "car.dbc", "-o", self.folder / "m.toml"]
        return self.limphome("learn", *paths, *files, "--force", "--json", *options)

    def learn(self, *logs, options=()):
        result = self.run(*logs, options=options)
        assert result.exit_code == 0, result.stderr
        tables = tomllib.loads((self.folder / "m.toml").read_text(encoding="utf-8"))["monitor"]
        self.monitors = {table["name"]: table for table in tables}
        return json.loads(result.stdout)

    def check(self, frames):
        """The DTCs with their times, and the exit status under --strict."""
        log = write_log(self.folder / "checked.log", frames)
        result = self.limphome("check", self.folder / "m.toml", log, "--json", "--strict")
        dtcs = json.loads(result.stdout)["dtcs"]
        return {(dtc["monitor"], dtc["reason"]): round(dtc["first_failed_s"], 1) for dtc in dtcs}, result.exit_code


@pytest.fixture
def garage(tmp_path, limphome):
    return Garage(tmp_path, limphome)


def drive(from_s, to_s):
    return body(from_s, to_s, (from_s, to_s)) + sent(ENGINE, from_s, to_s)


def power_cycle(from_s=0, dies_s=None):
    """The engine takes 0.3 s to start, and stops 0.1 s before the ignition's signal says so."""
    engine = sent(ENGINE, from_s + 2.3, from_s + (dies_s or 11.9))
    return body(from_s, from_s + 14, (from_s + 2, from_s + 12)) + sent(BRAKE, from_s, from_s + 14) + engine


@pytest.mark.parametrize(
    "frames",
    [
        drive(0, 3) + drive(86_400, 86_403),
        drive(0, 3) + drive(7, 10),
        [frame for day in range(8) for frame in drive(60 * day, 60 * day + 2)],  # pauses as regular as a period
        drive(0, 3) + sent(BRAKE, 500, 500.02) + drive(900, 903),  # the bus wakes for a moment
        drive(0, 3) + body(3, 5, (0, 5)) + body(60, 61, (60, 61)) + drive(61, 64),  # nodes stop and start in turn
        drive(0, 3) + drive(60, 63) + sent(BRAKE, 0, 63, 1000),  # one never sleeps
        drive(0, 3) + drive(60, 63) + sent(9, 0, 63, 50, channel="can1"),
    ],
    ids=["a day", "short", "regular", "waking", "in turn", "heartbeat", "other bus"],
)
def test_a_pause_neither_widens_a_timeout_nor_switches_it_off(garage, frames):
    found = garage.learn(frames)
    assert (garage.monitors["ENGINE"]["timeout"], garage.monitors["BODY"]["timeout"]) == ("60 ms", "300 ms")
    assert garage.monitors["ENGINE"]["counter"] == {"bits": "8-11"}
    assert not [dtc for dtc in found["dtcs"] if dtc["reason"] != "timeout"]
    assert any("pause" in warning for warning in found["warnings"])
    assert garage.check(body(0, 3, (0, 3)) + sent(ENGINE, 0, 1))[0]["ENGINE", "timeout"] == 1.0


def test_short_silences_of_the_bus_leave_the_timeouts_on(garage):
    garage.learn([frame for n in range(6) for frame in drive(4 * n, 4 * n + 2)])
    assert garage.monitors["ENGINE"]["timeout"] == "4100 ms"


def test_the_gaps_of_a_slow_bus_are_no_pauses(garage):
    found = garage.learn(sent(ENGINE, 0, 50, 5000) + sent(ENGINE, 9000, 9050, 5000))
    assert (found["drives"], garage.monitors["ENGINE"]["timeout"]) == (2, "15 s")


def test_logs_add_up_whatever_their_clocks_and_channel_names(garage):
    other = sent(ENGINE, 0, 1, channel="vcan0") + sent(ENGINE, 1.1, 2, channel="vcan0")
    found = garage.learn(sent(ENGINE, 500, 502), other)
    assert (found["drives"], found["frames"], garage.monitors["ENGINE"]["timeout"]) == (2, 195, "240 ms")
    assert "980 ms of 1.log" in found["warnings"][0]


def test_a_fault_is_told_with_its_log_and_its_time_in_that(garage):
    faulty = drive(0, 3) + [frame for frame in drive(60, 63) if frame[0] != 61_020_000]
    (dtc,) = garage.learn(drive(0, 4), faulty)["dtcs"]
    assert (dtc["log"], dtc["reason"], dtc["first_failed_s"]) == (str(garage.folder / "1.log"), "counter", 61.04)


def test_a_copy_of_a_log_is_no_second_drive(garage):
    found = garage.learn(drive(0, 2), drive(50, 52))
    assert (found["drives"], found["warnings"]) == (1, ["1.log is left out, as it holds the same frames as 0.log"])


def test_a_log_that_lacks_a_channel_leaves_its_timeouts_on(garage):
    found = garage.learn(drive(0, 12) + sent(9, 0, 12, channel="can1"), drive(0, 13))
    assert garage.monitors["can1:0x009"]["timeout"] == "60 ms"
    assert '1.log has no channel "can1"' in found["warnings"][0]


@pytest.mark.parametrize(
    ("name", "from_s", "to_s"),
    [("Ignition", 0, 14), ("KL15_b", 0, 8), ("IgnSw", 6, 14), ("Mode", 0, 14)],
    ids=["whole", "only on", "only off", "unnamed"],
)
def test_switching_off_is_no_timeout_but_dying_is(garage, name, from_s, to_s):
    garage.name_it(name)
    found = garage.learn([frame for frame in power_cycle() if from_s <= frame[0] / 1e6 < to_s])
    assert (found["ignition"], found["dtcs"]) == ({"signal": f"BODY.{name}", "equals": 1}, [])
    assert garage.check(power_cycle() + power_cycle(14))[0].keys() <= {("BODY", "counter"), ("BRAKE", "counter")}
    assert garage.check(power_cycle()) == ({}, 0)
    assert garage.check(power_cycle(dies_s=6))[0] == {("ENGINE", "timeout"): pytest.approx(6.4, abs=0.15)}
    assert garage.check(power_cycle(dies_s=2.3))[0].keys() == {("ENGINE", "timeout")}


def test_each_power_cycle_is_a_drive_and_counters_start_afresh(garage):
    ons_s = [(20 * n + 2, 20 * n + 5) for n in range(7)]
    frames = body(0, 130, *ons_s) + [frame for on_s, off_s in ons_s for frame in sent(ENGINE, on_s + 0.1, off_s)]
    assert garage.learn(frames)["drives"] == 7
    assert garage.monitors["ENGINE"]["counter"] == {"bits": "8-11"}
    assert "enable" not in garage.monitors["BODY"]
    assert garage.check(frames)[0] == {}


def test_a_bus_that_sleeps_after_switching_off_gives_no_timeout(garage):
    found = garage.learn(power_cycle() + power_cycle(3600))
    assert found["warnings"] == []
    assert garage.check(power_cycle() + power_cycle(500) + power_cycle(9000)) == ({}, 0)
    dead_gateway = body(0, 5, (2, 12)) + sent(BRAKE, 0, 14) + sent(ENGINE, 2.3, 8)
    assert garage.check(dead_gateway)[0].keys() == {("BODY", "timeout"), ("ENGINE", "timeout")}


def test_a_slow_message_learns_of_an_off_that_is_sent_only_briefly(garage):
    def day(from_s):
        return body(from_s, from_s + 10.5, (from_s, from_s + 10)) + sent(ENGINE, from_s, from_s + 10, 1000)

    garage.learn(day(0) + day(100))
    assert garage.check(day(0) + day(100))[0] == {}


def test_an_ignition_of_several_values(garage):
    garage.name_it("KeyState", 'VAL_ 1 KeyState 0 "Off" 1 "Acc" 2 "Run" 3 "Crank";')
    key = sent(BODY, 0, 12, 100, lambda time_s: [[0, 1, 1, 1, 3, 2, 2, 2, 2, 1, 1, 0][int(time_s)]])
    assert garage.learn(key + sent(ENGINE, 4.1, 9))["ignition"] == {"signal": "BODY.KeyState", "min": 2, "max": 3}
    found = garage.learn(key + sent(ENGINE, 4.1, 9), options=["--ignition", "BODY.KeyState=run"])
    assert found["ignition"] == {"signal": "BODY.KeyState", "equals": "Run"}


@pytest.mark.parametrize(
    "frames",
    [
        body(0, 14, (0, 4)) + sent(ENGINE, 0, 9),  # it went off long before
        body(0, 14, (0, 3), (4, 9)) + sent(ENGINE, 0, 9),  # it also goes off without effect
        body(0, 14, (0, 9)) + sent(ENGINE, 0, 9) + sent(ENGINE, 9.64, 14),  # it comes back while the flag is off
        body(0, 9, (0, 4), (4.1, 9)) + sent(ENGINE, 0, 4) + sent(ENGINE, 4.32, 9),  # a few frames were lost
        body(0, 14, (2, 14)) + sent(ENGINE, 2, 14),  # many flags change as a system starts
        body(0, 5, (0, 4)) + sent(ENGINE, 0, 5) + drive(60, 65),  # a door opened before the pause
    ],
    ids=["early", "often", "back", "lost", "start", "pause"],
)
def test_a_flag_without_the_name_is_no_ignition_by_chance(garage, frames):
    garage.name_it("DoorClosed")
    assert garage.learn(frames)["ignition"] is None
    assert not any("enable" in table for table in garage.monitors.values())


def test_an_ignition_without_the_name_covers_nodes_that_run_on_but_not_the_sleep_of_the_bus(garage):
    garage.name_it("Mode")
    day = body(0, 20, (2, 12)) + sent(ENGINE, 2, 12) + sent(BRAKE, 2, 17)
    found = garage.learn(day + [(time_us + 10**9, *rest) for time_us, *rest in day])
    assert ["enable" in garage.monitors[name] for name in ("BODY", "ENGINE", "BRAKE")] == [False, True, True]
    assert "--ignition" in found["warnings"][0]


def test_a_node_that_stopped_with_the_ignition_on_is_pointed_out(garage):
    found = garage.learn(power_cycle(dies_s=6))
    assert garage.monitors["ENGINE"]["timeout"] is False
    assert found["warnings"][0].startswith("ENGINE gets no timeout, as it was silent for")


def test_the_user_names_an_ignition_that_never_changed_or_refuses_one(garage):
    assert garage.learn(drive(0, 3))["ignition"] is None
    assert '"BODY.Ignition" may be the ignition' in (garage.folder / "m.toml").read_text(encoding="utf-8")
    garage.learn(drive(0, 3), options=["--ignition", "BODY.Ignition"])
    assert garage.check(power_cycle()) == ({}, 0)
    assert garage.learn(power_cycle(), options=["--ignition", "none"])["ignition"] is None


@pytest.mark.parametrize(
    ("given", "words"),
    [("BODY.Ignitoin", '"BODY.Ignition"'), ("BODY.Ignition=5", 'never "5" in the logs, only 0, 1'), ("", "flag")],
)
def test_a_wrong_ignition_is_refused(garage, given, words):
    result = garage.run(power_cycle(), options=["--ignition", given])
    assert (result.exit_code, words in result.stderr) == (2, True)
    assert not (garage.folder / "m.toml").exists()
