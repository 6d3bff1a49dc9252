"""Putting a learned monitor file together."""

import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from limphome.dbc import Message, Recording, format_id, source_address
from limphome.errors import InputError
from limphome.files.tomlfile import MAX_TOML_BYTES
from limphome.spec.learn.buses import Buses, Databases, survey_buses
from limphome.spec.learn.entries import Entry, counted, literal, prose, time_text
from limphome.spec.learn.evidence import Evidence, gather
from limphome.spec.learn.message_entry import MessageEntry
from limphome.spec.learn.signal_entries import agreement, stated_ranges, suggestions
from limphome.spec.learn.signals import Values
from limphome.spec.learn.traffic import Survey, Traffic
from limphome.spec.monitor_file import MAX_MONITORS, VERSION

_MAX_NAME = 190  # leaves room for a number that tells twins apart
_MAX_MESSAGE_NAME = 120


@dataclass(frozen=True)
class Learned:
    """`counts` says how many messages, timeouts, checksums, counters, ranges and suggestions the text holds."""

    text: str
    frames: int
    counts: dict[str, int]
    warnings: list[str]


def learn(recording: Recording, output: Path, databases: Databases = ()) -> Learned:
    """The monitor file that will stand at `output`. A database without a channel goes to those that it fits."""
    if recording.path.exists() and not recording.path.is_file() and not recording.path.is_dir():
        raise InputError(
            "is no regular file, but learning reads a recording more than once; save it first", recording.path
        )
    survey, buses = survey_buses(recording, databases)
    entries, warnings = _entries(gather(recording, survey), survey, buses)
    if all(entry.suggestion for entry in entries):
        raise InputError(
            f"proves nothing with its {counted(survey.frames, 'frame')}; record for longer", recording.path
        )
    head = _head(
        recording, survey, buses, output, name_channels=len(buses) > 1 or any(channel for channel, _ in databases)
    )
    texts = _fitting(entries, MAX_TOML_BYTES * 9 // 10 - len(head.encode()))
    kept = entries[: len(texts)]
    if dropped := entries[len(texts) :]:
        proved = sum(not entry.suggestion for entry in dropped)
        warnings.append(f"{proved} monitors and {len(dropped) - proved} suggestions are left out, as the file is full")
    active = [entry for entry in kept if not entry.suggestion]
    if len(active) < len(kept):
        texts.insert(
            len(active), prose("Suggestions. Each fits this recording, but another drive may go further.") + "\n"
        )
    return Learned("\n".join([head, *texts]), survey.frames, _counts(active, len(kept) - len(active)), warnings)


def _entries(evidence: Evidence, survey: Survey, buses: Buses) -> tuple[list[Entry], list[str]]:
    """The most valuable first."""
    messages: list[Entry | None] = []
    observed: list[Entry] = []
    warnings: defaultdict[str, list[str]] = defaultdict(list)
    references: dict[Values, str] = {}
    # By channel and name, the message that the name stands for.
    layouts = {
        (channel, message.name): message
        for channel, databases in buses.items()
        for database in reversed(databases)
        for message in database.messages
    }
    for trial in evidence.trials:
        name = _reference(trial.traffic, layouts, list(buses))
        written = MessageEntry(trial, name, survey)
        messages.append(written.entry)
        for kind, warning in written.warnings.items():
            warnings[kind].append(warning)
        protection = sum(1 << bit for bit in written.protection_bits)
        for values in trial.values:
            reference = f"{name}.{values.signal.name}"
            if "." not in values.signal.name and len(reference) <= _MAX_NAME and not values.signal.mask & protection:
                references[values] = reference
                observed += suggestions(values, reference, periodic=trial.timing is not None)
    pairs = [
        agreement(pair, [references[side] for side in pair.sides])
        for pair in evidence.pairs
        if all(side in references for side in pair.sides)
    ]
    entries = [entry for entry in (*messages, *stated_ranges(references), *pairs, *observed) if entry]
    summaries = [
        first
        + (f" (much the same goes for {counted(len(others), 'more message')}: see the comments)" if others else "")
        for first, *others in warnings.values()
    ]
    return sorted(entries, key=lambda entry: entry.suggestion), summaries


def _reference(traffic: Traffic, layouts: Mapping[tuple[str, str], Message], channels: Sequence[str]) -> str:
    """How a monitor file names the message."""
    name = traffic.message.name
    usable = 0 < len(name) <= _MAX_MESSAGE_NAME and not {":", "@"} & set(name)
    by_name = usable and layouts.get((traffic.channel, name)) is traffic.message
    homes = sum((channel, name) in layouts for channel in channels) if by_name else len(channels)
    channel = f"{traffic.channel}:" if homes > 1 else ""
    if not by_name:
        return channel + format_id(traffic.frame_id)
    return channel + name + (f"@0x{source_address(traffic.frame_id):02X}" if traffic.message.j1939 else "")


def _head(recording: Recording, survey: Survey, buses: Buses, output: Path, *, name_channels: bool) -> str:
    duration = time_text(survey.last_us - survey.first_us)
    lines = [
        prose(
            f"Learned from {recording.path.name}: {counted(survey.frames, 'frame')} in {duration}, taken as healthy."
        ),
        prose("The comment on each key is its evidence. To use a suggestion, remove the # before each of its lines."),
        f"version = {VERSION}",
    ]
    for channel, databases in buses.items():
        lines += ["", "[[bus]]"]
        if name_channels and channel:
            lines.append(f"channel = {literal(channel)}")
        if databases:
            seen = {traffic.message.name for traffic in survey.messages if traffic.known and traffic.channel == channel}
            stated = counted(sum(len(database.messages) for database in databases), "message")
            paths = [_path_from(output, database.path) for database in databases]
            value = literal(paths if len(paths) > 1 else paths[0])
            lines.append(f"dbc = {value}  # {len(seen)} of {stated} came in the recording")
    return "\n".join(lines) + "\n"


def _path_from(output: Path, database: Path) -> str:
    """Relative where the two files can be moved together, and else absolute."""
    folder, target = Path(os.path.realpath(output.parent)), database.parent.resolve() / database.name
    shared = folder.anchor == target.anchor and os.path.commonpath([folder, target]) != folder.anchor
    text = Path(os.path.relpath(target, folder) if shared else target).as_posix()
    if "\\" in text or text.encode(errors="replace").decode() != text:
        raise InputError("has a path that a monitor file cannot hold; rename it", database)
    return text


def _fitting(entries: list[Entry], room_bytes: int) -> list[str]:
    """The texts of as many entries as a monitor file can hold, each under a name of its own."""
    texts: list[str] = []
    names: set[str] = set()
    for entry in entries[:MAX_MONITORS]:
        name = title = entry.title[:_MAX_NAME]
        twins = count(2)
        while name in names:
            name = f"{title} {next(twins)}"
        names.add(name)
        text = entry.text(name)
        room_bytes -= len(text.encode()) + 1
        if room_bytes < 0:
            break
        texts.append(text)
    return texts


def _counts(active: list[Entry], suggested: int) -> dict[str, int]:
    def having(*keys: str) -> int:
        return sum(any(entry.keys.get(key) for key in keys) for entry in active)

    return {
        "messages": having("message"),
        "timeouts": having("timeout"),
        "checksums": having("checksum", "e2e"),
        "counters": having("counter", "e2e"),
        "ranges": having("signal"),
        "suggestions": suggested,
    }
