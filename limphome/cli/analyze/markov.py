"""`limphome analyze markov`"""

from dataclasses import replace
from pathlib import Path

import click

from limphome.cli._common import PATH
from limphome.cli.analyze import _models as shared
from limphome.cli.analyze._output import IMAGES, Output, output_options
from limphome.errors import InputError


@click.command("markov")
@click.argument("file", type=PATH)
@shared.time_option
@click.option("--steps", type=click.IntRange(0, 10**15), help="The same for a discrete chain. [default: the file's]")
@shared.campaign_option
@output_options(*IMAGES)
def command(file: Path, time_h: float | None, steps: int | None, campaign: Path | None, output: Output) -> None:
    """A Markov chain over time and in the steady state, and its mean time to failure."""
    from limphome.analysis.markov import DiscreteChain, load_chain
    from limphome.report.chains import ChainView

    model = load_chain(file, measured=shared.measured(campaign, file))
    discrete = isinstance(model.chain, DiscreteChain)
    option = "--steps" if discrete else "--time"
    if (time_h if discrete else steps) is not None:
        raise InputError(f"a chain of {'probabilities' if discrete else 'rates'} takes {option}", file)
    if time_h is not None or steps is not None:
        model = replace(model, time_h=time_h, steps=steps)
    if model.time_h is None and model.steps is None and any(p.suffix.lower() in IMAGES for p in output.paths):
        raise InputError(f"a plot needs {option}", file)
    with shared.about(file):
        view = ChainView(model)
    output.deliver("Markov chain", view.blocks(), view.to_json(), subtitle=file.name)
