import random
import re
import subprocess
import sys

import cantools
import pytest

from limphome.dbc import EXTENDED, E2ESettings, load_database
from limphome.errors import InputError
from tests.dbc.support import SOUND_DBC


def assert_decodes_as_cantools(message, oracle, draw, frames=12):
    """Returns the number of values compared."""
    compared = 0
    for _ in range(frames):
        data = bytearray(draw.randbytes(message.length))
        for signal in message.signals:
            if signal.multiplexer_ids and draw.random() < 0.3:
                message.signal(signal.multiplexer_signal).write_raw(data, draw.choice(signal.multiplexer_ids))
        try:
            expected = oracle.decode(bytes(data), decode_choices=False)
        except Exception:
            continue
        assert message.decode(data) == pytest.approx(expected, rel=1e-12, nan_ok=True), message.name
        compared += len(expected)
    return compared


def test_every_outside_dbc_loads_whole_and_decodes_as_cantools_does(shared_data):
    """cantools gets each message's own lines, which it can read also where it refuses the file."""
    paths = sorted((shared_data / "dbc").glob("*.dbc"))
    assert len(paths) == 13
    draw = random.Random(4)
    for path in paths + sorted(shared_data.glob("recordings/*/*.dbc")):
        blocks = re.findall(r"^BO_ (\d+) (\w+)( ?:.*\n(?:\s*SG_ .*\n)*)", path.read_text("latin-1") + "\n", re.M)
        blocks = [block for block in blocks if block[1] != "VECTOR__INDEPENDENT_SIG_MSG"]
        messages = load_database(path).messages
        assert [message.name for message in messages] == [name for _, name, _ in blocks], path.name
        compared = 0
        for message, (written_id, _, rest) in zip(messages, blocks, strict=True):
            assert message.frame_id & ~EXTENDED == int(written_id) & ~EXTENDED
            assert [signal.name for signal in message.signals] == re.findall(r"SG_ (\w+)", rest), message.name
            try:
                oracle = cantools.database.load_string(f"BO_ 1 M{rest}", "dbc", strict=False).messages[0]
            except cantools.database.UnsupportedDatabaseFormatError:
                continue
            compared += assert_decodes_as_cantools(message, oracle, draw, frames=6)
        assert compared > 3 * sum(len(message.signals) for message in messages), path.name


def test_a_sound_dbc_is_read_as_cantools_reads_it(load):
    database, oracle = load(SOUND_DBC), cantools.database.load_string(SOUND_DBC)
    assert database.warnings == []
    for message, expected in zip(database.messages, oracle.messages, strict=True):
        assert (message.name, message.arbitration_id, message.extended, message.fd, list(message.senders)) == (
            (expected.name, expected.frame_id, expected.is_extended_frame, expected.is_fd, expected.senders)
        )
        assert message.cycle_time_us == (expected.cycle_time and expected.cycle_time * 1000)
        assert assert_decodes_as_cantools(message, expected, random.Random(1), frames=200) > 50
        for signal in message.signals:
            other = expected.get_signal_by_name(signal.name)
            assert (signal.minimum, signal.maximum, signal.unit) == (other.minimum, other.maximum, other.unit or "")
            assert signal.choices == {value: str(name) for value, name in (other.choices or {}).items()}
    assert database.message("Wide").e2e == E2ESettings("P05", (4660,), 16)
    assert database.message("Engine").e2e is None


def test_short_frames_and_unknown_multiplexer_values_give_the_signals_that_are_there(load):
    database = load(SOUND_DBC)
    assert database.message("Engine").decode(b"\x04\x00") == {"Speed": 1}
    assert database.message("Paged").decode(b"\x09\x01\x02\x03") == {"Page": 9}
    assert database.message("Paged").decode(b"\x02\x05\x07\x00") == {"Page": 2, "Line": 5, "Deep": 7}


def test_j1939_is_matched_by_pgn_and_knows_its_special_values(load):
    database = load(SOUND_DBC)
    message = database.message("EEC1")
    assert database.find(EXTENDED | 0x18F00421) is message
    assert database.find(EXTENDED | 0x18F00521) is database.find(0x004) is None
    speed, switch = message.signals
    assert (message.valid_raw_maximum(speed), message.error_raw_range(speed)) == (0xFAFF, (0xFE00, 0xFEFF))
    assert (message.valid_raw_maximum(switch), message.error_raw_range(switch)) == (1, (2, 2))
    plain = database.message("Engine")
    assert plain.valid_raw_maximum(plain.signal("Speed")) is None


def test_a_file_that_says_j1939_once_says_it_of_every_extended_message(load):
    database = load('BO_ 2565734654 A: 8 X\nBO_ 1 B: 8 X\nBA_ "ProtocolType" "J1939";')
    assert [message.j1939 for message in database.messages] == [True, False]
    assert database.find(EXTENDED | 0x18EE2233).name == "A"


@pytest.mark.parametrize("file_format", ["kcd", "sym"])
def test_kcd_and_sym_are_told_by_their_content(load, file_format):
    oracle = cantools.database.load_string(SOUND_DBC)
    del oracle.messages[1:3]
    text = getattr(oracle, f"as_{file_format}_string")()
    database = load(text, "named.dbc")
    assert {m.name: m.frame_id for m in database.messages} == {"Engine": 256, "EEC1": EXTENDED | 0x0CF004FE}
    for expected in oracle.messages:
        assert assert_decodes_as_cantools(database.message(expected.name), expected, random.Random(1))


