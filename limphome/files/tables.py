"""Reading CSV and xlsx tables as people save them, and writing CSV in which text stays text."""

import contextlib
import csv
import io
import itertools
import math
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

from limphome.errors import InputError, unknown
from limphome.files.grids import Line, TextGrid, Unusable, guard, read_grids
from limphome.files.numerals import Numerals
from limphome.files.output import write_file

MAX_ROWS_ABOVE_HEADER = 50

_Value = TypeVar("_Value")
_NO_VALUE = {"", "-", "–", "—", "n/a", "na", "n.a.", "none", "null"}
_TOTALS = ("total", "totals", "sum", "subtotal", "grandtotal")
_UNIT = r"percent|pct|fits?|fpmh|(?:1? ?/|per ).+|h|hrs?|hours|min|minutes|s|days|years|°?c"
_UNIT_BEHIND = re.compile(rf"(.+?)(?:[ ,/]*(%)|(?: in|,| /)? ({_UNIT}))")
_UNIT_ALONE = re.compile(rf"[(\[]?(%|-|{_UNIT})(?<![)\]])[)\]]?")


def fold(name: str) -> str:
    """A name without its letter case, spacing and punctuation, to compare it by."""
    return "".join(re.split(r"[\W_]+", unicodedata.normalize("NFKC", name).casefold()))


@dataclass(frozen=True)
class Column:
    """A column that a reader wants. Its header may be `key` or one of `other_names`, with a unit behind it."""

    key: str
    other_names: tuple[str, ...] = ()
    required: bool = False
    numeric: bool = False


@dataclass(frozen=True)
class _Found:
    index: int
    header: str
    unit: str


@dataclass
class Sheet:
    """A table. `ignored` has the headers that no column took.

    `above`, `header` and `below` are the lines of the file with their numbers, and have every cell.
    """

    path: Path
    name: str
    found: dict[str, _Found]
    ignored: list[str]
    above: list[Line]
    header: Line
    below: list[Line] = field(default_factory=list)
    numerals: Numerals = field(default_factory=Numerals)
    rows: list["Row"] = field(default_factory=list)
    _bare_scales: dict[str, float | None] = field(default_factory=dict)

    def has(self, key: str) -> bool:
        return key in self.found

    def unit(self, key: str) -> str:
        """The unit in the column's header, in lower case."""
        return self.found[key].unit if key in self.found else ""

    def place(self, row_number: int, key: str | None = None) -> str:
        column = f', column "{self.found[key].header}"' if key and key in self.found else ""
        return (f'sheet "{self.name}", ' if self.name else "") + f"row {row_number}{column}"

    def bare_scale(self, key: str) -> float | None:
        """What a number with no percent sign is out of in this column: 100, 1, or None if that is not clear."""
        if key not in self._bare_scales:
            read = [row.quantity(key) for row in self.rows]
            bare = [value for value, unit in filter(None, read) if not unit]
            signs = any(unit for _, unit in filter(None, read))
            above_one, below_one = any(value > 1 for value in bare), any(0 < value < 1 for value in bare)
            unclear = (above_one and below_one) or (signs and any(0 < value <= 1 for value in bare))
            self._bare_scales[key] = None if unclear else 100 if above_one else 1
        return self._bare_scales[key]


