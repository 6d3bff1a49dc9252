"""Which of a plan's messages a frame belongs to."""

from limphome.dbc import format_id, source_address
from limphome.spec.plan import Plan

NOT_MONITORED = -1
_MAX_REMEMBERED = 1 << 16
_MAX_NOTES = 100


class Router:
    """A message is one sender's, on one channel. Where the plan leaves either open, the first that is heard counts.

    Merging them instead would let a living sender hide a dead one.
    """

    def __init__(self, plan: Plan) -> None:
        self.known: dict[tuple[str, int], int] = {}
        self.channels: list[str] = []
        self.warnings: list[str] = []
        self._plan = plan
        self._by_id = {(m.bus, m.frame_id): index for index, m in enumerate(plan.messages) if not m.layout.j1939}
        self._by_group = {
            (m.bus, m.layout.name, m.source_address): index for index, m in enumerate(plan.messages) if m.layout.j1939
        }
        self._senders: dict[int, tuple[str, int | None]] = {}

    def __call__(self, channel: str, frame_id: int) -> int:
        """The message's index, or NOT_MONITORED. The answer is kept in `known`, for callers in a hurry."""
        index = self.known.get((channel, frame_id))
        if index is None:
            if len(self.known) >= _MAX_REMEMBERED:
                self.known.clear()
            if channel not in self.channels and len(self.channels) < _MAX_NOTES:
                self.channels.append(channel)
            index = self.known[channel, frame_id] = self._bind(self._find(channel, frame_id), channel, frame_id)
        return index

    def _find(self, channel: str, frame_id: int) -> int:
        for number, bus in enumerate(self._plan.buses):
            if bus.channel not in (None, channel):
                continue
            if (number, frame_id) in self._by_id:
                return self._by_id[number, frame_id]
            if bus.database and (layout := bus.database.find(frame_id)):
                for address in (source_address(frame_id), None):
                    if (number, layout.name, address) in self._by_group:
                        return self._by_group[number, layout.name, address]
        return NOT_MONITORED

    def _bind(self, index: int, channel: str, frame_id: int) -> int:
        if index == NOT_MONITORED:
            return index
        message = self._plan.messages[index]
        sender = (channel, source_address(frame_id) if message.layout.j1939 else None)
        first = self._senders.setdefault(index, sender)
        if first == sender:
            return index
        if first[0] != channel:
            warning = f'{message.name} is checked on channel "{first[0]}" alone, but is also on "{channel}"; '
            warning += "give the [[bus]] a channel"
        else:
            warning = f"{message.name} is checked from source address 0x{first[1]:02X} alone, but also comes as "
            warning += f'{format_id(frame_id)}; name each sender, like "{message.layout.name}@0x{sender[1]:02X}"'
        if warning not in self.warnings and len(self.warnings) < _MAX_NOTES:
            self.warnings.append(warning)
        return NOT_MONITORED
