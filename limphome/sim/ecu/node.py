"""A simulated controller: its tasks, its messages, and what faults do to it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

from limphome.canlog.frames import Frame
from limphome.dbc.model import Signal
from limphome.errors import unknown
from limphome.experiment.target import NORMAL, ModelError
from limphome.faults.processor import MemoryEffect, NodeEffect, TaskEffect
from limphome.sim.ecu.clock import Clock
from limphome.sim.layout import Layout
from limphome.sim.network.bus import SimulatedBus
from limphome.sim.network.sender import Sender
from limphome.sim.parts import Node, Task
from limphome.sim.scheduler import FAULTS, Scheduler

_T = TypeVar("_T")


class Wiring(Protocol):
    """A node's wires to the plant."""

    def probe(self, sensor: str, node: str) -> Any: ...

    def sample(self, probes: Iterable[Any], now_us: int) -> list[float | None]: ...

    def drive(self, name: str, command: float, now_us: int) -> None: ...


class Blueprint(Protocol):
    """What a node needs of the model."""

    layout: Layout

    def protectors(self, message: str) -> Sequence[Any]: ...

    def application(self, node: str) -> object: ...


class Site:
    """What the nodes of one run share. `diverged_us` is when a reaction first made a difference.

    `protections_on` is for the applications' own safety mechanisms, which are off while only the safety functions act.
    """

    def __init__(self, model: Blueprint, wiring: Wiring, reactions: bool) -> None:
        self.model = model
        self.wiring = wiring
        self.scheduler = Scheduler()
        self.buses = {name: SimulatedBus(bus, self.scheduler) for name, bus in model.layout.buses.items()}
        self.reactions_on = self.protections_on = reactions
        self.diverged_us: int | None = None

    def diverge(self) -> None:
        if self.diverged_us is None:
            self.diverged_us = self.scheduler.now_us


@dataclass(slots=True)
class Job:
    task: Task
    rank: int
    stalled: bool = False
    effects: list[TaskEffect] = field(default_factory=list)


