"""Loading a CAN database. The format is told from the content."""

import re
from os import PathLike
from pathlib import Path
from xml.parsers import expat

from limphome.dbc.arxml import read_arxml
from limphome.dbc.convert import read_dbc
from limphome.dbc.file_warnings import review
from limphome.dbc.kcd import read_kcd
from limphome.dbc.located import Remarks
from limphome.dbc.model import Database
from limphome.dbc.sym.messages import read_sym
from limphome.errors import InputError
from limphome.files.text import GARBLED, MIB, read_text
from limphome.files.xmlfile import XmlElement, parse_xml

MAX_XML_BYTES = 128 * MIB
MAX_XML_TAGS = 4_000_000
MAX_XML_DEPTH = 200
_MAX_OPEN_TAGS = 100_000
MAX_TEXT_BYTES = 32 * MIB
MAX_TEXT_LINES = 1_000_000

_XML_ROOTS = {"AUTOSAR": ("ARXML", read_arxml), "NetworkDefinition": ("KCD", read_kcd)}
_XML_PROBLEMS = {
    expat.errors.XML_ERROR_DUPLICATE_ATTRIBUTE: "a tag has the same attribute twice",
    expat.errors.XML_ERROR_JUNK_AFTER_DOC_ELEMENT: "there is more after the outermost tag is closed",
    expat.errors.XML_ERROR_UNDEFINED_ENTITY: 'a name after "&" is unknown to XML',
    expat.errors.XML_ERROR_NO_ELEMENTS: "the file ends before its tags are closed",
    expat.errors.XML_ERROR_UNCLOSED_TOKEN: "the file ends inside a tag or a comment",
}


def load_database(path: str | PathLike[str]) -> Database:
    """Read a DBC, ARXML, KCD or SYM file. A DBC's defects are repaired, and listed in `warnings`."""
    path = Path(path)
    text = read_text(path, limit_bytes=MAX_XML_BYTES, allow_garbled=True)
    remarks = Remarks(path)
    if re.match(r"\s*+<", text):
        file_format, read = _XML_ROOTS[_xml_root(text, path)]
        located = read(_parsed(text, path, f"cannot be read as {file_format}"), remarks)
    elif len(text) > MAX_TEXT_BYTES:
        raise InputError(f"is larger than the limit of {MAX_TEXT_BYTES // MIB} MiB", path)
    elif text.count("\n") > MAX_TEXT_LINES:
        raise InputError(f"has more than the limit of {MAX_TEXT_LINES:,} lines", path)
    elif re.search(r"^[ \t]*+FormatVersion[ \t]*+=", text[:10_000], re.MULTILINE):
        located = read_sym(text, remarks)
    else:
        located = read_dbc(text, remarks)
    if garbled := GARBLED.search(text):
        advice = "if the file is in a code page other than Windows-1252, save it as UTF-8"
        remarks.add(text.count("\n", 0, garbled.start()) + 1, f'"{garbled[0]}" looks garbled; {advice}')
    return review(located, remarks)


def _xml_root(text: str, path: Path) -> str:
    # Entities are declared in a DOCTYPE, which no database needs.
    if (doctype := text.find("<!DOCTYPE")) >= 0:
        line = text.count("\n", 0, doctype) + 1
        raise InputError("has a DOCTYPE; XML entities are refused, and no CAN database has any", path, f"line {line}")
    if text.count("<") > MAX_XML_TAGS:
        raise InputError(f"has more than the limit of {MAX_XML_TAGS:,} XML tags", path)
    if text.count("<") - 2 * text.count("</") - text.count("/>") - text.count("<!") > _MAX_OPEN_TAGS:
        raise InputError(f"has more than the limit of {_MAX_OPEN_TAGS:,} tags that are never closed", path)
    root = re.search(r"<(?:\w++:)?(AUTOSAR|NetworkDefinition)\b", text[:100_000])
    if not root:
        raise InputError("is XML, but neither ARXML nor KCD", path, "line 1")
    return root[1]


def _parsed(text: str, path: Path, refusal: str) -> XmlElement:
    def explain(error: expat.ExpatError, inner: XmlElement) -> str:
        kind = expat.errors.messages[error.code]
        problem = _XML_PROBLEMS.get(kind, f"XML does not allow what stands in column {error.offset + 1}")
        if kind == expat.errors.XML_ERROR_TAG_MISMATCH:
            problem = f"mismatched tag; <{inner.tag[:80]}> of line {inner.line} must be closed first"
        return f"{refusal}: {problem}"

    return parse_xml(text, path, explain, max_depth=MAX_XML_DEPTH, too_deep=f"{refusal}: it is nested too deeply")
