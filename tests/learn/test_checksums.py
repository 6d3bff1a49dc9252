import random
import zlib
from functools import reduce
from operator import xor

import pytest

from limphome.dbc import EXTENDED
from tests.learn.support import findings, learned, message, noise, periodic
from tests.monitor.slow_crc import slow_crc
from tests.spec import makers


def sealed(seal, frame_id, payloads):
    for data in payloads:
        seal(frame_id, data)
    return periodic(frame_id, payloads)


def at(index, function):
    def seal(frame_id, data):
        data[index] = 0
        data[index] = function(data) % 256

    return seal


def crc16_at_the_end(frame_id, data):
    data[-2:] = slow_crc(data[:-2], 16, 0x8005, 0xFFFF, True).to_bytes(2, "little")


def counting(count, modulus=16, rest=b"\x12\0\0\x34\0\0"):
    """Payloads in which only a counter changes."""
    return [bytearray([0, index % modulus, *rest]) for index in range(count)]


SCHEMES = {
    "toyota": (makers.toyota, "toyota"),
    "subaru": (makers.subaru, "subaru"),
    "tesla": (makers.tesla, "tesla"),
    "honda": (makers.honda, "honda"),
    "vw_pq": (makers.vw_pq, "xor"),
    "chrysler": (makers.chrysler, "chrysler"),
    "nissan": (makers.nissan, "nissan"),
    "hyundai_canfd": (makers.hyundai_canfd, "hyundai_canfd"),
    "sum with a constant": (at(3, lambda data: sum(data) + 0x5A), "sum"),
    "complement of a sum": (at(7, lambda data: ~sum(data)), "sum"),
    "sum of the bytes before": (at(4, lambda data: sum(data[:4])), "sum"),
    "xor with a constant": (at(7, lambda data: reduce(xor, data, 0xA5)), "xor"),
    "nibbles into a byte": (at(7, lambda data: sum(makers.nibbles(data))), "nibble_sum"),
    "crc after an id": (at(0, lambda data: slow_crc(b"\x23\x01" + data[1:], 8, 0x1D)), "crc"),
    "crc before an id": (at(7, lambda data: slow_crc(data[:7] + b"\x23\x01", 8, 0x2F, 0xFF)), "crc"),
    "reflected crc": (at(7, lambda data: slow_crc(data[:7], 8, 0x31, 0, True)), "crc"),
    "rare crc": (at(0, lambda data: slow_crc(data[1:], 8, 0xCF, 0x55)), "crc"),
    "crc16": (crc16_at_the_end, "crc"),
}


@pytest.mark.parametrize(("seal", "kind"), SCHEMES.values(), ids=SCHEMES)
def test_a_scheme_is_learned_without_a_database_and_holds_for_other_payloads(tmp_path, seal, kind):
    outcome = learned(tmp_path, sealed(seal, 0x123, noise(100)))
    checksum = outcome["0x123"]["checksum"]
    assert (checksum if isinstance(checksum, str) else checksum["kind"]) == kind
    others = noise(200, seed=1)
    assert findings(outcome.text, tmp_path / "m.toml", sealed(seal, 0x123, others)).dtcs == ()
    for data in others:
        data[2] ^= 0x10
    assert findings(outcome.text, tmp_path / "m.toml", periodic(0x123, others)).messages["0x123"].checksum_errors == 200


def test_schemes_that_need_the_databases_names(tmp_path):
    def parity(frame_id, data):
        data[2] &= 0xF7
        data[2] |= (1 + int.from_bytes(data).bit_count()) % 2 << 3

    def crc32(frame_id, data):
        data[8:] = zlib.crc32(data[:8]).to_bytes(4, "little")

    dbc = message(1, "A", "CntLo 14|2@1+", "CntHi 30|2@1+", "ChksumLo 46|2@1+", "ChksumHi 62|2@1+")
    dbc += message(2, "B", "Parity 19|1@1+") + message(3, "C", "CRC 64|32@1+", length=12)
    frames = (
        sealed(makers.hyundai_wheels, 1, noise(200)) + sealed(parity, 2, noise(200)) + sealed(crc32, 3, noise(200, 12))
    )
    outcome = learned(tmp_path, frames, dbc)
    wheels = {"kind": "bit_count", "signal": ["ChksumLo", "ChksumHi"], "ignore": "14-15, 30-31", "xorout": 9}
    assert outcome["A"]["checksum"] == wheels
    assert outcome["B"]["checksum"] == {"kind": "odd_parity", "signal": "Parity"}
    assert outcome["C"]["checksum"]["poly"] == 0x04C11DB7


