"""A gateway between two buses, which passes every data frame on in its own format, but for what its faults do."""

import time
from collections.abc import Callable

from limphome.hil.bus.link import BusLink
from limphome.hil.bus.stamps import now_us
from limphome.hil.traffic.injector import Injector

_IDLE_S = 0.0005


class Gateway:
    """`injectors[n]` is given the frames that come in on `links[n]`. The faults' time starts when it is made."""

    def __init__(self, links: tuple[BusLink, BusLink], injectors: tuple[Injector, Injector]) -> None:
        self.worst_lateness_us = 0  # the longest that a frame may have waited
        self._ways = list(zip(links, injectors, reversed(links), strict=True))
        self._origin_us = now_us()

    def run(self, goes_on: Callable[[], bool]) -> None:
        while goes_on():
            idle = True
            for source, injector, sink in self._ways:
                batch = source.receive(0)
                for (time_us, _, frame_id, data), form in zip(batch.frames, batch.formats, strict=True):
                    injector.take(max(time_us - self._origin_us, 0), frame_id, data, form)
                due, formats = injector.due(now_us() - self._origin_us)
                if due:
                    sink.send(due, formats)
                    idle = False
                    waited_us = now_us() - max(batch.since_us, self._origin_us)
                    self.worst_lateness_us = max(self.worst_lateness_us, waited_us)
            if idle:
                time.sleep(_IDLE_S)
