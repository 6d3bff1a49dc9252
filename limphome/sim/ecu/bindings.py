"""How the ECU's sensors, variables, frames and actuators meet the indices of its plan."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from limphome.errors import unknown
from limphome.experiment.copying import Shared
from limphome.monitor.voters import TripVoter
from limphome.sim.layout import Layout
from limphome.sim.parts import Ecu, public_names
from limphome.spec.plan import Plan
from limphome.spec.router import NOT_MONITORED, Router

Convert = Callable[[float | None], float | None]


class Reading(NamedTuple):
    """A name that the application can read: its signal in the engine, if any, and where its unmonitored value is.

    That is a sample, a received signal, or a raw input. `steps` turn it into a raw value of the engine's signal.
    """

    signal: int | None
    scale: float = 1
    offset: float = 0
    input: int | None = None
    sample: int | None = None
    received: str = ""
    steps: tuple[Convert, ...] = ()


@dataclass(frozen=True)
class _FirstChannel:
    """What a voter gives when it has no other channel to ask."""

    gain: tuple[float, float]
    trip: TripVoter | None

    def __call__(self, raw: float | None) -> float | None:
        value = None if raw is None else raw * self.gain[0] + self.gain[1]
        if self.trip is None:
            return value
        return int(
            value is None or not (value < self.trip.threshold if self.trip.above else value > self.trip.threshold)
        )


def _first_spare_unused(raw: float | None) -> float:
    return 0


class Bindings(Shared):
    """Raises ValueError where the monitor file does not fit the model. Adds to the layout what the monitors read."""

    def __init__(self, ecu: Ecu, layout: Layout, plan: Plan) -> None:
        self.period_us = ecu.period_us
        self.external_watchdog = ecu.external_watchdog
        self.tick_us = plan.tick_us
        self.levels = plan.levels
        self.events = [(event.monitor, event.code) for event in plan.events]
        self.checkpoints = {name: index for index, name in enumerate(plan.checkpoints)}
        self.functions = {name: index for index, name in enumerate(plan.functions)}
        self.off_levels = {name: self._level(part.off_at) for name, part in layout.actuators.items() if part.off_at}
        self._plan = plan
        self._layout = layout
        self._reads = layout.reads[ecu.name]
        self._connect_messages(ecu)
        names = [signal.name for signal in plan.signals[: plan.inputs]]
        variables = public_names(ecu.application)
        for name in names:
            if name not in layout.sensors and name not in variables:
                what = "sensor or variable of the application for the monitors' input"
                raise ValueError(unknown(what, name, [*layout.sensors, *variables]))
        self.sampled = list(dict.fromkeys(name for name in (*names, *self._reads) if name in layout.sensors))
        self._reads += self.sampled
        self.sampled += [name for name in layout.sensors_of(ecu) if name not in self.sampled]
        place = {name: index for index, name in enumerate(self.sampled)}
        self.inputs = [(s.name, place.get(s.name), s.scale, s.offset, s.is_float) for s in plan.signals[: plan.inputs]]

        # A monitor's wiring knows its voter's gains and threshold, so this need not work them out again.
        self._makers: dict[int, tuple[Any, str]] = {
            signal: (monitor, attribute) for monitor in plan.engine().monitors for signal, attribute in monitor.outputs
        }
        self.questions = {plan.signals[i].name: i for i, (monitor, _) in self._makers.items() if not monitor.inputs}
        self.trips = {
            plan.signals[i].name: i for i, (monitor, _) in self._makers.items() if isinstance(monitor.check, TripVoter)
        }
        self.readings = {
            name: Reading(None, sample=place[name]) if name in place else Reading(None, received=name)
            for name in self._reads
        }
        for name, index in plan.signal_indices.items():
            if name not in self.questions:
                reading = self.readings[name] = self._reading(index)
                if plan.signals[index].message is not None and reading.received:
                    self.readings[reading.received] = reading

    def _level(self, name: str) -> int:
        if name not in self.levels[1:]:
            raise ValueError(unknown("level for off_at", name, self.levels[1:]))
        return self.levels.index(name)

    def _connect_messages(self, ecu: Ecu) -> None:
        router = Router(self._plan)
        self.routes: dict[tuple[str, int], int] = {}
        self.planned: dict[str, int] = {}
        for name, outlet in self._layout.outlets.items():
            index = router(outlet.bus, outlet.message.frame_id)
            if index != NOT_MONITORED:
                if self._layout.sender_of[name] == ecu.name:
                    raise ValueError(f'the monitors watch "{name}", but the ECU sends that itself and never gets it')
                self.routes[outlet.bus, outlet.message.frame_id] = self.planned[name] = index
        for index, message in enumerate(self._plan.messages):
            if index not in self.planned.values():
                channel = self._plan.buses[message.bus].channel
                where = f' on a Bus named "{channel}"' if channel else ""
                raise ValueError(f'the monitors watch the message "{message.name}", but no node sends it{where}')

    def _reading(self, index: int) -> Reading:
        signal = self._plan.signals[index]
        if index < self._plan.inputs:
            return Reading(index, signal.scale, signal.offset, input=index)
        if signal.layout is not None:
            message = next(name for name, planned in self.planned.items() if planned == signal.message)
            self._reads.append(name := f"{message}.{signal.layout.name}")
            return Reading(index, signal.scale, signal.offset, received=name, steps=(signal.to_raw,))
        monitor, attribute = self._makers[index]
        first = self._reading(monitor.inputs[0])
        step: Convert = _first_spare_unused
        if attribute != "active":
            trip = monitor.check if isinstance(monitor.check, TripVoter) else None
            step = _FirstChannel(monitor.gains[0] if monitor.gains else (1, 0), trip)
        return first._replace(signal=index, scale=signal.scale, offset=signal.offset, steps=(*first.steps, step))
