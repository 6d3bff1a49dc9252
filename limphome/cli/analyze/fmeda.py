"""`limphome analyze fmeda`"""

from pathlib import Path
from typing import Any

import click

from limphome.cli._common import PATH, exit_if, note
from limphome.cli.analyze._output import Output, output_options, sheet_option
from limphome.cli.analyze._values import FRACTION, HOURS
from limphome.errors import InputError


@click.command("fmeda")
@click.argument("file", type=PATH)
@click.option("--campaign", type=PATH, metavar="DIR", help="A finished campaign, whose runs replace the claims.")
@click.option("--goal", metavar="NAME", help="Assess this safety goal alone. [default: the worst of all]")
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
@click.option(
    "--demand",
    type=click.Choice(["low", "high"], case_sensitive=False),
    help="Low takes the SIL from the PFDavg. [default: the sheet's; low with a proof test or a safety function]",
)
@click.option(
    "--proof-test",
    "--t1",
    "proof_test_h",
    type=HOURS,
    help="The proof test interval. [default: the sheet's, or the lifetime]",
)
@click.option("--mttr", "mttr_h", type=HOURS, help="Mean time to restoration. [default: the sheet's, or 8]")
@click.option(
    "--beta", type=FRACTION, help="The share of hidden faults with a common cause. [default: the sheet's, or 0.1]"
)
@click.option("--confidence", type=FRACTION, help="Of each one-sided bound. [default: the sheet's, or 0.95]")
@click.option("--sil", type=click.IntRange(1, 4), help="Exit with 1 if the verdict is below this SIL.")
@click.option("--asil", type=click.Choice(["B", "C", "D"], case_sensitive=False), help="The same for an ASIL.")
@click.option("--rate-unit", default="", metavar="UNIT", help="For a sheet whose rates have no unit, such as FIT.")
@sheet_option
@output_options(".xlsx", ".csv")
def command(
    file: Path,
    campaign: Path | None,
    goal: str | None,
    sil: int | None,
    asil: str | None,
    output: Output,
    **options: Any,
) -> None:
    """SFF and SIL, SPFM and ASIL from a CSV or xlsx sheet, with measured coverage in place of claims."""
    from limphome.analysis.fmeda.assessment import load_fmeda, missed_levels
    from limphome.report.fmeda import verdict_blocks
    from limphome.report.fmeda_data import fmeda_json, write_rows
    from limphome.report.fmeda_rows import row_blocks

    if campaign:
        from limphome.assessment.verdict import assess, origin
        from limphome.campaign import load_measurement

        measurement = load_measurement(campaign)
        system, source = assess(file, campaign, measurement=measurement, **options), origin(measurement)
    elif options["measured_only"] or options["sheet_only"]:
        raise InputError("--measured-only and --sheet-only need --campaign")
    else:
        system, source = load_fmeda(file, **options), ""
    fmeda = system if goal is None else system.of_goal(goal)
    missed = missed_levels(fmeda, sil, asil)

    def write_xlsx(path: Path) -> None:
        from limphome.report.workbook import write_workbook

        write_workbook(path, system, source, overwrite=output.force, goal=goal)

    output.deliver(
        "FMEDA",
        verdict_blocks(fmeda, source) + row_blocks(fmeda),
        {**fmeda_json(fmeda), "missed": missed},
        subtitle=file.name,
        writers={".xlsx": write_xlsx, ".csv": lambda path: write_rows(path, fmeda, overwrite=output.force)},
    )
    if output.as_json:
        note(*fmeda.warnings)
    exit_if(missed, f"Target missed: {' and '.join(missed)}", *(fmeda.unreliable or fmeda.contradictions))
