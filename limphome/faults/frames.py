"""Faults on the frames of one message, and on a whole bus. They strike after the sender has protected a frame."""

import math
from collections.abc import Sequence
from typing import ClassVar

from limphome.canlog.frames import EXTENDED, MAX_EXTENDED_ID, MAX_STANDARD_ID, Frame
from limphome.dbc.model import Message
from limphome.faults.effect import Effect, FaultError, Place
from limphome.faults.fault import Fault

_BITS_AFTER_BASE_ID = 18


def arbitration_rank(frame_id: int) -> int:
    """The lower rank wins the bus. The first 11 bits decide, and then an 11-bit id beats a 29-bit one."""
    if not frame_id & EXTENDED:
        return frame_id << _BITS_AFTER_BASE_ID + 1
    base, rest = divmod(frame_id & MAX_EXTENDED_ID, 1 << _BITS_AFTER_BASE_ID)
    return (base << 1 | 1) << _BITS_AFTER_BASE_ID | rest


def _frame_id(written: float) -> int:
    if written != int(written) or not 0 <= int(written) & ~EXTENDED <= MAX_EXTENDED_ID:
        raise FaultError("options", "id must be a CAN id, like 0x120, or a choice of them")
    return int(written) | EXTENDED if written > MAX_STANDARD_ID else int(written)


class FrameEffect(Effect):
    """Base of the faults on frames. A kind of your own overrides `distort`."""

    place: ClassVar[Place] = "frame"
    repeats_data: ClassVar[bool] = False  # what arrives is as old as the activation
    changes_id: ClassVar[bool] = False
    first_data = b""  # the payload with which the present activation began

    def distort(self, frame: Frame) -> Sequence[Frame]:
        """What arrives in place of a frame, which is (time_us, channel, frame_id, data). None may be earlier."""
        raise NotImplementedError

    def apply(self, frame: Frame) -> Sequence[Frame]:
        """Give every frame of the target to this, in the order of time."""
        activation = self.activation(frame[0])
        if activation is None:
            return (frame,)
        if activation[1]:
            self.first_data = frame[3]
        return self.distort(frame)


class Loss(FrameEffect, kind="loss"):
    size_means = "the share of frames that are lost"
    size_is_optional = True
    size_limits = (0, 1)
    passes_unchanged = True
    usual_check = "a timeout"
    recorded_targets = ("message",)

    @classmethod
    def guide_words(cls, low: float, high: float, has_size: bool) -> dict[str, bool]:
        return {"no": high >= 1, "less": low < 1}

    @property
    def strikes_by_chance(self) -> bool:
        return 0 < self.size < 1

    def distort(self, frame: Frame) -> Sequence[Frame]:
        return () if self.fault.size is None or self.random.random() < self.size else (frame,)


class Repetition(FrameEffect, kind="repetition"):
    repeats_data = True
    usual_check = "a counter"
    recorded_targets = ("message",)

    def distort(self, frame: Frame) -> Sequence[Frame]:
        return ((*frame[:3], self.first_data),)


class FrameDelay(FrameEffect, kind="delay"):
    freezes = False
    size_means = "how late each frame is"
    size_is_time = True
    size_limits = (0, math.inf)
    passes_unchanged = True
    recorded_targets = ("message",)

    def distort(self, frame: Frame) -> Sequence[Frame]:
        return ((frame[0] + round(self.size * 1e6), *frame[1:]),)


class Corruption(FrameEffect, kind="corruption"):
    """Bits that flip where the controller's own CRC cannot see it, as in a gateway or a buffer."""

    size_means = "the number of bits that flip in each frame"
    size_is_optional = True
    size_limits = (1, 512)
    size_unit = "bits"
    usual_check = "a checksum"
    recorded_targets = ("payload",)
    recorded_size: ClassVar = {"choice": [1, 2, 4, 8]}

    @classmethod
    def check(cls, fault: Fault, subject: Message | None = None) -> None:
        super().check(fault)
        if subject is not None and round(fault.size or 1) > 8 * subject.length:
            raise FaultError("size", f'"{subject.name}" has only {8 * subject.length} bits')

    def distort(self, frame: Frame) -> Sequence[Frame]:
        data = bytearray(frame[3])
        for bit in self.random.sample(range(8 * len(data)), min(round(self.size or 1), 8 * len(data))):
            data[bit >> 3] ^= 1 << (bit & 7)
        return ((*frame[:3], bytes(data)),)


class Truncation(FrameEffect, kind="truncation"):
    size_means = "the number of bytes that are cut off"
    size_is_optional = True
    size_limits = (1, 64)
    usual_check = "a length check"

    def distort(self, frame: Frame) -> Sequence[Frame]:
        return ((*frame[:3], frame[3][: -round(self.size or 1)]),)


class Insertion(FrameEffect, kind="insertion"):
    """Each frame is followed by one with the same id and random data."""

    size_means = "how long after a true frame the false one comes"
    size_is_time = True
    size_is_optional = True
    size_limits = (0, math.inf)
    usual_check = "a checksum"

    def distort(self, frame: Frame) -> Sequence[Frame]:
        time_us, channel, frame_id, data = frame
        return frame, (time_us + round(self.size * 1e6), channel, frame_id, self.random.randbytes(len(data)))


class Masquerade(FrameEffect, kind="masquerade"):
    """The target's frames arrive under the id of another message."""

    defaults: ClassVar = {"id": None}
    changes_id = True
    usual_check = "end-to-end protection"
    guide_word = "other than"

    @classmethod
    def check(cls, fault: Fault, subject: Message | None = None) -> None:
        super().check(fault)
        if _frame_id(fault.options["id"]) == (subject and subject.frame_id):
            raise FaultError("options", "id must be that of another message than the target")

    def distort(self, frame: Frame) -> Sequence[Frame]:
        return ((frame[0], frame[1], _frame_id(self.options["id"]), frame[3]),)


class SwappedFrames(FrameEffect, kind="wrong_order"):
    """Every other frame is held back until the next one has arrived."""

    freezes = False
    _held: Frame | None = None

    def apply(self, frame: Frame) -> Sequence[Frame]:
        held, self._held = self._held, None
        if held is not None:
            return frame, (frame[0], *held[1:])
        if self.activation(frame[0]) is None:
            return (frame,)
        self._held = frame
        return ()


class BusEffect(FrameEffect):
    """A fault that is given every frame of a bus."""

    place = "bus"
    usual_check = "a timeout"


class BusOff(BusEffect, kind="bus_off"):
    def distort(self, frame: Frame) -> Sequence[Frame]:
        return ()


class Babble(BusEffect, kind="babble"):
    """A node sends the id `id` without a pause, so that no frame of lower priority gets through."""

    defaults: ClassVar = {"id": 0}
    takes_the_bus = True

    def __init__(self, fault: Fault, subject: Message | None = None) -> None:
        super().__init__(fault, subject)
        self.frame_id = _frame_id(self.options["id"])
        self.rank = arbitration_rank(self.frame_id)

    @classmethod
    def check(cls, fault: Fault, subject: Message | None = None) -> None:
        super().check(fault)
        _frame_id(fault.options.get("id", 0))

    def distort(self, frame: Frame) -> Sequence[Frame]:
        return (frame,) if arbitration_rank(frame[2]) < self.rank else ()
