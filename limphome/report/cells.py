"""Writing worksheets in which formulas name their columns, and users' text is never taken for a formula."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.worksheet import Worksheet

from limphome.files.output import write_file
from limphome.report.junit import xml_text

PERCENT = "0.00%"
RATE = "0.000#"

BOLD = Font(bold=True)
INPUT = Font(color="1F5FA8")
_HEADER_FILL = PatternFill("solid", fgColor="DDE3EA")
_WRAPPED = Alignment(wrap_text=True, vertical="top")


class Formula(str):
    """Without its equals sign. Any other string is text."""


@dataclass(frozen=True)
class Heading:
    """A column. In its `formula`, {key} stands for the same row's cell in the column with that key."""

    key: str
    title: str
    formula: str = ""
    style: str = "General"
    width: int = 12


def put(sheet: Worksheet, row: int, column: int, value: Any, style: str = "General", font: Font | None = None) -> None:
    if value is None or value == "":
        return
    cell = sheet.cell(row, column)
    if isinstance(value, Formula):
        cell.value = f"={value}"
    elif isinstance(value, str):
        cell.value = xml_text(value)
        cell.data_type = "s"
        cell.quotePrefix = value[0] in "=+-@"  # so that it stays text when someone edits it
    else:
        cell.value = value
    if style != "General":
        cell.number_format = style
    if font:
        cell.font = font


def put_headers(sheet: Worksheet, row: int, titles: Sequence[str]) -> None:
    for column, title in enumerate(titles, 1):
        put(sheet, row, column, title, font=BOLD)
        sheet.cell(row, column).fill = _HEADER_FILL
        sheet.cell(row, column).alignment = _WRAPPED


def put_paragraph(sheet: Worksheet, row: int, text: str, columns: int) -> None:
    put(sheet, row, 1, text)
    sheet.merge_cells(start_row=row, start_column=1, end_row=row, end_column=columns)
    sheet.cell(row, 1).alignment = _WRAPPED
    sheet.row_dimensions[row].height = 15 * (len(text) // 100 + 1)


class CellTable:
    """A table of `count` rows on a worksheet, under its header at `header_row`."""

    def __init__(self, sheet: Worksheet, headings: Sequence[Heading], header_row: int, count: int) -> None:
        self.sheet = sheet
        self._headings = headings
        self._letters = {heading.key: get_column_letter(at) for at, heading in enumerate(headings, 1)}
        self._first, self._last = header_row + 1, header_row + max(count, 1)

    def column(self, key: str) -> str:
        """The column's range, as another sheet writes it."""
        letter = self._letters[key]
        return f"{self.sheet.title}!${letter}${self._first}:${letter}${self._last}"

    def fill(self, rows: Sequence[dict[str, Any]], **names: str) -> None:
        """Each row has the values of the columns with no formula. Formulas may also use the `names`."""
        put_headers(self.sheet, self._first - 1, [heading.title for heading in self._headings])
        self.sheet.row_dimensions[self._first - 1].height = 48
        self.sheet.freeze_panes = f"A{self._first}"
        for heading in self._headings:
            self.sheet.column_dimensions[self._letters[heading.key]].width = heading.width
        for number, values in enumerate(rows, self._first):
            cells = {key: f"{letter}{number}" for key, letter in self._letters.items()}
            for at, heading in enumerate(self._headings, 1):
                if heading.formula:
                    put(self.sheet, number, at, Formula(heading.formula.format(**cells, **names)), heading.style)
                else:
                    value = values.get(heading.key)
                    put(self.sheet, number, at, value, heading.style, None if isinstance(value, str) else INPUT)


def save(book: Workbook, path: Path, *, overwrite: bool) -> None:
    buffer = io.BytesIO()
    book.save(buffer)
    write_file(path, buffer.getvalue(), overwrite=overwrite)


def write_xlsx(path: Path, headers: Sequence[str], rows: Sequence[Sequence[Any]], *, overwrite: bool) -> None:
    """A plain table, for people to fill in."""
    book = Workbook()
    headings = [Heading(str(at), header, width=22) for at, header in enumerate(headers)]
    values = [{str(at): cell for at, cell in enumerate(row)} for row in rows]
    CellTable(book.worksheets[0], headings, 1, len(rows)).fill(values)
    save(book, path, overwrite=overwrite)
