"""Finding a message's alive counter."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, permutations
from typing import Any

from limphome.canlog.frames import FD_LENGTHS
from limphome.dbc import Message
from limphome.learn.bit_positions import named_places, place_keys
from limphome.learn.traffic import MessageTraffic, believable_faults
from limphome.monitor.slot import Slot
from limphome.spec.bit_positions import Bits

COUNTER_NAME = re.compile(r"count|cnt|ctr|alive|roll|toggle|seq|z(ae|ä)hler|(^|_)bz($|_)", re.IGNORECASE)
MIN_STEPS = 24
_MIN_SAMPLE_SHARE = 0.5
_MAX_MOVES = 1024
_MIN_STEPS_WITH_LOSSES = 100
_MAX_LOSS_SHARE = 0.1


@dataclass(frozen=True)
class FoundCounter:
    bits: Bits
    keys: dict[str, Any]
    named: bool
    steps: int
    wraps: int
    losses: int  # steps that max_step allows
    faults: int


class Moves:
    """How often some bits went from each value to each other one."""

    def __init__(self, bits: Bits, *, named: bool = False) -> None:
        self.bits = bits
        self.named = named
        self.slot = Slot(bits)
        self.counts: Counter[tuple[int, int]] = Counter()
        self._last: list[int] = []

    def add(self, payloads: Sequence[bytes]) -> None:
        if not self.abandoned:
            values = self._last + [self.slot.read(data) for data in payloads if len(data) >= self.slot.needed]
            self.counts.update(pairwise(values))
            self._last = values[-1:]

    def restart(self) -> None:
        """The next value is no step from the last."""
        self._last = []

    @property
    def abandoned(self) -> bool:
        """Bits that have moved in so many ways are no counter, and not worth more memory."""
        return len(self.counts) > _MAX_MOVES

    def steps(self) -> Counter[int]:
        found: Counter[int] = Counter()
        for (before, after), count in self.counts.items():
            found[after - before] += count
        return found


class CounterSearch:
    """Chooses likely bits from the sample, follows them through every frame, and then judges."""

    def __init__(self, traffic: MessageTraffic) -> None:
        self._message = traffic.message
        named = set(_named(traffic.message))
        searched = traffic.frames > MIN_STEPS and max(traffic.lengths) <= FD_LENGTHS[-1]
        places = [*sorted(named), *_within_bytes(traffic)] if searched else []
        self._moves = {bits: Moves(bits, named=bits in named) for bits in places}

    def add(self, payloads: Sequence[bytes]) -> None:
        for moves in self._moves.values():
            moves.add(payloads)

    def restart(self) -> None:
        for moves in self._moves.values():
            moves.restart()

    def best(self, taken: Collection[int], shortest_length: int) -> tuple[FoundCounter | None, bool]:
        """The best proved counter outside the bits that are `taken`, and whether other bits count just as well."""
        proved = [
            counter
            for moves in self._moves.values()
            if moves.slot.needed <= shortest_length
            and set(moves.bits).isdisjoint(taken)
            and (counter := self._judge(moves))
        ]
        if not proved:
            return None, False
        best = min(proved, key=self._rank)
        return best, any(self._rank(c) == self._rank(best) and set(c.bits).isdisjoint(best.bits) for c in proved)

    def _rank(self, counter: FoundCounter) -> tuple[int, ...]:
        # The low end of a sum counts along with the counter, but the bit above it does not stay still.
        width, wider = len(counter.bits), self._moves.get((*counter.bits, counter.bits[-1] + 1))
        restless = wider is not None and any(before >> width != after >> width for before, after in wider.counts)
        return counter.losses, not counter.named, counter.faults, -len(counter.bits), "step" in counter.keys, restless

    def _judge(self, moves: Moves) -> FoundCounter | None:
        if moves.abandoned or not moves.counts:
            return None
        size = moves.slot.mask + 1
        steps = moves.steps()
        step = 1 if size == 2 else steps.most_common(1)[0][0]
        wrapping = Counter({move: n for move, n in moves.counts.items() if (move[1] - move[0]) * step < 0})
        if not wrapping or not (abs(step) == 1 or moves.named):
            return None
        wrap = wrapping.most_common(1)[0][0]
        modulus = abs(wrap[1] - wrap[0]) + abs(step)
        first = min(wrap) if abs(step) == 1 else 0
        wraps = steps[wrap[1] - wrap[0]]
        if first > 1 or not size // 2 < first + modulus <= size or wraps < _wraps_needed(size, modulus, moves.named):
            return None
        if not moves.named and (self._carries(moves, wrap) or _starts_over(moves, modulus, first, step)):
            return None
        judged = judge_steps(moves, modulus, first, step)
        if judged is None:
            return None
        max_step, losses, faults = judged
        keys = place_keys(self._message, moves.bits)
        usual = {"first": 0, "modulus": size - first, "step": 1, "max_step": 1}
        here = {"first": first, "modulus": modulus, "step": step, "max_step": max_step}
        keys |= {key: value for key, value in here.items() if value != usual[key]}
        return FoundCounter(moves.bits, keys, moves.named, steps.total(), wraps, losses, faults)

    def _carries(self, moves: Moves, wrap: tuple[int, int]) -> bool:
        """Whether the bit above counts along. These bits are then the low end of a number that may wrap anywhere."""
        wider = self._moves.get((*moves.bits, moves.bits[-1] + 1))
        if wider is None or wider.abandoned:
            return False
        width, mask = len(moves.bits), moves.slot.mask
        # It flips exactly at the wraps; or at all other steps, as when a timer moves by 5.
        flips_with_wrap: Counter[bool] = Counter()
        for (before, after), count in wider.counts.items():
            flips_with_wrap[(before >> width != after >> width) == ((before & mask, after & mask) == wrap)] += count
        # Where the longer number itself wraps, the rule is broken once. That takes more wraps to be sure of.
        flips = sum(count for (before, after), count in wider.counts.items() if before >> width != after >> width)
        exceptions = max(moves.counts[wrap] // 4, min(moves.counts[wrap] // 2, flips // 2, 1))
        return min(flips_with_wrap[True], flips_with_wrap[False]) <= exceptions


def _starts_over(moves: Moves, modulus: int, first: int, step: int) -> bool:
    """Whether each slip is a leap to the start of the count, as when these bits are part of a number that wraps early.

    A slip of one step is a lost frame. A count downwards leaps from its end.
    """
    slips = [move[::step] for move in moves.counts if (move[1] - move[0] - step) % modulus]
    return bool(slips) and all(to <= first + 1 and (to - start) % modulus > 2 and to < start for start, to in slips)


def judge_steps(
    moves: Moves, modulus: int, first: int = 0, step: int = 1, *, trusted: bool = False
) -> tuple[int, int, int] | None:
    """The max_step that the traffic needs, the steps that need it and the faults; None if this is no counter.

    A counter that is `trusted` to be one needs no least number of steps.
    """
    ahead: Counter[int] = Counter()
    for (before, after), count in moves.counts.items():
        moved, rest = divmod((after - before) * (1 if step > 0 else -1) % modulus, abs(step))
        ahead[moved if first <= after < first + modulus and not rest else 0] += count
    total = ahead.total()
    allowed_faults = believable_faults(total)
    if (total < MIN_STEPS and not trusted) or moves.abandoned:
        return None
    if total - ahead[1] <= allowed_faults:
        return 1, 0, total - ahead[1]
    reach = (modulus - 1) // abs(step)
    lost = {moved: count for moved, count in ahead.items() if 1 < moved <= (reach + 1) // 2}
    losses = sum(lost.values())
    faults = total - ahead[1] - losses
    if faults > allowed_faults or not 0 < losses <= _MAX_LOSS_SHARE * total or total < _MIN_STEPS_WITH_LOSSES:
        return None
    return min(max(lost) + 1, reach), losses, faults


def _wraps_needed(size: int, modulus: int, named: bool) -> int:
    if modulus >= size - 1:
        return 1 if named or size == 256 else 2
    return 2 if named else 3


def _named(message: Message) -> Iterator[Bits]:
    places = [bits for bits in named_places(message, COUNTER_NAME) if len(bits) <= 8][:6]
    yield from places
    yield from (low + high for low, high in permutations(places, 2) if len(low + high) == len({*low, *high}) <= 4)


def _within_bytes(traffic: MessageTraffic) -> Iterator[Bits]:
    """From each bit at which the sample seems to count, every width up to the end of the byte."""
    pairs = [(a, b) for a, b in traffic.pairs if len(a) == len(b) == traffic.usual_length]
    for index in range(traffic.usual_length):
        moves = Counter((before[index], after[index]) for before, after in pairs)
        for shift in range(7):
            steps: Counter[int] = Counter()
            for (before, after), count in moves.items():
                steps[((after >> shift) - (before >> shift)) % 4] += count
            if max(steps[1], steps[3]) > _MIN_SAMPLE_SHARE * len(pairs):
                yield from (tuple(range(8 * index + shift, 8 * index + end)) for end in range(shift + 2, 9))
