"""Fault trees in the Open-PSA Model Exchange Format. What would change the result and is not understood is refused."""

import math
import re
from pathlib import Path
from typing import Literal, NamedTuple
from xml.parsers import expat

from limphome.analysis.trees.common_cause import CommonCause
from limphome.analysis.trees.expressions import OPERATIONS, parse_number
from limphome.analysis.trees.tree import ElementError, FaultTree, Gate
from limphome.errors import InputError, unknown
from limphome.files.xmlfile import XmlElement, parse_xml

MAX_ELEMENTS = 500_000
MAX_NESTING = 100

_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_DEFINITIONS = ("define-gate", "define-basic-event", "define-house-event", "define-parameter", "define-ccf-group")
_NOTES = ("label", "attributes")
# These use fault trees, but do not change them.
_EVENT_TREES = ("define-event-tree", "define-initiating-event", "define-rule", "define-consequence")
_REFERENCES = ("gate", "basic-event", "house-event", "event")
_CONNECTIVES = ("and", "or", "not", "xor", "atleast", "nand", "nor", "iff", "imply", "cardinality")
_MODELS: dict[str, Literal["beta", "mgl", "alpha", "phi"]] = {
    "beta-factor": "beta",
    "mgl": "mgl",
    "alpha-factor": "alpha",
    "phi-factor": "phi",
}
_UNITS = ("bool", "int", "float", "hours", "hours-1", "demands")
_MAX_NAME = 1000
_MAX_LABEL = 10_000


class _ScopedElement(NamedTuple):
    element: XmlElement
    scope: str


def read_open_psa(text: str, path: Path, *, top: str | None, time_h: float | None) -> FaultTree:
    def explain(error: expat.ExpatError, _: XmlElement) -> str:
        return f"is no valid XML: {expat.ErrorString(error.code)}"

    # The declaration has done its work, and a slip in it would stop expat, so a sound one takes its place.
    text = re.sub(r"\A\s*+<\?xml\s[^>]*>", lambda match: "\n" * match[0].count("\n") + '<?xml version="1.0"?>', text)
    too_deep = f"is nested deeper than the limit of {MAX_NESTING} elements"
    root = parse_xml(text, path, explain, max_depth=MAX_NESTING, too_deep=too_deep, max_elements=MAX_ELEMENTS)
    _fold_case(root)
    return _OpenPsaReader(path, time_h).read(root, top)


def _fold_case(element: XmlElement) -> None:
    element.tag = element.tag.lower()
    element.attributes = {name.lower(): value.strip() for name, value in element.attributes.items()}
    for child in element.children:
        _fold_case(child)


