"""How much room a suggested limit gets, and its trial on data that it was not learned from.

A limit on a change or a difference lies halfway, as a ratio, between the worst that healthy traffic did and a fault
across the signal's whole span. So a signal that behaves gets much room, and gross faults are still caught.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import reduce

from limphome.learn.signals import AGREEING_SHARE, Seen

LIMIT_MARGIN = 0.1
# How far a signal goes depends on the driver, the road and the weather, and these hardly change within one drive.
DRIVES_FOR_A_SPAN = 3
# A signal that jumps by more of its span would get less than twice the room that it needed.
_MAX_CHANGE_SHARE = 0.25

# From what was seen, the limits within which later data must stay. None if it allows no suggestion.
Rule = Callable[[Seen], "Seen | None"]


@dataclass(frozen=True)
class TriedLimits:
    """`limits` come from all the parts. `objection` says why they are not validated, and is empty if they are."""

    limits: Seen
    objection: str


def try_rule(rule: Rule, parts: Mapping[int, Seen]) -> TriedLimits | None:
    """Leave out each part in turn, learn from the others, and hold the limits against the one that was left out."""
    limits = rule(joined(parts.values()))
    if limits is None:
        return None
    for left_out, seen in parts.items():
        others = [other for part, other in parts.items() if part != left_out]
        learned = rule(joined(others)) if others else None
        if learned is None:
            return TriedLimits(limits, "only one part of the data shows it")
        if learned.joined(seen) != learned:
            return TriedLimits(limits, "it failed on a part of the data that it was not learned from")
    return TriedLimits(limits, "")


def joined(parts: Iterable[Seen]) -> Seen:
    return reduce(Seen.joined, parts)


def range_rule(seen: Seen) -> Seen | None:
    margin = LIMIT_MARGIN * seen.span
    return Seen(seen.least - margin, seen.greatest + margin, math.inf) if margin else None


def rate_rule(whole_span: float | None) -> Rule:
    """Without a `whole_span`, it is the one that was seen."""

    def rule(seen: Seen) -> Seen | None:
        span = whole_span or seen.span
        if not 0 < 2 * seen.worst < seen.span or seen.worst > _MAX_CHANGE_SHARE * span:
            return None
        return Seen(-math.inf, math.inf, math.sqrt(seen.worst * span))

    return rule


def agreement_rule(step: float) -> Rule:
    """Two signals may always differ by one `step`, the coarser one's resolution."""

    def rule(seen: Seen) -> Seen | None:
        difference = max(seen.worst, step)
        if not seen.span or difference > AGREEING_SHARE * seen.span:
            return None
        return Seen(-math.inf, math.inf, math.sqrt(difference * seen.span))

    return rule