class Controller:
    """A node's `Runtime`. At one instant its tasks run in the order in which they are listed, and then it sends."""

    def __init__(self, node: Node, site: Site, rank: int) -> None:
        layout = site.model.layout
        self.name = node.name
        self.application = node.application
        self.reads_clock = False
        self.commands: dict[str, float] = {}
        self.memory_effects: list[tuple[str, MemoryEffect]] = []
        self.jobs = {task.name: Job(task, rank + 2 * index + 2) for index, task in enumerate(node.tasks)}
        self.probes = {name: site.wiring.probe(name, node.name) for name in layout.sensors_of(node)}
        self.senders = {
            send.message: Sender(layout.outlets[send.message], self.probes, site.model.protectors(send.message))
            for send in node.sends
        }
        self.next_rank = rank + 2 * len(node.tasks) + len(node.sends) + 2
        self._site = site
        self._scheduler = site.scheduler
        self._actuators = layout.actuators
        self._checkpoints: Mapping[str, int] = {}
        self._inlets = layout.inlets_of(node)
        self._received: dict[str, tuple[Signal, bytes] | None] = {
            name: None for inlet in self._inlets.values() for name, _ in inlet.signals
        }
        self._halts = self._silences = self._boots = 0  # active faults that halt it and that mute it; resets so far
        self._clock = Clock(site.scheduler)
        for job in self.jobs.values():
            self._clock.after(job.task.offset_us, job.rank, self._release, job)
        for index, sender in enumerate(self.senders.values()):
            if sender.outlet.period_us:
                send_rank = self.next_rank - len(node.sends) + index
                self._clock.after(sender.outlet.offset_us, send_rank, self._send_cyclic, sender, send_rank)
        for name, bus in site.buses.items():
            bus.attach(self, frozenset(frame_id for channel, frame_id in self._received_ids() if channel == name))

    @property
    def time_s(self) -> float:
        self.reads_clock = True
        return self._clock.now_us / 1e6

    @property
    def level(self) -> str:
        return NORMAL

    def read(self, name: str, otherwise: str | None = None) -> float | None:
        if name in self._received:
            return self._decoded(name)
        if name in self.probes:
            return self._site.wiring.sample((self.probes[name],), self._scheduler.now_us)[0]
        if otherwise is not None:
            return self.read(otherwise)
        raise self._unreadable(name, [*self.probes, *self._received])

    def write(self, actuator: str, value: float) -> None:
        part = self._actuators.get(actuator)
        if part is None:
            raise ModelError(unknown("actuator", actuator, self._actuators))
        if value is None or value != value:
            raise ModelError(f'the command for "{actuator}" is {"None" if value is None else "NaN"}')
        value = self.commands[actuator] = (
            part.low if value < part.low else part.high if value > part.high else float(value)
        )
        self._drive(actuator, value)

    def send(self, message: str) -> None:
        if message not in self.senders:
            raise ModelError(unknown(f'message that "{self.name}" sends', message, self.senders))
        self._send(self.senders[message])

    def allowed(self, function: str) -> bool:
        return True

    def checkpoint(self, name: str, value: int = 0) -> None:
        """Only the ECU has watchdogs."""

    def question(self, watchdog: str) -> int:
        return 0

    def protected(self, value: _T, *, unprotected: _T) -> _T:
        if not self._site.protections_on:
            return unprotected
        if value != unprotected:
            self._site.diverge()
        return value

    def receive(self, frame: Frame) -> None:
        if not (self._halts or self._silences):
            self._take(frame)

    def disturb(self, effect: NodeEffect) -> None:
        self._scheduler.at(effect.fault.onset_us, FAULTS, self._begin, (effect,))

    def _received_ids(self) -> Iterable[tuple[str, int]]:
        return self._inlets

    def _unreadable(self, name: str, known: Iterable[str]) -> ModelError:
        return ModelError(f'{unknown("name to read", name, known)}; is it among the reads of "{self.name}"?')

    def _take(self, frame: Frame) -> None:
        _, channel, frame_id, data = frame
        if inlet := self._inlets.get((channel, frame_id)):
            for name, signal in inlet.signals:
                if inlet.message.carries(signal, data):
                    self._received[name] = signal, data

    def _decoded(self, name: str) -> float | None:
        """Most signals are read less often than they arrive, so they are decoded only then."""
        received = self._received[name]
        return None if received is None else received[0].to_physical(received[0].read_raw(received[1]))

    def _drive(self, actuator: str, value: float) -> None:
        self._site.wiring.drive(actuator, value, self._scheduler.now_us)

    def _release(self, job: Job) -> None:
        task = job.task
        self._clock.after(task.period_us, job.rank, self._release, job)
        if self._halts or job.stalled:
            return
        if task.start_checkpoint in self._checkpoints:
            self.checkpoint(task.start_checkpoint)
        steps: Sequence[str] = task.steps
        if job.effects:
            now_us, stalls = self._scheduler.now_us, []
            for effect in job.effects:
                if effect.activation(now_us):
                    steps = effect.order(steps)
                    stalls.append(effect.stall_us(now_us))
            total_us = sum(stall_us or 0 for stall_us in stalls)
            job.stalled = None in stalls or total_us > 0
            if job.stalled:
                if None not in stalls:
                    self._scheduler.at(now_us + total_us, job.rank - 1, self._resume, (job, steps, self._boots))
                return
        self._perform(task, steps)

    def _resume(self, job: Job, steps: Sequence[str], boots: int) -> None:
        if boots == self._boots:
            job.stalled = False
            if not self._halts:
                self._perform(job.task, steps)

    def _perform(self, task: Task, steps: Sequence[str]) -> None:
        for step in steps:
            if self.memory_effects:
                self._disturb_memory()
            getattr(self.application, step)(self)
            if step in self._checkpoints:
                self.checkpoint(step)
        if task.end_checkpoint in self._checkpoints:
            self.checkpoint(task.end_checkpoint)

    def _disturb_memory(self) -> None:
        for name, effect in self.memory_effects:
            value = getattr(self.application, name)
            if value is not None:
                setattr(self.application, name, effect.apply(self._scheduler.now_us, value))

    def _send_cyclic(self, sender: Sender, rank: int) -> None:
        self._clock.after(sender.outlet.period_us or 0, rank, self._send_cyclic, sender, rank)
        if not self._halts:
            self._send(sender)

    def _send(self, sender: Sender) -> None:
        outlet, now_us = sender.outlet, self._scheduler.now_us
        values = self._site.wiring.sample(sender.probes, now_us)
        if outlet.computed:
            if self.memory_effects:
                self._disturb_memory()
            values += [getattr(self.application, name) for _, name in outlet.computed]
        data, variants = sender.encode(values, now_us)
        if not self._silences:
            bus = self._site.buses[outlet.bus]
            bus.transmit(self.name, outlet.message.frame_id, data, outlet.frame_time_us, variants)

    def _begin(self, effect: NodeEffect) -> None:
        fault, now_us = effect.fault, self._scheduler.now_us
        if (end_us := effect.end_us(now_us)) is not None:
            self._scheduler.at(end_us, FAULTS, self._switch, (effect, -1))
        if (next_us := fault.next_start_us(now_us + 1)) is not None:
            self._scheduler.at(next_us, FAULTS, self._begin, (effect,))
        self._switch(effect, 1)

    def _switch(self, effect: NodeEffect, change: int) -> None:
        """An activation begins (+1) or ends (-1)."""
        self._silences += change * effect.mutes
        self._halts += change * effect.halts
        if effect.restarts:
            (self._power_down if change > 0 else self._boot)()
        if effect.slows_clock:
            (self._clock.slow_down if change > 0 else self._clock.recover)(effect.size)

    def _power_down(self) -> None:
        self._boots += 1
        for name in self.commands:
            self.write(name, self._actuators[name].rest)

    def _boot(self) -> None:
        model = self._site.model
        self.application = model.application(self.name)
        self._received = dict.fromkeys(self._received)
        for job in self.jobs.values():
            job.stalled = False
        for name, sender in self.senders.items():
            sender.protectors = model.protectors(name)
