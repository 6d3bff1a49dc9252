"""The second pass over a recording: every guess is tried on every frame."""

from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from itertools import islice

from limphome.dbc import Recording
from limphome.dbc.frames import FD_LENGTHS
from limphome.spec.learn.checksums import Guess, guess_checksums
from limphome.spec.learn.counters import CounterSearch, Moves
from limphome.spec.learn.e2e import E2EGuess, guess_profiles, intact
from limphome.spec.learn.signals import Batch, Pair, Values, likely_pairs, measurable, pack
from limphome.spec.learn.timing import find_timing, round_up_us
from limphome.spec.learn.traffic import Survey, Traffic, believable_faults

_BATCH_FRAMES = 20_000
_MIN_FRAMES_OF_A_LENGTH = 3
_MIN_RATE_WINDOW_US = 100_000


def proved_lengths(traffic: Traffic) -> list[int]:
    """The lengths that the message has; none if the traffic does not tell. Any others are faults."""
    seen, stated = traffic.lengths, traffic.message.length if traffic.known else None
    if max(seen) > FD_LENGTHS[-1]:
        return []
    multiplexed = any(signal.multiplexer_signal is not None for signal in traffic.message.signals)
    if not multiplexed and 0 < traffic.frames - seen[traffic.usual_length] <= believable_faults(traffic.frames):
        return sorted({traffic.usual_length} | (seen.keys() & {stated or -1}))
    least = 1 if multiplexed and traffic.frames >= 100 else _MIN_FRAMES_OF_A_LENGTH
    return sorted(seen) if all(count >= least or length == stated for length, count in seen.items()) else []


class Trial:
    """The guesses about one message, and how they fare."""

    def __init__(self, traffic: Traffic, checksum: Guess | None, profile: E2EGuess | None) -> None:
        self.traffic = traffic
        self.timing = find_timing(traffic)
        self.lengths = proved_lengths(traffic)
        self.checksum = checksum
        self.profile = profile
        self.checksum_errors = self.profile_errors = 0
        self.counters = CounterSearch(traffic)
        self.profile_counter = Moves(profile.counter[0]) if profile else None
        self._valid = checksum.build(traffic).valid if checksum else None
        self._intact = partial(intact, profile.build(traffic)) if profile else None
        window_us = round_up_us(max(_MIN_RATE_WINDOW_US, self.timing.period_us if self.timing else 0))
        self.values = [Values(traffic, signal, window_us) for signal in traffic.message.signals if measurable(signal)]

    def add(self, batch: Batch) -> None:
        fitting = [data for data in batch.payloads if len(data) in self.lengths or not self.lengths]
        if self._valid:
            self.checksum_errors += len(fitting) - sum(map(self._valid, fitting))
        if self._intact and self.profile_counter:
            self.profile_errors += len(fitting) - sum(map(self._intact, fitting))
            self.profile_counter.add(batch.payloads)
        self.counters.add(batch.payloads)
        packed = pack(batch.payloads) if self.values else []
        for values in self.values:
            values.add(batch, packed)


@dataclass(frozen=True)
class Evidence:
    trials: list[Trial]
    pairs: list[Pair]


def gather(recording: Recording, survey: Survey) -> Evidence:
    fit = [traffic for traffic in survey.messages if max(traffic.lengths) <= FD_LENGTHS[-1]]
    checksums, profiles = guess_checksums(fit), guess_profiles(fit)
    trials = {traffic: Trial(traffic, checksums.get(traffic), profiles.get(traffic)) for traffic in fit}
    pairs = likely_pairs([values for trial in trials.values() for values in trial.values], survey.snapshots)
    paired = {trials[side.traffic] for pair in pairs for side in pair.sides}
    routes = {key: trials[traffic] for key, traffic in survey.routes.items() if traffic in trials}
    # A logger may still be adding to the file.
    frames = enumerate(islice(recording, survey.frames))
    while True:
        batches: defaultdict[Trial | None, Batch] = defaultdict(Batch)
        for number, (time_us, channel, frame_id, data) in islice(frames, _BATCH_FRAMES):
            batch = batches[routes.get((channel, frame_id))]
            batch.numbers.append(number)
            batch.times_us.append(time_us)
            batch.payloads.append(data)
        if not batches:
            return Evidence(list(trials.values()), pairs)
        for trial in paired | batches.keys():
            if trial:
                trial.add(batches[trial])
        for pair in pairs:
            pair.update()
