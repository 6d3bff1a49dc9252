"""What the target of a fault names in a model, and putting the effect in its place."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from limphome.errors import unknown
from limphome.faults.effect import Effect, FaultError, Place
from limphome.faults.fault import Fault
from limphome.faults.frames import Babble
from limphome.faults.kinds import Kinds
from limphome.faults.signals import Scale
from limphome.sim.ecu.node import Controller
from limphome.sim.layout import Layout
from limphome.sim.network.bus import SimulatedBus
from limphome.sim.parts import System, public_names
from limphome.sim.plant.fmu import Fmu
from limphome.sim.plant.world import World


@dataclass(frozen=True)
class Spot:
    """Something that a fault can hit. `node` is set if it lies inside one, and `seen_by` are its possible receivers."""

    part: str
    place: Place
    name: str
    subject: Any = None
    unit: str = ""
    node: str | None = None
    seen_by: tuple[str, ...] = ()


def _variables(owner: object) -> Iterator[str]:
    for name in public_names(owner):
        is_property = isinstance(getattr(type(owner), name, None), property)
        if not is_property and isinstance(getattr(owner, name, None), int | float | None):
            yield name


def find_spots(system: System, layout: Layout) -> dict[str, Spot]:
    """Every target by its name. Raises ValueError if a name could mean two things."""
    spots: dict[str, Spot] = {}

    def add(target: str, spot: Spot) -> None:
        if spots.setdefault(target, spot) is not spot:
            raise ValueError(f'the name "{target}" is used twice')

    nodes = tuple(node.name for node in system.nodes)
    for name, sensor in layout.sensors.items():
        readers = tuple(node.name for node in system.nodes if name in layout.sensors_of(node))
        add(name, Spot("sensor", "signal", name, sensor.scale, sensor.unit, seen_by=readers))
    for name, actuator in layout.actuators.items():
        add(name, Spot("actuator", "signal", name, actuator.scale, actuator.unit))
    for name in layout.buses:
        add(name, Spot("bus", "bus", name, seen_by=nodes))
    for name, outlet in layout.outlets.items():
        sender = layout.sender_of[name]
        others = tuple(node for node in nodes if node != sender)
        add(name, Spot("message", "frame", name, outlet.message, seen_by=others))
        for signal, _ in outlet.measured + outlet.computed:
            target = f"{name}.{signal.name}"
            add(target, Spot("sent", "signal", target, Scale.of(signal), signal.unit, sender, others))
    for node in system.nodes:
        add(node.name, Spot("node", "node", node.name, node=node.name))
        for task in node.tasks:
            add(task.name, Spot("task", "task", task.name, task.steps, node=node.name))
        for name in _variables(node.application):
            add(f"{node.name}.{name}", Spot("variable", "memory", name, node=node.name))
    for name in system.plant.settable() if isinstance(system.plant, Fmu) else _variables(system.plant):
        add(f"plant.{name}", Spot("plant", "signal", name, Scale()))
    return spots


def resolve(fault: Fault, spots: Mapping[str, Spot], kinds: Kinds) -> list[tuple[Spot, type[Effect]]]:
    """Raises FaultError."""
    found = []
    kinds.places(fault.kind)
    for target in fault.targets:
        if target not in spots:
            raise FaultError("target", unknown("target", target, spots))
        spot = spots[target]
        cls = kinds.find(fault.kind, spot.place)
        cls.check(fault, spot.subject)
        if fault.receivers and (not spot.seen_by or issubclass(cls, Babble)):
            raise FaultError("receivers", f'a fault of kind "{fault.kind}" on "{target}" cannot single out receivers')
        for receiver in fault.receivers:
            if receiver not in spot.seen_by:
                raise FaultError("receivers", unknown(f'receiver of "{target}"', receiver, spot.seen_by))
        found.append((spot, cls))
    return found


def arm_inside(controller: Controller, spot: Spot, effect: Any, layout: Layout) -> None:
    if spot.part == "node":
        controller.suffer(effect)
    elif spot.part == "task":
        controller.jobs[spot.name].effects.append(effect)
    elif spot.part == "variable":
        controller.memory_effects.append((spot.name, effect))
    else:
        outlet, signal = layout.sent_signals()[spot.name]
        controller.senders[outlet.message.name].effects.append((signal, effect))


def arm_outside(
    world: World, buses: Mapping[str, SimulatedBus], spot: Spot, cls: Any, fault: Fault, layout: Layout
) -> Effect:
    """Each receiver gets an effect of its own. They share the seed, and so the one that is returned stands for all."""
    effect = cls(fault, spot.subject)
    if spot.part == "actuator":
        world.disturb_actuator(spot.name, effect)
    elif spot.part == "plant":
        world.disturb_plant(spot.name, effect)
    elif issubclass(cls, Babble):
        buses[spot.name].babbles.append(effect)
    for node in () if issubclass(cls, Babble) else fault.receivers or spot.seen_by:
        effect = cls(fault, spot.subject)
        if spot.part == "sensor":
            world.probe(spot.name, node).disturb(effect)
        elif spot.part == "bus":
            buses[spot.name].disturb(node, None, effect)
        else:
            buses[layout.bus_of[spot.name]].disturb(node, spot.subject.frame_id, effect)
    assert isinstance(effect, Effect)
    return effect
