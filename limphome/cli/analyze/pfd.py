"""`limphome analyze pfd`"""

from dataclasses import asdict
from typing import Any

import click

from limphome.cli._common import exit_if, note
from limphome.cli.analyze._output import Output, output_options
from limphome.cli.analyze._values import FRACTION, HOURS, PER_HOUR
from limphome.errors import InputError

_ARCHITECTURES = ("1oo1", "1oo2", "1oo2D", "2oo2", "1oo3", "2oo3")


@click.command("pfd")
@click.option("--architecture", type=click.Choice(_ARCHITECTURES, case_sensitive=False), help="[default: all of them]")
@click.option(
    "--lambda-d",
    "lambda_d_per_h",
    type=PER_HOUR,
    required=True,
    help="One channel's dangerous rate, per hour or with a unit.",
)
@click.option("--dc", type=FRACTION, default=0.0, help="Diagnostic coverage, like 0.9 or 90%. [default: 0]")
@click.option(
    "--beta", type=FRACTION, default=0.1, help="The share of undetected failures with a common cause. [default: 0.1]"
)
@click.option("--beta-d", type=FRACTION, help="The same of detected failures. [default: half of --beta]")
@click.option("--t1", "t1_h", type=HOURS, required=True, help="The proof test interval.")
@click.option("--mttr", "mttr_h", type=HOURS, default=8.0, show_default=True, help="Mean time to restoration.")
@click.option("--mrt", "mrt_h", type=HOURS, help="Mean repair time after a proof test. [default: the MTTR]")
@click.option("--ptc", "proof_coverage", type=FRACTION, default=1.0, help="Proof test coverage. [default: 1]")
@click.option("--t2", "t2_h", type=HOURS, help="The time until what the proof test misses is found.")
@click.option(
    "--switch-over", type=FRACTION, default=0.98, show_default=True, help="1oo2D: the share of switch-overs that work."
)
@click.option("--lambda-sd", "lambda_sd_per_h", type=PER_HOUR, default=0.0, help="1oo2D: the detected safe rate.")
@click.option("--sil", type=click.IntRange(1, 4), help="Exit with 1 if the figure for --demand is below this SIL.")
@click.option("--demand", type=click.Choice(["low", "high"]), default="low", show_default=True, help="For --sil.")
@output_options()
def command(architecture: str | None, sil: int | None, demand: str, output: Output, **options: Any) -> None:
    """PFDavg and PFH of a redundant architecture, by formula and by a Markov model."""
    from limphome.analysis.structures import Subsystem
    from limphome.analysis.structures.models import cross_check
    from limphome.report.blocks import Block, Listing, Note
    from limphome.report.fmeda import sil_words

    if sil and not architecture:
        raise InputError("--sil needs --architecture")
    if options["beta_d"] is None:
        options["beta_d"] = options["beta"] / 2
    subsystems = [Subsystem(name, **options) for name in ([architecture] if architecture else _ARCHITECTURES)]
    results = [cross_check(subsystem, note) for subsystem in subsystems]
    headers = ["Architecture", "PFDavg", "PFDavg, Markov", "Low demand", "PFH (1/h)", "PFH, Markov", "High demand"]
    rows = [
        [
            each["architecture"],
            *(_short(each[key]) for key in ("pfd", "markov_pfd")),
            sil_words(each["sil_low_demand"]),
            *(_short(each[key]) for key in ("pfh", "markov_pfh")),
            sil_words(each["sil_high_demand"]),
        ]
        for each in results
    ]
    first = subsystems[0]
    blocks: list[Block] = [
        Listing("", headers, rows, right=headers[1:]),
        Note(
            f"For λD {first.lambda_d_per_h:g}/h, DC {first.dc * 100:g} %, β {first.beta * 100:g} %, "
            f"βD {first.beta_d * 100:g} %, T1 {first.t1_h:g} h and MTTR {first.mttr_h:g} h. Each SIL follows the worse "
            "of the formula and the model; the SFF may allow less."
        ),
    ]
    if not first.approximation_holds:
        blocks.append(Note("A channel is down too often for the formulas to hold. Use the Markov figures.", "warn"))
    inputs = {key: value for key, value in asdict(first).items() if key != "architecture"}
    result = results[0] if architecture else {"architectures": results}
    output.deliver(
        "PFD and PFH", blocks, {**result, "approximation_holds": first.approximation_holds, "inputs": inputs}
    )
    exit_if(sil and results[0][f"sil_{demand}_demand"] < sil, f"Target missed: SIL {sil}")


def _short(value: float | None) -> str:
    return "–" if value is None else f"{value:.2e}"
