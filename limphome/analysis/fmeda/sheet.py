"""Reading the user's FMEDA sheet: what it claims, before anything is measured."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from limphome.analysis.fmeda.settings import SheetSettings, read_settings
from limphome.analysis.quantities import MAX_RATE_FIT, read_rate_fit, require_between
from limphome.errors import InputError
from limphome.files.tables import Column, Row, Sheet, fold, read_table

Effect = Literal["dangerous", "safe", "no effect", "latent", "unrelated"]

# Six shares of 16.7 % pass; a forgotten mode of half a percent does not.
SHARE_TOLERANCE = 0.0025

_SHARE_NAMES = ("mode share", "distribution", "mode distribution", "mode ratio")
_COLUMNS = (
    Column("id", ("row id", "ref", "no")),
    Column("part", ("component", "part name", "component name", "element", "item"), required=True),
    Column("rate", ("failure rate", "λ", "lambda", "base failure rate", "fit rate", "fit"), True, numeric=True),
    Column("quantity", ("qty", "count"), numeric=True),
    Column("mode", ("failure mode",), required=True),
    Column("share", (*_SHARE_NAMES, *(f"failure {name}" for name in _SHARE_NAMES), "fmd"), numeric=True),
    # Beside a column that classifies, one called "Effect" describes.
    Column("classification", ("safe/dangerous", "dangerous/safe", "effect", "s/d", "class", "failure effect"), True),
    Column("mechanism", ("safety mechanism", "diagnostic", "diagnostics", "monitor")),
    Column("coverage", ("claimed coverage", "dc", "claimed dc", "diagnostic coverage"), numeric=True),
    Column("latent coverage", ("latent dc", "dc latent"), numeric=True),
    Column("fault", ("campaign fault", "campaign mode", "link")),
    Column("goal", ("safety goal", "goals", "safety goals")),
    Column("source", ("rate source",)),
    Column("note", ("notes", "comment", "comments", "remark", "remarks", "description")),
)
_EFFECTS: dict[str, Effect] = {
    "dangerous": "dangerous",
    "d": "dangerous",
    "safe": "safe",
    "s": "safe",
    "no effect": "no effect",
    "ne": "no effect",
    "latent": "latent",
    "multi-point": "latent",
    "unrelated": "unrelated",
    "no part": "unrelated",
    "not safety related": "unrelated",
}


@dataclass(frozen=True)
class FmedaRow:
    """One failure mode of one part. `fault` names the campaign's failure mode that injects it.

    `goals` are the safety goals that the part can affect. If none of its rows names any, it may affect all.
    """

    part: str
    mode: str
    part_rate_fit: float
    effect: Effect
    share: float = 1.0
    quantity: int = 1
    mechanism: str = ""
    coverage: float = 0.0
    latent_coverage: float | None = None
    fault: str = ""
    id: str = ""
    place: str = ""
    goals: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        require_between("a rate in FIT", self.part_rate_fit, 0, MAX_RATE_FIT)
        require_between("a quantity", self.quantity, 0, 1e9)
        for fraction in (self.share, self.coverage, self.latent_coverage or 0):
            require_between("a share or a coverage", fraction, 0, 1)
        if self.effect not in _EFFECTS.values():
            raise InputError(f'"{self.effect}" is no effect')

    @property
    def name(self) -> str:
        return f"{self.part}: {self.mode}"

    @property
    def rate_fit(self) -> float:
        return self.part_rate_fit * self.quantity * self.share


def read_sheet(path: Path, *, sheet: str | None = None, rate_unit: str = "") -> tuple[list[FmedaRow], SheetSettings]:
    table = read_table(path, _COLUMNS, sheet=sheet)
    rows: list[FmedaRow] = []
    effects = {fold(word) for word in _EFFECTS}
    modes = {source.number for source in table.rows if fold(source.cells.get("classification", "")) in effects}
    settings = read_settings(table, modes)
    table.rows = [each for each in table.rows if each.number not in settings.rows and not _is_heading_or_total(each)]
    last_of_part: dict[str, FmedaRow] = {}
    for source in table.rows:
        part = source.text("part") or (rows[-1].part if rows else "")
        rows.append(_read_row(source, part, last_of_part.get(part), rate_unit))
        last_of_part[part] = rows[-1]
    if not any(row.rate_fit for row in rows):
        raise InputError("has no failure mode with a rate above 0", path)
    if table.has("share"):
        rows = _with_whole_shares(rows, table.rows)
    else:
        _refuse_unread_shares(rows, table)
    if ignored := ", ".join(f'"{name}"' for name in table.ignored):
        settings.warnings.append(f"These columns are not read: {ignored}.")
    return rows, settings


def _is_heading_or_total(source: Row) -> bool:
    if source.cells.get("mode") or source.cells.get("classification"):
        return False
    return source.is_labelled_total or not (source.cells.get("rate") or source.cells.get("share"))


def _read_row(source: Row, part: str, previous: FmedaRow | None, rate_unit: str) -> FmedaRow:
    """A row takes what it leaves empty of the rate and the quantity from the part's `previous` row."""
    for key, text in (("part", part), ("mode", source.text("mode"))):
        if not text:
            raise source.error(f"the {key} is missing", key)
    rate_fit = read_rate_fit(source, "rate", rate_unit)
    if rate_fit is None:
        if previous is None or not source.sheet.has("share"):
            hint = '; to divide the rate above among the modes, add a column "Share"' * bool(previous)
            raise source.error(f"the rate is missing{hint}", "rate")
        rate_fit = previous.part_rate_fit
    quantity = source.whole("quantity", 0, 10**9)
    if quantity is None:
        quantity = previous.quantity if previous else 1
    share = source.fraction("share") if source.sheet.has("share") else 1.0
    if share is None:
        raise source.error("the share is missing", "share")
    return FmedaRow(
        part=part,
        mode=source.text("mode"),
        part_rate_fit=rate_fit,
        quantity=quantity,
        share=share,
        effect=source.choice("classification", _EFFECTS),
        mechanism=source.text("mechanism"),
        coverage=source.fraction("coverage") or 0.0,
        latent_coverage=source.fraction("latent coverage"),
        fault="" if source.text("fault") in ("-", "–", "n/a") else source.text("fault"),
        id=source.text("id"),
        place=source.sheet.place(source.number),
        goals=()
        if source.is_empty("goal")
        else tuple(filter(None, map(str.strip, re.split("[;\n]", source.text("goal"))))),
    )


