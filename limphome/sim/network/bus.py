"""A simulated CAN bus: arbitration, frame times, and the faults between a sender and each receiver."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from limphome.canlog.frames import CLASSIC_BYTES, EXTENDED, Frame
from limphome.faults.frames import Babble, FrameEffect, arbitration_rank
from limphome.sim.parts import Bus
from limphome.sim.scheduler import ARBITRATION, DELIVERY, Scheduler

_SHORT_CRC_BYTES = 16


def frame_time_us(bus: Bus, frame_id: int, length: int, fd: bool = False) -> int:
    """With as many stuff bits as can occur, and with the pause after the frame."""
    longer_id_bits = 25 if frame_id & EXTENDED else 0
    if not fd and length <= CLASSIC_BYTES:
        return math.ceil((55 + longer_id_bits + 10 * length) * 1e6 / bus.bitrate)
    fast_bits = (28 if length <= _SHORT_CRC_BYTES else 33) + 10 * length
    return math.ceil((32 + longer_id_bits) * 1e6 / bus.bitrate + fast_bits * 1e6 / bus.data_bitrate)


class FrameReceiver(Protocol):
    name: str

    def receive(self, frame: Frame) -> None: ...


@dataclass(slots=True)
class _Tap:
    """A receiver, with the effects between it and the bus. An effect under the id None is given every frame."""

    receiver: FrameReceiver
    ids: frozenset[int] | None
    effects: list[tuple[int | None, FrameEffect]] = field(default_factory=list)


# rank, id, data, time on the bus, sender, other data for some receivers
_Request = tuple[int, int, bytes, int, str, Mapping[str, bytes] | None]


class SimulatedBus:
    """Each id has one mailbox: a frame that still waits is replaced by the next."""

    def __init__(self, bus: Bus, scheduler: Scheduler) -> None:
        self.part = bus
        self.babbles: list[Babble] = []
        self._taps: dict[str, _Tap] = {}
        self._scheduler = scheduler
        self._waiting: dict[int, _Request] = {}
        self._busy = False
        self._retry_us: int | None = None

    def attach(self, receiver: FrameReceiver, ids: frozenset[int] | None) -> None:
        """The receiver gets the frames with these ids, or all of them, but never its own."""
        self._taps[receiver.name] = _Tap(receiver, ids)

    def disturb(self, receiver: str, frame_id: int | None, effect: FrameEffect) -> None:
        tap = self._taps[receiver]
        if tap.ids is None or tap.ids:
            tap.effects.append((frame_id, effect))

    def transmit(
        self, sender: str, frame_id: int, data: bytes, time_us: int, variants: Mapping[str, bytes] | None = None
    ) -> None:
        self._waiting[frame_id] = (arbitration_rank(frame_id), frame_id, data, time_us, sender, variants)
        if not self._busy:
            self._wake()

    def _wake(self) -> None:
        if self._waiting and not self._busy:
            self._busy = True
            self._scheduler.at(self._scheduler.now_us, ARBITRATION, self._arbitrate)

    def _arbitrate(self) -> None:
        request = min(self._waiting.values())
        start_us = now_us = self._scheduler.now_us
        for babble in self.babbles:
            if babble.fault.burst(now_us) is None:
                continue
            if babble.rank <= request[0]:
                self._wait_for(babble.fault.activation_end_us(now_us))
                return
            start_us = now_us + frame_time_us(self.part, babble.frame_id, CLASSIC_BYTES)
        del self._waiting[request[1]]
        self._scheduler.at(start_us + request[3], DELIVERY, self._finish, (request,))

    def _wait_for(self, free_us: int | None) -> None:
        self._busy = False
        if free_us is not None and free_us != self._retry_us:
            self._retry_us = free_us
            self._scheduler.at(free_us, DELIVERY, self._wake)

    def _finish(self, request: _Request) -> None:
        _, frame_id, data, _, sender, variants = request
        now_us = self._scheduler.now_us
        for name, tap in self._taps.items():
            if name != sender and (tap.effects or tap.ids is None or frame_id in tap.ids):
                frame = (now_us, self.part.name, frame_id, variants.get(name, data) if variants else data)
                if tap.effects:
                    self._disturb(tap, frame)
                else:
                    tap.receiver.receive(frame)
        self._busy = False
        self._wake()

    def _disturb(self, tap: _Tap, sent: Frame) -> None:
        frames: Sequence[Frame] = (sent,)
        for frame_id, effect in tap.effects:
            if frame_id is None or frame_id == sent[2]:
                frames = [faulty for frame in frames for faulty in effect.apply(frame)]
        for frame in frames:
            if tap.ids is None or frame[2] in tap.ids:
                if frame[0] > sent[0]:
                    self._scheduler.at(frame[0], DELIVERY, tap.receiver.receive, (frame,))
                else:
                    tap.receiver.receive(frame)
