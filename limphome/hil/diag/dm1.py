"""The active DTCs as J1939's DM1: once a second, and by broadcast transport when there are several."""

from collections import deque
from collections.abc import Mapping

from limphome.dbc.j1939 import dm
from limphome.dbc.j1939.transport import broadcast_frames
from limphome.experiment.bench_table import MAX_SPN
from limphome.hil.bus.codecs import Payload
from limphome.monitor import verdict
from limphome.monitor.memory import TEST_FAILED, WARNING, FaultMemory

FIRST_PROPRIETARY_SPN = 520192

_PERIOD_US = 1_000_000
_PACKET_GAP_US = 50_000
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
            self._waiting.extend(broadcast_frames(dm.DM1, self._source, self._message(memory)))
        if not self._waiting or now_us < self._packet_us:
            return []
        self._packet_us = now_us + _PACKET_GAP_US
        return [self._waiting.popleft()]

    def _message(self, memory: FaultMemory) -> bytes:
        active = [event for event, status in enumerate(memory.status) if status & TEST_FAILED][: dm.MAX_DTCS]
        lamps = ["amber_warning"] if any(status & WARNING for status in memory.status) else []
        return dm.encode(lamps, (self._code(event, memory) for event in active))

    def _code(self, event: int, memory: FaultMemory) -> dm.Code:
        spn = self._spns.get(event, min(FIRST_PROPRIETARY_SPN + event, MAX_SPN))
        entry = memory.entry(event)
        fmi = _FMI_BY_REASON.get(entry.reason, _CONDITION_EXISTS) if entry else _CONDITION_EXISTS
        return dm.Code(spn, fmi, entry.occurrences if entry else None)
