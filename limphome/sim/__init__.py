"""Monitors in simulated time: the parts from which a model is built, and the simulation that runs it."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING

from limphome.experiment.target import ModelError
from limphome.replay.player import Replay
from limphome.sim.parts import Actuator, Bus, Ecu, Goal, Node, Runtime, Send, Sensor, System, Task
from limphome.sim.plant.fmu import Fmu

if TYPE_CHECKING:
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


def __getattr__(name: str) -> object:
    """Import `Simulation` on first use, since nothing else needs simpy."""
    if name != "Simulation":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return resolve_name("limphome.sim.simulation:Simulation")
