"""The parts from which a model file builds its system. They only describe it; a `Simulation` runs it."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from operator import attrgetter
from typing import Any, Protocol, TypeVar

from limphome.errors import unknown
from limphome.experiment.copying import Shared
from limphome.faults.signals import Scale
from limphome.files.units import parse_duration_us

_T = TypeVar("_T")

# The name of one of the plant's attributes, or a function of the plant.
Measure = str | Callable[[Any], Any]


def _attribute(name: str, owner: object) -> Any:
    return getattr(owner, name)


def getter(measure: Measure) -> Callable[[Any], Any]:
    if not isinstance(measure, str):
        return measure
    return partial(_attribute, measure) if "." in measure else attrgetter(measure)  # an FMU's names have dots


class Plant(Protocol):
    """The physical world. It keeps all of its state in attributes."""

    def step(self, dt_s: float) -> None: ...


class Runtime(Protocol):
    """What each step of a task is given: its node's only way to the world and to the monitors."""

    @property
    def time_s(self) -> float:
        """The node's own clock."""

    @property
    def level(self) -> str:
        """The reaction in force, such as "normal" or "limp_home"."""

    def read(self, name: str, otherwise: str | None = None) -> float | None:
        """A sensor, a MESSAGE.SIGNAL or a voter; None if not known. `otherwise` stands in for a removed voter."""

    def write(self, actuator: str, value: float) -> None: ...

    def send(self, message: str) -> None:
        """Send one of the node's messages now."""

    def allowed(self, function: str) -> bool:
        """False while a monitor inhibits the function."""

    def checkpoint(self, name: str, value: int = 0) -> None:
        """Tell the watchdogs and sequences that name this checkpoint."""

    def question(self, watchdog: str) -> int:
        """What a question watchdog asks. Use it for nothing but the answer."""

    def protected(self, value: _T, *, unprotected: _T) -> _T:
        """Mark a safety mechanism of the application's own: `value` with reactions on, `unprotected` with them off."""


def _period_us(what: str, written: str) -> int:
    period_us = parse_duration_us(written)
    if period_us <= 0:
        raise ValueError(f"{what} must be longer than 0")
    return period_us


def _listed(what: str, items: Iterable[_T], cls: type[_T]) -> tuple[_T, ...]:
    listed = tuple(items) if isinstance(items, Iterable) and not isinstance(items, str) else None
    if listed is None or not all(isinstance(item, cls) for item in listed):
        raise ValueError(f"{what} must be a list of {cls.__name__}")
    return listed


def _text(what: str, text: str) -> str:
    if not isinstance(text, str):
        raise ValueError(f"{what} must be text, not {text!r}")
    return text


class _Ranged(Shared):
    def __init__(self, name: str, low: float, high: float, resolution: float | None, unit: str) -> None:
        if not low < high:
            raise ValueError(f'"{name}": low must be below high')
        if resolution is not None and not 0 < resolution < math.inf:
            raise ValueError(f'"{name}": resolution must be above 0')
        self.name = name
        self.low = float(low)
        self.high = float(high)
        self.resolution = resolution
        self.unit = _text(f'"{name}": unit', unit)


class Sensor(_Ranged):
    """Measures the plant; by default, the attribute of its own name.

    It reads `low` when shorted to ground, `high` when shorted to supply, and `open_value`, by default `low`, with an
    open wire. `noise` is a standard deviation.
    """

    def __init__(
        self,
        name: str,
        measures: Measure | None = None,
        *,
        low: float = -math.inf,
        high: float = math.inf,
        noise: float = 0.0,
        resolution: float | None = None,
        open_value: float | None = None,
        unit: str = "",
    ) -> None:
        super().__init__(name, low, high, resolution, unit)
        if not 0 <= noise < math.inf:
            raise ValueError(f'"{name}": noise must be 0 or more')
        self.measures = name if measures is None else measures
        self.noise = noise
        self.zero = self.low if math.isfinite(low) else 0.0
        self.scale = Scale(
            self.low, self.high, resolution, self.zero, None if open_value is None else float(open_value)
        )


