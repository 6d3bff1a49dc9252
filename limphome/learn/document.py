"""From logs to the entries of a monitor file."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path

from limphome.dbc import Message, Recording, format_id
from limphome.dbc.j1939.streams import stream_name
from limphome.errors import InputError
from limphome.learn.buses import Buses, Databases, Networks, find_buses
from limphome.learn.draft import MAX_NAME, Draft, Learned, head
from limphome.learn.drives import Drives
from limphome.learn.entries import MonitorEntry, counted, literal, time_text
from limphome.learn.evidence import MessageTrial, gather
from limphome.learn.ignition import Ignition, IgnitionCandidate, find_ignition
from limphome.learn.logs import Logs
from limphome.learn.message_entry import MessageEntry
from limphome.learn.signal_entries import SignalEntries
from limphome.learn.signals import Values, measurable
from limphome.learn.timeouts import Timeouts, find_timeouts
from limphome.learn.timing import find_timing
from limphome.learn.traffic import MessageTraffic, believable_faults, survey

_MAX_MESSAGE_NAME = 120


def learn(recording: Recording, output: Path, databases: Databases = ()) -> Learned:
    """What one recording proves, as the monitor file that will stand at `output`."""
    return draft_from([recording], output, databases).write()


def draft_from(
    recordings: Sequence[Recording],
    output: Path,
    databases: Databases = (),
    networks: Networks | None = None,
    ignition_signal: str | None = None,
) -> Draft:
    """A database without a channel goes to those that it fits. Networks and ignition are found if not given."""
    logs = Logs(recordings)
    buses = find_buses(logs, databases, networks or {})
    found = survey(logs, buses)
    names = _names(found.messages, buses)
    timings = {traffic: timing for traffic in found.messages if (timing := find_timing(traffic, logs))}
    sources = [
        IgnitionCandidate(reference, traffic, signal)
        for traffic in found.messages
        for signal, changes in traffic.states.changes.items()
        if changes and measurable(signal) and (reference := _signal_name(names[traffic], signal.name))
    ]
    ignition = find_ignition(sources, timings, logs, ignition_signal)
    timeouts = find_timeouts(timings, ignition)
    if not any(timeout.ignition for timeout in timeouts.values()):
        ignition = None
    drives = Drives(logs, ignition)
    trials, pairs = gather(logs, found, timeouts, drives)

    entries, references, warnings = _message_entries(trials, names, logs)
    signals = SignalEntries(references, timeouts, drives)
    entries += [*signals.stated_ranges(), *signals.agreements(pairs), *signals.observed()]
    if all(entry.suggestion for entry in entries):
        problem = f"proves nothing with its {counted(logs.frames, 'frame')}; record for longer"
        raise InputError(f"{logs.names}: {problem}") if len(logs.all) > 1 else InputError(problem, recordings[0].path)
    warnings = [*logs.warnings, *_pauses(logs, ignition, timeouts), *_wrong_lengths(trials, buses), *warnings]
    remarks = [] if ignition or ignition_signal else _idle_ignition(sources)
    name_channels = len(buses) > 1 or any(channel for channel, _ in databases)
    text = head(logs, drives.count, buses, output, remarks, name_channels=name_channels)
    return Draft(logs, drives.count, ignition.condition if ignition else None, text, entries, warnings)


def _message_entries(
    trials: Sequence[MessageTrial], names: Mapping[MessageTraffic, str], logs: Logs
) -> tuple[list[MonitorEntry], dict[Values, str], list[str]]:
    """Also the names of the signals that are no checksum or counter, and a warning of each kind."""
    entries: list[MonitorEntry] = []
    references: dict[Values, str] = {}
    warnings: defaultdict[str, list[str]] = defaultdict(list)
    for trial in trials:
        written = MessageEntry(trial, names[trial.traffic], logs)
        entries += filter(None, [written.entry])
        for kind, warning in written.warnings.items():
            warnings[kind].append(warning)
        protection = sum(1 << bit for bit in written.protection_bits)
        for values in trial.values:
            reference = _signal_name(names[trial.traffic], values.signal.name)
            if reference and (values.signal.pdu or not values.signal.mask & protection):
                references[values] = reference
    summaries = [
        first
        + (f" (much the same goes for {counted(len(others), 'more message')}: see the comments)" if others else "")
        for first, *others in warnings.values()
    ]
    return entries, references, summaries


def _names(messages: Sequence[MessageTraffic], buses: Buses) -> dict[MessageTraffic, str]:
    """How a monitor file names each message."""
    # By channel and name, the message that the name stands for.
    layouts: dict[tuple[str, str], Message] = {
        (channel, message.name): message
        for channel, bus in buses.items()
        for message in reversed(bus.database.messages if bus.database else ())
    }
    names = {}
    for traffic in messages:
        name = traffic.message.name
        usable = 0 < len(name) <= _MAX_MESSAGE_NAME and not {":", "@"} & set(name)
        by_name = usable and layouts.get((traffic.channel, name)) is traffic.message
        homes = sum((channel, name) in layouts for channel in buses) if by_name else len(buses)
        name = stream_name(traffic.message, traffic.frame_id) if by_name else format_id(traffic.frame_id)
        names[traffic] = f"{traffic.channel}:{name}" if homes > 1 else name
    return names


def _signal_name(message: str, signal: str) -> str | None:
    name = f"{message}.{signal}"
    return name if "." not in signal and len(name) <= MAX_NAME else None


def _pauses(logs: Logs, ignition: Ignition | None, timeouts: Timeouts) -> Iterator[str]:
    """Those at which `check` cannot tell that the bus was meant to be silent."""
    all_switched = all(timeout.ignition or timeout.unexplained for timeout in timeouts.values())
    pauses = [
        (before.last_us, after.first_us - before.last_us)
        for before, after in pairwise(logs.stretches)
        if before.before_pause and not (ignition and all_switched and ignition.is_off_at_end(before))
    ]
    if pauses:
        more = f", and at {counted(len(pauses) - 1, 'more pause')}" if len(pauses) > 1 else ""
        yield (
            f"cut at a pause of {time_text(pauses[0][1])} from {logs.when(pauses[0][0])}{more}; "
            "`check` will report timeouts there, unless a signal that you name with --ignition is off by then"
        )


def _wrong_lengths(trials: Sequence[MessageTrial], buses: Buses) -> Iterator[str]:
    for channel, bus in buses.items():
        known = [trial for trial in trials if trial.traffic.known and trial.traffic.channel == channel]
        if wrong := [trial.traffic for trial in known if trial.misfits > believable_faults(trial.traffic.frames)]:
            message = wrong[0].message
            length = next(
                (size for size, _ in wrong[0].lengths.most_common() if size != message.length), message.length
            )
            files = ", ".join(file.path.name for file in bus.files)
            where = f' on channel "{channel}"' if len(buses) > 1 else ""
            yield (
                f"{files} may be the wrong database: it states another length for {len(wrong)} of the "
                f"{counted(len(known), 'message')} that it describes{where}, such as {message.length} bytes for "
                f"{message.name}, which came with {length}"
            )


def _idle_ignition(sources: Sequence[IgnitionCandidate]) -> list[str]:
    """A signal that is named like an ignition, but was not seen to switch anything."""
    named = max(sources, key=lambda source: source.name_rank, default=None)
    if not named or not named.name_rank:
        return []
    return [
        f"{literal(named.reference)} may be the ignition, but the logs do not show that it switches messages off.",
        "Learn from a power cycle too, or name it with --ignition.",
    ]
