"""From a hazard's classes to the integrity that it needs: the risk graph, and the ASIL table."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from limphome.errors import InputError, unknown
from limphome.files.tables import Column, read_table

PROBABILITIES = ("high", "low", "very low")
HIGHEST_CLASS = {"S": 3, "E": 4, "C": 3}


@dataclass(frozen=True)
class RiskClass:
    """DIN V 19250's class, and the SIL: "-" needs nothing, "a" nothing special, and "b" more than one system."""

    requirement_class: str
    sil: str


RiskGraph = Mapping[tuple[str, str], RiskClass]

# Each path's classes and SILs, for a high, a low and a very low probability. The SILs are unconfirmed.
_PATHS = {
    "S1": ("1--", "a--"),
    "S2 A1 G1": ("21-", "1a-"),
    "S2 A1 G2": ("321", "11a"),
    "S2 A2 G1": ("432", "211"),
    "S2 A2 G2": ("543", "321"),
    "S3 A1": ("654", "332"),
    "S3 A2": ("765", "433"),
    "S4": ("876", "b43"),
}
RISK_GRAPH: RiskGraph = {
    (path, probability): RiskClass(classes[at], sils[at])
    for path, (classes, sils) in _PATHS.items()
    for at, probability in enumerate(PROBABILITIES)
}
_COLUMNS = (
    Column("path", required=True),
    Column("probability", required=True),
    Column("class", ("requirement class",)),
    Column("sil", required=True),
)


def _steps(path: str) -> list[str]:
    return re.findall(r"[^\W\d_]+\d+|[^\W_]+", path.upper())


def _plain(probability: str) -> str:
    return " ".join(re.split(r"[\s_-]+", probability.casefold()))


def risk_graph(path: str, probability: str, graph: RiskGraph = RISK_GRAPH) -> RiskClass:
    """`path` gives damage, exposure and avoidance, such as "S3 A1". Steps that make no difference may be left out."""
    given = _steps(path)
    known = {step: None for each, _ in graph for step in _steps(each)}
    for step in given:
        if step not in known:
            raise InputError(unknown("step", step, known))
    if len({step.rstrip("0123456789") for step in given}) < len(given):
        raise InputError(f'"{path}" takes two branches of one fork')
    fitting = {level: result for (each, level), result in graph.items() if set(_steps(each)) <= set(given)}
    if not fitting:
        paths = ", ".join(dict.fromkeys(each for each, _ in graph))
        raise InputError(f'"{path}" leads to no end of the graph; the paths are {paths}')
    if _plain(probability) not in fitting:
        raise InputError(unknown("probability", probability, fitting))
    return fitting[_plain(probability)]


def read_risk_graph(path: str | PathLike[str], *, sheet: str | None = None) -> dict[tuple[str, str], RiskClass]:
    """Your own graph, from the columns Path, Probability, SIL and optionally Class."""
    graph: dict[tuple[str, str], RiskClass] = {}
    rows = read_table(Path(path), _COLUMNS, sheet=sheet).rows
    if len(rows) > 1000:
        raise InputError("has more than the limit of 1,000 rows for a risk graph", path)
    for row in rows:
        way, probability, sil = (row.text(key, required=True) for key in ("path", "probability", "sil"))
        steps, level = _steps(way), _plain(probability)
        for other, other_level in graph:
            if other_level == level and (set(steps) <= set(other.split()) or set(steps) >= set(other.split())):
                raise row.error(f'overlaps the path "{other}" for the same probability', "path")
        graph[" ".join(steps), level] = RiskClass(row.text("class") or "-", sil)
    return graph


def asil(severity: int, exposure: int, controllability: int) -> str:
    """Gives "QM", or the ASIL from "A" to "D"."""
    classes = (severity, exposure, controllability)
    for value, (letter, highest) in zip(classes, HIGHEST_CLASS.items(), strict=True):
        if value not in range(highest + 1):
            raise InputError(f"{letter}{value} is no class; they run from {letter}0 to {letter}{highest}")
    return "ABCD"[sum(classes) - 7] if all(classes) and sum(classes) >= 7 else "QM"


def parse_class(letter: str, text: str) -> int:
    """Read "S3" or "3". Raises ValueError."""
    match = re.fullmatch(rf"{letter}? ?([0-{HIGHEST_CLASS[letter]}])(?:[.,]0+)?", text.strip().upper())
    if not match:
        raise ValueError(f'"{text[:60]}" is no class from {letter}0 to {letter}{HIGHEST_CLASS[letter]}')
    return int(match[1])
