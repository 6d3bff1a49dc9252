"""Common-cause groups: each member's probability is split among events that fail one, two or more members at once."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

# The other models have an event for each subset of the members.
MAX_MEMBERS_BUT_FOR_BETA = 10
_ROUNDING = 1e-4


@dataclass(frozen=True)
class CommonCause:
    """Basic events of equal probability that may fail together.

    `factors` are [β] for "beta"; [β, γ, ...] for "mgl", the multiple Greek letters; and [α1, α2, ...] or
    [φ1, φ2, ...], which add up to 1, for "alpha" (tests not staggered) and "phi".
    """

    name: str
    members: Sequence[str]
    model: Literal["beta", "mgl", "alpha", "phi"]
    factors: Sequence[float]


def shares(group: CommonCause) -> Iterator[tuple[tuple[str, ...], float]]:
    """Each set of members that fails together, with its share of one member's probability. Raises ValueError."""
    for size, share in _share_by_size(group).items():
        if share or size == 1:
            for members in itertools.combinations(group.members, size):
                yield members, share


def _share_by_size(group: CommonCause) -> dict[int, float]:
    count, factors = len(group.members), list(group.factors)
    if count < 2 or len(set(group.members)) < count:
        raise ValueError("needs two or more different members")
    if not all(0 <= factor <= 1 for factor in factors):
        raise ValueError("has a factor that is not in 0 to 1")
    most = {"beta": 1, "mgl": count - 1, "alpha": count, "phi": count}.get(group.model)
    if most is None:
        raise ValueError(f'has the unknown model "{group.model}"; use beta, mgl, alpha or phi')
    if not 1 <= len(factors) <= most:
        raise ValueError(f"has {len(factors)} factors, but its model takes 1 to {most} for {count} members")
    if group.model == "beta":
        return {1: 1 - factors[0], count: factors[0]}
    if count > MAX_MEMBERS_BUT_FOR_BETA:
        raise ValueError(f"has {count} members, and the limit for its model is {MAX_MEMBERS_BUT_FOR_BETA}")
    if group.model == "mgl":
        totals = [math.prod(factors[:index]) * (1 - factor) for index, factor in enumerate([*factors, 0])]
    elif abs(sum(factors) - 1) > _ROUNDING:
        raise ValueError(f"has factors that add up to {sum(factors):g}, not to 1")
    elif group.model == "phi":
        return dict(enumerate(factors, 1))
    else:
        weighted = [size * factor for size, factor in enumerate(factors, 1)]
        totals = [weight / sum(weighted) for weight in weighted]
    return {size: total / math.comb(count - 1, size - 1) for size, total in enumerate(totals, 1)}
