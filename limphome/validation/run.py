"""Writing each known system's files, running its campaign as a user would, and judging its figures."""

import platform
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path

from limphome import __version__
from limphome.campaign import run_campaign, store
from limphome.campaign.session import MAX_JOBS
from limphome.errors import InputError, unknown
from limphome.files.output import refuse_existing, write_file
from limphome.validation.checks import RESULTS, CheckedFigure, FinishedCampaign
from limphome.validation.known import CAMPAIGN, KnownSystem
from limphome.validation.systems import SYSTEMS

FAMILY_RISK = 0.001
REPORT = "report.html"


@dataclass(frozen=True)
class SystemTrial:
    """One system's findings. `problem` says why limphome refused it, which is a disagreement too."""

    system: KnownSystem
    findings: Sequence[CheckedFigure] = ()
    experiments: int = 0
    digest: str = ""
    problem: str = ""

    @property
    def agrees(self) -> bool:
        return not self.problem and all(finding.agrees for finding in self.findings)

    def to_json(self) -> dict[str, object]:
        return {
            "name": self.system.name,
            "agrees": self.agrees,
            "experiments": self.experiments,
            "digest": self.digest,
            "problem": self.problem or None,
            "checks": [{**asdict(finding), "agrees": finding.agrees} for finding in self.findings],
        }


@dataclass(frozen=True)
class Validation:
    """`setup` says what was validated, where and when."""

    seed: int
    setup: Mapping[str, str]
    trials: Sequence[SystemTrial]

    @property
    def disagreeing(self) -> list[str]:
        return [trial.system.name for trial in self.trials if not trial.agrees]

    @property
    def complete(self) -> bool:
        return len(self.trials) == len(SYSTEMS)

    def to_json(self) -> dict[str, object]:
        return {
            "agrees": not self.disagreeing,
            "complete": self.complete,
            "seed": self.seed,
            **self.setup,
            "family_risk": FAMILY_RISK,
            "systems": [trial.to_json() for trial in self.trials],
        }


def choose(names: Sequence[str]) -> list[KnownSystem]:
    """The systems of these names, or all if there is no name. Raises InputError."""
    for name in names:
        if name not in SYSTEMS:
            raise InputError(unknown("system", name, SYSTEMS))
    return [system for name, system in SYSTEMS.items() if name in names or not names]


def random_checks() -> int:
    """How many checks share the risk. All systems count, so that one is judged alike when it runs alone."""
    return sum(check.chance is not None for system in SYSTEMS.values() for check in system.checks)


def write_system(system: KnownSystem, folder: Path, seed: int, *, overwrite: bool = False) -> Path:
    """Returns the path of the campaign file."""
    for name, text in system.files(seed).items():
        write_file(folder / name, text, overwrite=overwrite)
    return folder / CAMPAIGN


def validate(
    systems: Sequence[KnownSystem],
    folder: Path,
    *,
    seed: int,
    jobs: int | None = None,
    overwrite: bool = False,
    progress: Callable[[SystemTrial], None] = lambda trial: None,
) -> Validation:
    """Each system gets a subfolder. Raises InputError or SetupError."""
    # Later, this would pass for a system that limphome refused.
    if jobs is not None and not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"the number of jobs must be from 1 to {MAX_JOBS}")
    for system in systems:
        for name in (*system.files(seed), f"{RESULTS}/{store.FILE_NAME}"):
            refuse_existing(folder / system.name / name, overwrite=overwrite)
    refuse_existing(folder / REPORT, overwrite=overwrite)
    # If this run is stopped, the page of an earlier one must not stand beside its files.
    (folder / REPORT).unlink(missing_ok=True)
    trials = []
    for system in systems:
        trials.append(_try(system, folder / system.name, seed, jobs, overwrite))
        progress(trials[-1])
    setup = {
        "limphome": __version__,
        "python": f"{platform.python_implementation()} {platform.python_version()}",
        "platform": platform.platform(),
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
    }
    return Validation(seed, setup, trials)


def _try(system: KnownSystem, folder: Path, seed: int, jobs: int | None, overwrite: bool) -> SystemTrial:
    with store.locked(folder / RESULTS):
        # A campaign would resume these, and the page must show what this installation measures now.
        (folder / RESULTS / store.FILE_NAME).unlink(missing_ok=True)
        campaign = write_system(system, folder, seed, overwrite=overwrite)
    try:
        measurement = run_campaign(campaign, folder / RESULTS, jobs=jobs)
        evidence, risk = FinishedCampaign(measurement, folder), FAMILY_RISK / random_checks()
        findings = [check.judge(evidence, risk) for check in system.checks]
    except InputError as error:
        return SystemTrial(system, problem=str(error))
    return SystemTrial(system, findings, len(measurement.results), measurement.digest)
