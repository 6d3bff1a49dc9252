"""limphome dtc: list, show and clear DTCs."""

import functools
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from limphome.cli._bus import SECONDS, bus_address, bus_options, diagnostic_id_options, diagnostic_ids
from limphome.cli._common import EXIT_FOUND, PATH, json_option, note, print_json, print_table, say
from limphome.cli._recordings import time_unit_option
from limphome.cli._uds import session_option
from limphome.errors import InputError

if TYPE_CHECKING:
    from limphome.hil.diag.records import DtcRecord, DtcSource


@dataclass(frozen=True)
class _Where:
    interface: str | None
    channel: str | None
    bitrate: int | None
    bus_options: tuple[str, ...]
    request_id: str | None
    response_id: str | None
    session: int | None
    timeout: float
    monitors: Path | None

    @contextmanager
    def open(self, file: Path | None) -> Iterator["DtcSource"]:
        from limphome.hil.diag.records import EcuDtcs, FileDtcs
        from limphome.hil.diag.saved import Legend, SavedMemory
        from limphome.spec import load_plan

        if (file is None) == (self.interface is None and self.channel is None):
            raise InputError("name either a saved fault memory, or an ECU's bus with -i and -c")
        legend = Legend.of(load_plan(self.monitors)) if self.monitors else None
        if file is not None:
            _refuse({"--session": self.session}, "does not apply to a saved fault memory")
            yield FileDtcs(SavedMemory(file), legend)
            return

        from limphome.dbc import format_id
        from limphome.hil.bus.link import BusLink
        from limphome.hil.diag.tester import Tester

        address = bus_address(self.interface, self.channel, self.bitrate, self.bus_options)
        request_id, response_id = diagnostic_ids(self.request_id, self.response_id)
        with BusLink(address, f"diagnostic requests on {format_id(request_id)}", note) as link:
            yield EcuDtcs(Tester(link, request_id, response_id, self.timeout, session=self.session), legend)


def _where_options(function: Callable[..., None]) -> Callable[..., None]:
    @bus_options(required=False)
    @diagnostic_id_options
    @session_option
    @click.option("--timeout", type=SECONDS, default=2, show_default=True, help="How long the ECU may take to answer.")
    @click.option("--monitors", type=PATH, metavar="FILE", help="The monitor file, for the names of DTCs and signals.")
    @json_option
    @functools.wraps(function)
    def gathered(**options: Any) -> None:
        function(_Where(**{name: options.pop(name) for name in _Where.__dataclass_fields__}), **options)

    return gathered


@click.group()
def command() -> None:
    """List, show and clear DTCs: in a saved fault memory, or in any ECU by UDS. `list` also reads J1939."""


@command.command("list")
@click.argument("file", type=PATH, required=False)
@click.option("--all", "everything", is_flag=True, help="Also those that have not failed.")
@click.option("--j1939", is_flag=True, help="Read J1939's DM1 and DM2: on a bus in place of UDS, or from a pipe.")
@click.option(
    "--node", "nodes", multiple=True, metavar="ADDRESS", help="Only this J1939 node, like 0x00. May be repeated."
)
@click.option("--passive", is_flag=True, help="With --j1939, send nothing: listen for DM1 until --timeout.")
@click.option("--tool-address", metavar="ADDRESS", help="With --j1939, the address to ask from.  [default: 0xF9]")
@time_unit_option
@_where_options
def list_dtcs(
    where: _Where,
    file: Path | None,
    everything: bool,
    j1939: bool,
    nodes: tuple[str, ...],
    passive: bool,
    tool_address: str | None,
    time_unit: str | None,
    as_json: bool,
) -> None:
    """List the DTCs in FILE, or in the ECU on -i and -c. Exit status 1 if any has failed.

    FILE is a saved fault memory, or a recording of a J1939 bus in any format.
    """
    if (file is None) == (where.interface is None and where.channel is None):
        raise InputError("name either a saved fault memory or a J1939 recording, or an ECU's bus with -i and -c")
    for_live_j1939 = {"--passive": passive, "--tool-address": tool_address}
    if not j1939 and not (file and (nodes or _is_recording(file))):
        _refuse({"--node": nodes, **for_live_j1939}, "needs --j1939, with -i and -c")
        _list_memory(where, file, everything, as_json)
        return

    from limphome.cli import _j1939

    for_uds = {"--request-id": where.request_id, "--response-id": where.response_id, "--monitors": where.monitors}
    _refuse({**for_uds, "--session": where.session, "--all": everything}, "does not apply to J1939")
    addresses = {_j1939.address_of("--node", node) for node in nodes}
    if file is None:
        address = bus_address(where.interface, where.channel, where.bitrate, where.bus_options)
        _j1939.list_bus(address, addresses, tool_address, where.timeout, passive=passive, as_json=as_json)
    else:
        _refuse(for_live_j1939, "does not apply to a recording")
        _j1939.list_recording(file, time_unit, addresses, as_json=as_json)


