"""One signal of an ARXML PDU: its place, its type, and how its raw value becomes a physical one."""

from dataclasses import replace

from limphome.dbc.arxml.document import Document
from limphome.dbc.located import finite
from limphome.dbc.model import Signal
from limphome.files.xmlfile import XmlElement

_PROPS = "SW-DATA-DEF-PROPS-VARIANTS/SW-DATA-DEF-PROPS-CONDITIONAL"
_ON_THE_BUS = f"NETWORK-REPRESENTATION-PROPS/{_PROPS}"
_SCALES = "COMPU-INTERNAL-TO-PHYS/COMPU-SCALES/COMPU-SCALE"
_LINEAR = ("LINEAR", "SCALE_LINEAR", "SCALE_LINEAR_AND_TEXTTABLE")
_TEXT_TABLES = ("TEXTTABLE", "BITFIELD_TEXTTABLE")


def mapped_signal(document: Document, mapping: XmlElement) -> Signal | None:
    """None if the mapping is of a group, whose signals have mappings of their own."""
    element = document.linked(mapping, "I-SIGNAL-REF") or document.linked(mapping, "SIGNAL-REF")
    if element is None:
        if not mapping.first("I-SIGNAL-GROUP-REF"):
            document.warn(mapping, "names no signal, and is left out")
        return None
    system = document.linked(element, "SYSTEM-SIGNAL-REF")
    if system and system.tag != "SYSTEM-SIGNAL":
        return None
    encoding = ""
    if base_type := document.linked(element, f"{_ON_THE_BUS}/BASE-TYPE-REF"):
        encoding = document.child(base_type, "BASE-TYPE-ENCODING").text
        if encoding in ("1C", "SM"):
            document.warn(base_type, f"has the encoding {encoding}, but is read as two's complement")
    # AUTOSAR 3 states the length with the system signal, and the conversion with its data type.
    sized = system if system and system.first("LENGTH") and not element.first("LENGTH") else element
    method = (
        document.linked(system, f"PHYSICAL-PROPS/{_PROPS}/COMPU-METHOD-REF")
        or document.linked(document.linked(system, "DATA-TYPE-REF"), "SW-DATA-DEF-PROPS/COMPU-METHOD-REF")
        or document.linked(element, f"{_ON_THE_BUS}/COMPU-METHOD-REF")
    )
    units = document.targets(system, f"PHYSICAL-PROPS/{_PROPS}/UNIT-REF") + document.targets(method, "UNIT-REF")
    unit = next(filter(None, (each.text_of("DISPLAY-NAME") for each in units)), "")
    signal = Signal(
        name=document.name(element),
        start=document.whole(mapping, "START-POSITION"),
        length=document.whole(sized, "LENGTH"),
        big_endian=document.big_endian(mapping, "PACKING-BYTE-ORDER"),
        signed=encoding in ("2C", "1C", "SM"),
        is_float=encoding == "IEEE754",
        unit="" if unit == "NoUnit" else unit,
    )
    return _converted(document, signal, method) if method else signal


def _converted(document: Document, signal: Signal, method: XmlElement) -> Signal:
    category = method.text_of("CATEGORY").replace("-", "_")
    if not category and method.first(f"{_SCALES}/COMPU-RATIONAL-COEFFS"):
        document.warn(method, "has no CATEGORY, so its signals keep raw values")
    if category in ("", "IDENTICAL"):
        return signal
    if category not in (*_LINEAR, *_TEXT_TABLES):
        document.warn(method, f'is of the category "{category[:40]}", which is not read; its signals keep raw values')
        return signal
    choices: dict[int, str] = {}
    lines: dict[tuple[float, float], list[float | None]] = {}  # the limits of each factor and offset
    for scale in method.all(_SCALES):
        limits = [_limit(document, scale, tag) for tag in ("LOWER-LIMIT", "UPPER-LIMIT")]
        if label := scale.first("COMPU-CONST/VT"):
            values = {limit for limit in limits if limit is not None}
            if len(values) == 1 and not (value := values.pop()) % 1 and not scale.first("MASK"):
                choices[int(value)] = label.text
        elif category in _LINEAR:
            lines.setdefault(_factor_and_offset(document, scale), []).extend(limits)
    if not lines:
        return replace(signal, choices=choices)
    if len(lines) > 1:
        document.warn(method, "has pieces with different factors or offsets; the last is used for all values")
    (factor, offset), limits = lines.popitem()
    lower, upper = _outermost(limits[::2], lowest=True), _outermost(limits[1::2], lowest=False)
    if lower is not None and upper is not None and lower > upper:
        lower = upper = None
    ends = [None if raw is None else finite(raw * factor + offset) for raw in (lower, upper)]
    minimum, maximum = reversed(ends) if factor < 0 else ends
    return replace(signal, scale=factor, offset=offset, minimum=minimum, maximum=maximum, choices=choices)


def _outermost(limits: list[float | None], *, lowest: bool) -> float | None:
    stated = [limit for limit in limits if limit is not None]
    return (min if lowest else max)(stated) if len(stated) == len(limits) else None


def _limit(document: Document, scale: XmlElement, tag: str) -> float | None:
    limit = scale.first(tag)
    if limit is None or limit.attributes.get("INTERVAL-TYPE") == "INFINITE":
        return None
    return finite(document.number(limit))


def _factor_and_offset(document: Document, scale: XmlElement) -> tuple[float, float]:
    if not (coefficients := scale.first("COMPU-RATIONAL-COEFFS")):
        return 1, 0
    above, below = (
        [finite(document.number(v)) for v in coefficients.all(f"COMPU-{part}/V")]
        for part in ("NUMERATOR", "DENOMINATOR")
    )
    if len(above) != 2 or len(below) != 1 or above[0] is None or above[1] is None or not below[0]:
        raise document.refusal(coefficients, "needs two numbers as numerator, and as denominator one that is not 0")
    return above[1] / below[0], above[0] / below[0]
