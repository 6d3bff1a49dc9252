"""A database's E2E settings against frames that autosar-e2e protects."""

import random
from functools import partial

import e2e
import pytest

from limphome.monitor.verdict import CHECKSUM, COUNTER, PASSED
from tests.dbc.arxml import arxml, cluster, frame, multiplexed, pdu, protection, transformed_group

IDS = list(range(40, 56))
MODE_NAMES = ["ALL-16-BIT", "ALTERNATING-8-BIT", "LOWER-8-BIT", "LOWER-12-BIT"]


def oracle(profile, **options):
    data_id = bytes(IDS) if profile == 2 else 0x321
    return partial(
        lambda data: getattr(getattr(e2e, f"p{profile:02}"), f"e2e_p{profile:02}_protect")(data, data_id, **options)
    )


def assert_checked(plan, *parts, frame_bytes=32):
    """Each of `parts` is a first byte, a length and what protects those. Every bit in them counts, and no other."""
    assert plan.warnings == ()
    engine, draw = plan.engine(), random.Random(1)
    held = [bytearray(length) for _, length, _ in parts]
    for now in range(20 + frame_bytes):
        data = bytearray(draw.randbytes(frame_bytes))
        for (first, length, protect), own in zip(parts, held, strict=True):
            protect(own)
            data[first : first + length] = own
        if (spoiled := now - 20) >= 0:
            data[spoiled] ^= 0x80
        protected = any(first <= spoiled < first + length for first, length, _ in parts)
        assert engine.receive(0, data, now) == (CHECKSUM if protected else PASSED), now


