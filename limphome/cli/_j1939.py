"""The addresses and the table of `limphome dtc list` for J1939."""

from limphome.cli._common import exit_if, note, print_json, print_table, say
from limphome.dbc.j1939 import dm
from limphome.dbc.j1939.streams import NULL_ADDRESS, parse_address
from limphome.errors import InputError
from limphome.hil.diag.j1939_faults import FaultListing

_HEADERS = ("Node", "State", "SPN", "FMI", "Meaning", "Count", "First seen, s", "Last seen, s")


def address_of(option: str, text: str) -> int:
    address = parse_address(text)
    if address is None or address >= NULL_ADDRESS:
        raise InputError(f'{option}: "{text}" is no address of a J1939 node; write one from 0x00 to 0xFD, like 0x21')
    return address


def print_listing(listing: FaultListing, as_json: bool) -> None:
    note(*listing.warnings)
    if listing.error:
        raise listing.error
    if as_json:
        print_json(listing.to_json())
    else:
        _print(listing)
    exit_if(any(report.faults for report in listing.reports))


def _print(listing: FaultListing) -> None:
    reports, origin_us = listing.reports, listing.origin_us
    several_channels = len({report.channel for report in reports}) > 1
    rows = [
        (
            f"{report.channel}:" * several_channels + f"0x{report.source:02X}",
            "previously active" if report.pgn == dm.DM2 else "active" if fault.present else "was active",
            fault.code.spn,
            fault.code.fmi,
            fault.meaning,
            "" if fault.code.occurrences is None else fault.code.occurrences,
            f"{(fault.first_seen_us - origin_us) / 1e6:.3f}",
            f"{(fault.last_seen_us - origin_us) / 1e6:.3f}",
        )
        for report in reports
        for fault in report.faults.values()
    ]
    if rows:
        print_table(_HEADERS, rows, right=("SPN", "FMI", *_HEADERS[-3:]))
    for report in reports:
        if not report.faults:
            say(report.text())
        elif report.lamps_seen and report.pgn == dm.DM1:
            say(f"Lamps of {report.node}: {', '.join(report.lamps_seen).replace('_', ' ')}")
