"""An ECU's diagnostic side, from frames to frames."""

from limphome.hil.bus.codecs import Payload
from limphome.hil.diag.obd import answer_obd, is_obd
from limphome.hil.diag.transport import FUNCTIONAL_ID, Endpoint, single_frame
from limphome.hil.diag.uds import Device, UdsServer


class Responder:
    def __init__(self, device: Device, request_id: int, response_id: int, own_session: int | None = None) -> None:
        self._device = device
        self._uds = UdsServer(device, own_session=own_session)
        self._endpoint = Endpoint(response_id, request_id)
        self.ids = frozenset({request_id, FUNCTIONAL_ID})

    @property
    def busy(self) -> bool:
        """Whether `poll` has frames coming."""
        return self._endpoint.sending

    def take(self, frame_id: int, data: bytes) -> list[Payload]:
        """Take a frame with one of `ids`, and give the frames to send now."""
        if frame_id == self._endpoint.receive_id:
            self._endpoint.feed(data)
        elif request := single_frame(data):
            self._answer(request, functional=True)
        return self.poll()

    def poll(self) -> list[Payload]:
        frames = self._endpoint.poll()
        while self._endpoint.messages:
            self._answer(self._endpoint.messages.popleft(), functional=False)
            frames += self._endpoint.poll()
        return frames

    def _answer(self, request: bytes, *, functional: bool) -> None:
        if request and is_obd(request):
            response = answer_obd(self._device, request)
        else:
            response = self._uds.answer(request, functional=functional)
        if response:
            self._endpoint.send(response)
