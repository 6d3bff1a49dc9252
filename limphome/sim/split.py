"""A model cut at the ECU's connector, for a bench. Neither half has a clock: the caller paces `advance`.

In lock step they act as a Simulation does, but that what the ECU sends and commands reaches the plant only once in
each of its periods. For each time t that is a multiple of the ECU's period:

    plant.advance(t)
    for frame in plant.take_frames(): ecu.advance(frame[0]); ecu.receive(frame)
    ecu.advance(t)
    ecu.samples.update(plant.sample())
    ecu.advance(t + 1)
    for name, value in ecu.commands.items(): plant.command(name, value)
    for frame in ecu.take_frames(): plant.receive(frame)
"""

from collections.abc import Iterable

from limphome.canlog.frames import Frame
from limphome.errors import InputError, unknown
from limphome.experiment.target import Observation, Quantity, Standing, Violation
from limphome.faults.fault import Fault
from limphome.sim.ecu.node import Mailbox
from limphome.sim.model import Model
from limphome.sim.network.bus import frame_time_us
from limphome.sim.run import Run
from limphome.spec.engine import Engine


class PlantSide:
    """All but the ECU: plant, sensors, actuators, goals, buses and the other nodes."""

    def __init__(self, model: Model, scenario: str, seed: int) -> None:
        system = model.build()
        self._world = model.world(system, scenario, seed)
        self._run = Run(model, self._world)
        for node in system.nodes[:-1]:
            self._run.add_node(node)
        self._mailbox = Mailbox(system.ecu.name, self._run.site.buses)
        self._probes = [self._world.probe(name, system.ecu.name) for name in model.bindings.sampled]

    @property
    def violations(self) -> tuple[Violation, ...]:
        return tuple(self._world.violations)

    @property
    def decided_us(self) -> int | None:
        return self._world.decided_us

    def standing(self) -> Standing:
        """What the plant shows. It does not know of the ECU's reactions."""
        return Standing(self._world.safe_since_us(), self._world.worst_hazards_us())

    def quantities(self) -> dict[Quantity, float]:
        with self._run.guard():
            return self._world.quantities()

    def inject(self, fault: Fault) -> None:
        self._run.inject(fault)

    def advance(self, until_us: int) -> None:
        self._run.advance(until_us)

    def delay_inputs(self, delay_us: int) -> None:
        self._world.delay_inputs(delay_us)

    def sample(self) -> dict[str, float | None]:
        """What each of the ECU's sensors reads now, with noise and faults."""
        with self._run.guard():
            samples = self._world.sample(self._probes, self._run.site.scheduler.now_us)
        return dict(zip(self._run.model.bindings.sampled, samples, strict=True))

    def command(self, actuator: str, value: float) -> None:
        actuators = self._run.model.actuators
        if actuator not in actuators:
            raise InputError(unknown("actuator", actuator, actuators))
        part = actuators[actuator]
        with self._run.guard():
            self._world.drive(actuator, min(max(value, part.low), part.high), self._run.site.scheduler.now_us)

    def receive(self, frame: Frame) -> None:
        """The ECU sends this frame now."""
        _, channel, frame_id, data = frame
        if bus := self._run.site.buses.get(channel):
            bus.transmit(self._mailbox.name, frame_id, data, frame_time_us(bus.part, frame_id, len(data)))

    def take_frames(self) -> list[Frame]:
        """The frames that have reached the ECU since the last call."""
        return self._mailbox.take()


class _Connector:
    def __init__(self) -> None:
        self.samples: dict[str, float | None] = {}
        self.commands: dict[str, float] = {}

    def probe(self, sensor: str, node: str) -> str:
        return sensor

    def sample(self, probes: Iterable[str], now_us: int) -> list[float | None]:
        return [self.samples.get(name) for name in probes]

    def drive(self, name: str, command: float, now_us: int) -> None:
        self.commands[name] = command


class EcuSide:
    """The ECU alone. A sensor that is not in `samples` is not known. An `engine` that is given keeps its memory."""

    def __init__(self, model: Model, engine: Engine | None = None) -> None:
        self._connector = _Connector()
        self.samples = self._connector.samples
        self._run = Run(model, self._connector)
        if engine is not None:
            engine.start_cycle()
        self.engine = model.plan.engine() if engine is None else engine
        self._ecu = self._run.add_ecu(model.build().ecu, self.engine)
        self._mailbox = Mailbox("", self._run.site.buses)

    @property
    def commands(self) -> dict[str, float]:
        """The actuators that the ECU has driven so far. The others rest, or belong to other nodes."""
        return self._connector.commands

    def inject(self, fault: Fault) -> None:
        self._run.inject(fault)

    def advance(self, until_us: int) -> None:
        self._run.advance(until_us)

    def receive(self, frame: Frame) -> None:
        """The frame arrives now, whatever its own time says."""
        with self._run.guard():
            self._ecu.receive(frame)

    def take_frames(self) -> list[Frame]:
        """The frames that the ECU has sent since the last call."""
        return self._mailbox.take()

    def observe(self) -> Observation:
        """It has no violations: only the plant knows of those."""
        return Observation(
            self._run.site.scheduler.now_us, tuple(self._ecu.reports.values()), (), self._ecu.level_in_force
        )
