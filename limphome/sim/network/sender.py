"""Making the frames of one message: encode, let the sender's faults strike, protect."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

from limphome.dbc.model import Message, Signal
from limphome.experiment.copying import Shared
from limphome.experiment.target import ModelError
from limphome.faults.signals import SignalEffect


@dataclass(frozen=True)
class Outlet(Shared):
    """A message that a node sends. Each signal comes from a sensor or from a variable of the application."""

    message: Message
    bus: str
    period_us: int | None
    offset_us: int
    frame_time_us: int
    measured: tuple[tuple[Signal, str], ...]
    computed: tuple[tuple[Signal, str], ...]


class Sender:
    def __init__(self, outlet: Outlet, probes: Mapping[str, Any], protectors: Sequence[Any]) -> None:
        self.outlet = outlet
        self.probes = [probes[name] for _, name in outlet.measured]
        self.protectors = protectors
        self.effects: list[tuple[Signal, SignalEffect]] = []

    def encode(self, values: Sequence[float | None], now_us: int) -> tuple[bytes, dict[str, bytes] | None]:
        """The payload, and the other payloads for receivers that a fault singles out.

        `values` are those of the measured signals and then of the computed ones. One that is not known is sent as all
        ones, which J1939 and many others read as "not available".
        """
        outlet = self.outlet
        data = bytearray(outlet.message.length)
        for index, (signal, source) in enumerate(outlet.measured + outlet.computed):
            value = values[index]
            if value != value and not signal.is_float:
                raise ModelError(f'"{source}" is NaN, and cannot be sent in "{outlet.message.name}"')
            signal.write_raw(data, -1 if value is None else signal.to_raw(value))
        variants = self._disturb(data, now_us) if self.effects else None
        for protector in self.protectors:
            protector.protect(data)
        return bytes(data), variants

    def _disturb(self, data: bytearray, now_us: int) -> dict[str, bytes]:
        for signal, effect in self.effects:
            if not effect.fault.receivers:
                effect.apply_to_frame(now_us, signal, data)
        variants: dict[str, bytearray] = {}
        for signal, effect in self.effects:
            if effect.fault.receivers:
                faulty = bytearray(data)
                effect.apply_to_frame(now_us, signal, faulty)
                for receiver in effect.fault.receivers if faulty != data else ():
                    signal.write_raw(variants.setdefault(receiver, bytearray(data)), signal.read_raw(faulty))
        for variant in variants.values():
            for protector in deepcopy(self.protectors):
                protector.protect(variant)
        return {receiver: bytes(variant) for receiver, variant in variants.items()}
