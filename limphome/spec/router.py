"""Which of a plan's messages a frame belongs to."""

from limphome.canlog.frames import destination_address
from limphome.dbc import EXTENDED, format_id, pgn, source_address
from limphome.dbc.j1939.streams import GLOBAL_ADDRESS, NULL_ADDRESS, stream_name
from limphome.spec.plan import Plan, PlannedMessage

NOT_MONITORED = -1
_MAX_REMEMBERED = 1 << 16
_MAX_NOTES = 100


class Router:
    """A message is one stream: on one channel and, in J1939, from one source address to one destination address.

    Where the plan leaves any of these open, the first stream that is heard counts. Merging them instead would let a
    living stream hide a dead one. `unchecked` says, by the message's index, what else came and was not checked.
    """

    def __init__(self, plan: Plan) -> None:
        self.known: dict[tuple[str, int], int] = {}
        self.channels: list[str] = []
        self.warnings: list[str] = []
        self.unchecked: dict[int, str] = {}
        self._plan = plan
        self._by_id = {(m.bus, m.frame_id): index for index, m in enumerate(plan.messages) if not m.layout.j1939}
        self._by_group: dict[tuple[int, int, int | None, int | None], list[int]] = {}
        for index, m in enumerate(plan.messages):
            if m.layout.j1939:
                key = (m.bus, pgn(m.frame_id), m.source_address, m.destination_address)
                self._by_group.setdefault(key, []).append(index)
        self._first_heard: dict[int, tuple[str, int]] = {}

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

    def note_stray(self, frame_id: int) -> None:
        """A frame with this id came, on no channel that can be told."""
        for channel in {bus.channel or "" for bus in self._plan.buses}:
            if (index := self._find(channel, frame_id)) != NOT_MONITORED:
                name = self._plan.messages[index].name
                self.unchecked.setdefault(index, f"a frame of {name} went unchecked, because its channel is junk")

    def _find(self, channel: str, frame_id: int) -> int:
        for number, bus in enumerate(self._plan.buses):
            if bus.channel not in (None, channel):
                continue
            if (number, frame_id) in self._by_id:
                return self._by_id[number, frame_id]
            if bus.database and frame_id & EXTENDED:
                layout, source = bus.database.find(frame_id), source_address(frame_id)
                for from_, to in ((source, destination_address(frame_id)), (source, None), (None, None)):
                    for index in self._by_group.get((number, pgn(frame_id), from_, to), ()):
                        # Where the database does not say which layout a sender has, the monitor file may.
                        named = self._plan.messages[index].layout.name
                        if (layout and layout.name == named) or (not layout and from_ is not None):
                            return index
        return NOT_MONITORED

    def _bind(self, index: int, channel: str, frame_id: int) -> int:
        if index == NOT_MONITORED:
            return index
        message = self._plan.messages[index]
        first_channel, first_id = self._first_heard.setdefault(index, (channel, frame_id))
        first, stream = stream_name(message.layout, first_id), stream_name(message.layout, frame_id)
        if first_channel != channel:
            why = f'{message.name} is checked on channel "{first_channel}" alone, but is also on "{channel}"'
            advice = "give the [[bus]] a channel"
        elif first == stream:
            if self._stands_in(message, frame_id):
                own = stream_name(message.layout, message.frame_id)
                why = f'{message.name} is checked as "{stream}", but the database has it as "{own}"'
                self._warn(index, why, "write the one that is meant")
            return index
        else:
            if source_address(first_id) != source_address(frame_id):
                how, what = f"from source address 0x{source_address(first_id):02X}", "sender"
            else:
                how, what = f"to destination address 0x{destination_address(first_id):02X}", "destination"
            why = f"{message.name} is checked {how} alone, but also comes as {format_id(frame_id)}"
            advice = f'name each {what}, like "{stream}"'
        self._warn(index, why, advice)
        return NOT_MONITORED

    def _stands_in(self, message: PlannedMessage, frame_id: int) -> bool:
        """Whether a name that leaves an address open got another stream than the database means by it.

        A database with one message for a PGN often has any address in its id. One with several tells streams apart.
        """
        database, own_id = self._plan.buses[message.bus].database, message.frame_id
        if not database or not message.layout.j1939:
            return False
        addresses = (
            (source_address(own_id), source_address(frame_id)),
            (destination_address(own_id), destination_address(frame_id)),
        )
        differs = any(own not in (heard, NULL_ADDRESS, GLOBAL_ADDRESS) for own, heard in addresses)
        return differs and sum(each.j1939 and pgn(each.frame_id) == pgn(own_id) for each in database.messages) > 1

    def _warn(self, index: int, why: str, advice: str) -> None:
        self.unchecked.setdefault(index, why)
        if (warning := f"{why}; {advice}") not in self.warnings and len(self.warnings) < _MAX_NOTES:
            self.warnings.append(warning)
