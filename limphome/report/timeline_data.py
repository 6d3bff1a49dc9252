"""What a timeline shows, gathered in bounded memory: when each DTC was failing, and the frames around its onset."""

from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from limphome.dbc import Frame
from limphome.dbc.j1939.observer import Observer
from limphome.replay.findings import Change, Dtc
from limphome.replay.player import Replay
from limphome.replay.watched.spans import Spans
from limphome.spec import Plan

_MAX_FRAMES_EACH_SIDE = 3000
_BEFORE_US, _AFTER_US = 3_000_000, 2_000_000
# However slow a message is, so many of its frames are kept on each side of an onset.
_LEAST_FRAMES = 10


class Activations:
    """When each DTC was failing. Give `note` to a replay as `on_change`."""

    def __init__(self) -> None:
        self.of: dict[int, Spans] = defaultdict(Spans)

    def note(self, change: Change) -> None:
        self.of[change.event].set(change.time_us, change.failed)


@dataclass
class Excerpt:
    """A message's frames up to a DTC's first failure, and after it, as (time_us from the first frame, data)."""

    onset_us: int
    before: deque[tuple[int, bytes]] = field(default_factory=lambda: deque(maxlen=_MAX_FRAMES_EACH_SIDE))
    after: list[tuple[int, bytes]] = field(default_factory=list)

    def add(self, time_us: int, data: bytes, tick_us: int) -> bool:
        """Returns whether it wants more."""
        if time_us < self.onset_us + tick_us:
            self.before.append((time_us, data))
            if len(self.before) > _LEAST_FRAMES and self.before[0][0] < self.onset_us - _BEFORE_US:
                self.before.popleft()
            return True
        self.after.append((time_us, data))
        near = time_us < self.onset_us + _AFTER_US or len(self.after) < _LEAST_FRAMES
        return near and len(self.after) < _MAX_FRAMES_EACH_SIDE


def signals_behind(plan: Plan, dtc: Dtc) -> list[int]:
    """The CAN signals that a DTC rests on. A voter's output stands for its channels."""
    monitor = next(monitor for monitor in plan.monitors if monitor.name == dtc.monitor)
    found = list(dict.fromkeys((*monitor.signals, *plan.events[dtc.event].snapshot)))
    for index in found:
        found.extend(channel for channel in plan.signals[index].channels if channel not in found)
    return [index for index in found if plan.signals[index].layout is not None]


def excerpts(replay: Replay, dtcs: Iterable[Dtc], frames: Iterable[Frame]) -> dict[int, dict[int, Excerpt]]:
    """By event and message, from a second pass over the frames that `replay` has had."""
    plan, origin_us = replay.plan, replay.origin_us or 0
    found: dict[int, dict[int, Excerpt]] = {}
    wanting: dict[int, list[Excerpt]] = {}
    for dtc in dtcs:
        messages = (plan.events[dtc.event].message, *(plan.signals[at].message for at in signals_behind(plan, dtc)))
        found[dtc.event] = {at: Excerpt(round(dtc.first_failed_s * 1e6)) for at in messages if at is not None}
        for message, excerpt in found[dtc.event].items():
            wanting.setdefault(message, []).append(excerpt)
    for time_us, channel, frame_id, data in Observer().tap(frames) if wanting else ():
        if (message := replay.router(channel, frame_id)) in wanting:
            wanting[message] = [each for each in wanting[message] if each.add(time_us - origin_us, data, plan.tick_us)]
            if not wanting[message]:
                del wanting[message]
            if not wanting:
                break
    return found
