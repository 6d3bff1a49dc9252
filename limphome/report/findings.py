"""The words for what monitors found, which the terminal, JUnit and the timeline share."""

import math
from dataclasses import astuple

from limphome.monitor.memory import TEST_FAILED
from limphome.replay.checking import UNTESTED
from limphome.replay.findings import Change, Dtc, Findings, TimeWatched
from limphome.report.junit import Case
from limphome.spec import Plan

_WHOLE_SHARE = 0.95


def reason_text(dtc: Dtc) -> str:
    reason = dtc.reason.replace("_", " ")
    return reason if dtc.detail in ("", dtc.reason) else f"{reason} ({dtc.detail})"


def status_text(status: int) -> str:
    return f"0x{status:02X} {'still failing' if status & TEST_FAILED else 'passes again'}"


def cause(plan: Plan, dtc: Dtc) -> list[str]:
    """The reason, and then each signal as it was at the first failure."""
    where = f" of {dtc.message}" if dtc.message and not dtc.snapshot else ""
    times = f", {dtc.occurrences:,} times" if dtc.occurrences > 1 else ""
    units = {plan.signals[index].name: plan.signals[index].unit for index in plan.events[dtc.event].snapshot}
    return [reason_text(dtc) + where + times] + [
        f"{name} unknown" if value is None else f"{name} = {_number(value)} {units[name]}".rstrip()
        for name, value in dtc.snapshot.items()
    ]


def _number(value: float) -> str:
    """A whole number keeps all its digits, since the last may be the one that broke a limit."""
    return f"{value:.0f}" if 1e6 <= abs(value) <= 2**53 and value % 1 == 0 else f"{value:.6g}"


def describe(plan: Plan, dtc: Dtc) -> str:
    return f"{dtc.code} at {dtc.first_failed_s:.3f} s: {', '.join(cause(plan, dtc))}"


def percent(share: float) -> str:
    """Only all is 100 %, and only nothing is 0 %."""
    return f"{min(max(100 * share, 0.1), 99.9):.1f} %" if 0 < share < 1 else f"{100 * share:.0f} %"


def time_text(time: TimeWatched) -> str:
    others = {"blind": time.blind, "undecided": time.undecided, "disabled": time.disabled}
    return f"watched {percent(time.watched)} of the time" + "".join(
        f", {name} {percent(share)}" for name, share in others.items() if share
    )


def passed_monitors(plan: Plan, findings: Findings) -> int:
    return len(plan.monitors) - len(findings.not_passed)


def _least_watched(findings: Findings) -> str:
    others = findings.not_passed
    shares = [time.watched for name, time in findings.time_watched.items() if name not in others]
    if not shares:
        return ""
    return f" Each that passed watched {'at least ' * (min(shares) < 1)}{percent(min(shares))} of the time."


def summary(plan: Plan, findings: Findings) -> str:
    count = len(findings.dtcs)
    return (
        f"{count or 'No'} DTC{'s' if count > 1 else ''} in {findings.frames:,} frames over {findings.duration_s:,.1f} s"
        f" ({findings.monitored_frames:,} of them monitored). {passed_monitors(plan, findings)} of"
        f" {len(plan.monitors)} monitors passed"
        + (f", {len(findings.partly_tested)} only partly tested" if findings.partly_tested else "")
        + (f", {len(findings.not_tested)} never tested." if findings.not_tested else ".")
        + _least_watched(findings)
        + (f" J1939 nodes with active faults: {nodes}." if (nodes := sum(n.active for n in findings.j1939)) else "")
        + (f" Warnings that fail --strict: {len(findings.unchecked):,}." if findings.unchecked else "")
        + (f" Lines skipped: {findings.skipped:,}." if findings.skipped else "")
    )


def change_json(plan: Plan, change: Change) -> dict[str, object]:
    event = plan.events[change.event]
    return {
        "type": "failed" if change.failed else "passed",
        "time_s": change.time_us / 1e6,
        "monitor": event.monitor,
        "code": event.code,
        "message": None if event.message is None else plan.messages[event.message].name,
        "reason": change.reason,
        "snapshot": {name: None if v is None or not math.isfinite(v) else v for name, v in change.snapshot.items()},
    }


def change_text(plan: Plan, change: Change) -> str:
    event = plan.events[change.event]
    what = f"FAILED: {change.reason.replace('_', ' ')}" if change.failed else "passed again"
    return f"{change.time_us / 1e6:9.3f} s  {event.code}  {event.monitor}  {what}"


def monitor_states(plan: Plan, findings: Findings) -> list[tuple[str, ...]]:
    """Each monitor's name and state, and its DTC's code, reason and count. Those that fail come first."""
    dtcs = {dtc.monitor: dtc for dtc in sorted(findings.dtcs, key=lambda dtc: dtc.status & TEST_FAILED)}
    untested, rows = set(findings.not_tested), list[tuple[str, ...]]()
    for name in (monitor.name for monitor in plan.monitors):
        if dtc := dtcs.get(name):
            state = "FAILING" if dtc.status & TEST_FAILED else "has failed"
            rows.append((name, state, dtc.code, dtc.reason, f"{dtc.occurrences:,}"))
        else:
            rows.append((name, "not tested" if name in untested else "passing", "", "", ""))
    return sorted(rows, key=lambda row: ("FAILING", "has failed", "not tested", "passing").index(row[1]))


def odd_counts(plan: Plan, findings: Findings) -> dict[str, tuple[int, ...]]:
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


def share_rows(findings: Findings) -> list[tuple[str, ...]]:
    """A row for each monitor that missed part of the run: first those that have not passed for that."""
    rows = sorted(
        (not time.cause, time.watched, name, time)
        for name, time in findings.time_watched.items()
        if (time.cause or time.watched < _WHOLE_SHARE) and name not in findings.not_tested
    )
    return [(name, *map(percent, astuple(time)[:4])) for _, _, name, time in rows]


def junit_cases(plan: Plan, findings: Findings) -> list[Case]:
    """A case for each monitor, skipped if it was not fully tested, and one for whatever else `--strict` objects to."""
    failures: dict[str, list[str]] = {}
    for dtc in findings.dtcs:
        failures.setdefault(dtc.monitor, []).append(describe(plan, dtc))
    skipped = dict.fromkeys(findings.not_tested, f"never tested: {UNTESTED}")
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
