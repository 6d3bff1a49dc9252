"""The words for what monitors found, which the terminal, JUnit and the timeline share."""

from limphome.monitor.memory import TEST_FAILED
from limphome.replay.findings import Dtc, Findings, TimeWatched
from limphome.spec import Plan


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