def element(tag, name, *children):
    return f"<{tag}><SHORT-NAME>{name}</SHORT-NAME>{''.join(children)}</{tag}>"


def nested(tags, *children):
    tag, _, inner = tags.partition("/")
    return f"<{tag}>{nested(inner, *children) if inner else ''.join(children)}</{tag}>"


def reference(tag, name):
    return f'<{tag}-REF DEST="{ {"FRAME": "CAN-FRAME", "PDU": "I-SIGNAL-I-PDU"}.get(tag, tag) }">/P/{name}</{tag}-REF>'


def test_arxml(load):
    triggering = element("CAN-FRAME-TRIGGERING", "T", reference("FRAME", "Brake"), nested("IDENTIFIER", "291"))
    channel = element("CAN-PHYSICAL-CHANNEL", "C", nested("FRAME-TRIGGERINGS", triggering))
    mapping = element(
        "I-SIGNAL-TO-I-PDU-MAPPING",
        "M",
        reference("I-SIGNAL", "Force"),
        nested("PACKING-BYTE-ORDER", "MOST-SIGNIFICANT-BYTE-LAST"),
        nested("START-POSITION", "4"),
    )
    period = "I-PDU-TIMING-SPECIFICATIONS/I-PDU-TIMING/TRANSMISSION-MODE-DECLARATION/TRANSMISSION-MODE-TRUE-TIMING"
    elements = (
        element("CAN-CLUSTER", "B", nested("CAN-CLUSTER-VARIANTS/CAN-CLUSTER-CONDITIONAL/PHYSICAL-CHANNELS", channel)),
        element(
            "CAN-FRAME",
            "Brake",
            nested("FRAME-LENGTH", "2"),
            nested("PDU-TO-FRAME-MAPPINGS", element("PDU-TO-FRAME-MAPPING", "M", reference("PDU", "Pdu"))),
        ),
        element(
            "I-SIGNAL-I-PDU",
            "Pdu",
            nested("LENGTH", "2"),
            nested(f"{period}/CYCLIC-TIMING/TIME-PERIOD/VALUE", "0.02"),
            nested("I-SIGNAL-TO-PDU-MAPPINGS", mapping),
        ),
        element("I-SIGNAL", "Force", nested("LENGTH", "8")),
    )
    package = nested("AR-PACKAGES", element("AR-PACKAGE", "P", nested("ELEMENTS", *elements)))
    text = f'<?xml version="1.0" encoding="UTF-16"?><AUTOSAR xmlns="http://autosar.org/schema/r4.0">{package}</AUTOSAR>'
    (message,) = load(text.encode("utf-16"), "bus.xml").messages
    assert (message.name, message.frame_id, message.cycle_time_us) == ("Brake", 291, 20_000)
    assert message.decode(b"\x20\x01") == {"Force": 0x12}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("end", ["\r\n", "\r", " \t\n"])
def test_encodings_and_line_ends(load, encoding, end):
    database = load(SOUND_DBC.replace("\n", end).encode(encoding))
    assert (database.messages, database.warnings) == (load(SOUND_DBC).messages, [])
    assert database.message("Engine").signal("Coolant").unit == "°C"


def test_another_code_page_keeps_the_layouts_and_gets_a_warning(load):
    database = load(SOUND_DBC.replace("°C", "摄氏度").encode("gbk"))
    assert database.message("Engine").decode(bytes(8))["Coolant"] == -40
    assert re.fullmatch("line 14: .* save it as UTF-8", *database.warnings)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "line 1: is no CAN database"),
        ("(1.0) can0 123#00\n", "line 1: is no CAN database"),
        ("<html></html>", "neither ARXML nor KCD"),
        ('<?xml version="1.0"?>\n<!DOCTYPE a [<!ENTITY b "c">]><AUTOSAR>&b;</AUTOSAR>', "line 2: has a DOCTYPE"),
        ("<NetworkDefinition>\n<Bus>\n</Node>", "line 3: cannot be read as KCD: mismatched tag"),
        ('FormatVersion=6.0 // x\nTitle="t"\n{SEND}\n[A]\nID=?\n', "line 5: cannot be read as SYM"),
        ("<AUTOSAR>" + "<a>" * 200_000, "limit of 100,000 tags that are never closed"),
        ("BO_ 1 A: 8 X" + "\n" * 1_000_001, "limit of 1,000,000 lines"),
        ("BO_ 1 A: 8 X\n" * 20_001, "limit of 20,000 messages"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_no_database_is_refused_with_the_cause(load, content, message):
    with pytest.raises(InputError, match=rf"bus\.dbc: .*{message}"):
        load(content)


def test_loading_imports_neither_python_can_nor_cantools(tmp_path):
    (tmp_path / "bus.dbc").write_text(SOUND_DBC, "utf-8")
    code = (
        "import sys; from limphome.dbc import load_database; load_database('bus.dbc')\n"
        "assert not {'can', 'cantools'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
