"""Reading XML into elements that know their line, with no entities and within limits of size and nesting."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from limphome.errors import InputError
from limphome.files.text import MIB, decode, marked_encoding

MAX_XML_BYTES = 16 * MIB
MAX_ELEMENTS = 500_000
MAX_NESTING = 100


@dataclass(slots=True)
class PsaElement:
    """The tag and the attributes' names are in lower case, and the tag has no namespace prefix."""

    tag: str
    attributes: dict[str, str]
    line: int
    children: list["PsaElement"] = field(default_factory=list)
    text: str = ""


def decode_xml(data: bytes, path: Path) -> str:
    """Editors change a file's encoding and leave its declaration, so that counts only where nothing else tells."""
    declared = re.match(rb"""\s*<\?xml[^>]{0,100}encoding\s*=\s*["']([\w.-]{1,40})""", data)
    if declared and not marked_encoding(data):
        try:
            data.decode()
        except UnicodeDecodeError:
            name = declared[1].decode()
            # Files that say ISO-8859-1 are Windows-1252 in practice, which is what `decode` falls back on.
            if not re.fullmatch(r"utf.*|iso-8859-1|latin-?1", name, re.IGNORECASE):
                with suppress(LookupError, ValueError):
                    data = data.decode(name).encode()
    return decode(data, path)


def parse_xml(text: str, path: Path) -> PsaElement:
    parser = expat.ParserCreate()
    parser.buffer_text = True
    stack = [PsaElement("", {}, 0)]
    count = 0

    def refusal(problem: str) -> InputError:
        return InputError(problem, path, f"line {parser.CurrentLineNumber}")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        if (count := count + 1) > MAX_ELEMENTS:
            raise refusal(f"has more than the limit of {MAX_ELEMENTS:,} elements")
        if len(stack) > MAX_NESTING:
            raise refusal(f"is nested deeper than the limit of {MAX_NESTING} elements")
        tidy = {name.lower(): value.strip() for name, value in attributes.items()}
        element = PsaElement(tag.rpartition(":")[2].lower(), tidy, parser.CurrentLineNumber)
        stack[-1].children.append(element)
        stack.append(element)

    def characters(data: str) -> None:
        if stack[-1].tag == "label" and len(stack[-1].text) < 10_000:
            stack[-1].text += data

    def doctype(name: str, system_id: str | None, public_id: str | None, has_internal_subset: int) -> None:
        if has_internal_subset:
            raise refusal("declares XML entities or other markup in its DOCTYPE, which is not allowed")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: stack.pop()
    parser.CharacterDataHandler = characters
    parser.StartDoctypeDeclHandler = doctype
    # The declaration has done its work, and expat refuses a blank line before it.
    text = re.sub(r"\A\s*+<\?xml\s[^>]*>", lambda match: "\n" * match[0].count("\n"), text)
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(f"is no valid XML: {expat.ErrorString(error.code)}", path, f"line {error.lineno}") from error
    return stack[0].children[0]
