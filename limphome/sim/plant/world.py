"""The simulated plant, with its scenario, sensors, actuators and safety goals."""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from math import floor
from typing import Any

from limphome.experiment.tables import NEVER_US, InputProfile, Scenario
from limphome.experiment.target import ModelError, Quantity, Violation, state_quantity
from limphome.faults.signals import SignalEffect
from limphome.sim.parts import Actuator, Sensor, System, getter
from limphome.sim.plant.fmu import Fmu
from limphome.sim.plant.goals import Judge
from limphome.sim.plant.noise import INDEX_MASK, SHIFT, quantile_table, scramble, stream
from limphome.sim.plant.state import read_numbers

# NaN spreads and stays, so a look at the plant's whole state now and then finds it. A sensor finds it at once.
_STEPS_PER_INSPECTION = 10
_PLAIN = (int, bool, str, type(None))


def _holds_nan(value: Any, depth: int = 3) -> bool:
    if isinstance(value, float):
        return value != value
    if depth == 0 or isinstance(value, _PLAIN) or callable(value):
        return False
    if hasattr(value, "dtype"):
        return bool((value != value).any())
    if not isinstance(value, list | tuple):
        value = (value if isinstance(value, dict) else getattr(value, "__dict__", {})).values()
    return any(_holds_nan(item, depth - 1) for item in value)


class Probe:
    """A sensor as one node sees it."""

    def __init__(self, sensor: Sensor, seed: int) -> None:
        self.name, self.measure, self.noise = sensor.name, getter(sensor.measures), float(sensor.noise)
        self.low, self.high, self.zero = sensor.low, sensor.high, sensor.zero
        self.resolution = float(sensor.resolution or 0)
        self.key, self.factor = stream(seed, sensor.name)
        self.effects: list[SignalEffect] = []
        self.latest = math.nan
        self.steady = math.nan  # the true value behind `latest`, if neither noise nor a fault had a part in that

    def disturb(self, effect: SignalEffect) -> None:
        self.effects.append(effect)
        self.steady = math.nan


@dataclass(slots=True)
class _Drive:
    actuator: Actuator
    command: float
    rest_since_us: int | None = 0  # of what reaches the plant, behind any fault
    first_active_us: int | None = None
    effects: list[SignalEffect] = field(default_factory=list)


@dataclass
class _Parameter:
    """An attribute of the plant under a fault. What the plant or the scenario writes to it is its new true value."""

    effects: list[SignalEffect] = field(default_factory=list)
    true_value: Any = None
    written: Any = None


