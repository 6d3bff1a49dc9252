"""The E2E profiles and CRCs against published vectors, and against the autosar-e2e package."""

import json
import random

import pytest

from limphome.monitor import e2e
from limphome.monitor.crc import Crc
from limphome.monitor.verdict import CHECKSUM, PASSED

MODES = {"BOTH": "both", "ALT": "alternating", "LOW": "low", "NIBBLE": "nibble"}
# For each profile, the header's bits that a sender writes.
HEADERS = {1: "ff0f", 2: "ff0f", 11: "ff0f", 22: "ff0f", 4: "ff" * 12, 5: "ff" * 3, 6: "ff" * 5, 7: "ff" * 20}


@pytest.fixture(scope="module")
def vectors(shared_data):
    return json.loads((shared_data / "e2e_vectors.json").read_text(encoding="utf-8"))


def test_every_crc_vector(vectors):
    assert len(vectors["crc"]) == 56
    for vector in vectors["crc"]:
        listed = vectors["crc_algorithms"][vector["algorithm"]]
        crc = Crc(**{key: int(value, 16) if isinstance(value, str) else value for key, value in listed.items()})
        assert crc.compute(bytes.fromhex(vector["data"])) == int(vector["crc"], 16), vector


def test_every_frame_vector_is_accepted_and_reproduced(vectors):
    assert len(vectors["e2e"]) == 93
    for vector in vectors["e2e"]:
        data_id = vector["data_id"] if "data_id" in vector else bytes.fromhex(vector["data_id_list"])
        options = {"data_id_mode": MODES[vector["data_id_mode"]]} if "data_id_mode" in vector else {}
        cls = getattr(e2e, f"Profile{vector['profile']}")
        profile = cls(data_id, offset=vector["offset"], start=vector["counter"], **options)
        expected = bytes.fromhex(vector["frame"])
        assert profile.check(expected) == PASSED, vector
        data = bytearray(expected)
        header = "ffff" if vector.get("data_id_mode") == "NIBBLE" else HEADERS[vector["profile"]]
        for index, mask in enumerate(bytes.fromhex(header), vector["offset"]):
            data[index] ^= mask
        profile.protect(data)
        assert data == expected, vector


@pytest.mark.parametrize(
    ("number", "mode"),
    [*((1, mode) for mode in MODES), (11, "BOTH"), (11, "NIBBLE"), *((number, None) for number in (2, 4, 5, 6, 7))],
)
def test_random_frames_agree_with_autosar_e2e(number, mode):
    oracle = getattr(pytest.importorskip("e2e"), f"p{number:02}")
    protect, check = (getattr(oracle, f"e2e_p{number:02}_{name}") for name in ("protect", "check"))
    cls, rng = getattr(e2e, f"Profile{number}"), random.Random(number)
    header_bytes = len(HEADERS[number]) // 2
    for _ in range(30):
        id_bits = 32 if number in (4, 7) else 12 if mode == "NIBBLE" else 16
        data_id = rng.randbytes(16) if number == 2 else rng.getrandbits(id_bits)
        offset = 0 if number == 2 else rng.choice([0, 0, 1, 8])
        theirs = {"offset": offset} if offset else {}
        ours = dict(theirs)
        if mode:
            theirs["data_id_mode"] = getattr(oracle, f"E2E_P{number:02}_DATAID_{mode}")
            ours["data_id_mode"] = MODES[mode]
        # The oracle counts on from the counter that the frame holds.
        sender, receiver = cls(data_id, start=1, **ours), cls(data_id, **ours)
        expected = bytearray(offset + header_bytes + rng.randint(1, 40))
        for _ in range(20):
            expected[:offset] = rng.randbytes(offset)
            expected[offset + header_bytes :] = rng.randbytes(len(expected) - offset - header_bytes)
            data = bytearray(expected)
            protect(expected, data_id, **theirs)
            sender.protect(data)
            assert data == expected
            assert receiver.check(expected) == PASSED
            data[rng.randrange(len(data))] ^= 1 << rng.randrange(8)
            assert (receiver.check(data), check(data, data_id, **theirs)) == (CHECKSUM, False)
