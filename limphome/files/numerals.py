"""Numbers as people write them in tables: either decimal mark, grouped digits, an exponent, and a unit behind."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from limphome.files.grids import Exact

_QUANTITY = re.compile(
    r"([-+]?)\s*(\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d*)?|[.,]?\d[\d.,]*)"
    r"(?:\s*(?:[eE]|[x×·*]\s*10\^?)([-+]?\d{1,3}))?\s*(.*)",
    re.ASCII | re.DOTALL,
)
_AMBIGUOUS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}(?:[{mark}]\d{{2,3}})*[{mark}]\d{{3}}") for mark in ".,"}
_OTHER = {".": ",", ",": "."}
_NAMES = {".": "point", ",": "comma"}


def _match(text: str) -> re.Match[str] | None:
    plain = re.sub("(?<=10)(?=[⁻⁰¹²³⁴-⁹])", "^", text[:200])
    return _QUANTITY.fullmatch(unicodedata.normalize("NFKC", plain).replace("−", "-").strip())


def _marks(digits: str) -> tuple[str, str]:
    """The decimal mark and the group mark of digits that are not ambiguous; "" for one that is not used."""
    used = [mark for mark in digits if mark in _OTHER]
    if not used:
        return "", ""
    if used.count(used[-1]) > 1:
        return "", used[-1]
    return used[-1], _OTHER[used[-1]] if len(used) > 1 else ""


@dataclass(frozen=True)
class Numerals:
    """What a table's other numbers say about one like 1,234: which marks they use for decimals, and for groups."""

    decimal_marks: frozenset[str] = frozenset(".")
    group_marks: frozenset[str] = frozenset()

    @classmethod
    def of(cls, cells: Iterable[str], *, usual_mark: str) -> "Numerals":
        """`usual_mark` is taken for the decimal mark if no cell tells; "" for none."""
        decimal, group = set(), set()
        for cell in cells:
            match = None if isinstance(cell, Exact) or ("," not in cell and "." not in cell) else _match(cell)
            if match and (match[3] or not _AMBIGUOUS.fullmatch(match[2])):
                decimal_mark, group_mark = _marks(match[2])
                decimal.add(decimal_mark or _OTHER.get(group_mark, ""))
                group.add(group_mark)
        return cls(frozenset(decimal - {""} or usual_mark), frozenset(group - {""}))

    def read(self, text: str) -> tuple[float, str]:
        """The number, and what stands behind it. Raises ValueError."""
        match = _match(text)
        if not match or re.match(r"[\d.,]", match[4]):
            raise ValueError(f'"{text[:60]}" is no number')
        sign, digits, exponent, unit = match.groups()
        if _AMBIGUOUS.fullmatch(digits) and not (exponent or unit == "%" or isinstance(text, Exact)):
            decimal_mark, group_mark = self._settle(digits)
        else:
            decimal_mark, group_mark = _marks(digits)
        whole, _, decimals = digits.rpartition(decimal_mark) if decimal_mark else (digits, "", "")
        if group_mark and not _GROUPED[group_mark].fullmatch(whole):
            raise ValueError(f'"{text[:60]}" is no number')
        value = float(f"{sign}{re.sub(r'[^0-9]', '', whole) or 0}.{decimals}e{exponent or 0}")
        if not math.isfinite(value):
            raise ValueError(f'"{text[:60]}" is too large')
        return value, unit

    def _settle(self, digits: str) -> tuple[str, str]:
        mark = digits[-4]
        if self.decimal_marks == {mark}:
            return mark, ""
        if self.group_marks == {mark} and mark not in self.decimal_marks:
            return "", mark
        raise ValueError(
            f'the {_NAMES[mark]} in "{digits}" may mark decimals or thousands; '
            f'write "{digits}0" or "{digits.replace(mark, "")}"'
        )
