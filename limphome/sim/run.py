"""One run of a model: all that a fork has to copy."""

from collections.abc import Iterator
from contextlib import contextmanager

from limphome.errors import InputError, SetupError
from limphome.experiment.target import ModelError
from limphome.faults.effect import Effect
from limphome.faults.fault import Fault
from limphome.sim.ecu.monitored import EcuController
from limphome.sim.ecu.node import Controller, Site, Wiring
from limphome.sim.injection import arm_inside, arm_outside
from limphome.sim.model import Model
from limphome.sim.parts import Ecu, Node
from limphome.sim.plant.world import World
from limphome.sim.scheduler import NODES
from limphome.spec.engine import Engine


class Run:
    """Holds the nodes that were added to it and, if its wiring is a World, the plant."""

    def __init__(self, model: Model, wiring: Wiring, reactions: bool = True) -> None:
        self.model = model
        self.site = Site(model, wiring, reactions)
        self.world = wiring if isinstance(wiring, World) else None
        self.controllers: dict[str, Controller] = {}
        self.effects: list[tuple[str, Effect]] = []  # each with its target
        self._next_rank = NODES
        self._failure: str | None = None

    def add_node(self, node: Node) -> None:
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
                if spot.node:
                    effect = cls(fault, spot.subject)
                    arm_inside(self.controllers[spot.node], spot, effect, self.model.layout)
                else:
                    assert self.world
                    effect = arm_outside(self.world, self.site.buses, spot, cls, fault, self.model.layout)
                self.effects.append((target, effect))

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
