"""limphome dbc: what a CAN database holds, and what is wrong with it."""

from itertools import chain, groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from limphome.cli._common import EXIT_FOUND, PATH, json_option, note, print_json, print_table, say
from limphome.errors import InputError

if TYPE_CHECKING:
    from limphome.dbc import Database, Message, Signal


@click.command()
@click.argument("file", type=PATH)
@click.option("-m", "--message", "names", metavar="NAME", multiple=True, help="Show this message's signals.")
@click.option("--network", metavar="NAME", help="Show only this bus of a file that describes several.")
@click.option("--signals", "all_signals", is_flag=True, help="Show the signals of every message.")
@click.option("--strict", is_flag=True, help="Exit with status 1 if there is any warning.")
@json_option
def command(
    file: Path, names: tuple[str, ...], network: str | None, all_signals: bool, strict: bool, as_json: bool
) -> None:
    """Show what a DBC, ARXML, KCD or SYM file holds, and what is wrong with it.

    Defects are repaired in memory, and listed with their lines. FILE is never changed.
    """
    from limphome.dbc import load_database

    database = load_database(file)
    try:
        database = database if network is None else database.network(network)
        shown = _chosen(database, names)
    except ValueError as error:
        raise InputError(str(error), file) from error
    counts = {
        "messages": len(database.messages),
        "signals": sum(len(message.signals) for message in database.messages),
    }
    if as_json:
        networks = list(dict.fromkeys(message.network for message in database.messages if message.network))
        contents = [_message_json(message) for message in shown]
        print_json({**counts, "networks": networks, "warnings": database.warnings, "contents": contents})
    else:
        for name, messages in groupby(shown, lambda message: message.network):
            if len(database.networks) > 1:
                say(f'network = "{name}"')
            _print(list(messages), with_signals=all_signals or bool(names))
        for warning in database.warnings:
            note(f"{file}: {warning}")
        counts["warnings"] = len(database.warnings)
        say(", ".join(f"{count:,} {what[:-1] if count == 1 else what}" for what, count in counts.items()))
    if strict and database.warnings:
        raise click.exceptions.Exit(EXIT_FOUND)


def _chosen(database: "Database", names: tuple[str, ...]) -> list["Message"]:
    """The messages of these names on each network, or all."""
    messages = [message for own in database.networks.values() for message in own.messages] or database.messages
    chosen = [[m for m in messages if m.name == name] or [database.message(name)] for name in names]
    return list(chain.from_iterable(chosen)) or messages


def _print(messages: list["Message"], *, with_signals: bool) -> None:
    if not with_signals:
        headers: tuple[str, ...] = ("Id", "Message", "Bytes", "Cycle", "Signals", "Notes")
        print_table(headers, map(_message_row, messages), right=("Id", "Bytes", "Cycle", "Signals"))
        say("")
    for message in messages if with_signals else ():
        frame_id, name, length, cycle, _, notes = _message_row(message)
        say(", ".join(filter(None, (name, frame_id, f"{length} bytes", cycle and f"every {cycle}", notes))))
        headers = ("Signal", "Start", "Bits", "Type", "Factor", "Offset", "Range", "Unit", "Present when", "Values")
        print_table(headers, map(_signal_row, message.signals), right=("Start", "Bits", "Factor", "Offset"))
        say("")


def _message_row(message: "Message") -> tuple[str, ...]:
    from limphome.dbc import format_id, pgn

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


def _signal_row(signal: "Signal") -> tuple[object, ...]:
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


def _condition(signal: "Signal") -> str:
    if signal.pdu and signal.multiplexer_signal == signal.pdu.selector:
        return f"{signal.pdu.name} (header id 0x{signal.pdu.header_id:X}) is in the frame"
    values = _few([str(value) for value in signal.multiplexer_ids or ()])
    return f"{signal.multiplexer_signal} is {values}" if signal.multiplexer_signal else ""


def _type(signal: "Signal") -> str:
    return "float" if signal.is_float else "signed" if signal.signed else "unsigned"


def _few(items: list[str], most: int = 6) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")


def _message_json(message: "Message") -> dict[str, Any]:
    from limphome.dbc import format_id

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
