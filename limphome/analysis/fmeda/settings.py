"""Reading the settings around an FMEDA's table. Each is read or refused, because a default may flatter the verdict."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

from limphome.analysis.fmeda.element import Element
from limphome.analysis.fmeda.setting_names import SETTINGS, Label, SheetSetting, read_label, resembled
from limphome.analysis.quantities import hours_per_unit, require_confidence
from limphome.errors import InputError
from limphome.files.grids import Line
from limphome.files.tables import Sheet, fold

_NOTE_LABEL = re.compile(
    r"(?:document|doc|project|product|system|file|sheet)?"
    r"(?:authors?|date|rev|revision|version|issue|title|name|number|no|id|status|notes?|comments?|remarks?|description"
    r"|source|reference|company|customer|owner|reviewer|standard|scope|subject|fmeda"
    r"|(?:last)?(?:prepared|created|written|checked|reviewed|approved|changed|modified|updated|exported)(?:by|on)?)?"
)
_LONGEST_LABEL_WORDS = 7
_WORD_END = re.compile(r"[^\s:=,;](?=[\s:=,;])")
_BEFORE_VALUE = re.compile(r"\s*(?:([:=,;])|[-–]\s|is\s|of\s)?\s*")
_SEPARATOR = re.compile(r"[;|\n\t]|,\s")
_NUMBER = re.compile(r"[-+~≈<>]? ?[.,]?\d")
_LABEL_AND_VALUE = re.compile(r"([^:=]+)[:=]\s*(.+)|(\D+?)\s(\d.*)")
_VALUE_IN_TEXT = re.compile(r"\W*(?:\w+\W+){0,5}?(\d[\d.,' ]*(?:%|[a-z]*)|[ab]\b)")


@dataclass
class SheetSettings:
    """`rows` are the numbers of the rows that hold a setting."""

    element: Element = field(default_factory=Element)
    confidence: float | None = None
    warnings: list[str] = field(default_factory=list)
    rows: set[int] = field(default_factory=set)


@dataclass
class _Cell:
    row: int
    column: int
    text: str
    taken: bool = False


def read_settings(table: Sheet, mode_rows: Collection[int]) -> SheetSettings:
    """From every cell that is neither in the header nor in one of the rows with the numbers `mode_rows`."""
    return _SettingsReader(table, [*table.above, *_lines_below(table, mode_rows)]).read()


def _lines_below(table: Sheet, mode_rows: Collection[int]) -> list[Line]:
    """The cells below and beside the table."""
    header_number, header = table.header
    width = max(each.index for each in table.found.values()) + 1
    while width < len(header) and header[width]:
        width += 1
    return [(header_number, [""] * width + header[width:])] + [
        (number, [""] * width + line[width:] if number in mode_rows else line)
        for number, line in table.below
        if line != header and (number not in mode_rows or any(line[width:]))
    ]


class _SettingsReader:
    def __init__(self, table: Sheet, lines: list[Line]) -> None:
        self._table = table
        self._rows = {number: [_Cell(number, *each) for each in enumerate(line) if each[1]] for number, line in lines}
        self._last_above = table.above[-1][0] if table.above else 0
        self._last_column = max(each.index for each in table.found.values())
        self._table_rows = {row.number for row in table.rows if row.cells.get("mode") or row.cells.get("rate")}
        self._found: dict[str, tuple[Any, int]] = {}
        self._settings = SheetSettings()

    def read(self) -> SheetSettings:
        for step in (self._read_setting, self._skip_note, self._check_rest):
            for cell in (cell for row in self._rows.values() for cell in row if not cell.taken):
                step(cell)
        return self._settings

    def _right(self, cell: _Cell) -> _Cell | None:
        return next((each for each in self._rows[cell.row] if each.column > cell.column and not each.taken), None)

    def _beneath(self, cell: _Cell) -> _Cell | None:
        return next((e for e in self._rows.get(cell.row + 1, ()) if e.column == cell.column and not e.taken), None)

    def _error(self, cell: _Cell, problem: str) -> InputError:
        return InputError(problem, self._table.path, self._table.place(cell.row))

    def _warn(self, cell: _Cell, problem: str) -> None:
        place = self._table.place(cell.row)
        self._settings.warnings.append(f"{place[0].upper()}{place[1:]}: {problem}.")

    def _value(self, setting: SheetSetting, text: str, unit: str = "") -> Any:
        """None if the text is no value of the setting."""
        try:
            return setting.read(text, unit, self._table.numerals)
        except ValueError:
            return None

    def _read_setting(self, cell: _Cell) -> None:
        if label := read_label(cell.text):
            self._read_from_neighbours(cell, label)
            return
        # One value may hold a separator, as in "Lifetime, 8000 h", and so may a list of settings.
        pieces = [piece for piece in map(str.strip, _SEPARATOR.split(cell.text)) if piece]
        if len(pieces) < 2 or any(map(read_label, pieces)):
            pieces = [cell.text]
        rest = [piece for piece in pieces if not self._read_piece(cell, piece)]
        if len(rest) < len(pieces):
            cell.text, cell.taken = "; ".join(rest), not rest

    def _read_from_neighbours(self, cell: _Cell, label: Label) -> None:
        setting, unit = label.setting, label.unit
        right, beneath = self._right(cell), self._beneath(cell)
        if right and setting.takes_unit(right.text) and (after := self._right(right)) and _NUMBER.match(after.text):
            unit, right = self._take_unit(right, unit), after
        if right and self._value(setting, right.text, "%" if setting.example.endswith("%") else "h") is not None:
            self._store(right, setting, right.text, self._unit_behind(right, setting, unit))
        elif beneath and self._value(setting, beneath.text, unit or "h") is not None and not self._has_number(right):
            self._store(beneath, setting, beneath.text, self._unit_behind(beneath, setting, unit, in_a_list=True))
        elif label.is_loose and not self._has_number(right) and (right or not self._stands_alone(cell)):
            return
        elif right and not read_label(right.text):
            self._store(right, setting, right.text, unit)
        else:
            raise self._error(cell, f'"{cell.text}" has no value; write it like "{setting.example}" in the next cell')
        cell.taken = True
        self._settings.rows.add(cell.row)

    def _stands_alone(self, cell: _Cell) -> bool:
        """Above the header, and not as the value of a note. In the table such a word is a heading."""
        before = [each for each in self._rows[cell.row] if each.column < cell.column and not each.taken]
        return cell.row <= self._last_above and not before

    @staticmethod
    def _has_number(cell: _Cell | None) -> bool:
        return bool(cell and _NUMBER.match(cell.text))

    def _unit_behind(self, value: _Cell, setting: SheetSetting, unit: str, *, in_a_list: bool = False) -> str:
        after = self._right(value)
        if after is None or not self._has_number(value):
            return unit
        if self._has_number(after) and not in_a_list:
            # A comma within a number splits it into two cells.
            raise self._error(value, f'the {setting.title} has two values, "{value.text}" and "{after.text}"')
        has_unit = setting.takes_unit(after.text)
        if has_unit and not value.text[-1].isdigit():
            raise self._error(value, f'"{value.text}" is followed by a second unit, "{after.text}"')
        return self._take_unit(after, unit) if has_unit else unit

    def _take_unit(self, cell: _Cell, label_unit: str) -> str:
        cell.taken = True
        unit = cell.text.strip("()[]")
        if len({each if each == "%" else hours_per_unit(each) for each in (unit, label_unit or unit)}) > 1:
            raise self._error(cell, f'a setting has two units, "{label_unit}" and "{unit}"')
        return unit

    def _read_piece(self, cell: _Cell, text: str) -> bool:
        """A label with its value in one text, such as "Lifetime = 8000 h"."""
        if re.fullmatch("(?:low|high)demand(?:mode)?", fold(text)) and not self._has_number(self._right(cell)):
            self._store(cell, next(each for each in SETTINGS if each.key == "demand"), text, "")
            return True
        if found := _label_at_start(text):
            label, mark, value = found
            unit, looks_set = label.unit, mark or _NUMBER.match(value)
            if looks_set:
                unit = self._unit_behind(replace(cell, text=value), label.setting, unit)
            is_meant = looks_set and (not label.is_loose or (mark and _NUMBER.match(value)))
            if is_meant or self._value(label.setting, value, unit) is not None:
                self._store(cell, label.setting, value, unit)
                return True
        return False

    def _store(self, cell: _Cell, setting: SheetSetting, text: str, unit: str) -> None:
        try:
            value: Any = setting.read(text, unit, self._table.numerals)
            if setting.key == "confidence":
                require_confidence(value)
                self._settings.confidence = value
            else:
                self._settings.element = replace(self._settings.element, **{setting.key: value})
        except ValueError as error:
            fits = str(error).startswith(("must", text))
            raise self._error(cell, f"the {setting.title}{' ' if fits else ': '}{error}") from error
        except InputError as error:
            raise self._error(cell, error.problem) from error
        earlier, row = self._found.setdefault(setting.key, (value, cell.row))
        if earlier != value:
            raise self._error(cell, f'the {setting.title} is "{text}" here, but has another value in row {row}')
        cell.taken = True
        self._settings.rows.add(cell.row)

    def _skip_note(self, cell: _Cell) -> None:
        """Such as "Author", with the name beside it or, in a row of labels, beneath it."""
        if not _is_note_label(cell.text):
            return
        right = self._right(cell)
        beneath = self._beneath(cell) if len(self._rows[cell.row]) > 1 else None
        cell.taken = True
        if value := next((each for each in (right, beneath) if each and not _is_note_label(each.text)), None):
            self._check_text(value)
            value.taken = True

    def _check_rest(self, cell: _Cell) -> None:
        """What is left is a title, free text, or a label that is not known."""
        if cell.row in self._table_rows and cell.row not in self._settings.rows and cell.column <= self._last_column:
            return  # a total, or a faulty row, which the table's reader names
        right = self._right(cell)
        pair = _LABEL_AND_VALUE.fullmatch(cell.text[:200])
        label, value = (pair[1] or pair[3], pair[2] or pair[4]) if pair else ("", "")
        self._refuse_near_miss(cell, label, value.rstrip(")."), in_prose=bool(pair and not pair[1]))
        for neighbour in filter(None, (right, self._beneath(cell))):
            self._refuse_near_miss(cell, cell.text, neighbour.text, in_prose=False)
        if self._check_text(cell):
            return
        if right and cell.row <= self._last_above:
            # After a title, the label is the cell before the value.
            after = self._right(right)
            if after and (resembled(right.text) or (self._has_number(after) and not self._has_number(right))):
                return
            self._check_text(right)
            right.taken = True
            self._warn(cell, f'"{cell.text[:60]}" is no setting, so its value "{right.text[:60]}" is not read')
        elif pair and pair[1] and _NUMBER.match(value) and not _is_note_label(label):
            self._warn(cell, f'"{label.strip()[:60]}" is no setting, so its value "{value[:60]}" is not read')

    def _refuse_near_miss(self, cell: _Cell, label: str, text: str, *, in_prose: bool) -> None:
        """Prose needs a unit to count, and may name a value that is in use or whose default is on the safe side."""
        for setting in resembled(label) if 0 < len(label.split()) <= _LONGEST_LABEL_WORDS else ():
            value = self._value(setting, text, "" if in_prose else "h")
            if value is None or (in_prose and (value == self._used(setting) or not setting.can_flatter)):
                continue
            problem = f'"{label.strip()}" is no setting; if it is the {setting.title}, call it "{setting.title}"'
            raise self._error(cell, f"{problem}, and if not, remove it")

    def _used(self, setting: SheetSetting) -> object:
        return getattr(self._settings.element, setting.key, self._settings.confidence)

    def _check_text(self, cell: _Cell) -> bool:
        """Whether free text gives a setting a value that the verdict does not use. That gets a warning."""
        plain = cell.text[:1000].casefold()
        for setting in SETTINGS:
            if setting.key == "demand":
                stated = re.findall(r"\b(low|high)[- ]demand", plain)
            else:
                ends = [found.end() for found in re.finditer(rf"(?<![a-z])(?:{setting.stems})\w*", plain)]
                stated = [found[1] for end in ends if (found := _VALUE_IN_TEXT.match(plain, end))]
            if any(self._value(setting, text.strip(" .,")) not in (None, self._used(setting)) for text in stated):
                hint = f'to set it, give "{setting.title}" and its value a row of their own'
                self._warn(cell, f'"{cell.text[:80]}" is taken as a note, and not as the {setting.title}; {hint}')
                return True
        return False


def _is_note_label(text: str) -> bool:
    return bool(fold(text) and _NOTE_LABEL.fullmatch(fold(text)))


def _label_at_start(text: str) -> tuple[Label, str, str] | None:
    """The longest label that the text begins with, the mark behind it if there is one, and the rest."""
    ends = [found.end() for found in _WORD_END.finditer(text[:100])][:_LONGEST_LABEL_WORDS]
    for end in reversed(ends):
        if label := read_label(text[:end]):
            gap = _BEFORE_VALUE.match(text, end)
            assert gap
            return label, gap[1] or "", text[gap.end() :]
    return None
