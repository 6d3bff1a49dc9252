"""How much each event matters to the top event, for all events in one pass down and one pass up each BDD."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from limphome.analysis.trees.bdd import Solved
from limphome.analysis.trees.diagram import Diagram
from limphome.analysis.trees.limits import Budget


@dataclass(frozen=True)
class Importance:
    """With P the top event's probability, P1 that given the event and P0 that without it. A ratio 0/0 is NaN."""

    event: str
    probability: float
    birnbaum: float
    """P1 - P0"""
    fussell_vesely: float
    """(P - P0) / P, which is also the criticality"""
    diagnostic: float
    """The probability of the event, given the top event"""
    achievement_worth: float
    """P1 / P"""
    reduction_worth: float
    """P / P0"""


def importances(solved: Solved, events: Mapping[str, float], budget: Budget) -> list[Importance]:
    """Events that cannot change the top event may be left out."""
    parts = solved.probabilities(events)
    top = parts[-1][solved.inverted]
    # For each part: the top's probability with the part true, with it false, and the difference.
    given = {len(parts) - 1: (0.0, 1.0, -1.0) if solved.inverted else (1.0, 0.0, 1.0)}
    found = []
    for index, part in reversed(list(enumerate(solved.parts))):
        if index not in given:
            continue
        if_true, if_false, slope = given[index]
        weights = part.weights(events, parts)
        # A pass for each terminal that counts, because 1 - p would lose the small numbers.
        passes = [
            (weight, sign, list(_conditionals(part.diagram, *weights, terminal, budget)))
            for terminal, weight, sign in ((1, if_true, 1), (0, if_false, -1))
            if weight or (terminal and not if_false)
        ]
        _, sign, precise = passes[0 if parts[index][0] <= 0.5 else -1]
        for row, (level, _, _, difference) in enumerate(precise):
            with_it = sum(weight * rows[row][1] for weight, _, rows in passes)
            without = sum(weight * rows[row][2] for weight, _, rows in passes)
            birnbaum = slope * sign * difference
            if isinstance(name := part.variables[level], int):
                given[name] = with_it, without, birnbaum
            else:
                p = events[name]
                ratios = (p * birnbaum, top), (p * with_it, top), (with_it, top), (top, without)
                found.append(Importance(name, p, birnbaum, *(_ratio(*pair) for pair in ratios)))
    return sorted(found, key=lambda item: (-float(f"{item.fussell_vesely if top else 0:.10g}"), item.event))


def _ratio(numerator: float, denominator: float) -> float:
    if denominator:
        return numerator / denominator
    return math.copysign(math.inf, numerator) if numerator else math.nan


def _conditionals(
    diagram: Diagram, true: list[float], false: list[float], terminal: int, budget: Budget
) -> Iterator[tuple[int, float, float, float]]:
    """By level: the probability of the terminal with that variable true, with it false, and the difference."""
    levels, highs, lows = diagram.level, diagram.high, diagram.low
    below = diagram.weighted(true, false, terminal=terminal)
    above = array("d", [0.0]) * len(diagram)
    above[node := diagram.root] = 1.0
    # The probability on edges that have left the levels above, by the level on which they land.
    landing: defaultdict[int, float] = defaultdict(float)
    while node > 1:
        level = levels[node]
        landing.pop(level, None)
        if_true = if_false = sum(landing.values())
        difference, p, q = 0.0, true[level], false[level]
        while levels[node] == level:
            reach, high, low = above[node], highs[node], lows[node]
            above[high] += reach * p
            above[low] += reach * q
            via_high, via_low = reach * below[high], reach * below[low]
            if_true += via_high
            if_false += via_low
            difference += via_high - via_low
            landing[levels[high]] += p * via_high
            landing[levels[low]] += q * via_low
            node -= 1
        budget.check_time()
        yield level, if_true, if_false, difference
