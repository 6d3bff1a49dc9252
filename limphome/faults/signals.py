"""Faults on a value: a sensor's, an actuator's, a signal in a frame, a parameter of the plant."""

import math
import struct
from collections import deque
from dataclasses import dataclass
from typing import ClassVar, Self

from limphome.dbc.model import Signal
from limphome.faults.effect import Effect, FaultError, Place
from limphome.faults.fault import Fault

_FLOAT_BITS = 32
_FLOAT_MAX = 3.4028234e38


@dataclass(frozen=True)
class Scale:
    """What a value can be. `low` and `high` are what it reads at ground and at supply.

    With a `resolution`, it is held as a whole number of such steps from `zero`; without one, as a 32-bit float.
    """

    low: float = -math.inf
    high: float = math.inf
    resolution: float | None = None
    zero: float = 0.0
    open_value: float | None = None

    @classmethod
    def of(cls, signal: Signal) -> Self:
        if signal.is_float:
            return cls()
        low, high = sorted(signal.to_physical(raw) for raw in signal.raw_limits)
        return cls(low, high, signal.scale or None, signal.offset)

    @property
    def bits(self) -> int:
        if self.resolution is None or math.isinf(self.high - self.low):
            return _FLOAT_BITS
        return max(round((self.high - self.low) / abs(self.resolution)).bit_length(), 1)

    def flip(self, value: float, bit: int) -> float:
        if self.resolution is None:
            held = struct.pack("<f", min(max(value, -_FLOAT_MAX), _FLOAT_MAX))
            return float(struct.unpack("<f", (int.from_bytes(held, "little") ^ 1 << bit).to_bytes(4, "little"))[0])
        if not math.isfinite(value):
            return value
        count = round((value - self.zero) / self.resolution)
        is_signed = min((self.low - self.zero) / self.resolution, (self.high - self.zero) / self.resolution) < -0.5
        # The top bit of a signed number is its sign, and so stands for all the bits above it.
        count ^= -1 << bit if is_signed and bit == self.bits - 1 else 1 << bit
        return count * self.resolution + self.zero


class SignalEffect(Effect):
    """Base of the faults on a value. A kind of your own overrides `distort`."""

    place: ClassVar[Place] = "signal"
    freezes = False

    def __init__(self, fault: Fault, subject: Scale | None = None) -> None:
        super().__init__(fault)
        self.scale = subject or Scale()
        self.first_value = 0.0  # the true value at which the present activation began
        self.is_custom = ":" in fault.kind  # only watching a user's own kind tells whether it grows
        self.error = 0.0  # what the fault last did to the value

    def distort(self, value: float, elapsed_s: float) -> float:
        """The faulty value, `elapsed_s` into an activation. The caller holds it to the scale."""
        raise NotImplementedError

    def apply(self, now_us: int, value: float) -> float:
        """Give every sample to this, in the order of time."""
        activation = self.activation(now_us)
        if activation is None:
            return value
        if activation[1]:
            self.first_value = value
        faulty = self.distort(value, activation[0] / 1e6)
        if self.is_custom:
            self.error = min(max(faulty, self.scale.low), self.scale.high) - value
        return faulty

    def apply_to_frame(self, now_us: int, signal: Signal, data: bytearray) -> None:
        value = signal.to_physical(signal.read_raw(data))
        faulty = self.apply(now_us, value)
        if faulty != value:
            signal.write_raw(data, signal.to_raw(faulty))


class StuckValue(SignalEffect, kind="stuck"):
    size_means = "the value at which it sticks"
    size_is_optional = True
    neutral_size = None
    recorded_targets = ("state", "integer", "float")

    @classmethod
    def guide_words(cls, low: float, high: float, has_size: bool) -> dict[str, bool]:
        return {"early": has_size, "late": not has_size}

    @property
    def held_value(self) -> float | None:
        has_frozen = self.fault.size is None and self.fault.duration_us is None and self._activation is not None
        return self.first_value if has_frozen else None

    def distort(self, value: float, elapsed_s: float) -> float:
        return self.first_value if self.fault.size is None else self.size


class Offset(SignalEffect, kind="offset"):
    size_means = "what is added to the value"
    recorded_targets = ("integer", "float")

    @classmethod
    def guide_words(cls, low: float, high: float, has_size: bool) -> dict[str, bool]:
        return {"more": high > 0, "less": low < 0}

    def distort(self, value: float, elapsed_s: float) -> float:
        return value + self.size


class Gain(SignalEffect, kind="gain"):
    size_means = "the factor on the value"
    size_unit = "×"
    neutral_size = 1.0
    recorded_targets = ("integer", "float")
    recorded_size = (0.0, 2.0)

    @classmethod
    def guide_words(cls, low: float, high: float, has_size: bool) -> dict[str, bool]:
        return {"more": high > 1, "part of": low < 1 and high > 0, "reverse": low < 0}

    def distort(self, value: float, elapsed_s: float) -> float:
        return value * self.size


