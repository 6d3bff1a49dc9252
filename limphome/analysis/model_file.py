"""What the TOML files of trees, diagrams and chains share: times, rates, and rates that come from an FMEDA."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, Self, TypeAlias

from pydantic import BeforeValidator, Field, StringConstraints

from limphome.analysis.quantities import MAX_HOURS, PER_HOUR_PER_FIT, fit_per_unit, hours_per_unit
from limphome.files.numerals import Numerals
from limphome.files.tomlfile import Table, TomlFile

if TYPE_CHECKING:
    from limphome.analysis.fmeda import Fmeda, Measured

_MAX_RATE_PER_H = 1e12


def _with_unit(value: object, what: str, example: str) -> tuple[float, str]:
    number, unit = Numerals().read(str(value))
    if not unit:
        raise ValueError(f'the {what} {value} has no unit; write it like "{example}"')
    return number, unit


def _hours(value: object) -> float:
    number, unit = _with_unit(value, "time", "168 h")
    if not 0 < (hours := number * hours_per_unit(unit)) <= MAX_HOURS:
        raise ValueError(f"a time must be above 0 and at most {MAX_HOURS:g} h")
    return hours


def _per_hour(value: object) -> float:
    number, unit = _with_unit(value, "rate", "1e-6 /h")
    if not 0 <= (rate_per_h := number * fit_per_unit(unit) * PER_HOUR_PER_FIT) <= _MAX_RATE_PER_H:
        raise ValueError(f"a rate must be from 0 to {_MAX_RATE_PER_H:g} /h")
    return rate_per_h


Hours = Annotated[float, BeforeValidator(_hours)]
PerHour = Annotated[float, BeforeValidator(_per_hour)]
Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=1000)]
Measurements: TypeAlias = "Sequence[Measured] | None"
Count = Annotated[int, Field(strict=True, ge=1)]


class ModelTable(Table):
    """The keys at the top of every such file."""

    version: Literal[1] = 1
    time: Hours | None = None
    fmeda: Name | None = None

    @classmethod
    def of(cls, toml: TomlFile) -> Self:
        return toml.validate(cls, version=1)


class RatedTable(Table):
    """Something with a rate: its own, or that of a row of the file's FMEDA sheet."""

    rate: PerHour | None = None
    fmeda_row: Name | None = None
    fmeda_rate: Literal["total", "dangerous", "detected", "undetected", "safe"] | None = None


class ModelFile:
    """An open file with its FMEDA sheet. A location is the path of keys to a place in it."""

    def __init__(self, toml: TomlFile, head: ModelTable, measured: Measurements, time_h: float | None = None) -> None:
        self.toml = toml
        self.time_h = head.time if time_h is None else time_h
        # Which rates came from the sheet, and whether they rest on a measurement.
        self.notes: list[str] = []
        self._sheet = head.fmeda
        self._measured = measured

    def beside(self, name: str) -> Path:
        return self.toml.path.parent / name.replace("\\", "/").replace("\0", "\\0")

    def one_of(self, table: Table, keys: Sequence[str], *location: str | int) -> None:
        if sum(getattr(table, key) is not None for key in keys) != 1:
            raise self.toml.error(f"needs exactly one of the keys {', '.join(keys)}", *location)

    def rate_per_h(self, table: RatedTable, *location: str | int) -> float | None:
        if table.fmeda_row is None:
            if table.fmeda_rate:
                raise self.toml.error('needs "fmeda_row" beside it', *location, "fmeda_rate")
            return table.rate
        row, share = table.fmeda_row, table.fmeda_rate or "undetected"
        try:
            rate_fit = self._fmeda.rate_fit(row, share)
        except ValueError as error:
            raise self.toml.error(str(error), *location, "fmeda_row") from error
        basis = "claimed" if share == "total" else self._fmeda.row(row).basis
        self.notes.append(f'The {share} rate of "{row}" in {self._sheet} is {rate_fit:.4g} FIT ({basis}).')
        return rate_fit * PER_HOUR_PER_FIT

    @cached_property
    def _fmeda(self) -> "Fmeda":
        from limphome.analysis.fmeda import load_fmeda

        if self._sheet is None:
            raise ValueError('no sheet is named; write fmeda = "fmeda.csv" at the top of the file')
        return load_fmeda(self.beside(self._sheet), self._measured)
