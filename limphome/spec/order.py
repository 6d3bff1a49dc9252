"""The order in which monitors run when their signals arrive together."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

_Need = tuple[int, int]  # a signal, as a monitor of this rank sees it


@dataclass(frozen=True)
class Uses:
    """The signals that a monitor checks, that its enable conditions read, and that it makes."""

    rank: int
    inputs: tuple[int, ...]
    conditions: tuple[int, ...]
    outputs: tuple[int, ...]

    @property
    def needs(self) -> set[_Need]:
        foreign = (signal for signal in self.conditions if signal not in self.inputs)
        return {(signal, self.rank) for signal in self.inputs} | {(signal, 0) for signal in foreign}

    def settles(self, top_rank: int) -> set[_Need]:
        made = {(signal, rank) for signal in self.outputs for rank in range(top_rank + 1)}
        return made | {(signal, rank) for signal in self.inputs for rank in range(self.rank)}


def running_order(monitors: Sequence[Uses]) -> list[int]:
    """Whatever makes or doubts a signal runs before whatever uses it. In a circle, a condition is a sample behind."""
    by_depth = _by_depth(monitors)
    uses = [monitors[number] for number in by_depth]
    top_rank = max((each.rank for each in uses), default=0)
    unsettled = Counter(need for each in uses for need in each.settles(top_rank))
    waiting: dict[_Need, list[int]] = defaultdict(list)
    lacking = [0] * len(uses)
    for place, each in enumerate(uses):
        for need in each.needs:
            if unsettled[need]:
                waiting[need].append(place)
                lacking[place] += 1

    ready = [place for place, count in enumerate(lacking) if not count]
    done: dict[int, None] = {}
    left = (place for place in range(len(uses)) if place not in done)
    while len(done) < len(uses):
        place = heapq.heappop(ready) if ready else next(left)
        done[place] = None
        for need in uses[place].settles(top_rank):
            unsettled[need] -= 1
            for other in () if unsettled[need] else waiting[need]:
                lacking[other] -= 1
                if not lacking[other] and other not in done:
                    heapq.heappush(ready, other)
    return [by_depth[place] for place in done]


def _by_depth(monitors: Sequence[Uses]) -> list[int]:
    """By the number of voters before their inputs, and then by rank. A voter stands after those that it takes."""
    depths: dict[int, int] = {}

    def depth(uses: Uses) -> int:
        return max((depths.get(signal, 0) for signal in uses.inputs), default=0)

    for uses in monitors:
        depths |= dict.fromkeys(uses.outputs, depth(uses) + 1)
    return sorted(range(len(monitors)), key=lambda number: (depth(monitors[number]), -monitors[number].rank))
