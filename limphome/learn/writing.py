"""Writing a draft as a monitor file, once the engine has tried it on its own logs."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from limphome.files.output import replacing
from limphome.files.tomlfile import TomlFile
from limphome.learn.draft import Draft
from limphome.replay.findings import Dtc, Findings
from limphome.replay.player import Replay
from limphome.spec import Plan
from limphome.spec.load import plan_from

# Of all frames, the share in whose stretches a monitor may be untested. It lets a bus wake briefly between drives.
_MAX_UNTESTED_SHARE = 0.1


def write_draft(
    draft: Draft, output: Path, *, accept_validated: bool, overwrite: bool
) -> tuple[dict[str, int], list[tuple[Path, Dtc]]]:
    """Gives the counts of what it holds, and the DTCs that it raises on its own logs, each with its log."""
    # It makes the output's folder, from which the draft finds its databases.
    with replacing(output, overwrite=overwrite) as scratch:
        dtcs = _rehearse(draft, output)
        learned = draft.write(accept_validated=accept_validated)
        scratch.write_bytes(learned.text.encode())
    return learned.counts, dtcs


def draft_json(draft: Draft, counts: dict[str, int], dtcs: list[tuple[Path, Dtc]]) -> dict[str, object]:
    as_in_check = Findings(0, 0, 0, {}, tuple(dtc for _, dtc in dtcs), (), ()).to_json()["dtcs"]
    return {
        "frames": draft.logs.frames,
        "skipped": sum(log.recording.skipped for log in draft.logs.all),
        **counts,
        "drives": draft.drives,
        "ignition": draft.ignition,
        "warnings": [*draft.logs.guesses, *draft.warnings],
        "dtcs": [{**each, "log": str(log)} for each, (log, _) in zip(as_in_check, dtcs, strict=True)],
    }


def _rehearse(draft: Draft, output: Path) -> list[tuple[Path, Dtc]]:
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