@dataclass(frozen=True)
class Row:
    """One row, numbered as an editor shows it. An empty cell, or one of an absent column, reads as "" or None."""

    sheet: Sheet = field(repr=False, compare=False)
    number: int
    cells: Mapping[str, str]

    def error(self, problem: str, key: str | None = None) -> InputError:
        return InputError(problem, self.sheet.path, self.sheet.place(self.number, key))

    def parsed(self, key: str, parse: Callable[[str], _Value], text: str) -> _Value:
        """`parse(text)`, with its ValueError blamed on the cell."""
        try:
            return parse(text)
        except ValueError as error:
            raise self.error(str(error), key) from error

    def text(self, key: str, *, required: bool = False) -> str:
        cell = self.cells.get(key, "")
        if isinstance(cell, Unusable):
            raise self.error(str(cell), key)
        if required and not cell:
            raise self.error(f"the {key} is missing", key)
        return str(cell)

    @property
    def is_labelled_total(self) -> bool:
        """Whether "Total" or the like is all that it holds beside numbers."""
        words = [fold(cell) for cell in self.cells.values() if cell and not re.match(r"[-+.,]?\d", cell)]
        return len(words) == 1 and words[0] in _TOTALS

    def is_empty(self, key: str) -> bool:
        """Also true of a dash or "n/a"."""
        return self.text(key).casefold() in _NO_VALUE

    def quantity(self, key: str) -> tuple[float, str] | None:
        """A number with the unit behind it, or else with its header's unit."""
        if self.is_empty(key):
            return None
        value, unit = self.parsed(key, self.sheet.numerals.read, self.cells[key])
        return value, unit.casefold() or self.sheet.unit(key)

    def value(self, key: str) -> float | None:
        """A number that has no unit."""
        quantity = self.quantity(key)
        if quantity and quantity[1] not in ("", self.sheet.unit(key)):
            raise self.error(f'"{self.text(key)[:60]}" is no plain number', key)
        return quantity[0] if quantity else None

    def whole(self, key: str, low: int, high: int) -> int | None:
        value = self.value(key)
        if value is not None and not (value.is_integer() and low <= value <= high):
            raise self.error(f"should be a whole number from {low} to {high:,}, not {value:g}", key)
        return None if value is None else int(value)

    def fraction(self, key: str) -> float | None:
        """A share from 0 to 1, written as a percentage or as a fraction."""
        quantity = self.quantity(key)
        if quantity is None:
            return None
        value, unit = quantity
        if unit not in ("", "%", "percent", "pct", "in %"):
            raise self.error(f'"{self.text(key)[:60]}" in {unit} is neither a percentage nor a fraction', key)
        scale = 100 if unit or not value else self.sheet.bare_scale(key)
        if scale is None:
            raise self.error("the column mixes fractions and percentages; write % in its header or in each cell", key)
        if not 0 <= value <= scale:
            raise self.error(f"{self.text(key)} is not between 0 and 100 %", key)
        return float(f"{value / scale:.15g}")

    def choice(self, key: str, choices: Mapping[str, _Value]) -> _Value:
        """What the cell's word stands for, in any letter case."""
        written = fold(self.text(key))
        for word, meaning in choices.items():
            if fold(word) == written:
                return meaning
        problem = unknown(key, self.text(key), choices) if written else f"is empty; write the {key}"
        raise self.error(problem, key)


