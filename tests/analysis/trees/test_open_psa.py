import re
import shutil
import subprocess
from contextlib import suppress
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from limphome.analysis.trees import Solution, load_tree
from limphome.errors import InputError
from tests.analysis.trees.support import true_sets

A, B, C = (f'<basic-event name="{name}"/>' for name in "abc")
TIME = "<system-mission-time/>"


def floats(*values):
    return "".join(f'<float value="{value}"/>' for value in values)


def event(name, value):
    return f'<define-basic-event name="{name}">{value}</define-basic-event>\n'


def model(formula=f"<or>{A}{B}</or>", a=None, more="", events=None):
    if events is None:
        events = event("a", a or floats(0.1)) + event("b", floats(0.2)) + event("c", floats(0.3))
    gate = f'<define-gate name="top">{formula}</define-gate>'
    tree = f'<define-fault-tree name="t">\n{gate}\n{events}{more}</define-fault-tree>'
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<opsa-mef>\n{tree}\n</opsa-mef>\n'


def group(kind, first, *values):
    factors = "".join(f'<factor level="{level}">{floats(value)}</factor>' for level, value in enumerate(values, first))
    parts = f"<members>{A}{B}{C}</members><distribution>{floats(0.1)}</distribution><factors>{factors}</factors>"
    return model(
        f'<atleast min="2">{A}{B}{C}</atleast>',
        events=f'<define-CCF-group name="g" model="{kind}">{parts}</define-CCF-group>',
    )


@pytest.fixture
def load(tmp_path):
    def write_and_load(content, **options):
        path = tmp_path / "tree.xml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_tree(path, **options)

    return write_and_load


COMPONENT = f"""<define-component name="pump" role="private">{event("a", floats(0.5))}
<define-gate name="stops" role="public"><and>{A}{B}</and></define-gate></define-component>"""
FEATURES = {
    **{tag: model(f"<{tag}>{A}{B}</{tag}>") for tag in ("and", "or", "xor", "nand", "nor")},
    "private": model(f'<or>{A}<gate name="stops"/></or>', more=COMPONENT),
    "path": model('<and><gate name="stops"/><basic-event name="t.a"/></and>', more=COMPONENT),
    "house": model(
        f'<and>{A}<house-event name="h"/></and>',
        more='<define-house-event name="h"><constant value="true"/></define-house-event>',
    ),
    "parameter": model(
        a=f'<exponential><parameter name="rate"/>{TIME}</exponential>',
        more=f'<define-parameter name="rate"><div>{floats(6e-4, 2, 3)}</div></define-parameter>',
    ),
    "glm": model(a=f"<GLM>{floats(0.3, 1e-3, 2e-3)}{TIME}</GLM>"),
    "weibull": model(a=f"<Weibull>{floats(2000, 1.5, 100)}{TIME}</Weibull>"),
    "periodic": model(a=f"<periodic-test>{floats(1e-3, 300, 50)}{TIME}</periodic-test>"),
    "arithmetic": model(a=f"<sub>{floats(0.9)}<mul>{floats(0.5, 0.4)}</mul><pow>{floats(0.5, 2)}</pow></sub>"),
    "lognormal": model(a=f"<lognormal-deviate>{floats(0.01, 3, 0.95)}</lognormal-deviate>"),
    "lognormal of logarithms": model(a=f"<lognormal-deviate>{floats(-5, 0.5)}</lognormal-deviate>"),
    "beta deviate": model(a=f"<beta-deviate>{floats(2, 30)}</beta-deviate>"),
    "beta": group("beta-factor", 3, 0.2),
    "mgl": group("MGL", 2, 0.2, 0.3),
    "alpha": group("alpha-factor", 1, 0.7, 0.2, 0.1),
    "phi": group("phi-factor", 1, 0.7, 0.2, 0.1),
}


