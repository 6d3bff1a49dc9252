"""The preliminary hazard analysis: a worksheet of what a system's outputs can do wrong, rated for their ASIL."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from limphome.analysis.risk.graphs import asil, parse_class
from limphome.analysis.risk.hazop import Flow, hazop
from limphome.files.tables import Column, Row, read_table

_GUIDE_WORDS = ("no", "more", "less", "reverse", "late")
_CLASSES = {"S": "severity", "E": "exposure", "C": "controllability"}
_COLUMNS = (
    Column("flow", ("function", "item")),
    Column("malfunction", ("deviation", "cause")),
    Column("hazard", required=True),
    Column("situation", ("operational situation", "scenario")),
    *(Column(name, (letter,), required=True) for letter, name in _CLASSES.items()),
    Column("goal", ("safety goal",)),
)


@dataclass(frozen=True)
class Hazard:
    """One row of the worksheet. A class is None until someone has judged it."""

    flow: str = ""
    malfunction: str = ""
    hazard: str = ""
    situation: str = ""
    severity: int | None = None
    exposure: int | None = None
    controllability: int | None = None
    goal: str = ""

    @property
    def asil(self) -> str | None:
        if self.severity is None or self.exposure is None or self.controllability is None:
            return None
        return asil(self.severity, self.exposure, self.controllability)


def blank_hazards(flows: Sequence[Flow]) -> list[Hazard]:
    """A worksheet to fill in. Harm comes through actuators, so a model's other flows are left to the HAZOP."""
    actuators = [flow for flow in flows if flow.kind == "actuator"]
    chosen = actuators or [flow for flow in flows if flow.kind != "message"] or flows
    return [Hazard(each.flow.name, each.meaning) for each in hazop(chosen) if each.guide_word in _GUIDE_WORDS]


def read_hazards(path: str | PathLike[str], *, sheet: str | None = None) -> list[Hazard]:
    return [
        Hazard(
            row.text("flow"),
            row.text("malfunction"),
            row.text("hazard"),
            row.text("situation"),
            _class(row, "S"),
            _class(row, "E"),
            _class(row, "C"),
            row.text("goal"),
        )
        for row in read_table(Path(path), _COLUMNS, sheet=sheet).rows
    ]


def _class(row: Row, letter: str) -> int | None:
    key = _CLASSES[letter]
    try:
        return None if row.is_empty(key) else parse_class(letter, row.text(key))
    except ValueError as error:
        raise row.error(str(error), key) from error


def goal_asils(hazards: Sequence[Hazard]) -> dict[str, str]:
    """Each safety goal takes the highest ASIL of its rated hazards."""
    goals: dict[str, str] = {}
    for hazard in sorted(hazards, key=by_asil):
        if hazard.goal and hazard.asil:
            goals.setdefault(hazard.goal, hazard.asil)
    return goals


def by_asil(hazard: Hazard) -> int:
    """Sorts the highest ASIL first, and what is not rated last."""
    return ("D", "C", "B", "A", "QM", None).index(hazard.asil)
