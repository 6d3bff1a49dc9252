import io
import random

import canmatrix.formats
import cantools
import pytest

from limphome.dbc import EXTENDED
from limphome.errors import InputError
from limphome.monitor.verdict import LENGTH, PASSED
from tests.dbc.support import SOUND_SYM
from tests.dbc.test_database import assert_decodes_as_cantools

HEAD = "FormatVersion=5.0 // Do not edit this line!\n{SENDRECEIVE}\n"
PAGES = f"""{HEAD}
[Reply]
ID=520h
DLC=3
CycleTime=5000
Mux=Brief 0,8 C8h
Var=State unsigned 16,8

[Reply]
DLC=8
CycleTime=100
Mux=Wide 0,16 0102h
Var=Level unsigned 16,8

[Reply]
ID=520h
DLC=10
Mux=Far 56,16 0A0Bh -m
Var=Hours unsigned 0,8
"""


def test_version_6_is_read_as_cantools_reads_it(load):
    database, oracle = load(SOUND_SYM), cantools.database.load_string(SOUND_SYM, "sym")
    assert database.warnings == []
    for message, expected in zip(database.messages, oracle.messages, strict=True):
        assert (message.arbitration_id, message.extended, message.length, list(message.senders)) == (
            (expected.frame_id, expected.is_extended_frame, expected.length, expected.senders)
        )
        assert message.cycle_time_us == (expected.cycle_time and expected.cycle_time * 1000)
        assert assert_decodes_as_cantools(message, expected, random.Random(1), frames=100) > 20
        for signal in message.signals:
            other = expected.get_signal_by_name(signal.name)
            assert (signal.minimum, signal.maximum, signal.unit) == (other.minimum, other.maximum, other.unit or "")
            assert signal.choices == {value: str(name) for value, name in (other.choices or {}).items()}


def test_version_5_as_canmatrix_writes_it(load):
    dbc = """BO_ 2147483939 Paged: 8 X
 SG_ Page M : 7|8@0+ (1,0) [0|0] "" X
 SG_ Always : 56|8@1- (0.5,-3) [0|0] "km / h" X
 SG_ Low m1 : 13|11@0- (1,0) [0|0] "" X
 SG_ High m200 : 8|16@1+ (0.1,0) [0|0] "V" X

VAL_ 2147483939 Low 0 "off, (really)" 1 "on" ;
"""
    written = io.BytesIO()
    canmatrix.formats.dump(canmatrix.formats.loads_flat(dbc, "dbc"), written, "sym")
    assert b"FormatVersion=5.0" in written.getvalue()
    database, oracle = load(written.getvalue()), cantools.database.load_string(dbc).messages[0]
    (message,) = database.messages
    assert (database.warnings, message.frame_id, message.signal("Always").unit) == ([], EXTENDED | 0x123, "km / h")
    assert message.signal("Low").choices == {0: "off, (really)", 1: "on"}
    for page in (1, 200):
        data = bytes([page, 0xB7, 0x5A, 0, 0, 0, 0, 0xF0])
        values, expected = message.decode(data), oracle.decode(data, decode_choices=False)
        assert values.pop(message.signals[0].name) == expected.pop("Page")
        assert values == pytest.approx(expected)


@pytest.mark.parametrize(
    ("frame", "values", "fits"),
    [
        ("c8002a", {"State": 42}, True),
        ("c8002a0000000000", {"State": 42}, False),
        ("02012a0000000000", {"Level": 42}, True),
        ("02012a", {"Level": 42}, False),
        ("02022a", {}, True),
        ("02022a00", {}, False),
        ("070000000000000a0b00", {"Hours": 7}, True),
        ("070000000000000a0b000000", {"Hours": 7}, True),
    ],
)
def test_each_page_has_its_own_selector_and_length(watching, frame, values, fits):
    plan, data = watching(PAGES, "Reply", "State", "Level", "Hours"), bytes.fromhex(frame)
    message, engine = plan.messages[0].layout, plan.engine()
    assert (message.decode(data), message.fits(data)) == ({"Brief": data[0], **values}, fits)
    assert engine.receive(0, data, 0) == (PASSED if fits else LENGTH)
    read = {name: engine.read(plan.signal(f"Reply.{name}")) for name in ("State", "Level", "Hours")}
    assert {name: value for name, value in read.items() if value is not None} == (values if fits else {})


def test_the_fastest_page_gives_the_cycle_time(load):
    assert load(PAGES).message("Reply").cycle_time_us == 100_000


def test_a_signal_on_several_pages_is_one_signal(load):
    pages = (f"[M]\nID=1h\nMux=P{n} 0,8 {n}\nVar=Same bit 8,1\nVar=Other unsigned 16,{n}\n" for n in (1, 2))
    database = load(HEAD + "".join(pages))
    assert database.message("M").decode(b"\2\1\3") == {"P1": 2, "Same": 1, "Other_2": 3}
    assert database.message("M").signal("Same_2").multiplexer_ids == (2,)
    assert database.warnings == ['line 12: the name "Other" is taken, so this one is called "Other_2"']


def test_a_selector_of_no_bits_always_matches(load):
    database = load(f"{HEAD}[M]\nID=1h\nMux=Only 0,0 0 -t\nVar=Level unsigned 8,8")
    assert (database.find(1).decode(b"\x09\x2a"), database.warnings) == ({"Level": 42}, [])


@pytest.mark.parametrize(
    ("lines", "frame_id"),
    [
        ("ID=A1h", 0xA1),
        ("ID=00000050h", EXTENDED | 0x50),
        ("ID=00000050h\nType=Standard", 0x50),
        ("Type=FDExtended\nID=     50h // id", EXTENDED | 0x50),
    ],
)
def test_ids(load, lines, frame_id):
    assert [message.frame_id for message in load(f"{HEAD}[M]\n{lines}").messages] == [frame_id]


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ("Var=A unsigned 0", 'needs the form "Var=name type start,length"'),
        ("Var=A unsigend 0,8", "the type must be"),
        ("Var=A unsigned 0,8 /f:0,5", '"/f:" needs a number, not "0,5"'),
        ("Var=A unsigned 0,8 f:2", '"f:2" is neither a flag'),
        ("Vra=A unsigned 0,8", "a layout is never guessed"),
        ("Sig=A 0", "no such signal"),
        ("Mux=A 0,8 C8", "like 12 or 0Ch"),
        ("ID=2h", "has an id already"),
        ("Len=5000", "no length from 0 to 4096"),
    ],
)
def test_a_line_that_cannot_be_read_is_refused_with_its_form(load, line, problem):
    with pytest.raises(InputError, match=f"line 5: .*{problem}"):
        load(f"{HEAD}[M]\nID=1h\n{line}")
