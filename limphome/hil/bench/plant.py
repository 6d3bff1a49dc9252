"""The plant's half of a model, as frames in and frames out."""

import itertools
from collections.abc import Callable

from limphome.faults.fault import Fault
from limphome.hil.bench.wiring import LEVEL, Wiring
from limphome.hil.bus.codecs import Payload
from limphome.hil.bus.link import Link
from limphome.hil.pacing import Pacer
from limphome.sim.halves import PlantSide
from limphome.sim.model import Model
from limphome.sim.target import NORMAL, Violation

_STEPS_PER_PERIOD = 4
_LONGEST_STEP_US = 5_000


def _real_time_step_us(model: Model) -> int:
    """How often a plant in real time looks at the bus: a few times in each of the ECU's periods, which it divides."""
    period_us = model.ecu.period_us
    step_us = max(min(period_us // _STEPS_PER_PERIOD, _LONGEST_STEP_US), 1)
    return next((each for each in range(step_us, step_us // 2, -1) if period_us % each == 0), period_us)


def is_outside_ecu(model: Model, fault: Fault) -> bool:
    return any(spot.node != model.ecu.name for spot, _ in model.resolve(fault))


class WiredPlant:
    def __init__(self, model: Model, wiring: Wiring, scenario: str, seed: int) -> None:
        self.level = NORMAL
        self.step_us = _real_time_step_us(model)
        self.unheard = set(wiring.expected_ids)  # the ECU's outputs that have not come yet
        self._side = PlantSide(model, scenario, seed)
        self._wiring = wiring
        self._period_us = model.ecu.period_us
        self.inject = self._side.inject
        self.advance = self._side.advance

    @property
    def violations(self) -> tuple[Violation, ...]:
        return self._side.violations

    @property
    def decided_us(self) -> int | None:
        return self._side.decided_us

    def frames(self, now_us: int) -> list[Payload]:
        """Advance to this time, and give what the other nodes have sent and, in a new period, the sensors."""
        self._side.advance(now_us)
        frames = [(frame_id, data) for _, _, frame_id, data in self._side.take_frames()]
        if now_us % self._period_us == 0:
            frames += self._wiring.samples.encode(self._side.sample())
        return frames

    def take(self, frame_id: int, data: bytes) -> None:
        """A frame from the ECU."""
        wiring = self._wiring
        if frame_id in wiring.outputs.by_id:
            self.unheard.discard(frame_id)
            for name, value in wiring.outputs.decode(frame_id, data):
                if name == LEVEL:
                    self.level = wiring.level_name(value)
                elif value == value:
                    self._side.command(name, value)
        elif frame_id in wiring.bus_of:
            self._side.receive((0, wiring.bus_of[frame_id], frame_id, data))

    def run(self, link: Link, pacer: Pacer, end_us: int, goes_on: Callable[[], bool]) -> None:
        """Be the plant in real time, until the end and the outcome of any hazard then. It asks the ECU nothing."""
        link.fd_ids |= self._wiring.fd_ids
        times_us = itertools.count(0, self.step_us)

        def run_until(until_us: int) -> None:
            while goes_on():
                pacer.wait(now_us := next(times_us))
                link.send(self.frames(now_us))
                for _, _, frame_id, data in link.receive(0).frames:
                    self.take(frame_id, data)
                if now_us >= until_us:
                    return

        run_until(end_us)
        if self.decided_us is not None:
            run_until(self.decided_us)