class World:
    """The plant moves in fixed steps, and catches up whenever it is sampled or driven."""

    def __init__(self, system: System, scenario: Scenario, seed: int) -> None:
        self.plant = system.plant
        self.violations: list[Violation] = []
        self._seed = seed
        self._step_us = system.step_us
        self._sensors = {sensor.name: sensor for sensor in system.sensors}
        self._probes: dict[tuple[str, str], Probe] = {}
        self._drives = {actuator.name: _Drive(actuator, actuator.rest) for actuator in system.actuators}
        self._judges = [Judge(goal, system.step_us) for goal in system.goals]
        self._inputs = [(name, profile, kind_of(self.plant, name)) for name, profile in scenario.inputs.items()]
        self._parameters: dict[str, _Parameter] = {}
        self._due_us = self._chores_due_us = self._inputs_due_us = self._inspection_due_us = 0
        self._faulty_from_us = NEVER_US
        for name, value in scenario.initial.items():
            setattr(self.plant, name, value)
        for name, profile, kind in self._inputs:
            setattr(self.plant, name, kind(profile.held(0)))
        for drive in self._drives.values():
            self._put(drive, 0)

    def delay_inputs(self, delay_us: int) -> None:
        """Move the scenario's inputs in time. Before their first points they keep their first values."""
        self._inputs = [
            (name, InputProfile(tuple(time_us + delay_us for time_us in profile.times_us), profile.values), kind)
            for name, profile, kind in self._inputs
        ]
        self._inputs_due_us = self._chores_due_us = 0

    def probe(self, sensor: str, node: str) -> Probe:
        if (sensor, node) not in self._probes:
            self._probes[sensor, node] = Probe(self._sensors[sensor], self._seed)
        return self._probes[sensor, node]

    def latest(self, sensor: str) -> float:
        """The sensor's last sample: the ECU's, if the ECU reads it."""
        return next((probe.latest for (name, _), probe in reversed(self._probes.items()) if name == sensor), math.nan)

    def hazards(self, now_us: int) -> dict[str, list[tuple[int, int]]]:
        return {
            judge.goal.name: judge.activations + ([] if judge.since_us is None else [(judge.since_us, now_us)])
            for judge in self._judges
        }

    @property
    def decided_us(self) -> int | None:
        """By when each hazard that is under way has either ended or violated its goal."""
        open_judges = (each for each in self._judges if not each.violated)
        ends_us = (each.since_us + each.goal.tolerated_us + 1 for each in open_judges if each.since_us is not None)
        return max(ends_us, default=None)

    def safe_since_us(self) -> dict[str, int]:
        """The goals that are in their safe states, and since when.

        For a goal that declares none, that is every actuator at rest, if the monitors can switch any of them off.
        """
        drives = self._drives.values()
        resting_us = [drive.rest_since_us for drive in drives if drive.rest_since_us is not None]
        is_off = len(resting_us) == len(drives) and any(drive.actuator.off_at for drive in drives)
        found = {}
        for judge in self._judges:
            since_us = judge.safe_since_us if judge.is_safe else max(resting_us) if is_off else None
            if since_us is not None and judge.since_us is None:
                found[judge.goal.name] = since_us
        return found

    def first_active_us(self) -> list[int]:
        """When each actuator first left its rest."""
        return [drive.first_active_us for drive in self._drives.values() if drive.first_active_us is not None]

    def worst_hazards_us(self) -> dict[str, int]:
        return {judge.goal.name: judge.worst_us for judge in self._judges}

    def quantities(self, owners: Iterable[tuple[str, object]] = ()) -> dict[Quantity, float]:
        """All that must stop moving before a result can be said to last."""
        found: dict[Quantity, float] = {}
        for judge in self._judges:
            goal, last_step_us = judge.goal, self._due_us - self._step_us
            found[Quantity("hazard", "the time in the hazard", goal.name)] = judge.added_up_us(last_step_us)
            for number, (measure, band) in enumerate(goal.settles.items(), 1):
                name = measure if isinstance(measure, str) else getattr(measure, "__name__", "<")
                name = f"quantity {number} of settles" if name.startswith("<") else name
                found[Quantity("declared", name, goal.name, band)] = getter(measure)(self.plant)
        if not all(judge.goal.settles for judge in self._judges):
            closures = [("step", self.plant.step), *(("hazard", judge.hazard) for judge in self._judges)]
            numbers = read_numbers([("plant", self.plant), *owners, *closures])
            # A sensor may measure what no attribute shows, such as the state of native code.
            for name, sensor in self._sensors.items():
                if f"plant.{sensor.measures}" not in numbers:
                    numbers[name] = getter(sensor.measures)(self.plant)
            for name, value in numbers.items():
                found[state_quantity(name)] = value
        return found

    def judge_only(self, goals: Collection[str]) -> None:
        """For a run that is thrown away: read nothing of the plant but what the model and these goals read."""
        self._judges = [judge for judge in self._judges if judge.goal.name in goals]
        self._inspection_due_us = NEVER_US

    def disturb_actuator(self, name: str, effect: SignalEffect) -> None:
        self._drives[name].effects.append(effect)
        self._faulty_from_us = min(self._faulty_from_us, effect.fault.onset_us)
        self._chores_due_us = 0

    def disturb_plant(self, name: str, effect: SignalEffect) -> None:
        self._parameters.setdefault(name, _Parameter()).effects.append(effect)
        self._faulty_from_us = min(self._faulty_from_us, effect.fault.onset_us)
        self._chores_due_us = 0

    def sample(self, probes: Iterable[Probe], now_us: int) -> list[float | None]:
        if self._due_us <= now_us:
            self.catch_up(now_us)
        plant, quantiles, moment = self.plant, quantile_table(), scramble(now_us)
        samples: list[float | None] = []
        for probe in probes:
            value = probe.measure(plant)
            if value == probe.steady:
                samples.append(probe.latest)
                continue
            if value != value:
                raise ModelError(f'the sensor "{probe.name}" measures NaN')
            if probe.noise:
                value += probe.noise * quantiles[(moment ^ probe.key) * probe.factor >> SHIFT & INDEX_MASK]
            elif not probe.effects:
                probe.steady = value
            if probe.effects:
                for effect in probe.effects:
                    value = effect.apply(now_us, min(max(value, probe.low), probe.high))
            if probe.resolution:
                try:  # noqa: SIM105 (this is the hottest loop)
                    value = floor((value - probe.zero) / probe.resolution + 0.5) * probe.resolution + probe.zero
                except (OverflowError, ValueError):  # infinity, or the NaN of a user's fault, has no steps
                    pass
            if value < probe.low:
                value = probe.low
            elif value > probe.high:
                value = probe.high
            probe.latest = value
            samples.append(value)
        return samples

    def drive(self, name: str, command: float, now_us: int) -> None:
        if self._due_us <= now_us:
            self.catch_up(now_us)
        drive = self._drives[name]
        drive.command = command
        self._put(drive, now_us)

    def catch_up(self, now_us: int) -> None:
        """Take every step that ends at or before this time."""
        plant, judges, step_us = self.plant, self._judges, self._step_us
        step, step_s = plant.step, step_us / 1e6
        time_us = self._due_us
        while time_us <= now_us:
            if time_us:
                step(step_s)
            if time_us >= self._chores_due_us:
                self._do_chores(time_us)
            for judge in judges:
                if judge.hazard(plant):
                    if judge.in_hazard(time_us):
                        self.violations.append(Violation(judge.goal.name, time_us))
                elif judge.since_us is not None:
                    judge.out_of_hazard(time_us)
                if judge.is_safe is None or not judge.is_safe(plant):
                    judge.safe_since_us = None
                elif judge.safe_since_us is None:
                    judge.safe_since_us = time_us
            time_us += step_us
        self._due_us = time_us

    def _do_chores(self, time_us: int) -> None:
        if time_us >= self._inputs_due_us:
            self._set_inputs(time_us)
        if time_us >= self._faulty_from_us:
            self._apply_faults(time_us)
        if time_us >= self._inspection_due_us:
            self._inspect(time_us)
        self._chores_due_us = min(self._inputs_due_us, self._faulty_from_us, self._inspection_due_us)

    def _set_inputs(self, time_us: int) -> None:
        self._inputs_due_us = NEVER_US
        for name, profile, kind in self._inputs:
            value, until_us = profile.at(time_us)
            value = float(value) if kind is float else kind(profile.held(time_us))
            if name in self._parameters:
                self._parameters[name].written = None
            setattr(self.plant, name, value)
            if until_us < self._inputs_due_us:
                self._inputs_due_us = until_us

    def _put(self, drive: _Drive, now_us: int) -> None:
        actuator, value = drive.actuator, drive.command
        for effect in drive.effects:
            value = min(max(effect.apply(now_us, value), actuator.low), actuator.high)
        if value != actuator.rest:
            drive.rest_since_us = None
            if drive.first_active_us is None:
                drive.first_active_us = now_us
        elif drive.rest_since_us is None:
            drive.rest_since_us = now_us
        setattr(self.plant, actuator.drives, value)

    def _apply_faults(self, time_us: int) -> None:
        for drive in self._drives.values():
            if drive.effects and any(time_us >= effect.fault.onset_us for effect in drive.effects):
                self._put(drive, time_us)
        for name, parameter in self._parameters.items():
            value = getattr(self.plant, name)
            if value != parameter.written:
                parameter.true_value = value
            value = parameter.true_value
            for effect in parameter.effects:
                value = effect.apply(time_us, value)
            parameter.written = bool(value) if isinstance(parameter.true_value, bool) else value
            setattr(self.plant, name, parameter.written)

    def _inspect(self, time_us: int) -> None:
        self._inspection_due_us = time_us + _STEPS_PER_INSPECTION * self._step_us
        plant = self.plant
        if isinstance(plant, Fmu):
            state = plant.read_outputs()
        else:
            slots = getattr(plant, "__slots__", ())
            state = getattr(plant, "__dict__", None) or {name: getattr(plant, name, None) for name in slots}
        try:
            total = sum(state.values())
            if total == total:
                return
        except (TypeError, ValueError, OverflowError):
            pass  # it holds more than plain numbers
        for name, value in state.items():
            if _holds_nan(value):
                raise ModelError(f'the plant\'s "{name}" is NaN')


def kind_of(plant: object, name: str) -> type:
    """bool for a switch, which does not ramp between the points of its profile, and float for any other input."""
    kind = plant.kind_of(name) if isinstance(plant, Fmu) else type(getattr(plant, name))
    return bool if kind is bool else float
