"""Finding the ignition: the signal that says when messages are switched off."""

import math
import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

from limphome.dbc import Signal
from limphome.errors import InputError, unknown
from limphome.learn.logs import Logs, Stretch
from limphome.learn.timing import PERIODS_IN_TIMEOUT, Absence, Timing
from limphome.learn.traffic import MessageTraffic

NO_IGNITION = "none"
MAX_STARTUP_US = 10 * 10**6
# A node may stop this long before the signal says "off", and need not wake for an "on" that is this short.
_MAX_LEAD_US = 2_000_000
_MAX_BLIP_US = 500_000
# A node may stop this long after a signal that is not named like an ignition, once others have proved that signal.
_MAX_RUN_ON_US = 10_000_000
# For a signal that is sent on events.
_USUAL_PERIOD_US = 100_000
# On a name whose words are separated by spaces. The later one is the surer.
_NAMES = (
    re.compile(r"\b(key ?(sw|stat|pos|on)|(power|pwr) ?(mode|stat))"),
    re.compile(r"\b(ign(?!or)|z(ue|ü)ndung|(kl|klemme|term|terminal|t) 15\b)"),
)


@dataclass(frozen=True)
class Switching:
    """An absence that the ignition explains. Each time is None if the absence does not show it.

    The last frame came `lead_us` before the ignition went off, and the first one `late_us` after it went on.
    Both are negative for a node that is awake for longer than the ignition is on.
    """

    lead_us: int | None
    late_us: int | None


@dataclass(frozen=True)
class IgnitionCandidate:
    """A signal that may be the ignition, under the name that the monitor file has for it."""

    reference: str
    traffic: MessageTraffic
    signal: Signal

    @property
    def name_rank(self) -> int:
        words = " ".join(re.findall(r"[A-ZÄÖÜ]+(?![a-zäöü])|[A-ZÄÖÜ]?[a-zäöü]+|\d+", self.signal.name)).lower()
        return max((rank for rank, name in enumerate(_NAMES, 1) if name.search(words)), default=0)

    @property
    def values(self) -> list[int]:
        return sorted({raw for _, raw in self.traffic.states.changes[self.signal]})


class Ignition:
    """It is on while the source's raw value is within `band`. If its name or the user says so, it is `trusted`."""

    def __init__(
        self, source: IgnitionCandidate, band: tuple[int, int], logs: Logs, period_us: float, *, given: bool
    ) -> None:
        self.source = source
        self.band = band
        self.given = given
        self.trusted = given or source.name_rank > 0
        # How old the last value may be when a monitor asks for it.
        self.lag_us = PERIODS_IN_TIMEOUT * period_us
        # By stretch, when its state was first known, and each change from then on.
        self.edges: defaultdict[Stretch, list[tuple[int, bool]]] = defaultdict(list)
        for time_us, raw in source.traffic.states.changes[source.signal]:
            edges = self.edges[logs.stretch_at(time_us)]
            is_on = band[0] <= raw <= band[1]
            if not edges or edges[-1][1] != is_on:
                edges.append((time_us, is_on))
        states = [each for stretch in self.edges for each in self._states(stretch, stretch.first_us, stretch.last_us)]
        self.on_us = sum(to_us - from_us for from_us, to_us, is_on in states if is_on)
        self._off_us = sum(to_us - from_us for from_us, to_us, is_on in states if not is_on)
        self._was_switched_on = any(is_on for edges in self.edges.values() for _, is_on in edges[1:])
        self._mostly_on = 2 * self.on_us >= logs.duration_us

    @property
    def condition(self) -> dict[str, Any]:
        """As the `enable` key takes it."""
        signal = self.source.signal
        low, high = sorted(_plain(signal.to_physical(raw)) for raw in self.band)
        name = signal.choices.get(self.band[0])
        if low != high:
            return {"signal": self.source.reference, "min": low, "max": high}
        return {
            "signal": self.source.reference,
            "equals": name if name and [*signal.choices.values()].count(name) == 1 else low,
        }

    @property
    def restarts_us(self) -> list[int]:
        """When it came on again with no pause since it was last on."""
        ons = ([time_us for time_us, is_on in edges if is_on] for edges in self.edges.values())
        return [time_us for times_us in ons for time_us in times_us[1:]]

    def is_off_at_end(self, stretch: Stretch) -> bool:
        return bool(self.edges[stretch]) and not self.edges[stretch][-1][1]

    def switchings(self, timing: Timing, *, as_proof: bool = False) -> dict[Absence, Switching]:
        """The message's absences that come from switching off. With none, it needs no enable condition.

        To serve `as_proof` that a signal is the ignition, the message must follow it closely.
        """
        found = {each: switching for each in timing.outages if (switching := self._explain(each, timing.period_us))}
        if not self.trusted:
            return found if found and self._goes_along(timing, found, as_proof) else {}
        # A message that goes on until the bus sleeps is switched off too, only later. And unless the logs show a
        # switch-on, one that goes on to their end may still need the ignition to start.
        may_need_it = not self._was_switched_on and timing.traffic is not self.source.traffic
        for stretch, (_, last_us) in timing.traffic.spans.items() if self.given or self._mostly_on else ():
            if (stretch.before_pause or may_need_it) and self.is_off_at_end(stretch):
                end = Absence(stretch, last_us, stretch.last_us, closes=True)
                if switching := self._explain(end, timing.period_us):
                    found[end] = switching
        return found

    def _goes_along(self, timing: Timing, found: Mapping[Absence, Switching], closely: bool) -> bool:
        """Any flag has some value while a message is away. A cause stops the message each time that it goes off."""
        near_us = (_MAX_LEAD_US if closely else _MAX_RUN_ON_US) + timing.period_us
        stops = sum(each.lead_us is not None and abs(each.lead_us) <= near_us for each in found.values())
        offs = sum(not is_on for edges in self.edges.values() for _, is_on in edges[1:])
        spans_us = sum(last_us - first_us for first_us, last_us in timing.traffic.spans.values())
        sent_us = spans_us - sum(each.length_us for each in timing.absences if not each.opens and not each.closes)
        away_us = sum(absence.length_us for absence in found)
        return 0 < offs <= stops and 2 * self.on_us >= sent_us and (2 * away_us >= self._off_us or not closely)

    def _explain(self, absence: Absence, period_us: float) -> Switching | None:
        states = list(self._states(absence.stretch, absence.from_us, absence.to_us))
        if all(is_on for _, _, is_on in states):
            return None
        lead_us = late_us = None
        if not absence.opens and states[0][0] <= absence.from_us:
            from_us, to_us, is_on = states[0]
            if is_on:
                lead_us = to_us - absence.from_us
                del states[0]
            elif from_us > self.edges[absence.stretch][0][0]:
                lead_us = from_us - absence.from_us
        if not absence.closes:
            from_us, to_us, is_on = states[-1]
            if is_on:
                late_us = absence.to_us - from_us
                del states[-1]
            elif to_us < absence.stretch.last_us:
                late_us = absence.to_us - to_us
        if blips_us := [to_us - from_us for from_us, to_us, is_on in states if is_on]:
            if max(blips_us) > _MAX_BLIP_US + period_us:
                return None
            late_us = max(late_us or 0, *blips_us)
        if (lead_us or 0) > _MAX_LEAD_US + period_us or (late_us or 0) > MAX_STARTUP_US + period_us:
            return None
        return Switching(lead_us, late_us)

    def _states(self, stretch: Stretch, from_us: int, to_us: int) -> Iterator[tuple[int, int, bool]]:
        """Start, end and state of each whole time of being on or off that reaches into this span."""
        edges = self.edges[stretch]
        for index in range(max(bisect_right(edges, (from_us, True)) - 1, 0), bisect_right(edges, (to_us, True))):
            yield edges[index][0], edges[index + 1][0] if index + 1 < len(edges) else stretch.last_us, edges[index][1]


