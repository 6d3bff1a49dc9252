"""A made-up clock, and what every stand-in for an adapter has in common."""

import time
from collections import deque
from dataclasses import dataclass, replace

MS = 1000
WINDOWS_TICK_US = 15_625


class Clock:
    """Time passes only in sleeps and in the stand-ins' calls. time.time() moves in steps, as on Windows."""

    def __init__(self, monkeypatch):
        self.us = 0
        self.stalls = deque()  # when a sleep takes longer than it should, and by how much, in µs
        monkeypatch.setattr(time, "perf_counter_ns", lambda: (10**9 + self.us) * 1000)
        monkeypatch.setattr(time, "monotonic", lambda: self.us / 1e6)
        monkeypatch.setattr(time, "time", lambda: 1.7e9 + self.us // WINDOWS_TICK_US * WINDOWS_TICK_US / 1e6)
        monkeypatch.setattr(time, "sleep", self.sleep)

    def sleep(self, seconds):
        self.us += max(round(seconds * 1e6), 1)
        if self.stalls and self.stalls[0][0] <= self.us:
            self.us += self.stalls.popleft()[1]


@dataclass(frozen=True)
class Event:
    """Its kind is data, echo, error, passive or bus_off."""

    at_us: int
    kind: str = "data"
    frame_id: int = 0
    data: bytes = b""
    fd: bool = False
    switched: bool = False
    after_overrun: bool = False


class Device:
    """One CAN channel. The bus brings the events that `expect` lists, and `sent` has the frames that went out."""

    call_us = 10
    receive_room = 30_000
    send_room = 1000

    def __init__(self, clock):
        self.clock = clock
        self.sent = []
        self.waiting = []  # frames that nobody has acknowledged
        self.alone = False
        self.bitrate = self.data_bitrate = None
        self.fd = self.silent = self.on_bus = self.overrun = False
        self.state = "active"
        self._coming, self._queue = deque(), deque()
        self._losing = False

    def expect(self, events):
        self._coming = deque(sorted([*self._coming, *events], key=lambda event: event.at_us))

    def catch_up(self):
        self.clock.us += self.call_us
        while self._coming and self._coming[0].at_us <= self.clock.us:
            event = self._coming.popleft()
            if not self.on_bus or self.state == "bus_off":
                continue
            if event.kind in ("passive", "bus_off"):
                self.state = event.kind
            if len(self._queue) >= self.receive_room:
                self._losing = self.overrun = True
            else:
                self._queue.append(replace(event, after_overrun=True) if self._losing else event)
                self._losing = False

    def pop(self, wait_us=0):
        self.catch_up()
        if wait_us and not self._queue:
            next_us = self._coming[0].at_us if self._coming else float("inf")
            self.clock.us = min(self.clock.us + wait_us, next_us)
            self.catch_up()
        return self._queue.popleft() if self._queue else None

    def transmit(self, frame_id, data, fd=False, switched=False):
        """False if the queue is full."""
        self.catch_up()
        event = Event(self.clock.us, "data", frame_id, bytes(data), bool(fd), bool(switched))
        if self.on_bus and not (self.alone or self.silent or self.state == "bus_off"):
            self.sent.append(event)
            return True
        if not self.waiting:
            self.expect([Event(self.clock.us, "error")] * 16 + [Event(self.clock.us, "passive")])
        if len(self.waiting) < self.send_room:
            self.waiting.append(event)
            return True
        return False
