import json
import random
import tomllib
from dataclasses import replace

import pytest

from limphome.codegen.lines import Statements
from limphome.dbc import EXTENDED, E2ESettings, Message, Signal
from limphome.errors import InputError
from limphome.monitor.verdict import NOT_TESTED, PASSED
from limphome.spec import load_plan
from limphome.spec.protection import ChecksumTable, CounterTable, E2ETable, e2e_from_database
from tests.spec import makers

SIGNALS = (
    Signal("Checksum", 0, 8),
    Signal("Wide", 11, 10, big_endian=True),
    Signal("Low", 46, 2),
    Signal("High", 62, 2),
    Signal("Paged", 32, 8, multiplexer_signal="Low", multiplexer_ids=(1,)),
)
MESSAGE = Message("M", 0x2E4, 8, SIGNALS)


def build(table, text, message=MESSAGE):
    config = table.model_validate(tomllib.loads(f"key = {text}")["key"]).lower(message, message.frame_id)
    # As a board gets it.
    made = {}
    exec("\n".join(Statements([config]).lines), made)
    return made["made"][-1]


def sealed(protection, data):
    data = bytearray(data)
    protection.protect(data)
    return data


@pytest.mark.parametrize(
    ("seal", "text", "frame_id", "length"),
    [
        (makers.toyota, '"toyota"', 0x2E4, 5),
        (makers.toyota, '"Toyota"', 0x18DAF1FE | EXTENDED, 8),
        (makers.subaru, '"subaru"', 0x7FF, 8),
        (makers.tesla, '{ kind = "tesla", byte = 6 }', 0x370, 8),
        (makers.honda, '"honda"', 0x1FA, 6),
        (makers.honda, '"honda"', 0xF31AA57 | EXTENDED, 8),
        (makers.vw_pq, '"vw_pq"', 0xD2, 5),
        (makers.chrysler, '"chrysler"', 0x220, 8),
        (makers.nissan, '"nissan"', 0x1D4, 8),
        *((makers.hyundai_canfd, '"hyundai_canfd"', 0x1A0, length) for length in (8, 16, 24, 32)),
        (
            makers.hyundai_wheels,
            '{ kind = "bit_count", signal = ["Low", "High"], ignore = "14-15, 30-31", xorout = 9 }',
            1,
            8,
        ),
        (makers.chrysler, '{ kind = "crc", byte = -1, poly = 0x1D, init = 0xFF, xorout = 0xFF }', 1, 8),
    ],
)
def test_the_makers_checksums(seal, text, frame_id, length):
    checksum, rng = build(ChecksumTable, text, replace(MESSAGE, frame_id=frame_id, length=length)), random.Random(1)
    for _ in range(50):
        data = rng.randbytes(length)
        expected = bytearray(data)
        seal(frame_id, expected)
        assert sealed(checksum, data) == expected
        assert checksum.valid(expected)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('{ kind = "even_parity", bits = 15 }', "0780ff"),
        ('{ kind = "odd_parity", bits = 15 }', "0700ff"),
        ('{ kind = "sum", byte = 1, over = "0", constant = 1, negate = true }', "07faff"),
        ('{ kind = "nibble_xor", bits = "8-11" }', "0707ff"),
        ('{ kind = "crc", byte = 1, poly = 1, prefix = [0x10], suffix = [0x20] }', "07c8ff"),
    ],
)
def test_the_general_kinds(text, expected):
    assert sealed(build(ChecksumTable, text), b"\x07\x00\xff").hex() == expected


def test_the_named_crcs_give_the_published_values(shared_data):
    vectors = json.loads((shared_data / "e2e_vectors.json").read_text(encoding="utf-8"))
    for vector in vectors["crc"]:
        size = vectors["crc_algorithms"][vector["algorithm"]]["width"] // 8
        text = f'{{ kind = "{vector["algorithm"]}", byte = {list(range(size))} }}'
        data = sealed(build(ChecksumTable, text), bytes(size) + bytes.fromhex(vector["data"]))
        assert int.from_bytes(data[:size], "little") == int(vector["crc"], 16)


def test_a_counter_in_a_big_endian_signal_reads_as_that_signal():
    counter = build(CounterTable, '{ signal = "Wide", first = 1, modulus = 1000, step = -7 }')
    assert [MESSAGE.signal("Wide").read_raw(sealed(counter, bytes(8))) for _ in range(3)] == [1, 994, 987]


