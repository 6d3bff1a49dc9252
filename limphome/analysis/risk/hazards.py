"""The preliminary hazard analysis: a worksheet of what a system's outputs can do wrong, rated for their ASIL."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from limphome.analysis.risk.graphs import asil, parse_class
from limphome.analysis.risk.hazop import Flow, hazop
from limphome.files.tables import Column, Row, read_table

_GUIDE_WORDS = ("no", "more", "less", "reverse", "late")
_LETTERS = {"severity": "S", "exposure": "E", "controllability": "C"}
_COLUMNS = (
    Column("flow", ("function", "item")),
    Column("malfunction", ("deviation", "cause")),
    Column("hazard", required=True),
    Column("situation", ("operational situation", "scenario")),
    *(Column(name, (letter,), required=True) for name, letter in _LETTERS.items()),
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
    rows = read_table(Path(path), _COLUMNS, sheet=sheet).rows
    return [Hazard(**{column.key: _cell(row, column.key) for column in _COLUMNS}) for row in rows]


def _cell(row: Row, key: str) -> Any:
    if key not in _LETTERS:
        return row.text(key)
    return None if row.is_empty(key) else row.parsed(key, partial(parse_class, _LETTERS[key]), row.text(key))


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
