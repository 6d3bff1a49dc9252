"""The `checksum`, `counter` and `e2e` keys of a message monitor.

Each table's `lower` gives the Config of a core object, or raises ValueError with a message for the user.
"""

import re
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, StrictBool, StrictInt, field_validator, model_validator

from limphome.dbc import EXTENDED, E2ESettings, Message
from limphome.dbc.e2e import CHECKSUM_NAME as CHECKSUM_NAME
from limphome.errors import unknown
from limphome.files.tomlfile import Table, key_error
from limphome.monitor import e2e
from limphome.monitor.checksums import CrcChecksum, Sum, Xor
from limphome.monitor.counter import Counter
from limphome.monitor.crc import Crc
from limphome.monitor.e2e_states import StateMachine
from limphome.monitor.slot import bytes_needed
from limphome.spec.bit_positions import MAX_FRAME_BYTES, Bits, PlacedTable, byte_bits, parse_ranges, signal_bits
from limphome.spec.config import Config

HYUNDAI_XOROUT_BY_LENGTH = {8: 0x5F29, 16: 0x041D, 24: 0x819D, 32: 0x9F5B}

_Byte = Annotated[StrictInt, Field(ge=0, le=0xFF)]


@dataclass(frozen=True)
class _ChecksumKind:
    cls: type
    keys: tuple[str, ...] = ()  # that the user may add
    arguments: dict[str, Any] = field(default_factory=dict)  # of `cls`, or of its Crc
    place: Bits | None = None
    width: int | None = None


def _named_crc(
    width: int, poly: int, init: int, reflected: bool, xorout: int, place: Bits | None = None
) -> _ChecksumKind:
    arguments = {"width": width, "poly": poly, "init": init, "reflected": reflected, "xorout": xorout}
    return _ChecksumKind(CrcChecksum, ("prefix", "suffix"), arguments, place)


_SUM_KEYS = ("constant", "negate", "add_length", "xorout")
_CRC_KEYS = ("poly", "init", "reflected", "reflected_out", "xorout", "prefix", "suffix")
_LAST_BYTE = byte_bits(-1)
_KINDS = {
    "sum": _ChecksumKind(Sum, _SUM_KEYS),
    "nibble_sum": _ChecksumKind(Sum, _SUM_KEYS, {"unit_bits": 4}),
    "bit_count": _ChecksumKind(Sum, _SUM_KEYS, {"unit_bits": 1}),
    "xor": _ChecksumKind(Xor, ("constant",)),
    "nibble_xor": _ChecksumKind(Xor, ("constant",), {"unit_bits": 4}),
    "even_parity": _ChecksumKind(Xor, (), {"unit_bits": 1}),
    "odd_parity": _ChecksumKind(Xor, (), {"unit_bits": 1, "constant": 1}),
    "crc": _ChecksumKind(CrcChecksum, _CRC_KEYS),
    "crc8": _named_crc(8, 0x1D, 0xFF, False, 0xFF),
    "crc8_h2f": _named_crc(8, 0x2F, 0xFF, False, 0xFF),
    "crc16": _named_crc(16, 0x1021, 0xFFFF, False, 0),
    "crc16_arc": _named_crc(16, 0x8005, 0, True, 0),
    "crc32": _named_crc(32, 0x04C11DB7, 2**32 - 1, True, 2**32 - 1),
    "crc32_p4": _named_crc(32, 0xF4ACFB13, 2**32 - 1, True, 2**32 - 1),
    "crc64": _named_crc(64, 0x42F0E1EBA9EA3693, 2**64 - 1, True, 2**64 - 1),
    "toyota": _ChecksumKind(Sum, (), {"add_length": True}, _LAST_BYTE, 8),
    "subaru": _ChecksumKind(Sum, width=8),
    "tesla": _ChecksumKind(Sum, width=8),
    "honda": _ChecksumKind(Sum, (), {"unit_bits": 4, "negate": True}, _LAST_BYTE[:4], 4),
    "vw_pq": _ChecksumKind(Xor),
    "chrysler": _named_crc(8, 0x1D, 0xFF, False, 0xFF, _LAST_BYTE),
    "nissan": _named_crc(8, 0x85, 0, False, 0, _LAST_BYTE),
    "hyundai_canfd": _ChecksumKind(CrcChecksum, (), {"width": 16, "poly": 0x1021}, byte_bits(0, 1)),
}


