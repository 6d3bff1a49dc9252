"""The order in which a file's tables are lowered, and the one in which they run when their signals arrive together."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

from limphome.monitor.signals import TOP_RANK
from limphome.spec.kinds.base import BadKey, MonitorTable

_MOST_NAMES = 10
_Need = tuple[int, int]  # a signal, as a monitor of this rank sees it


def producers_first(tables: Sequence[MonitorTable], inputs: Container[str]) -> list[int]:
    """The tables' numbers, each after those that produce its signals, so that any may stand anywhere in the file."""
    numbers = sorted(range(len(tables)), key=lambda number: not tables[number].produces)
    producers = {name: number for number in numbers for name in tables[number].produces if name not in inputs}
    done: dict[int, None] = {}
    for number in numbers:
        path = {number: None}  # a stack, in which a table is found at once
        while path:
            taken = chain.from_iterable(tables[next(reversed(path))].produces.values())
            needed = (producers[name] for name in taken if name in producers)
            missing = next((each for each in needed if each not in done), None)
            if missing is None:
                done[path.popitem()[0]] = None
            elif missing in path:
                names = [f'"{tables[each].name}"' for each in path][list(path).index(missing) :]
                circle = " <- ".join([*names[:_MOST_NAMES], *["..."] * (len(names) > _MOST_NAMES), names[0]])
                raise BadKey(f"takes its own output: {circle}", "monitor", missing, "signals")
            else:
                path[missing] = None
    return list(done)


@dataclass(frozen=True)
class Uses:
    """The signals that a table checks, that its enable conditions read, and that it produces."""

    rank: int
    inputs: tuple[int, ...]
    conditions: tuple[int, ...]
    outputs: tuple[int, ...]

    @property
    def needs(self) -> set[_Need]:
        foreign = (signal for signal in self.conditions if signal not in self.inputs)
        return {(signal, self.rank) for signal in self.inputs} | {(signal, 0) for signal in foreign}

    @property
    def meets(self) -> set[_Need]:
        made = {(signal, rank) for signal in self.outputs for rank in range(TOP_RANK + 1)}
        return made | {(signal, rank) for signal in self.inputs for rank in range(self.rank)}


def running_order(tables: Mapping[int, Uses]) -> tuple[list[int], list[tuple[int, int]]]:
    """Whatever produces or invalidates a signal runs before whatever uses it. `tables` come with producers first.

    Enable conditions and invalidation can form a circle, in which something must run too early. So beside the order
    stand the pairs of a table and a signal that it sees one sample late.
    """
    by_depth = _by_depth(tables)
    uses = [tables[number] for number in by_depth]
    unmet = Counter(need for each in uses for need in each.meets)
    waiting: dict[_Need, list[int]] = defaultdict(list)
    lacking = [0] * len(uses)
    for place, each in enumerate(uses):
        for need in each.needs:
            if unmet[need]:
                waiting[need].append(place)
                lacking[place] += 1

    ready = [place for place, count in enumerate(lacking) if not count]
    done: dict[int, None] = {}
    late = []
    left = (place for place in range(len(uses)) if place not in done)
    while len(done) < len(uses):
        place = heapq.heappop(ready) if ready else next(left)
        late += [(by_depth[place], need[0]) for need in sorted(uses[place].needs) if unmet[need]]
        done[place] = None
        for need in uses[place].meets:
            unmet[need] -= 1
            for other in () if unmet[need] else waiting[need]:
                lacking[other] -= 1
                if not lacking[other] and other not in done:
                    heapq.heappush(ready, other)
    return [by_depth[place] for place in done], late


def _by_depth(tables: Mapping[int, Uses]) -> list[int]:
    """By the number of producers before their inputs, then by rank, and then as in the file."""
    depths: dict[int, int] = {}

    def depth(uses: Uses) -> int:
        return max((depths.get(signal, 0) for signal in uses.inputs), default=0)

    for uses in tables.values():
        depths |= dict.fromkeys(uses.outputs, depth(uses) + 1)
    return sorted(tables, key=lambda number: (depth(tables[number]), -tables[number].rank, number))
