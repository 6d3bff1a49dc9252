"""Networks, wrong databases and J1939."""

import json
import tomllib

import e2e
import pytest

from limphome.dbc import EXTENDED
from limphome.dbc.j1939.transport import broadcast_frames
from tests.dbc.arxml import box, protection
from tests.learn.support import J1939, findings, learned, message, periodic, write_log

NETWORKS = {
    "Drive": {0x140: ("Pedal", 4), **{0x100 + n: (f"Motor{n}", 4) for n in range(6)}, 0x300: ("Short", 2)},
    "Body": {0x140: ("Seat", 4), 0x500: ("Door", 4), 0x300: ("Long", 4)},
}


@pytest.fixture
def learn_kcd(tmp_path, limphome):
    text = '<NetworkDefinition xmlns="http://kayak.2codeornot2code.org/1.0"><Document name="Car"/>'
    for network, messages in NETWORKS.items():
        text += f'<Bus name="{network}">'
        for frame_id, (name, length) in messages.items():
            signal = f'<Signal name="Of{name}" offset="0" length="8"><Value min="0" max="50"/></Signal>'
            text += f'<Message id="0x{frame_id:X}" name="{name}" length="{length}">{signal}</Message>'
        text += "</Bus>"
    (tmp_path / "car.kcd").write_text(text + "</NetworkDefinition>", encoding="utf-8")

    def run(heard, *options):
        """Each channel's network, or the refusal."""
        frames = [f for name, ids in heard.items() for i in ids for f in periodic(i, [bytes(4)] * 9, channel=name)]
        log, output = write_log(tmp_path / "drive.log", frames), tmp_path / "m.toml"
        result = limphome("learn", log, "--dbc", tmp_path / "car.kcd", "-o", output, "--force", *options)
        if result.exit_code:
            return result.stderr
        assert limphome("check", output, log, "--strict").exit_code == 0
        return [bus.get("network") for bus in tomllib.loads(output.read_text(encoding="utf-8"))["bus"]]

    return run


def test_each_channel_gets_the_network_that_its_ids_show(learn_kcd, tmp_path):
    heard = {"a": [0x140, 0x500], "b": [0x140, *range(0x100, 0x106)], "c": [0x500, 1, 2, 3, 4]}
    assert learn_kcd(heard) == ["Body", "Drive", None]
    hot = periodic(0x140, [[51, 0, 0, 0]], channel="a")
    text = (tmp_path / "m.toml").read_text(encoding="utf-8")
    assert [dtc.monitor for dtc in findings(text, tmp_path / "m.toml", hot).dtcs] == ["Seat.OfSeat"]


def test_lengths_or_the_channels_name_break_a_tie(learn_kcd):
    assert learn_kcd({"a": [0x140, 0x300]}) == ["Body"]
    assert learn_kcd({"body": [0x140]}) == ["Body"]


def test_a_true_tie_is_refused_until_the_network_is_named(learn_kcd):
    assert '--network "a=Drive"' in learn_kcd({"a": [0x140]})
    assert learn_kcd({"a": [0x140]}, "--network", "a=Body") == learn_kcd({"a": [0x140]}, "--network=Body") == ["Body"]
    assert '"Body"' in learn_kcd({"a": [0x140]}, "--network", "a=Bdoy")
    assert 'no channel "b"' in learn_kcd({"a": [0x140]}, "--network", "b=Body")


def test_a_container_keeps_the_lengths_and_the_protection_that_the_database_states(tmp_path, limphome):
    (tmp_path / "box.arxml").write_text(box("SHORT-HEADER", "FIRST", protection("Seat", "PROFILE_05", [7])), "utf-8")
    seat, payloads = bytearray(6), []
    for _ in range(60):
        e2e.p05.e2e_p05_protect(seat, 7)
        payloads.append(b"\0\0\x0a\x06" + seat + bytes(2))
    log, output = write_log(tmp_path / "drive.log", periodic(0x211, payloads)), tmp_path / "m.toml"
    assert limphome("learn", log, "--dbc", tmp_path / "box.arxml", "-o", output).exit_code == 0

    def reasons(last):
        dtcs = findings(output.read_text(encoding="utf-8"), output, periodic(0x211, [*payloads[:-1], last])).dtcs
        return [dtc.reason for dtc in dtcs]

    assert reasons(b"\1\2\3\2ab" + payloads[-1][:10]) == []  # longer than any that was seen
    assert reasons(payloads[-1][:9] + b"\1\0\0") == ["checksum"]
    assert reasons(b"\1\2\3\1a\0\0\0") == ["length"]


def test_other_lengths_warn_of_a_wrong_database(tmp_path):
    frames = periodic(1, [bytes(5)] * 9) + periodic(2, [bytes(8)] * 9)
    (warning,) = learned(tmp_path, frames, message(1, "A") + message(2, "B")).warnings
    assert "car.dbc may be the wrong database" in warning
    assert "1 of the 2 messages" in warning
    assert "8 bytes for A, which came with 5" in warning


def test_what_was_guessed_of_a_log_is_passed_on(tmp_path, limphome):
    log = write_log(tmp_path / "drive.log", periodic(1, [bytes(8)] * 300))
    log.write_bytes(log.read_bytes() * 2)
    result = limphome("learn", log, "-o", tmp_path / "m.toml", "--json")
    assert "back in time" in result.stderr
    assert "back in time" in json.loads(result.stdout)["warnings"][0]
    assert "back in time" in (tmp_path / "m.toml").read_text(encoding="utf-8")


def test_each_j1939_destination_has_its_own_monitor(tmp_path):
    engine, retarder = (periodic(frame_id | EXTENDED, [bytes(8)] * 50) for frame_id in (0x0C000003, 0x0C000F03))
    outcome = learned(tmp_path, engine + retarder, message(0x8C0000FE, "TSC1") + J1939)
    dtcs = findings(outcome.text, tmp_path / "m.toml", sorted(engine + retarder[:9])).dtcs
    assert [(dtc.monitor, dtc.reason) for dtc in dtcs] == [("TSC1@0x03->0x0F", "timeout")]


def broadcasts(group, data, seconds):
    return [
        (1_000_000 * second + 50_000 * number, "can0", frame_id, packet)
        for second in range(seconds)
        for number, (frame_id, packet) in enumerate(broadcast_frames(group, 0, data))
    ]


@pytest.mark.parametrize("length", [20, 100])
def test_a_message_of_several_packets_is_monitored_and_its_packets_are_not(tmp_path, length):
    dbc = message(0x98FEE3FE, "EC1", 'Torque 144|8@1+ (1,0) [0|100] "%"', length=length) + J1939
    clock = periodic(0x700, [bytes(8)] * 100, 100)
    outcome = learned(tmp_path, clock + broadcasts(0xFEE3, bytes(length), 10), dbc)
    assert list(outcome.monitors) == ["0x700", "EC1@0x00", "EC1@0x00.Torque"]
    faulty = sorted(clock + broadcasts(0xFEE3, bytes([101]) * length, 3))
    assert [dtc.reason for dtc in findings(outcome.text, tmp_path / "m.toml", faulty).dtcs] == ["high", "timeout"]


def test_active_faults_in_a_healthy_log_are_pointed_out(tmp_path):
    dm1 = bytes([0x04, 0xFF, 100, 0, 1, 1, 110, 0, 0, 1])
    outcome = learned(tmp_path, broadcasts(0xFECA, dm1, 8))
    assert "drive.log is taken as healthy, but holds active faults" in outcome.warnings[0]
    assert "length" not in outcome["0x18FECA00"]
