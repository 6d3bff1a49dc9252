"""The cells of a CSV or xlsx file as text, before anything is known about its columns."""

import csv
import datetime
import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from limphome.errors import InputError
from limphome.files.text import MIB, decode, read_bytes

MAX_TABLE_BYTES = 16 * MIB
MAX_EXPANDED_BYTES = 64 * MIB
MAX_XML_TAGS = 1_500_000
MAX_XML_TAGS_BESIDE_SHEETS = 400_000
MAX_SHEETS = 200
MAX_CELLS = 2_000_000
MAX_ROWS = 100_000
MAX_COLUMNS = 256
MAX_CELL_CHARACTERS = 32_767
DELIMITERS = ",;\t|"

Line = tuple[int, list[str]]  # a row's number and its cells

_TOO_MANY_CELLS = "has more cells or styles than the limit; copy the table to a new workbook"
_LAST_XLSX_ROW = 1 << 20
_LAST_XLSX_COLUMN = 1 << 14
_FORMULA_START = re.compile(r"'*\s*[=+\-@]|'*[\t\r]")


class Exact(str):
    """A number that a workbook stores as one, so its point is a decimal point."""


class Unusable(str):
    """A workbook's cell that holds no value. The text says why."""


@dataclass(frozen=True)
class TextGrid:
    """One worksheet, or a CSV file split at one delimiter. `lines` gives the rows in use, with their numbers."""

    lines: Iterator[Line]
    sheet: str = ""
    delimiter: str = ""


def guard(text: str) -> str:
    """Put an apostrophe before CSV text that a spreadsheet would run as a formula."""
    return "'" + text if _FORMULA_START.match(text) else text


