"""Real time, and how far behind it we are."""

import time

from limphome.hil.bus import stamps


class Pacer:
    """Its time starts at 0 when it is made, and runs `speed` times as fast as the wall clock.

    Not simpy.rt, whose clock moves in steps of 16 ms on Windows: that is most of the lateness that a run is allowed.
    """

    def __init__(self, speed: float = 1.0) -> None:
        self.worst_us = 0
        self._speed = speed
        self._began_us = stamps.now_us()

    @property
    def now_us(self) -> int:
        return round((stamps.now_us() - self._began_us) * self._speed)

    def wait(self, until_us: int) -> int:
        """Sleep until this time, and tell by how much it was missed."""
        while (left_us := until_us - self.now_us) > 0:
            time.sleep(left_us / self._speed / 1e6)
        return self.lateness_us(until_us)

    def lateness_us(self, due_us: int) -> int:
        late_us = max(self.now_us - due_us, 0)
        self.worst_us = max(self.worst_us, late_us)
        return late_us
