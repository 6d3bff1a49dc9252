"""`limphome analyze fmeda`"""

from pathlib import Path
from typing import Any

import click

from limphome.cli._common import EXIT_FOUND, PATH, note
from limphome.cli.analyze._campaign import counts_by_mode, origin, read_measurement
from limphome.cli.analyze._output import Output, output_options, sheet_option
from limphome.cli.analyze._values import HOURS, confidence_option
from limphome.errors import InputError


@click.command("fmeda")
@click.argument("file", type=PATH)
@click.option("--campaign", type=PATH, metavar="DIR", help="A finished campaign, whose runs replace the claims.")
@click.option("--measured-only", is_flag=True, help="Count a row with no runs as dangerous and undetected.")
@click.option("--sheet-only", is_flag=True, help="Leave out the campaign's faults that are in no row.")
@click.option(
    "--type",
    "element_type",
    type=click.Choice(["A", "B"], case_sensitive=False),
    help="The element type. [default: the sheet's, or B]",
)
@click.option(
    "--hft", "fault_tolerance", type=click.IntRange(0, 2), help="Fault tolerance. [default: the sheet's, or 0]"
)
@click.option(
    "--lifetime", "lifetime_h", type=HOURS, help="Operating time, for the PMHF. [default: the sheet's, or 10000]"
)
@confidence_option
@click.option("--sil", type=click.IntRange(1, 4), help="Exit with 1 if the verdict is below this SIL.")
@click.option("--asil", type=click.Choice(["B", "C", "D"], case_sensitive=False), help="The same for an ASIL.")
@click.option("--rate-unit", default="", metavar="UNIT", help="For a sheet whose rates have no unit, such as FIT.")
@sheet_option
@output_options(".xlsx", ".csv")
def command(
    file: Path, campaign: Path | None, sil: int | None, asil: str | None, output: Output, **options: Any
) -> None:
    """SFF and SIL, SPFM and ASIL from a CSV or xlsx sheet, with measured coverage in place of claims."""
    from limphome.analysis.fmeda import load_fmeda
    from limphome.report import fmeda as view

    if (options["measured_only"] or options["sheet_only"]) and campaign is None:
        raise InputError("--measured-only and --sheet-only need --campaign")
    measurement = None if campaign is None else read_measurement(campaign)
    fmeda = load_fmeda(file, None if measurement is None else counts_by_mode(measurement), **options)
    source = "" if measurement is None else origin(measurement)
    doubts = [] if measurement is None else measurement.doubts
    fmeda.warnings += doubts
    missed = [f"SIL {sil}"] * bool(sil and (doubts or fmeda.verdict.sil < sil))
    missed += [f"ASIL {asil}"] * bool(asil and (doubts or fmeda.verdict.shortfalls(asil)))

    def write_xlsx(path: Path) -> None:
        from limphome.report.workbook import write_workbook

        write_workbook(path, fmeda, source, overwrite=output.force)

    output.deliver(
        "FMEDA",
        view.verdict_blocks(fmeda, source) + view.row_blocks(fmeda),
        {**view.fmeda_json(fmeda), "missed": missed},
        subtitle=file.name,
        writers={
            ".xlsx": write_xlsx,
            ".csv": lambda path: view.write_rows(path, fmeda, overwrite=output.force),
        },
    )
    if output.as_json:
        for warning in fmeda.warnings:
            note(warning)
    if missed:
        note(f"Target missed: {' and '.join(missed)}")
        raise click.exceptions.Exit(EXIT_FOUND)
