"""Parsing with cantools, and turning its messages into ours."""

import importlib.util
import logging
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from limphome.dbc.annotations import Annotations
from limphome.dbc.drafts import MessageDraft, Remarks, SignalDraft
from limphome.dbc.frames import EXTENDED
from limphome.dbc.layouts import MAX_MESSAGE_BYTES
from limphome.dbc.model import E2ESettings, Message, Signal
from limphome.dbc.repair import Repaired
from limphome.errors import InputError

# What the values of VFrameFormat mean in a file that gives them no names.
_FRAME_FORMATS = {"3": "J1939PG", "14": "StandardCAN_FD", "15": "ExtendedCAN_FD"}
_NO_NODE = "Vector__XXX"


@dataclass(frozen=True)
class Located:
    """A message, with its line and the line of each signal. 0 stands for a line that is not known."""

    message: Message
    line: int
    signal_lines: list[int]


def from_dbc(repaired: Repaired, remarks: Remarks) -> list[Located]:
    parsed = _parse(repaired.text, "dbc", remarks)
    return [
        Located(
            _dbc_message(draft, layout, repaired.annotations, remarks),
            draft.line,
            [signal.line for signal in draft.signals],
        )
        for draft, layout in zip(repaired.messages, parsed, strict=True)
    ]


def from_other(text: str, file_format: str, remarks: Remarks) -> list[Located]:
    located = []
    for parsed in _parse(text, file_format, remarks):
        if parsed.is_container:
            remarks.add(0, f'"{parsed.name}" is a container; the signals of the PDUs in it are not read')
        message = _message(parsed)
        _refuse_unsound(message, remarks)
        located.append(Located(message, 0, [0] * len(message.signals)))
    return located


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


def _parse(text: str, file_format: str, remarks: Remarks) -> list[Any]:
    database = _import_cantools_database()
    # With no handler at all, Python would print what cantools logs about twin names. `review` reports those.
    logger, quiet = logging.getLogger("cantools"), logging.NullHandler()
    logger.addHandler(quiet)
    try:
        return list(database.load_string(text, file_format, strict=False, sort_signals=None).messages)
    except Exception as error:  # cantools lets any kind of exception through.
        cause = error.__cause__ or error
        line = re.search(r"\bline (\d+)", str(cause)) if file_format != "dbc" else None
        why = "it is nested too deeply" if isinstance(cause, RecursionError) else str(cause)[:300]
        problem = f"cannot be read as {file_format.upper()}: {why or type(cause).__name__}"
        raise InputError(problem, remarks.path, line[0] if line else None) from error
    finally:
        logger.removeHandler(quiet)


def _signal(parsed: Any) -> Signal:
    return Signal(
        name=str(parsed.name),
        start=parsed.start,
        length=parsed.length,
        big_endian=parsed.byte_order == "big_endian",
        signed=parsed.is_signed,
        is_float=parsed.is_float,
        scale=parsed.scale,
        offset=parsed.offset,
        minimum=_limit(parsed.minimum),
        maximum=_limit(parsed.maximum),
        unit=parsed.unit or "",
        choices={value: str(name) for value, name in (parsed.choices or {}).items()},
        multiplexer_signal=parsed.multiplexer_signal,
        multiplexer_ids=tuple(sorted(parsed.multiplexer_ids)) if parsed.multiplexer_ids else None,
    )


def _limit(value: float | None) -> float | None:
    """A limit past the greatest float limits nothing."""
    return value if value is not None and abs(value) <= sys.float_info.max else None


def _message(parsed: Any) -> Message:
    e2e = parsed.autosar.e2e if parsed.autosar else None
    return Message(
        name=str(parsed.name),
        frame_id=parsed.frame_id | (EXTENDED if parsed.is_extended_frame else 0),
        length=parsed.length,
        signals=tuple(map(_signal, parsed.signals)),
        fd=parsed.is_fd,
        j1939=parsed.protocol == "j1939",
        cycle_time_us=_cycle_time_us(parsed.cycle_time or 0),
        senders=tuple(parsed.senders),
        e2e=E2ESettings(e2e.category or "", tuple(e2e.data_ids or ()), e2e.payload_length or None) if e2e else None,
        network=parsed.bus_name or None,
    )


def _cycle_time_us(cycle_time_ms: float) -> int | None:
    return round(cycle_time_ms * 1000) if 0.001 <= cycle_time_ms < 1e12 else None


def _refuse_unsound(message: Message, remarks: Remarks) -> None:
    """What the repair makes sure of in a DBC."""
    if not isinstance(message.length, int) or not 0 <= message.length <= MAX_MESSAGE_BYTES:
        raise InputError(f'"{message.name}" has no length from 0 to {MAX_MESSAGE_BYTES} bytes', remarks.path)
    for signal in message.signals:
        placed = signal.start >= 0 and signal.length > 0 and signal.start + signal.length <= 8 * MAX_MESSAGE_BYTES
        typed = not signal.is_float or signal.length in (16, 32, 64)
        if not (placed and typed and None not in (_limit(signal.scale), _limit(signal.offset))):
            raise InputError(f'the layout of "{message.name}.{signal.name}" is impossible', remarks.path)


def _dbc_signal(draft: SignalDraft, layout: Any) -> Signal:
    selector, spans = draft.selected_by or (None, [])
    return replace(
        _signal(layout),
        name=draft.name,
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
        cycle_time_us = _cycle_time_us(float(attributes["GenMsgCycleTime"] or 0))
    except ValueError:
        cycle_time_us = None
        remarks.add(draft.line, f'the cycle time of "{draft.name}" is no number, so it gets none')
    own = map(annotations.named, filter(None, (draft.attributes, *(signal.attributes for signal in draft.signals))))
    return Message(
        name=draft.name,
        frame_id=draft.frame_id,
        length=layout.length,
        signals=tuple(_dbc_signal(*pair) for pair in zip(draft.signals, layout.signals, strict=True)),
        fd=frame_format.endswith("CAN_FD") or (8 < layout.length <= 64 and not j1939),
        j1939=j1939 and bool(draft.frame_id & EXTENDED),
        cycle_time_us=cycle_time_us,
        senders=tuple(dict.fromkeys(sender for sender in draft.senders if sender != _NO_NODE)),
        e2e=next(filter(None, map(_e2e, own)), None),
    )


def _e2e(attributes: Mapping[str, str]) -> E2ESettings | None:
    """From the attributes E2EProfile, E2EDataId and E2EDataLength (in bits), of a message or one of its signals."""
    stated = {name.casefold().replace("_", ""): value for name, value in attributes.items()}
    profile = stated.get("e2eprofile", "")
    if profile.casefold() in ("", "0", "no", "none"):
        return None
    numbers = re.findall(r"0[xX][0-9a-fA-F]{1,8}|\d{1,10}", stated.get("e2edataid", ""), re.ASCII)
    data_ids = tuple(int(number, 16 if "x" in number.lower() else 10) for number in numbers)
    length = re.fullmatch(r"\d{1,6}", stated.get("e2edatalength", ""), re.ASCII)
    return E2ESettings(profile, data_ids, (int(length[0]) // 8 or None) if length else None)
