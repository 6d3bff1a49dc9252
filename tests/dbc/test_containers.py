"""The PDUs in an ARXML container, on the host, in the engine and on a board."""

import random

import cantools
import e2e
import pytest

from limphome.hil.board import BoardEngine, write_bundle
from limphome.monitor.verdict import CHECKSUM, COUNTER, LENGTH, PASSED
from tests.dbc.arxml import arxml, box, cluster, contained, container, frame, pdu, protection
from tests.hil.board.support import unix_board

SIGNALS = ("Level", "Heat", "Taken", "Volts", "Amps")
LAMP, SEAT, PAGED = 0x010203, 0x0A, 0x0B00


def packed(*pdus, long=False, order="big"):
    """Each of `pdus` is a header id and a payload."""
    id_bytes, length_bytes, high = (4, 4, 0xF0000000) if long else (3, 1, 0)
    return b"".join(
        (high + number).to_bytes(id_bytes, order) + len(data).to_bytes(length_bytes, order) + data
        for number, data in pdus
    )


def random_pdus(draw):
    pdus = [(LAMP, draw.randbytes(2)), (SEAT, draw.randbytes(6)), (0x77, draw.randbytes(3))]
    return draw.sample([*pdus, (PAGED, bytes([draw.choice([1, 2]), draw.randrange(256)]))], draw.randint(1, 4))


@pytest.mark.parametrize("order", ["big", "little"])
@pytest.mark.parametrize("long", [False, True])
def test_pdus_decode_as_cantools_does_wherever_they_lie(watching, long, order):
    """cantools unpacks only short big-endian headers, so it gets the same PDUs behind those."""
    oracle = cantools.database.load_string(box(), "arxml").messages[0]
    text = box("LONG-HEADER" if long else "SHORT-HEADER", "FIRST" if order == "big" else "LAST")
    plan, draw = watching(text, "Box", *SIGNALS), random.Random(1)
    message = plan.messages[0].layout
    assert plan.warnings == ()
    for _ in range(60):
        pdus = random_pdus(draw)
        unpacked = oracle.decode(packed(*pdus), decode_choices=False, decode_containers=True)
        expected = {name: value for _, each in unpacked if isinstance(each, dict) for name, value in each.items()}
        data = packed(*pdus, long=long, order=order).ljust(draw.choice([0, 48]), draw.choice([b"\0", b"\xcc"]))
        assert message.decode(data) == expected
        engine = plan.engine()
        assert (message.fits(data), engine.receive(0, data, 0)) == (True, PASSED)
        assert [engine.read(plan.signal(f"Box.{name}")) for name in SIGNALS] == [expected.get(n) for n in SIGNALS]


@pytest.mark.parametrize("order", ["FIRST", "LAST"])
def test_encoding_writes_the_headers_as_cantools_does(load, order):
    text = box("SHORT-HEADER", order)
    values = [("Seat", {"Heat": 500, "Taken": 1}), ("Lamp", {"Level": 42})]
    expected = cantools.database.load_string(text, "arxml").messages[0].encode(values)
    message = load(text).message("Box")
    data = message.encode({"Heat": 500, "Taken": 1, "Level": 42})
    assert data == expected.ljust(48, b"\0")
    message.signal("Level").write_raw(data, 7)
    assert message.decode(data) == {"Heat": 500, "Taken": 1, "Level": 7}
    with pytest.raises(ValueError, match='no room for the PDU "Lamp"'):
        message.signal("Level").write_raw(bytearray(5), 7)


@pytest.mark.parametrize(
    ("data", "values", "fits"),
    [
        (b"", {}, True),
        (packed((LAMP, b"\x10\0"), (LAMP, b"\x20\0")), {"Level": 2}, True),
        (bytes(4) + packed((LAMP, b"\x10\0")), {}, True),
        (packed((0x77, packed((LAMP, b"\x10\0")))), {}, True),
        (packed((LAMP, b"\x10"), (0x77, b"")), {}, False),
        (packed((LAMP, b"\x10\0\0")), {"Level": 1}, False),
        (packed((LAMP, b"\x10\0"))[:-1], {}, False),
        (packed((LAMP, b"\x10\0")).ljust(64, b"\0"), {"Level": 1}, False),
    ],
)
def test_odd_frames(watching, data, values, fits):
    plan = watching(box(), "Box")
    assert (plan.messages[0].layout.decode(data), plan.messages[0].layout.fits(data)) == (values, fits)
    assert plan.engine().receive(0, data, 0) == (PASSED if fits else LENGTH)


