"""The FMEDA's part of a campaign's report."""

from collections.abc import Sequence
from pathlib import Path

from limphome.analysis.fmeda import Measured, load_fmeda
from limphome.campaign.measurement import Measurement
from limphome.cli._campaigns import command_line
from limphome.cli.analyze._campaign import counts_by_mode, origin
from limphome.report.fmeda import fmeda_appendix
from limphome.report.page import Appendix

_WHY_WIDER = "The verdict's bounds must hold together, so they are wider than the campaign's own on the coverage."


def check_sheet(sheet: Path, mode_names: Sequence[str]) -> None:
    """Refuse a bad sheet before the runs, and not after them."""
    load_fmeda(sheet, [Measured(name, 0, 0, 0) for name in mode_names])


def verdict(sheet: Path, measurement: Measurement, folder: Path) -> Appendix:
    fmeda = load_fmeda(sheet, counts_by_mode(measurement))
    fmeda.warnings += measurement.doubts
    command = command_line("limphome", "analyze", "fmeda", str(sheet), "--campaign", str(folder), "-o", "fmeda.xlsx")
    return fmeda_appendix(fmeda, f"{origin(measurement)} {_WHY_WIDER} For a workbook, run: {command}")