class _OpenPsaReader:
    def __init__(self, path: Path, time_h: float | None) -> None:
        self._path = path
        self._time_h = time_h
        self._definitions: dict[str, _ScopedElement] = {}
        # By full path, such as "tree.component.name". Parameters have names of their own, which start with "=".
        self._paths: dict[str, str] = {}
        self._parameters: dict[str, float] = {}
        self._events: dict[str, float | bool] = {}

    def read(self, root: XmlElement, top: str | None) -> FaultTree:
        if root.tag not in ("opsa-mef", "open-psa"):
            raise self._error(f"starts with <{root.tag}>, but an Open-PSA model starts with <opsa-mef>", root)
        self._collect(root, "", private=False)
        gates: dict[str, Gate] = {}
        groups: list[CommonCause] = []
        labels: dict[str, str] = {}
        for name, (element, scope) in self._definitions.items():
            if words := " ".join(child.text[:_MAX_LABEL] for child in element.children if child.tag == "label").split():
                labels[name] = " ".join(words)
            if element.tag == "define-gate":
                formula = self._formula(self._only(element, "formula"), scope)
                gates[name] = formula if isinstance(formula, Gate) else Gate("or", [formula])
            elif element.tag == "define-basic-event":
                self._events[name] = self._value(self._only(element, "probability"), scope)
            elif element.tag == "define-house-event":
                self._events[name] = bool(_content(element)) and self._truth(self._only(element, "constant"))
            elif element.tag == "define-ccf-group":
                groups.append(self._group(name, element, scope))
        try:
            return FaultTree(gates, self._events, top=top, common_causes=groups, labels=labels)
        except ElementError as error:
            name = error.name or ""
            while name and name not in self._definitions:
                name = name.rpartition("/")[0]
            raise self._error(error.problem, self._definitions[name].element if name else None) from error

    def _error(self, problem: str, element: XmlElement | None) -> InputError:
        return InputError(problem, self._path, f"line {element.line}" if element else None)

    def _attribute(self, element: XmlElement, name: str) -> str:
        if not (value := element.attributes.get(name)):
            raise self._error(f'<{element.tag}> lacks the attribute "{name}"', element)
        if len(value) > _MAX_NAME:
            raise self._error(f'the attribute "{name}" is longer than the limit of {_MAX_NAME} characters', element)
        return value

    def _only(self, element: XmlElement, what: str) -> XmlElement:
        if len(content := _content(element)) != 1:
            named = f'"{element.attributes["name"]}"' if "name" in element.attributes else f"<{element.tag}>"
            raise self._error(f"{named} needs one {what}, and has {len(content)}", element)
        return content[0]

    def _collect(self, container: XmlElement, scope: str, *, private: bool) -> None:
        for element in _content(container):
            hidden = element.attributes.get("role", "private" if private else "public").lower() == "private"
            if element.tag in _CONTAINERS:
                inner = scope if element.tag == "model-data" else f"{scope}{self._attribute(element, 'name')}."
                if len(inner) > _MAX_NAME:
                    raise self._error(f"the path of names is longer than the limit of {_MAX_NAME} characters", element)
                self._collect(element, inner, private=hidden)
            elif element.tag in _DEFINITIONS:
                self._define(element, scope, hidden)
                if element.tag == "define-ccf-group":
                    for member in _content(self._child(element, "members")):
                        self._define(member, scope, hidden)
            elif element.tag not in _EVENT_TREES:
                raise self._unsupported(element, (*_CONTAINERS, *_DEFINITIONS))

    def _define(self, element: XmlElement, scope: str, private: bool) -> None:
        own, mark = self._attribute(element, "name"), "=" * (element.tag == "define-parameter")
        name = mark + (scope + own if private else own)
        if name in self._definitions:
            raise self._error(f'"{own}" is defined on line {self._definitions[name].element.line} already', element)
        self._definitions[name] = _ScopedElement(element, scope)
        self._paths[mark + scope + own] = name

    def _resolve(self, reference: XmlElement, scope: str) -> str:
        own, mark = self._attribute(reference, "name"), "=" * (reference.tag == "parameter")
        name = self._paths.get(mark + scope + own) or self._paths.get(mark + own) or mark + own
        if name not in self._definitions:
            names = [other.removeprefix(mark) for other in self._definitions if other.startswith("=") == bool(mark)]
            raise self._error(unknown(reference.tag.replace("-", " "), own, names), reference)
        return name

    def _child(self, element: XmlElement, *tags: str) -> XmlElement:
        if len(found := [child for child in element.children if child.tag in tags]) != 1:
            raise self._error(f"<{element.tag}> needs one <{tags[0]}>, and has {len(found)}", element)
        return found[0]

    def _unsupported(self, element: XmlElement, valid: tuple[str, ...]) -> InputError:
        return self._error(f"unsupported or {unknown('element', element.tag, valid)}", element)

    def _truth(self, element: XmlElement) -> bool:
        if (value := self._attribute(element, "value").lower()) not in ("true", "false", "1", "0"):
            raise self._error(f'"{value}" is neither true nor false', element)
        return value in ("true", "1")

    def _whole(self, element: XmlElement, attribute: str) -> int:
        if not (text := self._attribute(element, attribute)).isdecimal():
            raise self._error(f'"{text}" is no whole number', element)
        return int(text)

    def _constant(self, state: bool) -> str:
        # No name in a file has a space at its end.
        self._events[name := f"{state} ".lower()] = state
        return name

    def _formula(self, element: XmlElement, scope: str) -> str | Gate:
        tag = element.tag
        if tag in _REFERENCES:
            return self._resolve(element, scope)
        if tag == "constant":
            return self._constant(self._truth(element))
        if tag not in _CONNECTIVES:
            raise self._unsupported(element, (*_CONNECTIVES, *_REFERENCES))
        inputs = [self._formula(child, scope) for child in _content(element)]
        if tag in ("iff", "imply") and len(inputs) != 2:
            raise self._error(f"<{tag}> needs two inputs, and has {len(inputs)}", element)
        match tag:
            case "and" | "or" | "not" | "xor":
                return Gate(tag, inputs)
            case "atleast":
                return Gate("at_least", inputs, self._whole(element, "min"))
            case "nand":
                return Gate("not", [Gate("and", inputs)])
            case "nor":
                return Gate("not", [Gate("or", inputs)])
            case "iff":
                return Gate("not", [Gate("xor", inputs)])
            case "imply":
                return Gate("or", [Gate("not", inputs[:1]), inputs[1]])
        least, most = self._whole(element, "min"), self._whole(element, "max")
        enough = Gate("at_least", inputs, least) if least else self._constant(True)
        too_many = Gate("at_least", inputs, most + 1) if most < len(inputs) else self._constant(False)
        return Gate("and", [enough, Gate("not", [too_many])])

    def _value(self, element: XmlElement, scope: str, depth: int = 0) -> float:
        tag = element.tag
        if depth > MAX_NESTING:
            raise self._error(f"parameters form a cycle, or are nested deeper than {MAX_NESTING}", element)
        if (unit := element.attributes.get("unit", "float").lower()) not in _UNITS:
            raise self._error(f'the unit "{unit}" is not converted; give times in hours and rates per hour', element)
        if tag == "define-parameter":
            return self._value(self._only(element, "value"), scope, depth + 1)
        if tag == "parameter":
            if (name := self._resolve(element, scope)) not in self._parameters:
                self._parameters[name] = self._value(*self._definitions[name], depth)
            return self._parameters[name]
        if tag in ("system-mission-time", "mission-time"):
            if self._time_h is None:
                raise self._error('the mission time is needed; give it, such as --time "8760 h"', element)
            return self._time_h
        if tag == "bool":
            return float(self._truth(element))
        try:
            if tag in ("float", "int"):
                return parse_number(self._attribute(element, "value"))
            if tag not in OPERATIONS:
                raise self._unsupported(element, ("float", "parameter", *OPERATIONS))
            least, most, operation = OPERATIONS[tag]
            if not least <= len(arguments := _content(element)) <= most:
                raise ValueError(f"is not supported with {len(arguments)} arguments")
            if not math.isfinite(value := operation(*(self._value(child, scope, depth + 1) for child in arguments))):
                raise ValueError("gives no finite number")
        except (ValueError, ArithmeticError) as error:
            raise self._error(f"<{tag}>: {error}", element) from error
        return value

    def _group(self, name: str, element: XmlElement, scope: str) -> CommonCause:
        if (model := _MODELS.get(given := self._attribute(element, "model").lower())) is None:
            raise self._error(unknown("model", given, _MODELS), element)
        members = [self._resolve(member, scope) for member in _content(self._child(element, "members"))]
        total = self._value(self._only(self._child(element, "distribution"), "probability"), scope)
        self._events |= dict.fromkeys(members, total)
        holder = self._child(element, "factors", "factor")
        factors = [holder] if holder.tag == "factor" else _content(holder)
        first = {"beta": len(members), "mgl": 2}.get(model, 1)
        if all("level" in factor.attributes for factor in factors):
            factors.sort(key=lambda factor: self._whole(factor, "level"))
        for level, factor in enumerate(factors, first):
            if model != "beta" and "level" in factor.attributes and self._whole(factor, "level") != level:
                raise self._error(f"the factor of level {level} is missing", factor)
        return CommonCause(
            name, members, model, [self._value(self._only(factor, "value"), scope) for factor in factors]
        )


def _content(element: XmlElement) -> list[XmlElement]:
    return [child for child in element.children if child.tag not in _NOTES]
