"""limphome sim"""

from pathlib import Path
from typing import Any

import click

from limphome.cli._campaigns import choice_options, timeout_option
from limphome.cli._common import PATH, exit_if, force_option, json_option, note, print_json, say
from limphome.errors import InputError


@click.command("sim", short_help="Make one run, with a plot.")
@click.argument("path", metavar="CAMPAIGN", type=PATH)
@click.option("--fault", metavar="NAME", help="Inject a fault of this mode, or this pair.")
@click.option("--run", "number", type=click.IntRange(0), metavar="ID", help="Repeat this experiment of the campaign.")
@click.option("--scenario", metavar="NAME", help="By default the first or, with --fault, one that the seed draws.")
@click.option("--size", type=float, help="The fault's size, in place of a drawn one. A time is in seconds.")
@click.option("--onset", metavar="TIME", help='When the fault begins, like "1.5s".')
@click.option(
    "-o", "--output", type=PATH, default="sim.html", show_default=True, help="The plot: .html, .png, .svg or .pdf."
)
@choice_options
@timeout_option
@force_option
@json_option
def command(
    fault: str | None,
    number: int | None,
    scenario: str | None,
    size: float | None,
    onset: str | None,
    output: Path,
    timeout_s: float,
    force: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Make one run of a campaign file's model, and plot it. The model is Python code, and is run.

    With --run, give the campaign's own --runs and --seed too, as the commands in its report do. The exit status is 1 if
    a monitor reported, a goal was violated or the fault crashed the model.
    """
    from limphome.campaign.choice import Choice, chosen_experiment
    from limphome.campaign.session import Method
    from limphome.report.run import RunReport, refuse_output

    if number is not None and (fault, scenario, size, onset) != (None,) * 4:
        raise InputError("--run repeats an experiment exactly, so it takes no --fault, --scenario, --size or --onset")
    if fault is None and (size, onset) != (None, None):
        raise InputError("--size and --onset go with --fault")
    choice = Choice(**options)
    campaign = choice.load_campaign()
    refuse_output(output, overwrite=force)
    with choice.session(campaign, Method(1, plain=True, timeout_s=timeout_s)) as session:
        note(*session.opened.warnings)
        report = RunReport.of(session, chosen_experiment(session, number, fault, scenario, size, onset))
    if traces := report.traces:
        report.write(output)
    report.require_golden_run(choice.file, output)
    if as_json:
        print_json({**report.to_json(), "run": number, "plot": str(output) if traces else None})
    else:
        say("\n".join(report.lines() + [f"Plot: {output}"] * bool(traces)))
    exit_if(report.found_something)
