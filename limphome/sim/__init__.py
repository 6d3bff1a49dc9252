"""Monitors in simulated time: the parts from which a model is built, and the simulation that runs it."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from limphome.experiment.target import ModelError
    from limphome.replay.player import Replay
    from limphome.sim.parts import Actuator, Bus, Ecu, Goal, Node, Runtime, Send, Sensor, System, Task
    from limphome.sim.plant.fmu import Fmu
    from limphome.sim.simulation import Simulation

__all__ = [
    "Actuator",
    "Bus",
    "Ecu",
    "Fmu",
    "Goal",
    "ModelError",
    "Node",
    "Replay",
    "Runtime",
    "Send",
    "Sensor",
    "Simulation",
    "System",
    "Task",
]

_HOMES = {
    "Fmu": "sim.plant.fmu",
    "ModelError": "experiment.target",
    "Replay": "replay.player",
    "Simulation": "sim.simulation",
}


def __getattr__(name: str) -> object:
    """Import on first use, so that checking a recording does not wait for simpy."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"limphome.{_HOMES.get(name, 'sim.parts')}"), name)
