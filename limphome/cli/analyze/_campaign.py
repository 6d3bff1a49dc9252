"""A campaign's results as the plain counts that the analyses take."""

from pathlib import Path
from typing import TYPE_CHECKING

from limphome.cli._common import note

if TYPE_CHECKING:
    from limphome.analysis.fmeda import Measured
    from limphome.campaign.measurement import Measurement


def read_measurement(folder: Path) -> "Measurement":
    from limphome.campaign import load_measurement

    return load_measurement(folder)


def read_measured(folder: Path) -> "list[Measured]":
    measurement = read_measurement(folder)
    for doubt in measurement.doubts:
        note(doubt)
    return counts_by_mode(measurement)


def counts_by_mode(measurement: "Measurement") -> "list[Measured]":
    from limphome.analysis.fmeda import Measured

    return [
        Measured(
            name,
            mode.runs,
            mode.dangerous,
            mode.detected,
            masked=mode.masked,
            safe_detected=mode.safe_detected,
            rate_fit=mode.rate_fit,
            distinct_runs=mode.distinct_runs,
            distinct_dangerous=mode.distinct,
        )
        if mode.injected
        else Measured(name, 0, 0, 0, rate_fit=mode.rate_fit)
        for name, mode in measurement.modes.items()
    ]


def origin(measurement: "Measurement") -> str:
    """Which campaign the figures come from, so that an assessor can repeat it."""
    return (
        f'Measured by the campaign "{measurement.system.name}": {len(measurement.results):,} experiments, '
        f"seed {measurement.seed}, digest {measurement.digest[:16]}."
    )
