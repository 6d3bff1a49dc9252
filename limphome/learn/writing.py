"""Writing a draft as a monitor file, once the engine has tried it on its own logs."""

from pathlib import Path

from limphome.files.output import replacing
from limphome.learn.draft import Draft
from limphome.learn.rehearsal import rehearse
from limphome.replay.findings import Dtc, Findings


def write_draft(
    draft: Draft, output: Path, *, accept_validated: bool, overwrite: bool
) -> tuple[dict[str, int], list[tuple[Path, Dtc]]]:
    """Gives the counts of what it holds, and the DTCs that it raises on its own logs, each with its log."""
    # It makes the output's folder, from which the draft finds its databases.
    with replacing(output, overwrite=overwrite) as scratch:
        dtcs = rehearse(draft, output)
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