class Drift(Offset, kind="drift"):
    size_means = "what is added to the value in each second"
    size_is_rate = True
    _is_at_an_end = False

    def grows(self) -> bool:
        """Each activation of an intermittent drift begins afresh."""
        return self.fault.duration_us is None and self.size != 0 and not self._is_at_an_end

    @property
    def grown_us(self) -> int:
        span_s = (self.scale.high - self.scale.low) / abs(self.size) if self.size else math.inf
        return math.ceil(span_s * 1e6) if self.fault.duration_us is None and span_s < 1e9 else 0

    def distort(self, value: float, elapsed_s: float) -> float:
        faulty = value + self.size * elapsed_s
        self._is_at_an_end = faulty >= self.scale.high if self.size > 0 else faulty <= self.scale.low
        return faulty


class _Wiring(SignalEffect):
    usual_check = "a range check"

    @staticmethod
    def level(scale: Scale) -> float:
        raise NotImplementedError

    @classmethod
    def check(cls, fault: Fault, subject: Scale | None = None) -> None:
        super().check(fault)
        if math.isinf(cls.level(subject or Scale())):
            raise FaultError(
                "kind", f'"{fault.kind}" needs a target with a low and a high end; use "stuck" with a size'
            )

    def distort(self, value: float, elapsed_s: float) -> float:
        return self.level(self.scale)


class OpenWire(_Wiring, kind="open_wire"):
    @staticmethod
    def level(scale: Scale) -> float:
        return scale.low if scale.open_value is None else scale.open_value


class ShortToGround(_Wiring, kind="short_to_ground"):
    guide_word = "less"
    recorded_targets = ("integer",)
    recorded_name = "at its lowest"

    @staticmethod
    def level(scale: Scale) -> float:
        return scale.low


class ShortToSupply(_Wiring, kind="short_to_supply"):
    guide_word = "more"
    recorded_targets = ("integer",)
    recorded_name = "at its highest"

    @staticmethod
    def level(scale: Scale) -> float:
        return scale.high


class Noise(SignalEffect, kind="noise"):
    size_means = "the standard deviation"
    size_limits = (0, math.inf)

    def distort(self, value: float, elapsed_s: float) -> float:
        # Rounding hides the last bits, in which the maths libraries of two machines may differ.
        return value + self.size * round(self.random.gauss(), 9)


class Spike(SignalEffect, kind="spike"):
    """Hits the first sample of each activation, and each later one with the chance `share`."""

    size_means = "the height of a spike"
    defaults: ClassVar = {"share": 0.0}
    guide_word = "as well as"

    @classmethod
    def check(cls, fault: Fault, subject: Scale | None = None) -> None:
        super().check(fault)
        if not 0 <= fault.options.get("share", 0) <= 1:
            raise FaultError("options", "share must be from 0 to 1")

    @property
    def strikes_by_chance(self) -> bool:
        return 0 < self.options["share"] < 1

    def apply(self, now_us: int, value: float) -> float:
        activation = self.activation(now_us)
        if activation and (activation[1] or self.random.random() < self.options["share"]):
            return value + self.size
        return value


class Oscillation(SignalEffect, kind="oscillation"):
    size_means = "the amplitude"
    defaults: ClassVar = {"frequency_hz": None}
    guide_word = "as well as"

    @classmethod
    def check(cls, fault: Fault, subject: Scale | None = None) -> None:
        super().check(fault)
        if not 0 < fault.options["frequency_hz"] <= 1e9:
            raise FaultError("options", "frequency_hz must be above 0, and at most 1e9")

    @property
    def cycle_us(self) -> int:
        return round(1e6 / self.options["frequency_hz"])

    def distort(self, value: float, elapsed_s: float) -> float:
        return value + self.size * round(math.sin(math.tau * self.options["frequency_hz"] * elapsed_s), 9)


class BitFlip(SignalEffect, kind="bit_flip"):
    """One bit is inverted in every sample. Without a size, the fault's seed picks it."""

    size_means = "the number of the bit, from 0"
    size_is_optional = True
    size_limits = (0, 64)
    size_unit = "bit"
    neutral_size = None
    recorded_targets = ("state",)

    def __init__(self, fault: Fault, subject: Scale | None = None) -> None:
        super().__init__(fault, subject)
        bits = self.scale.bits
        self.bit = int(self.random.random() * bits) if fault.size is None else round(fault.size)

    @classmethod
    def check(cls, fault: Fault, subject: Scale | None = None) -> None:
        super().check(fault)
        bits = (subject or Scale()).bits
        if round(fault.size or 0) >= bits:
            raise FaultError("size", f"the target has the bits 0 to {bits - 1}")

    def distort(self, value: float, elapsed_s: float) -> float:
        return self.scale.flip(value, self.bit)


class SignalDelay(SignalEffect, kind="delay"):
    """The value freezes for `size`, and from then on follows that much later."""

    size_means = "how late the value is"
    size_is_time = True
    size_limits = (0, math.inf)
    usual_check = "a check of the timing"

    def __init__(self, fault: Fault, subject: Scale | None = None) -> None:
        super().__init__(fault, subject)
        self._delay_us = round(self.size * 1e6)
        self._history: deque[tuple[int, float]] = deque()

    def apply(self, now_us: int, value: float) -> float:
        activation = self.activation(now_us)
        if activation is None:
            return value
        history = self._history
        if activation[1]:
            history.clear()
        history.append((now_us, value))
        while len(history) > 1 and history[1][0] <= now_us - self._delay_us:
            history.popleft()
        return history[0][1]
