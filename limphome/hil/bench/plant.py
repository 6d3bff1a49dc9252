"""The plant's half of a model, as frames in and frames out."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace

from limphome.experiment.target import NORMAL, Standing, Violation
from limphome.faults.fault import Fault
from limphome.hil.bench.wiring import LEVEL, BenchWiring
from limphome.hil.bus.codecs import Payload
from limphome.hil.bus.link import BusLink
from limphome.hil.pacing import Pacer
from limphome.sim.model import Model
from limphome.sim.split import PlantSide

_STEPS_PER_PERIOD = 4
_LONGEST_STEP_US = 5_000
_LONGEST_LEAD_IN_US = 10**12


def _real_time_step_us(model: Model) -> int:
    """How often a plant in real time looks at the bus: a few times in each of the ECU's periods, which it divides."""
    period_us = model.ecu.period_us
    step_us = max(min(period_us // _STEPS_PER_PERIOD, _LONGEST_STEP_US), 1)
    return next((each for each in range(step_us, step_us // 2, -1) if period_us % each == 0), period_us)


def is_outside_ecu(model: Model, fault: Fault) -> bool:
    return any(spot.node != model.ecu.name for spot, _ in model.resolve(fault))


class Heartbeat:
    """How late the ECU's frames have been. Meanwhile the plant ran on old commands, for which monitors blame it."""

    def __init__(self, model: Model, wiring: BenchWiring) -> None:
        self._frame_id = wiring.heartbeat_id
        self._period_us = model.ecu.period_us
        self._heard_us: int | None = None
        self._worst_us = 0

    @property
    def worst_us(self) -> int:
        """0 while none has come at all, which has another cause."""
        return 0 if self._heard_us is None else self._worst_us

    def note(self, frames: Sequence[Payload], before_us: int, after_us: int) -> None:
        """What a look at the bus between these times gave. Only certain silence counts, and so never our own delay."""
        if any(frame_id == self._frame_id for frame_id, _ in frames):
            self._heard_us = after_us
        else:
            self._worst_us = max(self._worst_us, before_us - (self._heard_us or 0) - self._period_us)


class WiredPlant:
    """Its times are the scenario's. A *lead-in* may go before: the plant runs, but the inputs and the faults wait."""

    def __init__(self, model: Model, wiring: BenchWiring, scenario: str, seed: int) -> None:
        self.level = NORMAL
        self.lead_in_us = 0
        self.step_us = _real_time_step_us(model)
        self.unheard = set(wiring.expected_ids)  # the ECU's outputs that have not come yet
        self.heartbeat = Heartbeat(model, wiring)
        self._side = PlantSide(model, scenario, seed)
        self._wiring = wiring
        self._period_us = model.ecu.period_us
        self._held_faults: list[Fault] | None = None
        self.quantities = self._side.quantities

    @property
    def violations(self) -> tuple[Violation, ...]:
        return tuple(Violation(each.goal, self._scenario_us(each.time_us)) for each in self._side.world.violations)

    @property
    def decided_us(self) -> int | None:
        return None if (decided_us := self._side.world.decided_us) is None else self._scenario_us(decided_us)

    @property
    def is_at_normal_level(self) -> bool:
        """Whether the ECU drives the plant, and tells of no reaction."""
        wiring = self._wiring
        normal = wiring.level_name(wiring.level_value(NORMAL)) if LEVEL in wiring.outputs.carriers else NORMAL
        return not self.unheard and self.level == normal

    def standing(self) -> Standing:
        standing = self._side.standing()
        since_us = {goal: self._scenario_us(time_us) for goal, time_us in standing.safe_since_us.items()}
        return replace(standing, safe_since_us=since_us)

    def begin_lead_in(self) -> None:
        """Until `end_lead_in`, the caller lets time pass by raising `lead_in_us`."""
        self._held_faults = []
        self._side.world.delay_inputs(_LONGEST_LEAD_IN_US)

    def end_lead_in(self) -> None:
        faults, self._held_faults = self._held_faults or [], None
        self._side.world.delay_inputs(self.lead_in_us - _LONGEST_LEAD_IN_US)
        for fault in faults:
            self.inject(fault)

    def inject(self, fault: Fault) -> None:
        if self._held_faults is None:
            self._side.inject(replace(fault, onset_us=fault.onset_us + self.lead_in_us))
        else:
            self._held_faults.append(fault)

    def advance(self, until_us: int) -> None:
        self._side.advance(until_us + self.lead_in_us)

    def frames(self, now_us: int) -> list[Payload]:
        """Advance to this time, and give what the other nodes have sent and, in a new period, the sensors."""
        self.advance(now_us)
        frames = [(frame_id, data) for _, _, frame_id, data in self._side.take_frames()]
        if (now_us + self.lead_in_us) % self._period_us == 0:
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

    def run(self, link: BusLink, pacer: Pacer, end_us: int, goes_on: Callable[[], bool]) -> bool:
        """Be the plant in real time, until the end and the outcome of any hazard then. False if it was stopped."""
        link.fd_ids |= self._wiring.fd_ids
        times_us = itertools.count(0, self.step_us)

        def run_until(until_us: int) -> bool:
            while goes_on():
                pacer.wait(now_us := next(times_us))
                link.send(self.frames(now_us))
                before_us = pacer.now_us
                frames = [(frame_id, data) for _, _, frame_id, data in link.receive(0).frames]
                self.heartbeat.note(frames, before_us, pacer.now_us)
                for frame in frames:
                    self.take(*frame)
                if now_us >= until_us:
                    return True
            return False

        return run_until(end_us) and (self.decided_us is None or run_until(self.decided_us))

    def _scenario_us(self, plant_us: int) -> int:
        return max(plant_us - self.lead_in_us, 0)
