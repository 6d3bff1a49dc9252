"""The simulated ECU on a bus, with its diagnostics and its own clock."""

from collections.abc import Sequence
from dataclasses import dataclass

from limphome.errors import unknown
from limphome.faults.fault import Fault
from limphome.hil.bench.plant import WiredPlant, is_outside_ecu
from limphome.hil.bench.wiring import BenchWiring
from limphome.hil.bus.codecs import Payload
from limphome.hil.bus.drivers import BusBlockedError
from limphome.hil.bus.link import Announce, BusLink
from limphome.hil.bus.stamps import now_us
from limphome.hil.diag.dm1 import Dm1Sender
from limphome.hil.diag.records import STORED
from limphome.hil.diag.responder import Responder
from limphome.hil.ecu.device import SimulatedEcu
from limphome.sim.model import Model

_AWAIT_PLANT_US = 1_000_000
_ALONE_AFTER_US = 1_000_000
_RETRY_BLOCKED_US = 10_000_000
_MAX_BEHIND_US = 1_000_000
_IDLE_WAIT_US = 20_000
_BUSY_WAIT_US = 1_000


@dataclass(frozen=True)
class OwnPlant:
    """A scenario that runs beside the ECU, in place of a plant on the bus. It begins again at each reset."""

    scenario: str
    seed: int
    faults: Sequence[Fault] = ()


def dm1_sender(model: Model, source_address: int) -> Dm1Sender:
    spns, names = model.campaign.table.bench.spns, [monitor.name for monitor in model.plan.monitors]
    for name in spns:
        if name not in names:
            raise model.campaign.source.error(unknown("monitor", name, names), "bench", "spns", name)
    by_event = {index: spns[event.monitor] for index, event in enumerate(model.plan.events) if event.monitor in spns}
    return Dm1Sender(source_address, by_event)


class EcuServer:
    """Call `serve` again and again.

    The ECU's clock starts once each sensor has a value, or else a second after power-on. Like a real one that is
    alone on its bus, it sends cyclic frames only while there is a plant.
    """

    def __init__(
        self, model: Model, *, as_real: bool = False, own: OwnPlant | None = None, dm1: Dm1Sender | None = None
    ) -> None:
        self.wiring = BenchWiring(model)
        self.device = SimulatedEcu(model, self.wiring, as_real=as_real)
        self.device.on_reset = self._restart
        self._model = model
        self._own = own
        self._dm1 = dm1
        session = model.campaign.table.bench.session
        self._responder = Responder(self.device, self.wiring.request_id, self.wiring.response_id, session)
        self._blocked_us: int | None = None
        self._told_crash: str | None = None
        self._restart()

    def _restart(self) -> None:
        self._powered_us = now_us()
        self._origin_us: int | None = None  # on the host's clock, when the ECU's time was 0
        self._heard_us: int | None = None
        self._plant: WiredPlant | None = None
        if own := self._own:
            self._plant = WiredPlant(self._model, self.wiring, own.scenario, own.seed)
            for fault in own.faults:
                if self._model.is_inside_ecu(fault):
                    self.device.inject(fault)
                if is_outside_ecu(self._model, fault):
                    self._plant.inject(fault)

    def serve(self, link: BusLink, warn: Announce) -> None:
        """Wait a moment for frames, and do all that is due."""
        device, cyclic, answers = self.device, [], []
        link.fd_ids |= self.wiring.fd_ids
        batch = link.receive(self._wait_us() / 1e6)
        for time_us, _, frame_id, data in batch.frames:
            self._blocked_us = None
            if frame_id in self._responder.ids:
                answers += self._responder.take(frame_id, data)
            elif device.stepped:
                answers += device.take(frame_id, data)
            elif not self._plant and frame_id in self.wiring.carried:
                self._heard_us = time_us
                cyclic += self._run_until(time_us)
                device.take(frame_id, data)
                # Not from the first frame: an application that starts without a sensor may draw a lasting conclusion.
                if self._origin_us is None and device.has_all_samples:
                    self._origin_us = time_us + device.period_us // 2  # midway between the plant's samples
        if not device.stepped:
            cyclic += self._run_until(batch.until_us)
        if self._dm1:
            cyclic += self._dm1.due(batch.until_us, device.memory)
        if device.crash != self._told_crash and device.crash:
            warn(f"The ECU has stopped until its next reset: {device.crash}")
        self._told_crash = device.crash
        self._send(link, cyclic, answers + self._responder.poll(), warn)

    def stored_dtcs(self) -> list[dict[str, object]]:
        pairs = zip(self._model.plan.events, self.device.memory.status, strict=True)
        return [{"monitor": each.monitor, "code": each.code, "status": bits} for each, bits in pairs if bits & STORED]

    def _wait_us(self) -> int:
        if self._responder.busy:
            return _BUSY_WAIT_US
        if self.device.stepped or self._origin_us is None:
            return _IDLE_WAIT_US
        return min(self._origin_us + self.device.next_us - now_us(), _IDLE_WAIT_US)

    def _run_until(self, time_us: int) -> list[Payload]:
        device, sent = self.device, []
        if self._origin_us is None:
            if not self._plant and time_us - self._powered_us < _AWAIT_PLANT_US:
                return []
            self._origin_us = time_us
        # Time that cannot be made up is given up, so that a slow model still answers its diagnostics.
        self._origin_us = max(self._origin_us, time_us - device.next_us - max(_MAX_BEHIND_US, device.period_us))
        while self._origin_us + device.next_us <= time_us:
            sent += self._run_with_own(self._plant) if self._plant else device.run_period()
        alone = self._heard_us is None or time_us - self._heard_us > max(_ALONE_AFTER_US, 3 * device.period_us)
        return [] if alone and not self._plant else sent

    def _run_with_own(self, plant: WiredPlant) -> list[Payload]:
        """Only the frames of the model's buses go out; the sensors and actuators are wired inside."""
        frames = plant.frames(self.device.next_us)
        for frame in frames:
            self.device.take(*frame)
        answers = self.device.run_period()
        for frame in answers:
            plant.take(*frame)
        return [frame for frame in frames + answers if frame[0] in self.wiring.bus_of]

    def _send(self, link: BusLink, cyclic: list[Payload], answers: list[Payload], warn: Announce) -> None:
        if self._blocked_us is not None and now_us() - self._blocked_us < _RETRY_BLOCKED_US:
            cyclic = []
        try:
            link.send(cyclic + answers)
        except BusBlockedError as error:
            if self._blocked_us is None:
                warn(f"{error}. The ECU runs on.")
            self._blocked_us = now_us()
