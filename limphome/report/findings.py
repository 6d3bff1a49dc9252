"""The words for what monitors found, which the terminal, JUnit and the timeline share."""

from limphome.monitor.memory import TEST_FAILED
from limphome.sim.findings import Dtc, Findings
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
        f"{name} unknown" if value is None else f"{name} = {value:.6g} {units[name]}".rstrip()
        for name, value in dtc.snapshot.items()
    ]


def describe(plan: Plan, dtc: Dtc) -> str:
    return f"{dtc.code} at {dtc.first_failed_s:.3f} s: {', '.join(cause(plan, dtc))}"


def passed_monitors(plan: Plan, findings: Findings) -> int:
    others = {*(dtc.monitor for dtc in findings.dtcs), *findings.not_tested, *findings.partly_tested}
    return len(plan.monitors) - len(others)


def summary(plan: Plan, findings: Findings) -> str:
    count = len(findings.dtcs)
    return (
        f"{count or 'No'} DTC{'s' if count > 1 else ''} in {findings.frames:,} frames over {findings.duration_s:,.1f} s"
        f" ({findings.monitored_frames:,} of them monitored). {passed_monitors(plan, findings)} of"
        f" {len(plan.monitors)} monitors passed"
        + (f", {len(findings.partly_tested)} only partly tested" if findings.partly_tested else "")
        + (f", {len(findings.not_tested)} never tested." if findings.not_tested else ".")
        + (f" Lines skipped: {findings.skipped:,}." if findings.skipped else "")
    )
