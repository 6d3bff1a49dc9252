"""The transport protocol of J1939-21, as a listener sees it: messages of up to 1,785 bytes in packets of seven.

A transfer is announced to all nodes (BAM), or to one (RTS). That one asks for the packets (CTS), may ask for some
again, and acknowledges the end of the message. Between two addresses there is one transfer at a time in each direction.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from limphome.canlog.frames import EXTENDED, Frame, pgn, source_address
from limphome.dbc.j1939.streams import DEFAULT_PRIORITY, GLOBAL_ADDRESS, make_id

CONTROL_PGN = 60416  # TP.CM
PACKET_PGN = 60160  # TP.DT
TRANSPORT_PRIORITY = 7
PACKET_BYTES = 7
MAX_PACKETS = 255
MAX_MESSAGE_BYTES = MAX_PACKETS * PACKET_BYTES

# The first byte of a control frame.
RTS, CTS, ACKNOWLEDGEMENT, BAM, ABORT = 16, 17, 19, 32, 255

BROADCAST_TIMEOUT_US = 750_000  # T1
CONNECTION_TIMEOUT_US = 1_250_000  # T2 and T3

# Keeps of an id what tells the PGN of a frame that has a destination address.
GROUP_MASK = EXTENDED | 0x03FF0000
_CONTROL, _PACKET = EXTENDED | CONTROL_PGN << 8, EXTENDED | PACKET_PGN << 8
_MAX_PGN = 0x3FFFF
_MAX_OPEN = 1024
_MAX_KINDS = 1024
# A CAN controller that sees an error in the last bit sends the frame again at once.
_REPEAT_US = 10_000

Route = tuple[str, int, int]  # channel, source address, destination address


@dataclass(frozen=True)
class Broken:
    """A kind of transfer that was not delivered. `pgn` is None if its announcement was not seen."""

    channel: str
    source: int
    destination: int
    pgn: int | None
    cause: str

    def text(self, count: int) -> str:
        what = "an unknown PGN" if self.pgn is None else f"PGN {self.pgn}"
        to = "" if self.destination == GLOBAL_ADDRESS else f" to 0x{self.destination:02X}"
        where = f' on "{self.channel}"' if self.channel else ""
        return f"J1939 transfers of {what} from 0x{self.source:02X}{to}{where} not read, as {self.cause}: {count:,}"


@dataclass
class Transfer:
    """`packets` is by number, from 1. Once a transfer is `settled`, delivered or counted, its packets are ignored."""

    pgn: int | None
    size: int
    heard_us: int
    window_packets: int = MAX_PACKETS  # the most that one CTS may ask for
    packets: dict[int, bytes] = field(default_factory=dict)
    answered: bool = False  # the receiver's frames are seen too
    settled: bool = False

    @property
    def packet_count(self) -> int:
        return math.ceil(self.size / PACKET_BYTES)

    @property
    def whole(self) -> bool:
        return len(self.packets) == self.packet_count


class Reassembler:
    """Give it each frame with `take`, and call `finish` after the last.

    A message comes out as a frame with its whole payload, and the id of its PGN at priority 6. A broadcast comes out
    with its last packet. A message to one node comes out with that node's acknowledgement; if there is none, then when
    the time for it has run out, or with the last packet if none of that node's answers are seen.

    `broken` counts the transfers that failed, and `cut` those that the start or the end of the traffic cut off.
    """

    def __init__(self) -> None:
        self.transfers: dict[Route, Transfer] = {}
        self.broken: Counter[Broken] = Counter()
        self.broken_unlisted = 0  # of more kinds than `broken` holds
        self.cut: Counter[tuple[str, int, int | None]] = Counter()  # by channel, source address and PGN
        self._first_us: int | None = None
        self._next_timeout_us = math.inf
        self._j1939_channels: set[str] = set()
        self._out: list[Frame] = []

    def take(self, frame: Frame) -> Sequence[Frame]:
        """The messages that are complete with this frame, which nearly always are none. They have its time."""
        time_us, channel, frame_id, data = frame
        if self._first_us is None:
            self._first_us = time_us
        if time_us > self._next_timeout_us:
            self._expire(time_us)
        group = frame_id & GROUP_MASK
        if group in (_PACKET, _CONTROL):
            route = (channel, source_address(frame_id), frame_id >> 8 & 0xFF)
            # Other protocols use these ids too, but hardly at J1939's priorities.
            if frame_id >> 26 & 7 >= DEFAULT_PRIORITY:
                self._j1939_channels.add(channel)
            (self._packet if group == _PACKET else self._control)(route, time_us, data)
        return self._drain() if self._out else ()

    def advance(self, time_us: int) -> Sequence[Frame]:
        """Let time pass on a silent bus. Gives the messages whose acknowledgement is overdue."""
        if time_us > self._next_timeout_us:
            self._expire(time_us)
        return self._drain()

    def finish(self, time_us: int) -> Sequence[Frame]:
        """The traffic has ended, or the listener has missed some of it. Gives what only waited to be acknowledged."""
        self._expire(time_us)
        for route, transfer in self.transfers.items():
            if not transfer.settled and transfer.whole:
                self._deliver(route, transfer, time_us)
            elif not transfer.settled:
                self.cut[route[0], route[1], transfer.pgn] += 1
        self.transfers.clear()
        self._first_us = None
        return self._drain()

    def _control(self, route: Route, time_us: int, data: bytes) -> None:
        if len(data) < 8:
            self._count(route, None, "a control frame was too short")
            return
        back = (route[0], route[2], route[1])
        group = int.from_bytes(data[5:8], "little")
        if data[0] in (BAM, RTS):
            self._announce(route, time_us, data, group)
        elif data[0] == ABORT:
            for each in (route, back):
                if (transfer := self.transfers.get(each)) and transfer.pgn == group:
                    self._break(each, transfer, f"0x{route[1]:02X} aborted them with reason {data[1]}")
        elif (transfer := self.transfers.get(back)) and transfer.pgn == group:
            transfer.heard_us = time_us
            if data[0] == CTS:
                transfer.answered = True
            elif data[0] == ACKNOWLEDGEMENT:
                self._close(back, time_us, "packets were missing")

    def _announce(self, route: Route, time_us: int, data: bytes, group: int) -> None:
        transfer = Transfer(group, int.from_bytes(data[1:3], "little"), time_us, max(data[4], 1))
        if before := self.transfers.get(route):
            if not before.packets and before.pgn == group and time_us - before.heard_us < _REPEAT_US:
                del self.transfers[route]
            else:
                self._close(route, time_us, "the next one began before their last packet")
        self._open(route, transfer)
        if group > _MAX_PGN or not 0 < transfer.packet_count == data[3]:
            transfer.pgn = group if group <= _MAX_PGN else None
            self._break(route, transfer, "their announcement was invalid")
        else:
            self._j1939_channels.add(route[0])

    def _packet(self, route: Route, time_us: int, data: bytes) -> None:
        transfer = self.transfers.get(route)
        number, part = data[0] if data else 0, data[1 : 1 + PACKET_BYTES]
        broadcast = route[2] == GLOBAL_ADDRESS
        if transfer is None or (transfer.settled and _is_of_the_next(transfer, number, part, broadcast, time_us)):
            self._unannounced(route, time_us, number, part)
            return
        transfer.heard_us = time_us
        repeated = transfer.packets.get(number) == part and number == len(transfer.packets)
        if transfer.settled:
            transfer.packets[number] = part
        elif not 0 < number <= transfer.packet_count or (
            broadcast and not repeated and number != len(transfer.packets) + 1
        ):
            self._break(route, transfer, "a packet was missing or out of order")
        elif len(part) < min(PACKET_BYTES, transfer.size - PACKET_BYTES * (number - 1)):
            self._break(route, transfer, "a packet was too short")
        else:
            transfer.packets[number] = part
            if transfer.whole and not transfer.answered:
                self._deliver(route, transfer, time_us)

    def _unannounced(self, route: Route, time_us: int, number: int, part: bytes) -> None:
        at_start = route not in self.transfers and time_us - (self._first_us or 0) <= _timeout_us(route)
        self._open(route, Transfer(None, 0, time_us, packets={number: part}, settled=True))
        if not at_start:
            self._count(route, None, "their announcement was missing")
        elif route[0] in self._j1939_channels:
            self.cut[route[0], route[1], None] += 1

    def _open(self, route: Route, transfer: Transfer) -> None:
        if route not in self.transfers and len(self.transfers) >= _MAX_OPEN:
            self._close(next(iter(self.transfers)), transfer.heard_us, f"more than {_MAX_OPEN:,} were open at once")
        self.transfers[route] = transfer
        self._next_timeout_us = min(self._next_timeout_us, transfer.heard_us + _timeout_us(route))

    def _expire(self, time_us: int) -> None:
        self._next_timeout_us = math.inf
        for route, transfer in list(self.transfers.items()):
            timeout_us = transfer.heard_us + _timeout_us(route)
            if time_us > timeout_us:
                self._close(route, time_us, "they timed out")
            else:
                self._next_timeout_us = min(self._next_timeout_us, timeout_us)

    def _close(self, route: Route, time_us: int, cause_if_incomplete: str) -> None:
        transfer = self.transfers.pop(route)
        if transfer.whole and not transfer.settled:
            self._deliver(route, transfer, time_us)
        self._break(route, transfer, cause_if_incomplete)

    def _deliver(self, route: Route, transfer: Transfer, time_us: int) -> None:
        channel, source, destination = route
        transfer.settled = True
        data = b"".join(part for _, part in sorted(transfer.packets.items()))[: transfer.size]
        self._out.append((time_us, channel, make_id(transfer.pgn or 0, source, destination), data))

    def _break(self, route: Route, transfer: Transfer, cause: str) -> None:
        if not transfer.settled:
            transfer.settled = True
            self._count(route, transfer.pgn, cause)

    def _count(self, route: Route, group: int | None, cause: str) -> None:
        if route[0] in self._j1939_channels:
            kind = Broken(*route, None if group is None else pgn(group << 8), cause)
            if kind in self.broken or len(self.broken) < _MAX_KINDS:
                self.broken[kind] += 1
            else:
                self.broken_unlisted += 1

    def _drain(self) -> list[Frame]:
        out, self._out = self._out, []
        return out


class Carried:
    """Tells which message a frame carries as it passes, without waiting for the whole of it."""

    def __init__(self) -> None:
        self._announced: dict[int, int] = {}  # by destination and source address

    def message_id(self, frame_id: int, data: bytes) -> int:
        """For an announcement or a packet, the id that a `Reassembler` gives the message. Else the frame's own."""
        group = frame_id & GROUP_MASK
        if group == _PACKET:
            return self._announced.get(frame_id & 0xFFFF, frame_id)
        if group == _CONTROL and len(data) >= 8 and data[0] in (BAM, RTS):
            number = int.from_bytes(data[5:8], "little") & _MAX_PGN
            self._announced[frame_id & 0xFFFF] = make_id(number, source_address(frame_id), frame_id >> 8 & 0xFF)
            return self._announced[frame_id & 0xFFFF]
        return frame_id


