"""Whether a message is periodic, and when it stayed away."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate

from limphome.learn.logs import Logs, Stretch
from limphome.learn.traffic import GapClass, MessageTraffic, gap_class

PERIODS_IN_TIMEOUT = 3
# A gap may be off the period by this share; so many gaps must be that near; they must fill this share of the time.
# The more gaps there are, the more jitter can be told from chance.
_PERIODIC = ((0.2, 5, 0.7), (0.5, 50, 0.7), (1.0, 500, 0.9))
_PERIODIC_AS_STATED = (0.2, 2, 0.7)
# Frames that come for less than this at a time are a burst, whose spacing is no period.
_MIN_RUN_US = 1_000_000
_MIN_OUTAGE_US = 500_000


@dataclass(frozen=True)
class Absence:
    """A time without a frame of the message. It may begin where its stretch `opens`, and end where that `closes`."""

    stretch: Stretch
    from_us: int
    to_us: int
    opens: bool = False
    closes: bool = False

    @property
    def length_us(self) -> int:
        return self.to_us - self.from_us


@dataclass(frozen=True)
class Timing:
    """`absences` are longer than three periods. `usual_gap_us` is the longest gap that is none of them."""

    traffic: MessageTraffic
    period_us: float
    usual_gap_us: int
    absences: list[Absence]

    @cached_property
    def outages(self) -> list[Absence]:
        """The absences that can be more than a few lost frames."""
        return [each for each in self.absences if each.opens or each.closes or each.length_us >= _MIN_OUTAGE_US]


def find_timing(traffic: MessageTraffic, logs: Logs) -> Timing | None:
    """None unless the message is periodic while it is sent."""
    period_us = _period_between_outages(traffic) or _period(traffic, list(traffic.gaps.values()), _PERIODIC)
    if not period_us:
        return None
    absences = []
    for stretch in logs.stretches:
        if span := traffic.spans.get(stretch):
            absences.append(Absence(stretch, stretch.first_us, span[0], opens=True))
            absences.append(Absence(stretch, span[1], stretch.last_us, closes=True))
        else:
            absences.append(Absence(stretch, stretch.first_us, stretch.last_us, opens=True, closes=True))
    for gap_us, from_us in traffic.longest_gaps:
        absences.append(Absence(logs.stretch_at(from_us), from_us, from_us + gap_us))
    # A tick short, as the engine rounds times to ticks.
    limit_us = max(PERIODS_IN_TIMEOUT * period_us - 1000, 2 * period_us)
    gaps_us = [gap_us for gap_us, _ in traffic.longest_gaps]
    usual_us = max((gap_us for gap_us in gaps_us if gap_us < limit_us), default=min(gaps_us))
    long = [absence for absence in absences if absence.length_us >= limit_us]
    return Timing(traffic, period_us, usual_us, sorted(long, key=lambda absence: absence.from_us))


def _period_between_outages(traffic: MessageTraffic) -> float | None:
    """That of a message which is switched off at times, however long those are."""
    if not traffic.gaps:
        return None
    usual_us = _median(traffic.gaps.values(), by_count=True).mean_us
    outages_us = [gap_us for gap_us, _ in traffic.longest_gaps if gap_us > PERIODS_IN_TIMEOUT * usual_us]
    rest = {key: replace(gaps) for key, gaps in traffic.gaps.items()}
    for gap_us in outages_us:
        rest[gap_class(gap_us)].count -= 1
        rest[gap_class(gap_us)].total_us -= gap_us
    if not outages_us or sum(gaps.total_us for gaps in rest.values()) < _MIN_RUN_US * (len(outages_us) + 1):
        return None
    # Without its long gaps, a random stream would pass the loosest test.
    return _period(traffic, [gaps for gaps in rest.values() if gaps.count], _PERIODIC[:-1])


def _period(
    traffic: MessageTraffic, classes: list[GapClass], tests: Sequence[tuple[float, int, float]]
) -> float | None:
    """Gaps weigh by their length, so that neither a burst nor an extra frame on an event sets the period."""
    span_us = sum(gaps.total_us for gaps in classes)
    if not span_us:
        return None
    period_us = _median(classes, by_count=False).mean_us
    stated_us = traffic.message.cycle_time_us
    as_stated = stated_us and abs(period_us - stated_us) <= _PERIODIC_AS_STATED[0] * stated_us
    for jitter, least_gaps, least_share in (*tests, _PERIODIC_AS_STATED) if as_stated else tests:
        near = [gaps for gaps in classes if abs(gaps.mean_us - period_us) <= jitter * period_us]
        if sum(g.count for g in near) >= least_gaps and sum(g.total_us for g in near) >= least_share * span_us:
            return period_us
    return None


def _median(classes: Iterable[GapClass], *, by_count: bool) -> GapClass:
    ordered = sorted(classes, key=lambda gaps: gaps.mean_us)
    filled = list(accumulate(gaps.count if by_count else gaps.total_us for gaps in ordered))
    return ordered[bisect_left(filled, filled[-1] / 2)]


def round_up_us(duration_us: float) -> int:
    """To two digits, and to whole milliseconds."""
    duration_ms = math.ceil(duration_us / 1000)
    unit_ms: int = 10 ** max(len(str(duration_ms)) - 2, 0)
    return -(-duration_ms // unit_ms) * unit_ms * 1000
