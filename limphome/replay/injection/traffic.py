"""A recording held in memory and sorted by sender, so that a campaign can replay any part of it many times."""

import math
import re
from array import array
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from limphome.dbc import Frame, Message, Recording, Signal, format_id, source_address
from limphome.dbc.j1939.observer import Observer
from limphome.dbc.j1939.streams import stream_name
from limphome.dbc.j1939.transport import is_transport
from limphome.errors import InputError
from limphome.experiment.copying import Shared
from limphome.faults.signals import Scale
from limphome.faults.targets import Catalogue, FaultTarget
from limphome.replay.findings import Change
from limphome.replay.player import Replay
from limphome.spec import Plan
from limphome.spec.engine import Engine
from limphome.spec.protection import CHECKSUM_NAME
from limphome.spec.router import NOT_MONITORED, Router

MAX_FRAMES = 2_000_000
MAX_STREAMS = 2_000

_COUNTER_NAME = re.compile(r"counter|alive|rolling|(^|_)(cnt|ctr|bz)($|_)", re.IGNORECASE)


@dataclass(eq=False)
class FrameStream(Shared):
    """The frames of one id on one channel, or of one J1939 stream, whose multi-packet messages count as one frame each.

    `message` is its index in the plan, if it is monitored.
    `positions` has each frame's index among the monitored frames or, if it is not monitored, that of the next.
    `values` are its signals that were seen and that carry a value, which a counter or a checksum does not.
    """

    layout: Message | None
    message: int
    name: str = ""
    frames: list[Frame] = field(default_factory=list)
    positions: "array[int]" = field(default_factory=lambda: array("q"))
    values: list["Value"] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Value(Shared):
    """A signal of a stream, with the least and the greatest value that the recording holds."""

    name: str
    stream: FrameStream
    signal: Signal
    low: float
    high: float


@dataclass(frozen=True)
class RecordedTarget(FaultTarget):
    stream: FrameStream
    value: Value | None = None


class _NoReassembly(Observer):
    """Multi-packet messages are reassembled already. If their packets are monitored too, they must not come twice."""

    def take(self, frame: Frame) -> Sequence[Frame]:
        return ()


