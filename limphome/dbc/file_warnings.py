"""The warnings about a database of any format. Every message and signal leaves with a name of its own."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice, product

from limphome.canlog.frames import format_id
from limphome.dbc.located import Located, Remarks, distinct_names
from limphome.dbc.model import Database, Message, Signal
from limphome.errors import InputError

MAX_MULTIPLEXER_DEPTH = 16
# Pairs are compared to find overlaps, and only so many, so that a huge message loads as fast as many small ones.
_MAX_COMPARISONS = 1_000_000
_MAX_PATTERNS = 16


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
        message, lines = _with_distinct_signals(entry, name, remarks)
        first = first_with_id.setdefault(message.frame_id, name)
        if first != name:
            remarks.add(entry.line, f'"{name}" has the id {format_id(message.frame_id)} of "{first}", which is used')
        for line, warning in _signal_warnings(message, lines, comparisons, remarks):
            remarks.add(line, warning)
        messages.append(message)
    return messages


def _with_distinct_signals(entry: Located, name: str, remarks: Remarks) -> tuple[Message, list[int]]:
    """A signal that stands alike on several pages is one signal. Its numbered names still read one page each."""
    signals, lines = tuple(signal for signal, _ in entry.signals), [line for _, line in entry.signals]
    if len({signal.name for signal in signals}) == len(signals):
        return replace(entry.message, name=name, signals=signals), lines
    names = distinct_names([(0, signal.name) for signal in signals], Remarks(remarks.path))
    kept: list[Signal] = []
    kept_lines: list[int] = []
    second_names: list[Signal] = []
    first_alike: dict[Signal, int] = {}
    for signal, line, own_name in zip(signals, lines, names, strict=True):
        index = first_alike.setdefault(replace(signal, multiplexer_ids=None), len(kept))
        if index < len(kept) and signal.multiplexer_ids and signal.choices == kept[index].choices:
            values = {*(kept[index].multiplexer_ids or ()), *signal.multiplexer_ids}
            kept[index] = replace(kept[index], multiplexer_ids=tuple(sorted(values)))
            second_names.append(replace(signal, name=own_name))
            continue
        if own_name != signal.name:
            remarks.renamed(line, signal.name, own_name)
        kept.append(replace(signal, name=own_name))
        kept_lines.append(line)
    hidden = (*entry.message.hidden_signals, *second_names)
    return replace(entry.message, name=name, signals=tuple(kept), hidden_signals=hidden), kept_lines


def _signal_warnings(
    message: Message, lines: Sequence[int], comparisons: Iterator[int], remarks: Remarks
) -> Iterator[tuple[int, str]]:
    earlier: list[tuple[Signal, dict[str, frozenset[int]]]] = []
    page_lengths = {(page.selector, page.value): max(page.lengths) for page in message.pages if page.lengths}
    selectors = {page.selector for page in message.pages}
    taken = 0
    for signal, line in zip(message.signals, lines, strict=True):
        name = f'"{message.name}.{signal.name}"'
        conditions = _conditions(message, signal, line, remarks)
        holder, length = _room(message, signal, page_lengths)
        if signal.bytes_needed > length:
            yield line, f"{name} needs {signal.bytes_needed} bytes, but {holder} has {length}"
        if not signal.scale:
            yield line, f"{name} has the factor 0, so its value never changes"
        if signal.minimum is not None and signal.maximum is not None and signal.minimum > signal.maximum:
            yield line, f"{name} has a minimum above its maximum"
        if signal.mask & taken:
            for (other, others), _ in zip(earlier, comparisons, strict=False):
                if not signal.mask & other.mask or signal.pdu != other.pdu:
                    continue
                # A page with a selector of its own may use the bits of the first page's.
                spare = other.name in selectors and conditions and other.name not in conditions
                if not spare and _meet(message, conditions, others):
                    yield line, f'{name} overlaps "{other.name}"; both are read as the file says'
                    break
        taken |= signal.mask
        earlier.append((signal, conditions))


def _room(message: Message, signal: Signal, page_lengths: Mapping[tuple[str, int], int]) -> tuple[str, int]:
    if signal.pdu:
        return "its PDU", signal.pdu.length
    pages = [(signal.multiplexer_signal or "", value) for value in signal.multiplexer_ids or ()] if page_lengths else []
    lengths = [page_lengths[page] for page in pages if page in page_lengths]
    return ("its page", min(lengths)) if lengths else ("the message", message.length)


def _meet(message: Message, one: Mapping[str, frozenset[int]], other: Mapping[str, frozenset[int]]) -> bool:
    """Whether one frame can meet both conditions. Different selectors may share bits, as those of SYM pages do."""
    if any(one[by].isdisjoint(other[by]) for by in one.keys() & other.keys()):
        return False
    for first, second in product(map(message.signal, one), map(message.signal, other)):
        shared = first.mask & second.mask
        if not shared or first is second or first.pdu or second.pdu:
            continue
        if _patterns(first, one[first.name], shared).isdisjoint(_patterns(second, other[second.name], shared)):
            return False
    return True


def _patterns(selector: Signal, values: frozenset[int], mask: int) -> set[int]:
    data, patterns = bytearray(selector.bytes_needed), set()
    for value in islice(values, _MAX_PATTERNS):
        selector.write_raw(data, value)
        patterns.add(int.from_bytes(data, "little") & mask)
    return patterns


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
