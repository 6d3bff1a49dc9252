"""The fault memory, modelled on ISO 14229-1 and AUTOSAR's Dem.

An *event* is something that can fail; it is named by its index into `codes`. Every event has a status byte. Only
`capacity` of them have an *entry*, which keeps the circumstances of the first failure. An *operation cycle* is one
drive, or one power-on. A *good cycle* is one in which the event was tested and never failed.
"""

from .ticks import whole

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence

TEST_FAILED = 0x01
FAILED_THIS_CYCLE = 0x02
PENDING = 0x04
CONFIRMED = 0x08
UNTESTED_SINCE_CLEAR = 0x10
FAILED_SINCE_CLEAR = 0x20
UNTESTED_THIS_CYCLE = 0x40
WARNING = 0x80

_CLEARED = UNTESTED_SINCE_CLEAR | UNTESTED_THIS_CYCLE
_FAILING = TEST_FAILED | FAILED_THIS_CYCLE | PENDING | FAILED_SINCE_CLEAR
_MOST = 255  # counters are bytes, and stop here


class Entry:
    """The tick, verdict and snapshot of an event's first failure, how often it began to fail, and good cycles since."""

    def __init__(self, snapshot_size: int) -> None:
        self.event: int | None = None
        self.first_tick = self.reason = self.occurrences = self.aging = 0
        self.snapshot: list[float | None] = [None] * snapshot_size


class FaultMemory:
    """Status bytes and entries for the DTC numbers in `codes`. Priority 1 is the most important.

    An event is confirmed, and the warning lit, in its `confirm_cycles`-th failed cycle. The warning goes out after
    `healing_cycles` good cycles; after `aging_cycles` the event is no longer confirmed and its entry is erased.
    """

    def __init__(
        self,
        codes: "Sequence[int]",
        *,
        priorities: "Sequence[int] | None" = None,
        capacity: int = 16,
        snapshot_size: int = 0,
        confirm_cycles: int = 1,
        healing_cycles: int = 3,
        aging_cycles: int = 40,
    ) -> None:
        count = whole("the number of codes", len(codes), 0, 0xFFFF)
        if priorities is None:
            priorities = [1] * count
        if len(priorities) != count:
            raise ValueError("priorities must be as many as codes")
        self.codes = tuple(whole("a code", code, 0, 0xFFFFFF) for code in codes)
        self.priorities = bytes(whole("a priority", priority, 1, _MOST) for priority in priorities)
        self.snapshot_size = whole("snapshot_size", snapshot_size, 0, _MOST)
        self.confirm_cycles = whole("confirm_cycles", confirm_cycles, 1, _MOST)
        self.healing_cycles = whole("healing_cycles", healing_cycles, 1, _MOST)
        self.aging_cycles = whole("aging_cycles", aging_cycles, 1, _MOST)
        self.status = bytearray([_CLEARED] * count)
        self.failed_cycles = bytearray(count)
        self.good_cycles = bytearray(count)
        # All made now, so that a failure allocates nothing. Those in use stand oldest first.
        self.slots = [Entry(snapshot_size) for _ in range(min(count, whole("capacity", capacity, 0, 0xFFFF)))]
        self.overflow = False
        self.in_cycle = True

    def entry(self, event: int) -> "Entry | None":
        """The event's entry. It is reused once it has been erased or evicted, so copy what you keep."""
        for slot in self.slots:
            if slot.event == event:
                return slot
        return None

    def passed(self, event: int) -> None:
        self.status[event] &= ~(TEST_FAILED | _CLEARED)

    def failed(self, event: int, now: int, reason: int, snapshot: "Sequence[float | None]" = ()) -> None:
        """Note a failure. The snapshot is copied; values that it lacks are stored as unknown."""
        before = self.status[event]
        if before & _FAILING == _FAILING:
            return
        status = (before | _FAILING) & ~_CLEARED
        if not before & FAILED_THIS_CYCLE:
            self.failed_cycles[event] = min(self.failed_cycles[event] + 1, _MOST)
        if self.failed_cycles[event] >= self.confirm_cycles:
            status |= CONFIRMED | WARNING
        self.status[event] = status
        self.good_cycles[event] = 0

        entry = self.entry(event)
        if entry is None:
            self.keep(event, now, reason, snapshot)
        else:
            entry.aging = 0
            if not before & TEST_FAILED:
                entry.occurrences = min(entry.occurrences + 1, _MOST)

    def keep(self, event: int, now: int, reason: int, snapshot: "Sequence[float | None]") -> "Entry | None":
        """Make the newest entry, for an event that has none. Without room, set `overflow` and return None."""
        slots = self.slots
        place = self._room(self.priorities[event])
        if place is None:
            self.overflow = True
            return None
        entry = slots[place]
        for index in range(place + 1, len(slots)):
            slots[index - 1] = slots[index]
        slots[-1] = entry
        entry.event = event
        entry.first_tick = now
        entry.reason = reason
        entry.occurrences = 1
        entry.aging = self.good_cycles[event]
        for index in range(self.snapshot_size):
            entry.snapshot[index] = snapshot[index] if index < len(snapshot) else None
        return entry

    def _room(self, priority: int) -> "int | None":
        """A free slot, else the oldest passive one that is no more important, else the oldest less important one."""
        passive = lesser = None
        for index in range(len(self.slots)):
            event = self.slots[index].event
            if event is None:
                return index
            if passive is None and self.priorities[event] >= priority and not self.status[event] & TEST_FAILED:
                passive = index
            if lesser is None and self.priorities[event] > priority:
                lesser = index
        return lesser if passive is None else passive

    def start_cycle(self) -> None:
        """Begin an operation cycle. One that is still open, as after a power cut, is ended first."""
        self.end_cycle()
        self.in_cycle = True
        for event in range(len(self.status)):
            self.status[event] = self.status[event] & ~FAILED_THIS_CYCLE | UNTESTED_THIS_CYCLE

    def end_cycle(self) -> None:
        if not self.in_cycle:
            return
        self.in_cycle = False
        for event in range(len(self.status)):
            if not self.status[event] & (FAILED_THIS_CYCLE | UNTESTED_THIS_CYCLE):
                self._count_good_cycle(event)

    def _count_good_cycle(self, event: int) -> None:
        good = self.good_cycles[event] = min(self.good_cycles[event] + 1, _MOST)
        self.failed_cycles[event] = 0
        self.status[event] &= ~PENDING
        if good >= self.healing_cycles:
            self.status[event] &= ~WARNING
        aged = good >= self.aging_cycles
        if aged:
            self.status[event] &= ~CONFIRMED
        entry = self.entry(event)
        if entry is not None:
            entry.aging = good
            if aged:
                entry.event = None

    def clear(self, event: "int | None" = None) -> None:
        """Forget one event, or everything."""
        if event is None:
            self.overflow = False
            for each in range(len(self.status)):
                self.clear(each)
            return
        self.status[event] = _CLEARED
        self.failed_cycles[event] = self.good_cycles[event] = 0
        entry = self.entry(event)
        if entry is not None:
            entry.event = None
