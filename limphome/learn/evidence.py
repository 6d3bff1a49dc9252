"""The third pass over the logs: every guess is tried on every frame."""

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import partial

from limphome.canlog.frames import FD_LENGTHS, Frame
from limphome.learn.checksums import Guess, guess_checksums
from limphome.learn.counters import CounterSearch, Moves
from limphome.learn.drives import Drives
from limphome.learn.e2e import E2EGuess, guess_profiles, intact
from limphome.learn.logs import Logs
from limphome.learn.signals import MessageBatch, SignalPair, Values, likely_pairs, measurable, pack
from limphome.learn.timeouts import LearnedTimeout, Timeouts
from limphome.learn.timing import round_up_us
from limphome.learn.traffic import MessageTraffic, TrafficSurvey, believable_faults
from limphome.monitor.verdict import NOT_TESTED, PASSED
from limphome.spec.stated import stated_protection

_BATCH_FRAMES = 20_000
_MIN_FRAMES_OF_A_LENGTH = 3
_MIN_RATE_WINDOW_US = 100_000
_TICK_US = 1000


def proved_lengths(traffic: MessageTraffic) -> list[int]:
    """The lengths that the message has; none if the traffic does not tell. Any others are faults."""
    seen, stated = traffic.lengths, traffic.message.length if traffic.known else None
    if max(seen) > FD_LENGTHS[-1]:
        return []
    multiplexed = any(signal.multiplexer_signal is not None for signal in traffic.message.signals)
    if not multiplexed and 0 < traffic.frames - seen[traffic.usual_length] <= believable_faults(traffic.frames):
        return sorted({traffic.usual_length} | (seen.keys() & {stated or -1}))
    least = 1 if multiplexed and traffic.frames >= 100 else _MIN_FRAMES_OF_A_LENGTH
    return sorted(seen) if all(count >= least or length == stated for length, count in seen.items()) else []


class MessageTrial:
    """The guesses about one message, and how they fare."""

    def __init__(
        self, traffic: MessageTraffic, timeout: LearnedTimeout | None, checksum: Guess | None, profile: E2EGuess | None
    ) -> None:
        self.traffic = traffic
        self.timeout = timeout
        self.lengths = proved_lengths(traffic)
        self.checksum = checksum
        self.profile = profile
        self.checksum_errors = self.profile_errors = self.misfits = 0
        self.counters = CounterSearch(traffic)
        self._last_us = 0
        self.profile_counter = Moves(profile.counter[0]) if profile else None
        self._valid = checksum.build(traffic).valid if checksum else None
        self._intact = partial(intact, profile.build(traffic)) if profile else None
        # The protection that the message's monitor has by default, and what of the database's it cannot check.
        stated, self.stated_problems = stated_protection(traffic.message)
        self.stated = stated.build() if stated else None
        self.stated_errors = 0
        window_us = round_up_us(max(_MIN_RATE_WINDOW_US, timeout.period_us if timeout else 0))
        self.values = [Values(traffic, signal, window_us) for signal in traffic.message.signals if measurable(signal)]

    def add(self, batch: MessageBatch) -> None:
        fitting = [data for data in batch.payloads if len(data) in self.lengths or not self.lengths]
        if self._valid:
            self.checksum_errors += len(fitting) - sum(map(self._valid, fitting))
        if self._intact:
            self.profile_errors += len(fitting) - sum(map(self._intact, fitting))
        if self.traffic.known:
            self.misfits += len(batch.payloads) - sum(map(self.traffic.message.fits, batch.payloads))
        self._count(batch)
        packed = pack(batch.payloads) if self.values else []
        for values in self.values:
            values.add(batch, packed)

    def restart(self) -> None:
        """After a pause."""
        self._restart_counters()
        for values in self.values:
            values.restart()

    def _count(self, batch: MessageBatch) -> None:
        """As in the engine, a counter may go on from anywhere after a timeout."""
        timeout, begin = self.timeout, 0
        limit_us = timeout.limit_us + _TICK_US if timeout and not timeout.unexplained else math.inf
        for index, time_us in enumerate(batch.times_us):
            if time_us - self._last_us > limit_us:
                self._add_to_counters(batch.payloads[begin:index])
                self._restart_counters()
                begin = index
            self._last_us = time_us
        self._add_to_counters(batch.payloads[begin:])

    def _add_to_counters(self, payloads: list[bytes]) -> None:
        self.counters.add(payloads)
        if self.profile_counter:
            self.profile_counter.add(payloads)
        if self.stated:
            self.stated_errors += sum(self.stated.check(data) not in (PASSED, NOT_TESTED) for data in payloads)

    def _restart_counters(self) -> None:
        self.counters.restart()
        if self.profile_counter:
            self.profile_counter.restart()
        if self.stated:
            self.stated.reset()


def gather(
    logs: Logs, survey: TrafficSurvey, timeouts: Timeouts, drives: Drives
) -> tuple[list[MessageTrial], list[SignalPair]]:
    in_one_frame = [traffic for traffic in survey.messages if max(traffic.lengths) <= FD_LENGTHS[-1]]
    checksums, profiles = guess_checksums(in_one_frame), guess_profiles(in_one_frame)
    trials = {
        traffic: MessageTrial(traffic, timeouts.get(traffic), checksums.get(traffic), profiles.get(traffic))
        for traffic in survey.messages
    }
    pairs = likely_pairs([values for trial in trials.values() for values in trial.values], survey.snapshots)
    paired = {trials[side.traffic] for pair in pairs for side in pair.sides}
    routes = {key: trials[traffic] for key, traffic in survey.routes.items()}
    for _, frames in logs.read():
        for trial in trials.values():
            trial.restart()
        for pair in pairs:
            pair.restart()
        for part, batches in _batches(frames, routes, drives):
            for trial in paired | batches.keys():
                trial.add(batches.get(trial) or MessageBatch(part))
            for pair in pairs:
                pair.update(part)
    return list(trials.values()), pairs


def _batches(
    frames: Iterable[Frame], routes: Mapping[tuple[str, int], MessageTrial], drives: Drives
) -> Iterator[tuple[int, dict[MessageTrial, MessageBatch]]]:
    """The frames by message, a limited number at a time and with their part's number."""
    batches: dict[MessageTrial, MessageBatch] = {}
    part, end_us = 0, -math.inf
    for number, (time_us, channel, frame_id, data) in enumerate(frames):
        if time_us >= end_us or number % _BATCH_FRAMES == 0:
            if batches:
                yield part, batches
            batches = {}
            part, end_us = drives.part_at(time_us)
        if trial := routes.get((channel, frame_id)):
            batch = batches.get(trial) or batches.setdefault(trial, MessageBatch(part))
            batch.numbers.append(number)
            batch.times_us.append(time_us)
            batch.payloads.append(data)
    yield part, batches
