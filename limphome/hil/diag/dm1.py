"""The active DTCs as J1939's DM1: once a second, and by broadcast transport when there are several."""

from collections import deque
from collections.abc import Mapping

from limphome.dbc import EXTENDED
from limphome.hil.bus.codecs import Payload
from limphome.monitor import verdict
from limphome.monitor.memory import TEST_FAILED, WARNING, FaultMemory
from limphome.sim.bench_table import MAX_SPN

PGN = 65226
FIRST_PROPRIETARY_SPN = 520192

_PERIOD_US = 1_000_000
_PACKET_GAP_US = 50_000
_DM1_ID = EXTENDED | 6 << 26 | PGN << 8
_ANNOUNCE_ID = EXTENDED | 0x1CECFF00
_PACKET_ID = EXTENDED | 0x1CEBFF00
_BROADCAST = 32
_AMBER_LAMP = 0x04
_NOT_FLASHING = 0xFF
_MAX_DTCS = (255 * 7 - 2) // 4
_MAX_OCCURRENCES = 126
_UNKNOWN_OCCURRENCES = 127
_CONDITION_EXISTS = 31
_FMI_BY_REASON = {
    verdict.HIGH: 0,
    verdict.LOW: 1,
    verdict.MISMATCH: 2,
    verdict.STUCK: 2,
    verdict.SHORT_TO_SUPPLY: 3,
    verdict.SHORT_TO_GROUND: 4,
    verdict.OPEN_LOAD: 5,
    verdict.TIMEOUT: 9,
    verdict.TOO_FAST: 10,
    verdict.CORRUPT: 12,
    verdict.INVALID: 19,
    verdict.LENGTH: 19,
    verdict.CHECKSUM: 19,
    verdict.COUNTER: 19,
}


class Dm1Sender:
    """`spns` has the suspect parameter number of an event; the others count up from the first proprietary one."""

    def __init__(self, source_address: int, spns: Mapping[int, int]) -> None:
        self._source = source_address
        self._spns = spns
        self._waiting: deque[Payload] = deque()
        self._message_us = self._packet_us = 0

    def due(self, now_us: int, memory: FaultMemory) -> list[Payload]:
        """The frames to send now."""
        if not self._waiting and now_us >= self._message_us:
            self._message_us = now_us + _PERIOD_US
            self._waiting.extend(self._frames(self._message(memory)))
        if not self._waiting or now_us < self._packet_us:
            return []
        self._packet_us = now_us + _PACKET_GAP_US
        return [self._waiting.popleft()]

    def _message(self, memory: FaultMemory) -> bytes:
        active = [event for event, status in enumerate(memory.status) if status & TEST_FAILED][:_MAX_DTCS]
        lamps = _AMBER_LAMP if any(status & WARNING for status in memory.status) else 0
        return bytes([lamps, _NOT_FLASHING]) + (b"".join(self._dtc(event, memory) for event in active) or bytes(4))

    def _dtc(self, event: int, memory: FaultMemory) -> bytes:
        spn = self._spns.get(event, min(FIRST_PROPRIETARY_SPN + event, MAX_SPN))
        entry = memory.entry(event)
        fmi = _FMI_BY_REASON.get(entry.reason, _CONDITION_EXISTS) if entry else _CONDITION_EXISTS
        count = min(entry.occurrences, _MAX_OCCURRENCES) if entry else _UNKNOWN_OCCURRENCES
        return (spn & 0xFFFF).to_bytes(2, "little") + bytes([spn >> 16 << 5 | fmi, count])

    def _frames(self, message: bytes) -> list[Payload]:
        if len(message) <= 8:
            return [(_DM1_ID | self._source, message.ljust(8, b"\xff"))]
        parts = [message[at : at + 7].ljust(7, b"\xff") for at in range(0, len(message), 7)]
        size = len(message).to_bytes(2, "little")
        announcement = bytes([_BROADCAST, *size, len(parts), 0xFF]) + PGN.to_bytes(3, "little")
        packets = [(_PACKET_ID | self._source, bytes([number]) + part) for number, part in enumerate(parts, 1)]
        return [(_ANNOUNCE_ID | self._source, announcement), *packets]