@pytest.mark.skipif(not shutil.which("scram"), reason="scram is not installed")
@pytest.mark.parametrize("feature", FEATURES)
def test_against_scram(load, tmp_path, feature):
    tree = load(FEATURES[feature], time_h=1000)
    command = ["scram", "--bdd", "--probability", "true", "--ccf", "true", "--mission-time", "1000", "tree.xml"]
    report = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout
    expected = float(ElementTree.fromstring(report).find(".//sum-of-products").get("probability"))
    assert Solution(tree).probability == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        (f"<iff>{A}{B}</iff>", 0.02 + 0.72),
        (f"<imply>{A}{B}</imply>", 1 - 0.1 * 0.8),
        (f'<cardinality min="1" max="2">{A}{B}{C}</cardinality>', 1 - 0.504 - 0.006),
        (f'<cardinality min="0" max="3">{A}{B}{C}</cardinality>', 1),
        (f'<and>{A}<not><or>{B}<constant value="false"/></or></not></and>', 0.08),
        (A, 0.1),
    ],
)
def test_connectives(load, formula, expected):
    assert Solution(load(model(formula))).probability == pytest.approx(expected)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("UTF-8", "macroman").encode("macroman"),
        lambda text: "\n " + text.replace("\n", "\r\n"),
        lambda text: text.replace("0.1", " 0,1").replace("0.2", "20 %"),
        lambda text: text.replace("or>", "OR>").replace("name=", "Name="),
        lambda text: text.replace("<opsa-mef>", '<!DOCTYPE opsa-mef><opsa-mef xmlns="urn:psa">'),
    ],
)
def test_files_as_people_save_them(load, saved):
    tree = load(saved(model(a="<label>Öl\n fehlt</label>" + floats(0.1)).replace('"a"', '"Kühler"')))
    assert tree.events == {"Kühler": 0.1, "b": 0.2, "c": 0.3}
    assert tree.labels == {"Kühler": "Öl fehlt"}
    assert len(true_sets(tree)) == 6


LOOP = '<define-parameter name="p"><parameter name="p"/></define-parameter>'
BAD = {
    'line 5: the probability of "a" is 1.5': model(a=floats(1.5)),
    'line 5: <float>: "nan" is no number': model(a=floats("nan")),
    "decimals or thousands": model(a=floats("1,000")),
    'line 5: "a" needs one probability': model(a=" "),
    "line 5: the mission time is needed": model(a=f"<exponential>{floats(1)}{TIME}</exponential>"),
    "line 5: <div>: ": model(a=f"<div>{floats(1, 0)}</div>"),
    "below 0": model(a=f"<exponential>{floats(-1, -1)}</exponential>"),
    "parameters form a cycle": model(a='<parameter name="p"/>', more=LOOP),
    'unit "fit"': model(a='<parameter name="p"/>', more=LOOP.replace('"p">', '"p" unit="fit">')),
    "line 4: there is a cycle": model(f'<or>{A}<and>{B}<gate name="top"/></and></or>'),
    'line 4: "top/2" needs a k': model(f'<or>{A}<atleast min="3">{B}{C}</atleast></or>'),
    'line 4: unknown gate "tip"': model('<gate name="tip"/>'),
    'line 8: "a" is defined on line 5': model(more=event("a", floats(0.5))),
    'element "include"': model(more='<include file="other.xml"/>'),
    "factor of level 2 is missing": group("MGL", 3, 0.2),
    "nested deeper than the limit": model("<not>" * 100_000 + A + "</not>" * 100_000),
    "line 2: declares XML entities": model().replace("<opsa-mef>", '<!DOCTYPE x [<!ENTITY e "ee">]><opsa-mef>'),
    "starts with <html>": "<html/>",
    "is no valid XML": model()[:-20],
    "no element found": "",
}


@pytest.mark.parametrize("message", BAD)
def test_bad_files(load, message):
    with pytest.raises(InputError, match=rf"tree\.xml: .*{re.escape(message)}"):
        load(BAD[message])


TOKEN = r'"[^"]*"|[\w-]+|.'
TOKENS = sorted({token for text in FEATURES.values() for token in re.findall(TOKEN, text)} | {'"-1"', '"1e999"', '""'})


@pytest.mark.fuzz
@given(st.sampled_from(list(FEATURES.values())), st.data())
def test_mutated_files_are_solved_or_refused(load, text, data):
    for _ in range(data.draw(st.integers(1, 2))):
        old = data.draw(st.sampled_from([token for token in TOKENS if len(token) > 1 and token in text]))
        text = text.replace(old, data.draw(st.sampled_from([t for t in TOKENS if (t[0] == '"') == (old[0] == '"')])))
    with suppress(InputError):
        assert 0 <= Solution(load(text, time_h=100)).probability <= 1
