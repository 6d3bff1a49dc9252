"""ISO-TP without threads: its owner hands in the frames and calls `poll`, so nothing is sent behind its back."""

import logging
from collections import deque

import isotp

from limphome.canlog.frames import EXTENDED, MAX_EXTENDED_ID, MAX_STANDARD_ID, format_id
from limphome.hil.bus.codecs import Payload

REQUEST_ID = 0x7E0
FUNCTIONAL_ID = 0x7DF  # a request to every ECU

_PADDING = 0xCC
# Wider than the usual second, because the other side may be a process on a busy computer.
_FRAME_TIMEOUT_MS = 5000

# can-isotp logs each frame that it cannot place, which on a bench with injected faults is no news.
logging.getLogger("isotp").addHandler(logging.NullHandler())


class Endpoint:
    """One side of a connection. Messages that have arrived whole gather in `messages`."""

    def __init__(self, send_id: int, receive_id: int) -> None:
        self.receive_id = receive_id
        self.messages: deque[bytes] = deque()
        self._incoming: deque[isotp.CanMessage] = deque()
        self._outgoing: list[Payload] = []
        # The ids stay out here, so that one of them may have 11 bits and the other 29.
        self._layer = isotp.TransportLayerLogic(
            rxfn=lambda timeout_s: self._incoming.popleft() if self._incoming else None,
            txfn=lambda frame: self._outgoing.append((send_id, bytes(frame.data))),
            address=isotp.Address(isotp.AddressingMode.Normal_11bits, txid=0, rxid=1),
            params={
                "tx_padding": _PADDING,
                "blocksize": 0,
                "max_frame_size": 1 << 20,
                "rx_flowcontrol_timeout": _FRAME_TIMEOUT_MS,
                "rx_consecutive_frame_timeout": _FRAME_TIMEOUT_MS,
            },
        )

    @property
    def sending(self) -> bool:
        return self._layer.transmitting()

    @property
    def receiving(self) -> bool:
        return self._layer.is_rx_active()

    def feed(self, data: bytes) -> None:
        """Take a frame that came on `receive_id`."""
        self._incoming.append(isotp.CanMessage(arbitration_id=1, dlc=len(data), data=data))

    def send(self, message: bytes) -> None:
        """Queue a message, in place of one that the other side has stopped taking."""
        self._layer.clear_tx_queue()
        self._layer.stop_sending()
        self._layer.send(message)

    def poll(self) -> list[Payload]:
        """The frames to send now."""
        if self._incoming or self.sending or self.receiving:
            self._layer.process()
            while self._incoming:
                self._layer.process()
            while (message := self._layer.recv()) is not None:
                self.messages.append(bytes(message))
        frames, self._outgoing = self._outgoing, []
        return frames


def single_frame(data: bytes) -> bytes | None:
    """The message in a frame that holds a whole one, as every functional request must."""
    return data[1 : 1 + data[0]] if data and 0 < data[0] < min(len(data), 8) else None


def parse_ids(request: object, response: object) -> tuple[int, int]:
    """The ids of requests and of responses, each as written or None for the usual one. Raises ValueError.

    The usual response is eight above an 11-bit id, or has a 29-bit id's addresses swapped.
    """
    request_id = REQUEST_ID if request is None else parse_id(request)
    response_id = None if response is None else parse_id(response)
    if response_id is None and request_id & EXTENDED:
        response_id = request_id & ~0xFFFF | (request_id & 0xFF) << 8 | request_id >> 8 & 0xFF
    elif response_id is None:
        response_id = request_id + 8
    if FUNCTIONAL_ID in (request_id, response_id):
        raise ValueError("0x7DF is the id of requests to every ECU; name one ECU's, like 0x7E0")
    if request_id == response_id or MAX_STANDARD_ID < response_id < EXTENDED:
        raise ValueError(f"requests on {format_id(request_id)} need another id for their responses")
    return request_id, response_id


def parse_id(written: object) -> int:
    """A frame's id from a number or from hex digits. It has 29 bits if it needs them or has eight digits."""
    text = str(written).strip().lower().removeprefix("0x")
    try:
        number = written if isinstance(written, int) and not isinstance(written, bool) else int(text, 16)
    except ValueError:
        number = -1
    if not 0 <= number <= MAX_EXTENDED_ID:
        raise ValueError(f'"{written}" is no CAN id; write it like 0x7E0 or 0x18DA00F1')
    return number | EXTENDED if number > MAX_STANDARD_ID or (isinstance(written, str) and len(text) == 8) else number
