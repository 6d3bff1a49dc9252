"""limphome sim"""

import math
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from limphome.cli._campaigns import Choice, choice_options, timeout_option
from limphome.cli._common import EXIT_FOUND, PATH, force_option, json_option, note, print_json, say
from limphome.errors import InputError, unknown

if TYPE_CHECKING:
    from limphome.campaign.experiments import Draw, Experiment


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
    **choice: Any,
) -> None:
    """Make one run of a campaign file's model, and plot it. The model is Python code, and is run.

    With --run, give the campaign's own --runs and --seed too, as the commands in its report do. The exit status is 1 if
    a monitor reported, a goal was violated or the fault crashed the model.
    """
    from limphome.campaign import Outcome
    from limphome.campaign.session import Method, Session
    from limphome.report.run import RunReport, refuse_output

    if number is not None and (fault, scenario, size, onset) != (None,) * 4:
        raise InputError("--run repeats an experiment exactly, so it takes no --fault, --scenario, --size or --onset")
    if fault is None and (size, onset) != (None, None):
        raise InputError("--size and --onset go with --fault")
    chosen = Choice(**choice).resolve()
    refuse_output(output, overwrite=force)
    with Session(chosen.source, chosen.runs, chosen.seed, Method(1, plain=True, timeout_s=timeout_s)) as session:
        for warning in session.opened.warnings:
            note(warning)
        if number is not None:
            experiment = _numbered(session.draw, number)
        else:
            draw = session.draw if fault else session.first_draw
            experiment = _adjusted(_drawn(draw, fault, scenario), draw, size, onset)
        result = session.run_one(experiment) if experiment.faults else None
        if result and result.outcome is Outcome.NOT_INJECTED:
            raise InputError(result.cause)
        traces = session.trace([experiment]).get(experiment.id)
    report = RunReport(session.opened.system, traces.experiment if traces else experiment, result, traces)
    if traces:
        report.write(output)
    if result is None and (traces is None or traces.cause):
        problem = (
            f"{traces.cause}; {output} shows the run up to there" if traces else "the model hung, or ended its process"
        )
        raise InputError(problem, chosen.source.path, f'scenario "{experiment.setting.scenario}" with no fault')
    if as_json:
        print_json({**report.to_json(), "run": number, "plot": str(output) if traces else None})
    else:
        say("\n".join(report.lines() + [f"Plot: {output}"] * bool(traces)))
    if report.found_something:
        raise click.exceptions.Exit(EXIT_FOUND)


def _numbered(draw: "Draw", number: int) -> "Experiment":
    if draw.space.modes and number < 2 * draw.runs:
        for experiment in islice(draw.experiments(), number, None):
            return experiment
    raise InputError(
        f"a campaign of {draw.runs} runs with seed {draw.seed} has no experiment {number}; check --runs and --seed"
    )


def _drawn(draw: "Draw", fault: str | None, scenario: str | None) -> "Experiment":
    from limphome.campaign.experiments import Experiment, Group

    if scenario is not None:
        if scenario not in draw.settings:
            raise InputError(unknown("scenario", scenario, draw.settings))
        only = tuple(each for each in draw.space.scenarios if each.name == scenario)
        draw = replace(draw, space=replace(draw.space, scenarios=only))
    if fault is None:
        setting = next(iter(draw.settings.values()))
        return Experiment(0, Group.SAMPLE, "", setting, (), setting.duration_us)
    rows = draw.space.rows
    if fault not in rows:
        raise InputError(unknown("fault", fault, rows))
    return draw.experiment(0, Group.SUPPLEMENTARY, rows[fault], 0)


def _adjusted(experiment: "Experiment", draw: "Draw", size: float | None, onset: str | None) -> "Experiment":
    from limphome.files.units import parse_duration_us

    if size is not None:
        if not math.isfinite(size):
            raise InputError("--size must be a finite number")
        experiment = replace(experiment, faults=(replace(experiment.faults[0], size=size), *experiment.faults[1:]))
    if onset is None:
        return experiment
    try:
        onset_us = parse_duration_us(onset)
    except ValueError as error:
        raise InputError(f"--onset: {error}") from error
    faults = tuple(replace(each, onset_us=each.onset_us - experiment.onset_us + onset_us) for each in experiment.faults)
    setting = experiment.setting
    if faults[-1].onset_us >= setting.duration_us:
        raise InputError(
            f'--onset must lie within scenario "{setting.scenario}", which lasts {setting.duration_us / 1e6:g} s'
        )
    return replace(experiment, faults=faults, end_us=draw.space.end_us(setting, onset_us))
