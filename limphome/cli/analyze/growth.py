"""`limphome analyze growth`"""

from dataclasses import asdict
from pathlib import Path

import click

from limphome.cli._common import PATH
from limphome.cli.analyze._models import about
from limphome.cli.analyze._output import Output, output_options, sheet_option
from limphome.cli.analyze._values import HOURS


@click.command("growth")
@click.argument("file", type=PATH)
@click.option(
    "--method", type=click.Choice(["least-squares", "likelihood"]), default="least-squares", show_default=True
)
@click.option("--end", "end_h", type=HOURS, help="The whole test time so far. [default: the last failure's]")
@click.option("--target", "target_h", type=HOURS, help="Give the test time until failures are this far apart.")
@sheet_option
@output_options()
def command(
    file: Path, method: str, end_h: float | None, target_h: float | None, sheet: str | None, output: Output
) -> None:
    """Fit Musa's model of software reliability growth.

    FILE has a column Time, of each failure since the test began, or Interval, since the failure before.
    """
    from limphome.analysis.reliability import fit_growth, read_failure_times_h
    from limphome.report.blocks import Tile, Tiles
    from limphome.report.charts import growth_curves
    from limphome.report.page import number

    times_h = read_failure_times_h(file, sheet=sheet)
    with about(file):
        fit = fit_growth(times_h, method, end_h=end_h)
    now_h = end_h or times_h[-1]
    left, between_h = fit.faults_left(now_h), fit.time_between_failures_h(now_h)
    result = {"method": method, "failures": len(times_h), **asdict(fit)}
    result |= {"faults_left": left, "time_between_failures_h": between_h}
    tiles = [
        Tile("Faults left", number(left), f"by the fit, of {number(fit.faults)} at first; {len(times_h)} found"),
        Tile("Time between failures", f"{number(between_h)} h", f"after {number(now_h)} h"),
        Tile("Time constant", f"{number(fit.time_constant_h, 4)} h", f"by {method}"),
    ]
    if target_h is not None:
        result["further_test_h"] = further_h = max(0.0, fit.test_time_h(target_h) - now_h)
        tiles.append(Tile("Further testing", f"{number(further_h)} h", f"for {number(target_h)} h between failures"))
    output.deliver("Software growth", [Tiles(tiles), growth_curves(fit, method, times_h)], result, subtitle=file.name)
