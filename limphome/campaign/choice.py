"""What a command line names: the source, the draw, and for a single run its experiment."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path

from limphome.campaign.experiments import Draw, Experiment, Group
from limphome.campaign.session import Method, Session, model_session
from limphome.campaign.sources import RecordingSource
from limphome.errors import InputError, as_input_error, unknown
from limphome.experiment.campaign_file import CampaignFile, load_campaign
from limphome.files.shell import command_line
from limphome.files.tomlfile import TomlFile
from limphome.files.units import parse_duration_us, parse_share
from limphome.replay.injection.assumptions import DangerLimits
from limphome.spec import Plan, load_plan


@dataclass(frozen=True)
class Choice:
    """The options as they were given. None leaves one to the file, or to its default."""

    path: Path
    runs: int | None = None
    seed: int | None = None
    without: Sequence[str] = ()
    recording: Path | None = None
    tolerances: Sequence[str] = ()
    tolerated_time: str | None = None
    time_unit: str | None = None

    @cached_property
    def file(self) -> Path:
        return self.path / "campaign.toml" if (self.path / "campaign.toml").is_file() else self.path

    def load_campaign(self) -> CampaignFile | None:
        """None on a recording. Raises InputError if the options do not go with the file."""
        keys = TomlFile.read(self.file).data
        if self.recording is not None:
            if "model" in keys:
                raise InputError("is a campaign file, but --recording needs a monitor file", self.file)
            return None
        if self.tolerances or self.tolerated_time or self.time_unit:
            raise InputError("--tolerance, --tolerated-time and --time-unit go with --recording")
        if "model" not in keys and "monitor" in keys:
            raise InputError("is a monitor file; add --recording LOG, or give a campaign file", self.file)
        return load_campaign(self.file)

    def session(self, campaign: CampaignFile | None, method: Method) -> Session:
        if campaign:
            return model_session(campaign, self.runs, self.seed, self.without, method)
        assert self.recording
        source = RecordingSource(self.file, self.recording, self._limits(), tuple(self.without), self.time_unit)
        return Session(source, self.runs, 1 if self.seed is None else self.seed, method)

    def repeating(self, number: int) -> str:
        """The command that repeats one experiment, from the folder in which this one was given."""
        given = [
            ("--run", number),
            ("--runs", self.runs),
            ("--seed", self.seed),
            *(("--without", name) for name in self.without),
            ("--recording", self.recording),
            *(("--tolerance", tolerance) for tolerance in self.tolerances),
            ("--tolerated-time", self.tolerated_time),
            ("--time-unit", self.time_unit),
        ]
        words = [str(word) for option in given if option[1] is not None for word in option]
        return command_line("limphome", "sim", str(self.path), *words)

    def _limits(self) -> DangerLimits:
        share, tolerated_us, stated = DangerLimits.share, DangerLimits.tolerated_us, []
        for written in self.tolerances:
            name, equals, text = written.rpartition("=")
            try:
                if not equals:
                    share = parse_share(text if "%" in text else float(text))
                elif 0 <= float(text) < math.inf:
                    stated.append((name.strip(), float(text)))
                else:
                    raise ValueError(text)
            except ValueError as error:
                forms = 'a share like "5%", or a signal\'s own like MESSAGE.SIGNAL=2.5'
                raise InputError(f'--tolerance "{written}" should be {forms}') from error
        if self.tolerated_time is not None:
            with as_input_error(option="--tolerated-time"):
                tolerated_us = parse_duration_us(self.tolerated_time)
            if tolerated_us <= 0:
                raise InputError("--tolerated-time must be longer than 0")
        return DangerLimits(share, tolerated_us, tuple(stated))


def plan_in(path: Path) -> Plan:
    """The monitors of a monitor file, or those of a campaign file's model."""
    if "model" not in TomlFile.read(path).data:
        return load_plan(path)

    from limphome.sim.model import Model

    return Model(load_campaign(path)).plan


def chosen_experiment(
    session: Session, number: int | None, fault: str | None, scenario: str | None, size: float | None, onset: str | None
) -> Experiment:
    """A campaign's own by its `number`, or else one that is drawn for the `fault` and then adjusted."""
    if number is not None:
        return _numbered(session.draw, number)
    draw = session.draw if fault else session.first_draw
    return _adjusted(_drawn(draw, fault, scenario), draw, size, onset)


def _numbered(draw: Draw, number: int) -> Experiment:
    if draw.space.modes and number < 2 * draw.runs:
        for experiment in islice(draw.experiments(), number, None):
            return experiment
    raise InputError(
        f"a campaign of {draw.runs} runs with seed {draw.seed} has no experiment {number}; check --runs and --seed"
    )


def _drawn(draw: Draw, fault: str | None, scenario: str | None) -> Experiment:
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


def _adjusted(experiment: Experiment, draw: Draw, size: float | None, onset: str | None) -> Experiment:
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
