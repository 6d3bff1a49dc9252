"""XML as a tree that knows its lines, so that each refusal can name its place. Namespaces are dropped."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from limphome.errors import InputError
from limphome.files.text import decode, marked_encoding


@dataclass(slots=True, eq=False, repr=False)
class XmlElement:
    """A path is tags with "/" between them."""

    tag: str
    attributes: dict[str, str]
    line: int
    parent: "XmlElement | None"
    text: str = ""
    children: list["XmlElement"] = field(default_factory=list)

    def all(self, path: str) -> list["XmlElement"]:
        found = [self]
        for tag in path.split("/"):
            found = [child for element in found for child in element.children if tag in (child.tag, "*")]
        return found

    def first(self, path: str) -> "XmlElement | None":
        return next(iter(self.all(path)), None)

    def text_of(self, path: str) -> str:
        """Empty if there is no such element."""
        return found.text if (found := self.first(path)) else ""

    def lineage(self) -> Iterator["XmlElement"]:
        """This element, and then those around it."""
        element: XmlElement | None = self
        while element:
            yield element
            element = element.parent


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


def parse_xml(
    text: str,
    path: Path,
    explain: Callable[[expat.ExpatError, XmlElement], str],
    *,
    max_depth: int,
    too_deep: str,
    max_elements: float = math.inf,
) -> XmlElement:
    """The outermost element. `explain` words a syntax error, given the innermost element that is still open."""
    parser = expat.ParserCreate()
    parser.buffer_text = True
    body = text.lstrip()  # XML allows nothing before its declaration.
    skipped_lines = text.count("\n", 0, len(text) - len(body))
    opened = [XmlElement("", {}, 0, None)]
    texts: list[str] = []
    tags: dict[str, str] = {}
    count = 0

    def refusal(problem: str) -> InputError:
        return InputError(problem, path, f"line {parser.CurrentLineNumber + skipped_lines}")

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count
        if (count := count + 1) > max_elements:
            raise refusal(f"has more than the limit of {max_elements:,} elements")
        if len(opened) > max_depth:
            raise refusal(too_deep)
        tag = tags.get(tag) or tags.setdefault(tag, tag.rpartition(":")[2])
        element = XmlElement(tag, attributes, parser.CurrentLineNumber + skipped_lines, opened[-1])
        opened[-1].children.append(element)
        opened.append(element)
        texts.clear()

    def end(_: str) -> None:
        opened.pop().text = "".join(texts).strip()
        texts.clear()

    def doctype(name: str, system_id: str | None, public_id: str | None, has_internal_subset: int) -> None:
        if has_internal_subset:
            raise refusal("declares XML entities or other markup in its DOCTYPE, which is not allowed")

    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, texts.append
    parser.StartDoctypeDeclHandler = doctype
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        raise refusal(explain(error, opened[-1])) from error
    return opened[0].children[0]
