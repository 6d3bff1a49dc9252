"""The faults that J1939 nodes report in DM1 and DM2, from a recording or a live bus, and whether all are known."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from limphome.dbc import Recording
from limphome.dbc.j1939 import dm
from limphome.dbc.j1939.faults import NodeReport
from limphome.dbc.j1939.observer import Observer
from limphome.errors import InputError, SetupError
from limphome.hil.bus.address import BusAddress
from limphome.hil.bus.link import Announce, BusLink, Listener
from limphome.hil.diag.j1939 import NOT_SUPPORTED, FaultListener, ServiceTool

_Unanswered = Mapping[tuple[int, int], str]  # why, by address and PGN


@dataclass(frozen=True)
class FaultListing:
    """With an `error`, no fault was found, but that says nothing. Times count from `origin_us`."""

    reports: Sequence[NodeReport]
    unanswered: _Unanswered
    warnings: Sequence[str]
    origin_us: int
    error: InputError | SetupError | None

    def to_json(self) -> dict[str, object]:
        missing = [
            {"source_address": node, "message": dm.NAMES[group], "why": why}
            for (node, group), why in self.unanswered.items()
        ]
        reports = [each.to_json(self.origin_us) for each in self.reports]
        return {"j1939": reports, "unanswered": missing, "warnings": self.warnings}


def list_recording(path: Path, time_unit: str | None, nodes: Collection[int]) -> FaultListing:
    """Of these nodes, or with none of all."""
    recording, observer = Recording(path, time_unit), Observer()
    origin_us, time_us = None, 0
    for time_us, _, _, _ in observer.tap(recording):
        if origin_us is None:
            origin_us = time_us
    observer.finish(time_us)
    warnings = [f"{path}: {warning}" for warning in (*recording.warnings, *observer.warnings)]
    return _listing(observer, nodes, {}, warnings, origin_us, lambda problem: InputError(problem, path))


def list_bus(
    address: BusAddress, nodes: Collection[int], own: int | None, timeout_s: float, announce: Announce
) -> FaultListing:
    """It asks from the address `own`. With None it only listens."""
    with Listener(address) if own is None else BusLink(address, f"J1939 requests from 0x{own:02X}", announce) as bus:
        reader = ServiceTool(bus, own) if isinstance(bus, BusLink) and own is not None else FaultListener(bus)
        reader.read(nodes, round(timeout_s * 1e6))
    hint = "" if reader.nodes else "; no J1939 frame came at all, so check the wiring and the bit rate"
    read = reader.observer, nodes, reader.unanswered(nodes), reader.observer.warnings, reader.origin_us
    return _listing(*read, lambda problem: SetupError(f"{address}: {problem}{hint}"))


def _listing(
    observer: Observer,
    nodes: Collection[int],
    unanswered: _Unanswered,
    warnings: Sequence[str],
    origin_us: int | None,
    error_of: Callable[[str], InputError | SetupError],
) -> FaultListing:
    """That not all faults are known is an error, or beside a fault that was found a warning."""
    reports = [report for report in observer.reports if not nodes or report.source in nodes]
    told = [f"{dm.NAMES[group]} of 0x{node:02X} is not known: {why}" for (node, group), why in unanswered.items()]
    error = None
    if problem := _why_not_known(observer, reports, nodes, unanswered):
        if any(report.faults for report in reports):
            told.append(problem)
        else:
            error = error_of(problem)
    return FaultListing(reports, unanswered, [*warnings, *told], origin_us or 0, error)


def _why_not_known(
    observer: Observer, reports: list[NodeReport], nodes: Collection[int], unanswered: _Unanswered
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