def test_a_container_without_headers_has_its_pdus_at_their_offsets(load):
    message = load(box("NO-HEADER")).message("Box")
    data = bytearray.fromhex("a002 000000012c01 0209").ljust(48, b"\0")
    others = {"Heat": 300, "Taken": 1, "Box_selector1": 2, "Amps": 9}
    assert message.decode(data) == {"Lamp_updated": 0, **others}
    data[15] = 1
    assert message.decode(data) == {"Lamp_updated": 1, "Level": 42, **others}


def test_a_pdu_that_cannot_be_found_is_named_and_the_others_are_read(load):
    database = load(
        arxml(
            cluster("Body", Box=1),
            frame("Box", 8, "Holder", "CONTAINER-I-PDU"),
            container("Holder", 8, "SHORT-HEADER", "Bare", "Good", "Twin", "Huge"),
            pdu("Bare", 1, {"A": (0, 8)}, contained(HEADER_ID_LONG_HEADER=1)),
            pdu("Good", 1, {"B": (0, 8)}, contained(HEADER_ID_SHORT_HEADER=1)),
            pdu("Twin", 1, {"C": (0, 8)}, contained(HEADER_ID_SHORT_HEADER=1)),
            pdu("Huge", 1, {"D": (0, 8)}, contained(HEADER_ID_SHORT_HEADER=1 << 24)),
        )
    )
    assert database.find(1).decode(packed((1, b"\x2a"))) == {"B": 42}
    assert [warning.split('"')[1] for warning in database.warnings] == ["Bare", "Twin", "Huge"]


def test_a_pdu_goes_stale_by_its_own_cycle_time(watching):
    plan = watching(box(), "Box", "Level", "Heat")
    engine = plan.engine()
    engine.receive(0, packed((LAMP, b"\x10\0"), (SEAT, bytes(6))), 0)
    seen = {}
    for now in range(100, 16_001, 100):
        engine.receive(0, packed((PAGED, b"\1\0")), now)
        seen[now] = engine.read(0), engine.read(1)
    assert (seen[2000], seen[2100], seen[15_000], seen[15_100]) == ((1, 0), (None, 0), (None, 0), (None, None))


def protected_traffic():
    """Frames in which autosar-e2e protects Seat, each with its right verdict."""
    seat, draw = bytearray(6), random.Random(2)
    for number in range(24):
        if number != 15:
            e2e.p05.e2e_p05_protect(seat, 0x1234)
        sent = seat[:5] + b"\1" if number == 7 else seat
        pdus = [(LAMP, draw.randbytes(2)), (SEAT, bytes(sent))]
        yield packed(*draw.sample(pdus, 2)), {7: CHECKSUM, 15: COUNTER}.get(number, PASSED)
        yield packed(pdus[0]), PASSED


def test_each_contained_pdu_has_its_own_e2e_check_also_on_a_board(watching, tmp_path):
    plan = watching(box("SHORT-HEADER", "FIRST", protection("Seat", "PROFILE_05", [0x1234])), "Box", *SIGNALS)
    write_bundle(plan, tmp_path)
    host = plan.engine()
    with unix_board(tmp_path) as port, BoardEngine(plan, port, timeout_s=100) as board:
        for now, (data, verdict) in enumerate(protected_traffic()):
            assert host.receive(0, data, now) == board.receive(0, data, now) == verdict
            assert board.values == host.values
    (sender,) = plan.messages[0].protectors()
    sender.protect(data := bytearray(packed((LAMP, b"ab"), (SEAT, b"abcdef"))))
    assert data[:10] == packed((LAMP, b"ab"), (SEAT, b"abcdef"))[:10]
    assert e2e.p05.e2e_p05_check(bytes(data[10:]), 0x1234)
