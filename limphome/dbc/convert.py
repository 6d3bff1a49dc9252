"""Parsing a repaired DBC with cantools, and turning its messages into ours."""

import importlib.util
import logging
import sys
from typing import Any

from limphome.canlog.frames import EXTENDED
from limphome.dbc.e2e import e2e_of_dbc
from limphome.dbc.located import Located, cycle_us, finite
from limphome.dbc.model import Message, Signal
from limphome.dbc.repair.annotations import Annotations
from limphome.dbc.repair.records import MessageDraft, Remarks, SignalDraft
from limphome.dbc.repair.whole_file import Repaired
from limphome.errors import InputError

# What the values of VFrameFormat mean in a file that gives them no names.
_FRAME_FORMATS = {"3": "J1939PG", "14": "StandardCAN_FD", "15": "ExtendedCAN_FD"}
_NO_NODE = "Vector__XXX"


def from_dbc(repaired: Repaired, remarks: Remarks) -> list[Located]:
    parsed = _parse(repaired.text, remarks)
    return [
        Located(
            _dbc_message(draft, layout, repaired.annotations, remarks),
            draft.line,
            [signal.line for signal in draft.signals],
        )
        for draft, layout in zip(repaired.messages, parsed, strict=True)
    ]


def _import_cantools_database() -> Any:
    """cantools' top level imports python-can, and that pandas if it can: a second and 100 MB that no parser needs.

    So the top level is run when somebody first asks it for a name.
    """
    spec = None if "cantools" in sys.modules else importlib.util.find_spec("cantools")
    if spec and (loader := spec.loader):
        package = sys.modules["cantools"] = importlib.util.module_from_spec(spec)

        def finish(name: str) -> Any:
            del vars(package)["__getattr__"]
            loader.exec_module(package)
            return getattr(package, name)

        vars(package)["__getattr__"] = finish
    return importlib.import_module("cantools.database")


def _parse(text: str, remarks: Remarks) -> list[Any]:
    database = _import_cantools_database()
    # With no handler at all, Python would print what cantools logs about twin names. `review` reports those.
    logger, quiet = logging.getLogger("cantools"), logging.NullHandler()
    logger.addHandler(quiet)
    try:
        return list(database.load_string(text, "dbc", strict=False, sort_signals=None).messages)
    except Exception as error:  # cantools lets any kind of exception through.
        raise InputError("cannot be read as DBC, even with its defects repaired", remarks.path) from error
    finally:
        logger.removeHandler(quiet)


def _dbc_signal(draft: SignalDraft, layout: Any) -> Signal:
    selector, spans = draft.selected_by or (None, [])
    return Signal(
        name=draft.name,
        start=layout.start,
        length=layout.length,
        big_endian=layout.byte_order == "big_endian",
        signed=layout.is_signed,
        is_float=layout.is_float,
        scale=layout.scale,
        offset=layout.offset,
        minimum=finite(layout.minimum),
        maximum=finite(layout.maximum),
        unit=draft.unit,
        choices=draft.choices,
        multiplexer_signal=selector.name if selector else None,
        multiplexer_ids=tuple(sorted({value for span in spans for value in span})) or None,
    )


def _dbc_message(draft: MessageDraft, layout: Any, annotations: Annotations, remarks: Remarks) -> Message:
    attributes = annotations.named(
        {
            name: draft.attributes.get(name, annotations.defaults.get(name, ""))
            for name in ("VFrameFormat", "GenMsgCycleTime")
        }
    )
    frame_format = _FRAME_FORMATS.get(attributes["VFrameFormat"], attributes["VFrameFormat"])
    protocol = annotations.file_attributes.get("ProtocolType", annotations.defaults.get("ProtocolType", ""))
    j1939 = frame_format == "J1939PG" or (protocol.upper() == "J1939" and "VFrameFormat" not in draft.attributes)
    try:
        cycle_time_us = cycle_us(float(attributes["GenMsgCycleTime"] or 0))
    except ValueError:
        cycle_time_us = None
        remarks.add(draft.line, f'the cycle time of "{draft.name}" is no number, so it gets none')
    signals = tuple(_dbc_signal(*pair) for pair in zip(draft.signals, layout.signals, strict=True))
    e2e = e2e_of_dbc(draft, signals, annotations)
    return Message(
        name=draft.name,
        frame_id=draft.frame_id,
        length=layout.length,
        signals=signals,
        fd=frame_format.endswith("CAN_FD") or (8 < layout.length <= 64 and not j1939),
        j1939=j1939 and bool(draft.frame_id & EXTENDED),
        cycle_time_us=cycle_time_us,
        senders=tuple(dict.fromkeys(sender for sender in draft.senders if sender != _NO_NODE)),
        e2e=e2e[0] if e2e else None,
        further_e2e=tuple(e2e[1:]),
    )
