"""`limphome analyze parts`"""

from pathlib import Path

import click

from limphome.cli._common import PATH
from limphome.cli.analyze._output import Output, output_options, sheet_option

_HOURS_A_YEAR = {"car": 300, "truck": 2000, "one-shift": 2000, "two-shift": 4000, "three-shift": 6000, "always": 8760}


@click.command("parts")
@click.argument("file", type=PATH)
@click.option(
    "--ambient", "ambient_c", type=float, default=45.0, show_default=True, help="In °C, unless a row has its own."
)
@click.option(
    "--environment", type=click.Choice(["stationary", "mobile", "flight"]), default="mobile", show_default=True
)
@click.option(
    "--use", type=click.Choice(list(_HOURS_A_YEAR)), default="always", show_default=True, help="Sets the hours a year."
)
@sheet_option
@output_options(".csv", ".xlsx")
def command(file: Path, ambient_c: float, environment: str, use: str, sheet: str | None, output: Output) -> None:
    """A unit's failure rate from its parts list.

    FILE has the column Kind, and optionally Part, Quantity, Temperature, Factor and your own Rate.
    """
    from limphome.analysis.reliability.parts import parts_totals, read_parts
    from limphome.report.blocks import Block, Listing, Note, Tile, Tiles
    from limphome.report.charts import pareto
    from limphome.report.page import number

    parts = sorted(
        read_parts(file, ambient_c=ambient_c, environment=environment, sheet=sheet), key=lambda p: -p.rate_fit
    )
    totals = parts_totals(parts, hours := _HOURS_A_YEAR[use])
    headers = ["Part", "Kind", "Quantity", "Base rate (FIT)", "Stress", "Rate in all (FIT)"]
    values = [(part.name, part.kind, part.quantity, part.base_fit, part.stress, part.rate_fit) for part in parts]
    blocks: list[Block] = [
        Tiles(
            [
                Tile("Failure rate", f"{number(totals['rate_fit'], 4)} FIT"),
                Tile("MTTF", f"{number(totals['mttf_h'])} h"),
                Tile("Failed in a year", f"{totals['failed_per_year'] * 100:.3g} %", f"{hours:,} h of use"),
            ]
        ),
        Listing("", headers, [[*row[:2], f"{row[2]:,}", *map(number, row[3:])] for row in values], headers[2:], 30),
        pareto([(part.name or part.kind, part.rate_fit) for part in parts], "failure rate (FIT)"),
    ]
    if any(part.base_rate_fit is None for part in parts):
        blocks.append(Note('The built-in base rates are rough estimates. A column "Rate (FIT)" replaces them.'))
    keys = ("part", "kind", "quantity", "base_fit", "stress", "rate_fit")
    listed = [dict(zip(keys, row, strict=True)) for row in values]
    output.deliver("Parts count", blocks, {**totals, "parts": listed}, subtitle=file.name, table=(headers, values))
