"""From batches of frames, read whenever we got round to it, to a replay that never blames the bus for our delay.

- Where the frames' times are estimates, timeouts are widened by as much as the estimates may be off.
- Where frames may have been lost on our side, the counters start afresh. That time counts as blind, also
  in each monitor's time watched.
- After a known loss or a long stall, the timeouts start afresh too.
- Many adapters tell of an overrun only with the next frame, so the silence at the end of a stall waits for that frame.
"""

from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from heapq import heappop, heappush, nlargest
from operator import itemgetter

from limphome.dbc import Frame
from limphome.hil.bus.link import ReceivedBatch
from limphome.hil.bus.stamps import LATENCY_US
from limphome.replay.player import Replay
from limphome.spec.engine import Engine

_PROMPT_US = 10_000  # a read within this time of the last is covered by LATENCY_US
_MAY_OVERFLOW_US = 30_000
_AFTERMATH_US = 50_000  # a gap comes after what the adapter still held, and so maybe in a later read
_STALL_US = 250_000
_AWAIT_OVERRUN_US = 250_000
_TIME = itemgetter(0)


class Intake:
    """The replay's clock starts with the first frame, unless the buses stay silent from `began_us` for `wait_us`."""

    def __init__(
        self, replay: Replay, engine: Engine, began_us: int, wait_us: int, on_fed: Callable[[list[Frame]], None]
    ) -> None:
        self.blind_us = 0  # for counters
        self.stalled_us = 0  # the part of that in which timeouts were blind too
        self.widest_slack_us = 0
        self.unjudged: list[str] = []  # messages that stayed away for longer than their timeouts, which restarts hid
        self._unreliable_until_us = 0
        self._silences: dict[int, tuple[int, int]] = {}  # by message, its count of frames and since when
        self._replay = replay
        self._engine = engine
        self._began_us = began_us
        self._wait_us = wait_us
        self._on_fed = on_fed
        self._longest_timeout_us = max((message.timeout_us or 0 for message in replay.plan.messages), default=0)
        self._held: list[Frame] = []
        # A heap of times, each with whether timeouts restart there too, and the blind time that ends there.
        self._resyncs: list[tuple[int, bool, int]] = []
        self._delays: deque[tuple[int, int]] = deque()  # how late a read was, and until when that matters
        self._open_gaps: dict[int, tuple[int, int]] = {}  # by bus, since when it is silent and how long we wait
        self._estimated_until_us = self._blind_until_us = self._fed_us = self._read_us = began_us

    def take(self, batches: Sequence[ReceivedBatch], *, all_buses: bool = True) -> None:
        """One batch from each bus. Unless all could be read, time stands still."""
        for bus, batch in enumerate(batches):
            self._held += batch.frames
            self._weigh(self._with_open_gap(bus, batch))
        if not all_buses:
            return
        if len(batches) > 1:
            self._held.sort(key=_TIME)
        self._read_us = min(batch.until_us for batch in batches)
        # A frame that the adapter has stamped may still be on its way to us.
        certain_us = min([self._read_us, *(since_us for since_us, _ in self._open_gaps.values())]) - LATENCY_US
        self._feed(certain_us, silence_counts=self._read_us - self._began_us >= self._wait_us)

    def finish(self, unread_until_us: int = 0) -> None:
        """With `unread_until_us`, the frames up to that time were left in an adapter's queue."""
        if unread_until_us > self._read_us + LATENCY_US:
            self._weigh(ReceivedBatch([], self._read_us, unread_until_us, measured=False, dropped=1))
        self._held.sort(key=_TIME)
        self._feed(max(self._read_us - LATENCY_US, self._held[-1][0] + 1 if self._held else 0), silence_counts=True)
        if blind_us := sum(each_us for _, _, each_us in self._resyncs):
            self._replay.resync(max(self._resyncs)[0], blind_us=blind_us)
        self._replay.finish()

    def _with_open_gap(self, bus: int, batch: ReceivedBatch) -> ReceivedBatch:
        """A loss that is told just after a stall began in that stall."""
        if gap := self._open_gaps.get(bus):
            if batch.frames or batch.dropped or batch.until_us >= gap[1]:
                del self._open_gaps[bus]
            if batch.dropped:
                return replace(batch, since_us=gap[0])
        if batch.measured and not batch.dropped and batch.until_us - batch.since_us > _MAY_OVERFLOW_US:
            silent_us = batch.frames[-1][0] if batch.frames else batch.since_us
            self._open_gaps.setdefault(bus, (silent_us, batch.until_us + _AWAIT_OVERRUN_US))
        return batch

    def _weigh(self, batch: ReceivedBatch) -> None:
        span_us, frames = batch.until_us - batch.since_us, batch.frames
        for place in batch.noise_at:
            heappush(self._resyncs, (frames[place][0] if place < len(frames) else batch.until_us + 1, False, 0))
        blind = batch.dropped > 0 or (not batch.measured and span_us > _STALL_US)
        unreliable = blind or batch.since_us < self._unreliable_until_us
        if batch.dropped or (batch.was_full and span_us > _MAY_OVERFLOW_US):
            unreliable, self._unreliable_until_us = True, batch.until_us + _AFTERMATH_US
        if unreliable:
            for time_us in _repeats(frames):
                heappush(self._resyncs, (time_us, False, 0))
            new_us = max(batch.until_us - max(batch.since_us, self._blind_until_us), 0)
            heappush(self._resyncs, (batch.until_us + 1, blind, new_us))
            self.blind_us += new_us
            self.stalled_us += new_us * blind
            self._blind_until_us = max(self._blind_until_us, batch.until_us)
        # An estimate matters until each message has come again or has timed out.
        matters_until_us = batch.until_us + LATENCY_US + (0 if blind else span_us + self._longest_timeout_us)
        if blind or (not batch.measured and span_us > _PROMPT_US):
            self._delays.append((span_us + blind * self._longest_timeout_us, matters_until_us))
        if not batch.measured:
            self._estimated_until_us = max(self._estimated_until_us, matters_until_us)
            # A gap lies between two frames, and so two estimates add up.
            self.widest_slack_us = max(self.widest_slack_us, LATENCY_US + (0 if blind else 2 * span_us))

    def _slack_us(self) -> int:
        if self._delays:
            self._delays = deque(delay for delay in self._delays if delay[1] > self._fed_us)
        slack_us = sum(span_us for span_us, _ in nlargest(2, self._delays))
        return slack_us + (LATENCY_US if self._estimated_until_us > self._fed_us else 0)

    def _feed(self, before_us: int, *, silence_counts: bool) -> None:
        replay = self._replay
        if replay.origin_us is None and not (self._held and self._held[0][0] < before_us):
            if self._held or not silence_counts:
                return
            replay.advance(self._began_us)
        self._engine.set_slack(-(-self._slack_us() // replay.plan.tick_us))
        while self._resyncs and self._resyncs[0][0] <= before_us:
            time_us, timers, blind_us = heappop(self._resyncs)
            self._feed_frames(time_us)
            if replay.origin_us is not None:
                if timers:
                    self._note_silences(time_us - self.stalled_us)
                replay.resync(time_us, timers, blind_us=min(blind_us, max(time_us - replay.origin_us, 0)))
        self._feed_frames(before_us)
        replay.advance(before_us)
        self._fed_us = before_us

    def _note_silences(self, watched_us: int) -> None:
        """A timeout that starts afresh again and again never fires. `watched_us` stands still while we are blind."""
        for index, message in enumerate(self._replay.plan.messages):
            frames = self._engine.counts(index)[0]
            before, since_us = self._silences.get(index, (None, 0))
            if frames != before:
                self._silences[index] = frames, watched_us
            elif (
                message.timeout_us and watched_us - since_us > message.timeout_us and message.name not in self.unjudged
            ):
                self.unjudged.append(message.name)

    def _feed_frames(self, before_us: int) -> None:
        if count := bisect_left(self._held, before_us, key=_TIME):
            frames = self._held[:count]
            del self._held[:count]
            self._on_fed(frames)
            self._replay.feed(frames)


def _repeats(frames: Sequence[Frame]) -> Iterator[int]:
    """Times at which to cut, so that no piece holds two frames of one id: a loss may lie between any two."""
    seen: set[int] = set()
    for place, (time_us, _, frame_id, _) in enumerate(frames):
        if frame_id in seen or not place:
            seen.clear()
            yield time_us
        seen.add(frame_id)