class ChecksumTable(PlacedTable):
    """A checksum. Without a place it lies where its maker puts it, or else in the one signal that is named like one."""

    kind: str = Field(json_schema_extra={"enum": [*_KINDS]})
    over: str | None = Field(None, description='The bytes that it covers, like "0-6"; all by default.')
    ignore: str | None = Field(None, description='Bits that it does not cover, like "14-15, 30-31".')
    constant: StrictInt | None = None
    negate: StrictBool | None = None
    add_length: StrictBool | None = None
    xorout: StrictInt | None = None
    poly: StrictInt | None = None
    init: StrictInt | None = None
    reflected: StrictBool | None = None
    reflected_out: StrictBool | None = None
    prefix: tuple[_Byte, ...] | None = None
    suffix: tuple[_Byte, ...] | None = None

    @classmethod
    def _short_key(cls) -> str:
        return "kind"

    @field_validator("kind")
    @classmethod
    def _known_kind(cls, kind: str) -> str:
        if kind.lower() == "vw_mqb":
            raise ValueError("VW's MQB cars use E2E profile 2: write e2e = { profile = 2, data_ids = [...] }")
        if kind.lower() not in _KINDS:
            raise ValueError(unknown("kind of checksum", kind, _KINDS))
        return kind.lower()

    @model_validator(mode="after")
    def _keys_of_the_kind(self) -> "ChecksumTable":
        for key in (*_SUM_KEYS, *_CRC_KEYS):
            if getattr(self, key) is not None and key not in _KINDS[self.kind].keys:
                raise key_error(key, f'a checksum of kind "{self.kind}" has no {key}')
        if self.kind == "crc" and self.poly is None:
            raise ValueError('the key "poly" is missing')
        return self

    def lower(self, message: Message, frame_id: int) -> Config[Any]:
        kind = _KINDS[self.kind]
        bits = self._place(message) or kind.place or _named_checksum(message)
        if kind.width not in (None, len(bits)):
            raise ValueError(f'a checksum of kind "{self.kind}" has {kind.width} bits, but its place has {len(bits)}')
        given = {key: getattr(self, key) for key in kind.keys if getattr(self, key) is not None}
        arguments = kind.arguments | given | _id_arguments(self.kind, message, frame_id)
        if kind.cls is CrcChecksum:
            around: dict[str, Any] = {
                key: bytes(arguments.pop(key)) for key in ("prefix", "suffix") if key in arguments
            }
            arguments.setdefault("width", len(bits))
            arguments = {"crc": Config(Crc, **arguments), **around}
        if self.over is not None:
            covered = parse_ranges(self.over, "over", MAX_FRAME_BYTES)
            if covered != tuple(range(covered[0], covered[-1] + 1)):
                raise ValueError('over should be one range of bytes, like "0-6"; leave out others with ignore')
            arguments |= {"begin": covered[0], "end": covered[-1] + 1}
        if self.ignore is not None:
            arguments["ignore"] = parse_ranges(self.ignore, "ignore", 8 * MAX_FRAME_BYTES)
            if min(bits) < 0:
                raise ValueError("with ignore, give the checksum's place from the start of the frame")
        _must_fit("checksum", max(bytes_needed(bits + arguments.get("ignore", ())), arguments.get("end", 0)), message)
        return _tried(Config(kind.cls, bits=bits, **arguments))


def _named_checksum(message: Message) -> Bits:
    named = [s for s in message.signals if CHECKSUM_NAME.search(s.name) and s.multiplexer_signal is None]
    if len(named) != 1:
        raise ValueError('say where the checksum lies, like { kind = "sum", byte = 7 }, or with signal or bits')
    return signal_bits(named[0])


