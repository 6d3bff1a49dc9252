import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from limphome.errors import InputError
from tests.dbc.support import SOUND_DBC, edited


def damaged(sound, written):
    """The file with one change, and the line at which it starts."""
    assert SOUND_DBC.count(sound) == 1
    return SOUND_DBC.replace(sound, written), SOUND_DBC.count("\n", 0, SOUND_DBC.index(sound)) + 1


@pytest.mark.parametrize(
    ("sound", "written", "repair"),
    [
        ("BO_ 2364540158 EEC1", "BO_ 217056510 EEC1", "lacks the extended flag"),
        ("BO_ 256 Engine", "BO_ 0x100 Engine", "hexadecimal"),
        ("Paged: 4", "Paged 4", "colon after the name"),
        ("Volts m1 : 8", "Volts m1 8", "colon after the name"),
        (" SG_ Gear : ", "\ufeff\xa0SG_\xa0Gear\xa0:\xa0", "no-break spaces"),
        ("(0.25,0)", "(.25,0)", "starts with a point"),
        ('crank";', 'crank"', "semicolon is missing"),
        ('"D" ;', '"D"', "semicolon is missing"),
        ("BO_ 256 10;", "BO_ 256 10", "semicolon is missing"),
        ("Paged: 4 ECU", "Paged: 4 ECU;", "semicolon is too many"),
        ("CM_ SG_ 256 Speed", "CM_ SG_ 256", "comment is malformed"),
        ("CM_ SG_ 256 Speed", "CM_ 256 Speed", "comment is malformed"),
        ('"At the crank"', '"At the "big" crank"', "comment is malformed"),
        ('"At the crank";', '"At the crank;', "comment is malformed"),
        ("VAL_ 256 Gear", 'VAL_ 256 Absent 0 "x"; VAL_ 256 Gear', 'no signal "Absent"'),
        ("VAL_ 256 Gear", 'VAL_ 999 Gear 0 "x"; VAL_ 256 Gear', 'no signal "Gear"'),
        ('1 "D" ;', '1 "D" 2 ;', "only 2 values"),
        ("BO_ 256 10;", 'BO_ 256 10; BA_ "Colour" BO_ 256 1;', "has no BA_DEF_"),
        ("BO_ 256 10;", 'BO_ 256 10; BA_ "GenMsgCycleTime" BO_ 999 1;', "no such message"),
        ("Single : 1;", "Single 1;", "colon"),
        ('"°C" Dash,ECU', '"°C" Dash ECU', "receivers"),
        ('"V" Dash', '"V"', "receivers"),
        ('32|3@1+ (1,0) [0|0] ""', '32|3@1+ (1,0) ""', "no range"),
        ('32|3@1+ (1,0) [0|0] ""', "32|3@1+ (1,0) [0|0]", "no unit"),
        ("BO_TX_BU_", "<<<<<<< HEAD\nBO_TX_BU_", "no DBC statement"),
        (
            "BO_TX_BU_",
            'BO_ 3221225472 VECTOR__INDEPENDENT_SIG_MSG: 0 X\n SG_ A : 0|8@1+ (1,0) [0|0] "" X\nBO_TX_BU_',
            "no message",
        ),
    ],
)
def test_a_defect_is_repaired_and_listed_with_its_line(load, sound, written, repair):
    text, line = damaged(sound, written)
    database = load(text)
    assert database.messages == load(SOUND_DBC).messages
    assert any(repair in warning for warning in database.warnings), database.warnings
    assert all(warning.startswith(f"line {line}: ") for warning in database.warnings), database.warnings


@pytest.mark.parametrize(
    ("sound", "written"),
    [
        ("BU_: ECU Dash\n", ""),
        ("BU_: ECU Dash\n", "BU_:\n\tECU\n\tDash\n"),
        ("BO_ 257 Paged", '// BO_ 1 Old: 8 X\n# SG_ Old : 0|1@1+ (1,0) [0|0] "" X\nBO_ 257 Paged'),
        ("0|16@1+ (0.25,0) [0|8000]", "0 | 16 @ 1+(2.5E-001, +0)[ 0 | 8e3 ]"),
    ],
)
def test_harmless_forms_need_no_repair(load, sound, written):
    database = load(damaged(sound, written)[0])
    assert (database.messages, database.warnings) == (load(SOUND_DBC).messages, [])


@pytest.mark.parametrize("name", ["5_Speed", "车速", "Speed-1", "<script>", "VERSION", "Top speed"])
def test_names_stay_as_they_are_written(load, name):
    database = load(SOUND_DBC.replace("SG_ Speed", f"SG_ {name}").replace("Engine:", f"{name}:"))
    assert database.message(name).decode(b"\4\0") == {name: 1}
    assert sum("no valid name" in warning for warning in database.warnings) == 2


