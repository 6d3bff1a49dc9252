"""Whatever is missing or spoiled in a database, it loads or is refused in plain words, with the line."""

import re
from copy import deepcopy
from xml.etree import ElementTree

import pytest

from limphome.errors import InputError
from tests.dbc.arxml import arxml, box, cluster, frame, multiplexed, named, nested, pdu, protection, ref, tags
from tests.dbc.support import SOUND_SYM

PYTHON = re.compile(r"NoneType|Traceback|Error\b|object (?:has|is)|invalid literal|could not convert|index out of")
KCD = """<NetworkDefinition xmlns="http://kayak.2codeornot2code.org/1.0"><Node id="1" name="Ecu"/>
<Bus name="Drive"><Message id="0x140" name="Pedal" length="4" interval="10" format="extended">
<Producer><NodeRef id="1"/></Producer>
<Multiplex name="Page" offset="0" length="2"><MuxGroup count="1"><Signal name="On" offset="2"/></MuxGroup></Multiplex>
<Signal name="Travel" offset="8" length="12" endianess="big">
<Value type="signed" slope="0.5" intercept="1" min="0" max="100"/><LabelSet><Label name="Up" value="0"/></LabelSet>
</Signal></Message></Bus></NetworkDefinition>"""


def scaled_arxml(category="LINEAR", factor="-1"):
    coefficients = nested("COMPU-NUMERATOR", tags(V=40), tags(V=factor)) + nested("COMPU-DENOMINATOR", tags(V=2))
    scale = tags(LOWER_LIMIT=0, UPPER_LIMIT=200) + nested("COMPU-RATIONAL-COEFFS", coefficients)
    props = "SW-DATA-DEF-PROPS-VARIANTS/SW-DATA-DEF-PROPS-CONDITIONAL"
    own = ref("SYSTEM-SIGNAL", "Sys") + nested(
        f"NETWORK-REPRESENTATION-PROPS/{props}", ref("BASE-TYPE", "S16", "SW-BASE-TYPE")
    )
    return arxml(
        cluster("Drive", Oil=5),
        frame("Oil", 3, "Pdu"),
        pdu("Pdu", 3, {"Heat": (8, 9)}, period_s=0.0025).replace("<LENGTH>9</LENGTH>", f"<LENGTH>9</LENGTH>{own}"),
        named("SYSTEM-SIGNAL", "Sys", nested(f"PHYSICAL-PROPS/{props}", ref("COMPU-METHOD", "Method"))),
        named(
            "COMPU-METHOD",
            "Method",
            nested("COMPU-INTERNAL-TO-PHYS/COMPU-SCALES/COMPU-SCALE", scale),
            CATEGORY=category,
        ),
        named("SW-BASE-TYPE", "S16", BASE_TYPE_ENCODING="2C"),
        protection("Pdu", "PROFILE_01", [1], DATA_ID_MODE=3),
    )


def spoiled_xml(text):
    """Without each element and attribute in turn, and with junk for each text."""
    root = ElementTree.fromstring(text)
    kinds = set()
    for number, parent in enumerate(root.iter()):
        for index, element in enumerate(parent):
            if (parent.tag, element.tag) in kinds:
                continue
            kinds.add((parent.tag, element.tag))
            changes = [("element", None)] + [("text", junk) for junk in ("", "x", "-1", "1e999") if not len(element)]
            for key, junk in changes + [(key, junk) for key in element.attrib for junk in (None, "x", "-1")]:
                own = list((copy := deepcopy(root)).iter())[number]
                if key == "element":
                    del own[index]
                elif key == "text":
                    own[index].text = junk
                elif junk is None:
                    del own[index].attrib[key]
                else:
                    own[index].set(key, junk)
                yield ElementTree.tostring(copy, "unicode")
    yield from (text[:end] for end in range(100, len(text), len(text) // 7))


def spoiled_words(text):
    for word in re.finditer(r"\w+|\S", text[20:]):
        yield from (text[: 20 + word.start()] + junk + text[20 + word.end() :] for junk in ("", "9" * 30))


@pytest.mark.parametrize(
    ("spoil", "text"),
    [(spoiled_xml, box()), (spoiled_xml, scaled_arxml()), (spoiled_xml, KCD), (spoiled_words, SOUND_SYM)],
    ids=["container", "arxml", "kcd", "sym"],
)
def test_a_spoiled_file_loads_or_is_refused_with_its_line(load, spoil, text):
    assert load(text).warnings == []
    refusals = []
    for spoiled in spoil(text):
        try:
            for message in load(spoiled).messages:
                message.decode(bytes(range(message.length % 256)))
        except InputError as error:
            refusals.append(str(error))
    assert len(refusals) > 30
    assert [each for each in refusals if PYTHON.search(each) or not re.search(r"bus\.dbc: line \d+: ", each)] == []


@pytest.mark.parametrize(
    ("text", "old", "new", "problem"),
    [
        (KCD, 'offset="8" ', "", 'Signal "Travel" lacks the attribute "offset"'),
        (KCD, 'slope="0.5"', 'slope="0,5"', '<Value> in Signal "Travel" has slope="0,5", which is no number'),
        (KCD, '"big"', '"Big"', 'Signal "Travel" has endianess="Big", which is none of little, big'),
        (box(), "<IDENTIFIER>529", "<IDENTIFIER>x", 'IDENTIFIER in CAN-FRAME-TRIGGERING "Box" is "x", which is no'),
        (box(), "/P/Heat", "/P/Cold", 'I-SIGNAL-REF in I-SIGNAL-TO-I-PDU-MAPPING "Heat" names "/P/Cold", which is not'),
    ],
    ids=range(5),
)
def test_a_refusal_says_what_is_wrong_and_where(load, text, old, new, problem):
    line = text[: text.index(old)].count("\n") + 3
    with pytest.raises(InputError, match=f"line {line}: cannot be read as .*: {problem}"):
        load("\n\n" + text.replace(old, new))


def test_a_pdu_that_holds_itself_is_refused(load):
    paged = multiplexed("Paged", 2, 0, 8, {1: "Paged"}).replace("I-SIGNAL-I-PDU", "MULTIPLEXED-I-PDU")
    with pytest.raises(InputError, match='MULTIPLEXED-I-PDU "Paged" holds itself'):
        load(arxml(cluster("Body", Box=1), frame("Box", 2, "Paged", "MULTIPLEXED-I-PDU"), paged))


def test_a_conversion_is_applied_or_warned_of(load):
    message = load(scaled_arxml()).message("Oil")
    heat = message.signal("Heat")
    assert (message.decode(b"\0\xfe\x01"), heat.minimum, heat.maximum) == ({"Heat": 21}, -80, 20)
    assert message.cycle_time_us == 2500
    (warning,) = load(scaled_arxml("RAT_FUNC")).warnings
    assert warning.endswith("its signals keep raw values")