def _id_arguments(kind: str, message: Message, frame_id: int) -> dict[str, Any]:
    """What a maker's scheme makes of the message's id."""
    id_bytes = (frame_id & ~EXTENDED).to_bytes(4, "little")
    if kind in ("toyota", "subaru", "tesla"):
        return {"constant": sum(id_bytes) % 256}
    if kind == "honda":
        nibbles = sum(byte // 16 + byte % 16 for byte in id_bytes)
        return {"constant": (8 - nibbles + (3 if frame_id & EXTENDED else 0)) % 16}
    if kind == "hyundai_canfd":
        if message.length not in HYUNDAI_XOROUT_BY_LENGTH:
            raise ValueError("Hyundai's CAN FD checksum is known for messages of 8, 16, 24 and 32 bytes only")
        return {"suffix": id_bytes[:2], "xorout": HYUNDAI_XOROUT_BY_LENGTH[message.length]}
    return {}


class CounterTable(PlacedTable):
    """An alive counter. By default it takes every value that its bits can hold, and counts up by one."""

    modulus: StrictInt | None = Field(None, description="How many values it takes.")
    first: StrictInt = Field(0, description="Its least value.")
    step: StrictInt = Field(1, description="Negative if it counts down.")
    max_step: StrictInt = Field(1, description="2 lets one frame get lost.")

    def lower(self, message: Message, frame_id: int) -> Config[Any]:
        bits = self._place(message)
        if bits is None:
            raise ValueError("say where the counter lies, with signal, byte or bits")
        _must_fit("counter", bytes_needed(bits), message)
        given = self.model_dump(include={"modulus", "first", "step", "max_step"}, exclude_defaults=True)
        return _tried(Config(Counter, bits=bits, **given))


class StatesTable(Table):
    """The E2E state machine. A limit is one number, or three: for the states init, valid and invalid."""

    window: StrictInt
    min_ok: StrictInt | tuple[StrictInt, StrictInt, StrictInt]
    max_errors: StrictInt | tuple[StrictInt, StrictInt, StrictInt]

    def lower(self) -> Config[Any]:
        min_ok, max_errors = (x if isinstance(x, tuple) else (x, x, x) for x in (self.min_ok, self.max_errors))
        return Config(StateMachine, window=self.window, min_ok=min_ok, max_errors=max_errors)


_PROFILES: dict[int, type[e2e.Profile]] = {
    1: e2e.Profile1,
    2: e2e.Profile2,
    4: e2e.Profile4,
    5: e2e.Profile5,
    6: e2e.Profile6,
    7: e2e.Profile7,
    11: e2e.Profile11,
    22: e2e.Profile22,
}


class _ProfileHeader(NamedTuple):
    """Where a profile's header has its parts, and how far its counter can move."""

    crc_bit: int
    counter_bit: int
    greatest_step: int


_E2E_HEADERS = {
    1: _ProfileHeader(0, 8, 14),
    2: _ProfileHeader(0, 8, 15),
    4: _ProfileHeader(64, 16, 0xFFFF),
    5: _ProfileHeader(0, 16, 0xFF),
    6: _ProfileHeader(0, 32, 0xFF),
    7: _ProfileHeader(0, 96, 0xFFFF),
    11: _ProfileHeader(0, 8, 14),
    22: _ProfileHeader(0, 8, 15),
}


class E2ETable(Table):
    """End-to-end protection, modelled on an AUTOSAR profile."""

    profile: Literal[1, 2, 4, 5, 6, 7, 11, 22]
    data_id: StrictInt | None = None
    data_ids: tuple[_Byte, ...] | None = Field(None, description="Profiles 2 and 22: one for each counter value.")
    data_id_mode: Literal["both", "low", "alternating", "nibble"] | None = None
    counter_bit: StrictInt | None = Field(None, description="Profiles 1 and 11: the counter's lowest bit.")
    nibble_bit: StrictInt | None = Field(None, description='In the mode "nibble": the lowest bit of the id\'s nibble.')
    offset: StrictInt = Field(0, description="The byte at which the header starts.")
    length: StrictInt | None = Field(None, description="How many bytes are protected; all by default.")
    max_step: StrictInt = Field(1, description="2 lets one frame get lost.")
    states: StatesTable | None = None

    @model_validator(mode="after")
    def _keys_of_the_profile(self) -> "E2ETable":
        for key in ("data_ids", "data_id_mode", "counter_bit", "nibble_bit"):
            profiles = (2, 22) if key == "data_ids" else (1, 11)
            if getattr(self, key) is not None and self.profile not in profiles:
                raise key_error(key, f"only profiles {profiles[0]} and {profiles[1]} have {key}")
        if (self.data_id is None) == (self.data_ids is None):
            raise ValueError("give either data_id or data_ids" if self.profile in (2, 22) else "give the data_id")
        return self

    def lower(self, message: Message, frame_id: int) -> Config[Any]:
        arguments = self.model_dump(exclude={"profile", "states"}, exclude_defaults=True)
        if self.profile in (2, 22) and self.data_id is not None:
            arguments["data_ids"] = (arguments.pop("data_id"),) * 16
        if self.states is not None:
            arguments["states"] = self.states.lower()
        config = Config(_PROFILES[self.profile], **arguments)
        _must_fit("E2E protection", config.build().needed, message)
        return config


def e2e_from_database(message: Message) -> E2ETable | None:
    """The database's protection, if one table can say all of it: it is of every frame, and from the first byte on."""
    settings = message.e2e
    if not settings or settings.first_byte or settings.page or message.further_e2e:
        return None
    try:
        return e2e_table(settings, message)
    except ValueError:
        return None


def e2e_table(settings: E2ESettings, protected: Message) -> E2ETable:
    """The table for the bytes from the first protected one on. Raises ValueError, with the reason."""
    number = re.search(r"[0-9]{1,3}(m?)", settings.profile, re.IGNORECASE)
    if not number or number[1] or (profile := int(number[0])) not in _PROFILES:
        raise ValueError(f"only the profiles {', '.join(map(str, _PROFILES))} are known")
    if settings.problem:
        raise ValueError(settings.problem)
    keys = {"profile": profile, **_stated_ids(settings, profile), **_stated_places(settings, profile)}
    if profile == 2 and "offset" in keys:
        keys["profile"] = 22  # Newer releases give profile 2 an offset, and then its frames are those of 22.
    if (length := settings.payload_length or protected.length) and (length,) != protected.lengths:
        keys["length"] = length
    if settings.max_step > 1:
        keys["max_step"] = min(settings.max_step, _E2E_HEADERS[profile].greatest_step)
    table = E2ETable(**keys)
    table.lower(protected, protected.frame_id)
    return table


def _stated_ids(settings: E2ESettings, profile: int) -> dict[str, Any]:
    ids = settings.data_ids
    if not ids:
        raise ValueError("no data id is stated")
    if profile in (2, 22) and len(ids) > 1:
        if len(ids) != 16 or not all(0 <= data_id <= 0xFF for data_id in ids):
            raise ValueError(f"profile {profile} needs 16 data ids from 0 to 255")
        return {"data_ids": ids}
    if len(set(ids)) > 1:
        raise ValueError(f"{len(ids)} data ids are stated, but profile {profile} has one")
    if profile not in (1, 11) or settings.data_id_mode in (None, "both"):
        return {"data_id": ids[0]}
    if settings.data_id_mode not in ("low", "alternating", "nibble"):
        raise ValueError(f'the data id mode "{settings.data_id_mode}" is unknown')
    # That mode sends no more than 12 bits of the id.
    data_id = ids[0] & 0xFFF if settings.data_id_mode == "nibble" and ids[0] <= 0xFFFF else ids[0]
    return {"data_id": data_id, "data_id_mode": settings.data_id_mode}


def _stated_places(settings: E2ESettings, profile: int) -> dict[str, int]:
    header, movable = _E2E_HEADERS[profile], profile in (1, 11)
    crc_bit, counter_bit, header_bit = settings.crc_bit, settings.counter_bit, settings.header_bit
    if not movable and (crc_bit or 0, 8 if counter_bit is None else counter_bit) == (0, 8):
        crc_bit = counter_bit = None  # Tools write profile 1's usual places whatever the profile.
    if crc_bit is not None and (movable or not header_bit):
        header_bit = crc_bit - header.crc_bit
    elif counter_bit is not None and not movable and not header_bit:
        header_bit = counter_bit - header.counter_bit
    header_bit = header_bit or 0
    in_place = crc_bit in (None, header_bit + header.crc_bit) and counter_bit in (None, header_bit + header.counter_bit)
    if header_bit < 0 or header_bit % 8 or not (movable or in_place):
        raise ValueError(f"profile {profile} cannot have its CRC and its counter at the stated offsets")
    places = {"offset": header_bit // 8} if header_bit else {}
    if movable and counter_bit not in (None, header_bit + 8):
        places["counter_bit"] = counter_bit or 0
    usual_nibble_bit = places.get("counter_bit", header_bit + 8) ^ 4
    if movable and settings.data_id_mode == "nibble" and settings.nibble_bit not in (None, usual_nibble_bit):
        places["nibble_bit"] = settings.nibble_bit or 0
    return places


def _must_fit(what: str, needed_bytes: int, message: Message) -> None:
    """A message of length 0 is one whose length nobody has stated."""
    if 0 < message.length < needed_bytes:
        raise ValueError(f'the {what} needs {needed_bytes} bytes, but "{message.name}" has {message.length}')


def _tried(config: Config[Any]) -> Config[Any]:
    """The core's constructors judge the parameters."""
    config.build()
    return config
