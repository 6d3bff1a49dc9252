"""What a plan knows of the messages on one bus."""

from collections.abc import Callable
from typing import Any

from limphome.dbc import Message, source_address
from limphome.errors import unknown
from limphome.hil.diag.transport import parse_id
from limphome.monitor.counter import Counter
from limphome.spec import Plan
from limphome.spec.protection import CHECKSUM_NAME
from limphome.spec.router import NOT_MONITORED, Router

Selector = Callable[[int], bool]  # of a frame's id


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

    def select(self, name: str) -> tuple[Message | None, Selector]:
        """A message by its name, as NAME@0x21 from one J1939 sender, or by an id like 0x25C. Raises ValueError."""
        if name not in self.by_name and name.lower().startswith("0x"):
            wanted = parse_id(name)
            return self.layout(wanted), wanted.__eq__
        plain, at, sender = name.partition("@")
        if plain not in self.by_name:
            raise ValueError(unknown("message", plain, self.by_name))
        message, address = self.by_name[plain], parse_id(sender) if at else None
        return message, lambda id_: self.layout(id_) is message and address in (None, source_address(id_))

    def protectors(self, frame_id: int) -> list[Any]:
        index = self._router(self.channel, frame_id)
        return [] if index == NOT_MONITORED else self._plan.messages[index].protectors()

    def sealers(self, frame_id: int) -> list[Callable[[bytearray], None]]:
        """What mends the checksum of a changed frame, and leaves its counter."""
        protectors = [each for each in self.protectors(frame_id) if not isinstance(each, Counter)]
        return [getattr(each, "reseal", each.protect) for each in protectors]

    def has_unknown_checksum(self, frame_id: int) -> bool:
        layout = self.layout(frame_id)
        named = layout is not None and any(CHECKSUM_NAME.search(signal.name) for signal in layout.signals)
        return named and not self.sealers(frame_id)
