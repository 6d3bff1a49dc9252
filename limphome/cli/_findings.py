"""What monitors found in a recording or on a live bus, for the terminal and for JUnit."""

from dataclasses import astuple
from pathlib import Path
from typing import TYPE_CHECKING

from limphome.cli._common import print_table, say
from limphome.errors import InputError

if TYPE_CHECKING:
    from limphome.replay.findings import Findings
    from limphome.replay.player import Replay
    from limphome.report.junit import Case
    from limphome.spec import Plan

_MOST_NAMED = 5
_MOST_SHARES = 10
_WHOLE_SHARE = 0.95
_UNTESTED = "an input never had a value, an enable condition never held, or the recording is too short"


def require_messages(plan: "Plan") -> None:
    if not plan.messages:
        raise InputError("has no monitor of a CAN message or signal, so there is nothing to check", plan.path)


def require_traffic(replay: "Replay", findings: "Findings", source: str | Path) -> None:
    """Traffic that has tested no monitor says nothing about the system, so it must not pass."""
    from limphome.dbc import format_id

    plan, channels = replay.plan, replay.router.channels
    if findings.monitored_frames:
        if len(findings.not_tested) < len(plan.monitors):
            return
        raise InputError(f"tests none of the monitors in {plan.path.name}: {_UNTESTED}", source)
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


def print_findings(plan: "Plan", findings: "Findings") -> None:
    from limphome.report.findings import cause, status_text, summary

    if findings.dtcs:
        headers = ("First at", "DTC", "Monitor", "Status", "Reason and snapshot")
        rows = [
            (
                f"{dtc.first_failed_s:.3f} s",
                dtc.code,
                dtc.monitor,
                status_text(dtc.status),
                "\n".join(cause(plan, dtc)),
            )
            for dtc in findings.dtcs
        ]
        print_table(headers, rows, right=("First at",))
        say("")
    if odd := _odd_counts(plan, findings):
        counted = ("Frames", "Checksum errors", "Counter errors", "Length errors", "Timeouts")
        lines = [(name, *(f"{count:,}" for count in row)) for name, row in odd.items()]
        print_table(("Message", *counted), lines, right=counted)
        say("")
    if shares := _shares(findings):
        states = ("Watched", "Blind", "Undecided", "Disabled")
        print_table(("Monitor", *states), shares[:_MOST_SHARES], right=states)
        if len(shares) > _MOST_SHARES:
            say(f"and {len(shares) - _MOST_SHARES:,} more; --json has them all")
        say("")
    for node in findings.j1939:
        if node.has_faults:
            say(node.text)
    if findings.not_tested:
        say(f"Never tested: {', '.join(findings.not_tested)}")
    if findings.partly_tested:
        say(f"Only partly tested: {', '.join(findings.partly_tested)}")
    say(summary(plan, findings))


def _odd_counts(plan: "Plan", findings: "Findings") -> dict[str, tuple[int, ...]]:
    """The counts of messages that never came or had errors, but not of those that only slept while disabled."""
    failed = {dtc.message for dtc in findings.dtcs}
    slept = {
        plan.messages[monitor.message].name
        for monitor in plan.monitors
        if monitor.kind == "message" and monitor.message is not None and findings.time_watched[monitor.name].disabled
    } - failed
    return {
        name: astuple(counts)
        for name, counts in findings.messages.items()
        if not counts.frames or any(astuple(counts)[1:-1]) or (counts.timeouts and name not in slept)
    }


def _shares(findings: "Findings") -> list[tuple[str, ...]]:
    """A row for each monitor that missed part of the run: first those that have not passed for that."""
    from limphome.report.findings import percent

    rows = sorted(
        (not time.cause, time.watched, name, time)
        for name, time in findings.time_watched.items()
        if (time.cause or time.watched < _WHOLE_SHARE) and name not in findings.not_tested
    )
    return [(name, *map(percent, astuple(time)[:4])) for _, _, name, time in rows]


def junit_cases(plan: "Plan", findings: "Findings") -> list["Case"]:
    """A case for each monitor, skipped if it was not fully tested, and one for whatever else `--strict` objects to."""
    from limphome.report.findings import describe, time_text
    from limphome.report.junit import Case

    failures: dict[str, list[str]] = {}
    for dtc in findings.dtcs:
        failures.setdefault(dtc.monitor, []).append(describe(plan, dtc))
    skipped = dict.fromkeys(findings.not_tested, f"never tested: {_UNTESTED}")
    skipped |= {name: f"only partly tested: {findings.time_watched[name].cause}" for name in findings.partly_tested}
    cases = [
        Case(
            monitor.name,
            group=f"{plan.path.stem}.{monitor.kind}",
            failure="; ".join(failures.get(monitor.name, ())) or None,
            skipped=skipped.get(monitor.name),
            output=time_text(findings.time_watched[monitor.name]),
            properties={"time_watched": f"{findings.time_watched[monitor.name].watched:.4f}"},
        )
        for monitor in plan.monitors
    ]
    others = [*(node.text for node in findings.j1939 if node.active), *findings.unchecked]
    others += [f"lines skipped: {findings.skipped:,}"] * bool(findings.skipped)
    return cases + [Case("the recording", group=plan.path.stem, skipped="; ".join(others))] * bool(others)


def _few(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")
