"""FMEA: failure modes ranked by risk priority. With rates, FMECA: also by the critical failures to expect."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from limphome.analysis.quantities import PER_HOUR_PER_FIT, read_rate_fit, require_between
from limphome.files.tables import Column, Row, read_table

_RATINGS = ("criticality", "probability", "detectability")
_COLUMNS = (
    Column("part", ("component", "item", "element", "function")),
    Column("mode", ("failure mode", "failure", "potential failure mode"), required=True),
    Column("effect", ("failure effect", "consequence")),
    Column("criticality", ("severity", "c", "s", "sev"), required=True, numeric=True),
    Column("probability", ("occurrence", "p", "o", "occ"), required=True, numeric=True),
    Column("detectability", ("detection", "d", "det"), required=True, numeric=True),
    Column("rate", ("failure rate", "λ", "lambda", "fit"), numeric=True),
    Column("share", ("mode share", "mode ratio", "α", "alpha"), numeric=True),
    Column("effect probability", ("β", "beta"), numeric=True),
)


@dataclass(frozen=True)
class FmeaRow:
    """Each rating runs from 1 to 10, and 10 is the worst. `rate_fit` is how often the mode has its effect."""

    part: str
    mode: str
    criticality: int
    probability: int
    detectability: int
    effect: str = ""
    rate_fit: float | None = None

    def __post_init__(self) -> None:
        for rating in _RATINGS:
            require_between(f"the {rating}", getattr(self, rating), 1, 10)

    @property
    def name(self) -> str:
        return f"{self.part}: {self.mode}" if self.part else self.mode

    @property
    def risk_priority(self) -> int:
        return self.criticality * self.probability * self.detectability

    def criticality_number(self, time_h: float) -> float | None:
        """How many times the effect is to be expected in so many hours."""
        return None if self.rate_fit is None else self.rate_fit * PER_HOUR_PER_FIT * time_h


def read_fmea(path: str | PathLike[str], *, sheet: str | None = None) -> list[FmeaRow]:
    """The rows, with the highest risk priority first. A row with no part goes on with the part above it."""
    rows: list[FmeaRow] = []
    part, part_rate_fit = "", None
    for row in read_table(Path(path), _COLUMNS, sheet=sheet).rows:
        rate_fit = read_rate_fit(row, "rate")
        if rate_fit is not None or row.text("part") not in ("", part) or not row.sheet.has("share"):
            part_rate_fit = rate_fit
        part = row.text("part") or part
        mode = row.text("mode", required=True)
        criticality, probability, detectability = (_rating(row, key) for key in _RATINGS)
        rate_fit = part_rate_fit and part_rate_fit * _share(row, "share") * _share(row, "effect probability")
        rows.append(FmeaRow(part, mode, criticality, probability, detectability, row.text("effect"), rate_fit))
    return sorted(rows, key=lambda row: (-row.risk_priority, -row.criticality))


def _rating(row: Row, key: str) -> int:
    rating = row.whole(key, 1, 10)
    if rating is None:
        raise row.error(f"the {key} is missing", key)
    return rating


def _share(row: Row, key: str) -> float:
    share = row.fraction(key)
    return 1.0 if share is None else share
