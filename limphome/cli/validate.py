"""limphome validate"""

from pathlib import Path

import click

from limphome.cli._campaigns import jobs_option, seed_option
from limphome.cli._common import exit_if, folder_option, force_option, json_option, note, print_json, print_table, say


@click.command("validate", short_help="Check limphome against systems whose answers are known.")
@folder_option("validation")
@seed_option
@jobs_option
@click.option("--only", multiple=True, metavar="NAME", help="Run only this system. May be repeated.")
@force_option
@json_option
def command(
    folder: Path, seed: int | None, jobs: int | None, only: tuple[str, ...], force: bool, as_json: bool
) -> None:
    """Run campaigns on small systems whose answers are known in closed form, and write DIR/report.html.

    The page sets expected against measured, as evidence for the tool. Each system's files are written to DIR/NAME, so
    that they can be read and run again. The exit status is 1 if a figure disagrees.
    """
    from limphome.validation.page import HEADERS, cells, summary, write_report
    from limphome.validation.run import REPORT, SystemTrial, choose, validate

    def show(trial: SystemTrial) -> None:
        note(f"{'pass' if trial.agrees else 'FAIL'}  {trial.system.name}: {trial.problem or trial.system.shows}")

    systems = choose(only)
    found = validate(systems, folder, seed=1 if seed is None else seed, jobs=jobs, overwrite=force, progress=show)
    write_report(folder / REPORT, found)
    if as_json:
        print_json({**found.to_json(), "report": str(folder / REPORT)})
    else:
        wrong = [
            (trial.system.name, *cells(each)) for trial in found.trials for each in trial.findings if not each.agrees
        ]
        if wrong:
            print_table(("System", *HEADERS), wrong, right=HEADERS[1:4])
        say(summary(found))
        say(f"Report: {folder / REPORT}")
    exit_if(found.disagreeing)
