"""Real time, and how far behind it we are."""

import time

from simpy.rt import RealtimeEnvironment


class Pacer:
    """Its time starts at 0 when it is made, and runs `speed` times as fast as the wall clock."""

    def __init__(self, speed: float = 1.0) -> None:
        self.worst_us = 0
        self._environment = RealtimeEnvironment(factor=1e-6 / speed, strict=False)

    @property
    def now_us(self) -> int:
        return round((time.monotonic() - self._environment.real_start) / self._environment.factor)

    def wait(self, until_us: int) -> int:
        """Sleep until this time, and tell by how much it was missed."""
        if until_us > self._environment.now:
            self._environment.run(until_us)
        return self.lateness_us(until_us)

    def lateness_us(self, due_us: int) -> int:
        late_us = max(self.now_us - due_us, 0)
        self.worst_us = max(self.worst_us, late_us)
        return late_us