class RecordedTraffic(Shared):
    """Times count from the first frame."""

    def __init__(self, plan: Plan, recording: Recording) -> None:
        self.plan = plan
        self.path = recording.path
        self.monitored: list[Frame] = []
        self.duration_us = 0
        router, observer = Router(plan), Observer()
        found = self._read(recording, router, observer)
        _name(found)
        self.streams = {stream.name: stream for _, stream in sorted(found.items())}
        for stream in self.streams.values():
            stream.values = self._values(stream)
        self.values = {value.name: value for stream in self.streams.values() for value in stream.values}
        self.targets = Catalogue[RecordedTarget]()
        for name, stream in self.streams.items():
            self.targets[name] = RecordedTarget("frame", stream.layout, (), stream)
        for name, value in self.values.items():
            self.targets[name] = RecordedTarget("signal", Scale.of(value.signal), (), value.stream, value)
        self.warnings = [
            *router.warnings,
            *(f"{self.path}: {each}" for each in (*recording.warnings, *observer.warnings)),
        ]
        self.false_alarms = self._false_alarms()

    def replay(self, engine: Engine | None = None, on_change: Callable[[Change], None] | None = None) -> Replay:
        """A replay at time 0, for the frames of `monitored`."""
        replay = Replay(self.plan, engine, on_change, keep_time=False)
        replay.j1939 = _NoReassembly()
        replay.advance(0)
        return replay

    def _false_alarms(self) -> frozenset[str]:
        """The monitors that fail on the recording as it is."""
        replay = self.replay()
        replay.feed(self.monitored)
        replay.advance(self.duration_us - 1)
        return frozenset(dtc.monitor for dtc in replay.findings().dtcs)

    def _read(self, recording: Recording, router: Router, observer: Observer) -> dict[tuple[str, int], FrameStream]:
        """By channel and first id."""
        by_name: dict[tuple[str, str | int], FrameStream] = {}
        by_id: dict[tuple[str, int], FrameStream] = {}
        origin_us = time_us = 0
        for count, (time_us, channel, frame_id, data) in enumerate(observer.tap(recording)):
            if count == 0:
                origin_us = time_us
            elif count - observer.added >= MAX_FRAMES:
                raise InputError(f"has more than the {MAX_FRAMES:,} frames that a campaign takes; cut it", self.path)
            stream = by_id.get((channel, frame_id))
            if stream is None:
                if len(by_id) == MAX_STREAMS:
                    raise InputError(f"has more than the {MAX_STREAMS:,} ids that a campaign takes", self.path)
                message = router(channel, frame_id)
                layout = self._layout(channel, frame_id, message)
                name = stream_name(layout, frame_id) if layout and layout.j1939 else frame_id
                stream = by_id[channel, frame_id] = by_name.setdefault((channel, name), FrameStream(layout, message))
            stream.frames.append(frame := (time_us - origin_us, channel, frame_id, data))
            stream.positions.append(len(self.monitored))
            if stream.message != NOT_MONITORED:
                self.monitored.append(frame)
        found = {stream.frames[0][1:3]: stream for stream in by_name.values()}
        if not found:
            raise InputError("holds no data frame", self.path)
        if not self.monitored and not any(stream.layout for stream in found.values()):
            channels = ", ".join(f'"{channel}"' for channel in router.channels)
            raise InputError(f"has no frame that {self.plan.path.name} knows; its channels are {channels}", self.path)
        self.duration_us = time_us - origin_us + 1
        observer.finish(time_us)
        # What the transport protocol carries has a stream of its own, so its frames would count a second time.
        return {
            (channel, frame_id): stream
            for (channel, frame_id), stream in found.items()
            if not (observer.added and is_transport(frame_id) and stream.message == NOT_MONITORED)
        }

    def _layout(self, channel: str, frame_id: int, message: int) -> Message | None:
        if message != NOT_MONITORED and self.plan.messages[message].layout.j1939:
            return self.plan.messages[message].layout
        databases = (bus.database for bus in self.plan.buses if bus.database and bus.channel in (None, channel))
        return next((layout for database in databases if (layout := database.find(frame_id))), None)

    def _values(self, stream: FrameStream) -> list[Value]:
        if stream.layout is None:
            return []
        payloads = {frame[3] for frame in stream.frames}
        protection = self._protection_mask(stream)
        values = []
        for signal in stream.layout.signals:
            if signal.mask & protection or CHECKSUM_NAME.search(signal.name) or _COUNTER_NAME.search(signal.name):
                continue
            raws = {signal.read_raw(data) for data in payloads if stream.layout.carries(signal, data)}
            # In J1939 the top values say "not available", and a signal that never has another is not sent at all.
            greatest = stream.layout.valid_raw_maximum(signal)
            seen = [
                signal.to_physical(raw) for raw in raws if math.isfinite(raw) and (greatest is None or raw <= greatest)
            ]
            if seen and signal.scale:
                values.append(Value(f"{stream.name}.{signal.name}", stream, signal, min(seen), max(seen)))
        return values

    def _protection_mask(self, stream: FrameStream) -> int:
        """The bits that the monitor file's checksum, counter and E2E header take: those that a sender writes."""
        if stream.message == NOT_MONITORED:
            return 0
        mask, length = 0, len(stream.frames[0][3])
        for protector in self.plan.messages[stream.message].protectors():
            for filler in range(0, 256, 17):
                protector.protect(data := bytearray(plain := bytes([filler]) * length))
                mask |= int.from_bytes(data, "little") ^ int.from_bytes(plain, "little")
        return mask


def _name(streams: dict[tuple[str, int], FrameStream]) -> None:
    """Name each stream as the database does, or by its id. Equal names get the sender, the id or the channel added."""
    for (_, frame_id), stream in streams.items():
        stream.name = stream.layout.name if stream.layout else format_id(frame_id)
    senders = Counter((channel, stream.name) for (channel, _), stream in streams.items())
    for (channel, frame_id), stream in streams.items():
        if senders[channel, stream.name] > 1:
            stream.name += f"@0x{source_address(frame_id):02X}"
    senders = Counter((channel, stream.name) for (channel, _), stream in streams.items())
    for (channel, frame_id), stream in streams.items():
        if stream.layout and senders[channel, stream.name] > 1:
            stream.name = (
                stream_name(stream.layout, frame_id) if stream.layout.j1939 else f"{stream.name}({format_id(frame_id)})"
            )
    names = Counter(stream.name for stream in streams.values())
    for (channel, _), stream in streams.items():
        if names[stream.name] > 1:
            stream.name = f"{channel}:{stream.name}"
