"""The FMEDA's part of a campaign's report."""

from pathlib import Path

from limphome.assessment.verdict import assess, origin
from limphome.campaign.measurement import Measurement
from limphome.cli._campaigns import command_line
from limphome.report.fmeda import fmeda_appendix
from limphome.report.page import Appendix

_WHY_WIDER = "The verdict's bounds must hold together, so they are wider than the campaign's own on the coverage."


def verdict(sheet: Path, measurement: Measurement, folder: Path) -> Appendix:
    fmeda = assess(sheet, measurement, folder)
    command = command_line("limphome", "analyze", "fmeda", str(sheet), "--campaign", str(folder), "-o", "fmeda.xlsx")
    return fmeda_appendix(fmeda, f"{origin(measurement)} {_WHY_WIDER} For a workbook, run: {command}")
