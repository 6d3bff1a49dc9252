"""What `campaign` and `demo` tell while a campaign runs, and after it."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from limphome.assessment.verdict import check_sheet
from limphome.campaign import store
from limphome.campaign.choice import Choice
from limphome.campaign.session import Method
from limphome.cli._common import console, exit_if, note, print_json, print_table, say
from limphome.errors import InputError, LimphomeError, SetupError
from limphome.hil.bench.choice import BenchChoice
from limphome.report.campaign import CampaignReport
from limphome.report.folder import REPORT, check_folder, remove_outputs, write_outputs
from limphome.report.page import number

_ROWS_IN_TERMINAL = 5
_LOG_EVERY_S = 10


def measure(
    choice: Choice,
    folder: Path,
    method: Method,
    *,
    as_json: bool,
    force: bool,
    restart: bool = False,
    bench: BenchChoice | None = None,
) -> None:
    """`restart` throws away results of other inputs, and `force` also replaces files that are not limphome's."""
    campaign = choice.load_campaign()
    if bench and campaign is None:
        raise InputError("a campaign runs on a recording or on a bench, not on both")
    check_folder(folder, force)
    with choice.session(campaign, method) as session, ExitStack() as stack:
        note(*session.opened.warnings)
        if campaign and campaign.fmeda_path:
            check_sheet(campaign.fmeda_path, session.opened.system)
        elif needing := [goal.name for goal in session.opened.system.goals if goal.sil or goal.asil]:
            note(f"The campaign names no fmeda, so nothing checks the SIL or ASIL of: {', '.join(needing)}.")
        note(*(survey.warning for survey in session.surveys if survey.warning))
        session.lock(folder)
        target = stack.enter_context(bench.open(campaign, note)) if bench and campaign else None
        begun = False
        try:
            with _progress() as show:

                def progress(done: int, planned: int) -> None:
                    nonlocal begun
                    if not begun and done < planned:
                        remove_outputs(folder)
                    begun = True
                    show(done, planned)

                found = session.measure(folder, restart=restart or force, bench=target, progress=progress)
        except KeyboardInterrupt:
            if begun:
                note(f"The finished experiments are kept in {folder}, and the same command goes on from there.")
            raise
        except SetupError:
            if begun and bench:
                with suppress(LimphomeError):
                    write_outputs(folder, session, store.read(folder / store.FILE_NAME), choice, campaign)
                    note(f"The results so far are in {folder / REPORT}, and the same command goes on from there.")
            raise
        stack.close()
        report = write_outputs(folder, session, found, choice, campaign)
    _tell(report, folder, as_json)


def _tell(report: CampaignReport, folder: Path, as_json: bool) -> None:
    appendix = report.appendix
    note(*report.warnings())
    if as_json:
        more = {"report": str(folder / REPORT)} | ({"fmeda": appendix.json} if appendix else {})
        print_json(report.to_json() | more)
    else:
        say("\n".join(report.summary()))
        if spots := report.blind_spots:
            say("")
            headers = ("What to fix next", "Residual FIT", "Detected", "Why")
            rows = [
                (mode.name, number(seen.residual_fit), f"{seen.detected} of {seen.dangerous}", advice.finding)
                for _, mode, seen, advice in spots[:_ROWS_IN_TERMINAL]
            ]
            print_table(headers, rows, right=headers[1:3])
        verdict = filter(None, [report.target_line(), *(appendix.lines if appendix else ())])
        say("\n".join(["", *verdict, f"Report: {folder / REPORT}"]))
    exit_if(report.missed)


@contextmanager
def _progress() -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal, and a line now and then in a log."""
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    terminal = console(stderr=True)
    columns = ("experiments", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    with Progress(*columns, console=terminal, transient=True, disable=not terminal.is_terminal) as bar:
        task = bar.add_task("", total=None)
        line_due_s: float | None = None

        def show(done: int, planned: int) -> None:
            nonlocal line_due_s
            if line_due_s is None or (not terminal.is_terminal and time.monotonic() >= line_due_s):
                so_far = f"{done:,} of {planned:,} experiments are done."
                first = f"Resuming: {so_far}" if done else f"Running {planned:,} experiments."
                note(first if line_due_s is None else so_far)
                line_due_s = time.monotonic() + _LOG_EVERY_S
            bar.update(task, completed=done, total=planned)

        yield show
