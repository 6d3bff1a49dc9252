"""How a monitor file says where in a frame a checksum or a counter lies."""

import re
from collections.abc import Sequence
from itertools import groupby
from typing import Any

from pydantic import GetJsonSchemaHandler, StrictInt, model_validator
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema

from limphome.dbc import Message, Signal
from limphome.files.tomlfile import Table, key_error

MAX_FRAME_BYTES = 64

Bits = tuple[int, ...]


def signal_bits(signal: Signal) -> Bits:
    """A signal's bits, the least significant first."""
    bits = [bit for bit in range(8 * signal.bytes_needed) if signal.mask >> bit & 1]
    return tuple(sorted(bits, key=lambda bit: -(bit // 8)) if signal.big_endian else bits)


def byte_bits(*indices: int) -> Bits:
    return tuple(bit for index in indices for bit in range(8 * index, 8 * index + 8))


def parse_ranges(text: str, key: str, limit: int) -> Bits:
    """The numbers of "14-15, 30-31", in that order."""
    numbers: list[int] = []
    for part in text.split(",", limit):
        match = re.fullmatch(r"\s*([0-9]{1,4})\s*(?:[-–]\s*([0-9]{1,4})\s*)?", part)
        if not match or not int(match[1]) <= int(match[2] or match[1]) < limit:
            raise ValueError(f'{key} should be rising ranges from 0 to {limit - 1}, like "0-3" or "0-1, 6-7"')
        numbers += range(int(match[1]), int(match[2] or match[1]) + 1)
        if len(numbers) > limit:
            raise ValueError(f"{key} names some numbers more than once")
    return tuple(numbers)


def format_ranges(numbers: Sequence[int]) -> str:
    """The inverse of `parse_ranges`."""
    runs = [[number for _, number in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


class PlacedTable(Table):
    """A table with one of the keys `signal`, `byte` and `bits`. A list names the least significant part first.

    A plain string stands for a table with only the key that `_short_key` names.
    """

    signal: str | tuple[str, ...] | None = None
    byte: StrictInt | tuple[StrictInt, ...] | None = None
    bits: str | StrictInt | None = None

    @classmethod
    def _short_key(cls) -> str:
        return "signal"

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, data: Any) -> Any:
        return {cls._short_key(): data} if isinstance(data, str) else data

    @model_validator(mode="after")
    def _one_place(self) -> "PlacedTable":
        given = [key for key in ("signal", "byte", "bits") if getattr(self, key) is not None]
        if len(given) > 1:
            raise key_error(given[1], "give only one of signal, byte and bits")
        if given and getattr(self, given[0]) == ():
            raise key_error(given[0], "should not be empty")
        return self

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: CoreSchema, handler: GetJsonSchemaHandler) -> JsonSchemaValue:
        table = handler.resolve_ref_schema(handler(schema))
        table["type"] = ["object", "string"]
        return table

    def _place(self, message: Message) -> Bits | None:
        if self.signal is not None:
            signals = [message.signal(name) for name in _as_tuple(self.signal)]
            for signal in signals:
                if signal.multiplexer_signal is not None:
                    raise ValueError(f'"{signal.name}" is multiplexed, so not every frame holds it')
            return tuple(bit for signal in signals for bit in signal_bits(signal))
        if self.byte is not None:
            if not all(-MAX_FRAME_BYTES <= index < MAX_FRAME_BYTES for index in _as_tuple(self.byte)):
                raise ValueError(
                    f"byte should be from 0 to {MAX_FRAME_BYTES - 1}, or from -1 down to count from the end"
                )
            return byte_bits(*_as_tuple(self.byte))
        return None if self.bits is None else parse_ranges(str(self.bits), "bits", 8 * MAX_FRAME_BYTES)


def _as_tuple(value: Any) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else (value,)
