"""`limphome analyze`: a module per analysis, each with a `command`."""

import importlib

import click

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


class _Analyses(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_ANALYSES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _ANALYSES:
            return None
        found: click.Command = importlib.import_module(f"{__name__}.{cmd_name.replace('-', '_')}").command
        return found


@click.group("analyze", cls=_Analyses)
def command() -> None:
    """FMEDA, fault trees, Markov models, reliability and risk."""
