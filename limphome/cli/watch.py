"""limphome watch: run monitors on live buses."""

import json
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from limphome.cli._bus import bus_options, duration_option, seconds
from limphome.cli._common import PATH, console, exit_if, json_option, note, print_json, say, table, visible
from limphome.errors import InputError, SetupError
from limphome.hil.bus.address import BusAddress
from limphome.hil.stopping import stop_requests, until

if TYPE_CHECKING:
    from rich.console import RenderableType

    from limphome.hil.watch.session import BusWatch
    from limphome.replay.findings import Change

_REDRAW_S = 0.5


@click.command()
@click.argument("monitors", type=PATH)
@bus_options(several=True)
@duration_option
@click.option("--wait", type=seconds, default=5, show_default=True, help="How long the first frame may take to come.")
@click.option("--listen-only", is_flag=True, help="Keep the adapter from acknowledging frames, too.")
@click.option("--memory", type=PATH, metavar="FILE", help="Keep the fault memory in this file, from run to run.")
@click.option("--record", type=PATH, metavar="FOLDER", help="Write a candump log of the traffic around each fault.")
@click.option("--around", type=seconds, default=5, show_default=True, help="How much to record before and after.")
@click.option("--strict", is_flag=True, help="Exit with 1 also if a monitor, a sender or a frame went unchecked.")
@click.option("--jsonl", is_flag=True, help="Print a line of JSON for each change as it happens, and the result last.")
@json_option
def command(
    monitors: Path,
    interface: str,
    channel: tuple[str, ...],
    bitrate: int | None,
    settings: tuple[str, ...],
    duration_s: float | None,
    wait: float,
    record: Path | None,
    around: float,
    strict: bool,
    jsonl: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Run the monitors of MONITORS on a live bus, until Ctrl-C. It never transmits."""
    from limphome.cli._findings import print_findings
    from limphome.hil.watch.capture import MAX_AROUND_US, Capture
    from limphome.hil.watch.session import BusWatch, assign_channels
    from limphome.replay.checking import require_messages
    from limphome.report.findings import change_json, change_text
    from limphome.spec import load_plan

    if jsonl and as_json:
        raise InputError("give either --json or --jsonl")
    if around * 1e6 > MAX_AROUND_US:
        raise InputError(f"--around is at most {MAX_AROUND_US / 1e6:g} s")
    plan = load_plan(monitors)
    require_messages(plan)
    channels = assign_channels(plan, channel)
    buses = {name: BusAddress.parse(interface, each, bitrate, settings) for name, each in channels.items()}

    def tell(change: "Change") -> None:
        if jsonl:
            click.echo(json.dumps(change_json(plan, change)))
        else:
            (note if as_json else say)(change_text(plan, change))

    capture = Capture(record, round(around * 1e6)) if record else None
    options |= {"wait_us": round(wait * 1e6), "capture": capture, "on_change": tell}
    with stop_requests() as stop, BusWatch(plan, buses, **options) as watch:
        watch.replay.j1939.on_fault = lambda report: (note if jsonl or as_json else say)(report.text())
        goes_on = until(stop, duration_s)
        note(f"Watching {', '.join(map(str, buses.values()))}. Nothing is transmitted; Ctrl-C ends it.")
        with _live_table(watch, wanted=not (jsonl or as_json)) as redraw:
            while goes_on() and watch.poll():
                redraw()
        outcome = watch.finish()

    note(*outcome.findings.warnings, *(f"Recorded {path}" for path in outcome.captures))
    if jsonl:
        click.echo(json.dumps({"type": "result", **outcome.to_json()}))
    elif as_json:
        print_json(outcome.to_json())
    elif outcome.error is None or outcome.findings.dtcs:
        print_findings(plan, outcome.findings)
    else:
        say(f"Incomplete: no verdict after {outcome.findings.frames:,} frames.")
    if outcome.error:
        raise SetupError(outcome.error)
    exit_if(outcome.findings.dtcs or (strict and not outcome.findings.fully_checked))


@contextmanager
def _live_table(watch: "BusWatch", *, wanted: bool) -> Iterator[Callable[[], None]]:
    """Yields a function to call often. Lines that are printed meanwhile go above the table."""
    terminal = console()
    if not (wanted and terminal.is_terminal):
        yield lambda: None
        return

    from rich.live import Live

    drawn_s = -math.inf

    def redraw() -> None:
        nonlocal drawn_s
        if time.monotonic() - drawn_s >= _REDRAW_S:
            live.update(_state(watch, max(terminal.height - 5, 1)), refresh=True)
            drawn_s = time.monotonic()

    with Live(console=terminal, auto_refresh=False, transient=True) as live:
        yield redraw


def _state(watch: "BusWatch", most_rows: int) -> "RenderableType":
    """The monitors, those that failed first, over a line of counts."""
    from rich.console import Group
    from rich.text import Text

    from limphome.report.findings import monitor_states

    plan, findings, reception = watch.replay.plan, watch.replay.findings(), watch.reception()
    rows = monitor_states(plan, findings)
    shown = rows[:most_rows]
    counts = f"{findings.duration_s:.0f} s, {findings.frames:,} frames, {reception.dropped:,} dropped, "
    counts += f"{reception.error_frames:,} error frames, {len(findings.dtcs):,} DTCs"
    if len(shown) < len(rows):
        counts += f"; {len(rows) - len(shown):,} more monitors"
    return Group(table(("Monitor", "State", "DTC", "Reason", "Times"), shown, right=("Times",)), Text(visible(counts)))
