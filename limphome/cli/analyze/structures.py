"""`limphome analyze structures`"""

from dataclasses import asdict

import click

from limphome.cli.analyze._output import Output, output_options
from limphome.cli.analyze._values import HOURS, RATE_WITH_UNIT


@click.command("structures")
@click.option("--channel", type=RATE_WITH_UNIT, required=True, help='One channel\'s failure rate, like "500 FIT".')
@click.option("--monitor", type=RATE_WITH_UNIT, required=True, help="The rate of the monitor, comparator or voter.")
@click.option("--switch", type=RATE_WITH_UNIT, required=True, help="The rate of the switch that it drives.")
@click.option("--time", "time_h", type=HOURS, required=True, help="The time without repair.")
@output_options()
def command(channel: float, monitor: float, switch: float, time_h: float, output: Output) -> None:
    """Redundant structures side by side, for reliability, availability and safety."""
    from limphome.analysis.quantities import failure_probability
    from limphome.analysis.structures import compare_structures
    from limphome.report.blocks import Block, Listing, Note

    figures = compare_structures(*(failure_probability(rate, time_h) for rate in (channel, monitor, switch)))
    headers = ["Structure", "Any failure", "Unavailable", "Undetected failure", "MTTF / one channel's"]
    rows = [
        [
            each.name,
            *(f"{p:.3e}" for p in (each.any_failure, each.unavailable, each.undetected)),
            f"{each.mttf_ratio:.3f}",
        ]
        for each in figures
    ]
    explained = (
        f"Probabilities within {time_h:,.10g} h, for reliability, availability and safety in turn. Parts fail "
        "independently and are not repaired; `limphome analyze pfd` takes common causes and repair. 1oo1 has no "
        "monitor, and the MTTF counts the channels alone."
    )
    blocks: list[Block] = [Listing("", headers, rows, right=headers[1:]), Note(explained)]
    output.deliver("Structures", blocks, {"time_h": time_h, "structures": [asdict(each) for each in figures]})
