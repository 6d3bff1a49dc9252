"""`limphome analyze fmea`"""

from dataclasses import asdict
from itertools import accumulate
from pathlib import Path

import click

from limphome.cli._common import PATH, exit_if
from limphome.cli.analyze._output import Output, output_options, sheet_option
from limphome.cli.analyze._values import HOURS


@click.command("fmea")
@click.argument("file", type=PATH)
@click.option("--limit", type=click.IntRange(1, 1000), help="Exit with 1 if a risk priority is above this.")
@click.option("--time", "time_h", type=HOURS, default=10_000.0, show_default=True, help="For the criticality numbers.")
@sheet_option
@output_options(".csv", ".xlsx")
def command(file: Path, limit: int | None, time_h: float, sheet: str | None, output: Output) -> None:
    """Rank an FMEA or FMECA by risk priority, with a Pareto chart.

    FILE has the columns Mode, Criticality, Probability and Detectability (each 1 to 10), and optionally Part and
    Effect. With Rate, Share and Effect probability, each row also gets its criticality number.
    """
    from limphome.analysis.risk import read_fmea
    from limphome.report.blocks import Block, Listing
    from limphome.report.charts import pareto
    from limphome.report.page import number

    rows = read_fmea(file, sheet=sheet)
    running = list(accumulate(row.risk_priority for row in rows))
    headers = ["Part", "Mode", "Effect", "C", "P", "D", "Risk priority"]
    values = [
        (row.part, row.mode, row.effect, row.criticality, row.probability, row.detectability, row.risk_priority)
        for row in rows
    ]
    shown = [[*map(str, row), f"{part / running[-1] * 100:.0f} %"] for row, part in zip(values, running, strict=True)]
    blocks: list[Block] = [
        pareto([(row.name, row.risk_priority) for row in rows], "risk priority"),
        Listing("", [*headers, "Running share"], shown, [*headers[3:], "Running share"], 30),
    ]
    if rated := [row for row in rows if row.rate_fit is not None]:
        rated.sort(key=lambda row: (-row.criticality, -(row.rate_fit or 0)))
        titles = ["Row", "C", "Rate of the effect (FIT)", f"Expected in {time_h:,.10g} h"]
        critical = [
            [row.name, str(row.criticality), number(row.rate_fit), number(row.criticality_number(time_h))]
            for row in rated
        ]
        blocks.append(Listing("Criticality numbers, the gravest effects first", titles, critical, titles[1:], 30))
    over = [row.name for row in rows if limit and row.risk_priority > limit]
    listed = [
        {**asdict(row), "risk_priority": row.risk_priority, "criticality_number": row.criticality_number(time_h)}
        for row in rows
    ]
    output.deliver("FMEA", blocks, {"rows": listed, "over_limit": over}, subtitle=file.name, table=(headers, values))
    exit_if(over, f"Rows with a risk priority above {limit}: {len(over)}")
