"""The settings of an FMEDA sheet: the labels that each goes by, and how its value is written."""

import difflib
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass

from limphome.analysis.quantities import hours_per_unit
from limphome.files.numerals import Numerals
from limphome.files.tables import fold

_UNIT_OF_LABEL = re.compile(
    r"(.*?)(?:\s*[(\[]\s*(.*?)\s*[)\]]|[ _/]+(?:in[ _])?(h|hrs?|hours|a|y|years|months|days|%))?"
)
_LIKENESS = 0.8


def _is_unit(text: str) -> bool:
    try:
        return text.strip("()[]") == "%" or bool(hours_per_unit(text.strip("()[]")))
    except ValueError:
        return False


def _hours(value: str, unit: str, numerals: Numerals) -> float:
    # "200.000 h" is far more often 200,000 than 200, whatever mark the rates use.
    time, own_unit = Numerals(frozenset(), numerals.group_marks).read(value)
    if not (unit := own_unit or unit):
        raise ValueError(f'{value} has no unit; write it like "10000 h"')
    return time * hours_per_unit(unit)


def _fraction(value: str, unit: str, numerals: Numerals) -> float:
    number, own_unit = numerals.read(value)
    if (own_unit or unit) == "%":
        return float(f"{number / 100:.15g}")
    if own_unit or number > 1:
        raise ValueError(f'"{value}" is neither a fraction like 0.1 nor a percentage like "10 %"')
    return number


def _whole(value: str, unit: str, numerals: Numerals) -> int:
    number, own_unit = numerals.read(value)
    if own_unit or not number.is_integer():
        raise ValueError(f'must be 0, 1 or 2, not "{value}"')
    return int(number)


def _type(value: str, unit: str, numerals: Numerals) -> str:
    letter = fold(value).removeprefix("type").upper()
    if len(letter) != 1:
        raise ValueError(f'must be A or B, not "{value[:60]}"')
    return letter


def _demand(value: str, unit: str, numerals: Numerals) -> str:
    if not (mode := re.fullmatch("(low|high|continuous)(?:demand)?(?:mode)?", fold(value))):
        raise ValueError(f'must be low or high, not "{value[:60]}"')
    return "low" if mode[1] == "low" else "high"


@dataclass(frozen=True)
class SheetSetting:
    """`read` takes the value, the label's unit and the table's numerals, and raises ValueError.

    The `names` are its labels, and the `loose_names` are labels that may also mean something else. A label that holds
    one of the `stems` is probably meant for it. One that `can_flatter` has a default that may be too favourable.
    """

    key: str
    read: Callable[[str, str, Numerals], object]
    example: str
    names: str
    stems: str
    loose_names: str = ""
    can_flatter: bool = True

    @property
    def title(self) -> str:
        return self.names.split(", ")[0]

    def takes_unit(self, text: str) -> bool:
        return _is_unit(text) and self.read is (_fraction if "%" in text else _hours)


SETTINGS = (
    SheetSetting(
        "type", _type, "B", "element type, device type, subsystem type, type of element", "type", "type", False
    ),
    SheetSetting(
        "fault_tolerance",
        _whole,
        "1",
        "fault tolerance, hardware fault tolerance, hw fault tolerance, hft",
        "fault.?toleran|hft",
        can_flatter=False,
    ),
    SheetSetting(
        "lifetime_h",
        _hours,
        "10000 h",
        "lifetime, vehicle lifetime, vehicle life, operating lifetime, operating life, service lifetime, service life, "
        "mission time, operating time, operating hours, operation time, useful life, design life, t lifetime",
        r"life.?(?:time|span)|life\b|mission|operat\w+.(?:time|hours|duration)|hours of operation",
        "life",
    ),
    SheetSetting(
        "proof_test_h",
        _hours,
        "1 year",
        "proof test interval, proof test, proof test period, test interval, pti, t proof",
        r"proof.?test(?!.?cov)|test.?interval|t1\b",
        "t1, ti",
    ),
    SheetSetting(
        "mttr_h",
        _hours,
        "8 h",
        "MTTR, mean time to repair, mean time to restoration, mean time to restore, repair time",
        "mttr|repair|restoration",
    ),
    SheetSetting(
        "beta", _fraction, "10 %", "beta factor, β factor, β, common cause factor, ccf", "beta|β|common.?cause", "beta"
    ),
    SheetSetting("demand", _demand, "low", "demand mode, mode of operation", "demand|mode", "demand, operating mode"),
    SheetSetting("confidence", _fraction, "95 %", "confidence, confidence level", "confidence", can_flatter=False),
)
_BY_NAME = {fold(name): setting for setting in SETTINGS for name in setting.names.split(", ")}
_BY_LOOSE_NAME = {fold(name): setting for setting in SETTINGS for name in setting.loose_names.split(", ") if name}


@dataclass(frozen=True)
class Label:
    setting: SheetSetting
    unit: str
    is_loose: bool


def read_label(text: str) -> Label | None:
    """The setting that this label names, with a unit behind it or not."""
    plain = unicodedata.normalize("NFKC", text[:100]).casefold().strip(" #*:=")
    parts = _UNIT_OF_LABEL.fullmatch(" ".join(plain.split()))
    assert parts
    name, unit = parts[1], (parts[2] or parts[3] or "").removeprefix("in ")
    if unit and not _is_unit(unit):
        # A bracket may repeat the name, as in "Fault tolerance (HFT)". Anything else changes the meaning.
        if fold(unit) not in {"", "ab", "lowhigh", *_BY_NAME, *_BY_LOOSE_NAME}:
            return None
        unit = ""
    for each in (fold(name), fold(name + unit)):
        setting = _BY_NAME.get(each) or _BY_LOOSE_NAME.get(each)
        if setting and (not unit or setting.takes_unit(unit)):  # the A of "Type A" is no year
            return Label(setting, unit or "h" * each.endswith("hours"), each not in _BY_NAME)
    return None


def resembled(label: str) -> list[SheetSetting]:
    """The settings that an unknown label may be meant for."""
    plain = label[:100].casefold()
    name = fold(re.sub(r"[(\[].*", "", plain))
    known = _BY_NAME | _BY_LOOSE_NAME
    near = [known[each] for each in difflib.get_close_matches(name, known, cutoff=_LIKENESS)]
    return near + [setting for setting in SETTINGS if re.search(rf"(?<![a-z])(?:{setting.stems})", plain)]
