"""Whether a message is periodic, and its timeout."""

import math
from dataclasses import dataclass

from limphome.spec.learn.traffic import Traffic

_PERIODS_IN_TIMEOUT = 3
_LONGEST_GAPS_IN_TIMEOUT = 2
_MAX_TIMEOUT_US = 3600 * 10**6
# A gap may be off the period by this share; so many gaps must be that near; they must fill this share of the time.
# The more gaps there are, the more jitter can be told from chance.
_PERIODIC = ((0.2, 5, 0.7), (0.5, 50, 0.7), (1.0, 500, 0.9))
_PERIODIC_AS_STATED = (0.2, 2, 0.7)


@dataclass(frozen=True)
class Timing:
    period_us: float
    timeout_us: int


def find_timing(traffic: Traffic) -> Timing | None:
    """None unless the message is periodic.

    Gaps weigh by their length, so that neither a burst nor an extra frame on an event sets the period.
    """
    span_us = traffic.last_us - traffic.first_us
    if not span_us:
        return None
    filled_us = 0
    for _, gaps in sorted(traffic.gaps.items()):
        filled_us += gaps.total_us
        if 2 * filled_us >= span_us:
            break
    period_us = gaps.mean_us
    stated_us = traffic.message.cycle_time_us
    as_stated = stated_us and abs(period_us - stated_us) <= _PERIODIC_AS_STATED[0] * stated_us
    for jitter, least_gaps, least_share in (*_PERIODIC, _PERIODIC_AS_STATED) if as_stated else _PERIODIC:
        near = [gaps for gaps in traffic.gaps.values() if abs(gaps.mean_us - period_us) <= jitter * period_us]
        if sum(g.count for g in near) >= least_gaps and sum(g.total_us for g in near) >= least_share * span_us:
            timeout_us = max(_PERIODS_IN_TIMEOUT * period_us, _LONGEST_GAPS_IN_TIMEOUT * traffic.longest_gap_us)
            return Timing(period_us, round_up_us(timeout_us)) if timeout_us <= _MAX_TIMEOUT_US else None
    return None


def round_up_us(duration_us: float) -> int:
    """To two digits, and to whole milliseconds."""
    duration_ms = math.ceil(duration_us / 1000)
    unit_ms: int = 10 ** max(len(str(duration_ms)) - 2, 0)
    return -(-duration_ms // unit_ms) * unit_ms * 1000
