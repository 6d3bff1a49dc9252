"""An ECU's answers to UDS requests, modelled on ISO 14229-1."""

import struct
import time
from collections.abc import Callable, Iterable
from typing import Protocol

from limphome.monitor.memory import FaultMemory

SESSION_CONTROL = 0x10
ECU_RESET = 0x11
CLEAR_DTCS = 0x14
READ_DTCS = 0x19
READ_DATA = 0x22
ROUTINE_CONTROL = 0x31
TESTER_PRESENT = 0x3E

POSITIVE = 0x40
NEGATIVE = 0x7F
SERVICE_NOT_SUPPORTED = 0x11
SUBFUNCTION_NOT_SUPPORTED = 0x12
WRONG_LENGTH = 0x13
RESPONSE_TOO_LONG = 0x14
BUSY = 0x21
CONDITIONS_NOT_CORRECT = 0x22
OUT_OF_RANGE = 0x31
SECURITY_ACCESS_DENIED = 0x33
RESPONSE_PENDING = 0x78
SUBFUNCTION_NOT_IN_THIS_SESSION = 0x7E
NOT_IN_THIS_SESSION = 0x7F

DEFAULT_SESSION = 1
EXTENDED_SESSION = 3
ALL_DTCS = 0xFFFFFF
ALL_RECORDS = 0xFF
SESSION_DID = 0xF186
NAME_DID = 0xF197

# The snapshot's values are big-endian 32-bit floats in their signals' units, and NaN where unknown.
SNAPSHOT_RECORD = 1
TIME_DID = 0x0100  # seconds from the start to the first failure
FIRST_SIGNAL_DID = 0x1000  # plus the signal's index in the plan
# Extended data, a byte each.
OCCURRENCES_RECORD, AGING_RECORD, REASON_RECORD = 1, 2, 3

_SUPPRESS_POSITIVE = 0x80
_ALL_STATUS_BITS = 0xFF
_FORMAT_ISO_14229 = 1
_MAX_RESPONSE_BYTES = 4095
_MAX_DIDS = 16
_SESSION_TIMEOUT_S = 5.0
# Testers take these as their timeouts, and a process on a busy computer cannot promise the usual 50 ms.
_P2_MS, _P2_STAR_10_MS = 2000, 500
# To a request for everyone, an ECU that has nothing to do with it stays silent.
_SILENT_IF_FUNCTIONAL = (SERVICE_NOT_SUPPORTED, SUBFUNCTION_NOT_SUPPORTED, OUT_OF_RANGE, NOT_IN_THIS_SESSION)


class Refusal(Exception):
    """Ends a request with a negative response."""

    def __init__(self, code: int) -> None:
        self.code = code


class Device(Protocol):
    """What diagnostics need of an ECU."""

    @property
    def name(self) -> str: ...

    @property
    def memory(self) -> FaultMemory: ...

    def snapshot(self, event: int) -> list[tuple[int, float]]:
        """The data identifiers and values of an event that has an entry."""

    def clear(self, event: int | None) -> None: ...

    def reset(self) -> None: ...

    def routine(self, identifier: int, argument: bytes) -> bytes:
        """Start a routine and give its result. Raises Refusal."""