class Actuator(_Ranged):
    """Sets the plant's attribute `drives`, by default that of its own name.

    Without power it is at `rest`: before the first command, in a reset, with an open wire, and while the reaction is
    at the level `off_at` or beyond, whatever the application commands.
    """

    def __init__(
        self,
        name: str,
        drives: str | None = None,
        *,
        low: float = -math.inf,
        high: float = math.inf,
        rest: float = 0.0,
        off_at: str | None = None,
        unit: str = "",
    ) -> None:
        super().__init__(name, low, high, None, unit)
        if not low <= rest <= high:
            raise ValueError(f'"{name}": rest must be from low to high')
        self.drives = _text(f'"{name}": drives', drives or name)
        self.rest = float(rest)
        self.off_at = None if off_at is None else _text(f'"{name}": off_at', off_at)
        self.scale = Scale(self.low, self.high, open_value=self.rest)


class Goal(Shared):
    """Violated when `hazard`, judged from the plant's true state, holds for longer than `tolerated` (the FTTI).

    With `within`, the hazard's time is added up over any window of that length. `safe_state` is true of the plant
    while it is in the goal's safe state. `settles` maps the quantities on which the hazard depends to a band each: a
    result lasts once they stay within their bands. `sil` and `asil` are the levels that the goal needs.
    """

    def __init__(
        self,
        name: str,
        hazard: Measure,
        *,
        tolerated: str,
        within: str | None = None,
        safe_state: Measure | None = None,
        settles: Mapping[Measure, float] | None = None,
        sil: int | None = None,
        asil: str | None = None,
    ) -> None:
        self.name = name
        self.hazard = hazard
        self.tolerated_us = parse_duration_us(tolerated)
        self.within_us = None if within is None else parse_duration_us(within)
        self.safe_state = safe_state
        self.sil = sil
        self.asil = asil
        if self.within_us is not None and self.within_us < self.tolerated_us:
            raise ValueError(f'"{name}": within must not be shorter than tolerated')
        if settles is not None and not (isinstance(settles, Mapping) and settles):
            raise ValueError(f'"{name}": settles must give at least one quantity its band, like {{"heat": 0.1}}')
        self.settles = dict(settles or {})
        if not all(isinstance(band, int | float) and 0 <= band < math.inf for band in self.settles.values()):
            raise ValueError(f'"{name}": each band of settles must be a number, 0 or more')
        if sil is not None and (type(sil) is not int or sil not in (1, 2, 3, 4)):
            raise ValueError(f'"{name}": sil must be 1, 2, 3 or 4')
        if asil not in (None, "QM", "A", "B", "C", "D"):
            raise ValueError(f'"{name}": asil must be "QM", "A", "B", "C" or "D"')

    @property
    def measures(self) -> list[Measure]:
        return [self.hazard, *self.settles, *([] if self.safe_state is None else [self.safe_state])]


class Task(Shared):
    """Calls the application's methods `steps` in turn, by default the one of its own name, once in each period."""

    def __init__(self, name: str, period: str, *, steps: Sequence[str] = (), offset: str = "0 s") -> None:
        self.name = name
        self.period_us = _period_us(f'the period of "{name}"', period)
        self.offset_us = parse_duration_us(offset)
        self.steps = _listed("steps", steps, str) or (name,)
        self.start_checkpoint = f"{name}.start"
        self.end_checkpoint = f"{name}.end"


class Send(Shared):
    """A message of the DBC that a node sends. `signals` gives each one's source: a sensor or a variable of the node.

    Without a `period`, it goes out at the DBC's cycle time or, if there is none, when a task sends it.
    """

    def __init__(
        self, message: str, signals: Mapping[str, str], *, period: str | None = None, offset: str = "0 s"
    ) -> None:
        self.message = _text("a message's name", message)
        self.signals = {_text("a signal", name): _text("its source", each) for name, each in dict(signals).items()}
        self.period_us = None if period is None else _period_us(f'the period of "{message}"', period)
        self.offset_us = parse_duration_us(offset)


class Bus(Shared):
    """A CAN bus. `dbc` is relative to the campaign file, and `name` is its channel in the monitor file."""

    def __init__(self, dbc: str, *, bitrate: int = 500_000, data_bitrate: int | None = None, name: str = "can") -> None:
        if not (bitrate > 0 and (data_bitrate is None or data_bitrate > 0)):
            raise ValueError(f'"{name}": a bit rate must be above 0')
        self.dbc = _text(f'"{name}": dbc', dbc)
        self.bitrate = bitrate
        self.data_bitrate = data_bitrate or bitrate
        self.name = name


