"""The last step of learning: the engine runs the draft over its own logs, as `check` will."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from limphome.files.tomlfile import TomlFile
from limphome.learn.draft import Draft
from limphome.replay.findings import Dtc, Findings
from limphome.replay.player import Replay
from limphome.spec import Plan
from limphome.spec.load import plan_from

# Of all frames, the share in whose stretches a monitor may be untested. It lets a bus wake briefly between drives.
_MAX_UNTESTED_SHARE = 0.1


def rehearse(draft: Draft, output: Path) -> list[tuple[Path, Dtc]]:
    """Turn off the draft's signal monitors that had too little to judge, and its suggestions that failed.

    Returns the DTCs of the other monitors, each with its log and its first time in that. The engine starts afresh
    after each pause.
    """
    plan = plan_from(TomlFile.parse(draft.write(accept_validated=True).text, output))
    entries = {entry.title: entry for entry in draft.entries}
    dtcs: dict[tuple[Path, int], Dtc] = {}
    untested: Counter[str] = Counter()
    never_tested = set(entries)
    for stretch, frames in draft.logs.read(whole_messages=False):
        replay = Replay(plan)
        replay.feed(frames)
        replay.finish()
        findings = replay.findings()
        for dtc in findings.dtcs:
            in_log = replace(dtc, first_failed_s=round(dtc.first_failed_s + stretch.offset_us / 1e6, 6))
            dtcs.setdefault((stretch.log.recording.path, dtc.event), in_log)
        never_tested &= set(findings.not_tested)
        switched_off = {name for name in findings.not_tested if "enable" in entries[name].keys}
        for name in {*findings.partly_tested, *findings.not_tested} - switched_off - {*_behind_dtcs(plan, findings)}:
            untested[name] += stretch.frames

    failed = {dtc.monitor for dtc in dtcs.values()}
    for name, entry in entries.items():
        if entry.validated and name in failed:
            entry.hold_back("it raised a DTC on these logs")
        elif entry.kind != "message" and (
            name in never_tested or untested[name] > _MAX_UNTESTED_SHARE * draft.logs.frames
        ):
            entry.hold_back("it had no value to judge for much of the time, so it would fail --strict")
    return [(path, dtc) for (path, _), dtc in dtcs.items() if not entries[dtc.monitor].suggestion]


def _behind_dtcs(plan: Plan, findings: Findings) -> Iterator[str]:
    """The monitors on a message that failed. A fault in the log is no reason to do without them."""
    failed = {plan.events[dtc.event].message for dtc in findings.dtcs}
    for monitor in plan.monitors:
        if any(plan.signals[index].message in failed for index in monitor.signals):
            yield monitor.name
