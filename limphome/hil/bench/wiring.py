"""Which frames carry a model's sensors, actuators and level of reaction between the plant and the ECU."""

import hashlib
import itertools
import math
from collections.abc import Iterator, Mapping

from limphome.dbc import Message, Signal, format_id, load_database
from limphome.errors import InputError, unknown
from limphome.hil.bus.codecs import Payload
from limphome.hil.diag.transport import FUNCTIONAL_ID, parse_ids
from limphome.sim.model import Model

FIRST_DEFAULT_ID = 0x600
LEVEL = ""  # among the outputs; no part of a model has this name

_LAST_DEFAULT_ID = 0x7DE
_DOUBLE = Signal("VALUE", 0, 64, is_float=True)


class WiredValues:
    """Named values in the signals of some messages."""

    def __init__(self, carriers: Mapping[str, tuple[Message, Signal]]) -> None:
        self.carriers = dict(carriers)
        self.by_id: dict[int, tuple[Message, list[tuple[str, Signal]]]] = {}
        for name, (message, signal) in carriers.items():
            self.by_id.setdefault(message.frame_id, (message, []))[1].append((name, signal))

    def encode(self, values: Mapping[str, float | None]) -> list[Payload]:
        """The frames that carry any of these values. One that is not known is all ones."""
        frames = []
        for frame_id, (message, signals) in self.by_id.items():
            data, used = bytearray(message.length), False
            for name, signal in signals:
                if name in values:
                    value, used = values[name], True
                    if value is None or value != value:
                        signal.write_raw(data, math.nan if signal.is_float else -1)
                    else:
                        signal.write_raw(data, signal.to_raw(value))
            if used:
                frames.append((frame_id, bytes(data)))
        return frames

    def decode(self, frame_id: int, data: bytes) -> Iterator[tuple[str, float]]:
        """The values in a frame whose id is in `by_id`."""
        for name, signal in self.by_id[frame_id][1]:
            if signal.bytes_needed <= len(data):
                yield name, signal.to_physical(signal.read_raw(data))


class BenchWiring:
    """From the `[bench]` table. Without its `signals`, each value is a double in a frame of its own.

    All of the model's buses share the one real bus. Raises InputError.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        table, self._source = model.campaign.table.bench, model.campaign.source
        try:
            self.request_id, self.response_id = parse_ids(table.request_id, table.response_id)
        except ValueError as error:
            raise self._source.error(str(error), "bench", "request_id") from error
        self._users = dict.fromkeys((self.request_id, self.response_id, FUNCTIONAL_ID), "diagnostics")
        self.bus_of: dict[int, str] = {}
        for name, outlet in model.layout.outlets.items():
            self._claim(outlet.message.frame_id, f'the message "{name}"')
            self.bus_of[outlet.message.frame_id] = outlet.bus
        stated = self._stated() if table.signals or table.level or table.dbc else None
        # A frame that closes a step has a higher id than those of the step, so that it never overtakes them.
        sensors = {name: stated[name] if stated else self._own(name) for name in model.bindings.sampled}
        self.tick_id = self._free_id()
        names = (*model.actuators, LEVEL)
        outputs = {name: stated[name] if stated else self._own(name) for name in names if not stated or name in stated}
        self.status_id = self._free_id()
        self.samples, self.outputs = WiredValues(sensors), WiredValues(outputs)
        # An ECU with the default wiring sends only the actuators that it drives.
        self.expected_ids = frozenset(self.outputs.by_id if stated else [outputs[LEVEL][0].frame_id])
        # Only there is it known that a frame is due in every period.
        self.heartbeat_id = None if stated else outputs[LEVEL][0].frame_id
        self.carried = frozenset({*self.bus_of, *self.samples.by_id, *self.outputs.by_id})
        messages = [outlet.message for outlet in model.layout.outlets.values()]
        messages += [message for message, _ in (*sensors.values(), *outputs.values())]
        self.fd_ids = {message.frame_id for message in messages if message.fd}

    @property
    def digest(self) -> str:
        """The same on both sides, or they cannot work together."""
        carriers = [
            (name, m.frame_id, s) for each in (self.samples, self.outputs) for name, (m, s) in each.carriers.items()
        ]
        facts = (
            carriers,
            self.tick_id,
            self.status_id,
            self.bus_of,
            self._model.ecu.period_us,
            self._model.plan.levels,
        )
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:12]

    def level_name(self, value: float) -> str:
        """By the signal's value table, or else by its place among the monitor file's levels."""
        levels, signal = self._model.plan.levels, self.outputs.carriers[LEVEL][1]
        if not math.isfinite(value):
            return "unknown"
        number = round(value)
        return signal.choices.get(number) or (levels[number] if 0 <= number < len(levels) else f"level {number}")

    def level_value(self, name: str) -> int:
        choices = self.outputs.carriers[LEVEL][1].choices if LEVEL in self.outputs.carriers else {}
        return next((number for number, text in choices.items() if text == name), self._model.plan.levels.index(name))

    def _claim(self, frame_id: int, user: str) -> None:
        if self._users.setdefault(frame_id, user) != user:
            problem = f"on a bench, {self._users[frame_id]} and {user} cannot share the id {format_id(frame_id)}"
            raise InputError(problem, self._source.path)

    def _free_id(self) -> int:
        frame_id = next(number for number in itertools.count(FIRST_DEFAULT_ID) if number not in self._users)
        if frame_id > _LAST_DEFAULT_ID:
            raise self._source.error("too few ids are free for the sensors and actuators; give `signals`", "bench")
        self._users[frame_id] = "the bench"
        return frame_id

    def _own(self, name: str) -> tuple[Message, Signal]:
        return Message(name, self._free_id(), 8, (_DOUBLE,)), _DOUBLE

    def _stated(self) -> dict[str, tuple[Message, Signal]]:
        model, source = self._model, self._source
        table, sensors = model.campaign.table.bench, model.bindings.sampled
        if table.dbc is None:
            raise source.error('the key "dbc" is missing, which says where the signals are', "bench")
        database = load_database(model.campaign.beside(table.dbc))
        parts = [*sensors, *model.actuators]
        for name in table.signals:
            if name not in parts:
                raise source.error(unknown("sensor of the ECU or actuator", name, parts), "bench", "signals", name)
        # An actuator that nothing drives does no harm, and would flatter the coverage.
        for name in parts:
            if name not in table.signals or (name in sensors and not table.signals[name]):
                raise source.error(f'"{name}" needs a MESSAGE.SIGNAL', "bench", "signals")
        carriers: dict[str, tuple[Message, Signal]] = {}
        for name, written in {**table.signals, LEVEL: table.level}.items():
            if not written:
                continue
            try:
                message_name, _, signal_name = written.rpartition(".")
                message = database.message(message_name or written)
                carrier = message, message.signal(signal_name)
                if carrier[1].multiplexer_signal or carrier[1].bytes_needed > message.length:
                    raise ValueError("the signal must be in every frame of its message")
                if carrier in carriers.values():
                    raise ValueError(f'"{written}" is used twice')
            except ValueError as error:
                raise source.error(str(error), "bench", *(("signals", name) if name else ("level",))) from error
            self._claim(message.frame_id, f'the {"sensors" if name in sensors else "outputs"} in "{message.name}"')
            carriers[name] = carrier
        return carriers
