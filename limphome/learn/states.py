"""When the flags and modes of a message changed. One of them may be the ignition."""

from limphome.dbc import Message, Signal

_MAX_BITS = 8
_MAX_VALUES = 8
_MAX_CHANGES = 1000


class States:
    """`changes` has the time and raw value of each signal's changes, and of its first value in each stretch.

    A signal that takes many values or keeps changing is no state, and is dropped.
    """

    def __init__(self, message: Message) -> None:
        self._message = message
        self.changes: dict[Signal, list[tuple[int, int]]] = {
            signal: [] for signal in message.signals if signal.length <= _MAX_BITS and signal.multiplexer_signal is None
        }
        self._room = dict.fromkeys(self.changes, _MAX_CHANGES)
        self._values: dict[Signal, set[int]] = {signal: set() for signal in self.changes}
        self._mask = 0
        self.restart()

    def restart(self) -> None:
        self._latest: dict[Signal, int] = {}
        self._bits: tuple[int, int] | None = None

    def add(self, time_us: int, data: bytes) -> None:
        number = int.from_bytes(data, "little")
        if (number & self._mask, len(data)) == self._bits:
            return
        self._mask = 0
        for signal in list(self.changes):
            if signal.bytes_needed <= len(data):
                self._note(signal, time_us, int(signal.read_raw(data)))
            self._mask |= signal.mask
        self._bits = number & self._mask, len(data)

    def _note(self, signal: Signal, time_us: int, raw: int) -> None:
        latest, valid = self._latest.get(signal), self._message.valid_raw_maximum(signal)
        if raw == latest or (valid is not None and raw > valid):
            return
        self._latest[signal] = raw
        self._room[signal] -= latest is not None
        self._values[signal].add(raw)
        self.changes[signal].append((time_us, raw))
        if self._room[signal] < 0 or len(self._values[signal]) > _MAX_VALUES:
            del self.changes[signal]
