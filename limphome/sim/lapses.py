"""Stretches of a recording in which a monitor had nothing to judge, though no DTC says so.

A monitor that passes once and then loses its input has the same status as one that passes to the end.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from limphome import dbc
from limphome.sim.findings import Findings
from limphome.sim.replay import Replay
from limphome.spec import Plan
from limphome.spec.kinds.message import MISSED_CYCLES

_LONGEST_PAUSE_US = 2_000_000
_MOST_WARNINGS = 10


@dataclass
class _Input:
    """A signal, and the longest time for which no frame gave it a value."""

    index: int
    message: dbc.Message
    signal: dbc.Signal
    valid_maximum: int | None
    allowed_us: int
    last_us: int = 0
    longest_us: int = 0
    longest_from_us: int = 0

    def is_in(self, data: bytes) -> bool:
        return self.message.carries(self.signal, data) and (
            self.valid_maximum is None or self.signal.read_raw(data) <= self.valid_maximum
        )

    def end_pause(self, time_us: int) -> None:
        if time_us - self.last_us > self.longest_us:
            self.longest_us, self.longest_from_us = time_us - self.last_us, self.last_us
        self.last_us = time_us


class Lapses:
    """Feed the replay through `tap`, and pass its findings through `added_to`."""

    def __init__(self, replay: Replay) -> None:
        self._replay = replay
        self._by_message = _unguarded_inputs(replay.plan)

    def tap(self, frames: Iterable[dbc.Frame]) -> Iterable[dbc.Frame]:
        return self._tap(frames) if self._by_message else frames

    def _tap(self, frames: Iterable[dbc.Frame]) -> Iterator[dbc.Frame]:
        replay = self._replay
        for frame in frames:
            yield frame
            for each in self._by_message.get(replay.router(frame[1], frame[2]), ()):
                if each.is_in(frame[3]):
                    each.end_pause(replay.time_us)

    def added_to(self, findings: Findings) -> Findings:
        """With `partly_tested`, and a warning for each cause."""
        plan, end_us = self._replay.plan, self._replay.time_us
        lapsed: dict[int, _Input] = {}
        for inputs in self._by_message.values():
            for each in inputs:
                each.end_pause(end_us)
                if each.longest_us > each.allowed_us:
                    lapsed[each.index] = each
        judged = {*findings.not_tested, *(dtc.monitor for dtc in findings.dtcs)}
        causes: dict[str, str] = {}
        for monitor in (monitor for monitor in plan.monitors if monitor.name not in judged):
            if gone := [lapsed[index] for index in monitor.signals if index in lapsed]:
                causes[monitor.name] = (
                    f"{plan.signals[gone[0].index].name} had no value for {gone[0].longest_us / 1e6:,.1f} s"
                    f" from {gone[0].longest_from_us / 1e6:,.1f} s on"
                )
            elif monitor.kind == "message" and monitor.message is not None:
                timeout_us = plan.messages[monitor.message].timeout_us
                if timeout_us and timeout_us >= end_us:
                    causes[monitor.name] = "the recording is shorter than its timeout"
        warnings = [f"{name} is only partly tested: {cause}" for name, cause in causes.items()]
        return replace(findings, partly_tested=tuple(causes), warnings=(*findings.warnings, *warnings[:_MOST_WARNINGS]))


def _unguarded_inputs(plan: Plan) -> dict[int, list[_Input]]:
    """By message, the signals that can go missing without a message monitor's noticing."""
    found: dict[int, list[_Input]] = {}
    for index in sorted({index for monitor in plan.monitors for index in monitor.signals}):
        signal = plan.signals[index]
        if signal.message is None or signal.layout is None:
            continue
        message = plan.messages[signal.message]
        valid_maximum = message.layout.valid_raw_maximum(signal.layout)
        in_every_frame = valid_maximum is None and signal.layout.multiplexer_signal is None
        guarded = in_every_frame if message.timeout_us else message.sporadic
        if guarded:
            continue
        allowed_us = message.timeout_us or MISSED_CYCLES * (message.layout.cycle_time_us or 0)
        each = _Input(index, message.layout, signal.layout, valid_maximum, max(allowed_us, _LONGEST_PAUSE_US))
        found.setdefault(signal.message, []).append(each)
    return found
