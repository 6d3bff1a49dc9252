"""Restbus simulation: a recording, sent round and round with right counters and checksums."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from limphome.dbc import Recording, format_id
from limphome.dbc.j1939.transport import Carried, is_transport
from limphome.errors import InputError, as_input_error, unknown
from limphome.hil.bus.link import BusLink
from limphome.hil.pacing import Pacer
from limphome.hil.traffic.injector import Injector
from limphome.hil.traffic.messages import Messages

MAX_IDS = 10_000
_STEP_US = 1_000
_LONGEST_SLEEP_US = 20_000
_SHORTEST_ROUND_US = 10_000
_MAX_COUNTER = 256


def survey(recording: Recording, channel: str | None) -> tuple[str, set[int]]:
    """Read it once before anything is sent: the channel to send, and its ids, with those of multi-packet messages."""
    if recording.path.exists() and not recording.path.is_file():
        raise InputError("is no regular file, but it has to be read more than once", recording.path)
    seen: set[tuple[str, int]] = set()
    carried: defaultdict[str, Carried] = defaultdict(Carried)
    for _, name, frame_id, data in recording:
        seen.update(((name, frame_id), (name, carried[name].message_id(frame_id, data))))
        if len(seen) > MAX_IDS:
            raise InputError(f"has more than the limit of {MAX_IDS:,} ids", recording.path)
    channels = sorted({name for name, _ in seen})
    if not channels:
        raise InputError("holds no data frame", recording.path)
    if channel is None and len(channels) > 1:
        raise InputError(f"has the channels {', '.join(channels[:10])}; choose one with --from", recording.path)
    if channel is not None and channel not in channels:
        raise InputError(unknown("channel", channel, channels), recording.path)
    chosen = channels[0] if channel is None else channel
    return chosen, {frame_id for name, frame_id in seen if name == chosen}


class Restbus:
    """`without` names what the device under test sends itself: messages, ids, or a node of the database."""

    def __init__(self, recording: Recording, messages: Messages, ids: set[int], without: Sequence[str]) -> None:
        self.ids = set(ids)
        self._recording = recording
        self._messages = messages
        for name in without:
            self.ids -= self._named(name, ids)
        if without and all(map(is_transport, self.ids)):
            raise InputError("--without leaves no frame to send", recording.path)
        self.verbatim = sorted(format_id(each) for each in self.ids if messages.has_unknown_checksum(each))

    def frames(self, *, once: bool) -> Iterator[tuple[int, int, bytes]]:
        """Times, from 0, with ids and data."""
        streams = {frame_id: self._messages.stream(frame_id) for frame_id in self.ids}
        protectors: dict[int | str, Sequence[Any]] = {}
        start_us = 0
        for _ in range(1) if once else itertools.count():
            first_us, time_us, count = None, 0, 0
            carried = Carried()
            for recorded_us, channel, frame_id, data in self._recording:
                if channel != self._messages.channel or frame_id not in self.ids:
                    continue
                if carried.message_id(frame_id, data) not in self.ids:
                    continue
                first_us = recorded_us if first_us is None else first_us
                time_us, count = recorded_us - first_us, count + 1
                if (stream := streams[frame_id]) not in protectors:
                    protectors[stream] = self._in_step_with(frame_id, data)
                elif protectors[stream]:
                    data = _protected(data, protectors[stream])
                yield start_us + time_us, frame_id, data
            if not count:
                raise InputError("has changed while it was sent", self._recording.path)
            start_us += max(time_us + time_us // max(count - 1, 1), _SHORTEST_ROUND_US)

    def send(self, link: BusLink, injector: Injector, pacer: Pacer, *, once: bool, goes_on: Callable[[], bool]) -> None:
        link.fd_ids |= self._messages.fd_ids
        frames = self.frames(once=once)
        coming, now_us = next(frames, None), 0
        while goes_on():
            # All that is due by now goes out together, so that the time which a driver's calls take does not add up.
            due_us = now_us
            now_us += pacer.wait(due_us)
            while coming and coming[0] <= now_us:
                injector.take(*coming)
                coming = next(frames, None)
            link.send(injector.due(now_us)[0])
            pacer.lateness_us(due_us)
            link.receive(0)  # or the adapter's buffer would fill
            times_us = [each for each in (coming and coming[0], injector.next_us) if each is not None]
            if not times_us:
                return
            now_us += min(max(min(times_us) - now_us, _STEP_US), _LONGEST_SLEEP_US)

    def _in_step_with(self, frame_id: int, first: bytes) -> Sequence[Any]:
        """Protectors whose counter goes on from this frame's. With an unknown checksum, no bit may change."""
        if self._messages.has_unknown_checksum(frame_id):
            return ()
        protectors = self._messages.protectors(frame_id)
        for _ in range(_MAX_COUNTER):
            if _protected(first, protectors) == first:
                break
        return protectors

    def _named(self, name: str, ids: set[int]) -> set[int]:
        if any(name in message.senders for message in self._messages.by_name.values()):
            return self._messages.sent_by(name, ids)
        with as_input_error(option="--without"):
            return set(filter(self._messages.select(name)[1], ids))


def _protected(data: bytes, protectors: Sequence[Any]) -> bytes:
    changed = bytearray(data)
    for protector in protectors:
        protector.protect(changed)
    return bytes(changed)
