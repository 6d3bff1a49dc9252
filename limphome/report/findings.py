"""The words for what monitors found, which the terminal, JUnit and the timeline share."""

from limphome.monitor.memory import TEST_FAILED
from limphome.sim.findings import Dtc, Findings
from limphome.spec import Plan


def reason_text(dtc: Dtc) -> str:
    reason = dtc.reason.replace("_", " ")
    return reason if dtc.detail in ("", dtc.reason) else f"{reason} ({dtc.detail})"


def status_text(status: int) -> str:
    return f"0x{status:02X} {'failing' if status & TEST_FAILED else 'passing'}"


def snapshot_text(plan: Plan, dtc: Dtc, separator: str = ", ") -> str:
    """The signals at the first failure, or the message if the monitor has none."""
    if not dtc.snapshot:
        return dtc.message or ""
    units = {plan.signals[index].name: plan.signals[index].unit for index in plan.events[dtc.event].snapshot}
    return separator.join(
        f"{name} unknown" if value is None else f"{name} = {value:.6g} {units[name]}".rstrip()
        for name, value in dtc.snapshot.items()
    )


def describe(plan: Plan, dtc: Dtc) -> str:
    parts = (
        f"{dtc.code} at {dtc.first_failed_s:.3f} s: {reason_text(dtc)}",
        f"{dtc.occurrences:,} times" if dtc.occurrences > 1 else "",
        snapshot_text(plan, dtc),
    )
    return ", ".join(filter(None, parts))


def passed_monitors(plan: Plan, findings: Findings) -> int:
    return len(plan.monitors) - len({dtc.monitor for dtc in findings.dtcs}) - len(findings.not_tested)


def summary(plan: Plan, findings: Findings) -> str:
    count = len(findings.dtcs)
    return (
        f"{count or 'No'} DTC{'s' if count > 1 else ''} in {findings.frames:,} frames over {findings.duration_s:,.1f} s"
        f" ({findings.monitored_frames:,} of them monitored). {passed_monitors(plan, findings)} of"
        f" {len(plan.monitors)} monitors passed"
        + (f", {len(findings.not_tested)} never tested." if findings.not_tested else ".")
        + (f" Lines skipped: {findings.skipped:,}." if findings.skipped else "")
    )
