"""A receiver of one message of a recording, with faults between it and the sender. It judges the safety goals."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import Any

from limphome.dbc import Frame
from limphome.experiment.tables import NEVER_US
from limphome.faults.frames import FrameEffect
from limphome.faults.signals import SignalEffect
from limphome.monitor.counter import Counter
from limphome.replay.injection.assumptions import STALE_VALUE, WRONG_VALUE, DangerLimits
from limphome.replay.injection.traffic import FrameStream, Value

frame_time_us = itemgetter(0)


class StreamReception:
    """A stream from `from_us` on. `sent` has the true values, and `used` those on which the receiver acts."""

    def __init__(self, stream: FrameStream, from_us: int, limits: DangerLimits, protectors: Sequence[Any]) -> None:
        self.stream = stream
        self.index = bisect_left(stream.frames, from_us, key=frame_time_us)
        self.signal_effects: list[tuple[Value, SignalEffect]] = []
        self.frame_effects: list[FrameEffect] = []
        self.sent = self._decode(stream.frames[self.index - 1][3]) if self.index else {}
        self.used = dict(self.sent)
        self._tolerances = {value: limits.tolerance(value) for value in stream.values}
        self._sealers = [each for each in protectors if not isinstance(each, Counter)]
        self._wrong_since_us: dict[Value, int] = {}
        self._unheard_us: deque[int] = deque()  # when each frame was sent that is newer than the one in use
        self._made_us = 0  # when the data that goes out was made

    @property
    def next_frame(self) -> tuple[int, int]:
        """Its time, and its position among the monitored frames."""
        if self.index == len(self.stream.frames):
            return NEVER_US, 0
        return self.stream.frames[self.index][0], self.stream.positions[self.index]

    def send(self) -> tuple[Sequence[Frame], int]:
        """Send the next frame. Returns the frames that arrive for it, and when their data was made."""
        frame = self.stream.frames[self.index]
        self.index += 1
        self.sent |= self._decode(frame[3])
        self._unheard_us.append(frame[0])
        frames: Sequence[Frame] = (self._with_signal_faults(frame),)
        repeated = False
        for effect in self.frame_effects:
            if effect.repeats_data and (activation := effect.fault.burst(frame[0])) is not None:
                repeated = activation == effect.fault.burst(self._made_us)
            frames = [each for sent in frames for each in effect.apply(sent)]
        if not repeated:
            self._made_us = frame[0]
        return frames, self._made_us

    def use(self, data: bytes, made_us: int) -> None:
        self.used |= self._decode(data)
        while self._unheard_us and self._unheard_us[0] <= made_us:
            self._unheard_us.popleft()

    def compare(self, now_us: int) -> None:
        for value, sent in self.sent.items():
            used = self.used.get(value, sent)
            if used == sent or abs(used - sent) <= self._tolerances[value] or math.isnan(sent):
                self._wrong_since_us.pop(value, None)
            else:
                self._wrong_since_us.setdefault(value, now_us)

    def hazards(self) -> Iterator[tuple[str, int]]:
        """Each goal that is at risk, and since when."""
        if self._wrong_since_us:
            yield WRONG_VALUE, min(self._wrong_since_us.values())
        if self._unheard_us:
            yield STALE_VALUE, self._unheard_us[0]

    def _with_signal_faults(self, frame: Frame) -> Frame:
        data = bytearray(frame[3])
        for value, effect in self.signal_effects:
            if self.stream.layout and self.stream.layout.carries(value.signal, data):
                effect.apply_to_frame(frame[0], value.signal, data)
        if data == frame[3]:
            return frame
        # The sender does not know that its value is wrong, so a checksum must get no credit for catching it.
        for sealer in self._sealers:
            getattr(sealer, "reseal", sealer.protect)(data)
        return *frame[:3], bytes(data)

    def _decode(self, data: bytes) -> dict[Value, float]:
        layout = self.stream.layout
        return {
            value: value.signal.to_physical(value.signal.read_raw(data))
            for value in self.stream.values
            if layout and layout.carries(value.signal, data)
        }
