"""The first pass over a recording: a summary of each message, whose size does not depend on the length."""

import math
import random
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from limphome.dbc import Message, Recording, format_id
from limphome.errors import InputError

MAX_MESSAGES = 4096
MAX_SNAPSHOTS = 256
SAMPLED_PAIRS = 256
SAMPLED_PAYLOADS = 128
_GAP_CLASSES_PER_OCTAVE = 16


def believable_faults(frames: int) -> int:
    """How many exceptions to a rule are taken as faults in the recording. More mean that it is no rule."""
    return min(2, frames // 100)


@dataclass
class GapClass:
    """Gaps between frames that are within about 4 % of each other."""

    count: int = 0
    total_us: int = 0

    @property
    def mean_us(self) -> float:
        return self.total_us / self.count


class Traffic:
    """What one message did. `message` is the database's if `known`, and else a stand-in without signals."""

    def __init__(self, channel: str, frame_id: int) -> None:
        self.channel = channel
        self.frame_id = frame_id
        self.message = Message(format_id(frame_id), frame_id, 0)
        self.known = False
        self.frames = 0
        self.first_us = self.last_us = self.longest_gap_us = self.longest_gap_from_us = 0
        self.lengths: Counter[int] = Counter()
        self.gaps: dict[int, GapClass] = {}
        # An even sample of the frames, each with the one before it.
        self.pairs: list[tuple[bytes, bytes]] = []
        self.last_data = b""
        self._first_payloads: dict[bytes, None] = {}
        self._random = random.Random(frame_id).random

    def add(self, time_us: int, data: bytes) -> None:
        if not self.frames:
            self.first_us = time_us
        else:
            self._add_gap(time_us - self.last_us)
            if len(self.pairs) < SAMPLED_PAIRS:
                self.pairs.append((self.last_data, data))
            elif (place := int(self._random() * self.frames)) < SAMPLED_PAIRS:
                self.pairs[place] = (self.last_data, data)
        if len(self._first_payloads) < SAMPLED_PAYLOADS:
            self._first_payloads[data] = None
        self.lengths[len(data)] += 1
        self.frames += 1
        self.last_us = time_us
        self.last_data = data

    def _add_gap(self, gap_us: int) -> None:
        if gap_us > self.longest_gap_us:
            self.longest_gap_us, self.longest_gap_from_us = gap_us, self.last_us
        key = int(math.log2(gap_us + 1) * _GAP_CLASSES_PER_OCTAVE)
        similar = self.gaps.get(key) or self.gaps.setdefault(key, GapClass())
        similar.count += 1
        similar.total_us += gap_us

    @cached_property
    def usual_length(self) -> int:
        return self.lengths.most_common(1)[0][0]

    @cached_property
    def payloads(self) -> list[bytes]:
        """Different payloads of the usual length, the commonest first. Ask only after the last frame."""
        seen = Counter(data for _, data in self.pairs)
        seen.update(self._first_payloads.keys())
        return [data for data, _ in seen.most_common() if len(data) == self.usual_length]


@dataclass
class Survey:
    """`routes` are by channel and id. `snapshots` hold the latest payloads at moments spread over the recording."""

    routes: dict[tuple[str, int], Traffic] = field(default_factory=dict)
    snapshots: list[dict[Traffic, bytes]] = field(default_factory=list)
    frames: int = 0
    first_us: int = 0
    last_us: int = 0

    @cached_property
    def messages(self) -> list[Traffic]:
        """By channel and id. Ask only after the last frame."""
        return sorted(set(self.routes.values()), key=lambda traffic: (traffic.channel, traffic.frame_id))


def survey(recording: Recording, same_as: Mapping[tuple[str, int], int]) -> Survey:
    """Read the recording once. A channel and id in `same_as` count as that other id."""
    found = Survey()
    routes, spacing, frames = found.routes, 1, 0
    for frames, (time_us, channel, frame_id, data) in enumerate(recording, 1):
        traffic = routes.get((channel, frame_id))
        if traffic is None:
            if len(routes) >= MAX_MESSAGES:
                raise InputError(f"has more than {MAX_MESSAGES} different ids, the most to learn from", recording.path)
            main_id = same_as.get((channel, frame_id), frame_id)
            traffic = routes[channel, frame_id] = routes.setdefault((channel, main_id), Traffic(channel, main_id))
        traffic.add(time_us, data)
        if frames % spacing == 0:
            found.snapshots.append({each: each.last_data for each in routes.values()})
            if len(found.snapshots) == MAX_SNAPSHOTS:
                del found.snapshots[::2]
                spacing *= 2
    if not frames:
        raise InputError("holds no data frames to learn from", recording.path)
    found.frames = frames
    found.first_us = min(traffic.first_us for traffic in found.messages)
    found.last_us = max(traffic.last_us for traffic in found.messages)
    return found
