"""How the ECU's sensors, variables, frames and actuators meet the indices of its plan."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from limphome.errors import unknown
from limphome.experiment.copying import Shared
from limphome.sim.layout import Layout
from limphome.sim.parts import Ecu, public_names
from limphome.spec.nodes import QuestionNode, VoterNode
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

        voters = [node for node in plan.nodes if isinstance(node, VoterNode)]
        questions = [node for node in plan.nodes if isinstance(node, QuestionNode)]
        self._voters = {signal: node for node in voters for signal in node.outputs}
        self.questions = {plan.signals[signal].name: signal for node in questions for signal in node.outputs}
        trips = (signal for node in voters if node.is_trip for signal in node.outputs)
        self.trips = {plan.signals[signal].name: signal for signal in trips}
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
        if index not in self._voters:
            raise ValueError(f'"{signal.name}" is a watchdog\'s question, and cannot be the first channel of a voter')
        voter = self._voters[index]
        first, step = self._reading(voter.inputs[0]), partial(voter.unmonitored, index)
        return first._replace(signal=index, scale=signal.scale, offset=signal.offset, steps=(*first.steps, step))
