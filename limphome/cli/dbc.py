"""limphome dbc: what a CAN database holds, and what is wrong with it."""

from collections.abc import Iterable, Sequence
from itertools import groupby
from pathlib import Path

import click

from limphome.cli._common import PATH, exit_if, json_option, note, print_json, print_table, say
from limphome.errors import as_input_error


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
    from limphome.report.database import chosen_messages, counts, database_json, message_row, signal_row

    database = load_database(file)
    with as_input_error(file):
        database = database if network is None else database.network(network)
        shown = chosen_messages(database, names)
    if as_json:
        print_json(database_json(database, shown))
    else:
        for name, messages in groupby(shown, lambda message: message.network):
            if len(database.networks) > 1:
                say(f'network = "{name}"')
            if all_signals or names:
                for message in messages:
                    _print_signals(message_row(message), map(signal_row, message.signals))
            else:
                headers = ("Id", "Message", "Bytes", "Cycle", "Signals", "Notes")
                print_table(headers, map(message_row, messages), right=("Id", "Bytes", "Cycle", "Signals"))
                say("")
        note(*(f"{file}: {warning}" for warning in database.warnings))
        totals = counts(database) | {"warnings": len(database.warnings)}
        say(", ".join(f"{count:,} {what[:-1] if count == 1 else what}" for what, count in totals.items()))
    exit_if(strict and database.warnings)


def _print_signals(message: Sequence[str], signals: Iterable[Sequence[object]]) -> None:
    frame_id, name, length, cycle, _, notes = message
    say(", ".join(filter(None, (name, frame_id, f"{length} bytes", cycle and f"every {cycle}", notes))))
    headers = ("Signal", "Start", "Bits", "Type", "Factor", "Offset", "Range", "Unit", "Present when", "Values")
    print_table(headers, signals, right=("Start", "Bits", "Factor", "Offset"))
    say("")
