"""The options that say what a campaign runs on, which `campaign` and `sim` share."""

import math
import os
import shlex
import subprocess
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from limphome.cli._common import PATH
from limphome.cli._recordings import time_unit_option
from limphome.errors import InputError

if TYPE_CHECKING:
    from limphome.campaign.sources import Source
    from limphome.experiment.campaign_file import CampaignFile
    from limphome.replay.injection.assumptions import DangerLimits

_Command = TypeVar("_Command", bound=Callable[..., Any])

runs_option = click.option(
    "--runs",
    type=int,
    metavar="N",
    help="The size of the rate-proportional sample. Supplementary runs add at most as many again.",
)
seed_option = click.option("--seed", type=click.IntRange(0, 2**63 - 1), metavar="S", help="Draws other experiments.")
jobs_option = click.option(
    "--jobs", "-j", type=int, metavar="J", help="How many processes; by default, one for each core."
)
plain_option = click.option("--plain", is_flag=True, help="Make every run from time 0, and copy none.")
timeout_option = click.option(
    "--timeout",
    "timeout_s",
    type=click.FloatRange(0.5, 1e6),
    default=20.0,
    show_default=True,
    metavar="SECONDS",
    help="A model that gets no further for so long, as it loads or runs, has hung.",
)


def choice_options(command: _Command) -> _Command:
    """Adds the parameters of `Choice`, but for its path."""
    options = [
        runs_option,
        seed_option,
        click.option("--without", multiple=True, metavar="MONITOR", help="Leave this monitor out. May be repeated."),
        click.option("--recording", type=PATH, metavar="LOG", help="Inject faults into this recording."),
        click.option(
            "--tolerance",
            "tolerances",
            multiple=True,
            metavar="SHARE|SIGNAL=VALUE",
            help='On a recording, how far off a value may be: "10%" of its span by default. May be repeated.',
        ),
        click.option(
            "--tolerated-time",
            metavar="TIME",
            help='On a recording, how long a value may be off or stale: "1s" by default.',
        ),
        time_unit_option,
    ]
    for option in reversed(options):
        command = option(command)
    return command


@dataclass(frozen=True)
class Chosen:
    """`campaign` is None on a recording, and so is `runs` if the fault list is to decide."""

    source: "Source"
    campaign: "CampaignFile | None"
    runs: int | None
    seed: int


@dataclass(frozen=True)
class Choice:
    """The command line's words for a source and a draw."""

    path: Path
    runs: int | None = None
    seed: int | None = None
    without: Sequence[str] = ()
    recording: Path | None = None
    tolerances: Sequence[str] = ()
    tolerated_time: str | None = None
    time_unit: str | None = None

    def resolve(self) -> Chosen:
        from limphome.campaign.sources import ModelSource, RecordingSource
        from limphome.experiment.campaign_file import load_campaign
        from limphome.files.tomlfile import TomlFile

        path = self.path / "campaign.toml" if (self.path / "campaign.toml").is_file() else self.path
        keys = TomlFile.read(path).data
        if self.recording is not None:
            if "model" in keys:
                raise InputError("is a campaign file, but --recording needs a monitor file", path)
            source = RecordingSource(path, self.recording, self._limits(), tuple(self.without), self.time_unit)
            return Chosen(source, None, self.runs, 1 if self.seed is None else self.seed)
        if self.tolerances or self.tolerated_time or self.time_unit:
            raise InputError("--tolerance, --tolerated-time and --time-unit go with --recording")
        if "model" not in keys and "monitor" in keys:
            raise InputError("is a monitor file; add --recording LOG, or give a campaign file", path)
        campaign = load_campaign(path)
        runs = campaign.table.runs if self.runs is None else self.runs
        seed = campaign.table.seed if self.seed is None else self.seed
        return Chosen(ModelSource(path, tuple(self.without)), campaign, runs, seed)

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

    def _limits(self) -> "DangerLimits":
        from limphome.files.units import parse_duration_us, parse_share
        from limphome.replay.injection.assumptions import DangerLimits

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
            try:
                tolerated_us = parse_duration_us(self.tolerated_time)
            except ValueError as error:
                raise InputError(f"--tolerated-time: {error}") from error
            if tolerated_us <= 0:
                raise InputError("--tolerated-time must be longer than 0")
        return DangerLimits(share, tolerated_us, tuple(stated))


def command_line(*words: str) -> str:
    """Quoted for this system's shell."""
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
