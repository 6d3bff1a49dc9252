"""Reading DM1 and DM2 from the nodes of a live J1939 bus, by listening or as a service tool that asks for them."""

from collections.abc import Callable, Collection

from limphome.canlog.frames import EXTENDED, Frame, destination_address, pgn, source_address
from limphome.dbc.j1939 import dm, transport
from limphome.dbc.j1939.observer import Observer
from limphome.dbc.j1939.streams import GLOBAL_ADDRESS, NULL_ADDRESS, make_id
from limphome.dbc.j1939.transport import Transfer
from limphome.errors import SetupError
from limphome.hil.bus.link import BusLink, Listener

REQUEST_PGN = 59904
REPLY_PGN = 59392  # "acknowledgement": says why a request gets no data
CLAIM_PGN = 60928

NO_ANSWER, NOT_SUPPORTED, BUSY = "no answer", "not supported", "busy"
_REFUSALS = {1: NOT_SUPPORTED, 2: "access denied", 3: BUSY}  # by the first byte of a reply

# The function "off-board diagnostic service tool". The top bit makes it lose against a node with a fixed address.
_NAME = (1 << 63 | 129 << 40).to_bytes(8, "little")
_CLAIM_WAIT_US = 250_000
_POLL_S = 0.02
_WINDOW_PACKETS = 16  # a small adapter's buffer holds as many
_MAX_RETRIES = 2
_ABORT_NO_RESOURCES, _ABORT_TIMEOUT = 2, 3
# The longest broadcast takes 255 packets at 200 ms each.
_LONGEST_TRANSFER_US = 52_000_000


class FaultListener:
    """Hears what the nodes broadcast. `nodes` are the source addresses heard, and `observer` has their reports."""

    def __init__(self, bus: Listener) -> None:
        self.observer = Observer()
        self.nodes: set[int] = set()
        self._refusals: dict[tuple[int, int], str] = {}  # why a request got no data, by address and PGN
        self.origin_us: int | None = None
        self._bus = bus
        self._heard_us = 0  # all frames up to this time have been taken

    def read(self, nodes: Collection[int], timeout_us: int) -> None:
        """Listen for this long, or until each of `nodes` has sent its DM1."""
        self._wait(timeout_us, lambda: bool(nodes) and not self._lacking(nodes, dm.DM1))
        self.observer.finish(self._heard_us)

    def unanswered(self, nodes: Collection[int]) -> dict[tuple[int, int], str]:
        """Why a DM1, or a DM2 that was requested, did not come: by address and PGN, of `nodes` or of all heard."""
        return {
            (node, group): self._refusals.get((node, group), NO_ANSWER)
            for group in dm.NAMES
            for node in self._lacking(nodes or self.nodes, group)
            if group == dm.DM1 or (node, group) in self._refusals
        }

    def _lacking(self, nodes: Collection[int], group: int) -> list[int]:
        return sorted(set(nodes) - {report.source for report in self.observer.reports if report.pgn == group})

    def _wait(self, timeout_us: int, done: Callable[[], bool] = lambda: False) -> None:
        """Take frames until `done`, or for this long. A DM1 or DM2 that has begun by then may end."""
        self._poll()
        end_us = self._heard_us + timeout_us
        while not done() and self._heard_us < end_us:
            self._poll()
        under_way = [each for each in self.observer.transport.transfers.values() if each.pgn in dm.NAMES]
        while not done() and self._heard_us < end_us + _LONGEST_TRANSFER_US and not all(t.settled for t in under_way):
            self._poll()

    def _poll(self) -> None:
        batch = self._bus.receive(_POLL_S)
        if self.origin_us is None:
            self.origin_us = batch.since_us
        for frame in batch.frames:
            if frame[2] >= EXTENDED:
                self._take(frame)
        self._heard_us = batch.until_us
        self.observer.advance(batch.until_us)

    def _take(self, frame: Frame) -> None:
        self.observer.take(frame)
        if source_address(frame[2]) < NULL_ADDRESS:
            self.nodes.add(source_address(frame[2]))


