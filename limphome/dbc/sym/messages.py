"""Joining a SYM file's symbols into messages. Each page states its own selector, length and cycle time."""

from dataclasses import replace

from limphome.canlog.frames import MAX_STANDARD_ID
from limphome.dbc.located import Located, Remarks, checked_id
from limphome.dbc.model import Message, Page, Signal
from limphome.dbc.repair.whole_file import MAX_MESSAGES, MAX_SIGNALS
from limphome.dbc.sym.symbols import SECTIONS, Symbol, SymReader

# A SYM file has no nodes, only the two directions.
_SENDERS = {"SEND": ("ECU",), "RECEIVE": ("Peripherals",), "SENDRECEIVE": ("ECU", "Peripherals")}
_USUAL_LENGTH = 8


def read_sym(text: str, remarks: Remarks) -> list[Located]:
    located: list[Located] = []
    signal_count = 0
    for group in sorted(_groups(SymReader(remarks).read(text)), key=lambda group: SECTIONS.index(group[0].section)):
        head = next((symbol for symbol in group if symbol.ids), group[0])
        if not head.ids:
            remarks.add(head.line, f'"{head.name}" is left out: it has no ID')
            continue
        entry = _message(head, group, remarks)
        signal_count += len(head.ids) * len(entry.signals)
        if len(located) + len(head.ids) > MAX_MESSAGES or signal_count > MAX_SIGNALS:
            problem = f"has more than the limit of {MAX_MESSAGES:,} messages or {MAX_SIGNALS:,} signals"
            raise remarks.refusal(head.line, problem)
        extended = "extended" in head.frame_type if head.frame_type else head.eight_digits
        extended |= head.eight_digits and head.ids[0] > MAX_STANDARD_ID
        for count, number in enumerate(head.ids, 1):
            frame_id = checked_id(number, extended, head.name, head.line, remarks)
            name = head.name if count == 1 else f"{head.name}_{count}"
            located.append(replace(entry, message=replace(entry.message, name=name, frame_id=frame_id)))
    return located


def _groups(symbols: list[Symbol]) -> list[list[Symbol]]:
    """The symbols of each message. A further page has the message's name, and no id or the same again."""
    groups: list[list[Symbol]] = []
    latest: dict[str, tuple[list[Symbol], range | None]] = {}
    for symbol in symbols:
        group, ids = latest.get(symbol.name, ([], None))
        repeats_id = bool(group) and symbol.ids == ids and symbol.section == group[0].section
        if not group or (ids and symbol.ids and not (repeats_id and (symbol.selector or group[-1].selector))):
            groups.append(group := [])
        group.append(symbol)
        latest[symbol.name] = group, symbol.ids or ids
    return groups


def _message(head: Symbol, group: list[Symbol], remarks: Remarks) -> Located:
    usual = next((symbol.lengths for symbol in group if symbol.lengths), (_USUAL_LENGTH,))
    lengths = {symbol.lengths or usual for symbol in group}
    found: list[tuple[Signal, int]] = []
    selectors: dict[tuple[int, int], Signal] = {}
    pages: dict[tuple[str, int], Page] = {}
    for symbol in group:
        # A selector of no bits always matches.
        if not symbol.selector or not symbol.selector.length:
            found += symbol.signals
            continue
        place = symbol.selector.mask, symbol.selector.big_endian and symbol.selector.length > 8
        if not selectors:
            selectors[place] = symbol.selector
            found.insert(0, (symbol.selector, symbol.selector_line))
        name = selectors.setdefault(place, replace(symbol.selector, name=f"Mux {len(selectors) + 1}")).name
        own = symbol.lengths or usual
        page = Page(name, symbol.page_number, own if len(lengths) > 1 and any(own) else (), symbol.cycle_time_us)
        if pages.setdefault((name, page.value), page) is not page:
            remarks.add(symbol.selector_line, f'"{head.name}" has a page {page.value} already; a frame is of both')
        for signal, line in symbol.signals:
            found.append((replace(signal, multiplexer_signal=name, multiplexer_ids=(page.value,)), line))
    every_length = sorted(set().union(*lengths))
    message = Message(
        head.name,
        0,
        every_length[-1],
        fd=(head.frame_type or "").startswith("fd") or 8 < every_length[-1] <= 64,
        cycle_time_us=min((symbol.cycle_time_us for symbol in group if symbol.cycle_time_us), default=None),
        senders=_SENDERS[head.section],
        pages=tuple(pages.values()),
        hidden_signals=tuple(selectors.values())[1:],
        shorter_lengths=tuple(filter(None, every_length[:-1])),
    )
    return Located(message, head.line, found)
