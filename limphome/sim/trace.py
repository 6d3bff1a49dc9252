"""Recording a run for plots. It only reads, and so does not change the run."""

import math
from typing import Any

from limphome.experiment.target import Trace
from limphome.sim.ecu.monitored import EcuController
from limphome.sim.layout import choose_panels
from limphome.sim.parts import System
from limphome.sim.plant.world import World
from limphome.sim.run import Run
from limphome.sim.scheduler import TRACING

MAX_POINTS = 20_000


class Recorder:
    """Records the panels' series and every sensor, once in each period of the ECU or in a whole number of them."""

    def __init__(self, system: System, duration_us: int, run: Run, world: World, ecu: EcuController) -> None:
        self._panels = choose_panels(system)
        self._sensors = {sensor.name for sensor in system.sensors}
        self._drives = {actuator.name: actuator.drives for actuator in system.actuators}
        names = [name for names in self._panels.values() for name in names]
        self._series: dict[str, list[float]] = {name: [] for name in (*names, *sorted(self._sensors), *self._drives)}
        self._times_us: list[int] = []
        self._levels: list[tuple[int, str]] = []
        self._period_us = system.ecu.period_us * math.ceil(duration_us / system.ecu.period_us / MAX_POINTS)
        self._scheduler, self._controllers, self._world, self._ecu = run.site.scheduler, run.controllers, world, ecu
        self._scheduler.at(0, TRACING, self._record)

    def trace(self) -> Trace:
        series = {name: tuple(values) for name, values in self._series.items()}
        hazards = self._world.hazards(self._scheduler.now_us)
        return Trace(tuple(self._times_us), series, self._panels, hazards, tuple(self._levels))

    def _record(self) -> None:
        now_us = self._scheduler.now_us
        self._scheduler.at(now_us + self._period_us, TRACING, self._record)
        self._world.catch_up(now_us)
        self._times_us.append(now_us)
        for name, values in self._series.items():
            value = self._value(name)
            values.append(float(value) if isinstance(value, int | float) or hasattr(value, "dtype") else math.nan)
        if not self._levels or self._levels[-1][1] != self._ecu.level_in_force:
            self._levels.append((now_us, self._ecu.level_in_force))

    def _value(self, name: str) -> Any:
        if name in self._sensors:
            return self._world.latest(name)
        if name in self._drives:
            return getattr(self._world.plant, self._drives[name])
        owner, _, attribute = name.partition(".")
        return getattr(self._world.plant if owner == "plant" else self._controllers[owner].application, attribute)
