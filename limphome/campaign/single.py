"""Choosing one experiment: a campaign's own by its number, or one that is drawn for a fault and then adjusted."""

import math
from dataclasses import replace
from itertools import islice

from limphome.campaign.experiments import Draw, Experiment, Group
from limphome.errors import InputError, as_input_error, unknown
from limphome.files.units import parse_duration_us


def numbered(draw: Draw, number: int) -> Experiment:
    if draw.space.modes and number < 2 * draw.runs:
        for experiment in islice(draw.experiments(), number, None):
            return experiment
    raise InputError(
        f"a campaign of {draw.runs} runs with seed {draw.seed} has no experiment {number}; check --runs and --seed"
    )


def drawn(draw: Draw, fault: str | None, scenario: str | None) -> Experiment:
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


def adjusted(experiment: Experiment, draw: Draw, size: float | None, onset: str | None) -> Experiment:
    if size is not None:
        if not math.isfinite(size):
            raise InputError("--size must be a finite number")
        experiment = replace(experiment, faults=(replace(experiment.faults[0], size=size), *experiment.faults[1:]))
    if onset is None:
        return experiment
    with as_input_error(option="--onset"):
        onset_us = parse_duration_us(onset)
    faults = tuple(replace(each, onset_us=each.onset_us - experiment.onset_us + onset_us) for each in experiment.faults)
    setting = experiment.setting
    if faults[-1].onset_us >= setting.duration_us:
        raise InputError(
            f'--onset must lie within scenario "{setting.scenario}", which lasts {setting.duration_us / 1e6:g} s'
        )
    return replace(experiment, faults=faults, end_us=draw.space.end_us(setting, onset_us))
