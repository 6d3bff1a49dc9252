"""Running a plan's monitors over frames that carry their own time: a recording's, or a live bus's."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import chain, islice

from limphome.dbc import EXTENDED, Frame, Recording
from limphome.dbc.j1939.observer import Observer
from limphome.monitor.engine import PythonEngine
from limphome.monitor.memory import UNTESTED_THIS_CYCLE
from limphome.monitor.ticks import TICK_MASK
from limphome.monitor.verdict import PASSED
from limphome.replay.findings import Change, Dtc, Findings, MessageCounts, NodeFaults
from limphome.replay.watched.keeper import TimeKeeper
from limphome.spec import Plan
from limphome.spec.codes import reason_name
from limphome.spec.engine import Engine
from limphome.spec.router import Router

# The engine hears of the time at least this often, since its ticks wrap.
_HOP_TICKS = 1 << 27
# After this many hops every timer has run out, so the rest of a gap can be skipped.
_MAX_HOPS = 8
# A step back by more than this is a clock that was set, or a second recording.
_MAX_JITTER_US = 1_000_000
_MOST_WARNINGS = 10


class _Mirrored:
    """Passes each call to an engine on a board and to its copy on the host, whose state gives the time watched."""

    def __init__(self, *engines: Engine) -> None:
        self._engines = engines

    def receive(self, message: int, data: bytes, now: int) -> None:
        for engine in self._engines:
            engine.receive(message, data, now)

    def expire(self, now: int) -> None:
        for engine in self._engines:
            engine.expire(now)

    def resync(self, now: int, timers: bool) -> None:
        for engine in self._engines:
            engine.resync(now, timers)


class Replay:
    """Times count from the first frame, or from the first `advance` if that comes earlier.

    Time that steps back a little is held still. After a step back of more than a second, it runs on from where it was.
    `on_change` is called whenever a DTC begins to fail or passes again. The `engine` must not have started yet.
    Without `keep_time` it is quicker to copy, but its findings call no monitor partly tested.
    """

    def __init__(
        self,
        plan: Plan,
        engine: Engine | None = None,
        on_change: Callable[[Change], None] | None = None,
        *,
        keep_time: bool = True,
    ) -> None:
        self.plan = plan
        self.engine: Engine = plan.engine() if engine is None else engine
        self.engine.listener = self._hear
        self.on_change = on_change
        self.router = Router(plan)
        self.j1939 = Observer()
        self.frames = 0
        self.origin_us: int | None = None  # the frames' own time at the replay's time 0
        self._tick = 0  # not wrapped
        self._next_hop_tick = _HOP_TICKS
        self._first_failures: dict[int, Change] = {}
        self._failing: set[int] = set()
        self._occurrences: Counter[int] = Counter()
        self._misfits: dict[int, Counter[int]] = {}  # by message, its frames of each length that the database lacks
        self._target: Engine | _Mirrored = self.engine
        self.keeper: TimeKeeper | None = None
        if keep_time:
            observed = self.engine
            if not isinstance(observed, PythonEngine):
                observed = plan.engine()
                self._target = _Mirrored(self.engine, observed)
            self.keeper = TimeKeeper(plan, observed, self._unwrap)
        self._after_frame = self.keeper.after_frame if self.keeper else [{}] * len(plan.messages)
        self._lengths = [-1 if message.layout.varies else message.layout.length for message in plan.messages]

    @property
    def time_us(self) -> int:
        return self._tick * self.plan.tick_us

    def feed(self, frames: Iterable[Frame]) -> None:
        """Check these frames. It can be called again with those that follow.

        A `Recording` counts from its start to its end, also where it holds no data frames.
        """
        if not isinstance(frames, Recording):
            self._feed(frames)
            return
        rest = iter(frames)
        first = list(islice(rest, 1))
        if self.origin_us is None and frames.start_us is not None:
            self.advance(frames.start_us)
        self._feed(chain(first, rest))
        if frames.end_us is not None:
            self.advance(frames.end_us)

    def _feed(self, frames: Iterable[Frame]) -> None:
        receive, router, known, tick_us = self._target.receive, self.router, self.router.known, self.plan.tick_us
        after_frame, lengths = self._after_frame, self._lengths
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
                if after_frame[message] or len(data) != lengths[message]:
                    self._look_after(message, data)
            if frame_id >= EXTENDED and (wholes := self.j1939.take((time_us, channel, frame_id, data))):
                self._receive_wholes(wholes)
        if self.origin_us is not None:
            self._target.expire(self._tick & TICK_MASK)

    def finish(self) -> None:
        """Say that no more frames will come, so that a J1939 transfer that is still open is accounted for."""
        self._receive_wholes(self.j1939.finish((self.origin_us or 0) + self.time_us))

    def _receive_wholes(self, wholes: Iterable[Frame]) -> None:
        for _, channel, frame_id, data in wholes:
            if (message := self.router(channel, frame_id)) >= 0:
                self._target.receive(message, data, self._tick & TICK_MASK)
                self._look_after(message, data)

    def _look_after(self, message: int, data: bytes) -> None:
        for look in tuple(self._after_frame[message]):
            look(self._tick)
        layout = self.plan.messages[message].layout
        if len(data) != self._lengths[message] and not layout.fits(data):
            self._misfits.setdefault(message, Counter())[len(data)] += 1
        elif not layout.varies:
            self._lengths[message] = len(data)  # it fits, so the next frame of this length needs no look

    def advance(self, time_us: int) -> None:
        """Let time pass on a silent bus, up to this moment of the frames' own time."""
        if self.origin_us is None or time_us - self.origin_us > self.time_us:
            self._move(time_us)
        self._target.expire(self._tick & TICK_MASK)

    def resync(self, time_us: int, timers: bool = True, *, blind_us: int = 0) -> None:
        """The caller missed frames up to this moment: counters start afresh, and with `timers` timeouts too.

        `blind_us` is for how long it saw too little to judge. That counts against every monitor's time watched.
        """
        if self.keeper:
            self.keeper.unseen_us += blind_us
        if timers:
            self.finish()
        if self.origin_us is None or not timers:
            self.advance(time_us)
        else:
            self._tick = max(self._tick, (time_us - self.origin_us) // self.plan.tick_us)
        self._target.resync(self._tick & TICK_MASK, timers)

    def _move(self, time_us: int) -> int:
        """Go to the tick of this time, and return the time at which that tick starts."""
        tick_us = self.plan.tick_us
        if self.origin_us is None:
            self.origin_us = time_us
            self._target.expire(0)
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
            self._target.expire(self._tick & TICK_MASK)
            _ = self.engine.memory  # fetches a board's queued events before their ticks wrap
        self._next_hop_tick = tick + _HOP_TICKS

    def _unwrap(self, tick: int) -> int:
        return self._tick - ((self._tick - tick) & TICK_MASK)

    def _hear(self, event: int, reason: int, tick: int, snapshot: list[float | None]) -> None:
        if (reason == PASSED) != (event in self._failing):
            return
        self._failing ^= {event}
        signals = [self.plan.signals[index] for index in self.plan.events[event].snapshot]
        change = Change(
            event=event,
            time_us=self._unwrap(tick) * self.plan.tick_us,
            reason=reason_name(reason),
            snapshot={signal.name: signal.to_physical(raw) for signal, raw in zip(signals, snapshot, strict=False)},
        )
        if change.failed:
            self._first_failures.setdefault(event, change)
            self._occurrences[event] += 1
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
        not_tested = tuple(
            monitor.name
            for monitor in plan.monitors
            if all(status[e] & UNTESTED_THIS_CYCLE and e not in self._first_failures for e in monitor.events)
        )
        time_watched = self.keeper.close(self._tick, self.router.unchecked) if self.keeper else {}
        for name in (*not_tested, *(dtc.monitor for dtc in dtcs)) if self.keeper else ():
            time_watched[name] = replace(time_watched[name], cause=None)
        partly = {name: watched.cause for name, watched in time_watched.items() if watched.cause}
        findings = Findings(
            frames=self.frames,
            skipped=skipped,
            duration_s=self.time_us / 1e6,
            messages={m.name: MessageCounts(*self.engine.counts(index)) for index, m in enumerate(plan.messages)},
            dtcs=tuple(dtcs),
            not_tested=not_tested,
            warnings=(),
            partly_tested=tuple(partly),
            time_watched=time_watched,
            j1939=tuple(
                NodeFaults(r.text(), bool(r.faults or r.lamps_seen), r.active, r.to_json(self.origin_us or 0))
                for r in self.j1939.reports
            ),
        )
        findings = findings.with_warnings(plan.notes, [*plan.unchecked, *self.router.warnings])
        findings = findings.with_warnings(self.j1939.warnings, self.j1939.warnings if self.j1939.faults_unread else ())
        findings = findings.with_warnings(*self._wrong_lengths())
        causes = [f"{name} is only partly tested: {cause}" for name, cause in partly.items()]
        return findings.with_warnings(causes[:_MOST_WARNINGS])

    def _wrong_lengths(self) -> tuple[list[str], list[str]]:
        """Warnings of lengths that the database lacks: all, and those of messages without a message monitor."""
        guarded = {monitor.message for monitor in self.plan.monitors if monitor.kind == "message"}
        warnings = {}
        for index, lengths in sorted(self._misfits.items(), key=lambda item: item[0] in guarded)[:_MOST_WARNINGS]:
            message, frames = self.plan.messages[index], self.engine.counts(index)[0]
            warnings[index] = (
                f"{lengths.total():,} of the {frames:,} frames of {message.name} have a length that the database does"
                f" not state ({lengths.most_common(1)[0][0]} bytes against {message.layout.length}); is it the right"
                " database?"
            )
        return list(warnings.values()), [text for index, text in warnings.items() if index not in guarded]
