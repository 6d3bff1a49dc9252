"""`limphome learn`"""

import os
from pathlib import Path

import click

from limphome.cli._common import PATH, force_option, json_option, note, print_json, say
from limphome.cli._recordings import doubts_of, require_distinct, time_unit_option, warn_of


@click.command("learn")
@click.argument("log", type=PATH)
@click.option(
    "--dbc",
    "databases",
    multiple=True,
    metavar="[CHANNEL=]FILE",
    help="A database; may be given again. Without a channel, it goes to those that it fits.",
)
@click.option("-o", "--output", type=PATH, required=True, metavar="MONITORS", help="The monitor file to write.")
@time_unit_option
@force_option
@json_option
def command(
    log: Path, databases: tuple[str, ...], output: Path, time_unit: str | None, force: bool, as_json: bool
) -> None:
    """Write a monitor file from a recording of healthy traffic.

    It holds the timeouts, lengths, checksums, counters and ranges that the traffic proves, each with its evidence.
    Observed limits, rates and signals that agree go in as commented-out suggestions.
    """
    from itertools import islice

    from limphome.dbc import Recording, load_database
    from limphome.files.output import refuse_existing, replacing
    from limphome.files.tomlfile import TomlFile
    from limphome.sim.replay import Replay
    from limphome.spec.learn.document import learn
    from limphome.spec.load import plan_from

    sources = [_split(text) for text in dict.fromkeys(databases)]
    require_distinct([output], [log, *(path for _, path in sources)])
    refuse_existing(output, overwrite=force)
    loaded = [(channel, load_database(path)) for channel, path in sources]
    for _, database in loaded:
        if database.warnings:
            note(doubts_of(database))
    recording = Recording(log, time_unit, (channel for channel, _ in sources))
    learned = learn(recording, output, loaded)
    warn_of(recording)

    with replacing(output, overwrite=force) as scratch:
        scratch.write_bytes(learned.text.encode())
        replay = Replay(plan_from(TomlFile.parse(learned.text, output)))
        replay.feed(islice(recording, learned.frames))
    findings = replay.findings(recording.skipped)

    for warning in learned.warnings:
        note(f"{log}: {warning}")
    for dtc in findings.dtcs:
        note(f"{log}: has a fault: {dtc.monitor}, {dtc.reason}, first at {dtc.first_failed_s:g} s")
    if as_json:
        result = {"output": str(output), "frames": learned.frames, "skipped": findings.skipped, **learned.counts}
        print_json(result | {"warnings": learned.warnings, "dtcs": findings.to_json()["dtcs"]})
    else:
        counts = ", ".join(f"{key} {count}" for key, count in learned.counts.items())
        say(f"Wrote {output} from {learned.frames:,} frames: {counts}.")
        say(f"DTCs that it raises on this recording: {len(findings.dtcs) or 'none'}.")


def _split(text: str) -> tuple[str | None, Path]:
    channel, _, path = text.partition("=")
    return (channel, Path(path)) if channel and path and not os.path.exists(text) else (None, Path(text))
