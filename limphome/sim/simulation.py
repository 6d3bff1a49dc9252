"""A model in simulated time, as a campaign's target."""

import copy as shallow
from collections.abc import Callable, Collection, Iterable, Mapping
from enum import Enum
from os import PathLike
from typing import Any, Self

from limphome.dbc.model import Message, Signal
from limphome.errors import LimphomeError, SetupError
from limphome.experiment.campaign_file import load_campaign
from limphome.experiment.copying import copy
from limphome.experiment.tables import InputProfile
from limphome.experiment.target import ModelError, Observation, Quantity, Standing, Trace, Variable
from limphome.faults.effect import lasting_faults
from limphome.faults.fault import Fault
from limphome.faults.signals import SignalEffect
from limphome.sim.ecu.monitored import EcuController
from limphome.sim.model import Model
from limphome.sim.plant.state import Place, Unread, read_numbers
from limphome.sim.plant.world import World
from limphome.sim.run import Run
from limphome.sim.trace import Recorder
from limphome.spec.engine import Engine

_CONSTANT_TYPES = (Message, Signal, InputProfile)


class _WholeRun(Run):
    ecu: EcuController
    world: World
    stand_in: Unread | None = None
    recorder: Recorder | None = None

    def owners(self) -> list[tuple[str, object]]:
        return [("plant", self.world.plant), *((name, each.application) for name, each in self.controllers.items())]


