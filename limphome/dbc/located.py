"""What the reader of each format gives: messages and remarks, with their lines. Also the limits that they share."""

import re
import sys
from dataclasses import dataclass, field
from pathlib import Path

from limphome.canlog.frames import EXTENDED, MAX_EXTENDED_ID, MAX_STANDARD_ID
from limphome.dbc.model import Message, Signal
from limphome.errors import InputError

# The longest J1939 transport message has 1,785 bytes.
MAX_MESSAGE_BYTES = 4096

_DECIMAL = re.compile(r"[-+]?(?:\d{1,400}+\.?\d{0,400}+|\.\d{1,400}+)(?:e[-+]?\d{1,4})?|[-+]?inf", re.ASCII)
_INTEGER = re.compile(r"[-+]?(?:\d{1,400}|(0x[0-9a-f]{1,32}|0b[01]{1,128}))", re.ASCII)


@dataclass(frozen=True)
class Located:
    """A message and its signals, each with its line. The signals go into the message once their names are distinct."""

    message: Message
    line: int
    signals: list[tuple[Signal, int]]


@dataclass
class Remarks:
    """What is wrong with a file. Line 0 stands for the whole file."""

    path: Path
    found: list[tuple[int, str]] = field(default_factory=list)

    def add(self, line: int, text: str) -> None:
        self.found.append((line, text))

    def renamed(self, line: int, name: str, numbered: str) -> None:
        self.add(line, f'the name "{name}" is taken, so this one is called "{numbered}"')

    def refusal(self, line: int, problem: str) -> InputError:
        return InputError(problem, self.path, f"line {line}")

    def warnings(self) -> list[str]:
        ordered = sorted(dict.fromkeys(self.found), key=lambda remark: remark[0])
        return [f"line {line}: {text}" if line else text for line, text in ordered]


def distinct_names(named: list[tuple[int, str]], remarks: Remarks) -> list[str]:
    """The names of (line, name) pairs. The first to have a name keeps it, and later ones get a number."""
    taken = {name for _, name in named}
    last_number: dict[str, int] = {}
    names = []
    for line, name in named:
        if name not in last_number:
            last_number[name] = 1
            names.append(name)
            continue
        while (numbered := f"{name}_{last_number[name] + 1}") in taken:
            last_number[name] += 1
        taken.add(numbered)
        names.append(numbered)
        remarks.renamed(line, name, numbered)
    return names


def to_number(text: str) -> float | None:
    """An int where the text is one, so that 64 bits stay exact. None if it is no number."""
    text = text.strip().lower()
    if integer := _INTEGER.fullmatch(text):
        return int(text, 0 if integer[1] else 10)
    return float(text) if _DECIMAL.fullmatch(text) else None


def unquoted(text: str) -> str:
    return text[1:-1].replace('\\"', '"') if len(text) > 1 and text[0] == text[-1] == '"' else text


def finite(value: float | None) -> float | None:
    """A limit past the greatest float limits nothing."""
    return value if value is not None and abs(value) <= sys.float_info.max else None


def cycle_us(cycle_time_ms: float) -> int | None:
    return round(cycle_time_ms * 1000) if 0.001 <= cycle_time_ms < 1e12 else None


def msb_start(counted: int) -> int:
    """A big-endian start bit as a DBC has it, from one that counts each byte from its most significant bit."""
    return counted ^ 7


def checked_id(number: int, extended: bool, name: str, line: int, remarks: Remarks) -> int:
    if not 0 <= number <= MAX_EXTENDED_ID:
        remarks.add(line, f'the id of "{name}" has more than 29 bits, so no frame will match it')
        return number | EXTENDED | MAX_EXTENDED_ID + 1
    if number > MAX_STANDARD_ID and not extended:
        remarks.add(line, f'the id of "{name}" needs 29 bits but is not marked as extended; it is read as extended')
    return number | EXTENDED if extended or number > MAX_STANDARD_ID else number


def checked_length(length: int, name: str, line: int, remarks: Remarks) -> int:
    if not 0 <= length <= MAX_MESSAGE_BYTES:
        raise remarks.refusal(line, f'"{name}" has no length from 0 to {MAX_MESSAGE_BYTES} bytes')
    return length


def has_value(signal: Signal, line: int, remarks: Remarks) -> bool:
    """False, with a warning, for a signal that is left out. An impossible layout is refused."""
    if signal.start < 0 or signal.length < 0 or signal.start + signal.length > 8 * MAX_MESSAGE_BYTES:
        problem = f"it must lie within the first {MAX_MESSAGE_BYTES} bytes"
        raise remarks.refusal(line, f'the layout of "{signal.name}" is impossible: {problem}')
    if None in (finite(signal.scale), finite(signal.offset)):
        raise remarks.refusal(line, f'the layout of "{signal.name}" is impossible: its factor or offset is infinite')
    if not signal.length:
        remarks.add(line, f'"{signal.name}" is left out: it has no bits')
    elif signal.is_float and signal.length not in (16, 32, 64):
        remarks.add(line, f'"{signal.name}" is left out: it is declared a float, but no float has {signal.length} bits')
    else:
        return True
    return False
