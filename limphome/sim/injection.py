"""What a fault can hit in a model."""

from collections.abc import Iterator
from dataclasses import dataclass

from limphome.faults.signals import Scale
from limphome.faults.targets import Catalogue, FaultTarget
from limphome.sim.layout import Layout
from limphome.sim.parts import System, public_names
from limphome.sim.plant.fmu import Fmu


@dataclass(frozen=True)
class Spot(FaultTarget):
    """A target in a model. `node` is the name of the node inside which it lies, or empty."""

    part: str
    name: str
    unit: str = ""
    node: str = ""


def _variables(owner: object) -> Iterator[str]:
    for name in public_names(owner):
        is_property = isinstance(getattr(type(owner), name, None), property)
        if not is_property and isinstance(getattr(owner, name, None), int | float | None):
            yield name


def find_spots(system: System, layout: Layout) -> Catalogue[Spot]:
    """Raises ValueError if a name could mean two things."""
    spots = Catalogue[Spot]()
    nodes = tuple(node.name for node in system.nodes)
    for name, sensor in layout.sensors.items():
        readers = tuple(node.name for node in system.nodes if name in layout.sensors_of(node))
        spots.add(name, Spot("signal", sensor.scale, readers, "sensor", name, sensor.unit))
    for name, actuator in layout.actuators.items():
        spots.add(name, Spot("signal", actuator.scale, (), "actuator", name, actuator.unit))
    for name in layout.buses:
        spots.add(name, Spot("bus", None, nodes, "bus", name))
    for name, outlet in layout.outlets.items():
        sender = layout.sender_of[name]
        others = tuple(node for node in nodes if node != sender)
        spots.add(name, Spot("frame", outlet.message, others, "message", name))
        for signal, _ in outlet.measured + outlet.computed:
            target = f"{name}.{signal.name}"
            spots.add(target, Spot("signal", Scale.of(signal), others, "sent", target, signal.unit, sender))
    for node in system.nodes:
        spots.add(node.name, Spot("node", None, (), "node", node.name, node=node.name))
        for task in node.tasks:
            spots.add(task.name, Spot("task", task.steps, (), "task", task.name, node=node.name))
        for name in _variables(node.application):
            spots.add(f"{node.name}.{name}", Spot("memory", None, (), "variable", name, node=node.name))
    for name in system.plant.settable() if isinstance(system.plant, Fmu) else _variables(system.plant):
        spots.add(f"plant.{name}", Spot("signal", Scale(), (), "plant", name))
    return spots
