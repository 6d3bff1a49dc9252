"""A DBC's messages and signals while it is being repaired, and the list of the repairs."""

from dataclasses import dataclass, field
from pathlib import Path

from limphome.dbc.repair.statements import Statement
from limphome.errors import InputError


@dataclass
class SignalDraft:
    """`layout` is the sound form of the text from the start bit to the range; `marker` is "", "M", "m3" or "m3M"."""

    line: int
    name: str
    marker: str
    layout: str
    length: int
    unit: str
    choices: dict[int, str] = field(default_factory=dict)
    float_type: int = 0
    selected_by: "tuple[SignalDraft, list[range]] | None" = None
    attributes: dict[str, str] = field(default_factory=dict)


@dataclass
class MessageDraft:
    line: int
    name: str
    frame_id: int
    length: int
    senders: list[str]
    signals: list[SignalDraft] = field(default_factory=list)
    attributes: dict[str, str] = field(default_factory=dict)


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

    def ignore(self, statement: Statement, why: str) -> None:
        self.add(statement.line, f"ignored, because {why}: {statement}")

    def beyond_repair(self, statement: Statement, problem: str) -> InputError:
        return self.refusal(statement.line, f"{problem}: {statement}")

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
