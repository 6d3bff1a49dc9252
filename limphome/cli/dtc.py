"""limphome dtc: list, show and clear DTCs."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import click

from limphome.cli._bus import bus_options, seconds
from limphome.cli._common import (
    PATH,
    exit_if,
    gathered,
    json_option,
    note,
    print_json,
    print_table,
    say,
    time_unit_option,
)
from limphome.errors import InputError, as_input_error
from limphome.hil.bus.address import BusAddress

if TYPE_CHECKING:
    from limphome.hil.diag.records import DtcRecord, EcuDtcs, FileDtcs

_LAST_SESSION = 0x7E
_TOOL_ADDRESS = "0xF9"  # off-board diagnostic service tool number 1


@dataclass(frozen=True)
class _Where:
    interface: str | None
    channel: str | None
    bitrate: int | None
    settings: tuple[str, ...]
    request_id: str | None
    response_id: str | None
    session: int | None
    timeout: float
    monitors: Path | None

    @property
    def is_bus(self) -> bool:
        return self.interface is not None or self.channel is not None

    @property
    def address(self) -> BusAddress:
        return BusAddress.parse(self.interface or "", self.channel or "", self.bitrate, self.settings)

    @contextmanager
    def open(self, file: Path | None) -> Iterator["FileDtcs | EcuDtcs"]:
        from limphome.hil.diag.records import EcuDtcs, FileDtcs
        from limphome.hil.diag.saved import Legend, SavedMemory
        from limphome.spec import load_plan

        if (file is None) != self.is_bus:
            raise InputError("name either a saved fault memory, or an ECU's bus with -i and -c")
        legend = Legend.of(load_plan(self.monitors)) if self.monitors else None
        if file is not None:
            _refuse({"--session": self.session}, "does not apply to a saved fault memory")
            yield FileDtcs(SavedMemory(file), legend)
            return

        from limphome.dbc import format_id
        from limphome.hil.bus.link import BusLink
        from limphome.hil.diag.tester import Tester
        from limphome.hil.diag.transport import parse_ids

        address = self.address
        with as_input_error():
            request_id, response_id = parse_ids(self.request_id, self.response_id)
        with BusLink(address, f"diagnostic requests on {format_id(request_id)}", note) as link:
            yield EcuDtcs(Tester(link, request_id, response_id, self.timeout, session=self.session), legend)


def _session(written: str) -> int:
    text = written.strip().lower()
    try:
        session = int(text, 16 if text.startswith("0x") else 10)
    except ValueError:
        session = 0
    if not 1 <= session <= _LAST_SESSION:
        raise click.BadParameter(f'"{written}" is no UDS session; give one from 1 to 0x{_LAST_SESSION:X}, like 3')
    return session


_where_options = gathered(
    "where",
    _Where,
    bus_options(required=False),
    click.option("--request-id", metavar="HEX", help="The id of UDS requests.  [default: 7E0]"),
    click.option("--response-id", metavar="HEX", help="The id of the responses.  [default: the usual pair]"),
    click.option("--session", type=_session, metavar="NUMBER", help="Enter this UDS session first, such as 3 or 0x60."),
    click.option("--timeout", type=seconds, default=2, show_default=True, help="How long the ECU may take to answer."),
    click.option("--monitors", type=PATH, metavar="FILE", help="The monitor file, for the names of DTCs and signals."),
    json_option,
)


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
    from limphome.hil.diag.saved import is_recording

    if (file is None) != where.is_bus:
        raise InputError("name either a saved fault memory or a J1939 recording, or an ECU's bus with -i and -c")
    for_live_j1939 = {"--passive": passive, "--tool-address": tool_address}
    if not j1939 and not (file and (nodes or is_recording(file))):
        _refuse({"--node": nodes, **for_live_j1939}, "needs --j1939, with -i and -c")
        _list_memory(where, file, everything, as_json)
        return

    from limphome.cli._j1939 import address_of, print_listing
    from limphome.hil.diag.j1939_faults import list_bus, list_recording

    for_uds = {"--request-id": where.request_id, "--response-id": where.response_id, "--monitors": where.monitors}
    _refuse({**for_uds, "--session": where.session, "--all": everything}, "does not apply to J1939")
    addresses = {address_of("--node", node) for node in nodes}
    if file is None:
        bus, own = where.address, address_of("--tool-address", tool_address or _TOOL_ADDRESS)
        if own in addresses and not passive:
            raise InputError(f"--node 0x{own:02X} is this tool's own address; choose another with --tool-address")
        print_listing(list_bus(bus, addresses, None if passive else own, where.timeout, note), as_json)
    else:
        _refuse(for_live_j1939, "does not apply to a recording")
        print_listing(list_recording(file, time_unit, addresses), as_json)


def _refuse(options: Mapping[str, object], why: str) -> None:
    for name, given in options.items():
        if given:
            raise InputError(f"{name} {why}")


def _list_memory(where: _Where, file: Path | None, everything: bool, as_json: bool) -> None:
    with where.open(file) as source:
        records = source.listed(everything=everything)
    if source.overflowed:
        note("The memory overflowed: some DTCs have no snapshot.")
    if as_json:
        print_json({"dtcs": [record.to_json() for record in records]})
    elif records:
        rows = [(r.code, _name(r), f"0x{r.status:02X}", ", ".join(r.status_words)) for r in records]
        print_table(("DTC", "Monitor", "Status", "Meaning"), rows)
    else:
        say("No DTC is stored." + f" Not tested since the last clear: {source.untested:,}." * bool(source.untested))
    exit_if(any(record.has_failed for record in records))


@command.command()
@click.argument("names", nargs=-1, metavar="[FILE] CODE")
@_where_options
def show(where: _Where, names: tuple[str, ...], as_json: bool) -> None:
    """Show one DTC, such as P2138-00, with its snapshot. Exit status 1 if it has failed."""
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
            ("Status", f"0x{record.status:02X}: {', '.join(record.status_words)}"),
            ("Reason", record.reason),
            ("First failed", None if record.first_failed_s is None else f"{record.first_failed_s:.3f} s"),
            ("Occurrences", record.occurrences),
            ("Good cycles since", record.aging),
            *(values if record.first_failed_s is not None else values + raw),
        ]
        print_table(("DTC", record.code), [row for row in rows if row[1] not in (None, "")])
    exit_if(record.has_failed)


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
    file = Path(rest.pop(0)) if rest and not where.is_bus else None
    if len(rest) > 1:
        raise InputError("name one DTC, after the file or with -i and -c")
    with as_input_error():
        return file, parse_code(rest[0]) if rest else None


def _name(record: "DtcRecord") -> str:
    return f"{record.monitor} ({record.detail})" if record.detail else record.monitor or ""