class Simulation:
    """Plant, nodes and ECU in one process. With `record`, each run keeps a trace. `engine` makes each run's engine.

    `functions` is the model with only its safety functions. A run with reactions off uses it, since those still act.
    """

    def __init__(
        self,
        model: Model,
        *,
        record: bool = False,
        engine: Callable[[], Engine] | None = None,
        functions: Model | None = None,
    ) -> None:
        self._functions = functions
        self.model = model
        self.record = record
        self._make_engine = engine
        self._started: _WholeRun | None = None
        self._can_fork: bool | None = None

    @classmethod
    def load(cls, campaign: str | PathLike[str], *, without: Iterable[str] = (), record: bool = False) -> Self:
        """Read a campaign file and run its model's file. `without` names monitors to leave out."""
        return cls(Model(load_campaign(campaign), without=without), record=record)

    def start(self, scenario: str, seed: int, reactions: bool = True) -> None:
        model = self.model if reactions or self._functions is None else self._functions
        duration_us, system = model.campaign.scenario(scenario).duration_us, model.build()
        run = _WholeRun(model, model.world(system, scenario, seed), system.nodes[:-1], reactions)
        if self._functions is not None:
            run.site.reactions_on = True
            run.site.diverge()
        run.ecu = run.add_ecu(system.ecu, (self._make_engine or model.plan.engine)())
        if self.record:
            run.recorder = Recorder(system, duration_us, run, run.world, run.ecu)
        self._started = run

    def inject(self, fault: Fault) -> None:
        self._run.inject(fault)

    def advance(self, until_us: int) -> None:
        self._run.advance(until_us)

    def observe(self) -> Observation:
        run = self._run
        reports, violations = tuple(run.ecu.reports.values()), tuple(run.world.violations)
        level, trips = run.ecu.level_in_force, tuple(run.ecu.trips.values())
        return Observation(run.site.scheduler.now_us, reports, violations, level, run.world.decided_us, trips)

    def standing(self) -> Standing:
        run, engine = self._run, self._run.ecu.reacting_engine
        return Standing(
            safe_since_us=run.world.safe_since_us(),
            worst_hazards_us=run.world.worst_hazards_us(),
            switched_off=frozenset(run.ecu.switched_off),
            latched=engine is not None and engine.latched(),
            healing=engine is not None and engine.healing(),
            growing=[target for target, effect in run.effects if effect.grows()],
            grown_us=max((effect.grown_us for _, effect in run.effects), default=0),
            last_change_us=max((effect.last_change_us for _, effect in run.effects), default=0),
            freezes=any(effect.freezes for _, effect in run.effects),
            cycle_us=max((effect.cycle_us for _, effect in run.effects), default=0),
            is_custom=any(isinstance(effect, SignalEffect) and effect.is_custom for _, effect in run.effects),
            declared={f"plant.{name}" for goal in self.model.goals for name in goal.settles if isinstance(name, str)},
            strikes_by_chance=any(effect.strikes_by_chance for _, effect in run.effects),
            reads_clock=any(each.reads_clock for each in run.controllers.values()),
            first_active_us=run.world.first_active_us(),
        )

    def quantities(self) -> dict[Quantity, float]:
        run = self._run
        with run.guard():
            found = run.world.quantities(run.owners())
        for target, effect in run.effects:
            if isinstance(effect, SignalEffect) and effect.is_custom:
                found[Quantity("fault", f"the fault on {target}")] = effect.error
        return found

    def lasting_faults(self) -> tuple[Fault, ...]:
        return lasting_faults(self._run.effects)

    def silence(self) -> None:
        for controller in self._run.controllers.values():
            for probe in controller.probes.values():
                probe.noise = 0.0

    def variables(self) -> dict[str, Variable]:
        places: dict[str, Place] = {}
        with self._run.guard():
            found = read_numbers(self._run.owners(), places)
        given = {actuator.drives for actuator in self.model.actuators.values()}
        given |= {name for scenario in self.model.campaign.table.scenarios for name in scenario.inputs}
        values = {name: found[name] if name in found else place.get() for name, place in places.items()}
        return {
            name: value.name if isinstance(value, Enum) else value
            for name, value in values.items()
            if name.removeprefix("plant.") not in given
        }

    def preset(self, variables: Mapping[str, Any]) -> list[str]:
        places: dict[str, Place] = {}
        read_numbers(self._run.owners(), places)
        return [name for name, value in variables.items() if not (name in places and places[name].put(value))]

    def depends_on(self, names: Collection[str], goals: Collection[str], until_us: int) -> bool:
        run = self._run
        stand_in = run.stand_in = Unread() if run.stand_in is None else run.stand_in
        if self.preset(dict.fromkeys(names, stand_in)):
            return True
        run.world.judge_only(goals)
        try:
            run.advance(until_us)
        except ModelError:
            return True
        return stand_in.was_read

    def trace(self) -> Trace:
        if self._run.recorder is None:
            raise LimphomeError("only a simulation with record=True has a trace")
        return self._run.recorder.trace()

    @property
    def plant(self) -> Any:
        return self._run.world.plant

    @property
    def engine(self) -> Engine:
        if self._run.ecu.engine is None:
            raise LimphomeError("a copy without reactions has no engine")
        return self._run.ecu.engine

    @property
    def diverged_us(self) -> int | None:
        return None if self._started is None else self._started.site.diverged_us

    parted_us = diverged_us  # its released name

    @property
    def can_fork(self) -> bool:
        if self._can_fork is None:
            self._can_fork = self._make_engine is None and self._copies()
        return self._can_fork

    def fork(self) -> Self:
        run = self._run
        if self._make_engine is not None:
            raise LimphomeError("cannot copy a simulation whose monitors run on a board")
        twin = shallow.copy(self)
        try:
            twin._started = copy(run, _CONSTANT_TYPES)
        except Exception as error:
            raise SetupError(f"the model's state cannot be copied: {error}") from error
        return twin

    def fork_without_reactions(self) -> Self:
        run = self._run
        if self.diverged_us is not None:
            raise LimphomeError("a reaction has already changed this run")
        # The engine is most of what there is to copy.
        engine, run.ecu.engine = run.ecu.engine, None
        try:
            twin = self.fork()
        finally:
            run.ecu.engine = engine
        twin._run.ecu.drop_engine()
        return twin

    def _copies(self) -> bool:
        trial = self
        if self._started is None:
            trial = shallow.copy(self)
            trial.start(self.model.campaign.table.scenarios[0].name, seed=0)
        try:
            trial.fork()
        except SetupError:
            return False
        return True

    @property
    def _run(self) -> _WholeRun:
        if self._started is None:
            raise LimphomeError("the simulation has not been started")
        return self._started
