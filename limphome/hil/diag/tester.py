"""Asking any ECU by UDS, through udsoncan."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import cast

from udsoncan.client import Client
from udsoncan.connections import BaseConnection
from udsoncan.exceptions import (
    InvalidResponseException,
    NegativeResponseException,
    TimeoutException,
    UnexpectedResponseException,
)
from udsoncan.Request import Request
from udsoncan.Response import Response
from udsoncan.services.ECUReset import ECUReset
from udsoncan.services.ReadDataByIdentifier import ReadDataByIdentifier
from udsoncan.services.ReadDTCInformation import ReadDTCInformation
from udsoncan.typing import ClientConfig

from limphome.dbc import format_id
from limphome.errors import SetupError
from limphome.hil.bus.link import Link
from limphome.hil.diag import uds
from limphome.hil.diag.transport import Endpoint

_BUSY_POLL_S = 0.001
_IDLE_POLL_S = 0.05
_LONGEST_RESPONSE_S = 30.0
_BY_STATUS_MASK = 0x02

# udsoncan logs what it also raises.
for _name in ("UdsClient", "Connection"):
    logging.getLogger(_name).addHandler(logging.NullHandler())


class NoAnswerError(SetupError):
    """The ECU gave no response in time."""


class RefusedError(SetupError):
    """The ECU gave a negative response."""


class _Connection(BaseConnection):
    def __init__(self, link: Link, endpoint: Endpoint, pump: Callable[[float], None]) -> None:
        super().__init__()
        self._link = link
        self._endpoint = endpoint
        self._pump = pump
        self._service = 0

    def specific_send(self, payload: bytes, timeout: float | None = None) -> None:
        self._service = payload[0]
        self._endpoint.send(payload)
        self._link.send(self._endpoint.poll())

    def specific_wait_frame(self, timeout: float | None = None) -> bytes:
        endpoint, began_s = self._endpoint, time.monotonic()
        while not endpoint.messages:
            # Taken before the look, so that our own delay never becomes the ECU's silence.
            waited_s = time.monotonic() - began_s
            self._pump(_BUSY_POLL_S if endpoint.sending else _IDLE_POLL_S)
            self._link.send(endpoint.poll())
            while endpoint.messages and not self._answers(endpoint.messages[0]):
                endpoint.messages.popleft()
            # The timeout is for the start of the response.
            if not endpoint.messages and waited_s > (_LONGEST_RESPONSE_S if endpoint.receiving else timeout or 0):
                raise TimeoutException
        return endpoint.messages.popleft()

    def _answers(self, message: bytes) -> bool:
        """A late response to an earlier request may still come, and so may one to another tester."""
        return message.startswith((bytes([self._service | uds.POSITIVE]), bytes([uds.NEGATIVE, self._service])))

    def empty_rxqueue(self) -> None:
        self._pump(0)
        self._link.send(self._endpoint.poll())
        self._endpoint.messages.clear()

    def open(self) -> BaseConnection:
        return self

    def close(self) -> None:
        """The link belongs to the caller."""

    def is_open(self) -> bool:
        return True


class Tester:
    """Each call waits for its response, and every failure is a SetupError.

    Whoever reads the link for other frames too gives a `pump`, which waits for frames and feeds `endpoint`.
    """

    __test__ = False  # pytest goes by the name

    def __init__(
        self,
        link: Link,
        request_id: int,
        response_id: int,
        timeout_s: float,
        pump: Callable[[float], None] | None = None,
    ) -> None:
        self.endpoint = Endpoint(request_id, response_id)
        self._link = link
        self._timeout_s = timeout_s
        config = {
            "p2_timeout": timeout_s,
            "p2_star_timeout": max(timeout_s, 5.0),
            "request_timeout": timeout_s + _LONGEST_RESPONSE_S,
            "use_server_timing": False,
        }
        self._client = Client(_Connection(link, self.endpoint, pump or self._pump), cast(ClientConfig, config))

    def statuses(self, mask: int) -> dict[int, int]:
        """The status byte of each DTC that has one of the bits of `mask`."""
        with self._asking("to list its DTCs"):
            return _statuses(self._client.get_dtc_by_status_mask(mask))

    def supported(self) -> dict[int, int]:
        with self._asking("to list the DTCs that it supports"):
            return _statuses(self._client.get_supported_dtc())

    def snapshot(self, code: int) -> tuple[int, bytes]:
        """The status, and all snapshot records as they came: only the ECU's maker knows the sizes in them."""
        with self._asking("for a DTC's snapshot"):
            return self._records(0x04, code)

    def extended_data(self, code: int) -> tuple[int, bytes]:
        with self._asking("for a DTC's extended data"):
            return self._records(0x06, code)

    def clear(self, code: int = uds.ALL_DTCS) -> None:
        with self._asking("to clear DTCs"):
            self._client.clear_dtc(code)

    def reset(self) -> None:
        with self._asking("to reset"):
            self._client.ecu_reset(ECUReset.ResetType.hardReset)

    def name(self) -> str:
        """What the ECU calls itself; empty if it does not tell."""
        try:
            with self._asking("for its name"):
                response = self._client.send_request(Request(ReadDataByIdentifier, data=uds.NAME_DID.to_bytes(2)))
        except RefusedError:
            return ""
        assert response is not None
        return (response.data or b"")[2:].decode(errors="replace").strip("\0 ")

    def change_session(self, session: int) -> None:
        with self._asking(f"for session {session}"):
            self._client.change_session(session)

    def start_routine(self, identifier: int, argument: bytes) -> bytes:
        with self._asking(f"to start routine 0x{identifier:04X}"):
            response = self._client.start_routine(identifier, argument)
            assert response is not None
            return bytes(response.service_data.routine_status_record)

    def _records(self, report: int, code: int) -> tuple[int, bytes]:
        request = Request(ReadDTCInformation, report, data=code.to_bytes(3) + bytes([uds.ALL_RECORDS]))
        response = self._client.send_request(request)
        assert response is not None
        data = response.data or b""
        if len(data) < 5 or data[:4] != bytes([report]) + code.to_bytes(3):
            raise UnexpectedResponseException(response, "It is about something else.")
        return data[4], data[5:]

    def _pump(self, timeout_s: float) -> None:
        for _, _, frame_id, data in self._link.receive(timeout_s).frames:
            if frame_id == self.endpoint.receive_id:
                self.endpoint.feed(data)

    @contextmanager
    def _asking(self, what: str) -> Iterator[None]:
        ecu = f"{self._link.address}: the ECU at {format_id(self.endpoint.send_id)}"
        try:
            yield
        except TimeoutException as error:
            raise NoAnswerError(
                f"{ecu} gave no answer on {format_id(self.endpoint.receive_id)} within {self._timeout_s:g} s "
                f"when asked {what}; check its power, the bit rate and the ids"
            ) from error
        except NegativeResponseException as error:
            why = f"{error.response.code_name} (0x{error.response.code or 0:02X})"
            raise RefusedError(f"{ecu} refused when asked {what}: {why}") from error
        except (InvalidResponseException, UnexpectedResponseException) as error:
            payload = (error.response.original_payload or b"")[:32].hex(" ")
            raise SetupError(f"{ecu} gave an answer that makes no sense when asked {what}: {payload}") from error


def statuses_request(mask: int) -> bytes:
    """The request of `Tester.statuses`, for a caller that cannot wait."""
    return ReadDTCInformation.make_request(_BY_STATUS_MASK, status_mask=mask).get_payload()


def statuses_in(message: bytes) -> dict[int, int] | None:
    """What a response to `statuses_request` lists; None for any other message."""
    if message[:2] != bytes([uds.READ_DTCS | uds.POSITIVE, _BY_STATUS_MASK]):
        return None
    try:
        return _statuses(ReadDTCInformation.interpret_response(Response.from_payload(message), _BY_STATUS_MASK))
    except InvalidResponseException:
        return None


def _statuses(response: ReadDTCInformation.InterpretedResponse | None) -> dict[int, int]:
    assert response is not None
    return {dtc.id: dtc.status.get_byte_as_int() for dtc in response.service_data.dtcs}
