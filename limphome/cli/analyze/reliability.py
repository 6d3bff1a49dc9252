"""`limphome analyze reliability`"""

import click

from limphome.cli.analyze._output import Output, output_options
from limphome.cli.analyze._values import FRACTION, HOURS, RATE_WITH_UNIT
from limphome.errors import InputError

_Pair = tuple[float, float]


@click.command("reliability")
@click.option("--rate", type=RATE_WITH_UNIT, help='A constant failure rate, like "500 FIT".')
@click.option("--weibull", type=(HOURS, float), metavar="SCALE SHAPE", help="A Weibull life; in a bathtub, the wear.")
@click.option("--early", type=(HOURS, float), metavar="SCALE SHAPE", help="With the other two, a bathtub.")
@click.option("--time", "time_h", type=HOURS, help="Give the reliability at this age.")
@click.option("--units", type=click.IntRange(1, 10**15), help="Give how many of so many units fail by then.")
@click.option("--target", type=FRACTION, help="Give the age at which the reliability has fallen to this.")
@output_options()
def command(
    rate: float | None,
    weibull: _Pair | None,
    early: _Pair | None,
    time_h: float | None,
    units: int | None,
    target: float | None,
    output: Output,
) -> None:
    """MTTF and reliability of an exponential, Weibull or bathtub life."""
    from limphome.analysis.reliability import Bathtub, Exponential, Life, Weibull
    from limphome.report.blocks import Tile, Tiles
    from limphome.report.charts import life_curves
    from limphome.report.page import number

    if rate is not None and weibull and early:
        life: Life = Bathtub(Weibull(*early), Exponential(rate), Weibull(*weibull))
    elif rate is not None and not (weibull or early):
        life = Exponential(rate)
    elif weibull and rate is None and not early:
        life = Weibull(*weibull)
    else:
        raise InputError("give --rate or --weibull, or for a bathtub both and --early")
    if units and time_h is None:
        raise InputError("--units needs --time")
    model = type(life).__name__.lower()
    result: dict[str, object] = {"model": model, "mttf_h": life.mttf_h}
    tiles = [Tile("MTTF", f"{number(life.mttf_h, 4)} h", model)]
    if time_h is not None:
        failed = life.unreliability(time_h)
        result |= {"reliability": life.reliability(time_h), "unreliability": failed}
        tiles.append(
            Tile(f"Failed by {time_h:,.10g} h", f"{failed * 100:.5g} %", f"R = {life.reliability(time_h):.8g}")
        )
        if units:
            result["failures"] = failed * units
            tiles.append(Tile("Failures", number(failed * units, 4), f"of {units:,} units"))
    if target is not None:
        result["time_to_target_h"] = until_h = life.time_to_reliability_h(target)
        tiles.append(Tile(f"R = {target:g} at", f"{number(until_h, 4)} h"))
    plot = life_curves({model: life}, time_h or life.time_to_reliability_h(0.05))
    output.deliver("Reliability", [Tiles(tiles), plot], result)
