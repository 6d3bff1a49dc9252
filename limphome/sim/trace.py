"""Recording a run for plots. Recording only looks, and so changes nothing."""

import math
from collections.abc import Mapping
from typing import Any

from limphome.errors import unknown
from limphome.experiment.target import Trace
from limphome.sim.ecu.monitored import EcuController
from limphome.sim.ecu.node import Controller
from limphome.sim.parts import System, public_names
from limphome.sim.plant.world import World
from limphome.sim.scheduler import TRACING, Scheduler

MAX_POINTS = 20_000


def choose_panels(system: System) -> dict[str, tuple[str, ...]]:
    """The model's own, or else one for each unit of the sensors and the actuators. Raises ValueError."""
    parts = (*system.sensors, *system.actuators)
    known = [part.name for part in parts] + [f"plant.{name}" for name in public_names(system.plant)]
    known += [f"{node.name}.{name}" for node in system.nodes for name in public_names(node.application)]
    for names in system.plots.values():
        for name in names:
            if name not in known:
                raise ValueError(unknown("name to plot", name, known))
    by_unit: dict[str, tuple[str, ...]] = {}
    for part in parts:
        title = part.unit or part.name
        by_unit[title] = (*by_unit.get(title, ()), part.name)
    return system.plots or by_unit


class Recorder:
    """Records the panels' series and every sensor, once in each period of the ECU or in a whole number of them."""

    def __init__(
        self,
        system: System,
        duration_us: int,
        scheduler: Scheduler,
        world: World,
        controllers: Mapping[str, Controller],
    ) -> None:
        self._panels = choose_panels(system)
        self._sensors = {sensor.name for sensor in system.sensors}
        self._drives = {actuator.name: actuator.drives for actuator in system.actuators}
        names = [name for names in self._panels.values() for name in names]
        self._series: dict[str, list[float]] = {name: [] for name in (*names, *sorted(self._sensors), *self._drives)}
        self._times_us: list[int] = []
        self._levels: list[tuple[int, str]] = []
        self._period_us = system.ecu.period_us * math.ceil(duration_us / system.ecu.period_us / MAX_POINTS)
        self._scheduler, self._world, self._controllers = scheduler, world, controllers
        scheduler.at(0, TRACING, self._record)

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
        for ecu in self._controllers.values():
            if isinstance(ecu, EcuController) and (not self._levels or self._levels[-1][1] != ecu.level_in_force):
                self._levels.append((now_us, ecu.level_in_force))

    def _value(self, name: str) -> Any:
        if name in self._sensors:
            return self._world.latest(name)
        if name in self._drives:
            return getattr(self._world.plant, self._drives[name])
        owner, _, attribute = name.partition(".")
        return getattr(self._world.plant if owner == "plant" else self._controllers[owner].application, attribute)
