"""What the terminal and the report show of fault trees, block diagrams and event trees."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from types import ModuleType

from limphome.analysis.trees import Branch, CutSet, CutSets, DiagramResult, EventTree, FaultTree, Importance
from limphome.analysis.trees.cut_sets import MAX_COUNTED_ORDER
from limphome.analysis.trees.findings import TreeFindings
from limphome.report.blocks import Block, Listing, Note, Plot, Tile, Tiles

_TERMINAL_ROWS = 15
_HOURS_PER_YEAR = 8760


def probability(value: float) -> str:
    """Six digits, and near 1 as many more as it takes to show what is missing."""
    if math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞"
    nines = int(-math.log10(1 - value)) if 0.9 < value < 1 else 0
    return f"{value:.{min(max(6, nines + 3), 16)}g}"


def _count(value: int) -> str:
    return f"{value:,}" if value < 10**15 else f"{Decimal(value):.3e}"


def _sketches() -> ModuleType:
    """It imports matplotlib, so it waits until a plot is drawn."""
    from limphome.report import sketches

    return sketches


def _described(tree: FaultTree, name: str) -> str:
    return f"{name} ({tree.labels[name]})" if name in tree.labels else name


def _single_points(tree: FaultTree, names: Sequence[str]) -> list[Block]:
    rows = [(_described(tree, name), probability(tree.probabilities[name])) for name in names]
    listing = Listing("Single points of failure", ("Event", "Probability"), rows, ["Probability"], _TERMINAL_ROWS)
    return [listing] if rows else []


def _sets(kind: str, sets: CutSets, shown: Sequence[CutSet]) -> list[Block]:
    title = f"Minimal {kind}" if len(shown) == sets.count else f"The {len(shown)} most likely minimal {kind}"
    rows = [(probability(each.probability), str(len(each.events)), ", ".join(each.events) or "–") for each in shown]
    return [Listing(title, ("Probability", "Order", "Events"), rows, ("Probability", "Order"))] if rows else []


def _orders(sets: CutSets) -> Listing:
    counts = {str(order): count for order, count in sets.count_by_order().items()}
    if rest := sets.count - sum(counts.values()):
        counts[f"over {MAX_COUNTED_ORDER}"] = rest
    headers = ["Order", *counts]
    return Listing("Cut sets by order", headers, [["Sets", *map(_count, counts.values())]], headers[1:])


def _importance(tree: FaultTree, measures: Sequence[Importance]) -> Listing:
    headers = ("Event", "Probability", "Fussell-Vesely", "Birnbaum", "Diagnostic", "RAW", "RRW")
    rows = []
    for item in measures:
        ratios = (item.fussell_vesely, item.birnbaum, item.diagnostic, item.achievement_worth, item.reduction_worth)
        cells = (
            f"{value:.4g}" if math.isfinite(value) else probability(value) for value in (item.probability, *ratios)
        )
        rows.append((_described(tree, item.event), *cells))
    return Listing("Importance", headers, rows, headers[1:], _TERMINAL_ROWS)


def tree_blocks(found: TreeFindings, checks: Mapping[str, bool]) -> list[Block]:
    tree, sets = found.tree, found.cut_sets
    tiles = [Tile("Probability", probability(found.probability), f"exact, of {_described(tree, tree.top)}")]
    if sets:
        tiles.append(Tile("Minimal cut sets", _count(sets.count)))
    tiles.append(Tile("Single points of failure", str(len(found.single_points))))
    blocks: list[Block] = [Tiles(tiles), *(Note(text, "good" if passed else "bad") for text, passed in checks.items())]
    blocks += (Note(warning, "warn") for warning in found.warnings)
    if sets and not tree.coherent:
        blocks.append(
            Note('The tree has "not" or "xor". A cut set causes the top event while nothing else has failed.')
        )
    blocks += map(Note, tree.notes)
    blocks += _single_points(tree, found.single_points)
    if sets and sets.count:
        blocks += [_orders(sets), *_sets("cut sets", sets, found.most_likely)]
    if found.importance:
        blocks.append(_importance(tree, found.importance))
    return [*blocks, Plot("The fault tree", lambda figure: _sketches().draw_tree(figure, tree, found.single_points))]


def diagram_blocks(
    tree: FaultTree, result: DiagramResult, cuts: Sequence[CutSet], ties: Sequence[CutSet], warnings: Sequence[str]
) -> list[Block]:
    tiles = [
        Tile("Reliability", probability(result.reliability), f"exact, of {_described(tree, tree.top)}"),
        Tile("Unreliability", probability(result.unreliability)),
        Tile("Lower bound", probability(result.lower_bound), f"from {_count(result.cut_sets.count)} cut sets"),
        Tile("Upper bound", probability(result.upper_bound), f"from {_count(result.tie_sets.count)} tie sets"),
    ]
    return [
        Tiles(tiles),
        *(Note(warning, "warn") for warning in warnings),
        *map(Note, tree.notes),
        *_single_points(tree, result.single_points),
        *_sets("cut sets", result.cut_sets, cuts),
        *_sets("tie sets", result.tie_sets, ties),
        Plot("The block diagram", lambda figure: _sketches().draw_diagram(figure, tree, result.single_points)),
    ]


def event_tree_blocks(tree: EventTree, branches: Sequence[Branch], totals: Mapping[str, float]) -> list[Block]:
    scales = {"Per hour": 1, "Per year": _HOURS_PER_YEAR} if tree.per_hour else {"Probability": 1}

    def cells(value: float) -> list[str]:
        return [probability(value * scale) for scale in scales.values()]

    outcomes = [(name, *cells(value)) for name, value in totals.items()]
    paths = [", ".join(f"{name} {'fails' if failed else 'works'}" for name, failed in each.path) for each in branches]
    rows = [(each.outcome, *cells(each.value), path) for each, path in zip(branches, paths, strict=True)]
    values = [f"{each.value:.3g}" + " /h" * tree.per_hour for each in branches]
    return [
        Listing(f"Outcomes of {tree.name}", ("Outcome", *scales), outcomes, list(scales)),
        *map(Note, tree.notes),
        Listing("Branches", ("Outcome", *scales, "Path"), rows, list(scales), 2 * _TERMINAL_ROWS),
        Plot("The event tree", lambda figure: _sketches().draw_event_tree(figure, tree, branches, values)),
    ]
