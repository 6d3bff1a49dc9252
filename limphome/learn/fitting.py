"""Fitting kinds of checksum to a message's sample of payloads.

A shape is a kind of checksum in one place, with its constant left open. It fits if one constant explains nearly all
the payloads. Every value comes from the core's own classes.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations, permutations
from typing import Any

from limphome.dbc import Message
from limphome.learn.bit_positions import named_places
from limphome.learn.counters import COUNTER_NAME
from limphome.learn.traffic import MessageTraffic
from limphome.monitor.slot import Slot
from limphome.spec.bit_positions import Bits, byte_bits, format_ranges, parse_ranges
from limphome.spec.protection import CHECKSUM_NAME, ChecksumTable

MIN_AGREEING_SHARE = 0.9
COMMON_POLYS = {
    8: (0x1D, 0x2F, 0x07, 0x85, 0x31, 0x9B, 0xD5),
    4: (0x3,),
    16: (0x1021, 0x8005),
    32: (0x04C11DB7, 0xF4ACFB13),
}
_QUICK_PAYLOADS = 6
_MIN_VALUES = 4
_NO_MESSAGE = Message("", 0, 0)

Keys = tuple[tuple[str, Any], ...]


@dataclass(frozen=True)
class Fit:
    """`keys` are those of a checksum table, but for the place."""

    bits: Bits
    keys: dict[str, Any]
    agreeing: list[bytes]
    misses: int
    usual_constant: bool  # all zeros or all ones


@lru_cache(maxsize=8192)
def _build(bits: Bits, keys: Keys) -> Any:
    return ChecksumTable(bits=format_ranges(bits), **dict(keys)).lower(_NO_MESSAGE, 0).build()


def checksum_places(message: Message) -> list[Bits]:
    """Where the database has a checksum, or the two halves of one."""
    whole = [bits for bits in named_places(message, CHECKSUM_NAME) if len(bits) in (1, 2, 4, 8, 16, 32)][:6]
    return whole + [
        low + high
        for low, high in permutations(whole, 2)
        if len(low) == len(high) and not {*low} & {*high} and len(low) in (2, 4, 8)
    ]


def fits(traffic: MessageTraffic, *, any_poly: bool = False) -> Iterator[Fit]:
    """Every shape that fits. With `any_poly`, those of the 8-bit CRCs that are not common instead."""
    payloads, length = traffic.payloads, traffic.usual_length
    named = [bits for bits in checksum_places(traffic.message) if max(bits) < 8 * length]
    counter_bits = sorted(
        {bit for bits in named_places(traffic.message, COUNTER_NAME) for bit in bits if bit < 8 * length}
    )
    for bits in dict.fromkeys(named + _usual_places(length, ends_only=any_poly)):
        if len({read_bits(data, bits) for data in payloads}) < min(_MIN_VALUES, 2 ** len(bits)):
            continue
        for cover in _covers(bits, length, counter_bits if bits in named else []):
            covered = _covered(payloads, cover)
            # A checksum takes many values if what it covers does.
            expected = min(len(covered), 2 ** len(bits)) // (4 if any_poly else 8)
            if len({read_bits(data, bits) for data in covered}) < expected:
                continue
            for keys, free in _rare_crcs(bits) if any_poly else _shapes(len(bits), named=bits in named):
                if fit := _fit(covered, bits, keys + cover, free):
                    yield fit


def _covered(payloads: Sequence[bytes], cover: Keys) -> list[bytes]:
    """The payloads that differ in what the checksum covers, with all else as 0. Only they are evidence."""
    length, keys = len(payloads[0]), dict(cover)
    bits = set(byte_bits(*parse_ranges(keys.get("over", f"0-{length - 1}"), "over", length)))
    if "ignore" in keys:
        bits -= set(parse_ranges(keys["ignore"], "ignore", 8 * length))
    mask = sum(1 << bit for bit in bits)
    return list(dict.fromkeys((int.from_bytes(data, "little") & mask).to_bytes(length, "little") for data in payloads))


def _usual_places(length: int, *, ends_only: bool) -> list[Bits]:
    # In a long frame, a checksum that the database does not name is looked for near the ends only.
    indices = [length - 1, *(i for i in range(length - 1) if i < 4 or i >= length - 4)] if length > 1 else []
    if ends_only:
        return [byte_bits(index) for index in indices[:2]]
    words = [(0, 1), (1, 0), (length - 1, length - 2), (length - 2, length - 1)] if length > 3 else []
    nibbles = [half for index in indices for half in (byte_bits(index)[:4], byte_bits(index)[4:])]
    return [byte_bits(*word) for word in words] + [byte_bits(index) for index in indices] + nibbles


def _covers(bits: Bits, length: int, counter_bits: Sequence[int]) -> Iterator[Keys]:
    yield ()
    first, last = min(bits) // 8, max(bits) // 8
    if 0 < first <= last < length - 1:
        yield (("over", f"0-{last}"),)
        yield (("over", f"{first}-{length - 1}"),)
    for ignored in dict.fromkeys((tuple(counter_bits), byte_bits(*range(first, last + 1)))):
        if others := [bit for bit in ignored if bit not in bits]:
            yield (("ignore", format_ranges(others)),)


def _shapes(width: int, *, named: bool) -> Iterator[tuple[Keys, str]]:
    """Keys, with the name of the one that is left open."""
    sums = {8: ("sum", "nibble_sum"), 4: ("nibble_sum", "bit_count"), 16: ("sum",) * named, 2: ("bit_count",)}
    for kind in sums.get(width, ()):
        yield (("kind", kind),), "constant"
        yield (("kind", kind), ("negate", True)), "constant"
        yield (("kind", kind),), "xorout"
    if width in (4, 8):
        yield (("kind", "xor" if width == 8 else "nibble_xor"),), "constant"
    if width == 1:
        yield (("kind", "even_parity"),), ""
        yield (("kind", "odd_parity"),), ""
    if width > 4 or named:
        yield from _crcs(COMMON_POLYS.get(width, ()))


def _rare_crcs(bits: Bits) -> Iterator[tuple[Keys, str]]:
    if len(bits) == 8:
        yield from _crcs([poly for poly in range(3, 256, 2) if poly not in COMMON_POLYS[8]], suffixes=1)


def _crcs(polys: Sequence[int], suffixes: int = 3) -> Iterator[tuple[Keys, str]]:
    """For frames of one length, an initial value or an id only adds a constant; but an id after the data shifts it."""
    for poly in polys:
        for reflected in ((), (("reflected", True),)):
            for count in range(suffixes):
                suffix: Keys = (("suffix", (0,) * count),) if count else ()
                yield (("kind", "crc"), ("poly", poly), *reflected, *suffix), "xorout"


def _fit(payloads: Sequence[bytes], bits: Bits, keys: Keys, free: str) -> Fit | None:
    checksum = _build(bits, keys)
    adds = free == "constant" and not keys[0][1].endswith("xor")

    def constant(data: bytes) -> int:
        computed = bytearray(data)
        checksum.protect(computed)
        found, wanted = read_bits(computed, bits), read_bits(data, bits)
        return (wanted - found) % (1 << len(bits)) if adds else wanted ^ found

    quick: set[int] = set()
    for data in payloads[:: max(len(payloads) // _QUICK_PAYLOADS, 1)]:
        quick.add(constant(data))
        if len(quick) > 2 or (len(quick) > 1 and len(bits) < 2):
            return None
    constants = [constant(data) for data in payloads]
    best = Counter(constants).most_common(1)[0][0] if free else 0
    agreeing = [data for data, value in zip(payloads, constants, strict=True) if value == best]
    values = {read_bits(data, bits) for data in agreeing}
    if len(agreeing) < MIN_AGREEING_SHARE * len(payloads) or len(values) < min(_MIN_VALUES, 2 ** len(bits)):
        return None
    solved = dict(keys) | ({free: best} if best else {})
    return Fit(bits, solved, agreeing, len(payloads) - len(agreeing), best in (0, (1 << len(bits)) - 1))


def read_bits(data: bytes | bytearray, bits: Bits) -> int:
    return sum(slot.read(data) << 16 * index for index, slot in enumerate(_slots(bits)))


@lru_cache(maxsize=1024)
def _slots(bits: Bits) -> list[Slot]:
    return [Slot(bits[first : first + 16]) for first in range(0, len(bits), 16)]


def independent_bits(*groups: Sequence[bytes]) -> int:
    """How many bits vary on their own: the rank over GF(2) of the differences between payloads of one group."""
    basis: list[int] = []
    for payloads in groups:
        for data in payloads[1:]:
            rest = int.from_bytes(data) ^ int.from_bytes(payloads[0])
            for row in basis:
                rest = min(rest, rest ^ row)
            if rest:
                basis.append(rest)
    return len(basis)


def mixes_parts(payloads: Sequence[bytes], bits: Bits) -> bool:
    """Whether the bits depend on at least two other parts of the payload.

    A copy, a complement or an offset of one part obeys a sum as well, until something else changes.
    """
    width = 8 if len(bits) >= 8 else 4
    size = 1 << width
    parts = [tuple(range(first, first + width)) for first in range(0, 8 * len(payloads[0]), width)]
    own = tuple(read_bits(data, bits) % size for data in payloads)
    others = [tuple(bit for bit in part if bit not in bits) for part in parts]
    columns = [own] + [tuple(read_bits(data, part) for data in payloads) for part in others if part]
    free = {index for index, column in enumerate(columns) if len(set(column)) > 1}
    for one, other in combinations(sorted(free), 2):
        both = set(zip(columns[one], columns[other], strict=True))
        relations = ({a ^ b for a, b in both}, {(a + b) % size for a, b in both}, {(a - b) % size for a, b in both})
        if one in free and other in free and min(map(len, relations)) == 1:
            free -= {one, other}
    return 0 in free and len(free) > 2
