"""Putting a learned monitor file together."""

import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

from limphome.errors import InputError
from limphome.files.tomlfile import MAX_TOML_BYTES
from limphome.learn.buses import Buses
from limphome.learn.entries import MonitorEntry, counted, literal, prose, time_text
from limphome.learn.logs import Logs
from limphome.spec.monitor_file import MAX_MONITORS, VERSION

MAX_NAME = 190  # leaves room for a number that tells twins apart
_VALIDATED = "Validated suggestions. Each stayed quiet on every part of the data when it was learned from the others."
_SUGGESTED = "Other suggestions. Each fits these logs, but another drive may go further."


@dataclass(frozen=True)
class Learned:
    """`active` names the monitors that are on.

    `counts` says how many messages, timeouts, checksums, counters and ranges are on, how many suggestions are off, and
    how many were validated, be they on or off.
    """

    text: str
    active: Collection[str]
    counts: dict[str, int]


@dataclass
class Draft:
    """As many entries as a monitor file can hold, the most valuable first, each under a name of its own.

    `ignition` is the enable condition of those that have one. `head` is the text before them.
    """

    logs: Logs
    drives: int
    ignition: dict[str, Any] | None
    head: str
    entries: list[MonitorEntry]
    warnings: list[str]

    def __post_init__(self) -> None:
        entries = sorted(self.entries, key=_standing)
        self.entries = _fitting(entries, MAX_TOML_BYTES * 9 // 10 - len(self.head.encode()))
        if dropped := entries[len(self.entries) :]:
            proved = sum(not entry.suggestion for entry in dropped)
            self.warnings.append(
                f"{proved} monitors and {len(dropped) - proved} suggestions are left out, as the file is full"
            )

    def write(self, *, accept_validated: bool = False) -> Learned:
        texts, active, standing = [self.head], [], 0
        for entry in sorted(self.entries, key=_standing):
            if standing != (standing := _standing(entry)):
                texts.append(prose(_VALIDATED if entry.validated else _SUGGESTED) + "\n")
            is_on = not entry.suggestion or (accept_validated and entry.validated)
            texts.append(entry.text(active=is_on))
            active += [entry] * is_on
        return Learned("\n".join(texts), {entry.title for entry in active}, self._counts(active))

    def _counts(self, active: list[MonitorEntry]) -> dict[str, int]:
        def having(*keys: str) -> int:
            return sum(any(entry.keys.get(key) for key in keys) for entry in active)

        return {
            "messages": having("message"),
            "timeouts": having("timeout"),
            "checksums": having("checksum", "e2e"),
            "counters": having("counter", "e2e"),
            "ranges": sum(entry.kind == "range" for entry in active),
            "suggestions": len(self.entries) - len(active),
            "validated": sum(entry.validated for entry in self.entries),
        }


def _standing(entry: MonitorEntry) -> int:
    return 1 if entry.validated else 2 if entry.suggestion else 0


def _fitting(entries: list[MonitorEntry], room_bytes: int) -> list[MonitorEntry]:
    names: set[str] = set()
    for number, entry in enumerate(entries):
        entry.title = title = entry.title[:MAX_NAME]
        twins = count(2)
        while entry.title in names:
            entry.title = f"{title} {next(twins)}"
        names.add(entry.title)
        room_bytes -= len(entry.text(active=False).encode()) + 1
        if room_bytes < 0 or number == MAX_MONITORS:
            return entries[:number]
    return entries


def head(logs: Logs, drives: int, buses: Buses, output: Path, remarks: Sequence[str], *, name_channels: bool) -> str:
    """All that stands before the monitors."""
    size = f"{counted(logs.frames, 'frame')} in {time_text(logs.duration_us)} of {counted(drives, 'drive')}"
    lines = [
        prose(f"Learned from {logs.names}: {size}, taken as healthy."),
        prose("The comment on each key is its evidence. To use a suggestion, remove the # before each of its lines."),
        *map(prose, [*logs.guesses, *remarks]),
        f"version = {VERSION}",
    ]
    for channel, bus in buses.items():
        lines += ["", "[[bus]]"]
        if name_channels and channel:
            lines.append(f"channel = {literal(channel)}")
        if bus.database:
            seen = {layout.name for frame_id in bus.heard if (layout := bus.find(frame_id))}
            paths = [_path_from(output, file.path) for file in bus.files]
            value = literal(paths if len(paths) > 1 else paths[0])
            lines.append(f"dbc = {value}  # {len(seen)} of {counted(len(bus.database.messages), 'message')} came")
        if bus.network:
            lines.append(f"network = {literal(bus.network)}")
    return "\n".join(lines) + "\n"


def _path_from(output: Path, database: Path) -> str:
    """Relative where the two files can be moved together, and else absolute."""
    folder, target = Path(os.path.realpath(output.parent)), database.parent.resolve() / database.name
    shared = folder.anchor == target.anchor and os.path.commonpath([folder, target]) != folder.anchor
    text = Path(os.path.relpath(target, folder) if shared else target).as_posix()
    if "\\" in text or text.encode(errors="replace").decode() != text:
        raise InputError("has a path that a monitor file cannot hold; rename it", database)
    return text
