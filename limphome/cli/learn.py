"""`limphome learn`"""

import os
from pathlib import Path

import click

from limphome.cli._common import PATH, force_option, json_option, note, print_json, say, time_unit_option


@click.command("learn")
@click.argument("logs", metavar="LOG...", type=PATH, nargs=-1, required=True)
@click.option(
    "--dbc",
    "databases",
    multiple=True,
    metavar="[CHANNEL=]FILE",
    help="A database; may be given again. Without a channel, it goes to those that it fits.",
)
@click.option("-o", "--output", type=PATH, required=True, metavar="MONITORS", help="The monitor file to write.")
@click.option(
    "--accept-validated",
    is_flag=True,
    help="Turn on the suggestions that stayed quiet on data that they were not learned from.",
)
@click.option(
    "--ignition",
    metavar="SIGNAL[=VALUE]",
    help='The signal that is on while messages are sent, or "none". By default it is found from the logs.',
)
@click.option(
    "--network",
    "networks",
    multiple=True,
    metavar="[CHANNEL=]NAME",
    help="A channel's bus in a database of several; may be given again. By default it is found from the ids.",
)
@time_unit_option
@force_option
@json_option
def command(
    logs: tuple[Path, ...],
    databases: tuple[str, ...],
    output: Path,
    accept_validated: bool,
    ignition: str | None,
    networks: tuple[str, ...],
    time_unit: str | None,
    force: bool,
    as_json: bool,
) -> None:
    """Write a monitor file from recordings of healthy traffic.

    It holds the timeouts, lengths, checksums, counters and ranges that the traffic proves, each with its evidence.
    Observed limits, rates and signals that agree go in as commented-out suggestions, each with the result of its trial
    on other data. Give several drives, and one with a power cycle, if you have them.
    """
    from limphome.dbc import Recording, load_database
    from limphome.files.output import refuse_existing, require_distinct
    from limphome.learn.document import draft_from
    from limphome.learn.entries import counted, literal
    from limphome.learn.writing import draft_json, write_draft
    from limphome.replay.checking import database_warning

    sources = [_split(text) for text in dict.fromkeys(databases)]
    named = {channel or None: name for channel, _, name in (text.rpartition("=") for text in networks)}
    require_distinct([output], [*logs, *(path for _, path in sources)])
    refuse_existing(output, overwrite=force)
    loaded = [(channel, load_database(path)) for channel, path in sources]
    note(*(database_warning(database) for _, database in loaded if database.warnings))
    recordings = [Recording(log, time_unit, (*(channel for channel, _ in sources), *named)) for log in logs]
    draft = draft_from(recordings, output, loaded, named, ignition)
    note(*(f"{recording.path}: {warning}" for recording in recordings for warning in recording.warnings))
    counts, dtcs = write_draft(draft, output, accept_validated=accept_validated, overwrite=force)

    note(*(f"{logs[0]}: {warning}" if len(logs) == 1 else warning for warning in draft.warnings))
    for log, dtc in dtcs:
        note(f"{log}: has a fault: {dtc.monitor}, {dtc.reason}, first at {dtc.first_failed_s:g} s")
    if as_json:
        print_json({"output": str(output), **draft_json(draft, counts, dtcs)})
        return
    listed = ", ".join(f"{key} {count}" for key, count in counts.items() if key != "validated")
    say(f"Wrote {output} from {draft.logs.frames:,} frames of {counted(draft.drives, 'drive')}: {listed}.")
    if draft.ignition:
        say(f"The ignition is taken to be {literal(draft.ignition)}. If that is wrong, use --ignition.")
    if counts["validated"]:
        state = "and are on" if accept_validated else "and --accept-validated turns them on"
        say(f"Suggestions that stayed quiet on data that they were not learned from: {counts['validated']}, {state}.")
    source = "this recording" if len(logs) == 1 else "these recordings"
    source += ", between the pauses" * (len(draft.logs.stretches) > len(draft.logs.all))
    say(f"DTCs that it raises on {source}: {len(dtcs) or 'none'}.")


def _split(text: str) -> tuple[str | None, Path]:
    channel, _, path = text.partition("=")
    return (channel, Path(path)) if channel and path and not os.path.exists(text) else (None, Path(text))
