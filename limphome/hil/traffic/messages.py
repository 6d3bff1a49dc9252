"""What a plan knows of the messages on one bus."""

import contextlib
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

from limphome.canlog.frames import destination_address
from limphome.dbc import EXTENDED, Message, Signal, source_address
from limphome.dbc.j1939.streams import GLOBAL_ADDRESS, stream_name
from limphome.errors import unknown
from limphome.faults.signals import Scale
from limphome.faults.targets import FaultTarget
from limphome.hil.diag.transport import parse_id
from limphome.monitor.counter import Counter
from limphome.spec import Plan
from limphome.spec.protection import CHECKSUM_NAME
from limphome.spec.router import NOT_MONITORED, Router

WHOLE_BUS = "bus"
Selector = Callable[[int], bool]  # of a frame's id


@dataclass(frozen=True)
class LiveTarget(FaultTarget):
    selects: Selector
    message: Message | None = None
    signal: Signal | None = None


class Messages:
    def __init__(self, plan: Plan, channel: str) -> None:
        self.channel = channel
        self._plan = plan
        self._router = Router(plan)
        self._databases = [bus.database for bus in plan.buses if bus.database and bus.channel in (None, channel)]
        self.by_name = {message.name: message for database in self._databases for message in database.messages}
        self.fd_ids = {message.frame_id for message in self.by_name.values() if message.fd}

    def layout(self, frame_id: int) -> Message | None:
        return next((found for database in self._databases if (found := database.find(frame_id))), None)

    def stream(self, frame_id: int) -> int | str:
        """The same for all ids of a J1939 stream, whatever their priority."""
        layout = self.layout(frame_id)
        return stream_name(layout, frame_id) if layout and layout.j1939 else frame_id

    def select(self, name: str) -> tuple[Message | None, Selector]:
        """A message by its name or by an id like 0x25C. Raises ValueError.

        In J1939, NAME@0x03 is the message from one source address, NAME@0x03->0x0F that to one destination, and @0x03
        all that comes from the address.
        """
        if name not in self.by_name and name.lower().startswith("0x"):
            wanted = parse_id(name)
            stream = self.stream(wanted)
            return self.layout(wanted), lambda id_: self.stream(id_) == stream
        plain, at, addresses = name.partition("@")
        if plain not in self.by_name and (plain or not at):
            raise ValueError(unknown("message", plain, self.by_name))
        message = self.by_name.get(plain)
        if message and any(database.rivals(message.frame_id) for database in self._databases):
            raise ValueError(
                f'the id of "{plain}" is on several networks; give --monitors with a [[bus]] that names one'
            )
        source_text, arrow, destination_text = addresses.partition("->")
        source, destination = _address(source_text) if at else None, _address(destination_text) if arrow else None
        return (
            message,
            lambda id_: (
                (self.layout(id_) is message if message else id_ >= EXTENDED)
                and source in (None, source_address(id_))
                and destination in (None, destination_address(id_))
            ),
        )

    def target(self, name: str) -> LiveTarget:
        """A message as for `select`, MESSAGE.SIGNAL, or "bus". Raises ValueError."""
        if name == WHOLE_BUS and name not in self.by_name:
            return LiveTarget("bus", None, (), lambda frame_id: True)
        message_name, dot, signal_name = name.partition(".")
        message, selects = self.select(message_name)
        if not dot:
            return LiveTarget("frame", message, (), selects)
        if message is None:
            raise ValueError(f"the database has no message {message_name}, and so none of its signals")
        signal = message.signal(signal_name)
        return LiveTarget("signal", Scale.of(signal), (), selects, message, signal)

    def sent_by(self, node: str, ids: Collection[int]) -> set[int]:
        """Those of the ids that a node of the database sends."""
        layouts = {each: layout for each in ids if (layout := self.layout(each)) and node in layout.senders}
        j1939 = {each for each, layout in layouts.items() if layout.j1939}
        # Where the database has the node's true address, that tells its frames from the same messages of other nodes.
        defined = [(source_address(m.frame_id), m.senders) for m in self.by_name.values() if m.j1939 and m.senders]
        own = {address for address, senders in defined if node in senders} & set(map(source_address, j1939))
        own -= {address for address, senders in defined if node not in senders}
        if not own:
            return set(layouts)
        return (layouts.keys() - j1939) | {each for each in ids if each >= EXTENDED and source_address(each) in own}

    def protectors(self, frame_id: int) -> list[Any]:
        index = self._router(self.channel, frame_id)
        return [] if index == NOT_MONITORED else self._plan.messages[index].protectors()

    def sealers(self, frame_id: int) -> list[Callable[[bytearray], None]]:
        """What fixes the checksum of a changed frame, and leaves its counter."""
        protectors = [each for each in self.protectors(frame_id) if not isinstance(each, Counter)]
        return [getattr(each, "reseal", each.protect) for each in protectors]

    def has_unknown_checksum(self, frame_id: int) -> bool:
        layout = self.layout(frame_id)
        named = layout is not None and any(CHECKSUM_NAME.search(signal.name) for signal in layout.signals)
        return named and not self.sealers(frame_id)


def _address(text: str) -> int:
    with contextlib.suppress(ValueError):
        if (address := parse_id(text)) <= GLOBAL_ADDRESS:
            return address
    raise ValueError(f'"{text}" is no J1939 address; write it like 0x21')
