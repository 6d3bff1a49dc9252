"""Looking up the signals and messages that a monitor file names. Every problem is a ValueError for the user."""

import re
from collections import Counter
from dataclasses import replace
from itertools import chain

from limphome import dbc
from limphome.canlog.frames import MAX_EXTENDED_ID, MAX_STANDARD_ID, destination_address
from limphome.dbc.j1939.streams import addressed, format_addresses, parse_addresses, stream_name
from limphome.errors import unknown
from limphome.spec.plan import PlannedBus, PlannedMessage, PlannedSignal


class Names:
    """Gives each signal and message an index when it is first named."""

    def __init__(self, buses: list[PlannedBus]) -> None:
        self.buses = buses
        self.signals: list[PlannedSignal] = []
        self.messages: list[PlannedMessage] = []
        self.signal_indices: dict[str, int] = {}
        self._on_bus: dict[tuple[int, str], int] = {}
        self._message_indices: dict[tuple[int, int], int] = {}
        self._streams: dict[tuple[int, str], list[int]] = {}  # the J1939 messages of each bus and layout
        self._named_in_full: set[int] = set()  # with ->destination
        self._layouts = [
            {message.name: message for message in reversed(bus.database.messages)} if bus.database else {}
            for bus in buses
        ]

    def add_signal(self, signal: PlannedSignal) -> int:
        if signal.name in self.signal_indices:
            raise ValueError(f'there is a signal "{signal.name}" already')
        self.signals.append(signal)
        self.signal_indices[signal.name] = len(self.signals) - 1
        return len(self.signals) - 1

    def signal(self, name: str) -> int:
        """An input, a voter's output, or [channel:]MESSAGE[@source[->destination]].SIGNAL."""
        if name in self.signal_indices:
            return self.signal_indices[name]
        message_name, dot, signal_name = name.rpartition(".")
        if not dot or not self.buses:
            raise ValueError(unknown("signal", name, self._all_signal_names(name)))
        message = self.message(message_name)
        layout = self.messages[message].layout.signal(signal_name)
        if (message, signal_name) not in self._on_bus:
            if not layout.scale:
                raise ValueError(f'the database gives "{name}" a factor of 0, so its value never changes')
            # A negative factor is taken out by negating the count.
            low, high = sorted(raw if layout.scale > 0 else -raw for raw in layout.raw_limits)
            raw_range = None if layout.is_float else (low, high)
            signal = PlannedSignal(
                name, layout.unit, abs(layout.scale), layout.offset, layout.is_float, message, layout, raw_range
            )
            self._on_bus[message, signal_name] = self.add_signal(signal)
        self.signal_indices[name] = self._on_bus[message, signal_name]
        return self.signal_indices[name]

    def _all_signal_names(self, wanted: str) -> list[str]:
        on_bus = [(m.name, s.name) for layouts in self._layouts for m in layouts.values() for s in m.signals]
        same = [f"{message}.{signal}" for message, signal in on_bus if signal.casefold() == wanted.casefold()]
        return same or [*self.signal_indices, *(f"{message}.{signal}" for message, signal in on_bus[:20_000])]

    def message(self, name: str) -> int:
        """[channel:]MESSAGE[@source[->destination]], where MESSAGE is a name or an id such as 0x25C."""
        channel, colon, rest = name.rpartition(":")
        short_name, at, addresses = rest.partition("@")
        bus, layout = self._layout(short_name, self._candidates(channel if colon else None))
        if at:
            source, destination = parse_addresses(addresses, layout)
            self._check_layout(bus, layout, source, destination)
            return self._stream(bus, layout, source, destination, in_full=destination is not None)
        if layout.j1939 and (frame_id := _frame_id(short_name)) is not None:
            return self._stream(bus, layout, dbc.source_address(frame_id), destination_address(frame_id))
        if layout.j1939:
            return self._stream(bus, layout, None, None)
        index = self._message_indices.setdefault((bus, layout.frame_id), len(self.messages))
        if index == len(self.messages):
            self.messages.append(PlannedMessage(layout.name, bus, layout.frame_id, layout))
        if self.messages[index].layout.name != layout.name:
            raise ValueError(f'"{layout.name}" has the id of "{self.messages[index].name}", so only one can be meant')
        return index

    def _check_layout(self, bus: int, layout: dbc.Message, source: int, destination: int | None) -> None:
        """Refuse a stream whose frames the database gives to another message, since it would never get one."""
        database = self.buses[bus].database
        assert database is not None
        frame_id = addressed(layout.frame_id, source, destination)
        others = (addressed(frame_id, source, each) for each in range(256) if destination is None)
        if all(database.find(each) is not layout for each in chain([frame_id], others)):
            named, own = layout.name + format_addresses(source, destination), database.find(frame_id)
            if own is not None and own.name != layout.name:
                raise ValueError(
                    f'the database describes "{named}" as "{own.name}"; write "{stream_name(own, frame_id)}"'
                )

    def _stream(
        self, bus: int, layout: dbc.Message, source: int | None, destination: int | None, *, in_full: bool = False
    ) -> int:
        """A frame goes to one message, so names that leave an address open cannot stand beside those that give it."""
        known = self._streams.setdefault((bus, layout.name), [])
        if known and (self.messages[known[0]].source_address is None) != (source is None):
            raise ValueError(f'"{layout.name}" is named both with and without a source address; give it everywhere')
        same_source = {
            self.messages[i].destination_address: i for i in known if self.messages[i].source_address == source
        }
        if destination in same_source:
            index = same_source[destination]
        elif same_source and (destination is None or None in same_source):
            index, *others = same_source.values()
            if others or in_full or index in self._named_in_full:
                sender = layout.name + format_addresses(source)
                raise ValueError(f'"{sender}" is named both with and without a destination address; give it everywhere')
            # An id beside NAME@source is another spelling of it.
            self.messages[index] = replace(self.messages[index], destination_address=None)
        else:
            index = len(self.messages)
            known.append(index)
            frame_id = addressed(layout.frame_id, source, destination)
            self.messages.append(
                PlannedMessage(layout.name, bus, frame_id, layout, source, destination_address=destination)
            )
        if in_full:
            self._named_in_full.add(index)
        return index

    def _candidates(self, channel: str | None) -> list[int]:
        if not self.buses:
            raise ValueError("a message needs a [[bus]], and this file has none")
        if channel is None:
            return list(range(len(self.buses)))
        channels = [bus.channel for bus in self.buses]
        if channel not in channels:
            raise ValueError(unknown("channel", channel, filter(None, channels)))
        return [channels.index(channel)]

    def _layout(self, name: str, buses: list[int]) -> tuple[int, dbc.Message]:
        found = [(bus, self._layouts[bus][name]) for bus in buses if name in self._layouts[bus]]
        if not found and (frame_id := _frame_id(name)) is not None:
            for bus in buses:
                database = self.buses[bus].database
                layout = database.find(frame_id) if database else None
                found.append((bus, layout or dbc.Message(dbc.format_id(frame_id), frame_id, 0)))
        if not found:
            raise ValueError(unknown("message", name, (each for bus in buses for each in self._layouts[bus])))
        if len(found) > 1:
            example = f"{self.buses[found[0][0]].channel}:{name}"
            raise ValueError(f'"{name}" may be on more than one bus; name the channel, like "{example}"')
        return found[0]

    def distinct_messages(self) -> list[PlannedMessage]:
        """The messages, each under its database's name unless another has that too."""
        anywhere = Counter(message.name for message in self.messages)
        on_bus = Counter((message.name, message.bus) for message in self.messages)
        from_source = Counter((message.name, message.bus, message.source_address) for message in self.messages)
        renamed = []
        for message in self.messages:
            name, twins = message.name, on_bus[message.name, message.bus]
            if twins > 1:
                source = message.source_address
                destination = message.destination_address if from_source[name, message.bus, source] > 1 else None
                name += format_addresses(source, destination) or f"@{dbc.format_id(message.frame_id)}"
            if anywhere[message.name] > twins:
                name = f"{self.buses[message.bus].channel}:{name}"
            renamed.append(replace(message, name=name))
        return renamed


def _frame_id(text: str) -> int | None:
    """As in candump, an id of more than three digits is an extended one."""
    if not re.fullmatch(r"0[xX][0-9a-fA-F]{1,8}", text) or (number := int(text, 16)) > MAX_EXTENDED_ID:
        return None
    return number | dbc.EXTENDED if len(text) > len("0x7FF") or number > MAX_STANDARD_ID else number