class UdsServer:
    """It has the default session, the extended one, and `own_session`."""

    def __init__(
        self, device: Device, clock_s: Callable[[], float] = time.monotonic, own_session: int | None = None
    ) -> None:
        self.session = DEFAULT_SESSION
        self._sessions = dict.fromkeys((DEFAULT_SESSION, EXTENDED_SESSION, own_session or DEFAULT_SESSION), 0)
        self._device = device
        self._clock_s = clock_s
        self._asked_s = clock_s()
        self._with_subfunction = {
            SESSION_CONTROL: self._session_control,
            ECU_RESET: self._reset,
            READ_DTCS: self._read_dtcs,
            ROUTINE_CONTROL: self._routine_control,
            TESTER_PRESENT: self._tester_present,
        }

    def answer(self, request: bytes, *, functional: bool = False) -> bytes | None:
        """The response, or None where an ECU gives none."""
        if not request or request[0] & POSITIVE:  # another ECU's response is no request
            return None
        if self._clock_s() - self._asked_s > _SESSION_TIMEOUT_S:
            self.session = DEFAULT_SESSION
        self._asked_s = self._clock_s()
        try:
            return self._serve(request[0], request[1:])
        except Refusal as refusal:
            if functional and refusal.code in _SILENT_IF_FUNCTIONAL:
                return None
            return bytes([NEGATIVE, request[0], refusal.code])

    def _serve(self, service: int, data: bytes) -> bytes | None:
        if service == CLEAR_DTCS:
            self._clear(data)
            return bytes([service | POSITIVE])
        if service == READ_DATA:
            return bytes([service | POSITIVE]) + self._read_data(data)
        if service not in self._with_subfunction:
            raise Refusal(SERVICE_NOT_SUPPORTED)
        if service == ROUTINE_CONTROL and self.session != EXTENDED_SESSION:
            raise Refusal(NOT_IN_THIS_SESSION)
        if not data:
            raise Refusal(WRONG_LENGTH)
        subfunction = data[0] & ~_SUPPRESS_POSITIVE
        response = bytes([service | POSITIVE, subfunction]) + self._with_subfunction[service](subfunction, data[1:])
        if len(response) > _MAX_RESPONSE_BYTES:
            raise Refusal(RESPONSE_TOO_LONG)
        return None if data[0] & _SUPPRESS_POSITIVE else response

    def _session_control(self, session: int, data: bytes) -> bytes:
        _expect(session, data, self._sessions)
        self.session = session
        return struct.pack(">HH", _P2_MS, _P2_STAR_10_MS)

    def _tester_present(self, subfunction: int, data: bytes) -> bytes:
        _expect(subfunction, data, {0: 0})
        return b""

    def _reset(self, kind: int, data: bytes) -> bytes:
        _expect(kind, data, {1: 0, 2: 0, 3: 0})  # hard, key off and on, soft
        self.session = DEFAULT_SESSION
        self._device.reset()
        return b""

    def _routine_control(self, subfunction: int, data: bytes) -> bytes:
        _expect(subfunction, data[:2], {1: 2})  # start
        return data[:2] + self._device.routine(int.from_bytes(data[:2]), data[2:])

    def _read_data(self, data: bytes) -> bytes:
        if not 0 < len(data) <= 2 * _MAX_DIDS or len(data) % 2:
            raise Refusal(WRONG_LENGTH)
        known = {SESSION_DID: bytes([self.session]), NAME_DID: self._device.name.encode()}
        found = b"".join(did.to_bytes(2) + known[did] for (did,) in struct.iter_unpack(">H", data) if did in known)
        if not found:
            raise Refusal(OUT_OF_RANGE)
        return found

    def _clear(self, data: bytes) -> None:
        if len(data) == 4:  # names a second memory, and there is none
            raise Refusal(OUT_OF_RANGE)
        if len(data) != 3:
            raise Refusal(WRONG_LENGTH)
        self._device.clear(None if int.from_bytes(data) == ALL_DTCS else self._event(data))

    def _read_dtcs(self, report: int, data: bytes) -> bytes:
        _expect(report, data, {0x01: 1, 0x02: 1, 0x04: 4, 0x06: 4, 0x0A: 0})
        memory = self._device.memory
        if report == 0x0A:
            return self._listed(range(len(memory.codes)))
        if report in (0x01, 0x02):
            events = [event for event, status in enumerate(memory.status) if status & data[0]]
            if report == 0x02:
                return self._listed(events)
            return struct.pack(">BBH", _ALL_STATUS_BITS, _FORMAT_ISO_14229, len(events))
        event = self._event(data[:3])
        records = self._snapshot(event, data[3]) if report == 0x04 else self._extended_data(event, data[3])
        return data[:3] + bytes([memory.status[event]]) + records

    def _event(self, code: bytes) -> int:
        try:
            return self._device.memory.codes.index(int.from_bytes(code))
        except ValueError:
            raise Refusal(OUT_OF_RANGE) from None

    def _listed(self, events: Iterable[int]) -> bytes:
        memory = self._device.memory
        records = ((memory.codes[event] << 8 | memory.status[event]).to_bytes(4) for event in events)
        return bytes([_ALL_STATUS_BITS]) + b"".join(records)

    def _snapshot(self, event: int, record: int) -> bytes:
        if record not in (SNAPSHOT_RECORD, ALL_RECORDS):
            raise Refusal(OUT_OF_RANGE)
        if self._device.memory.entry(event) is None:
            return b""
        values = self._device.snapshot(event)[:255]
        return bytes([SNAPSHOT_RECORD, len(values)]) + b"".join(did.to_bytes(2) + _float(v) for did, v in values)

    def _extended_data(self, event: int, record: int) -> bytes:
        if record not in (OCCURRENCES_RECORD, AGING_RECORD, REASON_RECORD, ALL_RECORDS):
            raise Refusal(OUT_OF_RANGE)
        entry = self._device.memory.entry(event)
        if entry is None:
            return b""
        values = {OCCURRENCES_RECORD: entry.occurrences, AGING_RECORD: entry.aging, REASON_RECORD: entry.reason}
        return b"".join(bytes([number, value]) for number, value in values.items() if record in (number, ALL_RECORDS))


def _expect(subfunction: int, data: bytes, lengths: dict[int, int]) -> None:
    """`lengths` has the supported subfunctions, and how many bytes follow each."""
    if subfunction not in lengths:
        raise Refusal(SUBFUNCTION_NOT_SUPPORTED)
    if len(data) != lengths[subfunction]:
        raise Refusal(WRONG_LENGTH)


def _float(value: float) -> bytes:
    try:
        return struct.pack(">f", value)
    except OverflowError:
        return struct.pack(">f", float("inf") if value > 0 else float("-inf"))
