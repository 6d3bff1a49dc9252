"""A model split at the ECU's connector, for a bench. Neither side has a clock: the caller paces `advance`.

In lock step they act as a Simulation does, except that the ECU's frames and commands reach the plant only once in
each of its periods. For each time t that is a multiple of the ECU's period:

    plant.advance(t)
    for frame in plant.take_frames(): ecu.advance(frame[0]); ecu.receive(frame)
    ecu.advance(t)
    ecu.samples.update(plant.sample())
    ecu.advance(t + 1)
    for name, value in ecu.commands.items(): plant.command(name, value)
    for frame in ecu.take_frames(): plant.receive(frame)
"""

from collections.abc import Iterable, Mapping

from limphome.canlog.frames import Frame
from limphome.errors import InputError, unknown
from limphome.experiment.target import Observation, Quantity, Standing
from limphome.sim.model import Model
from limphome.sim.network.bus import SimulatedBus, frame_time_us
from limphome.sim.plant.world import World
from limphome.sim.run import Run
from limphome.spec.engine import Engine


class Mailbox:
    """A receiver on every bus, which collects the frames for the other side."""

    def __init__(self, name: str, buses: Mapping[str, SimulatedBus]) -> None:
        self.name = name
        self.frames: list[Frame] = []
        for bus in buses.values():
            bus.attach(self, None)

    def receive(self, frame: Frame) -> None:
        self.frames.append(frame)

    def take(self) -> list[Frame]:
        frames, self.frames = self.frames, []
        return frames


class PlantSide(Run):
    """All but the ECU: plant, sensors, actuators, goals, buses and the other nodes."""

    world: World

    def __init__(self, model: Model, scenario: str, seed: int) -> None:
        system = model.build()
        super().__init__(model, model.world(system, scenario, seed), system.nodes[:-1])
        self._mailbox = Mailbox(system.ecu.name, self.site.buses)
        self._probes = [self.world.probe(name, system.ecu.name) for name in model.bindings.sampled]

    def standing(self) -> Standing:
        """What the plant shows. It does not know of the ECU's reactions."""
        return Standing(self.world.safe_since_us(), self.world.worst_hazards_us())

    def quantities(self) -> dict[Quantity, float]:
        with self.guard():
            return self.world.quantities()

    def sample(self) -> dict[str, float | None]:
        """What each of the ECU's sensors reads now, with noise and faults."""
        with self.guard():
            samples = self.world.sample(self._probes, self.site.scheduler.now_us)
        return dict(zip(self.model.bindings.sampled, samples, strict=True))

    def command(self, actuator: str, value: float) -> None:
        part = self.model.actuators.get(actuator)
        if part is None:
            raise InputError(unknown("actuator", actuator, self.model.actuators))
        with self.guard():
            self.world.drive(actuator, min(max(value, part.low), part.high), self.site.scheduler.now_us)

    def receive(self, frame: Frame) -> None:
        """The ECU sends this frame now."""
        _, channel, frame_id, data = frame
        if bus := self.site.buses.get(channel):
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


class EcuSide(Run):
    """The ECU alone. A sensor that is not in `samples` is not known. An `engine` that is given keeps its memory."""

    def __init__(self, model: Model, engine: Engine | None = None) -> None:
        connector = _Connector()
        super().__init__(model, connector)
        self.samples = connector.samples
        self.commands = connector.commands  # of the actuators that the ECU has driven so far
        if engine is not None:
            engine.start_cycle()
        self.engine = model.plan.engine() if engine is None else engine
        self._ecu = self.add_ecu(model.build().ecu, self.engine)
        self._mailbox = Mailbox("", self.site.buses)

    def receive(self, frame: Frame) -> None:
        """The frame arrives now, whatever its own time says."""
        with self.guard():
            self._ecu.receive(frame)

    def take_frames(self) -> list[Frame]:
        """The frames that the ECU has sent since the last call."""
        return self._mailbox.take()

    def observe(self) -> Observation:
        """It has no violations: only the plant knows of those."""
        return Observation(self.site.scheduler.now_us, tuple(self._ecu.reports.values()), (), self._ecu.level_in_force)
