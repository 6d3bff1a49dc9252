"""The faults that J1939 nodes report of themselves, gathered from their DM1 and DM2. No database is needed."""

from dataclasses import dataclass, field
from typing import Any

from limphome.dbc.j1939 import dm


@dataclass
class ReportedFault:
    """An SPN with an FMI, as it was last listed. It is `present` if the node's latest message still lists it."""

    code: dm.Code
    first_seen_us: int
    last_seen_us: int
    present: bool = True

    @property
    def meaning(self) -> str:
        meaning = dm.FMI_MEANINGS.get(self.code.fmi, "reserved")
        return meaning + "; the SPN is in an old format, and may be another" * self.code.old_format

    def to_json(self, origin_us: int = 0) -> dict[str, Any]:
        return {
            **self.code._asdict(),
            "first_seen_s": (self.first_seen_us - origin_us) / 1e6,
            "last_seen_s": (self.last_seen_us - origin_us) / 1e6,
            "present": self.present,
        }


@dataclass
class NodeReport:
    """All that one node has said in its DM1, or in its DM2. `lamps` are on in the latest, and `lamps_seen` in any."""

    channel: str
    source: int
    pgn: int
    first_seen_us: int
    last_seen_us: int = 0
    messages: int = 0
    cut_short: int = 0
    lamps: list[str] = field(default_factory=list)
    lamps_seen: list[str] = field(default_factory=list)
    faults: dict[tuple[int, int], ReportedFault] = field(default_factory=dict)  # by SPN and FMI

    @property
    def name(self) -> str:
        return dm.NAMES[self.pgn]

    @property
    def active(self) -> bool:
        """Whether the node had an active fault at any time."""
        return self.pgn == dm.DM1 and bool(self.faults)

    @property
    def node(self) -> str:
        return f"0x{self.source:02X}" + (f' on "{self.channel}"' if self.channel else "")

    def text(self) -> str:
        """One line, such as: J1939 node 0x00 on "can0" reports active faults (DM1): SPN 190 FMI 2; lamps: protect"""
        kind = "active" if self.pgn == dm.DM1 else "previously active"
        codes = ", ".join(f"SPN {spn} FMI {fmi}" for spn, fmi in self.faults)
        said = f"{kind} faults ({self.name}): {codes}" if codes else f"no {kind} fault ({self.name})"
        lamps = ", ".join(self.lamps_seen).replace("_", " ")
        return f"J1939 node {self.node} reports {said}" + (f"; lamps: {lamps}" if lamps else "")

    def to_json(self, origin_us: int = 0) -> dict[str, Any]:
        """Times count from `origin_us`."""
        return {
            "channel": self.channel,
            "source_address": self.source,
            "message": self.name,
            "messages": self.messages,
            "first_seen_s": (self.first_seen_us - origin_us) / 1e6,
            "last_seen_s": (self.last_seen_us - origin_us) / 1e6,
            "lamps": self.lamps,
            "lamps_seen": self.lamps_seen,
            "faults": [fault.to_json(origin_us) for fault in self.faults.values()],
        }

    def take(self, time_us: int, data: bytes, room: int) -> tuple[int, int]:
        """Take a whole DM1 or DM2, with `room` for so many new faults. Gives how many it added, and left out."""
        self.messages += 1
        self.last_seen_us = time_us
        self.lamps, codes = dm.decode(data)
        self.lamps_seen += [lamp for lamp in self.lamps if lamp not in self.lamps_seen]
        if dm.is_cut_short(data):
            self.cut_short += 1
        else:
            for fault in self.faults.values():
                fault.present = False
        added = unlisted = 0
        for code in codes:
            if before := self.faults.get(code[:2]):
                before.code, before.last_seen_us, before.present = code, time_us, True
            elif added < room:
                added += 1
                self.faults[code[:2]] = ReportedFault(code, time_us, time_us)
            else:
                unlisted += 1
        return added, unlisted
