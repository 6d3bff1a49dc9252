"""One run of the plant against an ECU on CAN: in lock step with `limphome ecu`, or in real time with any."""

import time

from limphome.dbc import format_id
from limphome.errors import SetupError
from limphome.experiment.target import Observation, Report
from limphome.hil.bench.dtcs import HAS_FAILED, DtcPoller
from limphome.hil.bench.hook import Hook
from limphome.hil.bench.plant import WiredPlant
from limphome.hil.bench.port import EcuPort
from limphome.hil.bench.wiring import BenchWiring
from limphome.hil.errors import LateRun, UnreadRun
from limphome.hil.pacing import Pacer
from limphome.sim.model import Model
from limphome.spec.codes import format_code

_OUTPUTS_DUE_US = 1_000_000


class _Run:
    def __init__(self, model: Model, wiring: BenchWiring, port: EcuPort, hook: Hook, scenario: str, seed: int) -> None:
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
            if status & HAS_FAILED:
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
            self._note(port.tester.statuses(HAS_FAILED), now_us)
        return self._period_us


class RealTimeRun(_Run):
    """The clock runs from the first step, also between calls. A DTC's time is that at which a poll found it.

    A real ECU is cleared while the plant runs: without the plant, it would fill its memory again at once. That is done
    in a lead-in, so the scenario and its faults begin only when the ECU has finished.
    """

    def __init__(
        self, model: Model, wiring: BenchWiring, port: EcuPort, hook: Hook, scenario: str, seed: int, speed: float
    ) -> None:
        super().__init__(model, wiring, port, hook, scenario, seed)
        self.pacer: Pacer | None = None
        self._speed = speed
        self._table = model.campaign.table.bench
        self._outputs_due_us = min(_OUTPUTS_DUE_US + self._table.late_us, model.campaign.scenario(scenario).duration_us)
        self._dtcs = DtcPoller(port.tester, self._table, clears=not port.simulated)
        if not port.simulated:
            self.plant.begin_lead_in()

    def advance(self, until_us: int) -> None:
        if until_us > 0 and not self._dtcs.ready:
            self._lead_in()
        super().advance(until_us)
        if self._hook.has_struck:
            return  # the fault may be what silences the ECU
        if self.plant.unheard and self.now_us >= self._outputs_due_us:
            raise self._undriven()
        if self._dtcs.ready and (problem := self._dtcs.problem(self._bench_us(self.now_us))):
            raise UnreadRun(problem)

    def await_dtcs(self) -> None:
        """If the ECU makes reads wait, go on until one that was sent from now on has been answered."""
        dtcs, from_us = self._dtcs, self._bench_us(self.now_us)
        while dtcs.has_waited and dtcs.read_as_of_us < from_us and not dtcs.problem(self._bench_us(self.now_us)):
            self.advance(self.now_us + self.plant.step_us)

    def _lead_in(self) -> None:
        plant, table = self.plant, self._table
        was_restarted = table.reset or self._hook.powers
        # A reaction that is left from the last run would pass for the answer to this run's fault.
        while not was_restarted and (plant.lead_in_us < table.boot_us or not plant.is_at_normal_level):
            if plant.lead_in_us > table.boot_us + table.timeout_us:
                raise self._undriven() if plant.unheard else self._still_reacting()
            self._exchange(0)
            plant.lead_in_us += plant.step_us
        while not self._dtcs.ready or plant.lead_in_us % self._period_us:
            looked_s = self._exchange(0)
            # What is found now is there before any fault, also before one with an onset of 0.
            self._note(self._dtcs.step(plant.lead_in_us, looked_s), -plant.step_us)
            plant.lead_in_us += plant.step_us
        plant.end_lead_in()

    def _step(self, now_us: int) -> int:
        self._wait(now_us)
        self._hook.advance(now_us)
        looked_s = self._exchange(now_us)
        self._note(self._dtcs.step(self._bench_us(now_us), looked_s), now_us)
        return self.plant.step_us

    def _wait(self, now_us: int) -> Pacer:
        self.pacer = self.pacer or Pacer(self._speed)
        self._require_in_time("the plant", self.pacer.wait(self._bench_us(now_us)), now_us)
        return self.pacer

    def _exchange(self, now_us: int) -> float:
        """Send the plant's frames when they are due, and take the ECU's. Gives `time.monotonic()` from between."""
        port, pacer = self._port, self._wait(now_us)
        number, rest_us = divmod(now_us, self._period_us)
        port.send(self.plant.frames(now_us), tick=number if port.simulated and not rest_us else None)
        before_us, looked_s = pacer.now_us, time.monotonic()
        port.pump(0)
        frames = port.take_frames()
        self.plant.heartbeat.note(frames, before_us, pacer.now_us)
        for frame in frames:
            self.plant.take(*frame)
        self._require_in_time("the plant", pacer.lateness_us(self._bench_us(now_us)), now_us)
        if port.simulated:
            unanswered_us = (port.status.number + 1 if port.status else 0) * self._period_us
            if unanswered_us < now_us:
                self._require_in_time("the simulated ECU", pacer.lateness_us(unanswered_us), now_us)
        elif not self._hook.has_struck:
            self._require_in_time("the ECU", self.plant.heartbeat.worst_us, now_us)
        return looked_s

    def _bench_us(self, now_us: int) -> int:
        return now_us + self.plant.lead_in_us

    def _require_in_time(self, who: str, late_us: int, now_us: int) -> None:
        if late_us > self._table.late_us:
            raise LateRun(
                f"{who} was {late_us / 1e3:.1f} ms late at {now_us / 1e6:.3f} s, "
                f"and [bench] late allows {self._table.late_us / 1e3:g} ms"
            )

    def _undriven(self) -> SetupError:
        ids = ", ".join(map(format_id, sorted(self.plant.unheard)))
        return SetupError(
            f"{self._port.link.address}: the ECU has not sent {ids}, so nothing drives the plant; check [bench] signals"
        )

    def _still_reacting(self) -> SetupError:
        return SetupError(
            f'{self._port.link.address}: with [bench] reset = false, the ECU stays at the level "{self.plant.level}", '
            "so no run can begin; restart it before each run by a hook with power_cycle()"
        )
