"""JUnit XML, as CI servers read it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from limphome.files.output import write_file


@dataclass(frozen=True)
class Case:
    """One test. It passed unless `failure`, `error` or `skipped` gives a message."""

    name: str
    group: str = ""
    failure: str | None = None
    error: str | None = None
    skipped: str | None = None
    output: str = ""
    properties: Mapping[str, object] | None = None


def xml_text(text: str) -> str:
    """Spell out the characters that XML cannot hold, even escaped."""
    return re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", lambda bad: ascii(bad[0])[1:-1], text)


def write_junit(
    path: Path,
    suite_name: str,
    cases: Sequence[Case],
    properties: Mapping[str, object] | None = None,
    *,
    overwrite: bool,
) -> None:
    counts = {
        "tests": len(cases),
        "failures": sum(case.failure is not None for case in cases),
        "errors": sum(case.error is not None for case in cases),
        "skipped": sum(case.skipped is not None for case in cases),
    }
    root = ElementTree.Element("testsuites")
    suite = _add(root, "testsuite", name=suite_name, time="0.000", **counts)
    _add_properties(suite, properties)
    for case in cases:
        test = _add(suite, "testcase", classname=case.group or suite_name, name=case.name, time="0.000")
        _add_properties(test, case.properties)
        for tag, message in (("failure", case.failure), ("error", case.error), ("skipped", case.skipped)):
            if message is not None:
                _add(test, tag, message=message)
        if case.output:
            _add(test, "system-out").text = xml_text(case.output)
    ElementTree.indent(root)
    text = ElementTree.tostring(root, encoding="unicode")
    write_file(path, f'<?xml version="1.0" encoding="utf-8"?>\n{text}\n', overwrite=overwrite)


def _add_properties(parent: ElementTree.Element, properties: Mapping[str, object] | None) -> None:
    if properties:
        listed = _add(parent, "properties")
        for name, value in properties.items():
            _add(listed, "property", name=name, value=value)


def _add(parent: ElementTree.Element, tag: str, **attributes: object) -> ElementTree.Element:
    return ElementTree.SubElement(parent, tag, {key: xml_text(str(value)) for key, value in attributes.items()})
