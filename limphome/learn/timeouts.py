"""Each periodic message's timeout, and what it takes to keep that quiet while the message is rightly away."""

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import accumulate

from limphome.learn.ignition import MAX_STARTUP_US, Ignition, Switching
from limphome.learn.logs import MIN_PAUSE_US
from limphome.learn.timing import PERIODS_IN_TIMEOUT, Absence, Timing, round_up_us
from limphome.learn.traffic import MessageTraffic

# What was seen of a gap or a delay is allowed this many times over.
_ROOM = 2
_MAX_TIMEOUT_US = 3600 * 10**6
# A message that is away for more of its time is switched on and off by something.
_MAX_DROPOUT_SHARE = 0.3
# For a node whose start the logs do not show.
_USUAL_START_US = 500_000


@dataclass
class LearnedTimeout:
    """It is in force unless the message has an `unexplained` absence. With `ignition` it needs an enable condition.

    `dropout` is the longest absence that it allows. It will report the `pauses`, at which most of the bus was silent.
    """

    period_us: float
    longest_gap_us: int
    limit_us: int = 0
    late_us: int = 0  # the latest first frame of a stretch, if that needs a startup time
    ignition: Ignition | None = None
    enable_delay_us: int = 0
    dropout: Absence | None = None
    unexplained: Absence | None = None
    pauses: list[Absence] = field(default_factory=list)

    @property
    def startup_us(self) -> int:
        return round_up_us(_ROOM * self.late_us)


Timeouts = dict[MessageTraffic, LearnedTimeout]


def find_timeouts(timings: Mapping[MessageTraffic, Timing], ignition: Ignition | None) -> Timeouts:
    silences = {channel: _Silence(timings, channel) for channel in {traffic.channel for traffic in timings}}
    found = {traffic: _timeout(each, ignition, silences[traffic.channel]) for traffic, each in timings.items()}
    return {traffic: timeout for traffic, timeout in found.items() if timeout.limit_us <= _MAX_TIMEOUT_US}


class _Silence:
    """How much of a channel's periodic traffic was away at each time."""

    def __init__(self, timings: Mapping[MessageTraffic, Timing], channel: str) -> None:
        own = [timing for traffic, timing in timings.items() if traffic.channel == channel]
        self._rate = sum(1 / timing.period_us for timing in own)
        steps = sorted(
            step
            for timing in own
            for absence in timing.absences
            for step in ((absence.from_us, 1 / timing.period_us), (absence.to_us, -1 / timing.period_us))
        )
        self._times_us = [time_us for time_us, _ in steps]
        self._away = list(accumulate(step for _, step in steps))

    def shares(self, absence: Absence) -> bool:
        """Whether most of the channel's frames were missing too."""
        index = bisect_right(self._times_us, (absence.from_us + absence.to_us) // 2) - 1
        return self._away[index] > 0.501 * self._rate


def _timeout(timing: Timing, ignition: Ignition | None, silence: _Silence) -> LearnedTimeout:
    switchings = ignition.switchings(timing) if ignition else {}
    timeout = LearnedTimeout(timing.period_us, timing.usual_gap_us)
    others: list[Absence] = []
    for absence in timing.absences:
        if absence not in switchings:
            (timeout.pauses if _is_pause(absence, silence) else others).append(absence)

    dropouts = [absence for absence in others if not absence.opens and not absence.closes]
    if dropouts:
        longest = max(dropouts, key=lambda absence: absence.length_us)
        own_us = sum(absence.length_us for absence in dropouts if not silence.shares(absence))
        if own_us > _MAX_DROPOUT_SHARE * sum(last_us - first_us for first_us, last_us in timing.traffic.spans.values()):
            timeout.unexplained = longest
        else:
            timeout.dropout, timeout.longest_gap_us = longest, longest.length_us
    timeout.limit_us = round_up_us(max(PERIODS_IN_TIMEOUT * timing.period_us, _ROOM * timeout.longest_gap_us))

    for absence in others:
        if (absence.opens or absence.closes) and absence.length_us >= timeout.limit_us - 1000:
            if not absence.closes and absence.length_us <= max(MAX_STARTUP_US, timeout.limit_us):
                timeout.late_us = max(timeout.late_us, absence.length_us)
            else:
                timeout.unexplained = timeout.unexplained or absence
    if ignition and (switchings or ignition.given) and not timeout.unexplained:
        _enable(timeout, ignition, list(switchings.values()), is_own=ignition.source.traffic is timing.traffic)
    return timeout


def _is_pause(absence: Absence, silence: _Silence) -> bool:
    """A pause is no reason to widen a timeout or to do without one, and nor is shutting down for it."""
    stretch = absence.stretch
    if absence.closes and stretch.before_pause and absence.length_us <= MAX_STARTUP_US:
        return True
    if absence.opens and absence.closes:
        return (stretch.after_pause and absence.length_us <= MAX_STARTUP_US) or silence.shares(absence)
    if absence.opens:
        return stretch.after_pause and absence.length_us > MAX_STARTUP_US and silence.shares(absence)
    at_end_of_log = absence.closes and not stretch.before_pause
    return not at_end_of_log and absence.length_us >= MIN_PAUSE_US and silence.shares(absence)


def _enable(timeout: LearnedTimeout, ignition: Ignition, switchings: list[Switching], *, is_own: bool) -> None:
    """The timeout must outlast the time that the ignition's signal takes to say "off"."""
    timeout.ignition = ignition
    lead_us = max((each.lead_us for each in switchings if each.lead_us is not None), default=timeout.period_us)
    if lead_us > -ignition.lag_us and not is_own:
        timeout.limit_us = max(timeout.limit_us, round_up_us(_ROOM * max(lead_us, 0) + ignition.lag_us))
    late_us = max((each.late_us for each in switchings if each.late_us is not None), default=_USUAL_START_US)
    # The delay also counts at the start of a log, and so takes the place of a startup time.
    timeout.enable_delay_us = round_up_us(_ROOM * max(late_us, timeout.late_us, 0) + ignition.lag_us)
    timeout.late_us = 0