def _unguard(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA_START.match(text) else text


def read_grids(path: Path) -> list[TextGrid]:
    data = read_bytes(path, limit_bytes=MAX_TABLE_BYTES)
    if data.startswith(b"PK\x03\x04"):
        return _worksheets(data, path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old .xls workbook, or has a password; save it as plain .xlsx or CSV", path)
    text = decode(data, path)
    return [TextGrid(_limited(_csv_lines(text, mark, path), path), delimiter=mark) for mark in DELIMITERS]


def _limited(lines: Iterable[Line], path: Path) -> Iterator[Line]:
    rows = characters = 0
    for number, cells in lines:
        if not any(cells):
            continue
        rows += 1
        characters += sum(map(len, cells))
        if rows > MAX_ROWS:
            raise InputError(f"has more than the limit of {MAX_ROWS:,} rows", path)
        if characters > MAX_EXPANDED_BYTES:
            raise InputError(f"holds more than the limit of {MAX_EXPANDED_BYTES // MIB} MiB of text", path)
        if max(map(len, cells)) > MAX_CELL_CHARACTERS:
            raise InputError(f"a cell is longer than {MAX_CELL_CHARACTERS:,} characters", path, f"row {number}")
        yield number, cells


def _trim(text: str) -> str:
    return text.strip().strip("\u200b\ufeff")


def _csv_lines(text: str, delimiter: str, path: Path) -> Iterator[Line]:
    if text.count("\n") > _LAST_XLSX_ROW:
        raise InputError(f"has more than the limit of {MAX_ROWS:,} rows", path)
    # A quote that is never closed would swallow the rest in silence, but then it swallows this last line too.
    reader = csv.reader(io.StringIO(text + "\n\0"), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if cells == ["\0"]:
                return
            if cells and cells[-1].endswith("\0"):
                raise InputError("a quote is opened and never closed", path, f"row {number}")
            if any(cells[MAX_COLUMNS:]):
                raise InputError(f"has more than the limit of {MAX_COLUMNS} columns", path, f"row {number}")
            if any(cells):
                yield number, [_unguard(_trim(cell)) for cell in cells[:MAX_COLUMNS]]
            number = reader.line_num + 1
    except csv.Error as error:
        problem = f"a cell is longer than {MAX_CELL_CHARACTERS:,} characters, or a quote is never closed"
        raise InputError(problem, path, f"row {number}") from error


def _worksheets(data: bytes, path: Path) -> list[TextGrid]:
    import openpyxl

    with _reading_workbook(path):
        has_formulas = _inspect_archive(data, path)
        values = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        # Without this second view, a formula that was never computed would pass for an empty cell.
        formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False) if has_formulas else None
        return [
            TextGrid(_limited(_sheet_lines(sheet, formulas and formulas[sheet.title], path), path), sheet=sheet.title)
            for sheet in values.worksheets
        ]


@contextmanager
def _reading_workbook(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever a damaged file runs into
        raise InputError(f"is no readable xlsx workbook: {str(error)[:200] or type(error).__name__}", path) from error


def _inspect_archive(data: bytes, path: Path) -> bool:
    """Refuse a workbook that would take too long or too much memory, and tell whether it may hold formulas."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        if "content.xml" in archive.namelist():
            raise InputError("is an OpenDocument file; save it as .xlsx or CSV", path)
        if sum(member.file_size for member in members) > MAX_EXPANDED_BYTES:
            raise InputError(f"expands to more than the limit of {MAX_EXPANDED_BYTES // MIB} MiB", path)
        tags = other_tags = 0
        has_formulas = False
        for member in members:
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError("is packed in a way that no xlsx workbook is", path)
            with archive.open(member) as file:
                content = file.read(member.file_size)  # the stated size may be a lie
            if member.filename.lower().endswith((".png", ".jpg", ".jpeg", ".emf", ".gif")):
                continue
            if b"<!ENTITY" in content:
                raise InputError("declares XML entities, which are refused", path)
            if len(re.findall(rb"<(?:\w+:)?sheet\s", content)) > MAX_SHEETS:
                raise InputError(f"has more than the limit of {MAX_SHEETS} sheets", path)
            count = content.count(b"<") - content.count(b"</")
            tags += count
            if not re.search("worksheets/|calcChain", member.filename):
                other_tags += count
            if tags > MAX_XML_TAGS or other_tags > MAX_XML_TAGS_BESIDE_SHEETS:
                raise InputError(_TOO_MANY_CELLS, path)
            if content.count(b"</row>") > MAX_ROWS:
                raise InputError(f"has more than the limit of {MAX_ROWS:,} rows", path)
            if any(row.count(b"<c") > _LAST_XLSX_COLUMN for row in content.split(b"</row>")[:-1]):
                raise InputError(f"has more than the limit of {MAX_COLUMNS} columns", path)
            has_formulas = has_formulas or bool(re.search(rb"<(?:\w+:)?f[ >]", content))
    return has_formulas


def _sheet_lines(sheet: Any, formula_sheet: Any, path: Path) -> Iterator[Line]:
    with _reading_workbook(path):
        sheet.reset_dimensions()  # some programs state too few rows
        formula_rows: Iterator[tuple[object, ...]] = iter(())
        if formula_sheet is not None:
            formula_sheet.reset_dimensions()
            formula_rows = formula_sheet.iter_rows(values_only=True)
        spanned = 0
        for number, cells in enumerate(sheet.iter_rows(), 1):
            spanned += len(cells)  # with the gaps, which openpyxl fills
            if spanned > MAX_CELLS:
                raise InputError(_TOO_MANY_CELLS, path)
            if number > _LAST_XLSX_ROW:
                raise InputError(f"has more than the limit of {MAX_ROWS:,} rows", path)
            formulas = next(formula_rows, ())
            if len(cells) > MAX_COLUMNS and any(cell.value is not None for cell in cells[MAX_COLUMNS:]):
                raise InputError(f"has more than the limit of {MAX_COLUMNS} columns", path, f"row {number}")
            if cells:
                yield number, [_text(cell, formulas[at : at + 1]) for at, cell in enumerate(cells[:MAX_COLUMNS])]


def _text(cell: Any, formula: tuple[object, ...]) -> str:
    value = cell.value
    if value is None:
        if formula and formula[0] is not None and cell.data_type not in ("s", "str"):
            return Unusable("is a formula that was never computed; open the workbook in a spreadsheet and save it")
        return ""
    if cell.data_type == "e":
        return Unusable(f"holds the error {value}")
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or ""):
            return Exact(f"{value * 100:.13g}%")
        return Exact(value)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return _trim(str(value))
