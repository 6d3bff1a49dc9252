"""The simulated ECU from frames to frames. It has no clock: it runs one period when it is told to."""

import math
from collections.abc import Callable

from pydantic import TypeAdapter

from limphome.errors import InputError
from limphome.experiment.target import ModelError
from limphome.faults.fault import Fault
from limphome.faults.kinds import KINDS
from limphome.hil.bench import steps
from limphome.hil.bench.wiring import LEVEL, BenchWiring
from limphome.hil.bus.codecs import Payload
from limphome.hil.diag import uds
from limphome.monitor.memory import FaultMemory
from limphome.sim.model import Model
from limphome.sim.split import EcuSide

_SAMPLES_LAST_US = 500_000
_MAX_TEXT = 1000


class SimulatedEcu:
    """With `as_real` it gives no name that a bench knows, and has no routines. `on_reset` follows each restart."""

    def __init__(self, model: Model, wiring: BenchWiring, *, as_real: bool = False) -> None:
        self.name = "simulated" if as_real else f"{steps.NAME} {wiring.digest} {model.plan.fingerprint[:12]}"
        self.on_reset: Callable[[], None] = lambda: None
        self.period_us = model.ecu.period_us
        self._model = model
        self._wiring = wiring
        self._as_real = as_real
        self._engine = model.plan.engine()
        self._power_on()

    def _power_on(self) -> None:
        self.stepped = False  # by a bench's ticks
        self.crash: str | None = None
        self.next_us = 0
        self._side = EcuSide(self._model, self._engine)
        self._waiting: list[Payload] = []
        self._sampled_us: dict[int, int] = {}
        self._heard = 0
        self._lost = False

    @property
    def memory(self) -> FaultMemory:
        return self._engine.memory

    @property
    def has_all_samples(self) -> bool:
        return len(self._sampled_us) == len(self._wiring.samples.by_id)

    def snapshot(self, event: int) -> list[tuple[int, float]]:
        plan, entry = self._model.plan, self.memory.entry(event)
        assert entry is not None
        values = [(uds.TIME_DID, entry.first_tick * plan.tick_us / 1e6)]
        for index, raw in zip(plan.events[event].snapshot, entry.snapshot, strict=False):
            physical = plan.signals[index].to_physical(raw)
            values.append((uds.FIRST_SIGNAL_DID + index, math.nan if physical is None else physical))
        return values

    def clear(self, event: int | None) -> None:
        self._engine.clear(event)

    def reset(self) -> None:
        """The fault memory stays; injected faults go."""
        self._power_on()
        self.on_reset()

    def routine(self, identifier: int, argument: bytes) -> bytes:
        if self._as_real or identifier not in (steps.BEGIN, steps.INJECT, steps.EXPLAIN):
            raise uds.Refusal(uds.OUT_OF_RANGE)
        text = ""
        if identifier == steps.BEGIN:
            self._engine = self._model.plan.engine()
            self._power_on()
            self.stepped = True
        elif identifier == steps.INJECT:
            text = self._inject_json(argument)
        else:
            text = self.crash or ""
        return text[:_MAX_TEXT].encode(errors="replace")[: 3 * _MAX_TEXT]

    def inject(self, fault: Fault) -> None:
        self._side.inject(fault)

    def take(self, frame_id: int, data: bytes) -> list[Payload]:
        """Take any frame from the bus. Only a tick is answered."""
        wiring = self._wiring
        if frame_id in wiring.carried:
            self._heard += 1
        if frame_id in wiring.samples.by_id:
            self._sampled_us[frame_id] = self.next_us
            self._side.samples.update(wiring.samples.decode(frame_id, data))
        elif frame_id in wiring.bus_of:
            self._waiting.append((frame_id, data))
        elif frame_id == wiring.tick_id and self.stepped and (tick := steps.Tick.unpack(data)):
            return self._answer(tick)
        return []

    def run_period(self) -> list[Payload]:
        """Run the period that starts at `next_us`, and give what the ECU sends. After a crash it is silent."""
        now_us, side, wiring = self.next_us, self._side, self._wiring
        self.next_us += self.period_us
        waiting, self._waiting = self._waiting, []
        if self.crash:
            return []
        self._drop_old_samples(now_us)
        try:
            side.advance(now_us)
            for frame_id, data in waiting:
                side.receive((now_us, wiring.bus_of[frame_id], frame_id, data))
            side.advance(now_us + 1)
        except ModelError as error:
            self.crash = str(error)
            return []
        outputs = wiring.outputs.encode({**side.commands, LEVEL: wiring.level_value(side.observe().level)})
        return outputs + [(frame_id, data) for _, _, frame_id, data in side.take_frames()]

    def _drop_old_samples(self, now_us: int) -> None:
        for frame_id, sampled_us in list(self._sampled_us.items()):
            if now_us - sampled_us > max(_SAMPLES_LAST_US, 3 * self.period_us):
                del self._sampled_us[frame_id]
                self._side.samples.update({name: None for name, _ in self._wiring.samples.by_id[frame_id][1]})

    def _answer(self, tick: steps.Tick) -> list[Payload]:
        self._lost |= tick != (self.next_us // self.period_us, self._heard & 0xFF)
        self._heard = 0
        frames = self.run_period()
        flags = steps.LOST * self._lost | steps.CRASHED * bool(self.crash)
        status = steps.Status(tick.number, len(frames), len(self._side.observe().reports), flags)
        return [*frames, (self._wiring.status_id, status.pack())]

    def _inject_json(self, text: bytes) -> str:
        try:
            fault = TypeAdapter(Fault).validate_json(text)
        except ValueError:
            raise uds.Refusal(uds.OUT_OF_RANGE) from None
        # Such a kind names a file to run, and nothing that comes over the bus may choose one.
        if fault.kind not in KINDS and all(mode.kind != fault.kind for mode in self._model.campaign.table.modes):
            return "its kind is neither built in nor in the ECU's campaign file"
        try:
            self.inject(fault)
        except (InputError, ModelError, ArithmeticError, ValueError) as error:
            return str(error) or type(error).__name__
        return ""
