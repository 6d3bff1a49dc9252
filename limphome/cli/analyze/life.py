"""`limphome analyze life`"""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from limphome.cli._common import PATH
from limphome.cli.analyze._models import about
from limphome.cli.analyze._output import Output, output_options, sheet_option
from limphome.cli.analyze._values import confidence_option

if TYPE_CHECKING:
    from limphome.analysis.reliability import Life, LifeFit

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
    from limphome.analysis.reliability import read_lifetimes
    from limphome.analysis.reliability.field import survival_steps
    from limphome.analysis.reliability.totals import field_totals, fit_each
    from limphome.report.blocks import Block, Listing, Note
    from limphome.report.charts import life_curves
    from limphome.report.page import number

    require_confidence(confidence)
    lifetimes = read_lifetimes(file, sheet=sheet)
    with about(file):
        fits, skipped = fit_each(lifetimes, model, confidence)
    best, totals = min(fits, key=lambda fit: fit.aic), field_totals(lifetimes)
    title = f"{totals['units']:,} units, {totals['failures']:,} failures, {number(totals['total_h'])} h in all"
    headers = ["Model", "Parameters", "MTTF (h)", "At least (h)", "At most (h)", "AIC"]
    rows = [
        [
            fit.model,
            _parameters(fit.life),
            *(number(hours, 4) for hours in (_mttf_h(fit), fit.mttf_lower_h, fit.mttf_upper_h)),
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
    if lives := {fit.model: fit.life for fit in fits if fit.life}:
        blocks.append(life_curves(lives, max(each.time_h for each in lifetimes), survival_steps(lifetimes)))
    result = {**totals, "confidence": confidence, "best": best.model}
    fitted = [{**asdict(fit), "mttf_h": _mttf_h(fit)} for fit in fits]
    output.deliver("Field data", blocks, {**result, "fits": fitted}, subtitle=file.name)


def _mttf_h(fit: "LifeFit") -> float | None:
    return fit.life.mttf_h if fit.life else None


def _parameters(life: "Life | None") -> str:
    from limphome.analysis.reliability import Bathtub, Exponential, Weibull

    if isinstance(life, Bathtub):
        return f"early: {_parameters(life.early)}; {_parameters(life.random)}; wear: {_parameters(life.wear)}"
    if isinstance(life, Weibull):
        return f"scale {life.scale_h:.4g} h, shape {life.shape:.3g}"
    return f"{life.rate_per_h * 1e9:.4g} FIT" if isinstance(life, Exponential) else "no failure yet"