def test_a_checksum_in_the_last_byte_of_any_length(tmp_path):
    payloads = [data[: 6 + index % 3] for index, data in enumerate(noise(300))]
    outcome = learned(tmp_path, sealed(at(-1, sum), 0x123, payloads))
    assert (outcome["0x123"]["length"], outcome["0x123"]["checksum"]) == ([6, 7, 8], {"kind": "sum", "byte": -1})


def test_honda_with_an_extended_id(tmp_path):
    assert learned(tmp_path, sealed(makers.honda, 0xF31AA57 | EXTENDED, noise(60)))["0x0F31AA57"]["checksum"] == "honda"


def test_four_payloads_prove_nothing_even_with_a_name(tmp_path):
    outcome = learned(tmp_path, sealed(makers.toyota, 1, noise(4) * 100), message(1, "A", "CHECKSUM 56|8@1+"))
    assert "checksum" not in outcome["A"]
    assert outcome.with_suggestions["A"]["checksum"] == "toyota"


def test_other_messages_vouch_for_a_scheme(tmp_path):
    frames = sealed(makers.toyota, 1, noise(100))
    for frame_id, different in ((2, 1), (3, 1), (4, 4)):
        frames += sealed(makers.toyota, frame_id, noise(different) * (100 // different))
    outcome = learned(tmp_path, frames, message(2, "Named", "CHECKSUM 56|8@1+"))
    assert [outcome[name].get("checksum") for name in ("Named", "0x003", "0x004")] == ["toyota", None, "toyota"]


def test_many_idle_messages_prove_a_scheme_together(tmp_path):
    def idle(frame_id):
        return sealed(makers.honda, frame_id, [bytearray([9, 0, index % 4 << 4]) for index in range(100)])

    assert "checksum" not in learned(tmp_path, idle(0x130))["0x130"]
    outcome = learned(tmp_path, [frame for frame_id in range(0x130, 0x135) for frame in idle(frame_id)])
    assert (outcome["0x130"]["checksum"], outcome["0x130"]["counter"]) == ("honda", {"bits": "20-21"})


@pytest.mark.parametrize(
    "payload",
    [
        lambda a, b: [a, 0, 0, 0, 0, 0, 0, a],
        lambda a, b: [a, 7, 0, 0, 0, 0, 0, 255 - a],
        lambda a, b: [a, b, a, b, 0, 0, 0, 0],
        lambda a, b: [a, b, 255 - a, 255 - b, 0, 0, 0, 0],
        lambda a, b: [a, b] * 4,
        lambda a, b: [a, 0, 0, 0, 0, 0, 0, (a + 0x2C) % 256],  # which is also Toyota's sum for this id
        lambda a, b: [0, 0, 0 if a > 20 else b, 0, a, 0, 0, 10],
        lambda a, b: [a % 16 * 17, 0, 0, 0, 0, 0, 0, b % 16 * 17],
    ],
)
def test_copies_and_idle_bytes_are_no_checksum(tmp_path, payload):
    frames = periodic(0x123, [payload(a, b) for a, b in noise(300, 2)])
    assert "checksum" not in learned(tmp_path, frames)["0x123"]


def test_unprotected_signals_are_no_checksum(tmp_path):
    rng, frames = random.Random(5), []
    for frame_id in range(60):
        values, payloads = [rng.choice([0, rng.randrange(65536)]) for _ in range(4)], []
        speeds = [rng.choice([0, 0, 0.05, 0.5, 3, 100]) for _ in values]
        for _ in range(150):
            values = [value + rng.gauss(0, speed) for value, speed in zip(values, speeds, strict=True)]
            payloads.append(b"".join((round(value) % 65536).to_bytes(2) for value in values))
        frames += periodic(frame_id, payloads)
    monitors = learned(tmp_path, frames).monitors.values()
    assert [table for table in monitors if table.keys() & {"checksum", "counter", "e2e"}] == []


def test_a_corrupt_frame_is_a_fault_but_many_disprove_the_scheme(tmp_path):
    def with_corrupt(count):
        payloads = noise(1000)
        sealed(at(7, sum), 1, payloads)
        for data in payloads[500 : 500 + count]:
            data[0] ^= 4
        return periodic(1, payloads)

    outcome = learned(tmp_path, with_corrupt(1), healthy=False)
    assert outcome.faults == [("0x001", "checksum")]
    assert "FAULT in the recording: failed in 1 frame" in outcome.text
    assert "checksum" not in learned(tmp_path, with_corrupt(30))["0x001"]


def protected(number, data_id, payloads, frame_id=1, **options):
    protect = getattr(getattr(pytest.importorskip("e2e"), f"p{number:02}"), f"e2e_p{number:02}_protect")
    header = {1: 2, 2: 2, 11: 2, 4: 12, 5: 3, 6: 5, 7: 20}[number]
    last = bytearray(len(payloads[0]))
    for data in payloads:
        begin = options.get("offset", 0)
        data[begin : begin + header] = last[begin : begin + header]
        protect(data, data_id, **options)
        last = data
    return periodic(frame_id, payloads)


IDS = bytes(random.Random(3).sample(range(256), 16))


@pytest.mark.parametrize(
    ("number", "data_id", "options", "expected"),
    [
        (2, IDS, {}, {"data_ids": list(IDS)}),
        (2, b"\xf5" * 16, {}, {"data_id": 0xF5}),
        (4, 0xFEDCBA98, {}, {"data_id": 0xFEDCBA98}),
        (5, 0xBEEF, {}, {"data_id": 0xBEEF}),
        (5, 0xBEEF, {"offset": 8}, {"data_id": 0xBEEF, "offset": 8}),
        (6, 0xBEEF, {}, {"data_id": 0xBEEF}),
        (7, 0xFEDCBA98, {}, {"data_id": 0xFEDCBA98}),
        (1, 0xBEEF, {"data_id_mode": 1}, {"data_id": 0xBEEF, "data_id_mode": "alternating"}),
    ],
)
def test_an_e2e_profile_is_learned_with_its_data_id(tmp_path, number, data_id, options, expected):
    dbc = message(1, "A", f"CRC {8 * options.get('offset', 0)}|16@1+", length=24)
    outcome = learned(tmp_path, protected(number, data_id, noise(100, 24), **options), dbc)
    assert outcome["A"]["e2e"] == {"profile": number, **expected}


def test_profile_11_is_learned_as_a_crc_and_a_counter(tmp_path):
    table = learned(tmp_path, protected(11, 0x123, counting(100)))["0x001"]
    assert (table["checksum"]["poly"], table["counter"]) == (0x1D, {"bits": "8-11", "modulus": 15})


def test_profile_2_on_an_idle_message_needs_a_name_and_a_witness(tmp_path):
    dbc, idle = message(1, "A", "CHECKSUM 0|8@1+"), protected(2, IDS, counting(100))
    assert "e2e" not in learned(tmp_path, idle, dbc)["A"]
    others = protected(2, IDS[::-1], noise(100), 2) + protected(2, IDS, counting(100), 3)
    outcome = learned(tmp_path, idle + others, dbc)
    assert (outcome["A"]["e2e"]["data_ids"], outcome["0x003"].get("e2e")) == (list(IDS), None)


def test_the_databases_profile_is_taken_only_if_the_traffic_obeys_it(tmp_path):
    dbc = message(1, "A") + 'BA_DEF_ BO_ "E2EProfile" STRING;\nBA_DEF_ BO_ "E2EDataId" INT 0 65535;\n'
    dbc += 'BA_ "E2EProfile" BO_ 1 "P11";\nBA_ "E2EDataId" BO_ 1 291;'
    assert learned(tmp_path, protected(11, 291, counting(5)), dbc)["A"]["e2e"] == {"profile": 11, "data_id": 291}
    outcome = learned(tmp_path, periodic(1, noise(50)), dbc)
    assert outcome["A"]["e2e"] is False
    assert outcome.warnings == ["A does not obey the E2E profile that the database states"]