def test_an_e2e_table_passes_on_its_keys():
    text = "{ profile = 22, data_id = 7, offset = 2, max_step = 2, "
    text += "states = { window = 2, min_ok = [2, 1, 1], max_errors = 0 } }"
    sender, receiver = build(E2ETable, text), build(E2ETable, text)
    frames = [sealed(sender, bytes(8)) for _ in range(6)]
    assert [receiver.check(data) for data in frames[::2]] == [NOT_TESTED, NOT_TESTED, PASSED]
    assert frames[0] == sealed(build(E2ETable, f"{{ profile = 22, data_ids = {[7] * 16}, offset = 2 }}"), bytes(8))
    assert frames[0][:2] == b"\0\0"


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        (E2ESettings("PROFILE_05", (0x1234,), 8), {"profile": 5, "data_id": 0x1234}),
        (E2ESettings("P11", (3,), 6), {"profile": 11, "data_id": 3, "length": 6}),
        (E2ESettings("Profile2", tuple(range(16))), {"profile": 2, "data_ids": tuple(range(16))}),
        (E2ESettings("PROFILE_08", (1,)), None),
        (E2ESettings("PROFILE_05"), None),
        (E2ESettings("PROFILE_02", (1, 2)), None),
        (E2ESettings("PROFILE_07", (1,)), None),
        (E2ESettings("none", (1,)), None),
        (None, None),
    ],
)
def test_e2e_from_the_database(settings, expected):
    table = e2e_from_database(replace(MESSAGE, e2e=settings))
    assert (table and table.model_dump(exclude_defaults=True)) == expected


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('checksum = "toyata"', 'the nearest is "toyota"'),
        ('checksum = "vw_mqb"', "profile = 2"),
        ('checksum = "sum"', "say where the checksum lies"),
        ("checksum = 5", "should be a table"),
        ('checksum = { kind = "sum", byte = 7, bits = "0-7" }', "only one of"),
        ('checksum = { kind = "sum", byte = [] }', "empty"),
        ('checksum = { kind = "sum", byte = 8 }', 'needs 9 bytes, but "M" has 8'),
        ('checksum = { kind = "sum", byte = 64 }', "from 0 to 63"),
        ('checksum = { kind = "sum", byte = 7, poly = 7 }', "has no poly"),
        ('checksum = { kind = "sum", byte = 7, constant = 256 }', "from 0 to 255"),
        ('checksum = { kind = "sum", byte = 7, over = "0-2, 4" }', "one range"),
        ('checksum = { kind = "sum", byte = 7, over = "0-8" }', "needs 9 bytes"),
        ('checksum = { kind = "sum", bits = "7-0" }', "rising ranges"),
        ('checksum = { kind = "sum", bits = "0-7, 7" }', "each named once"),
        ('checksum = { kind = "sum", byte = 7, konstant = 1 }', 'the nearest is "constant"'),
        ('checksum = { kind = "toyota", ignore = "0" }', "from the start of the frame"),
        ('checksum = { kind = "honda", byte = 7 }', "has 4 bits, but its place has 8"),
        ('checksum = { kind = "crc16", byte = 7 }', "has 16 bits, but its place has 8"),
        ('checksum = { kind = "crc", byte = 7 }', '"poly" is missing'),
        ('checksum = { kind = "crc", byte = 7, poly = 0x11D }', "top bit"),
        ('length = 12\nchecksum = "hyundai_canfd"', "8, 16, 24 and 32 bytes"),
        ('counter = "Cuont"', 'the nearest is "Count"'),
        ('counter = "Paged"', "multiplexed"),
        ("counter = { modulus = 4 }", "say where the counter lies"),
        ('counter = { signal = "Count", modulus = 17 }', "from 0 to 15"),
        ('counter = { signal = "Count", max_step = 16 }', "frozen counter"),
        ("e2e = { profile = 3, data_id = 1 }", "should be 1, 2, 4"),
        ("e2e = { profile = 5 }", "give the data_id"),
        ("e2e = { profile = 5, data_id = 65536 }", "from 0 to 65535"),
        ('e2e = { profile = 5, data_id = 1, data_id_mode = "low" }', "only profiles 1 and 11"),
        ("e2e = { profile = 2, data_ids = [1, 2] }", "16 ids"),
        ("e2e = { profile = 4, data_id = 1 }", "needs 12 bytes"),
        ("e2e = { profile = 5, data_id = 1, states = { window = 2, min_ok = 3, max_errors = 0 } }", "min_ok"),
    ],
)
def test_a_wrong_table_is_refused_with_its_line(tmp_path, line, words):
    signals = ("Count M : 0|4@1+", "Paged m1 : 8|4@1+")
    dbc = "BO_ 1 M: 8 X\n" + "".join(f' SG_ {signal} (1,0) [0|0] "" X\n' for signal in signals)
    (tmp_path / "car.dbc").write_text(dbc)
    text = f'[[bus]]\ndbc = "car.dbc"\n[[monitor]]\nname = "m"\nkind = "message"\nmessage = "M"\n{line}'
    (tmp_path / "monitors.toml").write_text(text)
    with pytest.raises(InputError) as caught:
        load_plan(tmp_path / "monitors.toml")
    assert words in caught.value.problem
    assert caught.value.place.startswith(f"line {len(text.splitlines())},")
