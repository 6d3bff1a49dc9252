"""Learning from real cars, and checking them."""

import json
import random
import tomllib
from collections import Counter
from functools import cache

import pytest

from limphome.dbc import EXTENDED, Recording, format_id
from limphome.replay.player import Replay
from limphome.spec import load_plan
from tests.learn.support import findings, uncommented, write_log

# What facts.json calls a scheme, or a counter that is no signal.
SCHEMES = {
    "toyota sum8": '"toyota"',
    "nibble sum of others": '"nibble_sum"',
    "nibble xor": '"nibble_xor"',
    "nibble sum bytes0-6 = 0": '{ kind = "nibble_sum", negate = true, over = "0-6" }',
    "popcount^9": '{ kind = "bit_count", bits = "46-47, 62-63", ignore = "14-15, 30-31", xorout = 9 }',
}
SPLIT_COUNTER = ["WHL_SPD_AliveCounter_LSB", "WHL_SPD_AliveCounter_MSB"]


class Car:
    def __init__(self, folder, scratch, limphome):
        self.folder, self.scratch, self.limphome = folder, scratch, limphome
        self.facts = json.loads((folder / "facts.json").read_text(encoding="utf-8"))
        self.log = folder / self.facts["recording"]
        self.frames = list(Recording(self.log))
        self.first, self.second = self.frames[: len(self.frames) // 2], self.frames[len(self.frames) // 2 :]
        self.half_learned = cache(lambda: self.learn(write_log(scratch / "first.log", self.first), "half.toml"))

    def messages(self):
        """The facts of each message on a bus that has a database, with its channel and id."""
        for key, facts in self.facts["messages"].items():
            bus, number = key.split(":")
            channels = list(self.facts["dbc_by_bus"])
            if len(channels) == 1 and "dbc_length" in facts:
                bus = 0
            if int(bus) < len(channels):
                yield channels[int(bus)], int(number, 16) | (EXTENDED if int(number, 16) > 0x7FF else 0), facts

    def learn(self, log, name):
        options = [f"--dbc={channel}={self.folder / file}" for channel, file in self.facts["dbc_by_bus"].items()]
        assert self.limphome("learn", log, *options, "--accept-validated", "-o", self.scratch / name).exit_code == 0
        return self.scratch / name

    def check(self, monitors, log):
        result = self.limphome("check", monitors, log, "--json")
        found = json.loads(result.stdout)
        assert result.exit_code == bool(found["dtcs"])
        return found


@pytest.fixture(scope="module")
def car(shared_data, tmp_path_factory, limphome):
    return cache(lambda name: Car(shared_data / "recordings" / name, tmp_path_factory.mktemp(name), limphome))


@pytest.mark.parametrize("name", ["hyundai_kona", "j1939_truck", "subaru", "toyota_rav4"])
def test_the_counts_are_those_of_the_facts(car, name):
    car = car(name)
    text = "".join(
        f'[[bus]]\nchannel = "{channel}"\ndbc = {json.dumps(str(car.folder / file))}\n'
        for channel, file in car.facts["dbc_by_bus"].items()
    )
    expected = {}
    for channel, frame_id, facts in car.messages():
        if "name" not in facts:
            continue
        text += (
            f'[[monitor]]\nname = "{facts["name"]}"\nkind = "message"\nmessage = "{channel}:{format_id(frame_id)}"\n'
        )
        if checksum := facts.get("checksum"):
            text += f"checksum = {SCHEMES[checksum['scheme']]}\n"
        if counter := facts.get("counter"):
            signal = SPLIT_COUNTER if counter["signal"] == "split alive" else counter["signal"]
            text += f"counter = {{ signal = {json.dumps(signal)}, modulus = {counter['modulus']} }}\n"
        expected[facts["name"]] = {
            "frames": facts["frames"],
            "length_errors": facts["length_mismatches"],
            "checksum_errors": checksum["mismatches"] if checksum else 0,
            "counter_errors": counter["jumps"] if counter else 0,
            "timeouts": 0,
        }
    (car.scratch / "facts.toml").write_text(text, encoding="utf-8")
    found = car.check(car.scratch / "facts.toml", car.log)
    assert (found["frames"], found["messages"]) == (car.facts["frames"], expected)


def test_learning_from_the_kona_finds_its_counter_jump(car):
    kona = car("hyundai_kona")
    found = kona.check(kona.learn(kona.log, "whole.toml"), kona.log)
    assert found["messages"]["VCU_109"]["counter_errors"] == 1
    # The same unit loses a frame of each of its messages at that moment.
    assert [(dtc["message"], dtc["reason"], round(dtc["first_failed_s"], 1)) for dtc in found["dtcs"]] == [
        (f"VCU_{digits}", "counter", 2.1) for digits in (109, 200, 201, 202)
    ]


def test_the_kona_gets_no_timeout_for_switching_off_but_one_for_dying(car):
    kona = car("hyundai_kona")
    plan = load_plan(kona.half_learned())
    dies_us = kona.frames[0][0] + 6_000_000
    replay = Replay(plan)
    replay.feed(frame for frame in kona.frames if frame[1:3] != ("0", 0x542) or frame[0] < dies_us)
    assert [dtc.message for dtc in replay.findings().dtcs if dtc.reason != "counter"] == ["BMS_542"]


@pytest.mark.parametrize("name", ["subaru", "toyota_rav4"])
def test_what_the_first_half_teaches_holds_in_the_second(car, name):
    car = car(name)
    found = car.check(car.half_learned(), write_log(car.scratch / "second.log", car.second))
    assert found["dtcs"] == []
    assert sum(counts["frames"] for counts in found["messages"].values()) > 0.999 * len(car.second)


@pytest.mark.parametrize("name", ["subaru", "toyota_rav4"])
def test_the_suggestions_load_and_fit_the_traffic_that_they_came_from(car, name):
    car = car(name)
    text = uncommented(car.half_learned().read_text(encoding="utf-8"))
    assert {table["kind"] for table in tomllib.loads(text)["monitor"]} == {"message", "range", "rate", "plausibility"}
    assert findings(text, car.half_learned(), car.first).dtcs == ()


def test_the_trucks_dropout_gives_timeouts_and_nothing_else(car):
    truck = car("j1939_truck")
    found = truck.check(truck.half_learned(), write_log(truck.scratch / "second.log", truck.second))
    assert [dtc["reason"] for dtc in found["dtcs"]] == ["timeout"] * 4
    assert all(387.5 < truck.second[0][0] / 1e6 + dtc["first_failed_s"] < 388 for dtc in found["dtcs"])


@pytest.fixture(scope="module")
def rav4(car):
    car = car("toyota_rav4")
    plan = load_plan(car.half_learned())

    def check(frames):
        replay = Replay(plan)
        replay.feed(frames)
        return replay.findings()

    return car, plan, check


def test_a_flipped_bit_in_any_protected_rav4_frame_is_a_checksum_error(rav4):
    car, _, check = rav4
    names = {(channel, frame_id): facts["name"] for channel, frame_id, facts in car.messages() if "checksum" in facts}
    assert len(names) == 38
    flips, frames = Counter(), []
    for time_us, channel, frame_id, data in car.second:
        if name := names.get((channel, frame_id)):
            data = (int.from_bytes(data) ^ 1 << flips[name] % (8 * len(data))).to_bytes(len(data))
            flips[name] += 1
        frames.append((time_us, channel, frame_id, data))
    assert {
        name: counts.checksum_errors for name, counts in check(frames).messages.items() if counts.checksum_errors
    } == flips


def test_a_rav4_message_that_stops_gives_one_dtc(rav4):
    car, _, check = rav4
    frames = car.second[:8000]
    fast = [entry for entry in car.messages() if "name" in entry[2] and entry[2].get("max_gap_ms", 999) < 400]
    for channel, frame_id, facts in random.Random(0).sample(fast, 12):
        kept = [frame for number, frame in enumerate(frames) if number < 2000 or frame[1:3] != (channel, frame_id)]
        assert [(dtc.message, dtc.reason) for dtc in check(kept).dtcs] == [(facts["name"], "timeout")]


def test_a_rav4_counter_that_freezes_gives_one_dtc(rav4):
    car, _, check = rav4
    counted = [entry for entry in car.messages() if "counter" in entry[2]]
    assert len(counted) == 32
    for channel, frame_id, facts in counted:
        frames = car.second[:1000]
        frozen = next(frame[3] for frame in frames[500:] if frame[1:3] == (channel, frame_id))
        frames[500:] = [(*f[:3], frozen) if f[1:3] == (channel, frame_id) else f for f in frames[500:]]
        assert [(dtc.message, dtc.reason) for dtc in check(frames).dtcs] == [(facts["name"], "counter")]
