"""Running a campaign and writing all that comes of it, for `campaign` and `demo`."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from limphome.campaign import Measurement, store
from limphome.campaign.session import Method, Session
from limphome.cli._campaigns import Choice, Chosen
from limphome.cli._common import EXIT_FOUND, console, note, print_json, print_table, say
from limphome.errors import InputError, LimphomeError, SetupError
from limphome.files.output import refuse_existing
from limphome.report.page import number, refuse_foreign_page

if TYPE_CHECKING:
    from limphome.hil.bench.choice import BenchChoice
    from limphome.report.campaign import CampaignReport

REPORT, CSV, JUNIT = "report.html", "results.csv", "junit.xml"
ROWS_IN_TERMINAL = 5
# The blind spots of a recording are many, and look much alike.
_RECORDING_PLOTS = 10
_LOG_EVERY_S = 10


def measure(
    choice: Choice,
    folder: Path,
    method: Method,
    *,
    as_json: bool,
    force: bool,
    restart: bool = False,
    bench: "BenchChoice | None" = None,
) -> None:
    """`restart` throws away results of other inputs, and `force` also replaces files that are not limphome's."""
    chosen = choice.resolve()
    campaign = chosen.campaign
    if bench and campaign is None:
        raise InputError("a campaign runs on a recording or on a bench, not on both")
    check_folder(folder, force)
    with Session(chosen.source, chosen.runs, chosen.seed, method) as session, ExitStack() as stack:
        for warning in session.opened.warnings:
            note(warning)
        if campaign and campaign.fmeda_path:
            from limphome.assessment.verdict import check_sheet

            system = session.opened.system
            check_sheet(campaign.fmeda_path, [mode.name for mode in system.modes], [goal.name for goal in system.goals])
        elif needing := [goal.name for goal in session.opened.system.goals if goal.sil or goal.asil]:
            note(f"The campaign names no fmeda, so nothing checks the SIL or ASIL of: {', '.join(needing)}.")
        for survey in session.surveys:
            if survey.warning:
                note(survey.warning)
        session.lock(folder)
        target = stack.enter_context(bench.open(campaign)) if bench and campaign else None
        begun = False
        try:
            with _progress() as show:

                def progress(done: int, planned: int) -> None:
                    nonlocal begun
                    if not begun and done < planned:
                        # They may be another campaign's, and this one may never get to replace them.
                        for name in (REPORT, CSV, JUNIT):
                            (folder / name).unlink(missing_ok=True)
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
                    _write(session, store.read(folder / store.FILE_NAME), choice, chosen, folder)
                    note(f"The results so far are in {folder / REPORT}, and the same command goes on from there.")
            raise
        stack.close()
        report = _write(session, found, choice, chosen, folder)
    _tell(report, folder, as_json)


def check_folder(folder: Path, force: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError("is a file, but a folder is needed", folder)
    refuse_foreign_page(folder / REPORT, overwrite=force)
    ours = store.is_results_file(folder / store.FILE_NAME)
    for name in (store.FILE_NAME, CSV, JUNIT):
        refuse_existing(folder / name, overwrite=force or ours)


def _write(session: Session, found: Measurement, choice: Choice, chosen: Chosen, folder: Path) -> "CampaignReport":
    from limphome.report.campaign import MOST_RUN_PLOTS, CampaignReport
    from limphome.report.exports import write_results_csv, write_results_junit

    campaign, appendix = chosen.campaign, None
    if campaign and campaign.fmeda_path and found.finished:
        from limphome.cli._verdict import verdict

        appendix = verdict(campaign.fmeda_path, found, folder)
    report = CampaignReport(found, campaign.table.coverage_target if campaign else None, choice.repeating, appendix)
    claims = dict(appendix.claims) if appendix else {}
    if report.coverage_target is not None:
        claims["the coverage target"] = int(found.meets(report.coverage_target))
    store.note(folder / store.FILE_NAME, "claims", claims)
    to_plot = report.to_plot(MOST_RUN_PLOTS if campaign else _RECORDING_PLOTS)
    report.write(folder / REPORT, session.trace(session.experiments[number] for number in to_plot))
    write_results_csv(folder / CSV, found)
    write_results_junit(folder / JUNIT, found, report.coverage_target)
    return report


def _tell(report: "CampaignReport", folder: Path, as_json: bool) -> None:
    found, appendix = report.measurement, report.appendix
    met = None if report.coverage_target is None else found.meets(report.coverage_target)
    for warning in report.warnings():
        note(warning)
    if as_json:
        more = {"coverage_target": report.coverage_target, "target_met": met, "report": str(folder / REPORT)}
        print_json({**found.to_json(), **more, **({"fmeda": appendix.json} if appendix else {})})
    else:
        for line in report.summary():
            say(line)
        if spots := report.blind_spots:
            say("")
            headers = ("What to fix next", "Residual FIT", "Detected", "Why")
            rows = [
                (
                    mode.name,
                    number(coverage.residual_fit),
                    f"{coverage.detected} of {coverage.dangerous}",
                    advice.finding,
                )
                for _, mode, coverage, advice in spots[:ROWS_IN_TERMINAL]
            ]
            print_table(headers, rows, right=headers[1:3])
        say("")
        for line in filter(None, [report.target_line(), *(appendix.lines if appendix else ())]):
            say(line)
        say(f"Report: {folder / REPORT}")
    if met is False or (appendix and appendix.missed):
        raise click.exceptions.Exit(EXIT_FOUND)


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
            if line_due_s is None:
                note(
                    f"Resuming: {done:,} of {planned:,} experiments are done."
                    if done
                    else f"Running {planned:,} experiments."
                )
                line_due_s = time.monotonic() + _LOG_EVERY_S
            elif not terminal.is_terminal and time.monotonic() >= line_due_s:
                note(f"{done:,} of {planned:,} experiments are done.")
                line_due_s = time.monotonic() + _LOG_EVERY_S
            bar.update(task, completed=done, total=planned)

        yield show
