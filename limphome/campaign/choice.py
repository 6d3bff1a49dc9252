"""The source and the draw that a command line names."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from limphome.campaign.session import Method, Session, model_session
from limphome.campaign.sources import RecordingSource
from limphome.errors import InputError, as_input_error
from limphome.experiment.campaign_file import CampaignFile, load_campaign
from limphome.files.shell import command_line
from limphome.files.tomlfile import TomlFile
from limphome.files.units import parse_duration_us, parse_share
from limphome.replay.injection.assumptions import DangerLimits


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
