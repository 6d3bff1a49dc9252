"""What a bench and `limphome ecu` say to each other beyond what a real ECU would.

The bench knows that ECU by the name that it reads from it, and so never starts a routine in any other. Once the
routine BEGIN has run, the ECU's time moves only by the bench's ticks, one period each, and each gets a status back.
Both count the frames since their last, so that a lost one is noticed.
"""

import struct
from typing import NamedTuple, Self

NAME = "limphome ecu 1"  # with the version of all this; then come the digests of the wiring and of the monitors

BEGIN = 0x0201
INJECT = 0x0202  # takes a fault as JSON, and gives why it cannot be injected, or nothing
EXPLAIN = 0x0203  # gives what the model raised

CRASHED, LOST = 1, 2

_TICK = struct.Struct("<IB")
_STATUS = struct.Struct("<IBBB")


class Tick(NamedTuple):
    number: int
    frames: int

    def pack(self) -> bytes:
        return _TICK.pack(self.number, self.frames & 0xFF)

    @classmethod
    def unpack(cls, data: bytes) -> Self | None:
        return cls(*_TICK.unpack(data)) if len(data) == _TICK.size else None


class Status(NamedTuple):
    """`reports` counts the monitors that have failed, so that the bench knows when to read the DTCs."""

    number: int
    frames: int
    reports: int
    flags: int

    def pack(self) -> bytes:
        return _STATUS.pack(self.number, self.frames & 0xFF, self.reports & 0xFF, self.flags)

    @classmethod
    def unpack(cls, data: bytes) -> Self | None:
        return cls(*_STATUS.unpack(data)) if len(data) == _STATUS.size else None
