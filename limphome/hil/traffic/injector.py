"""Faults on frames as they pass."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from heapq import heappop, heappush
from typing import Any

from limphome.dbc import Frame, Message, Signal, format_id
from limphome.dbc.j1939.transport import Carried, is_packet
from limphome.errors import InputError
from limphome.faults.fault import Fault
from limphome.faults.frames import FrameDelay, Loss
from limphome.faults.kinds import Kinds
from limphome.faults.signals import Scale
from limphome.hil.bus.codecs import FrameFormat, Payload
from limphome.hil.bus.link import Announce
from limphome.hil.traffic.messages import Messages, Selector

WHOLE_BUS = "bus"
_MAX_HELD = 1_000_000
_MAX_ROUTES = 1 << 16


@dataclass
class Strike:
    """A fault on one of its targets. `frames` counts those that passed while it was active."""

    fault: Fault
    selects: Selector
    make: Callable[[], Any]
    message: Message | None = None
    signal: Signal | None = None
    frames: int = 0


@dataclass
class _Route:
    """Each id has effects of its own, since they remember its frames."""

    effects: list[tuple[Strike, Any]] = field(default_factory=list)
    sealers: Sequence[Callable[[bytearray], None]] = ()
    transfer_delay_us: int | None = 0  # of the multi-packet message that is under way; None if that is lost


class Injector:
    """A target is a message, MESSAGE.SIGNAL, or "bus". Raises InputError for a fault that does not fit."""

    def __init__(self, messages: Messages, faults: Sequence[Fault], kinds: Kinds, warn: Announce) -> None:
        self._messages = messages
        self._warn = warn
        self._routes: dict[int, _Route] = {}
        self._held: list[tuple[int, int, Payload, FrameFormat | None]] = []
        self._taken = 0
        self._carried = Carried()
        self.strikes: list[Strike] = []
        for fault in faults:
            try:
                self.strikes += [self._strike(fault, target, kinds) for target in fault.targets]
            except ValueError as error:
                raise InputError(f"{fault}: {error}") from error
        # A signal goes wrong in its sender, before anything happens to its frame.
        self.strikes.sort(key=lambda strike: strike.signal is None)

    @property
    def next_us(self) -> int | None:
        return self._held[0][0] if self._held else None

    def take(self, time_us: int, frame_id: int, data: bytes, form: FrameFormat | None = None) -> None:
        """Whatever the faults make of the frame keeps its format."""
        route = self._routes.get(frame_id) or self._route(frame_id)
        frames: Sequence[Frame] = ((time_us, "", frame_id, data),)
        if (message_id := self._carried.message_id(frame_id, data)) != frame_id:
            frames = self._in_transfer(frames[0], message_id)
        for strike, effect in route.effects:
            strike.frames += strike.fault.burst(time_us) is not None
            if strike.message and strike.signal:
                changed = bytearray(data)
                if strike.message.carries(strike.signal, changed):
                    effect.apply_to_frame(time_us, strike.signal, changed)
                for seal in route.sealers if changed != data else ():
                    seal(changed)
                frames = ((time_us, "", frame_id, data := bytes(changed)),)
            else:
                frames = [faulty for frame in frames for faulty in effect.apply(frame)]
        for due_us, _, sent_id, sent in frames:
            self._taken += 1
            heappush(self._held, (due_us, self._taken, (sent_id, sent), form))
        if len(self._held) > _MAX_HELD:
            raise InputError(f"a delay holds back more than the limit of {_MAX_HELD:,} frames")

    def due(self, time_us: int) -> list[Payload]:
        return self.due_with_formats(time_us)[0]

    def due_with_formats(self, time_us: int) -> tuple[list[Payload], list[FrameFormat | None]]:
        frames, formats = [], []
        while self._held and self._held[0][0] <= time_us:
            _, _, frame, form = heappop(self._held)
            frames.append(frame)
            formats.append(form)
        return frames, formats

    def _in_transfer(self, frame: Frame, message_id: int) -> Sequence[Frame]:
        """The packets of a J1939 multi-packet message are lost or late together with its announcement."""
        route = self._routes.get(message_id) or self._route(message_id)
        if not is_packet(frame[2]):
            frames: Sequence[Frame] = (frame,)
            for strike, effect in route.effects:
                if strike.selects(frame[2]) or strike.fault.burst(frame[0]) is None:
                    continue
                if not isinstance(effect, Loss | FrameDelay):
                    problem = f"{format_id(message_id)} comes in several packets, and so takes only loss and delay"
                    raise InputError(f"{strike.fault}: {problem}")
                strike.frames += 1
                frames = [faulty for each in frames for faulty in effect.apply(each)]
            route.transfer_delay_us = frames[0][0] - frame[0] if frames else None
        return () if route.transfer_delay_us is None else ((frame[0] + route.transfer_delay_us, *frame[1:]),)

    def _route(self, frame_id: int) -> _Route:
        route = _Route([(strike, strike.make()) for strike in self.strikes if strike.selects(frame_id)])
        if any(strike.signal for strike, _ in route.effects):
            route.sealers = self._messages.sealers(frame_id)
            if self._messages.has_unknown_checksum(frame_id):
                self._warn(f"The checksum of {format_id(frame_id)} is not known, so a changed signal will break it.")
        if len(self._routes) < _MAX_ROUTES or route.effects:
            self._routes[frame_id] = route
        return route

    def _strike(self, fault: Fault, target: str, kinds: Kinds) -> Strike:
        if target == WHOLE_BUS and target not in self._messages.by_name:
            cls = kinds.find(fault.kind, "bus")
            cls.check(fault)
            return Strike(fault, lambda frame_id: True, lambda: cls(fault))
        name, dot, signal_name = target.partition(".")
        message, selects = self._messages.select(name)
        if dot and message is None:
            raise ValueError(f"the database has no message {name}, and so none of its signals")
        signal = message.signal(signal_name) if message and dot else None
        subject = Scale.of(signal) if signal else message
        cls = kinds.find(fault.kind, "signal" if signal else "frame")
        cls.check(fault, subject)
        return Strike(fault, selects, lambda: cls(fault, subject), message, signal)
