"""What is doubtful in a database of any format. Every message and signal leaves with a name of its own."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from limphome.dbc.convert import Located
from limphome.dbc.drafts import Remarks, distinct_names
from limphome.dbc.frames import format_id
from limphome.dbc.model import Database, Message, Signal
from limphome.errors import InputError

MAX_MULTIPLEXER_DEPTH = 16
# Pairs are compared to find overlaps, and only so many, so that a huge message loads as fast as many small ones.
_MAX_COMPARISONS = 1_000_000


def review(located: Sequence[Located], remarks: Remarks) -> Database:
    by_network: dict[str | None, list[Located]] = {}
    for entry in located:
        by_network.setdefault(entry.message.network, []).append(entry)
    comparisons = iter(range(_MAX_COMPARISONS))
    reviewed = {name: _review_network(entries, comparisons, remarks) for name, entries in by_network.items()}
    messages = [message for own in reviewed.values() for message in own]
    if len(reviewed) > 1:
        # Two networks may well use one name, so that is no defect to remark on.
        names = distinct_names([(0, message.name) for message in messages], Remarks(remarks.path))
        messages = [replace(message, name=name) for message, name in zip(messages, names, strict=True)]
    if not messages:
        remarks.add(0, "the file defines no message")
    warnings = remarks.warnings()
    networks = {name: Database(remarks.path, own, warnings) for name, own in reviewed.items() if name}
    return Database(remarks.path, messages, warnings, networks)


def _review_network(located: Sequence[Located], comparisons: Iterator[int], remarks: Remarks) -> list[Message]:
    messages = []
    first_with_id: dict[int, str] = {}
    names = distinct_names([(entry.line, entry.message.name) for entry in located], remarks)
    for entry, name in zip(located, names, strict=True):
        message = replace(entry.message, name=name, signals=_distinct_signals(entry, remarks))
        first = first_with_id.setdefault(message.frame_id, name)
        if first != name:
            remarks.add(entry.line, f'"{name}" has the id {format_id(message.frame_id)} of "{first}", which is used')
        for line, doubt in _signal_doubts(message, entry.signal_lines, comparisons, remarks):
            remarks.add(line, doubt)
        messages.append(message)
    return messages


def _distinct_signals(entry: Located, remarks: Remarks) -> tuple[Signal, ...]:
    signals = entry.message.signals
    names = distinct_names(list(zip(entry.signal_lines, (signal.name for signal in signals), strict=True)), remarks)
    return tuple(
        signal if signal.name == name else replace(signal, name=name)
        for signal, name in zip(signals, names, strict=True)
    )


def _signal_doubts(
    message: Message, lines: Sequence[int], comparisons: Iterator[int], remarks: Remarks
) -> Iterator[tuple[int, str]]:
    earlier: list[tuple[Signal, dict[str, frozenset[int]]]] = []
    taken = 0
    for signal, line in zip(message.signals, lines, strict=True):
        name = f'"{message.name}.{signal.name}"'
        conditions = _conditions(message, signal, line, remarks)
        if signal.bytes_needed > message.length:
            yield line, f"{name} needs {signal.bytes_needed} bytes, but the message has {message.length}"
        if not signal.scale:
            yield line, f"{name} has the factor 0, so its value never changes"
        if signal.minimum is not None and signal.maximum is not None and signal.minimum > signal.maximum:
            yield line, f"{name} has a minimum above its maximum"
        if signal.mask & taken:
            for (other, others), _ in zip(earlier, comparisons, strict=False):
                shared = conditions.keys() & others.keys()
                if signal.mask & other.mask and not any(conditions[by].isdisjoint(others[by]) for by in shared):
                    yield line, f'{name} overlaps "{other.name}"; both are read as the file says'
                    break
        taken |= signal.mask
        earlier.append((signal, conditions))


def _conditions(message: Message, signal: Signal, line: int, remarks: Remarks) -> dict[str, frozenset[int]]:
    """The values that each multiplexer must have for a frame to hold the signal."""
    conditions: dict[str, frozenset[int]] = {}
    selected, place = signal, f"line {line}" if line else None
    while (by := selected.multiplexer_signal) is not None:
        if by in conditions or len(conditions) == MAX_MULTIPLEXER_DEPTH:
            problem = f"select each other, or are nested past the limit of {MAX_MULTIPLEXER_DEPTH}"
            raise InputError(f'the multiplexers of "{message.name}.{signal.name}" {problem}', remarks.path, place)
        conditions[by] = frozenset(selected.multiplexer_ids or ())
        try:
            selected = message.signal(by)
        except ValueError as error:
            raise InputError(f'the multiplexer of "{signal.name}" is an {error}', remarks.path, place) from error
    return conditions
