"""Running a plan's monitors over frames that carry their own time: a recording's, or a live bus's."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Protocol

from limphome.dbc import Frame
from limphome.monitor.memory import UNTESTED_THIS_CYCLE, FaultMemory
from limphome.monitor.ticks import TICK_MASK
from limphome.monitor.verdict import PASSED
from limphome.sim.findings import Change, Dtc, Findings, MessageCounts
from limphome.spec import Plan
from limphome.spec.codes import reason_name
from limphome.spec.router import Router

if TYPE_CHECKING:
    from limphome.monitor.protocols import Listener

# The engine hears of the time at least this often, since its ticks wrap.
_HOP_TICKS = 1 << 27
# After this many hops every timer has run out, so the rest of a gap can be leapt.
_MAX_HOPS = 8
# A step back by more than this is a clock that was set, or a second recording.
_MAX_JITTER_US = 1_000_000


class Receiver(Protocol):
    """What a replay needs of an engine. It may call its listener late, but not later than `memory` is read."""

    listener: "Listener | None"

    @property
    def memory(self) -> FaultMemory: ...

    def receive(self, message: int, data: bytes, now: int) -> object: ...

    def expire(self, now: int) -> None: ...

    def resync(self, now: int, timers: bool = True) -> None: ...

    def counts(self, message: int) -> tuple[int, int, int, int, int]: ...


class Replay:
    """Times count from the first frame, or from the first `advance` if that comes earlier.

    Time that steps back a little is held still. After a step back of more than a second, it runs on from where it was.
    `on_change` is called whenever a DTC begins to fail or passes again.
    """

    def __init__(
        self, plan: Plan, engine: Receiver | None = None, on_change: Callable[[Change], None] | None = None
    ) -> None:
        self.plan = plan
        self.engine: Receiver = plan.engine() if engine is None else engine
        self.engine.listener = self._hear
        self.on_change = on_change
        self.router = Router(plan)
        self.frames = 0
        self.origin_us: int | None = None  # the frames' own time at the replay's time 0
        self._tick = 0  # not wrapped
        self._next_hop_tick = _HOP_TICKS
        self._first_failures: dict[int, Change] = {}
        self._failing: set[int] = set()
        self._occurrences: dict[int, int] = {}

    @property
    def time_us(self) -> int:
        return self._tick * self.plan.tick_us

    def feed(self, frames: Iterable[Frame]) -> None:
        """Check these frames. It can be called again with those that follow."""
        receive, router, known, tick_us = self.engine.receive, self.router, self.router.known, self.plan.tick_us
        start_us = end_us = now = 0  # the span of the present tick, in the frames' own time
        for time_us, channel, frame_id, data in frames:
            if not start_us <= time_us < end_us:
                start_us = self._move(time_us)
                end_us = start_us + tick_us
                now = self._tick & TICK_MASK
            self.frames += 1
            message = known.get((channel, frame_id))
            if message is None:
                message = router(channel, frame_id)
            if message >= 0:
                receive(message, data, now)
        if self.origin_us is not None:
            self.engine.expire(self._tick & TICK_MASK)

    def advance(self, time_us: int) -> None:
        """Let time pass on a silent bus, up to this moment of the frames' own time."""
        if self.origin_us is None or time_us - self.origin_us > self.time_us:
            self._move(time_us)
        self.engine.expire(self._tick & TICK_MASK)

    def resync(self, time_us: int, timers: bool = True) -> None:
        """The caller missed frames up to this moment: counters start afresh, and with `timers` timeouts too."""
        if self.origin_us is None or not timers:
            self.advance(time_us)
        else:
            self._tick = max(self._tick, (time_us - self.origin_us) // self.plan.tick_us)
        self.engine.resync(self._tick & TICK_MASK, timers)

    def _move(self, time_us: int) -> int:
        """Go to the tick of this time, and return the time at which that tick starts."""
        tick_us = self.plan.tick_us
        if self.origin_us is None:
            self.origin_us = time_us
            self.engine.expire(0)
        tick = (time_us - self.origin_us) // tick_us
        if tick > self._tick:
            if tick > self._next_hop_tick:
                self._hop(tick)
            self._tick = tick
        elif (self._tick - tick) * tick_us > _MAX_JITTER_US:
            self.origin_us = time_us - self.time_us
        return self.origin_us + self._tick * tick_us

    def _hop(self, tick: int) -> None:
        for _ in range(_MAX_HOPS):
            self._tick = min(self._tick + _HOP_TICKS, tick)
            self.engine.expire(self._tick & TICK_MASK)
            _ = self.engine.memory  # brings in late calls while their ticks can still be placed
        self._next_hop_tick = tick + _HOP_TICKS

    def _hear(self, event: int, reason: int, tick: int, snapshot: list[float | None]) -> None:
        if (reason == PASSED) != (event in self._failing):
            return
        self._failing ^= {event}
        signals = [self.plan.signals[index] for index in self.plan.events[event].snapshot]
        change = Change(
            event=event,
            time_us=(self._tick - ((self._tick - tick) & TICK_MASK)) * self.plan.tick_us,
            reason=reason_name(reason),
            snapshot={signal.name: signal.to_physical(raw) for signal, raw in zip(signals, snapshot, strict=False)},
        )
        if change.failed:
            self._first_failures.setdefault(event, change)
            self._occurrences[event] = self._occurrences.get(event, 0) + 1
        if self.on_change is not None:
            self.on_change(change)

    def findings(self, skipped: int = 0) -> Findings:
        """All that was found so far. `skipped` is the number of lines that the caller could not read."""
        status, plan = self.engine.memory.status, self.plan
        dtcs = []
        for event, first in self._first_failures.items():
            planned = plan.events[event]
            dtcs.append(
                Dtc(
                    event=event,
                    monitor=planned.monitor,
                    code=planned.code,
                    message=None if planned.message is None else plan.messages[planned.message].name,
                    first_failed_s=first.time_us / 1e6,
                    status=status[event],
                    reason=first.reason,
                    detail=planned.detail,
                    occurrences=self._occurrences[event],
                    snapshot=first.snapshot,
                )
            )
        return Findings(
            frames=self.frames,
            skipped=skipped,
            duration_s=self.time_us / 1e6,
            messages={m.name: MessageCounts(*self.engine.counts(index)) for index, m in enumerate(plan.messages)},
            dtcs=tuple(dtcs),
            not_tested=tuple(
                monitor.name
                for monitor in plan.monitors
                if all(status[e] & UNTESTED_THIS_CYCLE and e not in self._first_failures for e in monitor.events)
            ),
            warnings=(*plan.warnings, *self.router.warnings),
        )
