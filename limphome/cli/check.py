"""limphome check: run monitors over a recording."""

from contextlib import ExitStack
from pathlib import Path

import click

from limphome.cli._common import PATH, exit_if, force_option, json_option, note, print_json, time_unit_option
from limphome.files.output import refuse_existing, require_distinct


@click.command()
@click.argument("monitors", type=PATH)
@click.argument("log", type=PATH)
@click.option("--html", type=PATH, metavar="FILE", help="Write a timeline, with plots around each fault.")
@click.option("--junit", type=PATH, metavar="FILE", help="Write JUnit XML, with a test for each monitor.")
@click.option(
    "--save-memory", "memory_file", type=PATH, metavar="FILE", help="Write the fault memory, for `limphome dtc`."
)
@click.option("--strict", is_flag=True, help="Exit with 1 also if anything went unchecked or was guessed.")
@click.option("--port", help="Run the monitors on the board at this serial port, which must hold their build.")
@click.option("--baud", "baudrate", type=click.IntRange(min=1), default=115200, show_default=True, help="Of --port.")
@time_unit_option
@json_option
@force_option
def command(
    monitors: Path,
    log: Path,
    html: Path | None,
    junit: Path | None,
    memory_file: Path | None,
    strict: bool,
    port: str | None,
    baudrate: int,
    time_unit: str | None,
    as_json: bool,
    force: bool,
) -> None:
    """Run the monitors of MONITORS over the recording LOG, and list the DTCs that fail.

    LOG may be candump, ASC, BLF, TRC, MF4 or a table such as SavvyCAN's, gzipped or not.
    """
    from limphome.cli._findings import print_findings
    from limphome.dbc import Recording
    from limphome.replay.checking import recording_findings, require_messages, require_traffic
    from limphome.replay.player import Replay
    from limphome.report.findings import junit_cases
    from limphome.report.junit import write_junit
    from limphome.report.timeline_data import Activations
    from limphome.spec import load_plan
    from limphome.spec.engine import Engine

    plan = load_plan(monitors)
    require_messages(plan)
    _check_outputs(html, [junit, memory_file], [log, *plan.files], force=force)
    recording, activations = Recording(log, time_unit, (bus.channel for bus in plan.buses)), Activations()
    with ExitStack() as stack:
        if port is None:
            engine: Engine = plan.engine()
        else:
            from limphome.hil.board import BoardEngine

            engine = stack.enter_context(BoardEngine(plan, port, baudrate=baudrate, batched=True))
        replay = Replay(plan, engine, on_change=activations.note if html else None)
        replay.feed(recording)
        replay.finish()
        findings, memory = recording_findings(replay, recording), engine.memory
    note(*findings.warnings)
    require_traffic(replay, findings, log)
    # Before the timeline starts a second pass, which counts afresh.
    result = findings.to_json() | {
        "error_frames": recording.error_frames,
        "remote_frames": recording.remote_frames,
        "backward_steps": recording.backward_steps,
    }

    if html:
        from limphome.report.timeline import write_timeline

        write_timeline(html, recording, replay, findings, activations, overwrite=True)
    if junit:
        properties = {"recording": log.name, "frames": findings.frames, "skipped_lines": findings.skipped}
        write_junit(junit, monitors.stem, junit_cases(plan, findings), properties, overwrite=force)
    if memory_file:
        from limphome.hil.diag.saved import save_memory

        save_memory(plan, memory, memory_file, overwrite=force)

    if as_json:
        print_json(result)
    else:
        print_findings(plan, findings)
    exit_if(findings.dtcs or (strict and not findings.fully_checked))


def _check_outputs(html: Path | None, others: list[Path | None], inputs: list[Path], *, force: bool) -> None:
    """Before the work, so that none is lost. Only an earlier timeline is replaced unasked."""
    require_distinct(filter(None, (html, *others)), inputs)
    for path in filter(None, others):
        refuse_existing(path, overwrite=force)
    if html:
        from limphome.report.page import refuse_foreign_page

        refuse_foreign_page(html, overwrite=force)
