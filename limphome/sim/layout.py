"""How a system's parts, its DBC files and its plan fit together. Worked out once, and shared by all runs."""

from collections.abc import Mapping
from dataclasses import dataclass

from limphome.dbc.model import Database, Message, Signal
from limphome.errors import unknown
from limphome.experiment.copying import Shared
from limphome.sim.network.bus import frame_time_us
from limphome.sim.network.sender import Outlet
from limphome.sim.parts import Node, Send, System, public_names


@dataclass(frozen=True)
class Inlet(Shared):
    """A message that a node reads, with the names under which it reads the signals."""

    message: Message
    signals: tuple[tuple[str, Signal], ...]


class Layout(Shared):
    """Raises ValueError where the parts do not fit."""

    def __init__(self, system: System, databases: Mapping[str, Database]) -> None:
        self.sensors = {sensor.name: sensor for sensor in system.sensors}
        self.actuators = {actuator.name: actuator for actuator in system.actuators}
        self.buses = {bus.name: bus for bus in system.buses}
        self.messages: dict[str, Message] = {}
        self.bus_of: dict[str, str] = {}
        self.sender_of = {send.message: node.name for node in system.nodes for send in node.sends}
        for bus, database in databases.items():
            for message in database.messages:
                if self.bus_of.setdefault(message.name, bus) != bus and message.name in self.sender_of:
                    raise ValueError(f'the message "{message.name}" is in the DBC files of two buses')
                self.messages.setdefault(message.name, message)
        self.outlets = {send.message: self._outlet(node, send) for node in system.nodes for send in node.sends}
        self.sent_signals = {
            f"{name}.{signal.name}": (outlet, signal)
            for name, outlet in self.outlets.items()
            for signal, _ in outlet.measured + outlet.computed
        }
        readable = [*self.sensors, *self.sent_signals]
        self.reads = {node.name: list(node.reads) for node in system.nodes}
        for node in system.nodes:
            for name in node.reads:
                if name not in readable:
                    raise ValueError(unknown(f'sensor or signal that "{node.name}" reads', name, readable))
        # The ECU needs no list of its sensors: it has all that are no other node's.
        taken = {name for node in system.nodes[:-1] for name in self.sensors_of(node)}
        self.reads[system.ecu.name] += [name for name in self.sensors if name not in taken]

    def sensors_of(self, node: Node) -> list[str]:
        names = [name for name in self.reads[node.name] if name in self.sensors]
        names += [sensor for send in node.sends for _, sensor in self.outlets[send.message].measured]
        return list(dict.fromkeys(names))

    def inlets_of(self, node: Node) -> dict[tuple[str, int], Inlet]:
        """By bus and frame id."""
        inlets: dict[tuple[str, int], Inlet] = {}
        for name in dict.fromkeys(self.reads[node.name]):
            if name in self.sent_signals:
                outlet, signal = self.sent_signals[name]
                key = (outlet.bus, outlet.message.frame_id)
                before = inlets[key].signals if key in inlets else ()
                inlets[key] = Inlet(outlet.message, (*before, (name, signal)))
        return inlets

    def _outlet(self, node: Node, send: Send) -> Outlet:
        if send.message not in self.messages:
            raise ValueError(unknown(f'message that "{node.name}" sends', send.message, self.messages))
        message, bus = self.messages[send.message], self.buses[self.bus_of[send.message]]
        measured, computed = [], []
        for name, source in send.signals.items():
            if source in self.sensors:
                measured.append((message.signal(name), source))
            elif source in public_names(node.application):
                computed.append((message.signal(name), source))
            else:
                known = [*self.sensors, *public_names(node.application)]
                raise ValueError(unknown(f'sensor or variable for "{message.name}.{name}"', source, known))
        return Outlet(
            message,
            bus.name,
            send.period_us or message.cycle_time_us,
            send.offset_us,
            frame_time_us(bus, message.frame_id, message.length, message.fd),
            tuple(measured),
            tuple(computed),
        )


def choose_panels(system: System) -> dict[str, tuple[str, ...]]:
    """The model's own plots, or else one for each unit of the sensors and the actuators. Raises ValueError."""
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
