"""limphome compare"""

from pathlib import Path

import click

from limphome.cli._common import PATH, exit_if, force_option, json_option, note, print_json, print_table, say


@click.command("compare", short_help="Show what changed between two campaigns.")
@click.argument("before", type=PATH)
@click.argument("after", type=PATH)
@click.option("-o", "--output", type=PATH, metavar="FILE.html", help="Also write the comparison as a page.")
@force_option
@json_option
def command(before: Path, after: Path, output: Path | None, force: bool, as_json: bool) -> None:
    """Show what changed between the campaigns in the output folders BEFORE and AFTER.

    The exit status is 1 if the residual rate rose by more than chance, a blind spot or a false alarm is new, a claim is
    lost, or a margin to the FTTI has nearly gone.
    """
    from limphome.campaign import load_measurement
    from limphome.campaign.compare import Comparison
    from limphome.files.output import refuse_existing
    from limphome.report import compare

    comparison = Comparison(load_measurement(before), load_measurement(after))
    if output:
        refuse_existing(output, overwrite=force)
        compare.write_comparison(output, comparison, f"from {before} to {after}")
    if as_json:
        print_json(comparison.to_json())
        note(*comparison.warnings)
    else:
        print_table(("", "Before", "After"), compare.figures(comparison), right=("Before", "After"))
        say("\n".join(["", *compare.lines(comparison)]))
        if comparison.modes:
            say("")
            print_table(compare.HEADERS, compare.rows(comparison), right=compare.HEADERS[2:])
    exit_if(comparison.regressions, *(f"Regression: {reason}" for reason in comparison.regressions))
