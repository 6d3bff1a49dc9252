"""`limphome analyze life`"""

from dataclasses import asdict
from pathlib import Path

import click

from limphome.cli._common import PATH
from limphome.cli.analyze._models import about
from limphome.cli.analyze._output import Output, output_options, sheet_option
from limphome.cli.analyze._values import confidence_option

_MODELS = ("exponential", "weibull", "bathtub")


@click.command("life")
@click.argument("file", type=PATH)
@click.option("--model", type=click.Choice(_MODELS, case_sensitive=False), help="[default: each that the data allow]")
@confidence_option
@sheet_option
@output_options()
def command(file: Path, model: str | None, confidence: float, sheet: str | None, output: Output) -> None:
    """Fit life distributions to field data, and bound the MTTF.

    FILE has the columns Time (with a unit), Status (failed or running) and optionally Count.
    """
    from limphome.analysis.quantities import require_confidence
    from limphome.analysis.reliability.distributions import parameter_words
    from limphome.analysis.reliability.field import field_totals, fit_each, read_lifetimes, survival_steps
    from limphome.report.blocks import Block, Listing, Note
    from limphome.report.charts import life_curves
    from limphome.report.page import number

    require_confidence(confidence)
    lifetimes = read_lifetimes(file, sheet=sheet)
    with about(file):
        fits, skipped = fit_each(lifetimes, model, confidence)
    best, totals = min(fits, key=lambda fit: fit.aic), field_totals(lifetimes)
    lives = {fit.model: fit.life for fit in fits if fit.life}
    mttfs_h = {name: life.mttf_h for name, life in lives.items()}
    title = f"{totals['units']:,} units, {totals['failures']:,} failures, {number(totals['total_h'])} h in all"
    headers = ["Model", "Parameters", "MTTF (h)", "At least (h)", "At most (h)", "AIC"]
    rows = [
        [
            fit.model,
            parameter_words(fit.life),
            *(number(hours, 4) for hours in (mttfs_h.get(fit.model), fit.mttf_lower_h, fit.mttf_upper_h)),
            f"{fit.aic:.1f}",
        ]
        for fit in fits
    ]
    blocks: list[Block] = [
        Listing(title, headers, rows, headers[2:]),
        Note(
            f"Each bound is one-sided at {confidence * 100:g} %, and holds only if its model does."
            + f" By the AIC, the {best.model} model fits best." * (len(fits) > 1)
        ),
        *map(Note, skipped),
    ]
    if lives:
        blocks.append(life_curves(lives, max(each.time_h for each in lifetimes), survival_steps(lifetimes)))
    result = {**totals, "confidence": confidence, "best": best.model}
    fitted = [{**asdict(fit), "mttf_h": mttfs_h.get(fit.model)} for fit in fits]
    output.deliver("Field data", blocks, {**result, "fits": fitted}, subtitle=file.name)
