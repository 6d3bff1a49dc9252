"""The simulated ECU: a controller around the monitor engine, with reactions on or off."""

import math
from collections.abc import Iterable

from limphome.canlog.frames import Frame
from limphome.experiment.target import NORMAL, Report
from limphome.faults.processor import NodeEffect
from limphome.monitor.ticks import TICK_MASK
from limphome.monitor.verdict import PASSED
from limphome.sim.ecu.bindings import Bindings
from limphome.sim.ecu.node import Controller, Site
from limphome.sim.parts import Ecu
from limphome.spec.engine import Engine


class EcuController(Controller):
    """In each period it first samples and checks, and then its tasks run.

    With reactions off the engine only reports, and the application gets what it would get without any monitor. With
    them on, the first time that it gets something else is noted.
    """

    def __init__(self, ecu: Ecu, site: Site, rank: int, bindings: Bindings, engine: Engine) -> None:
        self._bindings = bindings
        super().__init__(ecu, site, rank)
        self.engine: Engine | None = engine  # None in a copy that goes on without reactions
        self.reports: dict[str, Report] = {}
        self.trips: dict[str, Report] = {}
        self.switched_off: set[str] = set()  # actuators
        self._sampled = [self.probes[name] for name in bindings.sampled]
        self._samples: list[float | None] = [None] * len(self._sampled)
        self._raws: list[float | None] = [None] * len(bindings.inputs)
        self._checkpoints = bindings.checkpoints
        self._idle_watch_rank = rank + 1 if ecu.external_watchdog else None
        self._stepped_us = -ecu.period_us
        self._applied_level = 0
        engine.listener = self._note
        self._clock.after(0, rank, self._cycle, rank)

    @property
    def reacting_engine(self) -> Engine | None:
        """The engine, if reactions are on."""
        return self.engine if self._site.reactions_on else None

    @property
    def level(self) -> str:
        if (level := self.level_in_force) != NORMAL:
            self._site.diverge()
        return level

    @property
    def level_in_force(self) -> str:
        """The same as `level`, but reading it does not count as a reaction that has made a difference."""
        return self._bindings.levels[engine.level] if (engine := self.reacting_engine) else NORMAL

    def drop_engine(self) -> None:
        self._site.reactions_on = self._site.protections_on = False
        self.engine = None
        self._checkpoints = {}

    def read(self, name: str, otherwise: str | None = None) -> float | None:
        reading = self._bindings.readings.get(name)
        if reading is None:
            if otherwise is not None:
                return self.read(otherwise)
            raise self._unreadable(name, self._bindings.readings)
        signal, scale, offset, input_, sample, received, steps = reading
        if input_ is not None:
            plain = self._raws[input_]
        else:
            plain = self._decoded(received) if sample is None else self._samples[sample]
        if signal is None:
            return plain
        for step in steps:
            plain = step(plain)
        raw = plain
        if self._site.reactions_on and self.engine is not None:
            raw = self.engine.read(signal)
            if raw != plain:
                self._site.diverge()
        return None if raw is None else raw * scale + offset

    def allowed(self, function: str) -> bool:
        index = self._bindings.functions.get(function)
        if index is None or (engine := self.reacting_engine) is None or engine.allowed(index):
            return True
        self._site.diverge()
        return False

    def checkpoint(self, name: str, value: int = 0) -> None:
        if self.engine is not None and name in self._checkpoints:
            self.engine.checkpoint(self._checkpoints[name], self._tick(), value)

    def question(self, watchdog: str) -> int:
        signal = self._bindings.questions.get(watchdog)
        return 0 if signal is None or self.engine is None else int(self.engine.read(signal) or 0)

    def _received_ids(self) -> Iterable[tuple[str, int]]:
        return [*self._inlets, *self._bindings.routes]

    def _take(self, frame: Frame) -> None:
        super()._take(frame)
        if self.engine is not None and (message := self._bindings.routes.get(frame[1:3])) is not None:
            self.engine.receive(message, frame[3], self._tick())

    def _drive(self, actuator: str, value: float) -> None:
        if actuator not in self.switched_off:
            self._site.wiring.drive(actuator, value, self._scheduler.now_us)

    def _tick(self) -> int:
        now_us = self._scheduler.now_us if self._bindings.external_watchdog else self._clock.now_us
        return now_us // self._bindings.tick_us & TICK_MASK

    def _note(self, event: int, reason: int, tick: int, snapshot: object) -> None:
        if reason != PASSED:
            monitor, code = self._bindings.events[event]
            self.reports.setdefault(monitor, Report(monitor, code, self._scheduler.now_us))

    def _cycle(self, rank: int) -> None:
        self._clock.after(self._bindings.period_us, rank, self._cycle, rank)
        if self._halts:
            return
        self._sample()
        if (engine := self.engine) is not None:
            self._stepped_us = self._scheduler.now_us
            engine.step(self._tick(), self._raws)
            for name, signal in self._bindings.trips.items():
                if name not in self.trips and engine.read(signal):
                    self.trips[name] = Report(name, "", self._scheduler.now_us)
            if self._site.reactions_on and engine.level != self._applied_level:
                self._switch_off(engine.level)

    def _switch(self, effect: NodeEffect, change: int) -> None:
        super()._switch(effect, change)
        rank, self._idle_watch_rank = self._idle_watch_rank, None
        if rank is not None:
            now_us = self._scheduler.now_us
            self._scheduler.at(now_us + -now_us % self._bindings.period_us, rank, self._watch, (rank,))

    def _watch(self, rank: int) -> None:
        """The external watchdog, in true time. It is scheduled only from the ECU's first fault on."""
        now_us, engine = self._scheduler.now_us, self.engine
        self._scheduler.at(now_us + self._bindings.period_us, rank, self._watch, (rank,))
        if engine is not None and now_us - self._stepped_us >= self._bindings.period_us:
            engine.advance(self._tick())
            if self._site.reactions_on and engine.level != self._applied_level:
                self._switch_off(engine.level)

    def _sample(self) -> None:
        if self.memory_effects:
            self._disturb_memory()
        samples = self._samples = self._site.wiring.sample(self._sampled, self._scheduler.now_us)
        raws = self._raws = []
        for name, sample, scale, offset, is_float in self._bindings.inputs:
            value = getattr(self.application, name) if sample is None else samples[sample]
            if value is not None:
                # PlannedSignal.to_raw, written out: its call costs a tenth of a run.
                value = (value - offset) / scale
                value = math.nan if value - value else value if is_float else round(value)
            raws.append(value)

    def _switch_off(self, level: int) -> None:
        """The shut-off path: the monitors switch actuators off and on again, whatever the application commands."""
        self._applied_level, now_us = level, self._scheduler.now_us
        for name, off_level in self._bindings.off_levels.items():
            rest = self._actuators[name].rest
            if level >= off_level and name not in self.switched_off:
                self.switched_off.add(name)
                self._site.diverge()
                self._site.wiring.drive(name, rest, now_us)
            elif level < off_level and name in self.switched_off:
                self.switched_off.remove(name)
                self._site.wiring.drive(name, self.commands.get(name, rest), now_us)

    def _boot(self) -> None:
        super()._boot()
        self._samples = [None] * len(self._samples)
        self._raws = [None] * len(self._raws)
        if self.engine is not None:
            self.engine.start_cycle()
