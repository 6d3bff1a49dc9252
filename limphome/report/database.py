"""What `limphome dbc` shows of a CAN database: rows for its tables, and JSON."""

from itertools import chain
from typing import Any

from limphome.dbc import Database, Message, Signal, format_id, pgn


def chosen_messages(database: Database, names: tuple[str, ...]) -> list[Message]:
    """The messages of these names on each network, or all."""
    messages = [message for own in database.networks.values() for message in own.messages] or database.messages
    chosen = [[m for m in messages if m.name == name] or [database.message(name)] for name in names]
    return list(chain.from_iterable(chosen)) or messages


def counts(database: Database) -> dict[str, int]:
    return {"messages": len(database.messages), "signals": sum(len(message.signals) for message in database.messages)}


def database_json(database: Database, shown: list[Message]) -> dict[str, object]:
    networks = list(dict.fromkeys(message.network for message in database.messages if message.network))
    contents = [_message_json(message) for message in shown]
    return {**counts(database), "networks": networks, "warnings": database.warnings, "contents": contents}


def message_row(message: Message) -> tuple[str, ...]:
    notes = (
        message.fd and "CAN FD",
        message.j1939 and f"J1939 PGN {pgn(message.frame_id)}",
        message.container and f"container of {_few([pdu.name for pdu in message.pdus]) or 'no PDU with signals'}",
        any(signal.multiplexer_signal for signal in message.signals) and not message.container and "multiplexed",
        message.e2e and f"E2E {message.e2e.profile}",
        message.senders and f"from {' and '.join(message.senders)}",
    )
    return (
        format_id(message.frame_id),
        message.name,
        str(message.length),
        f"{message.cycle_time_us / 1000:g} ms" if message.cycle_time_us else "",
        str(len(message.signals)),
        ", ".join(str(text) for text in notes if text),
    )


def signal_row(signal: Signal) -> tuple[object, ...]:
    limits = ["" if limit is None else f"{limit:.10g}" for limit in (signal.minimum, signal.maximum)]
    return (
        signal.name,
        signal.start,
        signal.length,
        f"{_type(signal)}, {'big' if signal.big_endian else 'little'}-endian",
        f"{signal.scale:.10g}",
        f"{signal.offset:.10g}",
        " to ".join(limits) if any(limits) else "",
        signal.unit,
        _condition(signal),
        _few([f"{value} {name}" for value, name in sorted(signal.choices.items())]),
    )


def _condition(signal: Signal) -> str:
    if signal.pdu and signal.multiplexer_signal == signal.pdu.selector:
        return f"{signal.pdu.name} (header id 0x{signal.pdu.header_id:X}) is in the frame"
    values = _few([str(value) for value in signal.multiplexer_ids or ()])
    return f"{signal.multiplexer_signal} is {values}" if signal.multiplexer_signal else ""


def _type(signal: Signal) -> str:
    return "float" if signal.is_float else "signed" if signal.signed else "unsigned"


def _few(items: list[str], most: int = 6) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")


def _message_json(message: Message) -> dict[str, Any]:
    return {
        "name": message.name,
        "id": format_id(message.frame_id),
        "network": message.network,
        "length": message.length,
        "cycle_time_s": message.cycle_time_us / 1e6 if message.cycle_time_us else None,
        "signals": [
            {
                "name": signal.name,
                "start": signal.start,
                "length": signal.length,
                "type": _type(signal),
                "big_endian": signal.big_endian,
                "scale": signal.scale,
                "offset": signal.offset,
                "min": signal.minimum,
                "max": signal.maximum,
                "unit": signal.unit,
                "pdu": signal.pdu.name if signal.pdu else None,
            }
            for signal in message.signals
        ],
    }
