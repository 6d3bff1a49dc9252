"""A campaign's output folder: the report, and the files for other programs."""

from pathlib import Path

from limphome.assessment.verdict import assess, origin
from limphome.campaign import Measurement, store
from limphome.campaign.choice import Choice
from limphome.campaign.session import Session
from limphome.errors import InputError
from limphome.experiment.campaign_file import CampaignFile
from limphome.files.output import refuse_existing
from limphome.files.shell import command_line
from limphome.report.campaign import CampaignReport
from limphome.report.exports import write_results_csv, write_results_junit
from limphome.report.fmeda import fmeda_appendix
from limphome.report.page import Appendix, refuse_foreign_page

REPORT, CSV, JUNIT = "report.html", "results.csv", "junit.xml"
# The blind spots of a recording are many, and look much alike, so fewer of them get a plot.
_MODEL_PLOTS, _RECORDING_PLOTS = 24, 10
_WHY_WIDER = "The verdict's bounds must hold together, so they are wider than the campaign's own on the coverage."


def check_folder(folder: Path, force: bool) -> None:
    """Stop before any run if the folder holds files that are not limphome's."""
    if folder.exists() and not folder.is_dir():
        raise InputError("is a file, but a folder is needed", folder)
    refuse_foreign_page(folder / REPORT, overwrite=force)
    ours = store.is_results_file(folder / store.FILE_NAME)
    for name in (store.FILE_NAME, CSV, JUNIT):
        refuse_existing(folder / name, overwrite=force or ours)


def remove_outputs(folder: Path) -> None:
    """Before the first run. They may be another campaign's, and this one may never get to replace them."""
    for name in (REPORT, CSV, JUNIT):
        (folder / name).unlink(missing_ok=True)


def write_outputs(
    folder: Path, session: Session, found: Measurement, choice: Choice, campaign: CampaignFile | None
) -> CampaignReport:
    """The `session` makes the runs for the plots. On a recording there is no `campaign`."""
    sheet = campaign.fmeda_path if campaign and found.finished else None
    appendix = verdict_appendix(sheet, found, folder) if sheet else None
    report = CampaignReport(found, campaign.table.coverage_target if campaign else None, choice.repeating, appendix)
    store.note(folder / store.FILE_NAME, "claims", report.claims)
    to_plot = report.to_plot(_MODEL_PLOTS if campaign else _RECORDING_PLOTS)
    report.write(folder / REPORT, session.trace(session.experiments[number] for number in to_plot))
    write_results_csv(folder / CSV, found)
    write_results_junit(folder / JUNIT, found, report.coverage_target)
    return report


def verdict_appendix(sheet: Path, found: Measurement, folder: Path) -> Appendix:
    fmeda = assess(sheet, folder, measurement=found)
    command = command_line("limphome", "analyze", "fmeda", str(sheet), "--campaign", str(folder), "-o", "fmeda.xlsx")
    return fmeda_appendix(fmeda, f"{origin(found)} {_WHY_WIDER} For a workbook, run: {command}")
