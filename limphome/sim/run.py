"""One run of a model: all that a fork has to copy."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from limphome.errors import InputError, SetupError
from limphome.experiment.target import ModelError
from limphome.faults.effect import Effect
from limphome.faults.fault import Fault
from limphome.sim.ecu.monitored import EcuController
from limphome.sim.ecu.node import Controller, Site, Wiring
from limphome.sim.injection import Spot
from limphome.sim.model import Model
from limphome.sim.parts import Ecu, Node
from limphome.sim.plant.world import World
from limphome.sim.scheduler import NODES
from limphome.spec.engine import Engine


class Run:
    """Holds the `nodes`, the ECU once that is added and, if its wiring is a World, the plant."""

    def __init__(self, model: Model, wiring: Wiring, nodes: Iterable[Node] = (), reactions: bool = True) -> None:
        self.model = model
        self.site = Site(model, wiring, reactions)
        self.world = wiring if isinstance(wiring, World) else None
        self.controllers: dict[str, Controller] = {}
        self.effects: list[tuple[str, Effect]] = []  # each with its target
        self._next_rank = NODES
        self._failure: str | None = None
        for node in nodes:
            self._add(Controller(node, self.site, self._next_rank))

    def add_ecu(self, ecu: Ecu, engine: Engine) -> EcuController:
        controller = EcuController(ecu, self.site, self._next_rank, self.model.bindings, engine)
        self._add(controller)
        return controller

    def inject(self, fault: Fault) -> None:
        """Arm the fault on those of its targets that this run holds."""
        if fault.onset_us < self.site.scheduler.now_us:
            raise InputError(f"the fault's onset is in the past: {fault}")
        here = [
            (target, spot, cls)
            for target, (spot, cls) in zip(fault.targets, self.model.resolve(fault), strict=True)
            if (spot.node in self.controllers if spot.node else self.world)
        ]
        if not here:
            raise InputError(f"the fault is on the other side of the ECU's connector: {fault}")
        with self.guard():
            for target, spot, cls in here:
                arm = self._arm_inside if spot.node else self._arm_outside
                self.effects.append((target, arm(spot, cls, fault)))

    def advance(self, until_us: int) -> None:
        with self.guard():
            self.site.scheduler.run(until_us)
            if self.world:
                self.world.catch_up(until_us - 1)

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Whatever the user's code raises ends the run, for good, with a ModelError."""
        if self._failure:
            raise ModelError(self._failure)
        try:
            yield
        except SetupError:
            raise  # a board that stopped answering, for one, is no fault of the model
        except (Exception, SystemExit) as error:
            self._failure = self.model.explain(error)
            raise ModelError(self._failure) from error

    def _add(self, controller: Controller) -> None:
        self.controllers[controller.name] = controller
        self._next_rank = controller.next_rank

    def _arm_inside(self, spot: Spot, cls: Any, fault: Fault) -> Any:
        controller, effect = self.controllers[spot.node], cls(fault, spot.subject)
        if spot.part == "node":
            controller.disturb(effect)
        elif spot.part == "task":
            controller.jobs[spot.name].effects.append(effect)
        elif spot.part == "variable":
            controller.memory_effects.append((spot.name, effect))
        else:
            outlet, signal = self.model.layout.sent_signals[spot.name]
            controller.senders[outlet.message.name].effects.append((signal, effect))
        return effect

    def _arm_outside(self, spot: Spot, cls: Any, fault: Fault) -> Any:
        """Each receiver gets an effect of its own. They share the seed, so the one that is returned stands for all."""
        assert self.world
        buses, effect = self.site.buses, cls(fault, spot.subject)
        if spot.part == "actuator":
            self.world.disturb_actuator(spot.name, effect)
        elif spot.part == "plant":
            self.world.disturb_plant(spot.name, effect)
        elif cls.takes_the_bus:
            buses[spot.name].babbles.append(effect)
        for node in () if cls.takes_the_bus else fault.receivers or spot.seen_by:
            effect = cls(fault, spot.subject)
            if spot.part == "sensor":
                self.world.probe(spot.name, node).disturb(effect)
            elif spot.part == "bus":
                buses[spot.name].disturb(node, None, effect)
            else:
                buses[self.model.layout.bus_of[spot.name]].disturb(node, spot.subject.frame_id, effect)
        return effect
