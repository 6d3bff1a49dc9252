"""From the text of a DBC to its messages and signals, with each defect repaired or refused."""

import re
from dataclasses import replace

from limphome.canlog.frames import EXTENDED, MAX_EXTENDED_ID
from limphome.dbc.located import Remarks, distinct_names, has_value
from limphome.dbc.repair.annotations import Annotations
from limphome.dbc.repair.layouts import MessageDraft, read_message, read_signal, read_stray_lines
from limphome.dbc.repair.statements import OPEN_ENDED, Statement, split_statements
from limphome.errors import InputError

MAX_MESSAGES = 20_000
MAX_SIGNALS = 100_000
MAX_MULTIPLEXER_VALUES = 200_000

_ODD_SPACE = re.compile("[\xa0\ufeff]")
# Vector's editor keeps the signals that belong to no message in this one.
_UNASSIGNED = "VECTOR__INDEPENDENT_SIG_MSG"


def repair(text: str, remarks: Remarks) -> tuple[list[MessageDraft], Annotations]:
    statements = list(split_statements(_with_plain_spaces(text, remarks), remarks.path))
    _check_counts(statements, remarks)
    messages = _read_layouts(statements, remarks)
    annotations = Annotations(messages, remarks)
    annotations.apply(statements)
    messages = [message for message in messages if _is_sent(message, remarks)]
    for message in messages:
        message.signals = [draft for draft in message.signals if has_value(draft.signal, draft.line, remarks)]
        _take_long_names(message, remarks)
        _repair_multiplexing(message, remarks)
    _check_multiplexer_values(messages, remarks)
    return messages, annotations


def _with_plain_spaces(text: str, remarks: Remarks) -> str:
    """Text from a web page has no-break spaces, and files that were joined have byte-order marks."""
    if first := _ODD_SPACE.search(text):
        line = text.count("\n", 0, first.start()) + 1
        remarks.add(line, "no-break spaces and byte-order marks, here and below, are read as spaces")
    return text.replace("\xa0", " ").replace("\ufeff", " ")


def _check_counts(statements: list[Statement], remarks: Remarks) -> None:
    keywords = [statement.keyword for statement in statements]
    if not any(keywords):
        raise InputError("is no CAN database: nothing in it is DBC, ARXML, KCD or SYM", remarks.path, "line 1")
    for keyword, limit, what in (("BO_", MAX_MESSAGES, "messages"), ("SG_", MAX_SIGNALS, "signals")):
        if keywords.count(keyword) > limit:
            raise InputError(f"has more than the limit of {limit:,} {what}", remarks.path)


def _read_layouts(statements: list[Statement], remarks: Remarks) -> list[MessageDraft]:
    messages: list[MessageDraft] = []
    previous = ""
    for statement in statements:
        if statement.keyword == "BO_":
            messages.append(read_message(statement, remarks))
        elif statement.keyword == "SG_":
            if not messages:
                raise statement.beyond_repair(remarks, "the signal comes before any message")
            if previous not in ("BO_", "SG_"):
                remarks.add(statement.line, f'the signal stands apart from "{messages[-1].name}", and is put in it')
            messages[-1].signals.append(read_signal(statement, remarks))
        elif statement.keyword in OPEN_ENDED:
            _read_preamble(statement, remarks)
        if previous == "NS_" and statement.keyword not in ("", "BS_", "BU_"):
            remarks.add(statement.line, '"BS_:" is missing after the list under "NS_", and is added')
        if statement.keyword and statement.semicolon == (statement.keyword in OPEN_ENDED):
            done = "is too many, and is dropped" if statement.semicolon else "is missing, and is added"
            remarks.add(statement.line, f"the semicolon {done}: {statement}")
        previous = statement.keyword
    return messages


def _read_preamble(statement: Statement, remarks: Remarks) -> None:
    """Nothing in it is needed, but a mistyped definition must not hide there."""
    # The lists of symbols and nodes may go on over lines of bare names.
    known = re.match(r".*+(?:\n[\w \t]*+$)*+", statement.body, re.MULTILINE) if statement.keyword else None
    read_stray_lines(statement, known.end() if known else 0, remarks)


def _is_sent(message: MessageDraft, remarks: Remarks) -> bool:
    if message.name == _UNASSIGNED:
        if message.signals:
            remarks.add(message.line, f"{len(message.signals)} signals that belong to no message are left out")
        return False
    if message.frame_id & ~EXTENDED > MAX_EXTENDED_ID:
        remarks.add(message.line, f'the id of "{message.name}" has more than 29 bits, so no frame will match it')
    return True


def _take_long_names(message: MessageDraft, remarks: Remarks) -> None:
    """Vector's tools cut a name at 32 characters, and keep the whole of it in an attribute."""
    message.name = message.attributes.get("SystemMessageLongSymbol") or message.name
    named = [(each.line, each.attributes.get("SystemSignalLongSymbol") or each.signal.name) for each in message.signals]
    for draft, name in zip(message.signals, distinct_names(named, remarks), strict=True):
        draft.signal = replace(draft.signal, name=name)


def _repair_multiplexing(message: MessageDraft, remarks: Remarks) -> None:
    """Leave every multiplexed signal with `selected_by`, and with no value in its marker."""
    selectors = [draft for draft in message.signals if draft.marker.endswith("M")]
    bare = [draft for draft in message.signals if draft.marker == "m" and not draft.selected_by]
    if len(bare) == 1 and not selectors:
        problem = 'is marked "m" with no value, and is read as the multiplexer "M"'
        remarks.add(bare[0].line, f'"{bare[0].signal.name}" {problem}')
        bare[0].marker = "M"
        selectors = bare
    roots = [draft for draft in selectors if draft.marker == "M"]
    present = {id(draft) for draft in message.signals}
    for draft in message.signals:
        if draft.selected_by and id(draft.selected_by[0]) not in present:
            draft.selected_by = None
        value = draft.marker.strip("mM")
        # A nested multiplexer cannot select itself, so it may have one more to choose from than the others.
        if value and len(roots) == 1 and len(selectors) == 1 + draft.marker.endswith("M"):
            selector, spans = draft.selected_by or (roots[0], [])
            draft.selected_by = (selector, [*spans, range(int(value), int(value) + 1)])
        if draft.marker.startswith("m") and not draft.selected_by:
            problem = "is marked as multiplexed, but the file does not say by which signal and value"
            remarks.add(draft.line, f'"{draft.signal.name}" {problem}; it is read from every frame, so it may be wrong')


def _check_multiplexer_values(messages: list[MessageDraft], remarks: Remarks) -> None:
    count = 0
    for message in messages:
        for draft in message.signals:
            if not draft.selected_by:
                continue
            selector, spans = draft.selected_by
            values = 1 << selector.signal.length
            # Some files say "any value" with a span far past what the multiplexer holds.
            spans[:] = [range(span.start, min(span.stop, max(span.start + 1, values))) for span in spans]
            count += sum(max(span.stop - span.start, 0) for span in spans)
            if count > MAX_MULTIPLEXER_VALUES:
                problem = f"has more than the limit of {MAX_MULTIPLEXER_VALUES:,} multiplexer values"
                raise remarks.refusal(draft.line, problem)
            if not any(spans):
                raise remarks.refusal(draft.line, f'no multiplexer value selects "{draft.signal.name}"')
