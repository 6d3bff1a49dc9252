"""When a frame arrived, on the host's monotonic clock."""

import math
import time

# How long a frame may be on its way from the wire to the driver's queue.
LATENCY_US = 20_000


def now_us() -> int:
    # Not time.monotonic, which moves in steps of 16 ms on Windows before Python 3.13.
    return time.perf_counter_ns() // 1000


class Stamper:
    """Puts an adapter's timestamps on the host's clock for as long as they agree with it.

    The frames of one read arrived after the read before it, and before this one ended. Stamps that fit into that span
    are used. Otherwise, as when the clock jumped, wrapped or stands still, the frames are spread evenly over it.
    """

    def __init__(self) -> None:
        self._offset_us: int | None = None

    def times_us(
        self, count: int, stamps_s: list[float] | None, since_us: int, until_us: int
    ) -> tuple[list[int], bool]:
        """The time of each frame, and whether these were measured rather than estimated."""
        if stamps_s and all(map(math.isfinite, stamps_s)):
            stamps_us = [round(stamp_s * 1e6) for stamp_s in stamps_s]
            # The quickest delivery so far gives the best estimate of the offset between the clocks.
            offset_us = until_us - stamps_us[-1]
            known = self._offset_us is not None and self._offset_us <= offset_us + LATENCY_US
            self._offset_us = offset_us if self._offset_us is None else min(self._offset_us, offset_us)
            times_us = [stamp_us + self._offset_us for stamp_us in stamps_us]
            if known and since_us - LATENCY_US <= min(times_us) and max(times_us) <= until_us:
                return times_us, True
            self._offset_us = offset_us
        return [since_us + (until_us - since_us) * (index + 1) // count for index in range(count)], False