def one_frame(*more, signals=None, groups=(), start=0):
    own = pdu("Pdu", 32 - start // 8, signals or {}, groups=groups)
    return arxml(cluster("Chassis", Steer=1), frame("Steer", 32, "Pdu", start=start), own, *more)


def dbc(on="BO_ 1", signals="", **attributes):
    return f"BO_ 1 Steer: 32 X\n{signals}\n" + "".join(
        f'BA_ "E2E{key}" {on} "{value}";\n' for key, value in attributes.items()
    )


def signal(name, start, length):
    return f' SG_ {name} : {start}|{length}@1+ (1,0) [0|0] "" X\n'


@pytest.mark.parametrize("offset", [0, 2])
@pytest.mark.parametrize(("profile", "mode"), [(1, 0), (1, 1), (1, 2), (1, 3), (11, 0), (11, 3)])
def test_each_data_id_mode_in_each_way_to_state_it(watching, profile, mode, offset):
    bit = 8 * offset
    places = {"CRC_OFFSET": bit, "COUNTER_OFFSET": bit + 8, "DATA_ID_NIBBLE_OFFSET": bit + 12}
    group = transformed_group("G", [], f"PROFILE_{profile:02}", [0x321], 48, DATA_ID_MODE=MODE_NAMES[mode], **places)
    for text in (
        one_frame(protection("Pdu", f"PROFILE_{profile:02}", [0x321], DATA_ID_MODE=mode, DATA_LENGTH=48, **places)),
        one_frame(group, groups=["G"]),
        dbc(Profile=f"P{profile}", DataId="0x321", DataLength=48, DataIdMode=mode, CrcOffset=bit),
    ):
        assert_checked(watching(text, "Steer"), (0, 6, oracle(profile, data_id_mode=mode, offset=offset)))


@pytest.mark.parametrize(
    ("profile", "offset"), [(2, 0), *((profile, offset) for profile in (4, 5, 6, 7) for offset in (0, 2))]
)
def test_each_profile_over_a_part_of_the_frame(watching, profile, offset):
    ids, name, protect = (
        IDS if profile == 2 else [0x321],
        f"PROFILE_{profile:02}",
        oracle(profile, **({"offset": offset} if offset else {})),
    )
    crc_bit = 8 * offset + (64 if profile == 4 else 0)
    signals = {"Before": (0, 8), "Head": (24, 8), "Tail": (208, 8), "After": (216, 8)}
    group = transformed_group("G", ["Head", "Tail"], name, ids, OFFSET=8 * offset)
    for first, text in (
        (0, one_frame(protection("Pdu", name, ids, DATA_LENGTH=192, CRC_OFFSET=crc_bit))),
        (3, one_frame(protection("Pdu", name, ids, 16, DATA_LENGTH=192, CRC_OFFSET=crc_bit), start=8)),
        (3, one_frame(group, signals=signals, groups=["G"])),
        (3, dbc(Profile=name, DataId=str(ids), DataLength=192, DataOffset=24, Offset=8 * offset)),
    ):
        assert_checked(watching(text, "Steer"), (first, 24, protect))


def test_two_protected_groups_in_one_frame(watching):
    parts = (0, 5, oracle(5)), (8, 4, oracle(1))
    sets = (
        protection("Pdu", "PROFILE_05", [0x321], DATA_LENGTH=40),
        protection("Pdu", "PROFILE_01", [0x321], 64, DATA_LENGTH=32),
    )
    assert_checked(watching(one_frame(*sets), "Steer"), *parts)
    text = dbc(
        "SG_ 1 A_CRC", signal("A_CRC", 0, 16) + signal("B_CRC", 64, 8), Profile="P05", DataId=0x321, DataLength=40
    )
    text += 'BA_DEF_DEF_ "E2EProfile" "P01";\nBA_ "E2EDataId" SG_ 1 B_CRC 801;\nBA_ "E2EDataLength" SG_ 1 B_CRC 32;'
    assert_checked(watching(text, "Steer"), *parts)


def test_a_counter_and_a_nibble_away_from_the_crc(watching):
    """autosar-e2e has them beside the CRC, so here it gives only the CRC."""
    counters = iter(range(1000))

    def protect(data):
        data[1], data[3] = next(counters) % 15 << 4, 0x03
        data[5] = e2e.crc.calculate_crc8(b"\x21\0" + bytes(data[:5]), 0xFF, False) ^ 0xFF

    places = {"CRC_OFFSET": 40, "COUNTER_OFFSET": 12, "DATA_ID_NIBBLE_OFFSET": 24}
    text = one_frame(protection("Pdu", "PROFILE_01", [0x321], DATA_ID_MODE=3, DATA_LENGTH=48, **places))
    assert_checked(watching(text, "Steer"), (0, 6, protect))
    counters = iter(range(1000))
    signals = signal("Crc", 40, 8) + signal("Alive", 12, 4)
    text = dbc(
        "SG_ 1 Crc",
        signals,
        Profile="P01",
        DataId=801,
        DataLength=48,
        DataIdMode="E2E_P01_DATAID_NIBBLE",
        DataIdNibbleOffset=24,
    )
    assert_checked(watching(text, "Steer"), (0, 6, protect))


def test_a_protected_page_is_checked_in_its_own_frames_alone(watching):
    pages = pdu("One", 4, {"S1": (24, 8)}), pdu("Two", 4, {"S2": (24, 8)}), protection("Two", "PROFILE_05", [0x321])
    holder = frame("Steer", 4, "Paged", "MULTIPLEXED-I-PDU"), multiplexed("Paged", 4, 24, 8, {1: "One", 2: "Two"})
    engine, data = (
        watching(arxml(cluster("Chassis", Steer=1), *holder, *pages), "Steer").engine(),
        bytearray(b"\0\0\0\2"),
    )
    oracle(5)(data)
    assert [engine.receive(0, each, 0) for each in (data, b"abc\1", data, b"abc\2")] == [
        PASSED,
        PASSED,
        COUNTER,
        CHECKSUM,
    ]


@pytest.mark.parametrize(
    ("settings", "step"), [({}, 1), ({"MAX_DELTA_COUNTER_INIT": 1}, 2), ({"MAX_DELTA_COUNTER": 3}, 3)]
)
def test_the_counter_may_move_as_far_as_the_database_says(watching, settings, step):
    engine, data = (
        watching(one_frame(protection("Pdu", "PROFILE_01", [0x321], **settings)), "Steer").engine(),
        bytearray(32),
    )
    for moves, verdict in ((1, PASSED), (step, PASSED), (step + 1, COUNTER)):
        for _ in range(moves):
            oracle(1)(data)
        assert engine.receive(0, data, 0) == verdict


@pytest.mark.parametrize(
    ("profile", "ids", "settings", "reason"),
    [
        ("PROFILE_08", [1], {}, "only the profiles 1, 2, 4"),
        ("PROFILE_04m", [1], {}, "only the profiles 1, 2, 4"),
        ("PROFILE_05", [], {}, "no data id"),
        ("PROFILE_05", [1, 2], {}, "2 data ids are stated"),
        ("PROFILE_05", [1 << 16], {}, "data_id must be a whole number from 0 to 65535"),
        ("PROFILE_05", ["x"], {}, 'the data id "x" is no whole number'),
        ("PROFILE_02", [1, 2], {}, "needs 16 data ids"),
        ("PROFILE_05", [1], {"DATA_LENGTH": 36}, "36 bits is no whole number of bytes"),
        ("PROFILE_05", [1], {"DATA_LENGTH": 264}, "pass the end of the PDU"),
        ("PROFILE_07", [1], {"DATA_LENGTH": 64}, "needs 20 bytes"),
        ("PROFILE_05", [1], {"CRC_OFFSET": 0, "COUNTER_OFFSET": 40}, "cannot have its CRC and its counter"),
        ("PROFILE_01", [1], {"CRC_OFFSET": 4}, "cannot have its CRC and its counter"),
        ("PROFILE_01", [1], {"COUNTER_OFFSET": 10}, "multiple of 4"),
        ("PROFILE_01", [1], {"DATA_ID_MODE": 7}, 'mode "7" is unknown'),
        ("PROFILE_11", [1], {"DATA_ID_MODE": 1}, "one of: both, nibble"),
    ],
)
def test_settings_that_cannot_be_honoured_give_a_warning_and_no_alarm(watching, profile, ids, settings, reason):
    plan = watching(one_frame(protection("Pdu", profile, ids, **settings)), "Steer")
    (warning,) = plan.warnings
    assert "not checked" in warning
    assert reason in warning
    assert plan.engine().receive(0, b"\x55" * 32, 0) == PASSED
