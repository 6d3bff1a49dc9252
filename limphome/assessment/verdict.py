"""An FMEDA sheet assessed with a campaign's runs, as far as those can be relied on."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from limphome.analysis.fmeda import Fmeda, Measured, load_fmeda
from limphome.analysis.fmeda.assessment import CampaignEvidence
from limphome.analysis.fmeda.goals import SafetyGoal
from limphome.assessment.counts import counts_by_goal, counts_by_mode, counts_by_pair
from limphome.campaign import Measurement
from limphome.campaign.evidence import staleness


def check_sheet(sheet: Path, mode_names: Sequence[str], goal_names: Sequence[str] = ()) -> None:
    """Refuse a bad sheet before the runs, and not after them."""
    goals = [SafetyGoal(name) for name in goal_names]
    load_fmeda(sheet, [Measured(name, 0, 0, 0) for name in mode_names], evidence=CampaignEvidence(goals))


def assess(file: Path, measurement: Measurement, results: Path, **options: Any) -> Fmeda:
    """`results` is where the measurement is stored, and the `options` are those of `load_fmeda`."""
    without = ", ".join(measurement.origin.without) if measurement.origin else ""
    evidence = CampaignEvidence(
        goals=counts_by_goal(measurement),
        pairs=counts_by_pair(measurement),
        on_demand=bool(measurement.system.functions),
        unreliable=why_unreliable(measurement, results, file.parent),
        warnings=[f"The campaign left these monitors out, so it is not of the whole system: {without}."]
        * bool(without),
    )
    return load_fmeda(file, counts_by_mode(measurement), evidence=evidence, **options)


def why_unreliable(measurement: Measurement, results: Path, also_in: Path) -> list[str]:
    """Why the result is unreliable or stale. Its inputs may have moved to the folder `also_in`."""
    return list(dict.fromkeys([*measurement.doubts, *staleness(measurement, results, also_in=also_in)]))


def origin(measurement: Measurement) -> str:
    """Which campaign the figures come from, so that an assessor can repeat it."""
    return (
        f'Measured by the campaign "{measurement.system.name}": {len(measurement.results):,} experiments, '
        f"seed {measurement.seed}, digest {measurement.digest[:16]}."
    )
