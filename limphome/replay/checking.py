"""Whether a replay has checked anything at all, and what its recording and databases add to its findings."""

from pathlib import Path

from limphome.dbc import Database, Recording, format_id
from limphome.errors import InputError
from limphome.replay.findings import Findings
from limphome.replay.player import Replay
from limphome.spec import Plan

UNTESTED = "an input never had a value, an enable condition never held, or the recording is too short"
_MOST_NAMED = 5


def require_messages(plan: Plan) -> None:
    if not plan.messages:
        raise InputError("has no monitor of a CAN message or signal, so there is nothing to check", plan.path)


def require_traffic(replay: Replay, findings: Findings, source: str | Path) -> None:
    """Traffic that has tested no monitor says nothing about the system, so it must not pass."""
    plan, channels = replay.plan, replay.router.channels
    if findings.monitored_frames:
        if len(findings.not_tested) < len(plan.monitors):
            return
        raise InputError(f"tests none of the monitors in {plan.path.name}: {UNTESTED}", source)
    wanted = [bus.channel for bus in plan.buses if bus.channel is not None]
    if not findings.frames:
        why = "it has no data frame"
    elif wanted and not set(wanted) & set(channels):
        why = f"its channels are {_few(list(map(repr, channels)))}, "
        why += f"but the [[bus]] tables name {_few(list(map(repr, wanted)))}; change their channel keys"
    else:
        seen = sorted({frame_id for _, frame_id in replay.router.known})
        why = f"its ids are {_few(list(map(format_id, seen)))}, "
        why += f"but the monitors need {_few([f'{m.name} ({format_id(m.frame_id)})' for m in plan.messages])}"
    raise InputError(f"holds none of the messages that {plan.path.name} monitors: {why}", source)


def recording_findings(replay: Replay, recording: Recording) -> Findings:
    """The replay's findings, with the warnings of the recording and of the databases added."""
    for frame_id in recording.stray_ids:
        replay.router.note_stray(frame_id)
    findings, plan = replay.findings(recording.skipped), replay.plan
    name = recording.path.name
    warnings = [f"{name}: {warning}" for warning in recording.warnings]
    for bus in plan.buses:
        if findings.monitored_frames and bus.channel not in (None, *replay.router.channels):
            warnings.append(f'{name}: no frame is on the channel "{bus.channel}"')
        if bus.database and bus.database.warnings:
            warnings.append(database_warning(bus.database))
    return findings.with_warnings(warnings, (f"{name}: {guess}" for guess in recording.guesses))


def database_warning(database: Database) -> str:
    return f"{database.path.name}: has repairs or warnings ({len(database.warnings):,}), which `limphome dbc` lists"


def _few(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")
