import re
from urllib.parse import unquote
from xml.etree import ElementTree

import pytest
from markupsafe import Markup

from limphome.errors import InputError
from limphome.report import plots
from limphome.report.junit import Case, write_junit
from limphome.report.page import Section, percent, refuse_foreign_page, write_page

AWKWARD = ["<script>", "=1+1", "$x^$", "[red]", "a \"b' c", "车速", "1.23456 #5 100%"]


def test_a_title_is_escaped(tmp_path):
    write_page(tmp_path / "page.html", "<script>", [Section("<b>", Markup("<p>kept</p>"))], overwrite=False)
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "<script>" not in page
    assert "<h2>&lt;b&gt;</h2>" in page
    assert "<p>kept</p>" in page


def test_a_percentage_is_never_rounded_up_to_a_target():
    assert [percent(value) for value in (0.98999, 0.99, 0.29, 1.0, None)] == [
        "98.9 %",
        "99.0 %",
        "29.0 %",
        "100.0 %",
        "–",
    ]


def test_only_our_own_page_may_be_replaced(tmp_path):
    write_page(tmp_path / "ours.html", "title", [], overwrite=False)
    refuse_foreign_page(tmp_path / "ours.html")
    (tmp_path / "theirs.html").write_text("<html>")
    with pytest.raises(InputError, match="exists already"):
        refuse_foreign_page(tmp_path / "theirs.html")


@pytest.mark.filterwarnings("error")
def test_a_plot_shows_text_as_written():
    with plots.figure() as figure:
        axes = figure.subplots()
        axes.barh([*AWKWARD, "bell\x07"], 1000, log=True)
        image = plots.inline(figure, "alt")
    svg = ElementTree.fromstring(unquote(re.search(r'svg\+xml,([^"]*)', image)[1]))
    texts = [element.text for element in svg.iter("{http://www.w3.org/2000/svg}text")]
    assert {*AWKWARD, "bell\\x07"} <= set(texts)
    assert not any("mathdefault" in text for text in texts)


def test_junit_counts_and_keeps_names(tmp_path):
    cases = [Case(name) for name in AWKWARD] + [Case("two\nlines\x00", failure="<no>"), Case("e", error="")]
    write_junit(tmp_path / "junit.xml", "suite", cases, overwrite=False)
    suite = ElementTree.parse(tmp_path / "junit.xml").getroot()[0]
    assert [case.get("name") for case in suite] == [*AWKWARD, "two\nlines\\x00", "e"]
    assert (suite.get("tests"), suite.get("failures"), suite.get("errors")) == ("9", "1", "1")
    assert suite.find("testcase/failure").get("message") == "<no>"
