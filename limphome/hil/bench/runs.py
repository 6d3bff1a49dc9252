"""One run of the plant against an ECU on CAN: in lock step with `limphome ecu`, or in real time with any."""

import time

from limphome.dbc import format_id
from limphome.errors import SetupError
from limphome.hil.bench.hook import Hook
from limphome.hil.bench.plant import WiredPlant
from limphome.hil.bench.port import EcuPort
from limphome.hil.bench.wiring import Wiring
from limphome.hil.diag import uds
from limphome.hil.diag.tester import statuses_in, statuses_request
from limphome.hil.errors import LateRun
from limphome.hil.pacing import Pacer
from limphome.monitor import memory
from limphome.sim.model import Model
from limphome.sim.target import Observation, Report
from limphome.spec.codes import format_code

# ECUs differ in which of these bits they keep.
_HAS_FAILED = memory.TEST_FAILED | memory.FAILED_THIS_CYCLE | memory.PENDING | memory.CONFIRMED
_HAS_FAILED |= memory.FAILED_SINCE_CLEAR
_CLEAR_ALL = bytes([uds.CLEAR_DTCS]) + uds.ALL_DTCS.to_bytes(3)
_CLEARED = bytes([uds.CLEAR_DTCS | uds.POSITIVE])
_MISSED_POLLS = 4
_OUTPUTS_DUE_US = 1_000_000


class _Run:
    def __init__(self, model: Model, wiring: Wiring, port: EcuPort, hook: Hook, scenario: str, seed: int) -> None:
        self.plant = WiredPlant(model, wiring, scenario, seed)
        self.now_us = 0
        self._port = port
        self._hook = hook
        self._period_us = model.ecu.period_us
        self._monitors = {event.number: event.monitor for event in model.plan.events}
        self._reports: dict[str, Report] = {}
        self._next_us = 0

    def advance(self, until_us: int) -> None:
        if until_us > self.now_us:
            while self._next_us < until_us:
                self._next_us += self._step(self._next_us)
            self.plant.advance(until_us)
            self.now_us = until_us

    def observe(self) -> Observation:
        plant = self.plant
        return Observation(self.now_us, tuple(self._reports.values()), plant.violations, plant.level, plant.decided_us)

    def _step(self, now_us: int) -> int:
        """Do what is due at this time, and tell how much later the next step is."""
        raise NotImplementedError

    def _note(self, statuses: dict[int, int], now_us: int) -> None:
        for number, status in statuses.items():
            if status & _HAS_FAILED:
                code = format_code(number)
                monitor = self._monitors.get(number, code)
                self._reports.setdefault(monitor, Report(monitor, code, now_us))


class LockStepRun(_Run):
    """Time stands still until the ECU has finished its period, so a busy computer changes nothing."""

    _known_reports = 0

    def _step(self, now_us: int) -> int:
        port, number = self._port, now_us // self._period_us
        self._hook.advance(now_us)
        port.send(self.plant.frames(now_us), tick=number)
        deadline_s = time.monotonic() + port.timeout_s
        while port.status is None or port.status.number < number:
            overdue = time.monotonic() > deadline_s
            answered = port.status
            port.pump(0 if overdue else 0.05)
            if overdue and port.status is answered:
                raise LateRun(f"{port.link.address}: the ECU did not finish a period within {port.timeout_s:g} s")
        for frame in port.take_frames():
            self.plant.take(*frame)
        if port.status.reports != self._known_reports:
            self._known_reports = port.status.reports
            self._note(port.tester.statuses(_HAS_FAILED), now_us)
        return self._period_us


class RealTimeRun(_Run):
    """The clock runs from the first step, also between calls. A DTC's time is that at which a poll found it."""

    def __init__(
        self, model: Model, wiring: Wiring, port: EcuPort, hook: Hook, scenario: str, seed: int, speed: float
    ) -> None:
        super().__init__(model, wiring, port, hook, scenario, seed)
        self.pacer: Pacer | None = None
        self._speed = speed
        self._table = model.campaign.table.bench
        self._outputs_due_us = min(_OUTPUTS_DUE_US + self._table.late_us, model.campaign.scenario(scenario).duration_us)
        # A real ECU is cleared while the plant runs: without the plant, it would fill its memory again at once.
        self._cleared = port.simulated
        self._ask_us = self._answered_us = 0
        self._refusal = b""

    def advance(self, until_us: int) -> None:
        super().advance(until_us)
        if self._hook.has_struck:
            return  # the fault may be what silences the ECU
        address, table = self._port.link.address, self._table
        if self.plant.unheard and self.now_us >= self._outputs_due_us:
            ids = ", ".join(map(format_id, sorted(self.plant.unheard)))
            raise SetupError(
                f"{address}: the ECU has not sent {ids}, so nothing drives the plant; check [bench] signals"
            )
        if self.now_us - self._answered_us > _MISSED_POLLS * table.poll_us + table.late_us:
            why = f"answered {self._refusal.hex(' ')}" if self._refusal else "gave no answer"
            what = "list" if self._cleared else "clear"
            raise LateRun(
                f"{address}: from {self._answered_us / 1e6:.3f} s on, the ECU {why} when asked to {what} DTCs"
            )

    def _step(self, now_us: int) -> int:
        port = self._port
        self.pacer = self.pacer or Pacer(self._speed)
        self._require_in_time("the plant", self.pacer.wait(now_us), now_us)
        self._hook.advance(now_us)
        number, rest_us = divmod(now_us, self._period_us)
        port.send(self.plant.frames(now_us), tick=number if port.simulated and not rest_us else None)
        before_us = self.pacer.now_us
        port.pump(0)
        frames = port.take_frames()
        self.plant.heartbeat.note(frames, before_us, self.pacer.now_us)
        for frame in frames:
            self.plant.take(*frame)
        self._diagnose(now_us)
        self._require_in_time("the plant", self.pacer.lateness_us(now_us), now_us)
        if port.simulated:
            unanswered_us = (port.status.number + 1 if port.status else 0) * self._period_us
            if unanswered_us < now_us:
                self._require_in_time("the simulated ECU", self.pacer.lateness_us(unanswered_us), now_us)
        elif not self._hook.has_struck:
            self._require_in_time("the ECU", self.plant.heartbeat.worst_us, now_us)
        return self.plant.step_us

    def _require_in_time(self, who: str, late_us: int, now_us: int) -> None:
        if late_us > self._table.late_us:
            raise LateRun(
                f"{who} was {late_us / 1e3:.1f} ms late at {now_us / 1e6:.3f} s, "
                f"and [bench] late allows {self._table.late_us / 1e3:g} ms"
            )

    def _diagnose(self, now_us: int) -> None:
        endpoint, table = self._port.tester.endpoint, self._table
        frames = endpoint.poll()
        while endpoint.messages:
            message = endpoint.messages.popleft()
            if message == _CLEARED:
                self._cleared, self._answered_us, self._ask_us, self._refusal = True, now_us, now_us, b""
            elif self._cleared and (statuses := statuses_in(message)) is not None:
                self._note(statuses, now_us)
                self._answered_us, self._refusal = now_us, b""
                self._ask_us = now_us - now_us % table.poll_us + table.poll_us
            else:
                self._refusal = message[:8]
        if now_us >= self._ask_us and not endpoint.receiving:
            self._ask_us = now_us + 2 * table.poll_us  # unless an answer comes
            endpoint.send(statuses_request(_HAS_FAILED) if self._cleared else _CLEAR_ALL)
            frames += endpoint.poll()
        self._port.link.send(frames)
