"""Faults on frames as they pass."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from heapq import heappop, heappush
from typing import Any

from limphome.dbc import Frame, format_id
from limphome.dbc.j1939.transport import Carried, is_packet
from limphome.errors import InputError, as_input_error
from limphome.faults.effect import Effect
from limphome.faults.fault import Fault
from limphome.faults.kinds import BUILT_IN, Kinds
from limphome.faults.targets import resolve
from limphome.hil.bus.codecs import FrameFormat, Payload
from limphome.hil.bus.link import Announce
from limphome.hil.traffic.messages import LiveTarget, Messages

_MAX_HELD = 1_000_000
_MAX_ROUTES = 1 << 16


@dataclass
class Strike:
    """A fault on one of its targets. `frames` counts those that passed while it was active."""

    fault: Fault
    target: LiveTarget
    cls: type[Effect]
    frames: int = 0


@dataclass
class _Route:
    """Each id has effects of its own, since they remember its frames."""

    effects: list[tuple[Strike, Any]] = field(default_factory=list)
    sealers: Sequence[Callable[[bytearray], None]] = ()
    transfer_delay_us: int | None = 0  # of the multi-packet message that is under way; None if that is lost


class Injector:
    """Raises InputError for a fault that does not fit."""

    def __init__(self, messages: Messages, faults: Sequence[Fault], kinds: Kinds, warn: Announce) -> None:
        self._messages = messages
        self._warn = warn
        self._routes: dict[int, _Route] = {}
        self._held: list[tuple[int, int, Payload, FrameFormat | None]] = []
        self._taken = 0
        self._carried = Carried()
        self.strikes: list[Strike] = []
        for fault in faults:
            with as_input_error(option=str(fault)):
                self.strikes += [Strike(fault, *found) for found in resolve(fault, messages.target, kinds)]
        # A signal goes wrong in its sender, before anything happens to its frame.
        self.strikes.sort(key=lambda strike: strike.target.signal is None)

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
            if strike.target.message and strike.target.signal:
                changed = bytearray(data)
                if strike.target.message.carries(strike.target.signal, changed):
                    effect.apply_to_frame(time_us, strike.target.signal, changed)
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

    def due(self, time_us: int) -> tuple[list[Payload], list[FrameFormat | None]]:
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
                if strike.target.selects(frame[2]) or strike.fault.burst(frame[0]) is None:
                    continue
                if not effect.passes_unchanged:
                    kinds = " and ".join(kind for kind, cls in BUILT_IN if cls.passes_unchanged)
                    problem = f"{format_id(message_id)} comes in several packets, and so takes only {kinds}"
                    raise InputError(f"{strike.fault}: {problem}")
                strike.frames += 1
                frames = [faulty for each in frames for faulty in effect.apply(each)]
            route.transfer_delay_us = frames[0][0] - frame[0] if frames else None
        return () if route.transfer_delay_us is None else ((frame[0] + route.transfer_delay_us, *frame[1:]),)

    def _route(self, frame_id: int) -> _Route:
        strikes = [strike for strike in self.strikes if strike.target.selects(frame_id)]
        route = _Route([(strike, strike.cls(strike.fault, strike.target.subject)) for strike in strikes])
        if any(strike.target.signal for strike in strikes):
            route.sealers = self._messages.sealers(frame_id)
            if self._messages.has_unknown_checksum(frame_id):
                self._warn(f"The checksum of {format_id(frame_id)} is not known, so a changed signal will break it.")
        if len(self._routes) < _MAX_ROUTES or route.effects:
            self._routes[frame_id] = route
        return route
