"""A stand-in for somebody's ECU: the tank's controller behind a UDS server made of can-isotp and udsoncan.

It takes its time, has sessions and lacks services, as `limphome ecu` does not.
"""

import threading
import time
from contextlib import contextmanager
from dataclasses import dataclass, field

import can
import isotp
from udsoncan import Request, Response

from limphome.experiment.campaign_file import load_campaign
from limphome.hil.bus.link import BusLink
from limphome.hil.ecu.server import EcuServer
from limphome.sim.model import Model
from tests.hil.support import quiet
from tests.hil.tank import BUS_MONITORS, ECU_MONITORS, write_tank

# An ECU with a clock of its own would rightly miss the frames of a plant that a busy computer holds up.
MONITORS = BUS_MONITORS.replace('"200 ms"', '"1 h"') + ECU_MONITORS
Code = Response.Code


@dataclass
class FussyEcu:
    """Each table is by service. Like a real server, it works on one request at a time, and the others queue."""

    takes_s: dict = field(default_factory=dict)
    needs_session: dict = field(default_factory=dict)
    refuses: dict = field(default_factory=dict)  # a list of codes, one for each request, or a code for all
    says_pending: bool = True
    sessions: tuple = (1, 3)
    p2_star_s: float = 5.0
    session: int = 1
    requests: list = field(default_factory=list)
    device: object = None
    _work: tuple = None

    def count(self, service):
        return sum(request[0] == service for request in self.requests)

    def serve(self, stack):
        if self._work is None and (payload := stack.recv()) is not None:
            self.requests.append(bytes(payload))
            request = Request.from_payload(bytes(payload))
            if code := self._refusal(payload[0]):
                stack.send(Response(request.service, code).get_payload())
                return
            # A slow read tells of the moment at which it was asked, and a slow clear erases at its end.
            listed = self._listed(payload[-1]) if payload[0] == 0x19 else b""
            self._work = request, listed, time.monotonic() + self.takes_s.get(payload[0], 0)
            if payload[0] in self.takes_s and self.says_pending:
                stack.send(Response(request.service, Code.RequestCorrectlyReceived_ResponsePending).get_payload())
        if self._work and time.monotonic() >= self._work[2]:
            (request, listed, _), self._work = self._work, None
            stack.send(Response(request.service, *self._carry_out(request, listed)).get_payload())

    def _refusal(self, service):
        if self.needs_session.get(service, self.session) != self.session:
            return Code.ServiceNotSupportedInActiveSession
        codes = self.refuses.get(service)
        return codes.pop(0) if codes and isinstance(codes, list) else codes

    def _listed(self, mask):
        pairs = zip(self.device.memory.codes, self.device.memory.status, strict=True)
        return b"".join(code.to_bytes(3) + bytes([status]) for code, status in pairs if status & mask)

    def _carry_out(self, request, listed):
        service, echo = request.service.request_id(), bytes([request.subfunction or 0])
        if service == 0x10 and request.subfunction in self.sessions:
            self.session = request.subfunction
            return Code.PositiveResponse, echo + (50).to_bytes(2) + round(self.p2_star_s * 100).to_bytes(2)
        if service == 0x11:
            self.device.reset()
            self.session = 1
        elif service == 0x14:
            self.device.clear(None)
            echo = b""
        elif service == 0x19:
            echo += b"\xff" + listed
        elif service != 0x3E:
            return Code.SubFunctionNotSupported if service == 0x10 else Code.RequestOutOfRange, b""
        return Code.PositiveResponse, echo


@contextmanager
def fussy_ecu(folder, address, **habits):
    """The controller's own diagnostics are moved to other ids, so that only the stand-in answers on 0x7E0."""
    campaign = write_tank(folder, bench="request_id = 0x7A0", monitors=MONITORS)
    server, stop = EcuServer(Model(load_campaign(campaign)), as_real=True), threading.Event()
    ecu = FussyEcu(device=server.device, **habits)
    ids = isotp.Address(isotp.AddressingMode.Normal_11bits, txid=0x7E8, rxid=0x7E0)

    def serve():
        while not stop.is_set():
            server.serve(link, quiet)
            stack.process()
            ecu.serve(stack)
            stack.process()

    def receive(timeout_s):
        frame = next((each for each in iter(lambda: bus.recv(0), None) if each.arbitration_id == 0x7E0), None)
        return frame and isotp.CanMessage(frame.arbitration_id, frame.dlc, frame.data)

    def send(frame):
        bus.send(can.Message(arbitration_id=frame.arbitration_id, data=frame.data, is_extended_id=False))

    with BusLink(address, "the ECU", quiet) as link, can.Bus(address.channel, "virtual") as bus:
        stack = isotp.TransportLayerLogic(receive, send, ids, params={"rx_flowcontrol_timeout": 60_000})
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        try:
            yield ecu
        finally:
            stop.set()
            thread.join()