def _is_of_the_next(settled: Transfer, number: int, part: bytes, broadcast: bool, time_us: int) -> bool:
    """Whether a packet is of a later message, whose announcement was missed."""
    if number not in settled.packets:
        return settled.whole
    return settled.packets[number] != part or (broadcast and time_us - settled.heard_us >= _REPEAT_US)


def _timeout_us(route: Route) -> int:
    return BROADCAST_TIMEOUT_US if route[2] == GLOBAL_ADDRESS else CONNECTION_TIMEOUT_US


def is_transport(frame_id: int) -> bool:
    """Whether the id is that of a control frame or a packet."""
    return frame_id & GROUP_MASK in (_CONTROL, _PACKET)


def is_packet(frame_id: int) -> bool:
    return frame_id & GROUP_MASK == _PACKET


def control_frame(source: int, destination: int, head: Sequence[int], group: int) -> tuple[int, bytes]:
    """The id and the data of a control frame that begins with the bytes of `head`."""
    data = bytes(head).ljust(5, b"\xff") + group.to_bytes(3, "little")
    return make_id(CONTROL_PGN, source, destination, TRANSPORT_PRIORITY), data


def broadcast_frames(group: int, source: int, message: bytes) -> list[tuple[int, bytes]]:
    """The id and the data of each frame that carries a message to all nodes: one frame, or a BAM and its packets."""
    if len(message) <= 8:
        return [(make_id(group, source), message.ljust(8, b"\xff"))]
    parts = [message[at : at + PACKET_BYTES] for at in range(0, len(message), PACKET_BYTES)]
    packet_id = make_id(PACKET_PGN, source, priority=TRANSPORT_PRIORITY)
    return [
        control_frame(source, GLOBAL_ADDRESS, [BAM, *len(message).to_bytes(2, "little"), len(parts)], group),
        *((packet_id, bytes([number]) + part.ljust(PACKET_BYTES, b"\xff")) for number, part in enumerate(parts, 1)),
    ]
