"""All that is read from J1939 traffic without a database: multi-packet messages, and each node's DM1 and DM2."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from limphome.canlog.frames import EXTENDED, Frame, pgn, source_address
from limphome.dbc.j1939 import dm
from limphome.dbc.j1939.faults import NodeReport
from limphome.dbc.j1939.transport import Reassembler

_PGN_MASK = EXTENDED | 0x03FFFF00
_DIAGNOSTIC_IDS = frozenset(EXTENDED | group << 8 for group in dm.NAMES)
_MAX_WARNINGS = 20
# Random traffic must not fill the memory.
_MAX_FAULTS = 20_000


class Observer:
    """Pass frames through `tap`, or give each with a 29-bit id to `take`. Call `finish` after the last.

    `added` counts the messages that were put together from packets, and so were no frames on the wire.
    `on_fault` is called with a node's report whenever that lists a fault for the first time.
    """

    def __init__(self) -> None:
        self.on_fault: Callable[[NodeReport], None] | None = None
        self.added = 0
        self.transport = Reassembler()
        self._reports: dict[tuple[str, int, int], NodeReport] = {}
        self._room = _MAX_FAULTS
        self._unlisted = 0  # DTCs for which there was no more room
        self._senders: set[tuple[str, int]] = set()  # of whole transfers, by channel and source address

    def tap(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        """Each frame, followed by the messages that are complete with it. The state lasts over calls."""
        for frame in frames:
            yield frame
            if frame[2] >= EXTENDED:
                yield from self.take(frame)

    def take(self, frame: Frame) -> Sequence[Frame]:
        """The multi-packet messages that are complete with this frame. They have its time."""
        if messages := self.transport.take(frame):
            self._add(messages)
        if frame[2] & _PGN_MASK in _DIAGNOSTIC_IDS:
            self._collect(frame)
        return messages

    def advance(self, time_us: int) -> Sequence[Frame]:
        """Let time pass on a silent bus. Gives the messages whose acknowledgement is overdue."""
        return self._add(self.transport.advance(time_us))

    def finish(self, time_us: int) -> Sequence[Frame]:
        """The traffic ends at this time, or some of it was missed: no transfer goes on. Gives the last messages."""
        return self._add(self.transport.finish(time_us))

    @property
    def reports(self) -> list[NodeReport]:
        """By channel and source address, DM1 before DM2."""
        return [report for _, report in sorted(self._reports.items())]

    @property
    def unread_sources(self) -> set[int]:
        """The senders of what could not be read, and was a DM1 or a DM2 or may have been one."""
        listed = {(report.channel, report.source, report.pgn) for report in self.reports if report.faults}
        heard = self._senders | {(report.channel, report.source) for report in self.reports}
        return {
            *(kind.source for kind in self.transport.broken if kind.pgn is None or kind.pgn in dm.NAMES),
            # Only a list of several faults needs a transfer, so one that was cut off still says that there are some.
            *(cut[1] for cut in self.transport.cut if cut[2] in dm.NAMES and cut not in listed),
            # A DM1 comes again each second. If nothing came after packets without their announcement, it may be one.
            *(cut[1] for cut in self.transport.cut if cut[2] is None and cut[:2] not in heard),
            *(report.source for report in self.reports if report.cut_short),
        }

    @property
    def faults_unread(self) -> bool:
        """Whether nodes may have reported more faults than `reports` has."""
        return bool(self.unread_sources or self.transport.broken_unlisted or self._unlisted)

    @property
    def warnings(self) -> list[str]:
        """All that could not be read."""
        transport = self.transport
        kinds = sorted(transport.broken.items(), key=lambda item: item[0].pgn not in dm.NAMES)
        further = transport.broken_unlisted + sum(count for _, count in kinds[_MAX_WARNINGS:])
        counted = (
            (further, "further J1939 transfers not read"),
            (transport.cut.total(), "J1939 transfers not read, as they were under way when listening began or ended"),
            (self._unlisted, "further J1939 DTCs, which are too many to list"),
            *((r.cut_short, f"{r.name} messages from {r.node} that end inside a DTC") for r in self.reports),
        )
        return [kind.text(count) for kind, count in kinds[:_MAX_WARNINGS]] + [
            f"{text}: {count:,}" for count, text in counted if count
        ]

    def _add(self, messages: Sequence[Frame]) -> Sequence[Frame]:
        self.added += len(messages)
        for message in messages:
            self._senders.add((message[1], source_address(message[2])))
            if message[2] & _PGN_MASK in _DIAGNOSTIC_IDS:
                self._collect(message)
        return messages

    def _collect(self, message: Frame) -> None:
        time_us, channel, frame_id, data = message
        key = channel, source_address(frame_id), pgn(frame_id)
        report = self._reports.get(key) or self._reports.setdefault(key, NodeReport(*key, time_us))
        added, unlisted = report.take(time_us, data, self._room)
        self._room -= added
        self._unlisted += unlisted
        if added and self.on_fault:
            self.on_fault(report)