def _is_recording(file: Path) -> bool:
    """By its content. A pipe can be read only once, so it is taken for a saved fault memory."""
    from limphome.files.text import read_bytes
    from limphome.hil.diag.saved import MAX_MEMORY_BYTES
    from limphome.monitor.store import MAGIC, read_saved

    if not file.is_file():
        return False
    if file.stat().st_size > MAX_MEMORY_BYTES:
        return True
    data = read_bytes(file, limit_bytes=MAX_MEMORY_BYTES)
    try:
        read_saved(data)
    except ValueError:
        # A damaged or blank memory gets the error of a memory.
        return bool(content := data.lstrip(b"\x00\xff")) and not content.startswith(MAGIC)
    return False


def _refuse(options: Mapping[str, object], why: str) -> None:
    for name, given in options.items():
        if given:
            raise InputError(f"{name} {why}")


def _list_memory(where: _Where, file: Path | None, everything: bool, as_json: bool) -> None:
    from limphome.hil.diag.records import STORED, status_words
    from limphome.monitor.memory import UNTESTED_SINCE_CLEAR

    with where.open(file) as source:
        records = source.listed(everything=everything)
        untested = None
        if file is not None:
            untested = sum(bool(each.status & UNTESTED_SINCE_CLEAR) for each in source.listed(everything=True))
    if source.overflowed:
        note("The memory overflowed: some DTCs have no snapshot.")
    if as_json:
        print_json({"dtcs": [record.to_json() for record in records]})
    elif records:
        rows = [(r.code, _name(r), f"0x{r.status:02X}", ", ".join(status_words(r.status))) for r in records]
        print_table(("DTC", "Monitor", "Status", "Meaning"), rows)
    else:
        say("No DTC is stored." + (f" Not tested since the last clear: {untested:,}." if untested else ""))
    if any(record.status & STORED for record in records):
        raise click.exceptions.Exit(EXIT_FOUND)


@command.command()
@click.argument("names", nargs=-1, metavar="[FILE] CODE")
@_where_options
def show(where: _Where, names: tuple[str, ...], as_json: bool) -> None:
    """Show one DTC, such as P2138-00, with its snapshot. Exit status 1 if it has failed."""
    from limphome.hil.diag.records import STORED, status_words

    file, number = _file_and_code(where, names)
    if number is None:
        raise InputError("name the DTC to show, like P2138-00")
    with where.open(file) as source:
        record = source.shown(number)
    if as_json:
        print_json(record.to_json())
    else:
        values = [
            (name, "unknown" if value is None else f"{value:.7g} {record.units.get(name, '')}".rstrip())
            for name, value in record.snapshot.items()
        ]
        raw = [("Snapshot", record.raw_snapshot), ("Extended data", record.raw_extended_data)]
        rows = [
            ("Monitor", _name(record)),
            ("Status", f"0x{record.status:02X}: {', '.join(status_words(record.status))}"),
            ("Reason", record.reason),
            ("First failed", None if record.first_failed_s is None else f"{record.first_failed_s:.3f} s"),
            ("Occurrences", record.occurrences),
            ("Good cycles since", record.aging),
            *(values if record.first_failed_s is not None else values + raw),
        ]
        print_table(("DTC", record.code), [row for row in rows if row[1] not in (None, "")])
    if record.status & STORED:
        raise click.exceptions.Exit(EXIT_FOUND)


@command.command()
@click.argument("names", nargs=-1, metavar="[FILE] [CODE]")
@_where_options
def clear(where: _Where, names: tuple[str, ...], as_json: bool) -> None:
    """Erase one DTC, or all of them."""
    from limphome.spec.codes import format_code

    file, number = _file_and_code(where, names)
    with where.open(file) as source:
        source.clear(number)
    if as_json:
        print_json({"cleared": "all" if number is None else format_code(number)})
    else:
        say(f"Cleared {'all DTCs' if number is None else format_code(number)}.")


def _file_and_code(where: _Where, names: tuple[str, ...]) -> tuple[Path | None, int | None]:
    from limphome.spec.codes import parse_code

    rest = list(names)
    file = Path(rest.pop(0)) if rest and where.interface is None and where.channel is None else None
    if len(rest) > 1:
        raise InputError("name one DTC, after the file or with -i and -c")
    try:
        return file, parse_code(rest[0]) if rest else None
    except ValueError as error:
        raise InputError(str(error)) from error


def _name(record: "DtcRecord") -> str:
    return f"{record.monitor} ({record.detail})" if record.detail else record.monitor or ""
