"""What the values of signals did: their limits, how fast they moved, and which of them agree."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

from limphome.dbc import Message, Signal
from limphome.learn.traffic import MessageTraffic

_MIN_ANALOGUE_VALUES = 16
_MAX_PAIRS = 100
_GREATEST_NUMBER = 1e29
_PRECISION = 1e-9
_NEIGHBOURS_TRIED = 30
# Two signals agree if they never differ by more than this share of the span that they move over.
AGREEING_SHARE = 0.2


@dataclass
class MessageBatch:
    """Some frames of one message, all of one part of the logs. `numbers` count the frames of all messages."""

    part: int
    numbers: list[int] = field(default_factory=list)
    times_us: list[int] = field(default_factory=list)
    payloads: list[bytes] = field(default_factory=list)


class Seen(NamedTuple):
    """How far values went, and the `worst` change of a signal or difference of a pair."""

    least: float
    greatest: float
    worst: float = 0

    @property
    def span(self) -> float:
        return self.greatest - self.least

    def joined(self, other: "Seen") -> "Seen":
        return Seen(min(self.least, other.least), max(self.greatest, other.greatest), max(self.worst, other.worst))


def writable(*numbers: float) -> bool:
    return all(abs(number) < _GREATEST_NUMBER for number in numbers)


def measurable(signal: Signal) -> bool:
    """A factor of 0, or an absurd one, is a slip in the database."""
    return writable(signal.scale, signal.offset) and abs(signal.scale) > 1 / _GREATEST_NUMBER


def _measurement(message: Message, signal: Signal, data: bytes) -> float | None:
    """The raw value as a monitor gets it: None if it is absent or "not available", and NaN for "error"."""
    if not message.carries(signal, data):
        return None
    raw = signal.read_raw(data)
    if (valid := message.valid_raw_maximum(signal)) is not None and raw > valid:
        least, greatest = message.error_raw_range(signal) or (0, -1)
        return math.nan if least <= raw <= greatest else None
    return raw if math.isfinite(raw) else math.nan


class Values:
    """One signal, in raw units. In each of `parts`, `worst` bounds its change within any `window_us`."""

    def __init__(self, traffic: MessageTraffic, signal: Signal, window_us: int) -> None:
        self.traffic = traffic
        self.signal = signal
        self.window_us = window_us
        self.count = 0
        self.invalid = False
        self.least, self.greatest = math.inf, -math.inf
        self.parts: dict[int, Seen] = {}
        self.some: set[float] = set()
        self.latest: list[tuple[int, float]] = []  # of the last batch, by frame number; only if `paired`
        self.paired = False
        # The last two windows that had values: number, least, greatest.
        self._windows: list[tuple[int, float, float]] = []
        # All the bits that the value depends on.
        self._mask = signal.mask
        while signal.multiplexer_signal is not None:
            signal = traffic.message.signal(signal.multiplexer_signal)
            self._mask |= signal.mask

    @property
    def analogue(self) -> bool:
        """Whether it took many values, which a monitor file can write and tell apart."""
        if len(self.some) < _MIN_ANALOGUE_VALUES or self.invalid:
            return False
        low, high = self.physical_limits()
        return writable(low, high) and high - low > _PRECISION * max(abs(low), abs(high), abs(self.signal.offset))

    def physical_limits(self) -> tuple[float, float]:
        ends = self.signal.to_physical(self.least), self.signal.to_physical(self.greatest)
        return min(ends), max(ends)

    def restart(self) -> None:
        """The next value does not follow from the last."""
        self._windows.clear()

    def add(self, batch: MessageBatch, packed: Sequence[int]) -> None:
        """`packed` has each payload as a little-endian number times 256, plus its length."""
        mask = self._mask << 8 | 0xFF
        keys = [number & mask for number in packed]
        decoded = {
            key: _measurement(self.traffic.message, self.signal, (key >> 8).to_bytes(key & 0xFF, "little"))
            for key in set(keys)
        }
        good = {key: raw for key, raw in decoded.items() if raw is not None and not math.isnan(raw)}
        self.invalid |= any(raw is not None and math.isnan(raw) for raw in decoded.values())
        numbers, times_us = batch.numbers, batch.times_us
        if len(good) < len(decoded):
            kept = [index for index, key in enumerate(keys) if key in good]
            keys, numbers, times_us = ([column[index] for index in kept] for column in (keys, numbers, times_us))
        values = [good[key] for key in keys]
        self.latest = list(zip(numbers, values, strict=True)) if self.paired else []
        if values:
            self.count += len(values)
            change = self._follow(times_us, values) if self.signal.length > 4 else 0
            seen = Seen(min(good.values()), max(good.values()), change)
            self.parts[batch.part] = seen.joined(self.parts.get(batch.part, seen))
            self.least, self.greatest = min(self.least, seen.least), max(self.greatest, seen.greatest)
            if len(self.some) < _MIN_ANALOGUE_VALUES:
                self.some.update(good.values())

    def _follow(self, times_us: Sequence[int], values: Sequence[float]) -> float:
        begin, change, windows = 0, 0.0, self._windows
        while begin < len(values):
            number = times_us[begin] // self.window_us
            end = bisect_left(times_us, (number + 1) * self.window_us, begin)
            least, greatest = min(values[begin:end]), max(values[begin:end])
            if windows and windows[-1][0] == number:
                _, low, high = windows.pop()
                least, greatest = min(least, low), max(greatest, high)
            windows[:] = [*windows[-1:], (number, least, greatest)]
            # Over a longer time, the check allows more in proportion.
            across = max(greatest, windows[0][2]) - min(least, windows[0][1])
            change = max(change, greatest - least, across / max(number - windows[0][0] - 1, 1))
            begin = end
        return change


def pack(payloads: Sequence[bytes]) -> list[int]:
    return [int.from_bytes(data, "little") << 8 | len(data) for data in payloads]


class SignalPair:
    """In each of `parts`, the physical values of the first signal, and the `worst` difference from the second."""

    def __init__(self, one: Values, other: Values) -> None:
        self.sides = (one, other)
        self.parts: dict[int, Seen] = {}
        one.paired = other.paired = True
        self.restart()

    def restart(self) -> None:
        self._held: list[float | None] = [None, None]

    def update(self, part: int) -> None:
        """Take in the batch that both signals have just had."""
        merged = sorted((number, side, raw) for side in (0, 1) for number, raw in self.sides[side].latest)
        firsts, worst = [], 0.0
        for _, of_one_frame in groupby(merged, lambda sample: sample[0]):
            for _, side, raw in of_one_frame:
                self._held[side] = self.sides[side].signal.to_physical(raw)
            one, other = self._held
            if one is not None and other is not None:
                firsts.append(one)
                worst = max(worst, abs(one - other))
        if firsts:
            seen = Seen(min(firsts), max(firsts), worst)
            self.parts[part] = seen.joined(self.parts.get(part, seen))


def likely_pairs(signals: Sequence[Values], snapshots: Sequence[dict[MessageTraffic, bytes]]) -> list[SignalPair]:
    """Pairs that agree in the snapshots, the closest first. No pair follows from the others."""
    groups = {values: {values} for values in signals}
    pairs: list[SignalPair] = []
    for _, one, other in sorted(_close(signals, snapshots), key=lambda close: close[0]):
        if groups[one] is not groups[other] and len(pairs) < _MAX_PAIRS:
            joined = groups[one] | groups[other]
            groups.update(dict.fromkeys(joined, joined))
            pairs.append(SignalPair(one, other))
    return pairs


def _close(
    signals: Sequence[Values], snapshots: Sequence[dict[MessageTraffic, bytes]]
) -> Iterator[tuple[float, Values, Values]]:
    courses = []
    for values in signals:
        traffic, signal = values.traffic, values.signal
        if 2**signal.length >= _MIN_ANALOGUE_VALUES:
            raws = (_measurement(traffic.message, signal, snapshot.get(traffic, b"")) for snapshot in snapshots)
            course = {at: signal.to_physical(raw) for at, raw in enumerate(raws) if raw is not None and raw == raw}
            if len(set(course.values())) >= _MIN_ANALOGUE_VALUES:
                courses.append((sum(course.values()) / len(course), values, course))
    # Signals that agree have nearly the same mean, so each is tried against its neighbours only.
    courses.sort(key=lambda entry: entry[0])
    for index, (_, one, course) in enumerate(courses):
        span = max(course.values()) - min(course.values())
        for _, other, other_course in courses[index + 1 : index + 1 + _NEIGHBOURS_TRIED]:
            units = {unit for side in (one, other) if (unit := _plain_unit(side.signal.unit))}
            both = course.keys() & other_course.keys()
            if len(units) <= 1 and 2 * len(both) > len(course):
                share = max(abs(course[at] - other_course[at]) for at in both) / span
                if share <= AGREEING_SHARE:
                    yield share, one, other


def _plain_unit(unit: str) -> str:
    plain = "".join(unit.casefold().split())
    return {"kph": "km/h", "kmh": "km/h", "°": "deg", "1/min": "rpm"}.get(plain, plain)