@pytest.mark.parametrize(
    ("sound", "written", "doubt"),
    [
        ("Gear : 32|3", "Gear : 15|3", '"Engine.Gear" overlaps "Speed"'),
        ("Gear : 32|3", "Gear : 63|3", "needs 9 bytes, but the message has 8"),
        ("Gear : 32|3", "Gear : 32|0", "has no bits"),
        ("(0.25,0)", "(0,0)", "the factor 0"),
        ("[0|8000]", "[8000|0]", "minimum above its maximum"),
        ("SG_ Coolant", "SG_ Speed", 'this one is called "Speed_2"'),
        ("258 Wide", "258 Engine", 'this one is called "Engine_2"'),
        ("BO_TX_BU_", "BO_ 256 Twin: 8 X\nBO_TX_BU_", 'has the id 0x100 of "Engine"'),
        ("BO_TX_BU_", "BO_ 1073741825 Far: 8 X\nBO_TX_BU_", "no frame will match it"),
        ("SG_ Gear", "SG_ Gear m1", "does not say by which signal"),
        ("Single : 0|32", "Single : 0|24", "no float has 24 bits"),
    ],
)
def test_a_doubt_is_listed_with_its_line(load, sound, written, doubt):
    text, line = damaged(sound, written)
    assert any(warning.startswith(f"line {line}: ") and doubt in warning for warning in load(text).warnings)


def test_a_multiplexer_with_a_small_m(load):
    database = load('BO_ 1 A: 2 X\n SG_ By m : 0|8@1+ (1,0) [0|0] "" X\n SG_ B m1 : 8|8@1+ (1,0) [0|0] "" X\n')
    assert [database.message("A").decode(data) for data in (b"\1\7", b"\2\7")] == [{"By": 1, "B": 7}, {"By": 2}]
    assert database.warnings[0].startswith("line 2: ")


@pytest.mark.parametrize(
    ("sound", "written"),
    [
        ("0|16@1+ (0.25", "0|16@1 (0.25"),
        ("0|16@1+ (0.25", "0|16@+ (0.25"),
        ("0|16@1+ (0.25", "0|16@2+ (0.25"),
        ("0|16@1+ (0.25", "16@1+ (0.25"),
        ("0|16@1+ (0.25", "-8|16@1+ (0.25"),
        ("0|16@1+ (0.25", "99999|16@1+ (0.25"),
        ("(0.25,0)", "(0,25,0)"),
        ("(0.25,0)", "(1e999,0)"),
        ("(0.25,0)", ""),
        (" SG_ Gear", " SG Gear"),
        ("BO_ 257 Paged: 4", "B0_ 257 Paged: 4"),
        ("BO_ 257 Paged: 4", "BO_ 257 Paged:"),
        ("BO_ 257 Paged: 4", "BO_ Paged: 4"),
        ("BO_ 256 Engine: 8 ECU\n", ""),
        ("Single : 1;", "Single : 7;"),
        ("4-6, 9-9", "4 to 6"),
        ("Volts m1", "Volts M1"),
    ],
)
def test_a_layout_is_never_guessed(load, sound, written):
    text, line = damaged(sound, written)
    with pytest.raises(InputError) as raised:
        load(text)
    assert raised.value.place == f"line {line}"


def test_multiplexers_that_select_each_other_are_refused(load):
    with pytest.raises(InputError, match="select each other"):
        load(SOUND_DBC + "SG_MUL_VAL_ 257 Page Line 1-1;")


def test_a_vast_span_of_multiplexer_values_is_refused(load):
    text = SOUND_DBC.replace("m2M : 8|8", "m2M : 8|60").replace("9-9", "9-99999999999999")
    with pytest.raises(InputError, match="limit of 200,000 multiplexer values"):
        load(text)


PIECES = st.sampled_from([*'";:|@+-()[],.\\ \n\t09mMé٣', "", "//", "/*", "BO_ ", " SG_ ", "CM_ ", "1e999", "9" * 30])


@pytest.mark.fuzz
@given(edits=st.lists(st.tuples(st.integers(0, len(SOUND_DBC)), st.integers(0, 12), PIECES), min_size=1, max_size=4))
def test_a_damaged_dbc_is_shown_or_refused_with_a_line(tmp_path, load, limphome, edits):
    try:
        database = load(edited(SOUND_DBC, edits))
    except InputError as error:
        assert error.place.startswith("line ")
        return
    for message in database.messages:
        message.decode(b"\xa5" * message.length)
    assert all(warning.startswith("line ") for warning in database.warnings)
    assert json.loads(limphome("dbc", tmp_path / "bus.dbc", "--json").stdout)["messages"] == len(database.messages)


@pytest.mark.fuzz
@given(comment=st.lists(PIECES | st.text(max_size=3), max_size=8).map("".join))
def test_no_comment_changes_a_message_unseen(load, comment):
    sound = load(SOUND_DBC).messages
    try:
        database = load(SOUND_DBC.replace("BO_ 257 Paged", f'CM_ "{comment}";\nBO_ 257 Paged'))
    except InputError:
        return
    assert database.messages == sound


def test_a_list_of_symbols_that_nothing_ends_is_listed(load):
    assert load("NS_ :\n  CM_\n\nBO_ 1 A: 8 X\n").warnings == [
        'line 4: "BS_:" is missing after the list under "NS_", and is added'
    ]
    assert load("NS_ :\n  CM_\n\nBS_:\nBO_ 1 A: 8 X\n").warnings == []


def test_xml_that_is_nested_too_deeply_is_refused(load):
    with pytest.raises(InputError, match="nested too deeply"):
        load('<AUTOSAR xmlns="http://autosar.org/schema/r4.0">' + "<a>" * 50_000 + "</a>" * 50_000 + "</AUTOSAR>")
