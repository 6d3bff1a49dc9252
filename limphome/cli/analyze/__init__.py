"""`limphome analyze`: a module per analysis, each with a `command`."""

import click

from limphome.cli._common import LazyGroup

_ANALYSES = (
    "fmeda",
    "pfd",
    "structures",
    "fta",
    "rbd",
    "eta",
    "markov",
    "reliability",
    "life",
    "availability",
    "parts",
    "growth",
    "fmea",
    "hazop",
    "pha",
    "risk-graph",
    "asil",
)


@click.group("analyze", cls=LazyGroup, package=__name__, names=_ANALYSES)
def command() -> None:
    """FMEDA, fault trees, Markov models, reliability and risk."""
