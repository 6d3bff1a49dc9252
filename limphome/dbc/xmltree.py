"""XML as a tree that knows its lines, so that each refusal can name its place. Namespaces are dropped."""

from collections.abc import Iterator
from xml.parsers import expat

from limphome.dbc.repair.records import Remarks

MAX_DEPTH = 200

_PROBLEMS = {
    expat.errors.XML_ERROR_DUPLICATE_ATTRIBUTE: "a tag has the same attribute twice",
    expat.errors.XML_ERROR_JUNK_AFTER_DOC_ELEMENT: "there is more after the outermost tag is closed",
    expat.errors.XML_ERROR_UNDEFINED_ENTITY: 'a name after "&" is unknown to XML',
    expat.errors.XML_ERROR_NO_ELEMENTS: "the file ends before its tags are closed",
    expat.errors.XML_ERROR_UNCLOSED_TOKEN: "the file ends inside a tag or a comment",
}


class XmlElement:
    """A path is tags with "/" between them."""

    __slots__ = ("attributes", "children", "line", "parent", "tag", "text")

    def __init__(self, tag: str, attributes: dict[str, str], line: int, parent: "XmlElement | None") -> None:
        self.tag = tag
        self.attributes = attributes
        self.line = line
        self.parent = parent
        self.text = ""
        self.children: list[XmlElement] = []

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


def parse_xml(text: str, file_format: str, remarks: Remarks) -> XmlElement:
    """The outermost element."""
    parser = expat.ParserCreate()
    parser.buffer_text = True
    body = text.lstrip()  # XML allows nothing before its declaration.
    skipped_lines = text.count("\n", 0, len(text) - len(body))
    opened = [XmlElement("", {}, 0, None)]
    texts: list[str] = []
    tags: dict[str, str] = {}

    def start(tag: str, attributes: dict[str, str]) -> None:
        line = parser.CurrentLineNumber + skipped_lines
        if len(opened) > MAX_DEPTH:
            raise remarks.refusal(line, f"cannot be read as {file_format}: it is nested too deeply")
        element = XmlElement(
            tags.get(tag) or tags.setdefault(tag, tag.rpartition(":")[2]), attributes, line, opened[-1]
        )
        opened[-1].children.append(element)
        opened.append(element)
        texts.clear()

    def end(_: str) -> None:
        opened.pop().text = "".join(texts).strip()
        texts.clear()

    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, texts.append
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        kind = expat.errors.messages[error.code]
        problem = _PROBLEMS.get(kind, f"XML does not allow what stands in column {error.offset + 1}")
        if kind == expat.errors.XML_ERROR_TAG_MISMATCH:
            problem = f"mismatched tag; <{opened[-1].tag[:80]}> of line {opened[-1].line} must be closed first"
        raise remarks.refusal(error.lineno + skipped_lines, f"cannot be read as {file_format}: {problem}") from error
    return opened[0].children[0]
