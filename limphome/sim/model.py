"""Loading a campaign's model, and checking before any run that model, monitors, scenarios and faults fit."""

import copy
import sys
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from types import ModuleType
from typing import Any, Self

from limphome.dbc import load_database
from limphome.dbc.j1939.streams import format_addresses
from limphome.errors import InputError, LimphomeError, as_input_error, unknown
from limphome.experiment.campaign_file import CampaignFile
from limphome.experiment.copying import Shared
from limphome.experiment.tables import Scenario
from limphome.experiment.target import ModelError
from limphome.faults.effect import Effect, FaultError
from limphome.faults.fault import Fault
from limphome.faults.kinds import Kinds, check_units
from limphome.faults.targets import resolve
from limphome.files.code import UserCode
from limphome.sim.ecu.bindings import Bindings
from limphome.sim.injection import Spot, find_spots
from limphome.sim.layout import Layout, choose_panels
from limphome.sim.parts import System
from limphome.sim.plant.fmu import Fmu
from limphome.sim.plant.state import generators, reseed
from limphome.sim.plant.world import World, kind_of
from limphome.spec.load import load_plan
from limphome.spec.plan import Plan

MAX_STEPS_PER_RUN = 100_000_000


class Model(Shared):
    """All that the runs of a campaign share. Making one runs the model's file, and raises InputError."""

    def __init__(self, campaign: CampaignFile, *, without: Iterable[str] = ()) -> None:
        self.campaign = campaign
        self._code = UserCode(campaign.path.parent)
        self._kinds = Kinds(campaign.path.parent, self._code)
        try:
            self._system = self._code.find(campaign.table.model, "system")
        except LookupError as error:
            raise campaign.source.error(error.args[0], "model") from error
        self._path = self._code.main_file
        system = self.build()
        self._refuse_shared_state(system, self.build())
        self.goals = system.goals
        self.ecu = system.ecu
        self._databases = {bus.name: load_database(campaign.beside(bus.dbc)) for bus in system.buses}
        self._without = set(without)
        with as_input_error(self._path):
            self.layout = Layout(system, self._databases)
            self.plan = self._load_plan(system, self._without)
            self.bindings = Bindings(system.ecu, self.layout, self.plan)
            self._spots = find_spots(system, self.layout)
            choose_panels(system)
        self.sensors = self.layout.sensors
        self.actuators = self.layout.actuators
        self.messages = self.layout.messages
        self.periods_us = [system.step_us, system.ecu.period_us]
        self.periods_us += [task.period_us for node in system.nodes for task in node.tasks]
        self._has_generators = any(self._generators(system))
        self.has_noise = self._has_generators or any(sensor.noise for sensor in system.sensors)
        self.fmu = system.plant if isinstance(system.plant, Fmu) else None
        self._check_scenarios(system)
        inputs = {name for scenario in campaign.table.scenarios for name in scenario.inputs}
        self._switches = {name for name in inputs if kind_of(system.plant, name) is bool}
        self._check_modes()
        self._check_functions()
        data = [database.path for database in self._databases.values()]
        data += [self.fmu.fmu_file()] if self.fmu else []
        # An installed package is no input, unless the model's own classes come from it.
        classes = [type(each) for each in (system.plant, *(node.application for node in system.nodes))]
        homes = {
            getattr(each, "__module__", "") for each in (self._system, *(base for c in classes for base in c.__mro__))
        }
        packages = [
            sys.modules[name]
            for name in sorted(homes)
            if name.partition(".")[0] not in (*sys.stdlib_module_names, "limphome")
            and hasattr(sys.modules.get(name), "__file__")
        ]
        data += [Path(str(module.__file__)) for module in packages]
        files = (campaign.path, *self._code.files, *self.plan.files, *data)
        self.files = list(dict.fromkeys(path.resolve() for path in files))

    @property
    def modules(self) -> list[ModuleType]:
        """The user's Python files, as they were run."""
        return self._code.modules

    def with_only(self, monitors: Collection[str]) -> Self:
        """The same model with every other monitor left out."""
        reduced = copy.copy(self)
        system = self.build()
        others = {monitor.name for monitor in self.plan.monitors if monitor.name not in monitors}
        reduced.layout = Layout(system, self._databases)
        reduced.plan = reduced._load_plan(system, self._without | others)
        reduced.bindings = Bindings(system.ecu, reduced.layout, reduced.plan)
        return reduced

    def build(self) -> System:
        """Call the model's `system()`, for a plant and applications in their initial state."""
        try:
            system = self._system() if callable(self._system) else None
        except LimphomeError:
            raise
        except (Exception, SystemExit) as error:
            problem, path, place = self._code.blame(error)
            raise InputError(problem.removeprefix("ValueError: "), path or self._path, place) from error
        if not isinstance(system, System):
            raise InputError("needs a function system() that returns a System", self._path)
        return system

    def world(self, system: System, scenario: str, seed: int) -> World:
        table = self.campaign.scenario(scenario)
        if self._has_generators:
            reseed(self._generators(system), seed)
        try:
            return World(system, table, seed)
        except Exception as error:
            raise ModelError(self.explain(error)) from error

    def application(self, node: str) -> object:
        return next(each.application for each in self.build().nodes if each.name == node)

    def protectors(self, message: str) -> Sequence[Any]:
        index = self.bindings.planned.get(message)
        return () if index is None else self.plan.messages[index].protectors()

    def resolve(self, fault: Fault) -> list[tuple[Spot, type[Effect]]]:
        try:
            return resolve(fault, self._spots.find, self._kinds)
        except FaultError as error:
            raise InputError(error.problem) from error

    def is_inside_ecu(self, fault: Fault) -> bool:
        """Whether it hits the ECU's tasks, memory or processor, or a value that the ECU sends."""
        return any(spot.node == self.ecu.name for spot, _ in self.resolve(fault))

    def values(self) -> frozenset[str]:
        """The targets that are a value on a wire or in the plant."""
        return frozenset(target for target, spot in self._spots.items() if spot.place == "signal")

    def input_changes_us(self, scenario: Scenario) -> list[int]:
        """When inputs begin to change: a switch at a point of its profile, and a number at the point before."""
        changes_us = []
        for name, profile in scenario.inputs.items():
            jumps = name in self._switches
            steps = zip(pairwise(profile.times_us), pairwise(profile.values), strict=True)
            changes_us += [times_us[jumps] for times_us, (before, after) in steps if before != after]
        return sorted(set(changes_us))

    def unit(self, target: str) -> str:
        return self._spots[target].unit

    def explain(self, error: BaseException) -> str:
        """The message for an exception in a run. It has no folder, so that it reads the same on every machine."""
        problem, path, place = self._code.blame(error)
        return f"{path.name}, {place}: {problem}" if path else problem

    def _generators(self, system: System) -> Iterator[tuple[str, Any]]:
        owners = [system.plant, *(node.application for node in system.nodes)]
        classes = [dict(vars(type(owner))) for owner in owners]
        names = [{key: each for key, each in vars(module).items() if key[:2] != "__"} for module in self.modules]
        return generators("", [*owners, *classes, *names])

    def _refuse_shared_state(self, one: System, other: System) -> None:
        pairs = [(a.application, b.application) for a, b in zip(one.nodes, other.nodes, strict=False)]
        if any(a is b and a is not None for a, b in [(one.plant, other.plant), *pairs]):
            raise InputError("system() must make a new plant and new applications at each call", self._path)

    def _load_plan(self, system: System, without: set[str]) -> Plan:
        path = self.campaign.monitors_path
        if "\0" in str(path) or not path.is_file():
            raise self.campaign.source.error(f"no such file: {path}", "monitors")
        plan = load_plan(path, checks=system.checks, without=without)
        # The application reads a monitored message through the engine, so that it never uses a rejected frame.
        signals = []
        for (bus, frame_id), inlet in self.layout.inlets_of(system.ecu).items():
            for message in plan.messages:
                channel = plan.buses[message.bus].channel
                if channel in (None, bus) and frame_id == message.frame_id and message.layout.signals:
                    prefix = f"{channel}:" * bool(channel) + message.layout.name
                    prefix += format_addresses(message.source_address, message.destination_address)
                    signals += [f"{prefix}.{signal.name}" for _, signal in inlet.signals]
        return load_plan(path, checks=system.checks, without=without, signals=signals) if signals else plan

    def _check_scenarios(self, system: System) -> None:
        source = self.campaign.source
        settable = [spot.name for spot in self._spots.values() if spot.part == "plant"]
        driven = {actuator.drives: actuator.name for actuator in system.actuators}
        longest_us = MAX_STEPS_PER_RUN * min(self.periods_us)
        too_long = f"takes more than {MAX_STEPS_PER_RUN:,} steps of the model"
        if (self.campaign.table.horizon_us or 0) > longest_us:
            raise source.error(too_long, "horizon")
        for goal in system.goals:
            if goal.tolerated_us > longest_us:
                raise InputError(f'the goal "{goal.name}" tolerates more than {MAX_STEPS_PER_RUN:,} steps', self._path)
        for index, scenario in enumerate(self.campaign.table.scenarios):
            if scenario.duration_us > longest_us:
                raise source.error(too_long, "scenario", index, "duration")
            for key, names in (("inputs", scenario.inputs), ("initial", scenario.initial)):
                for name in names:
                    if name not in settable:
                        problem = unknown("attribute of the plant", name, settable)
                        raise source.error(problem, "scenario", index, key, name)
                    if name in driven:
                        raise source.error(f'is driven by the actuator "{driven[name]}"', "scenario", index, key, name)

    def _check_functions(self) -> None:
        known = [*(monitor.name for monitor in self.plan.monitors), *self._without]
        for name in self.campaign.table.safety_functions or ():
            if name not in known:
                raise self.campaign.source.error(unknown("monitor", name, known), "safety_functions")

    def _check_modes(self) -> None:
        for index, mode in enumerate(self.campaign.table.modes):
            try:
                for fault in mode.extremes():
                    for _, cls in resolve(fault, self._spots.find, self._kinds):
                        check_units(mode, cls)
            except FaultError as error:
                raise self.campaign.source.error(error.problem, "fault", index, error.key) from error
            except LimphomeError:
                raise
            except Exception as error:
                problem, path, place = self._code.blame(error)
                raise InputError(problem, path or self._path, place) from error
