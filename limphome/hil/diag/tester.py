"""Asking any ECU by UDS. udsoncan builds and reads the lists of DTCs, and names the services and refusals."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Self, TypeVar

from udsoncan.BaseService import BaseService
from udsoncan.exceptions import InvalidResponseException
from udsoncan.Response import Response
from udsoncan.ResponseCode import ResponseCode
from udsoncan.services.ReadDTCInformation import ReadDTCInformation

from limphome.dbc import format_id
from limphome.errors import SetupError
from limphome.hil.bus.link import BusLink
from limphome.hil.diag import uds
from limphome.hil.diag.transport import Endpoint

KEEP_ALIVE_S = 1.0  # an ECU leaves its session after 5 s without a request

_T = TypeVar("_T")
_BUSY_POLL_S = 0.001
_IDLE_POLL_S = 0.05
_DEFAULT_P2_STAR_S = 5.0
_P2_STAR_MARGIN = 1.1  # for the way from the ECU to us
_LONGEST_RESPONSE_S = 60.0
_REPEAT_AFTER_S = 0.1
_REPEAT_FOR_S = 2.0
_BY_STATUS_MASK, _SNAPSHOT, _EXTENDED_DATA, _SUPPORTED = 0x02, 0x04, 0x06, 0x0A
_HARD_RESET = 0x01
_CLEARING = bytes([uds.CLEAR_DTCS | uds.POSITIVE]), bytes([uds.NEGATIVE, uds.CLEAR_DTCS, uds.RESPONSE_PENDING])
# An ECU that is starting, or is writing its memory, refuses with these for a while.
_PASSING_REFUSALS = (uds.BUSY, uds.CONDITIONS_NOT_CORRECT)
# Older ECUs do not use the first two.
_SESSION_REFUSALS = (
    uds.NOT_IN_THIS_SESSION,
    uds.SUBFUNCTION_NOT_IN_THIS_SESSION,
    uds.SERVICE_NOT_SUPPORTED,
    uds.SUBFUNCTION_NOT_SUPPORTED,
    uds.CONDITIONS_NOT_CORRECT,
    uds.SECURITY_ACCESS_DENIED,
)


class NoAnswerError(SetupError):
    """The ECU gave no response in time."""


class RefusedError(SetupError):
    """The ECU gave the negative response `code`."""

    def __init__(self, message: str, code: int = 0) -> None:
        super().__init__(message)
        self.code = code


@dataclass(frozen=True)
class Request:
    """`purpose` follows "when asked" in a message. A positive response repeats `echo_bytes` after the service."""

    payload: bytes
    purpose: str
    echo_bytes: int = 1

    @property
    def service(self) -> int:
        return self.payload[0]

    @classmethod
    def session(cls, session: int) -> Self:
        return cls(bytes([uds.SESSION_CONTROL, session]), f"for session {_session_text(session)}")

    @classmethod
    def clear(cls, code: int = uds.ALL_DTCS) -> Self:
        return cls(bytes([uds.CLEAR_DTCS]) + code.to_bytes(3), "to clear DTCs", 0)

    @classmethod
    def statuses(cls, mask: int) -> Self:
        return cls(bytes([uds.READ_DTCS, _BY_STATUS_MASK, mask]), "to list its DTCs")


NAME = Request(bytes([uds.READ_DATA]) + uds.NAME_DID.to_bytes(2), "for its name", 2)
TESTER_PRESENT = Request(bytes([uds.TESTER_PRESENT, 0]), "to stay in its session")


@dataclass
class _Exchange:
    request: Request
    timeout_s: float
    began_s: float
    heard_s: float  # when the request was sent, or the ECU last said "response pending"
    pending: bool = False
    repeat_s: float | None = None


class Tester:
    """One request is under way at a time, and every failure is a SetupError.

    `begin` and `poll` never wait. The other calls enter `session` if there is one, and wait for their response.
    `session_setting` is how the user names a session, with {} for its number. Whoever reads the link for other frames
    too gives a `pump`, which waits for frames and feeds `endpoint`.
    """

    __test__ = False  # pytest goes by the name

    def __init__(
        self,
        link: BusLink,
        request_id: int,
        response_id: int,
        timeout_s: float,
        pump: Callable[[float], None] | None = None,
        *,
        session: int | None = None,
        session_setting: str = "--session {}",
    ) -> None:
        self.endpoint = Endpoint(request_id, response_id)
        self.session = session
        self.stray_clears = 0  # responses to a clear that nobody here waited for
        self.ecu = f"{link.address}: the ECU at {format_id(request_id)}"
        self._link = link
        self._timeout_s = timeout_s
        self._pump = pump or self._read_link
        self._session_setting = session_setting
        self._p2_star_s = _DEFAULT_P2_STAR_S
        self._exchange: _Exchange | None = None
        self._in_session_until_s = 0.0

    @property
    def pending(self) -> bool:
        """Whether the ECU has said that its response to the open request is still to come."""
        return self._exchange is not None and self._exchange.pending

    def begin(self, request: Request, timeout_s: float | None = None) -> None:
        """Send a request, in place of any that is open."""
        now_s = time.monotonic()
        self._exchange = _Exchange(request, self._timeout_s if timeout_s is None else timeout_s, now_s, now_s)
        self._send(request)

    def poll(self, looked_s: float) -> bytes | None:
        """The positive response to the open request, once it has come.

        `looked_s` is `time.monotonic()` from before the link was last read, so that our own delay never becomes the
        ECU's silence.
        """
        self._link.send(self.endpoint.poll())
        exchange = self._exchange
        try:
            while self.endpoint.messages:
                if (response := self._take(self.endpoint.messages.popleft())) is not None:
                    self._exchange = None
                    return response
            if exchange is not None:
                self._mind_time(exchange, looked_s)
        except SetupError:
            self._exchange = None
            raise
        return None

    def finish(self) -> None:
        """Wait while the ECU is at work on the open request, whose response nobody wants any more."""
        with suppress(SetupError):
            self._look(0)
            while self.pending:
                self._look(_IDLE_POLL_S)
        self._exchange = None
        self.endpoint.messages.clear()

    def forget(self) -> None:
        """The ECU has been switched off: no response is to come, and its session has ended."""
        self._exchange, self._in_session_until_s = None, 0.0

    def statuses(self, mask: int) -> dict[int, int]:
        """The status byte of each DTC that has one of the bits of `mask`."""
        return self.statuses_in(self._ask(Request.statuses(mask)))

    def supported(self) -> dict[int, int]:
        request = Request(bytes([uds.READ_DTCS, _SUPPORTED]), "to list the DTCs that it supports")
        return self.statuses_in(self._ask(request))

    def statuses_in(self, response: bytes) -> dict[int, int]:
        """What a positive response with a list of DTCs holds."""
        try:
            read = ReadDTCInformation.interpret_response(Response.from_payload(response), response[1])
        except InvalidResponseException:
            raise self._senseless("to list its DTCs", response) from None
        return {dtc.id: dtc.status.get_byte_as_int() for dtc in read.service_data.dtcs}

    def snapshot(self, code: int) -> tuple[int, bytes]:
        """The status, and all snapshot records as they came: only the ECU's maker knows the sizes in them."""
        return self._records(_SNAPSHOT, code, "for a DTC's snapshot")

    def extended_data(self, code: int) -> tuple[int, bytes]:
        return self._records(_EXTENDED_DATA, code, "for a DTC's extended data")

    def clear(self, code: int = uds.ALL_DTCS) -> None:
        self._ask(Request.clear(code))

    def reset(self) -> None:
        self._ask(Request(bytes([uds.ECU_RESET, _HARD_RESET]), "to reset"))
        self.forget()

    def name(self) -> str:
        """What the ECU calls itself, in whatever session it is; empty if it does not tell."""
        try:
            return self._wait_for(NAME)[3:].decode(errors="replace").strip("\0 ")
        except RefusedError:
            return ""

    def change_session(self, session: int) -> None:
        self._wait_for(Request.session(session))

    def enter_session(self) -> None:
        """Enter `session`, unless the ECU is sure to be in it still."""
        if self.session is not None and time.monotonic() > self._in_session_until_s:
            self.change_session(self.session)
            self._in_session_until_s = time.monotonic() + KEEP_ALIVE_S

    def start_routine(self, identifier: int, argument: bytes) -> bytes:
        payload = bytes([uds.ROUTINE_CONTROL, 1]) + identifier.to_bytes(2) + argument
        return self._ask(Request(payload, f"to start routine 0x{identifier:04X}", 3))[4:]

    def _records(self, report: int, code: int, purpose: str) -> tuple[int, bytes]:
        payload = bytes([uds.READ_DTCS, report]) + code.to_bytes(3) + bytes([uds.ALL_RECORDS])
        response = self._ask(Request(payload, purpose, 4))
        if len(response) < 6:
            raise self._senseless(purpose, response)
        return response[5], response[6:]

    def _ask(self, request: Request) -> bytes:
        self.enter_session()
        response = self._wait_for(request)
        self._in_session_until_s = time.monotonic() + KEEP_ALIVE_S
        return response

    def _wait_for(self, request: Request) -> bytes:
        self.finish()
        self.begin(request)
        while (response := self._look(_BUSY_POLL_S if self.endpoint.sending else _IDLE_POLL_S)) is None:
            pass
        return response

    def _look(self, timeout_s: float) -> bytes | None:
        looked_s = time.monotonic()
        self._pump(timeout_s)
        return self.poll(looked_s)

    def _read_link(self, timeout_s: float) -> None:
        for _, _, frame_id, data in self._link.receive(timeout_s).frames:
            if frame_id == self.endpoint.receive_id:
                self.endpoint.feed(data)

    def _send(self, request: Request) -> None:
        self.endpoint.send(request.payload)
        self._link.send(self.endpoint.poll())

    def _take(self, message: bytes) -> bytes | None:
        """The message, if it is the positive response to the open request."""
        exchange = self._exchange
        if exchange is None or not _is_response_to(exchange.request.service, message):
            # A late response to an earlier request may still come, and so may one to another tester.
            self.stray_clears += message.startswith(_CLEARING)
            return None
        request, now_s = exchange.request, time.monotonic()
        if message[0] != uds.NEGATIVE:
            if not message.startswith(request.payload[1 : 1 + request.echo_bytes], 1):
                raise self._senseless(request.purpose, message)
            if request.service == uds.SESSION_CONTROL and len(message) >= 6:
                self._p2_star_s = max(int.from_bytes(message[4:6]) / 100, _DEFAULT_P2_STAR_S)
            return message
        if len(message) < 3:
            raise self._senseless(request.purpose, message)
        if message[2] == uds.RESPONSE_PENDING:
            exchange.pending, exchange.heard_s, exchange.repeat_s = True, now_s, None
        elif message[2] in _PASSING_REFUSALS and now_s - exchange.began_s < min(exchange.timeout_s, _REPEAT_FOR_S):
            exchange.pending, exchange.repeat_s = False, now_s + _REPEAT_AFTER_S
        else:
            raise self._refusal(request, message[2])
        return None

    def _mind_time(self, exchange: _Exchange, looked_s: float) -> None:
        purpose, silent_s = exchange.request.purpose, looked_s - exchange.heard_s
        p2_star_s = max(self._p2_star_s * _P2_STAR_MARGIN, self._timeout_s)
        if exchange.repeat_s is not None:
            if looked_s >= exchange.repeat_s:
                exchange.repeat_s, exchange.heard_s = None, time.monotonic()
                self._send(exchange.request)
        elif looked_s - exchange.began_s > (longest_s := p2_star_s + _LONGEST_RESPONSE_S):
            raise SetupError(f"{self.ecu} had not finished its response after {longest_s:g} s when asked {purpose}")
        elif self.endpoint.receiving:
            pass  # the timeouts are for the start of a response
        elif exchange.pending and silent_s > p2_star_s:
            raise SetupError(
                f'{self.ecu} said "response pending" (0x78) when asked {purpose}, and then nothing for '
                f"{p2_star_s:g} s; if it needs longer, raise the timeout"
            )
        elif not exchange.pending and silent_s > exchange.timeout_s:
            raise NoAnswerError(
                f"{self.ecu} gave no answer on {format_id(self.endpoint.receive_id)} within {exchange.timeout_s:g} s "
                f"when asked {purpose}; check its power, the bit rate and the ids"
            )

    def _refusal(self, request: Request, code: int) -> RefusedError:
        service = BaseService.from_request_id(request.service)
        assert service is not None
        text = (
            f"{self.ecu} refused when asked {request.purpose}: service 0x{request.service:02X} ({service.get_name()}) "
            f"got the negative response {ResponseCode.get_name(code)} (0x{code:02X})"
        )
        if self.session is None and code in _SESSION_REFUSALS:
            text += f"; if it does this only in a session, give {self._session_setting.format(uds.EXTENDED_SESSION)}"
        elif self.session is not None and (code in _SESSION_REFUSALS or request.service == uds.SESSION_CONTROL):
            text += f"; it may need another session than {self._session_setting.format(_session_text(self.session))}"
        if code == uds.SECURITY_ACCESS_DENIED:
            text += "; limphome cannot unlock an ECU by service 0x27"
        return RefusedError(text, code)

    def _senseless(self, purpose: str, message: bytes) -> SetupError:
        return SetupError(
            f"{self.ecu} gave an answer that makes no sense when asked {purpose}: {message[:32].hex(' ')}"
        )


def with_second_try(ask: Callable[[], _T]) -> _T:
    try:
        return ask()
    except NoAnswerError:  # the ECU may have been starting, or what spoiled the last run may have cost this request
        return ask()


def _is_response_to(service: int, message: bytes) -> bool:
    return message.startswith((bytes([service | uds.POSITIVE]), bytes([uds.NEGATIVE, service])))


def _session_text(session: int) -> str:
    return str(session) if session < 10 else f"0x{session:02X}"
