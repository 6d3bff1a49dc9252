"""What a CAN database holds, as plain data that is quick to import and to pickle."""

import math
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Literal

from limphome.canlog.frames import EXTENDED, FD_LENGTHS, MAX_EXTENDED_ID, pgn
from limphome.dbc.containers import Pdu
from limphome.dbc.senders import is_foreign, nearest_ids
from limphome.errors import unknown

_FLOAT_FORMATS = {16: ">e", 32: ">f", 64: ">d"}


def padded_lengths(*lengths: int) -> tuple[int, ...]:
    """These lengths of a payload, and those of the CAN FD frames that carry them."""
    padded = (next((size for size in FD_LENGTHS if size >= length), length) for length in lengths)
    return tuple(sorted({*lengths, *padded}))


@dataclass(frozen=True)
class Signal:
    """A field of a message. Its physical value is raw * scale + offset.

    `start` is numbered as in a DBC: the least significant bit, or the most significant one if `big_endian`.
    A multiplexed signal is present while its `multiplexer_signal` is, and has one of the raw `multiplexer_ids`.
    In a signal of a contained `pdu`, `start`, `bytes_needed` and `mask` count from the PDU's first byte.
    """

    name: str
    start: int
    length: int
    big_endian: bool = False
    signed: bool = False
    is_float: bool = False
    scale: float = 1
    offset: float = 0
    minimum: float | None = None
    maximum: float | None = None
    unit: str = ""
    choices: Mapping[int, str] = field(default_factory=dict, hash=False)
    multiplexer_signal: str | None = None
    multiplexer_ids: tuple[int, ...] | None = None
    pdu: Pdu | None = None

    @cached_property
    def _place(self) -> tuple[int, int, int, Literal["big", "little"]]:
        """The bytes that hold the signal, its shift within them, and their order."""
        first, bit = divmod(self.start, 8)
        if self.big_endian:
            bits = 7 - bit + self.length
            return first, first + (bits + 7) // 8, -bits % 8, "big"
        return first, first + (bit + self.length + 7) // 8, bit, "little"

    @property
    def bytes_needed(self) -> int:
        """The length of the shortest frame that holds the whole signal."""
        return self._place[1]

    @cached_property
    def mask(self) -> int:
        """The signal's bits in a payload that is read as one little-endian number."""
        if self.pdu and not self.length:
            return (1 << 8 * FD_LENGTHS[-1]) - 1  # Any bit may decide whether the PDU is there.
        first, end, shift, order = self._place
        held = (((1 << self.length) - 1) << shift).to_bytes(end - first, order)
        return int.from_bytes(held, "little") << 8 * first

    @property
    def raw_limits(self) -> tuple[int, int]:
        """The least and the greatest integer that the bits can hold."""
        if self.signed:
            return -(1 << self.length - 1), (1 << self.length - 1) - 1
        return 0, (1 << self.length) - 1

    def lies_in(self, data: bytes | bytearray) -> bool:
        """Whether the frame has the signal's bits, whatever its multiplexers say."""
        if self.pdu is None:
            return self._place[1] <= len(data)
        span = self.pdu.span(data)
        return span is not None and self._place[1] <= span.stop - span.start

    def read_raw(self, data: bytes | bytearray) -> int | float:
        """An int, or a float if `is_float`. Raises ValueError if `data` is too short, or lacks the signal's PDU."""
        first, end, shift, order = self._place
        if self.pdu:
            if (span := self.pdu.span(data)) is None:
                raise ValueError(f'the frame lacks the PDU "{self.pdu.name}" of the signal "{self.name}"')
            data = data[span]
        if end > len(data):
            raise self._too_short(data)
        bits = int.from_bytes(data[first:end], order) >> shift & (1 << self.length) - 1
        if self.is_float:
            return float(struct.unpack(_FLOAT_FORMATS[self.length], bits.to_bytes(self.length // 8))[0])
        if self.signed and bits >> self.length - 1:
            return bits - (1 << self.length)
        return bits

    def write_raw(self, data: bytearray, raw: float) -> None:
        """Write the low `length` bits of `raw`, and leave the other bits of `data` alone.

        A container that lacks the signal's PDU gets it in place of its padding.
        """
        first, end, shift, order = self._place
        if self.pdu:
            span = self.pdu.span(data) or self.pdu.add_to(data)
            if end > span.stop - span.start:
                raise self._too_short(data[span])
            first, end = span.start + first, span.start + end
        if end > len(data):
            raise self._too_short(data)
        ones = (1 << self.length) - 1
        bits = self._float_bits(raw) if self.is_float else int(raw) & ones
        held = int.from_bytes(data[first:end], order) & ~(ones << shift) | bits << shift
        data[first:end] = held.to_bytes(end - first, order)

    def to_physical(self, raw: float) -> float:
        return raw * self.scale + self.offset

    def to_raw(self, physical: float) -> int | float:
        """The nearest raw value that the bits can hold. Raises ValueError for NaN in an integer signal."""
        if isinstance(physical, int) and self.scale == 1 and not self.offset:
            raw: float = physical  # A division would round integers of more than 53 bits.
        else:
            raw = (physical - self.offset) / self.scale if self.scale else 0
        if self.is_float:
            return float(raw)
        if math.isnan(raw):
            raise ValueError(f'the signal "{self.name}" cannot carry NaN')
        least, greatest = self.raw_limits
        return round(min(max(raw, least), greatest))

    def _float_bits(self, value: float) -> int:
        try:
            return int.from_bytes(struct.pack(_FLOAT_FORMATS[self.length], value))
        except OverflowError:
            return self._float_bits(math.copysign(math.inf, value))

    def _too_short(self, data: bytes | bytearray) -> ValueError:
        return ValueError(f'the signal "{self.name}" needs {self.bytes_needed} bytes, but the frame has {len(data)}')


@dataclass(frozen=True)
class E2ESettings:
    """End-to-end protection as a database states it. `profile` is the database's own text, such as "PROFILE_05".

    `payload_length` bytes are protected, from `first_byte` of the frame or of the contained PDU on. The places of the
    header and its parts count in bits from there. With a `page`, which is a selector's name and value, only the frames
    of that page have the protection. `problem` says why the settings cannot be read.
    """

    profile: str
    data_ids: tuple[int, ...] = ()
    payload_length: int | None = None
    data_id_mode: str | None = None
    header_bit: int | None = None
    crc_bit: int | None = None
    counter_bit: int | None = None
    nibble_bit: int | None = None
    max_step: int = 1
    first_byte: int = 0
    page: tuple[str, int] | None = None
    problem: str | None = None


@dataclass(frozen=True)
class Page:
    """What a database says of the frames in which a selector has this value. No `lengths` means the message's."""

    selector: str
    value: int
    lengths: tuple[int, ...] = ()
    cycle_time_us: int | None = None


@dataclass(frozen=True)
class Message:
    """A message's layout. `frame_id` is as in a frame: it has the `EXTENDED` bit if the id has 29 bits.

    `network` is the name that a KCD or ARXML file has for the message's bus. `hidden_signals` can be named, but are not
    decoded: they are the selectors of pages and PDUs that are no signal in the file, and second names of signals.
    `further_e2e` holds the settings after the first, where several parts of the frame are protected.
    """

    name: str
    frame_id: int
    length: int
    signals: tuple[Signal, ...] = ()
    fd: bool = False
    j1939: bool = False
    cycle_time_us: int | None = None
    senders: tuple[str, ...] = ()
    e2e: E2ESettings | None = None
    network: str | None = None
    pages: tuple[Page, ...] = ()
    hidden_signals: tuple[Signal, ...] = ()
    further_e2e: tuple[E2ESettings, ...] = ()
    shorter_lengths: tuple[int, ...] = ()  # which some frames have in place of `length`
    container: bool = False  # with headers, so that its frames are as long as the PDUs in them need

    @property
    def extended(self) -> bool:
        return bool(self.frame_id & EXTENDED)

    @property
    def arbitration_id(self) -> int:
        """The id as it is on the wire, without the `EXTENDED` bit."""
        return self.frame_id & MAX_EXTENDED_ID

    @cached_property
    def _by_name(self) -> dict[str, Signal]:
        return {signal.name: signal for signal in (*self.hidden_signals, *self.signals)}

    def signal(self, name: str) -> Signal:
        """Raises ValueError, with the nearest valid name."""
        if name not in self._by_name:
            raise ValueError(unknown(f'signal of "{self.name}"', name, self._by_name))
        return self._by_name[name]

    def same_layout(self, other: "Message") -> bool:
        """Whether the two describe a frame alike, as when a gateway repeats a message on another bus."""
        return self == replace(
            other, name=self.name, frame_id=self.frame_id, senders=self.senders, network=self.network
        )

    @cached_property
    def lengths(self) -> tuple[int, ...]:
        """Each length that a frame may have, with CAN FD's padding. Empty if the database states none."""
        if not self.length:
            return ()
        if self.j1939 and not self.fd:
            return (self.length,)  # A message of several packets is not padded.
        if self.container:
            return tuple(range(padded_lengths(self.length)[-1] + 1))
        return padded_lengths(self.length, *self.shorter_lengths)

    @cached_property
    def varies(self) -> bool:
        """Whether the right length depends on what a frame holds."""
        return self.container or any(page.lengths for page in self.pages)

    @cached_property
    def pdus(self) -> tuple[Pdu, ...]:
        """Those with signals that a container with headers may hold."""
        return tuple(dict.fromkeys(signal.pdu for signal in self.signals if signal.pdu))

    def fits(self, data: bytes | bytearray) -> bool:
        """Whether the frame has the length that the database states for it, its page or the PDUs in it.

        It may be padded to the next size of CAN FD. Any length fits where none is stated, and in a J1939 message of
        several packets, whose length varies.
        """
        if not self.length or (self.j1939 and not self.fd and max(self.length, len(data)) > 8):
            return True
        if len(data) not in self.lengths:
            return False
        if not self.varies:
            return True
        held = [page for page in self.pages if page.lengths and self._selects(page.selector, (page.value,), data)]
        on_page = not held or any(len(data) in padded_lengths(*page.lengths) for page in held)
        return on_page and all(pdu.fits(data) for pdu in self.pdus)

    def carries(self, signal: Signal, data: bytes | bytearray) -> bool:
        """Whether this frame holds the signal: it is long enough, and its multiplexers select it."""
        by = signal.multiplexer_signal
        return signal.lies_in(data) and (by is None or self._selects(by, signal.multiplexer_ids or (), data))

    def _selects(self, name: str, values: tuple[int, ...], data: bytes | bytearray) -> bool:
        selector = self._by_name[name]
        return self.carries(selector, data) and selector.read_raw(data) in values

    def decode(self, data: bytes | bytearray) -> dict[str, float]:
        """The physical value of each signal that the frame holds."""
        return {
            signal.name: signal.to_physical(signal.read_raw(data))
            for signal in self.signals
            if self.carries(signal, data)
        }

    def encode(self, values: Mapping[str, float]) -> bytearray:
        """A payload from physical values, each held to what its bits can carry. All other bits are 0."""
        data = bytearray(self.length)
        for name, value in values.items():
            signal = self.signal(name)
            signal.write_raw(data, signal.to_raw(value))
        return data

    def valid_raw_maximum(self, signal: Signal) -> int | None:
        """The greatest raw value that is a measurement in J1939, or None if every value is one.

        Above it lie the reserved values, "error" and "not available".
        """
        if not self.j1939 or signal.signed or signal.is_float or signal.length == 1:
            return None
        greatest = (1 << signal.length) - 1
        usual = (0xFB << signal.length - 8) - 1 if signal.length % 8 == 0 else greatest - 2
        # Addresses, counters and checksums use every value, and their stated range says so.
        if signal.minimum is not None and signal.maximum is not None and signal.scale and signal.length > 2:
            return None if (stated := signal.to_raw(signal.maximum)) == greatest else max(usual, int(stated))
        return usual

    def error_raw_range(self, signal: Signal) -> tuple[int, int] | None:
        """The least and greatest raw value with which a J1939 sender says "error"; above is "not available"."""
        valid = self.valid_raw_maximum(signal)
        if valid is None:
            return None
        step = 1 << signal.length - 8 if signal.length >= 8 and signal.length % 8 == 0 else 1
        least = (1 << signal.length) - 2 * step
        return (least, least + step - 1) if least > valid else None


@dataclass(frozen=True)
class Database:
    """The messages of a file. Each of `warnings` names a repair or a likely defect, with its line where there is one.

    `networks` has the database of each bus that a KCD or ARXML file names. In these a message has the name that the
    file gives it; in `messages`, a name that an earlier network has used gets a number.
    """

    path: Path
    messages: list[Message]
    warnings: list[str] = field(default_factory=list)
    networks: Mapping[str, "Database"] = field(default_factory=dict, repr=False)

    @staticmethod
    def merged(databases: Sequence["Database"]) -> "Database":
        """Several files for one bus. The first with a message counts, and one with several networks keeps them."""
        names = dict.fromkeys(name for each in databases if len(each.networks) > 1 for name in each.networks)
        networks = {
            name: Database.merged(
                [
                    each.networks.get(name, Database(each.path, [])) if len(each.networks) > 1 else each
                    for each in databases
                ]
            )
            for name in names
        }
        return Database(databases[0].path, [m for each in databases for m in each.messages], networks=networks)

    def network(self, name: str) -> "Database":
        """The messages of one bus. Raises ValueError, with the nearest valid name."""
        if name not in self.networks:
            raise ValueError(unknown("network", name, self.networks))
        return self.networks[name]

    def message(self, name: str) -> Message:
        """Raises ValueError, with the nearest valid name."""
        for message in self.messages:
            if message.name == name:
                return message
        raise ValueError(unknown("message", name, (message.name for message in self.messages)))

    @cached_property
    def _by_id(self) -> dict[int, Message]:
        return {message.frame_id: message for message in reversed(self.messages)}

    @cached_property
    def _ids_by_pgn(self) -> dict[int, list[int]]:
        ids: dict[int, list[int]] = {}
        for message in self.messages:
            if message.j1939:
                ids.setdefault(pgn(message.frame_id), []).append(message.frame_id)
        return ids

    def rivals(self, frame_id: int) -> dict[str, Message]:
        """By network, the messages that describe the frame, if they do so in different ways. Otherwise none."""
        found = {name: message for name, each in self.networks.items() if (message := each.find(frame_id))}
        return {} if _alike(list(found.values())) else found

    def find(self, frame_id: int) -> Message | None:
        """The message that describes a frame: the first with its id, or else the nearest J1939 one with its PGN.

        The nearest has the frame's source address, or else one that stands for any node; then likewise for the
        destination. There is no answer where it would be a guess: if networks describe the id in different ways, or
        if other senders have different layouts for a proprietary group.
        """
        if len(self.networks) > 1 and self.rivals(frame_id):
            return None
        if frame_id in self._by_id or not frame_id & EXTENDED:
            return self._by_id.get(frame_id)
        nearest = [self._by_id[each] for each in nearest_ids(frame_id, self._ids_by_pgn.get(pgn(frame_id), ()))]
        if not nearest or (is_foreign(frame_id, nearest[0].frame_id) and not _alike(nearest)):
            return None
        return nearest[0]


def _alike(messages: Sequence[Message]) -> bool:
    return all(messages[0].same_layout(other) for other in messages[1:])