def read_table(path: Path, columns: Sequence[Column], *, sheet: str | None = None) -> Sheet:
    """Find the table that has the required columns, and read it. Raises InputError."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"openpyxl\.")  # of styles and extensions, which are not needed
        grids = read_grids(path)
        if sheet is not None:
            names = [grid.sheet for grid in grids if grid.sheet]
            grids = [grid for grid in grids if grid.sheet.casefold() == sheet.casefold()]
            if not grids:
                raise InputError(unknown("sheet", sheet, names), path)
        header = _best_header(grids, columns, path)
        table = header.table(path)
        _fill(table, header, columns)
    if not table.rows:
        raise InputError("has a header but no rows", path, table.place(header.number))
    return table


@dataclass(frozen=True)
class _HeaderRow:
    grid: TextGrid
    number: int
    cells: list[str]
    above: list[Line]
    matches: dict[str, list[_Found]]
    missing: list[Column]

    def table(self, path: Path) -> Sheet:
        found = {key: each[0] for key, each in self.matches.items()}
        taken = {each.index for each in found.values()}
        ignored = [str(cell) for index, cell in enumerate(self.cells) if cell and index not in taken]
        table = Sheet(path, self.grid.sheet, found, ignored, self.above, (self.number, self.cells))
        for column in self.missing:
            names = ", ".join(f'"{name}"' for name in (column.key, *column.other_names[:3]))
            problem = f'the header has no column "{column.key}"' + f" (any of {names})" * bool(column.other_names)
            raise InputError(problem, path, table.place(self.number))
        for key, each in self.matches.items():
            if len(each) > 1:
                raise InputError(f'two columns give the "{key}"; rename one', path, table.place(self.number, key))
        return table


def _best_header(grids: Sequence[TextGrid], columns: Sequence[Column], path: Path) -> _HeaderRow:
    headers: list[_HeaderRow] = []
    failures: list[InputError] = []
    for grid in grids:
        try:
            headers.extend(_find_header(grid, columns))
        except InputError as error:
            if grid.sheet:
                raise
            failures.append(error)  # it may only be the wrong delimiter
    complete = [header for header in headers if not header.missing]
    if len(complete) > 1 and complete[0].grid.sheet:
        names = ", ".join(f'"{header.grid.sheet}"' for header in complete)
        raise InputError(f"the sheets {names} each hold such a table; choose one with --sheet", path)
    if failures and not complete:
        raise failures[0]
    if not headers:
        wanted = ", ".join(column.key for column in columns if column.required)
        wanted = wanted or " or ".join(column.key for column in columns)
        raise InputError(f"has no header row with the columns {wanted}", path)
    return max(complete or headers, key=lambda header: len(header.matches))


def _find_header(grid: TextGrid, columns: Sequence[Column]) -> list[_HeaderRow]:
    """The first row with every required column, or else the row that comes nearest, or nothing."""
    above: list[Line] = []
    near: list[_HeaderRow] = []
    for number, cells in itertools.islice(grid.lines, MAX_ROWS_ABOVE_HEADER + 1):
        matches = match_columns(cells, columns)
        missing = [column for column in columns if column.required and column.key not in matches]
        header = _HeaderRow(grid, number, cells, list(above), matches, missing)
        if matches and not missing:
            return [header]
        if len(matches) > (len(near[0].matches) if near else 0):
            near = [header]
        above.append((number, cells))
    return near


def match_columns(cells: Sequence[str], columns: Sequence[Column]) -> dict[str, list[_Found]]:
    by_name: dict[str, list[_Found]] = {}
    for index, cell in enumerate(cells):
        header = " ".join(cell[:200].split())
        plain = unicodedata.normalize("NFKC", header).casefold().replace("_", " ").rstrip(":*")
        if bracketed := re.fullmatch(r"(.+?) ?[(\[] ?(.*?) ?[)\]]", plain):
            name, unit = bracketed[1], bracketed[2]
        elif behind := _UNIT_BEHIND.fullmatch(plain):
            name, unit = behind[1], behind[2] or behind[3]
            by_name.setdefault(fold(plain), []).append(_Found(index, header, unit))
        else:
            leading = re.match(r"%|(?:fit|hours)\b", plain)
            name, unit = plain, leading[0] if leading else ""
        if all(each.index != index for each in by_name.get(fold(name), ())):
            by_name.setdefault(fold(name), []).append(_Found(index, header, unit))
    matches: dict[str, list[_Found]] = {}
    for column in columns:
        for name in (column.key, *column.other_names):
            if each := by_name.get(fold(name)):
                matches[column.key] = each
                break
    return matches


def _fill(table: Sheet, header: _HeaderRow, columns: Sequence[Column]) -> None:
    delimiter = header.grid.delimiter
    width = max(index for index, cell in enumerate(header.cells) if cell) + 1
    lengths: dict[int, int] = {}
    for number, cells in header.grid.lines:
        table.below.append((number, cells))
        is_comment = cells[0].startswith(("# ", "```")) and not any(cells[1:])
        if is_comment or cells == header.cells:
            continue
        if delimiter and any(cells[max(width, len(header.cells)) :]):
            raise _too_many_cells(table, number, delimiter)
        lengths.setdefault(len(cells), number)
        wanted = {key: cells[each.index] for key, each in table.found.items() if each.index < len(cells)}
        if any(wanted.values()):
            table.rows.append(Row(table, number, wanted))
    # A decimal comma pushes the rest of its row along, which an empty last cell would hide.
    if delimiter == "," and len(lengths) > 1 and max(lengths) > len(header.cells):
        raise _too_many_cells(table, lengths[max(lengths)], delimiter)
    _take_units_row(table, columns)
    numbers = (row.cells.get(column.key, "") for column in columns if column.numeric for row in table.rows)
    table.numerals = Numerals.of(numbers, usual_mark="" if delimiter == ";" else ".")
    if len(table.rows) > 1 and table.rows[-1].is_labelled_total and _last_row_is_a_sum(table):
        table.rows.pop()


def _take_units_row(table: Sheet, columns: Sequence[Column]) -> None:
    """A first row of nothing but units belongs to the header."""
    cells = table.rows[0].cells if table.rows else {}
    units = {key: _UNIT_ALONE.fullmatch(cell[:200].casefold()) for key, cell in cells.items() if cell}
    if all(units.values()) and any(column.numeric and column.key in units for column in columns):
        del table.rows[0]
        for key, unit in units.items():
            if unit and unit[1] != "-":
                table.found[key] = replace(table.found[key], unit=unit[1])


def _last_row_is_a_sum(table: Sheet) -> bool:
    for key in table.found:
        with contextlib.suppress(InputError):
            *parts, whole = ((row.quantity(key) or (0.0, ""))[0] for row in table.rows)
            if whole and math.isclose(sum(parts), whole, rel_tol=1e-3):
                return True
    return False


def _too_many_cells(table: Sheet, number: int, delimiter: str) -> InputError:
    problem = f"has more cells than the header; put quotes round a cell that holds {delimiter!r}"
    return InputError(problem, table.path, table.place(number))


def write_csv(path: Path, headers: Sequence[str], rows: Iterable[Sequence[object]], *, overwrite: bool) -> None:
    """With an apostrophe before any text that a spreadsheet would run. `read_table` takes it off again."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    for row in itertools.chain([headers], rows):
        writer.writerow([guard(cell) if isinstance(cell, str) else cell for cell in row])
    text = buffer.getvalue()
    # Excel needs the byte-order mark to see UTF-8, but scripts trip over it, so plain ASCII goes without.
    write_file(path, text if text.isascii() else "\ufeff" + text, overwrite=overwrite)
