"""The monitor of a CAN message."""

from dataclasses import replace
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from limphome.canlog.frames import FD_LENGTHS
from limphome.dbc.j1939.lengths import varies_in_length
from limphome.dbc.j1939.transport import MAX_MESSAGE_BYTES
from limphome.files.tomlfile import key_error
from limphome.files.units import DurationUs, parse_duration_us
from limphome.monitor.message import Message
from limphome.monitor.pages import PagedMessage
from limphome.spec.config import Config
from limphome.spec.kinds.base import BadKey, Context, Lowered, MonitorTable, Name, blame, listed
from limphome.spec.nodes import MessageNode
from limphome.spec.protection import ChecksumTable, CounterTable, E2ETable
from limphome.spec.stated import own_lengths, stated_protection

# The default timeout, in cycle times: one lost frame and any jitter fit in it.
MISSED_CYCLES = 3
_DEFAULTS = {"timeout", "length", "e2e"}


def _timeout(value: Any) -> Any:
    return value if value is False else parse_duration_us(value)


def _lengths(value: Any) -> Any:
    return () if value is False else listed(value)


class MessageTable(MonitorTable):
    """The message comes in time, with the right length, checksum and counter. `false` switches a default off."""

    reasons = ("timeout", "length", "checksum", "counter")
    dtc_system = "U"

    kind: Literal["message"]
    message: Name
    timeout: Annotated[
        int | Literal[False] | None,
        BeforeValidator(_timeout),
        WithJsonSchema({"anyOf": [{"type": "string"}, {"const": False}], "examples": ["100 ms"]}),
    ] = Field(None, description="By default, three of the database's cycle times")
    startup: DurationUs = Field(0, description="Further time for the first frame")
    length: Annotated[
        tuple[Annotated[int, Field(strict=True, ge=0, le=MAX_MESSAGE_BYTES)], ...] | None,
        Field(max_length=FD_LENGTHS[-1] + 1),
        BeforeValidator(_lengths, json_schema_input_type=int | list[int] | Literal[False]),
    ] = Field(None, description="In bytes; by default, the database's")
    checksum: ChecksumTable | None = None
    counter: CounterTable | None = None
    e2e: E2ETable | Literal[False] | None = Field(None, description="By default, the database's")

    @model_validator(mode="after")
    def _keys_fit(self) -> Self:
        if self.e2e and (self.checksum or self.counter):
            raise key_error("e2e", "has a checksum and a counter of its own, so it cannot stand beside either")
        if keys := self.model_fields_set & {"run", "every", "distrust"}:
            raise key_error(min(keys), "cannot be set here, since every frame is checked")
        return self

    def lower(self, context: Context) -> Lowered:
        index = context.names.message(self.message)
        planned = context.names.messages[index]
        layout = planned.layout
        # What one monitor of a message states, the others do not repeat by default: one cause gives one DTC.
        defaults = _DEFAULTS - context.seen_to[index]
        context.seen_to[index] |= defaults
        arguments: dict[str, Any] = {}

        timeout_us = self.timeout
        if "timeout" in defaults and layout.cycle_time_us:
            timeout_us = max(MISSED_CYCLES * layout.cycle_time_us, 2 * context.tick_us)
        if timeout_us is not None and timeout_us is not False:
            arguments["timeout_ticks"] = context.ticks(timeout_us, "timeout", least=1)
            arguments["startup_ticks"] = context.startup_ticks[index]
            planned = replace(planned, timeout_us=min(timeout_us, planned.timeout_us or timeout_us))
        elif "timeout" in defaults:
            context.warnings.append(f'monitor "{self.name}" has no timeout, and the database gives no cycle time')

        if "length" in defaults and layout.lengths and not varies_in_length(layout):
            arguments["lengths"] = layout.lengths
            if layout.varies:
                arguments["own_lengths"] = own_lengths(layout)
        elif self.length:
            if max(self.length) > FD_LENGTHS[-1] and not layout.j1939:
                raise BadKey(f"should be at most {FD_LENGTHS[-1]}; only a J1939 message can be longer", "length")
            arguments["lengths"] = self.length
        if self.length is not None:
            layout = replace(layout, length=max(self.length, default=0))

        # In the sender's order: the checksum covers the counter.
        protection = []
        if "e2e" in defaults:
            stated, problems = stated_protection(layout)
            context.warnings += [f'monitor "{self.name}": {problem}' for problem in problems]
            if stated:
                protection.append(stated)
                arguments["counter"] = stated
        for key, table in (("e2e", self.e2e), ("counter", self.counter), ("checksum", self.checksum)):
            if table:
                with blame(key):
                    protection.append(table.lower(layout, planned.frame_id))
                arguments["checksum" if key == "checksum" else "counter"] = protection[-1]
        if not arguments:
            raise BadKey("checks nothing; give it a timeout, a length, a checksum or a counter")
        if self.checksum:
            protection = [*planned.protection, *protection]
        else:
            protection += planned.protection
        sporadic = planned.sporadic or self.timeout is False
        context.names.messages[index] = replace(planned, protection=tuple(protection), sporadic=sporadic)
        check = Config(PagedMessage, **arguments) if "own_lengths" in arguments else Config(Message, **arguments)
        return Lowered(MessageNode(check=check, message=index), grace_ticks=arguments.get("timeout_ticks", 0))

    def announce(self, context: Context) -> None:
        """Before any message is lowered, give its startup time, and say which of the defaults this table sees to."""
        with blame("message"):
            index = context.names.message(self.message)
        context.startup_ticks[index] = max(context.ticks(self.startup, "startup"), context.startup_ticks.get(index, 0))
        seen_to = context.seen_to.setdefault(index, set())
        seen_to |= self.model_fields_set & _DEFAULTS
        if self.checksum or self.counter:
            seen_to.add("e2e")
