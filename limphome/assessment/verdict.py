"""An FMEDA sheet assessed with a campaign's runs, as far as those can be relied on."""

from os import PathLike
from pathlib import Path
from typing import Any

from limphome.analysis.fmeda import Fmeda, Measured, load_fmeda
from limphome.analysis.fmeda.assessment import CampaignEvidence
from limphome.analysis.fmeda.goals import SafetyGoal
from limphome.assessment.counts import counts_by_goal, counts_by_mode, counts_by_pair
from limphome.campaign import Measurement, load_measurement
from limphome.campaign.evidence import staleness
from limphome.campaign.system import SystemInfo


def assess(
    path: str | PathLike[str], results: str | PathLike[str], *, measurement: Measurement | None = None, **settings: Any
) -> Fmeda:
    """Assess the sheet at `path` with the finished campaign in the folder `results`, as the commands do.

    Each goal gets its own verdict, and the system the worst. If the result is unreliable or its inputs have changed,
    `unreliable` says why, and no SIL or ASIL is met. `settings` are the keywords of `load_fmeda`. If you have the
    folder's `measurement` already, give it, and it is not read again. Raises InputError.
    """
    measurement = measurement or load_measurement(results)
    without = ", ".join(measurement.origin.without) if measurement.origin else ""
    evidence = CampaignEvidence(
        goals=counts_by_goal(measurement),
        pairs=counts_by_pair(measurement),
        on_demand=bool(measurement.system.functions),
        unreliable=why_unreliable(measurement, Path(results), Path(path).parent),
        warnings=[f"The campaign left these monitors out, so it is not of the whole system: {without}."]
        * bool(without),
    )
    return load_fmeda(path, counts_by_mode(measurement), evidence=evidence, **settings)


def check_sheet(path: Path, system: SystemInfo) -> None:
    """Refuse a bad sheet before the runs, and not after them."""
    evidence = CampaignEvidence([SafetyGoal(goal.name) for goal in system.goals])
    load_fmeda(path, [Measured(mode.name, 0, 0, 0) for mode in system.modes], evidence=evidence)


def why_unreliable(measurement: Measurement, results: Path, also_in: Path) -> list[str]:
    """Why the result is unreliable or stale. Its inputs may have moved to the folder `also_in`."""
    return list(dict.fromkeys([*measurement.doubts, *staleness(measurement, results, also_in=also_in)]))


def origin(measurement: Measurement) -> str:
    """Which campaign the figures come from, so that an assessor can repeat it."""
    return (
        f'Measured by the campaign "{measurement.system.name}": {len(measurement.results):,} experiments, '
        f"seed {measurement.seed}, digest {measurement.digest[:16]}."
    )