def _plain(number: float) -> float:
    number = float(f"{number:.12g}")
    return int(number) if number.is_integer() and abs(number) < 2**53 else number


def find_ignition(
    sources: Sequence[IgnitionCandidate], timings: Mapping[MessageTraffic, Timing], logs: Logs, given: str | None
) -> Ignition | None:
    """The best named signal that explains the absences of most messages. `given` is the user's SIGNAL[=VALUE]."""
    if given == NO_IGNITION:
        return None
    best: tuple[tuple[int, ...], Ignition] | None = None
    for source, band in _given_bands(given, sources) if given is not None else _bands(sources):
        timing = timings.get(source.traffic)
        period_us = timing.period_us if timing else _USUAL_PERIOD_US
        ignition = Ignition(source, band, logs, period_us, given=given is not None)
        explained = [found for each in timings.values() if (found := ignition.switchings(each, as_proof=True))]
        if ignition.given or explained:
            # It should follow the messages closely. A single bit has no value that the logs have not shown.
            delays_us = [max(each.lead_us or 0, each.late_us or 0) for found in explained for each in found.values()]
            rank = (
                source.name_rank,
                len(explained),
                -(max([0, *delays_us]) // 10**6),
                -source.signal.length,
                ignition.on_us,
            )
            if best is None or rank > best[0]:
                best = rank, ignition
    return best[1] if best else None


def _bands(sources: Sequence[IgnitionCandidate]) -> Iterator[tuple[IgnitionCandidate, tuple[int, int]]]:
    for source in sources:
        values = source.values
        for band in combinations_with_replacement(values, 2):
            if band != (values[0], values[-1]) and _may_be_on(source, band):
                yield source, band


def _may_be_on(source: IgnitionCandidate, band: tuple[int, int]) -> bool:
    """A value that is named "off" is not, and nor is 0 of an ignition, unless the database says so."""
    names = {raw: name.casefold().strip() for raw, name in source.signal.choices.items() if band[0] <= raw <= band[1]}
    off_at_zero = source.name_rank == len(_NAMES) and band[0] <= 0 <= band[1] and 0 not in names
    return "off" not in names.values() and not off_at_zero


def _given_bands(given: str, sources: Sequence[IgnitionCandidate]) -> list[tuple[IgnitionCandidate, tuple[int, int]]]:
    name, equals, value = (part.strip() for part in given.partition("="))
    source = next((source for source in sources if source.reference == name), None)
    if source is None:
        problem = unknown("flag or mode in the logs", name, (source.reference for source in sources))
        raise InputError(f"--ignition: {problem}. It takes a signal of up to 8 bits and 8 values, not multiplexed")
    if equals:
        raws = [raw for raw in source.values if _is_called(source.signal, raw, value)]
        if not raws:
            seen = ", ".join(
                source.signal.choices.get(raw) or f"{source.signal.to_physical(raw):g}" for raw in source.values
            )
            raise InputError(f'--ignition: {name} is never "{value}" in the logs, only {seen}')
        return [(source, (raws[0], raws[-1]))]
    if len(source.values) == 1:
        return [(source, (source.values[0], source.values[0]))]
    if bands := list(_bands([source])):
        return bands
    raise InputError(f'--ignition: say which value means "on", like {name}=1')


def _is_called(signal: Signal, raw: int, text: str) -> bool:
    try:
        return math.isclose(signal.to_physical(raw), float(text))
    except ValueError:
        return signal.choices.get(raw, "").casefold() == text.casefold()