class ServiceTool(FaultListener):
    """Claims `address`, requests DM1 and DM2, and is the receiver of the transfers that are sent to it."""

    def __init__(self, link: BusLink, address: int) -> None:
        super().__init__(link)
        self._link = link
        self._address = address
        self._claimed = False
        self._windows: dict[int, range] = {}  # the packets that each sender was last asked for
        self._retries: dict[int, int] = {}

    def read(self, nodes: Collection[int], timeout_us: int) -> None:
        """Ask `nodes`, or else every node that is heard. Each request may take this long to be answered."""
        self._claim()
        if not nodes:
            self._request(dm.DM1, GLOBAL_ADDRESS)
            self._wait(timeout_us)
        # A node that is asked by its address must answer, if only to refuse.
        for group in dm.NAMES:
            self._ask(nodes or set(self.nodes), group, timeout_us)
        self.observer.finish(self._heard_us)

    def _claim(self) -> None:
        self._link.send([(make_id(REQUEST_PGN, NULL_ADDRESS), CLAIM_PGN.to_bytes(3, "little"))])
        self._wait(_CLAIM_WAIT_US)
        self._claimed = True
        self._link.send([(make_id(CLAIM_PGN, self._address), _NAME)])
        self._wait(_CLAIM_WAIT_US)

    def _ask(self, nodes: Collection[int], group: int, timeout_us: int) -> None:
        def waiting() -> list[int]:
            return [node for node in self._lacking(nodes, group) if (node, group) not in self._refusals]

        for attempt in range(_MAX_RETRIES + 1):
            failed = {kind.source for kind in self.observer.transport.broken if kind.pgn in (group, None)}
            for node in self._lacking(nodes, group):
                if not attempt or node in failed or self._refusals[node, group] == BUSY:
                    self._refusals.pop((node, group), None)
                    self._request(group, node)
            self._wait(timeout_us, lambda: not waiting())
            self._refusals |= {(node, group): NO_ANSWER for node in waiting()}

    def _request(self, group: int, node: int) -> None:
        self._link.send([(make_id(REQUEST_PGN, self._address, node), group.to_bytes(3, "little"))])

    def _poll(self) -> None:
        super()._poll()
        for node in list(self._windows):
            transfer = self._transfer_from(node)
            if transfer is None:
                del self._windows[node]
            elif self._heard_us - transfer.heard_us > transport.BROADCAST_TIMEOUT_US:
                self._ask_again(node, transfer)

    def _take(self, frame: Frame) -> None:
        _, _, frame_id, data = frame
        node, group, destination = source_address(frame_id), pgn(frame_id), destination_address(frame_id)
        if node == self._address:
            # Some adapters give our own frames back.
            if not self._claimed or (group == CLAIM_PGN and data != _NAME):
                raise SetupError(f"a node has the address 0x{node:02X} already; choose another with --tool-address")
            return
        super()._take(frame)
        if group == REPLY_PGN and len(data) == 8 and data[0] in _REFUSALS:
            # Old nodes send it to all, and do not say whose request it was.
            if destination == self._address or (destination == GLOBAL_ADDRESS and data[4] in (self._address, 0xFF)):
                self._refusals[node, int.from_bytes(data[5:], "little")] = _REFUSALS[data[0]]
        elif destination == self._address and self._claimed and (transfer := self._transfer_from(node)):
            if group == transport.CONTROL_PGN and len(data) == 8 and data[0] == transport.RTS:
                self._accept(node, transfer)
            elif group == transport.PACKET_PGN and node in self._windows:
                if all(number in transfer.packets for number in self._windows[node]):
                    self._go_on(node, transfer)
                elif data[0] == self._windows[node][-1]:
                    self._ask_again(node, transfer)

    def _transfer_from(self, node: int) -> Transfer | None:
        transfer = self.observer.transport.transfers.get((self._link.name, node, self._address))
        return None if transfer is None or transfer.settled else transfer

    def _accept(self, node: int, transfer: Transfer) -> None:
        self._retries[node] = 0
        if transfer.pgn in dm.NAMES:
            self._go_on(node, transfer)
        else:
            self._answer(node, transfer, transport.ABORT, _ABORT_NO_RESOURCES)

    def _ask_again(self, node: int, transfer: Transfer) -> None:
        self._retries[node] += 1
        if self._retries[node] > _MAX_RETRIES:
            self._answer(node, transfer, transport.ABORT, _ABORT_TIMEOUT)
        else:
            self._go_on(node, transfer)

    def _go_on(self, node: int, transfer: Transfer) -> None:
        """Ask for the first run of packets that are missing, or acknowledge the whole message."""
        if transfer.whole:
            size = transfer.size.to_bytes(2, "little")
            self._answer(node, transfer, transport.ACKNOWLEDGEMENT, *size, transfer.packet_count)
            return
        missing = [number for number in range(1, transfer.packet_count + 1) if number not in transfer.packets]
        most = min(transfer.window_packets, _WINDOW_PACKETS)
        count = sum(number == missing[0] + place for place, number in enumerate(missing[:most]))
        self._windows[node] = range(missing[0], missing[0] + count)
        self._answer(node, transfer, transport.CTS, count, missing[0])

    def _answer(self, node: int, transfer: Transfer, *head: int) -> None:
        frame_id, data = transport.control_frame(self._address, node, head, transfer.pgn or 0)
        self._link.send([(frame_id, data)])
        self.observer.take((max(self._heard_us, transfer.heard_us), self._link.name, frame_id, data))
