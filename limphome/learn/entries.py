"""The text of a learned monitor file.

Prose stands behind "##" or after a key. So a line that starts with one "#" is a suggestion, and loads without it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

_HEXADECIMAL = ("constant", "xorout", "poly", "suffix", "data_id", "data_ids")


@dataclass(eq=False)
class MonitorEntry:
    """A `[[monitor]]`, which is named `title`.

    A `suggestion` is commented out, but one that is `validated` can be turned on.
    """

    kind: str
    title: str
    suggestion: bool = False
    validated: bool = False
    keys: dict[str, Any] = field(default_factory=dict)  # those in force, if the entry is
    lines: list[str] = field(default_factory=list)

    def add(self, key: str, value: Any, evidence: str = "", *, suggestion: bool = False) -> None:
        line = f"{key} = {literal(value, key)}" + (f"  # {_printable(evidence)}" if evidence else "")
        self.lines.append(f"# {line}" if suggestion else line)
        if not suggestion:
            self.keys[key] = value

    def remark(self, text: str) -> None:
        self.lines.append(prose(text))

    def hold_back(self, reason: str) -> None:
        """Make it a suggestion that no flag turns on."""
        self.suggestion, self.validated = True, False
        self.remark(f"Not validated: {reason}.")

    def text(self, *, active: bool) -> str:
        lines = ["[[monitor]]", f"name = {literal(self.title)}", f"kind = {literal(self.kind)}", *self.lines]
        return "".join(f"{line}\n" if active else f"# {line}\n" for line in lines)


def prose(text: str) -> str:
    return f"## {_printable(text)}".rstrip()


def literal(value: Any, key: str = "") -> str:
    """A value as TOML, on one line."""
    if isinstance(value, str):
        return '"' + _printable(value.replace("\\", "\\\\").replace('"', '\\"')) + '"'
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{name} = {literal(item, name)}" for name, item in value.items()) + " }"
    if isinstance(value, Sequence):
        return "[" + ", ".join(literal(item, key) for item in value) + "]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"0x{value:02X}" if key in _HEXADECIMAL else repr(value)


def _printable(text: str) -> str:
    return "".join(char if char.isprintable() else f"\\U{ord(char):08X}" for char in text)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def time_text(duration_us: float) -> str:
    return f"{duration_us / 1000:.3g} ms" if duration_us < 999_500 else f"{round(duration_us / 1e6, 2):g} s"
