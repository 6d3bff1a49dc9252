"""Reading a DBC: from its repaired statements to messages."""

from collections import ChainMap
from dataclasses import replace

from limphome.canlog.frames import EXTENDED
from limphome.dbc.e2e import e2e_of_dbc
from limphome.dbc.located import Located, Remarks, cycle_us
from limphome.dbc.model import Message, Signal
from limphome.dbc.repair.annotations import Annotations
from limphome.dbc.repair.layouts import MessageDraft, SignalDraft
from limphome.dbc.repair.whole_file import repair

# What the values of VFrameFormat mean in a file that gives them no names.
_FRAME_FORMATS = {"3": "J1939PG", "14": "StandardCAN_FD", "15": "ExtendedCAN_FD"}
_NO_NODE = "Vector__XXX"


def read_dbc(text: str, remarks: Remarks) -> list[Located]:
    drafts, annotations = repair(text, remarks)
    return [_message(draft, annotations, remarks) for draft in drafts]


def _signal(draft: SignalDraft) -> Signal:
    signal = draft.signal
    # With a whole factor and offset as ints, the physical values are ints too, and 64 bits stay exact.
    is_whole = not (signal.is_float or signal.scale % 1 or signal.offset % 1)
    if is_whole or (signal.scale, signal.offset) == (1, 0):
        signal = replace(signal, scale=int(signal.scale), offset=int(signal.offset))
    if not draft.selected_by:
        return signal
    selector, spans = draft.selected_by
    return replace(signal, multiplexer_signal=selector.signal.name, multiplexer_ids=tuple(sorted(set().union(*spans))))


def _message(draft: MessageDraft, annotations: Annotations, remarks: Remarks) -> Located:
    stated = ChainMap(draft.attributes, annotations.defaults)
    attributes = annotations.named({name: stated.get(name, "") for name in ("VFrameFormat", "GenMsgCycleTime")})
    frame_format = _FRAME_FORMATS.get(attributes["VFrameFormat"], attributes["VFrameFormat"])
    protocol = annotations.file_attributes.get("ProtocolType", annotations.defaults.get("ProtocolType", ""))
    j1939 = frame_format == "J1939PG" or (protocol.upper() == "J1939" and "VFrameFormat" not in draft.attributes)
    try:
        cycle_time_us = cycle_us(float(attributes["GenMsgCycleTime"] or 0))
    except ValueError:
        cycle_time_us = None
        remarks.add(draft.line, f'the cycle time of "{draft.name}" is no number, so it gets none')
    signals = [(_signal(each), each.line) for each in draft.signals]
    e2e = e2e_of_dbc(draft, [signal for signal, _ in signals], annotations)
    message = Message(
        name=draft.name,
        frame_id=draft.frame_id,
        length=draft.length,
        fd=frame_format.endswith("CAN_FD") or (8 < draft.length <= 64 and not j1939),
        j1939=j1939 and bool(draft.frame_id & EXTENDED),
        cycle_time_us=cycle_time_us,
        senders=tuple(dict.fromkeys(sender for sender in draft.senders if sender != _NO_NODE)),
        e2e=e2e[0] if e2e else None,
        further_e2e=tuple(e2e[1:]),
    )
    return Located(message, draft.line, signals)
