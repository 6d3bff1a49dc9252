"""DTCs as a person reads them, from a saved memory or from an ECU."""

import struct
from dataclasses import asdict, dataclass, field
from typing import Any

from limphome.errors import InputError
from limphome.hil.diag import uds
from limphome.hil.diag.saved import DtcLabel, Legend, SavedMemory
from limphome.hil.diag.tester import RefusedError, Tester
from limphome.monitor.memory import UNTESTED_SINCE_CLEAR, UNTESTED_THIS_CYCLE
from limphome.replay.findings import finite
from limphome.spec.codes import format_code, reason_name

_STATUS_WORDS = (
    "failing now",
    "failed this cycle",
    "pending",
    "confirmed",
    "not tested since clear",
    "failed since clear",
    "not tested this cycle",
    "warning lamp",
)
STORED = 0xFF & ~(UNTESTED_SINCE_CLEAR | UNTESTED_THIS_CYCLE)


@dataclass
class DtcRecord:
    """None is what the source does not tell. The raw records are an ECU's, in hex."""

    number: int
    status: int
    monitor: str | None = None
    detail: str | None = None
    reason: str | None = None
    first_failed_s: float | None = None
    occurrences: int | None = None
    aging: int | None = None
    snapshot: dict[str, float | None] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    raw_snapshot: str | None = None
    raw_extended_data: str | None = None

    @property
    def code(self) -> str:
        return format_code(self.number)

    @property
    def has_failed(self) -> bool:
        return bool(self.status & STORED)

    @property
    def status_words(self) -> list[str]:
        return [word for bit, word in enumerate(_STATUS_WORDS) if self.status >> bit & 1] or ["passed"]

    def to_json(self) -> dict[str, Any]:
        return {"code": self.code, "status_words": self.status_words, **asdict(self)}


class FileDtcs:
    def __init__(self, saved: SavedMemory, legend: Legend | None) -> None:
        self._saved = saved
        self._legend = saved.legend or legend
        self.overflowed = saved.memory.overflow
        self.untested = sum(bool(status & UNTESTED_SINCE_CLEAR) for status in saved.memory.status)

    def listed(self, *, everything: bool) -> list[DtcRecord]:
        """The DTCs that have failed, or all that there are."""
        statuses = enumerate(self._saved.memory.status)
        return [self._record(event) for event, status in statuses if everything or status & STORED]

    def shown(self, number: int) -> DtcRecord:
        return self._record(self._event(number))

    def clear(self, number: int | None) -> None:
        self._saved.memory.clear(None if number is None else self._event(number))
        self._saved.save()

    def _event(self, number: int) -> int:
        if number not in self._saved.memory.codes:
            raise InputError(f"has no DTC {format_code(number)}", self._saved.path)
        return self._saved.memory.codes.index(number)

    def _record(self, event: int) -> DtcRecord:
        memory = self._saved.memory
        record, label = _labelled(memory.codes[event], memory.status[event], self._legend)
        if entry := memory.entry(event):
            record.reason, record.occurrences, record.aging = reason_name(entry.reason), entry.occurrences, entry.aging
            if self._legend and label:
                record.first_failed_s = entry.first_tick * self._legend.tick_us / 1e6
                for signal, raw in zip(label.snapshot, entry.snapshot, strict=False):
                    record.snapshot[signal.name] = finite(None if raw is None else raw * signal.scale + signal.offset)
                    record.units[signal.name] = signal.unit
            else:
                record.snapshot = {f"raw {place + 1}": finite(raw) for place, raw in enumerate(entry.snapshot)}
        return record


class EcuDtcs:
    """Any ECU. With a `legend` it is taken to lay out its records as `limphome ecu` does, if they fit."""

    overflowed, untested = False, 0  # an ECU is not asked for these

    def __init__(self, tester: Tester, legend: Legend | None) -> None:
        self._tester = tester
        self._legend = legend

    def listed(self, *, everything: bool) -> list[DtcRecord]:
        statuses = self._tester.supported() if everything else self._tester.statuses(STORED)
        return [_labelled(number, status, self._legend)[0] for number, status in statuses.items()]

    def shown(self, number: int) -> DtcRecord:
        answers: list[tuple[int, bytes] | None] = []
        for ask in (self._tester.snapshot, self._tester.extended_data):
            try:
                answers.append(ask(number))
            except RefusedError:  # many ECUs keep neither
                answers.append(None)
        snapshot, extended = answers
        answer = snapshot or extended
        status = answer[0] if answer else self._tester.statuses(0xFF).get(number)
        if status is None:
            raise InputError(f"the ECU has no DTC {format_code(number)}")
        record, label = _labelled(number, status, self._legend)
        record.raw_snapshot = snapshot[1].hex(" ") if snapshot else None
        record.raw_extended_data = extended[1].hex(" ") if extended else None
        if label and snapshot and _read_snapshot(record, label, snapshot[1]) and extended:
            _read_extended_data(record, extended[1])
        return record

    def clear(self, number: int | None) -> None:
        self._tester.clear(uds.ALL_DTCS if number is None else number)


def _labelled(number: int, status: int, legend: Legend | None) -> tuple[DtcRecord, DtcLabel | None]:
    label = legend.dtcs.get(number) if legend else None
    return DtcRecord(number, status, label.monitor if label else None, label.detail if label else None), label


def _read_snapshot(record: DtcRecord, label: DtcLabel, data: bytes) -> bool:
    dids = [uds.TIME_DID, *(uds.FIRST_SIGNAL_DID + signal.index for signal in label.snapshot)]
    if len(data) != 2 + 6 * len(dids):
        return False
    found, values = zip(*struct.iter_unpack(">Hf", data[2:]), strict=True)
    if list(found) != dids:
        return False
    record.first_failed_s, *rest = (finite(float(f"{value:.7g}")) for value in values)
    record.snapshot = {signal.name: value for signal, value in zip(label.snapshot, rest, strict=True)}
    record.units = {signal.name: signal.unit for signal in label.snapshot}
    return True


def _read_extended_data(record: DtcRecord, data: bytes) -> None:
    if tuple(data[::2]) == (uds.OCCURRENCES_RECORD, uds.AGING_RECORD, uds.REASON_RECORD) and len(data) == 6:
        record.occurrences, record.aging, record.reason = data[1], data[3], reason_name(data[5])
