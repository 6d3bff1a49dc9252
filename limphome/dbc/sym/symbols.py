"""The lines of a SYM file. A symbol is what stands under one `[Name]`: a message, or one page of a message."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from limphome.dbc.located import Remarks, checked_length, cycle_us, finite, has_value, msb_start, to_number, unquoted
from limphome.dbc.model import Signal
from limphome.errors import InputError

SECTIONS = ("SEND", "RECEIVE", "SENDRECEIVE")

_QUOTED = r'"(?:\\"|[^"])*+"'
_NAME = rf'(?P<name>{_QUOTED}|[^\s"]++)'
_PLACE = r"(?P<start>\d{1,9})\s*+,\s*+(?P<length>\d{1,9})"
_OPTIONS = r"(?P<options>(?:\s.*)?)"
# Each with the form that a refusal shows.
_VARIABLE = re.compile(rf"{_NAME}\s++(?P<type>{_QUOTED}|\S++)\s++{_PLACE}{_OPTIONS}"), "Var=name type start,length"
_DEFINITION = (
    re.compile(rf"{_NAME}\s++(?P<type>{_QUOTED}|\S++)(?:\s++(?P<length>\d{{1,9}}))?{_OPTIONS}"),
    "Sig=name type length",
)
_USE = re.compile(rf"{_NAME}\s++(?P<start>\d{{1,9}})"), "Sig=name start"
_SELECTOR = re.compile(rf"{_NAME}\s++{_PLACE}\s++(?P<value>\S++){_OPTIONS}"), "Mux=name start,length value"
_IDS = re.compile(r"(?P<first>[0-9A-Fa-f]{1,8})[hH](?:\s*+-\s*+(?P<last>[0-9A-Fa-f]{1,8})[hH])?"), "ID=123h"
_LENGTHS = re.compile(r"(?P<least>\d{1,9})(?:\s*+-\s*+(?P<most>\d{1,9}))?"), "Len=8"

_BEFORE_COMMENT = re.compile(rf"(?:{_QUOTED}|/u:[^\s\"]\S*+|[^/]|/(?!/))*+")
_OPTION = re.compile(rf"/(?P<key>\w++):\s*?(?P<value>{_QUOTED}|(?!/\w++:)\S++|(?!\S))|\S++")
_ENUM = re.compile(rf'enum(?:\s*+=\s*+|\s++)(?P<name>{_QUOTED}|[^\s("]++)\s*+\((?P<values>.*)', re.IGNORECASE)
_CHOICE = re.compile(rf"(?<![\w.-])(-?\w++)\s*+=\s*+({_QUOTED})")
_BITS_OF_TYPE = {"bit": 1, "char": 8, "float": 32, "double": 64}
_TYPES = ("unsigned", "signed", "string", "raw", *_BITS_OF_TYPE)
_FRAME_TYPES = ("standard", "extended", "fdstandard", "fdextended")
# These say how PEAK's tools show or send a message.
_UNUSED_KEYS = ("timeout", "mininterval", "color", "brs")


@dataclass
class Symbol:
    line: int
    section: str
    name: str
    ids: range | None = None
    eight_digits: bool = False
    frame_type: str | None = None
    lengths: tuple[int, ...] = ()
    cycle_time_us: int | None = None
    selector: Signal | None = None
    selector_line: int = 0
    page_number: int = 0
    signals: list[tuple[Signal, int]] = field(default_factory=list)  # each with its line


@dataclass(frozen=True)
class _Line:
    number: int
    section: str
    text: str

    @property
    def key(self) -> str:
        return self.text.partition("=")[0].strip().casefold() if "=" in self.text else ""

    @property
    def value(self) -> str:
        return self.text.partition("=")[2].strip()


def _lines(text: str) -> Iterator[_Line]:
    section = ""
    for number, whole in enumerate(text.split("\n"), 1):
        kept = _BEFORE_COMMENT.match(whole)
        line = kept[0].strip() if kept else ""
        if line.startswith("{") and line.endswith("}"):
            section = line[1:-1].strip().upper()
        elif line:
            yield _Line(number, section, line)


def _number(text: str) -> float | None:
    hexadecimal = re.fullmatch(r"(-?[0-9A-Fa-f]{1,32})[hH]", text)
    return int(hexadecimal[1], 16) if hexadecimal else to_number(text)


class SymReader:
    def __init__(self, remarks: Remarks) -> None:
        self._remarks = remarks
        self._enums: dict[str, dict[int, str]] = {}
        self._definitions: dict[str, Signal] = {}
        self._symbols: list[Symbol] = []

    def read(self, text: str) -> list[Symbol]:
        """Value tables and signals come first, since they may stand after their use."""
        lines = list(_lines(text))
        self._read_enums([line for line in lines if line.section == "ENUMS"])
        for line in lines:
            if line.section == "SIGNALS":
                if line.key != "sig":
                    raise self._refusal(line, 'a line under {SIGNALS} needs the form "Sig=name type length"')
                signal = self._signal(line, self._parse(line, _DEFINITION))
                self._definitions[signal.name] = signal
        for line in lines:
            if line.section in SECTIONS:
                self._read_symbol_line(line)
            elif line.key == "formatversion" and to_number(line.value) not in (5, 6):
                raise self._refusal(line, "only the versions 5.0 and 6.0 are known")
            elif line.text.startswith("[") and line.section != "VIRTUALVARS":
                raise self._refusal(line, "a message must stand under {SEND}, {RECEIVE} or {SENDRECEIVE}")
        return self._symbols

    def _refusal(self, line: _Line, problem: str) -> InputError:
        return self._remarks.refusal(line.number, f"cannot be read as SYM: {problem}: {line.text[:70]}")

    def _ignore(self, line: _Line, why: str) -> None:
        self._remarks.add(line.number, f"ignored, because {why}: {line.text[:70]}")

    def _parse(self, line: _Line, form: tuple[re.Pattern[str], str]) -> dict[str, str]:
        if not (match := form[0].fullmatch(line.value)):
            raise self._refusal(line, f'the line needs the form "{form[1]}"')
        return match.groupdict("")

    def _read_enums(self, lines: list[_Line]) -> None:
        choices: dict[int, str] = {}
        for line in lines:
            if head := _ENUM.match(line.text):
                choices = self._enums[unquoted(head["name"])] = {}
            text = head["values"] if head else line.text
            unread = _CHOICE.sub("", text).strip(", \t)")
            for written, name in _CHOICE.findall(text):
                if isinstance(value := _number(written), int):
                    choices[value] = unquoted(name)
                else:
                    unread = written
            if unread:
                self._remarks.add(line.number, f"not all values of this table can be read: {line.text[:70]}")

    def _read_symbol_line(self, line: _Line) -> None:
        if line.text.startswith("["):
            if not line.text.endswith("]") or not (name := unquoted(line.text[1:-1].strip())):
                raise self._refusal(line, 'a message needs the form "[name]"')
            self._symbols.append(Symbol(line.number, line.section, name))
            return
        if not self._symbols or self._symbols[-1].section != line.section:
            raise self._refusal(line, 'a "[name]" must come first')
        symbol = self._symbols[-1]
        if line.key in ("var", "sig"):
            signal = self._signal(line, self._parse(line, _VARIABLE)) if line.key == "var" else self._used(line)
            if has_value(signal, line.number, self._remarks):
                symbol.signals.append((signal, line.number))
        elif line.key == "mux":
            self._read_selector(line, symbol)
        elif line.key == "id":
            parts = self._parse(line, _IDS)
            if symbol.ids is not None:
                raise self._refusal(line, f'"{symbol.name}" has an id already; a "[name]" may be missing')
            symbol.ids = range(int(parts["first"], 16), int(parts["last"] or parts["first"], 16) + 1)
            symbol.eight_digits = len(parts["first"]) == 8
            if not symbol.ids:
                raise self._refusal(line, "a range of ids must rise")
        elif line.key in ("len", "dlc"):
            parts = self._parse(line, _LENGTHS)
            most = checked_length(int(parts["most"] or parts["least"]), symbol.name, line.number, self._remarks)
            symbol.lengths = tuple(range(min(int(parts["least"]), most), most + 1))
        elif line.key == "type":
            symbol.frame_type = unquoted(line.value).casefold()
            if symbol.frame_type not in _FRAME_TYPES:
                raise self._refusal(line, "the type must be Standard, Extended, FDStandard or FDExtended")
        elif line.key == "cycletime":
            if (time_ms := to_number("".join(line.value.split()[:1]))) is None:
                self._ignore(line, "the cycle time is no number")
            symbol.cycle_time_us = cycle_us(time_ms or 0)
        elif line.key not in _UNUSED_KEYS:
            if re.search(r"\d,\s*+\d|^(?:var|sig|mux|id|len|dlc|type)\b|\]$", line.text, re.IGNORECASE):
                raise self._refusal(line, "this looks like a mistyped part of a layout, and a layout is never guessed")
            self._ignore(line, "no such line is known")

    def _read_selector(self, line: _Line, symbol: Symbol) -> None:
        parts = self._parse(line, _SELECTOR)
        number = _number(parts["value"])
        if not isinstance(number, int) or number < 0:
            raise self._refusal(line, "the page number must be a whole number, like 12 or 0Ch")
        if symbol.selector:
            self._remarks.add(line.number, f'"{symbol.name}" has a Mux line already; this one begins another page')
            symbol = replace(symbol, line=line.number, signals=[])
            self._symbols.append(symbol)
        selector = self._signal(line, parts | {"type": "unsigned"})
        if selector.length and has_value(selector, line.number, self._remarks) and number >> selector.length:
            self._remarks.add(line.number, f"{selector.length} bits cannot hold {number}, so no frame is of this page")
        symbol.selector, symbol.selector_line, symbol.page_number = selector, line.number, number

    def _used(self, line: _Line) -> Signal:
        parts = self._parse(line, _USE)
        if (signal := self._definitions.get(unquoted(parts["name"]))) is None:
            raise self._refusal(line, "there is no such signal under {SIGNALS}")
        return replace(signal, start=msb_start(int(parts["start"])) if signal.big_endian else int(parts["start"]))

    def _signal(self, line: _Line, parts: dict[str, str]) -> Signal:
        kind = unquoted(parts["type"])
        if kind not in self._enums and (kind := kind.casefold()) not in _TYPES:
            raise self._refusal(line, f"the type must be a table under {{ENUMS}}, or one of {', '.join(_TYPES)}")
        if not parts["length"] and kind not in _BITS_OF_TYPE:
            raise self._refusal(line, "the length in bits is missing")
        length = _BITS_OF_TYPE.get(kind) or int(parts["length"])
        if int(parts["length"] or length) != length:
            self._remarks.add(line.number, f"a {kind} has {length} bits, so the length {parts['length']} is not used")
        flags, options = self._options(line, parts["options"])
        numbers = {key: _number(options[key]) for key in ("f", "o", "min", "max") if key in options}
        for key, number in numbers.items():
            if number is None:
                raise self._refusal(line, f'"/{key}:" needs a number, not "{options[key][:40]}"')
        table = options.get("e", kind)
        if "e" in options and table not in self._enums:
            self._remarks.add(line.number, f'there is no table "{table[:80]}" under {{ENUMS}}, so values get no names')
        start, scale = int(parts.get("start", 0)), numbers.get("f")
        return Signal(
            name=unquoted(parts["name"]),
            start=msb_start(start) if "-m" in flags else start,
            length=length,
            big_endian="-m" in flags,
            signed=kind == "signed",
            is_float=kind in ("float", "double"),
            scale=1 if scale is None else scale,
            offset=numbers.get("o") or 0,
            minimum=finite(numbers.get("min", 0 if kind == "bit" else None)),
            maximum=finite(numbers.get("max", 1 if kind == "bit" else None)),
            unit=options.get("u", ""),
            choices=self._enums.get(table, {}),
        )

    def _options(self, line: _Line, text: str) -> tuple[set[str], dict[str, str]]:
        """Flags like -m, and options like /f:0.5."""
        flags, options = set(), {}
        for option in _OPTION.finditer(text):
            if option["key"]:
                options[option["key"].casefold()] = unquoted(option["value"])
            elif re.fullmatch(r"-[A-Za-z]", option[0]):
                flags.add(option[0].casefold())
            elif options and list(options)[-1] in ("u", "ln", "d") and ":" not in option[0]:
                options[list(options)[-1]] += " " + option[0]  # Some tools write a text with spaces without quotes.
            else:
                raise self._refusal(line, f'"{option[0][:40]}" is neither a flag like -m nor an option like /f:0.5')
        for key in sorted(options.keys() - {"u", "f", "o", "min", "max", "e", "d", "ln", "p", "spn"}):
            self._remarks.add(line.number, f'the option "/{key[:40]}:" is unknown, and ignored')
        return flags, options