def _with_whole_shares(rows: Sequence[FmedaRow], sources: Sequence[Row]) -> list[FmedaRow]:
    """Check that each part's shares add up, and spread what rounding left over."""
    by_part: dict[tuple[str, float, int], list[int]] = {}
    for index, row in enumerate(rows):
        by_part.setdefault((row.part, row.part_rate_fit, row.quantity), []).append(index)
    whole = list(rows)
    for key, indexes in by_part.items():
        total = math.fsum(rows[index].share for index in indexes)
        if abs(total - 1) > SHARE_TOLERANCE:
            numbers = ", ".join(str(sources[index].number) for index in indexes[:12]) + ", …" * (len(indexes) > 12)
            problem = f'the shares of "{key[0]}" add up to {total * 100:.6g} %, not 100 % (row {numbers})'
            if any(other[0] == key[0] and other != key for other in by_part):
                problem += "; its other rows give another rate or quantity, but each should give the whole part's"
            raise sources[indexes[0]].error(problem, "share")
        if abs(total - 1) > 1e-9:
            for index in indexes:
                whole[index] = replace(rows[index], share=rows[index].share / total)
    return whole


def _refuse_unread_shares(rows: Sequence[FmedaRow], table: Sheet) -> None:
    """If each of a part's modes took the whole part's rate, a rare safe mode would weigh as much as any other."""
    repeats = len({(row.part, row.part_rate_fit) for row in rows}) == len({row.part for row in rows}) < len(rows)
    for header in table.ignored:
        if repeats and re.search(r"%|share|distrib|ratio\b|percent|fraction", header.casefold()):
            problem = f'each part repeats one rate, but no column is called "Share"; if "{header}" is that, rename it'
            raise InputError(f"{problem}, and if not, add one", table.path)