class Node:
    """A controller without monitors. `reads` lists the sensors and MESSAGE.SIGNALs that its tasks read."""

    def __init__(
        self,
        name: str,
        application: object = None,
        *,
        tasks: Iterable[Task] = (),
        sends: Iterable[Send] = (),
        reads: Iterable[str] = (),
    ) -> None:
        self.name = name
        self.application = application
        self.tasks = _listed("tasks", tasks, Task)
        self.sends = _listed("sends", sends, Send)
        self.reads = _listed("reads", reads, str)
        if isinstance(application, type):
            raise ValueError(f"the application must be an object: write {application.__name__}()")
        for task in self.tasks:
            for step in task.steps:
                require_attribute(application, step, f'method of the application of "{name}"')


class Ecu(Node):
    """The controller that runs the monitors. In each `period` it samples its sensors and checks them.

    The monitors share its processor and its clock, unless it has an `external_watchdog`: then time keeps running for
    them, and they can switch actuators off, even when the ECU hangs.
    """

    def __init__(
        self,
        application: object = None,
        *,
        period: str,
        tasks: Iterable[Task] = (),
        sends: Iterable[Send] = (),
        reads: Iterable[str] = (),
        external_watchdog: bool = False,
        name: str = "ecu",
    ) -> None:
        super().__init__(name, application, tasks=tasks, sends=sends, reads=reads)
        self.period_us = _period_us("the ECU's period", period)
        self.external_watchdog = external_watchdog


class System:
    """What a model file's `system()` returns.

    `plots` gives each axis of a plot its title and the names that it shows. `checks` are the custom monitors' classes.
    """

    def __init__(
        self,
        *,
        plant: Plant,
        step: str,
        ecu: Ecu,
        goals: Iterable[Goal],
        sensors: Iterable[Sensor] = (),
        actuators: Iterable[Actuator] = (),
        nodes: Iterable[Node] = (),
        buses: Iterable[Bus] = (),
        plots: Mapping[str, Sequence[str]] | None = None,
        checks: Mapping[str, type] | None = None,
    ) -> None:
        self.plant = plant
        self.step_us = _period_us("the plant's step", step)
        self.ecu = ecu
        self.goals = _listed("goals", goals, Goal)
        self.sensors = _listed("sensors", sensors, Sensor)
        self.actuators = _listed("actuators", actuators, Actuator)
        self.nodes = (*_listed("nodes", nodes, Node), ecu)
        self.buses = _listed("buses", buses, Bus)
        self.plots = {
            _text("a plot's title", title): _listed("a plot", names, str) for title, names in (plots or {}).items()
        }
        self.checks = dict(checks or {})
        self._check()

    def _check(self) -> None:
        if isinstance(self.plant, type) or not callable(getattr(self.plant, "step", None)):
            raise ValueError("the plant must be an object with a method step(dt_s)")
        if not isinstance(self.ecu, Ecu) or any(isinstance(node, Ecu) for node in self.nodes[:-1]):
            raise ValueError("a system has one Ecu, given as ecu; the other controllers are each a Node")
        if not self.goals:
            raise ValueError("a system needs a safety goal, or no fault could be dangerous")
        names = ["plant", *(each.name for each in self.sensors), *(each.name for each in self.actuators)]
        names += [bus.name for bus in self.buses]
        for node in self.nodes:
            names += [node.name, *(task.name for task in node.tasks), *(send.message for send in node.sends)]
            held = (node.application, *getattr(node.application, "__dict__", {}).values())
            if any(each is self.plant for each in held):
                raise ValueError(f'"{node.name}" holds the plant; it may only reach it through sensors and actuators')
        for group in (names, [goal.name for goal in self.goals]):
            for name, uses in Counter(group).items():
                if not isinstance(name, str) or not name:
                    raise ValueError(f"a part's name must be text, not {name!r}")
                if uses > 1:
                    raise ValueError(f'the name "{name}" is used twice')
        measures = [sensor.measures for sensor in self.sensors]
        measures += [each for goal in self.goals for each in goal.measures]
        for measure in measures + [actuator.drives for actuator in self.actuators]:
            if isinstance(measure, str):
                require_attribute(self.plant, measure, "attribute of the plant")
                if callable(getattr(type(self.plant), measure, None)):
                    raise ValueError(f'"{measure}" is a method of the plant; make it a property')
            elif not callable(measure):
                raise ValueError(f"{measure!r} is neither the name of an attribute of the plant nor a function of it")


def public_names(owner: object) -> list[str]:
    return [] if owner is None else [name for name in dir(owner) if not name.startswith("_")]


def require_attribute(owner: object, name: str, what: str) -> None:
    if name not in dir(owner) and not hasattr(owner, name):
        raise ValueError(unknown(what, name, public_names(owner)))
