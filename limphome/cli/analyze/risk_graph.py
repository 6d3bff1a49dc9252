"""`limphome analyze risk-graph`"""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import click

from limphome.cli._common import PATH
from limphome.cli.analyze._output import Output, output_options, sheet_option

_MEANINGS = {"-": "no safety requirements", "a": "no special requirements", "b": "one system is not enough"}
_HEADERS = ("Path", "Probability", "Class", "SIL")


@click.command("risk-graph")
@click.argument("steps", nargs=-1)
@click.option("--probability", metavar="LEVEL", help="Of the event without the safety system: high, low or very-low.")
@click.option("--graph", "graph_file", type=PATH, help="Your own graph. -o FILE.csv writes the built-in one to edit.")
@sheet_option
@output_options(".csv", ".xlsx")
def command(
    steps: Sequence[str], probability: str | None, graph_file: Path | None, sheet: str | None, output: Output
) -> None:
    """The SIL that a hazard needs, by the risk graph; with no STEPS, the whole graph.

    STEPS are the damage (S1 slight injury, S2 severe injury or one death, S3 several deaths, S4 very many), the
    exposure (A1 rare, A2 frequent) and whether it can be avoided (G1 possibly, G2 hardly).
    """
    from limphome.analysis.risk.graphs import RISK_GRAPH, read_risk_graph, risk_graph
    from limphome.report.blocks import Block, Listing, Note, Tile, Tiles

    if bool(steps) != bool(probability):
        raise click.UsageError("give the steps and --probability together, like: S3 A1 --probability very-low")
    graph = read_risk_graph(graph_file, sheet=sheet) if graph_file else RISK_GRAPH
    rows = [(*key, end.requirement_class, end.sil) for key, end in graph.items()]
    blocks: list[Block] = [Listing("", _HEADERS, rows)]
    result: dict[str, object] = {"graph": [dict(zip(map(str.lower, _HEADERS), row, strict=True)) for row in rows]}
    if probability:
        end = risk_graph(" ".join(steps), probability, graph)
        blocks = [Tiles([Tile("SIL", end.sil, _MEANINGS.get(end.sil, "")), Tile("Class", end.requirement_class)])]
        result = asdict(end)
    if not graph_file:
        blocks.append(Note("The built-in graph's SILs are unconfirmed. Check them, or give your own with --graph."))
    output.deliver("Risk graph", blocks, result, table=(_HEADERS, rows))
