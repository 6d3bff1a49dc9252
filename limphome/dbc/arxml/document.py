"""An ARXML file's elements by their paths, and its texts as numbers. Each refusal names the line and the element."""

import re
from collections.abc import Sequence

from limphome.dbc.located import Remarks, to_number
from limphome.errors import InputError
from limphome.files.xmlfile import XmlElement

_NAMESPACE = re.compile(r"http://autosar\.org/(?:schema/r4|3|[34][\d.]*DAI)\.[\d.]*")
_LITTLE_ENDIAN, _BIG_ENDIAN = "MOST-SIGNIFICANT-BYTE-LAST", "MOST-SIGNIFICANT-BYTE-FIRST"


class Document:
    def __init__(self, root: XmlElement, remarks: Remarks) -> None:
        self.remarks = remarks
        self._by_path: dict[str, XmlElement] = {}
        self._by_tag: dict[str, list[XmlElement]] = {}
        if not any(key.startswith("xmlns") and _NAMESPACE.match(value) for key, value in root.attributes.items()):
            raise self.refusal(root, "has no xmlns of AUTOSAR 3 or 4")
        self._index(root, "")

    def _index(self, element: XmlElement, path: str) -> None:
        name = next((child.text for child in element.children if child.tag == "SHORT-NAME"), None)
        if name is not None:
            path = f"{path}/{name}"
            if (first := self._by_path.setdefault(path, element)) is not element:
                raise self.refusal(element, f"has the path of the {first.tag} of line {first.line}")
        if name is not None or (element.parent and element.parent.tag == "ELEMENTS"):
            self._by_tag.setdefault(element.tag, []).append(element)
        for child in element.children:
            if child.children:
                self._index(child, path)

    def named(self, tag: str) -> list[XmlElement]:
        """Those with this tag that have a name or stand in a package, in the file's order."""
        return self._by_tag.get(tag, [])

    def describe(self, element: XmlElement) -> str:
        named = next((each for each in element.lineage() if each.text_of("SHORT-NAME")), None)
        if named is None:
            return element.tag
        return ("" if named is element else f"{element.tag} in ") + f'{named.tag} "{named.text_of("SHORT-NAME")[:128]}"'

    def refusal(self, element: XmlElement, problem: str) -> InputError:
        return self.remarks.refusal(element.line, f"cannot be read as ARXML: {self.describe(element)} {problem}")

    def warn(self, element: XmlElement, problem: str) -> None:
        self.remarks.add(element.line, f"{self.describe(element)} {problem}")

    def child(self, element: XmlElement, path: str) -> XmlElement:
        found = element.all(path)
        if len(found) != 1:
            raise self.refusal(element, f"has {'more than one' if found else 'no'} {path.rpartition('/')[2]}")
        return found[0]

    def name(self, element: XmlElement) -> str:
        if not (name := element.text_of("SHORT-NAME")):
            raise self.refusal(element, "has no SHORT-NAME")
        return name

    def number(self, element: XmlElement) -> float:
        text = {"true": "1", "false": "0"}.get(element.text.lower(), element.text)
        # As in C, a leading 0 marks an octal number.
        number = int(text, 8) if re.fullmatch(r"0[0-7]{1,30}", text) else to_number(text)
        if number is None:
            raise self.refusal(element, f'is "{text[:40]}", which is no number' if text else "is empty")
        return number

    def whole(self, element: XmlElement, path: str, default: int | None = None) -> int:
        if default is not None and not element.first(path):
            return default
        number = self.number(found := self.child(element, path))
        if not 0 <= number < 1 << 64 or number % 1:
            raise self.refusal(found, f'is "{found.text[:40]}", which is no whole number from 0 up')
        return int(number)

    def choice(self, element: XmlElement, path: str, choices: Sequence[str]) -> str:
        """The first of the choices is the default."""
        if (found := element.first(path)) and found.text not in choices:
            raise self.refusal(found, f'is "{found.text[:40]}", which is none of {", ".join(filter(None, choices))}')
        return found.text if found else choices[0]

    def big_endian(self, element: XmlElement, path: str, *, default: bool = False) -> bool:
        if not element.first(path):
            return default
        return self.choice(element, path, (_LITTLE_ENDIAN, _BIG_ENDIAN, "OPAQUE")) == _BIG_ENDIAN

    def target(self, reference: XmlElement) -> XmlElement | None:
        """What a reference names, if the file has it. A relative path starts at the nearest REFERENCE-BASE."""
        if reference.text.startswith("/"):
            return self._by_path.get(reference.text)
        label = reference.attributes.get("BASE")
        for around in reference.lineage():
            for base in around.all("REFERENCE-BASES/REFERENCE-BASE") if around.tag == "AR-PACKAGE" else ():
                if base.text_of("SHORT-LABEL") == label or (label is None and is_true(base, "IS-DEFAULT")):
                    return self._by_path.get(f"{base.text_of('PACKAGE-REF')}/{reference.text}")
        return None

    def follow(self, reference: XmlElement) -> XmlElement:
        """As `target`, for a reference that the layout depends on."""
        if (found := self.target(reference)) is None:
            raise self.refusal(reference, f'names "{reference.text[:200]}", which is not in the file')
        if reference.attributes.get("DEST", found.tag) != found.tag:
            problem = f"which is a {found.tag} and no {reference.attributes['DEST'][:80]}"
            raise self.refusal(reference, f'names "{reference.text[:200]}", {problem}')
        return found

    def linked(self, element: XmlElement | None, path: str) -> XmlElement | None:
        """What the reference at this path names. None if there is no such reference."""
        reference = element.first(path) if element else None
        return self.follow(reference) if reference else None

    def targets(self, element: XmlElement | None, path: str) -> list[XmlElement]:
        """What the references at this path name, of those that the file has."""
        return [found for reference in (element.all(path) if element else ()) if (found := self.target(reference))]


def is_true(element: XmlElement, path: str) -> bool:
    return element.text_of(path).lower() in ("true", "1")
