"""What `limphome dtc list` does with J1939: DM1 and DM2, from a recording or from a live bus."""

from collections.abc import Collection, Mapping
from pathlib import Path

import click

from limphome.canlog.frames import EXTENDED
from limphome.cli._common import EXIT_FOUND, note, print_json, print_table, say
from limphome.dbc import Recording
from limphome.dbc.j1939 import dm
from limphome.dbc.j1939.faults import NodeReport
from limphome.dbc.j1939.observer import Observer
from limphome.dbc.j1939.streams import NULL_ADDRESS, parse_address
from limphome.errors import InputError, SetupError
from limphome.hil.bus.address import BusAddress
from limphome.hil.bus.link import BusLink, Listener
from limphome.hil.diag.j1939 import NOT_SUPPORTED, FaultListener, ServiceTool

# Off-board diagnostic service tool number 1.
_TOOL_ADDRESS = "0xF9"
_HEADERS = ("Node", "State", "SPN", "FMI", "Meaning", "Count", "First seen, s", "Last seen, s")


def address_of(option: str, text: str) -> int:
    address = parse_address(text)
    if address is None or address >= NULL_ADDRESS:
        raise InputError(f'{option}: "{text}" is no address of a J1939 node; write one from 0x00 to 0xFD, like 0x21')
    return address


def list_recording(path: Path, time_unit: str | None, nodes: Collection[int], *, as_json: bool) -> None:
    recording, observer = Recording(path, time_unit), Observer()
    origin_us, time_us = None, 0
    for frame in recording:
        time_us = frame[0]
        if origin_us is None:
            origin_us = time_us
        if frame[2] >= EXTENDED:
            observer.take(frame)
    observer.finish(time_us)
    warnings = [f"{path}: {warning}" for warning in (*recording.warnings, *observer.warnings)]
    if problem := _show(observer, nodes, {}, warnings, origin_us, as_json=as_json):
        raise InputError(problem, path)


def list_bus(
    address: BusAddress, nodes: Collection[int], tool: str | None, timeout_s: float, *, passive: bool, as_json: bool
) -> None:
    own = address_of("--tool-address", tool or _TOOL_ADDRESS)
    if own in nodes and not passive:
        raise InputError(f"--node 0x{own:02X} is this tool's own address; choose another with --tool-address")
    with Listener(address) if passive else BusLink(address, f"J1939 requests from 0x{own:02X}", note) as bus:
        reader = ServiceTool(bus, own) if isinstance(bus, BusLink) else FaultListener(bus)
        reader.read(nodes, round(timeout_s * 1e6))
    unanswered = reader.unanswered(nodes)
    if problem := _show(
        reader.observer, nodes, unanswered, reader.observer.warnings, reader.origin_us, as_json=as_json
    ):
        hint = "" if reader.nodes else "; no J1939 frame came at all, so check the wiring and the bit rate"
        raise SetupError(f"{address}: {problem}{hint}")


def _show(
    observer: Observer,
    nodes: Collection[int],
    unanswered: Mapping[tuple[int, int], str],
    warnings: list[str],
    origin_us: int | None,
    *,
    as_json: bool,
) -> str | None:
    """Print the reports, and exit with 1 if they have a fault. Else give the reason, if "no fault" cannot be said."""
    origin_us = origin_us or 0
    reports = [report for report in observer.reports if not nodes or report.source in nodes]
    found = any(report.faults for report in reports)
    problem = _why_not_known(observer, reports, nodes, unanswered)
    warnings += [f"{dm.NAMES[group]} of 0x{node:02X} is not known: {why}" for (node, group), why in unanswered.items()]
    if problem and found:
        warnings.append(problem)
    for warning in warnings:
        note(warning)
    if problem and not found:
        return problem
    if as_json:
        missing = [
            {"source_address": node, "message": dm.NAMES[group], "why": why}
            for (node, group), why in unanswered.items()
        ]
        print_json(
            {"j1939": [each.to_json(origin_us) for each in reports], "unanswered": missing, "warnings": warnings}
        )
    else:
        _print(reports, origin_us)
    if found:
        raise click.exceptions.Exit(EXIT_FOUND)
    return None


def _why_not_known(
    observer: Observer, reports: list[NodeReport], nodes: Collection[int], unanswered: Mapping[tuple[int, int], str]
) -> str | None:
    reporting = {report.source for report in reports if report.pgn == dm.DM1}
    if unread := {node for node in observer.unread_sources if not nodes or node in nodes}:
        return f"what may be a DM1 or DM2 from {_addresses(unread)} could not be read, so not all faults are known"
    if observer.transport.broken_unlisted:
        return "too many transfers could not be read, so not all faults are known"
    if lacking := set(nodes) - reporting:
        return f"no J1939 DM1 came from {_addresses(lacking)}, so its faults are not known"
    if not reporting:
        return "no J1939 DM1 came from any node, so the faults are not known"
    if lacking := {node for (node, _), why in unanswered.items() if node in nodes and why != NOT_SUPPORTED}:
        return f"no DM2 came from {_addresses(lacking)}, so its earlier faults are not known; --passive reads DM1 alone"
    return None


def _addresses(nodes: Collection[int]) -> str:
    return ", ".join(f"0x{node:02X}" for node in sorted(nodes))


def _print(reports: list[NodeReport], origin_us: int) -> None:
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
