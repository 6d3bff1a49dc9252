"""`limphome analyze availability`"""

import click

from limphome.cli.analyze._output import Output, output_options
from limphome.cli.analyze._values import HOURS, RATE_WITH_UNIT
from limphome.errors import InputError


@click.command("availability")
@click.option("--mttf", "mttf_h", type=HOURS, help="Mean time to failure.")
@click.option("--rate", type=RATE_WITH_UNIT, help='Or a constant failure rate, like "500 FIT".')
@click.option("--mttr", "mttr_h", type=HOURS, required=True, help="Mean time to restoration.")
@output_options()
def command(mttf_h: float | None, rate: float | None, mttr_h: float, output: Output) -> None:
    """Availability, MTBF and downtime of a unit that is repaired."""
    from limphome.analysis.reliability import Exponential, Repairable
    from limphome.report.blocks import Tile, Tiles
    from limphome.report.page import number, percent

    if rate is not None and mttf_h is None:
        mttf_h = Exponential(rate).mttf_h
    elif rate is not None or mttf_h is None:
        raise InputError("give one of --mttf and --rate")
    unit = Repairable(mttf_h, mttr_h)
    tiles = [
        Tile("Availability", percent(unit.availability, 6)),
        Tile("Down in a year", f"{number(unit.down_h_per_year)} h"),
        Tile("MTBF", f"{number(unit.mtbf_h, 4)} h"),
    ]
    names = ("availability", "down_h_per_year", "mtbf_h", "mttf_h", "mttr_h")
    output.deliver("Availability", [Tiles(tiles)], {name: getattr(unit, name) for name in names})
