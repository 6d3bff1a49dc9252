"""The second pass over the logs: a summary of each message, whose size does not depend on the length."""

import heapq
import math
import random
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import cached_property

from limphome.dbc import Message, format_id
from limphome.dbc.j1939.streams import stream_name
from limphome.dbc.j1939.transport import is_transport
from limphome.errors import InputError
from limphome.learn.buses import Buses
from limphome.learn.logs import Logs, Stretch
from limphome.learn.states import States

MAX_SNAPSHOTS = 256
SAMPLED_PAIRS = 256
SAMPLED_PAYLOADS = 128
_GAP_CLASSES_PER_OCTAVE = 16
_LONGEST_GAPS_KEPT = 512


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


def gap_class(gap_us: int) -> int:
    return int(math.log2(gap_us + 1) * _GAP_CLASSES_PER_OCTAVE)


class MessageTraffic:
    """What one message did. `message` is the database's if `known`, and else a stand-in without signals.

    No gap spans a pause. `spans` has the times of its first and last frame in each stretch in which it came.
    """

    def __init__(self, channel: str, frame_id: int, layout: Message | None = None) -> None:
        self.channel = channel
        self.frame_id = frame_id
        self.message = layout or Message(format_id(frame_id), frame_id, 0)
        self.known = layout is not None
        self.frames = 0
        self.spans: dict[Stretch, list[int]] = {}
        self.lengths: Counter[int] = Counter()
        self.gaps: defaultdict[int, GapClass] = defaultdict(GapClass)
        self.longest_gaps: list[tuple[int, int]] = []  # a heap of their lengths and starts
        self.states = States(self.message)
        # An even sample of the frames, each with the one before it.
        self.pairs: list[tuple[bytes, bytes]] = []
        self.last_data = b""
        self._first_payloads: dict[bytes, None] = {}
        self._random = random.Random(frame_id).random

    def add(self, stretch: Stretch, time_us: int, data: bytes) -> None:
        span = self.spans.get(stretch)
        if span is None:
            self.spans[stretch] = [time_us, time_us]
            self.states.restart()
        else:
            self._add_gap(time_us - span[1], span[1])
            span[1] = time_us
            if len(self.pairs) < SAMPLED_PAIRS:
                self.pairs.append((self.last_data, data))
            elif (place := int(self._random() * self.frames)) < SAMPLED_PAIRS:
                self.pairs[place] = (self.last_data, data)
        if self.states.changes:
            self.states.add(time_us, data)
        if len(self._first_payloads) < SAMPLED_PAYLOADS:
            self._first_payloads[data] = None
        self.lengths[len(data)] += 1
        self.frames += 1
        self.last_data = data

    def _add_gap(self, gap_us: int, from_us: int) -> None:
        if len(self.longest_gaps) < _LONGEST_GAPS_KEPT:
            heapq.heappush(self.longest_gaps, (gap_us, from_us))
        elif gap_us > self.longest_gaps[0][0]:
            heapq.heapreplace(self.longest_gaps, (gap_us, from_us))
        similar = self.gaps[gap_class(gap_us)]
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
class TrafficSurvey:
    """`routes` are by channel and id. `snapshots` hold the latest payloads at moments spread over the logs."""

    routes: dict[tuple[str, int], MessageTraffic] = field(default_factory=dict)
    snapshots: list[dict[MessageTraffic, bytes]] = field(default_factory=list)

    @cached_property
    def messages(self) -> list[MessageTraffic]:
        """By channel and id. Ask only after the last frame."""
        return sorted(set(self.routes.values()), key=lambda traffic: (traffic.channel, traffic.frame_id))


def survey(logs: Logs, buses: Buses) -> TrafficSurvey:
    found = TrafficSurvey(_routes(logs, buses))
    routes, spacing, count = found.routes, 1, 0
    for stretch, frames in logs.read():
        for time_us, channel, frame_id, data in frames:
            if traffic := routes.get((channel, frame_id)):
                traffic.add(stretch, time_us, data)
            count += 1
            if count % spacing == 0:
                found.snapshots.append({each: each.last_data for each in routes.values()})
                if len(found.snapshots) == MAX_SNAPSHOTS:
                    del found.snapshots[::2]
                    spacing *= 2
    if not all(traffic.frames for traffic in routes.values()):
        raise InputError(f"{logs.names}: the frames changed between two readings; learn from a copy")
    return found


def _routes(logs: Logs, buses: Buses) -> dict[tuple[str, int], MessageTraffic]:
    """A J1939 stream is one message, whatever the priority in its id."""
    routes = {}
    streams: dict[tuple[str, str | int], MessageTraffic] = {}
    reassembled = any(log.observer.added for log in logs.all)
    for channel, bus in buses.items():
        for frame_id in bus.heard:
            # Packets come and go with the length of the messages in them, which are monitored instead.
            if reassembled and is_transport(frame_id):
                continue
            layout = bus.find(frame_id)
            key = channel, stream_name(layout, frame_id) if layout and layout.j1939 else frame_id
            routes[channel, frame_id] = streams.setdefault(key, MessageTraffic(channel, frame_id, layout))
    return routes
