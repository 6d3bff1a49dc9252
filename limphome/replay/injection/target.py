"""A CAN recording as a campaign's target. `assumptions.py` says what stands in for a plant."""

import heapq
import math
from bisect import bisect_left
from typing import Any, Self

from limphome.dbc import Frame
from limphome.errors import InputError, LimphomeError, unknown
from limphome.experiment.copying import copy
from limphome.experiment.tables import NEVER_US
from limphome.experiment.target import NORMAL, Observation, Report, Trace, Violation
from limphome.faults.effect import Effect, FaultError, lasting_faults
from limphome.faults.fault import Fault
from limphome.faults.kinds import Kinds
from limphome.faults.targets import resolve
from limphome.monitor.verdict import PASSED
from limphome.replay.findings import Change
from limphome.replay.injection.assumptions import SCENARIO, DangerLimits
from limphome.replay.injection.receiver import StreamReception, frame_time_us
from limphome.replay.injection.traffic import FrameStream, RecordedTraffic, Value
from limphome.replay.player import Replay
from limphome.spec import Plan
from limphome.spec.router import NOT_MONITORED

_SAFE_STATE = "safe state"


class RecordingTarget:
    """Faults hit a message, or MESSAGE.SIGNAL. The one scenario is "recording", and its seed changes nothing."""

    can_fork = True

    def __init__(self, traffic: RecordedTraffic, limits: DangerLimits, *, record: bool = False) -> None:
        self._traffic = traffic
        self._limits = limits
        self._record = record
        self.start(SCENARIO, 0)

    def start(self, scenario: str, seed: int, reactions: bool = True) -> None:
        if scenario != SCENARIO:
            raise InputError(unknown("scenario", scenario, [SCENARIO]))
        self.diverged_us: int | None = None
        self._reactions = reactions
        self._now_us = 0
        self._fed = 0  # how many of the monitored frames have gone by
        self._receptions: dict[FrameStream, StreamReception] = {}
        self._effects: list[tuple[str, Effect]] = []
        self._under_way: list[tuple[int, int, Frame, StreamReception, int]] = []
        self._sent = 0
        self._reports: dict[str, Report] = {}
        self._violations: dict[str, Violation] = {}
        self._safe_us = NEVER_US
        self._samples: list[tuple[int, dict[Value, float], dict[Value, float], dict[str, int]]] = []
        self._engine = self._traffic.plan.engine()
        self._replay: Replay | None = self._traffic.replay(self._engine, self._hear)

    def inject(self, fault: Fault) -> None:
        if fault.onset_us < self._now_us:
            raise InputError(f"the fault's onset is in the past: {fault}")
        try:
            found = resolve(fault, self._traffic.targets.find, Kinds(self._traffic.plan.path.parent))
        except FaultError as error:
            raise InputError(f"{fault}: {error}") from error
        for name, (target, cls) in zip(fault.targets, found, strict=True):
            effect: Any = cls(fault, target.subject)
            if target.value:
                self._reception(target.stream, fault).signal_effects.append((target.value, effect))
            elif effect.changes_id:
                raise InputError(f"{fault}: a recording takes no {fault.kind}")
            else:
                self._reception(target.stream, fault).frame_effects.append(effect)
            self._effects.append((name, effect))

    def advance(self, until_us: int) -> None:
        if until_us <= self._now_us:
            return
        # What follows the end of a recording is unknown, so it must not count as silence.
        end_us = min(until_us, self._traffic.duration_us)
        while self._receptions:
            reception = min(self._receptions.values(), key=_turn)
            send_us, position = reception.next_frame
            arrive_us = self._under_way[0][0] if self._under_way else NEVER_US
            if min(send_us, arrive_us) >= end_us:
                break
            if send_us <= arrive_us:
                self._reach(send_us, position)
                self._send(reception, send_us)
            else:
                self._reach(arrive_us, self._position(arrive_us + 1))
                _, _, frame, reception, made_us = heapq.heappop(self._under_way)
                self._deliver(reception, frame, made_us)
                self._compare(reception, arrive_us)
        self._reach(end_us - 1, self._position(end_us))
        self._now_us = until_us

    def observe(self) -> Observation:
        reports = tuple(sorted(self._reports.values(), key=lambda report: report.time_us))
        level = self._traffic.plan.levels[self._engine.level] if self._reactions else NORMAL
        begun_us = [since_us for reception in self._receptions.values() for _, since_us in reception.hazards()]
        latest_us = max((since_us for since_us in begun_us if since_us < self._now_us < self._safe_us), default=None)
        decided_us = None if latest_us is None else latest_us + self._limits.tolerated_us + 2
        return Observation(self._now_us, reports, tuple(self._violations.values()), level, decided_us)

    def lasting_faults(self) -> tuple[Fault, ...]:
        return lasting_faults(self._effects)

    def fork(self) -> Self:
        return copy(self, (Plan, DangerLimits))

    def fork_without_reactions(self) -> Self:
        if self.diverged_us is not None:
            raise LimphomeError("a reaction has already changed this run")
        twin = self.fork()
        twin._reactions, twin._replay = False, None
        return twin

    def trace(self) -> Trace:
        """Each value that a fault changed, as it was sent and as it is used, and how stale the data is."""
        times_us = [sample[0] for sample in self._samples]
        series: dict[str, list[float]] = {}
        panels: dict[str, tuple[str, ...]] = {}
        for value in (value for stream in self._receptions for value in stream.values):
            sent = [sample[1].get(value, math.nan) for sample in self._samples]
            used = [sample[2].get(value, math.nan) for sample in self._samples]
            if sent != used:
                title = ", ".join(filter(None, (value.signal.name, value.signal.unit)))
                names = panels[title] = (f"{value.name}, used", f"{value.name}, true")
                series |= dict(zip(names, (used, sent), strict=True))
        hazards: dict[str, list[tuple[int, int]]] = {}
        for (_, _, _, at_risk), until_us in zip(self._samples, [*times_us[1:], self._now_us], strict=False):
            for goal, since_us in at_risk.items():
                spans = hazards.setdefault(goal, [])
                if spans and spans[-1][1] >= since_us:
                    since_us = spans.pop()[0]
                spans.append((since_us, max(min(until_us, self._safe_us), since_us)))
        if not panels and self._samples:
            series["time for which the hazard has lasted"] = [
                (time_us - min(at_risk.values(), default=time_us)) / 1e6 for time_us, _, _, at_risk in self._samples
            ]
            panels["s"] = tuple(series)
        levels = [(self._safe_us, _SAFE_STATE)] if self._safe_us < NEVER_US else []
        return Trace(times_us, series, panels, hazards, levels)

    def _reception(self, stream: FrameStream, fault: Fault) -> StreamReception:
        reception = self._receptions.get(stream)
        if reception is None:
            monitored = stream.message != NOT_MONITORED
            protectors = self._traffic.plan.messages[stream.message].protectors() if monitored else []
            # A plot shows a little of the time before the fault.
            from_us = max(fault.onset_us - self._record * self._limits.tolerated_us, self._now_us)
            reception = self._receptions[stream] = StreamReception(stream, from_us, self._limits, protectors)
        else:
            reception.index = min(reception.index, bisect_left(stream.frames, fault.onset_us, key=frame_time_us))
        return reception

    def _position(self, time_us: int) -> int:
        return bisect_left(self._traffic.monitored, time_us, self._fed, key=frame_time_us)

    def _reach(self, time_us: int, position: int) -> None:
        """Feed the traffic without faults up to this position, and judge the goals up to this time."""
        if self._replay:
            if position > self._fed:
                self._replay.feed(self._traffic.monitored[self._fed : position])
            self._replay.advance(time_us)
        self._fed = max(self._fed, position)
        tolerated_us = self._limits.tolerated_us
        for reception in self._receptions.values():
            for goal, since_us in sorted(reception.hazards(), key=lambda hazard: hazard[1]):
                if since_us + tolerated_us < min(time_us, self._safe_us):
                    self._violations.setdefault(goal, Violation(goal, since_us + tolerated_us + 1))

    def _send(self, reception: StreamReception, now_us: int) -> None:
        self._fed += reception.stream.message != NOT_MONITORED
        frames, made_us = reception.send()
        for frame in frames:
            if frame[0] == now_us:
                self._deliver(reception, frame, made_us)
            else:
                self._sent += 1
                heapq.heappush(self._under_way, (frame[0], self._sent, frame, reception, made_us))
        self._compare(reception, now_us)

    def _deliver(self, reception: StreamReception, frame: Frame, made_us: int) -> None:
        if self._replay and reception.stream.message != NOT_MONITORED:
            verdict = self._engine.receive(reception.stream.message, frame[3], self._traffic.plan.tick(frame[0]))
            if verdict != PASSED and self._reactions:
                self._diverge(frame[0])
                return
        reception.use(frame[3], made_us)

    def _compare(self, reception: StreamReception, now_us: int) -> None:
        reception.compare(now_us)
        if self._record:
            self._samples.append((now_us, dict(reception.sent), dict(reception.used), dict(reception.hazards())))

    def _hear(self, change: Change) -> None:
        event = self._traffic.plan.events[change.event]
        if change.failed and event.monitor not in self._reports:
            self._reports[event.monitor] = Report(event.monitor, event.code, change.time_us)
            if self._reactions and self._receptions and event.monitor not in self._traffic.false_alarms:
                self._safe_us = min(self._safe_us, change.time_us)
                self._diverge(change.time_us)

    def _diverge(self, time_us: int) -> None:
        self.diverged_us = time_us if self.diverged_us is None else min(self.diverged_us, time_us)


def _turn(reception: StreamReception) -> tuple[int, int, bool]:
    # A frame that is not monitored has the position of the next one that is, and so goes before it.
    return *reception.next_frame, reception.stream.message != NOT_MONITORED
