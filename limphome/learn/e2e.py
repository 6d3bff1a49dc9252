"""Finding a message's E2E profile and its data id."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from limphome.learn.checksums import MIN_BITS_COMMON_CRC, MIN_PAYLOADS_NAMED, MIN_PAYLOADS_WIDE
from limphome.learn.fitting import MIN_AGREEING_SHARE, checksum_places, independent_bits
from limphome.learn.traffic import MessageTraffic
from limphome.monitor.e2e import Profile
from limphome.monitor.verdict import CHECKSUM, LENGTH
from limphome.spec.bit_positions import Bits, byte_bits
from limphome.spec.protection import E2ETable, e2e_from_database

# From the header's start: the byte that holds the counter's low end.
_COUNTER_BYTE = {1: 1, 11: 1, 2: 1, 22: 1, 4: 3, 5: 2, 6: 4, 7: 15}
_DATA_ID_BYTE = {4: 4, 7: 16}
_VOTERS = 3


@dataclass(frozen=True)
class E2EGuess:
    keys: dict[str, Any]
    stated: bool = False  # by the database
    proved: bool = True

    @property
    def counter(self) -> tuple[Bits, int]:
        """The bits of the counter, or of its lowest byte, and their modulus."""
        profile = self.keys["profile"]
        bits = byte_bits(self.keys.get("offset", 0) + _COUNTER_BYTE[profile])
        return (bits, 256) if 4 <= profile <= 7 else (bits[:4], 15 if profile in (1, 11) else 16)

    def build(self, traffic: MessageTraffic) -> Profile:
        message = replace(traffic.message, length=max(traffic.lengths))
        profile: Profile = E2ETable.model_validate(self.keys).lower(message, traffic.frame_id).build()
        return profile


def intact(profile: Profile, data: bytes) -> bool:
    return profile.check(data) not in (LENGTH, CHECKSUM)


def guess_profiles(messages: Sequence[MessageTraffic]) -> dict[MessageTraffic, E2EGuess]:
    """The profile of each message that has a proved one."""
    guesses = {traffic: next(_guesses(traffic), None) for traffic in messages}
    # While only the counter changes, any 16 CRCs have their data ids. A CRC that the database names is then taken to
    # be profile 2 if another message proves that profile.
    vouched = any(guess and guess.proved and guess.keys["profile"] == 2 for guess in guesses.values())
    return {
        traffic: guess
        for traffic, guess in guesses.items()
        if guess and (guess.proved or (vouched and byte_bits(0) in checksum_places(traffic.message)))
    }


def _guesses(traffic: MessageTraffic) -> Iterator[E2EGuess]:
    for guess in _candidates(traffic):
        try:
            profile = guess.build(traffic)
        except ValueError:
            continue
        if sum(intact(profile, data) for data in traffic.payloads) >= MIN_AGREEING_SHARE * len(traffic.payloads):
            yield guess


def _candidates(traffic: MessageTraffic) -> Iterator[E2EGuess]:
    if stated := e2e_from_database(traffic.message):
        yield E2EGuess(stated.model_dump(exclude_defaults=True), stated=True)
    payloads = traffic.payloads
    if len(payloads) < MIN_PAYLOADS_WIDE or independent_bits(payloads) < MIN_BITS_COMMON_CRC:
        return
    for offset in dict.fromkeys([0, *(min(bits) // 8 for bits in checksum_places(traffic.message))]):
        place = {"offset": offset} if offset else {}
        room = traffic.usual_length - offset
        for profile, index in _DATA_ID_BYTE.items():
            data_id = Counter(data[offset + index : offset + index + 4] for data in payloads).most_common(1)[0][0]
            yield E2EGuess({"profile": profile, "data_id": int.from_bytes(data_id), **place})
        for profile in (5, 6):
            if room > _COUNTER_BYTE[profile]:
                data_id16 = _solve(traffic, {"profile": profile, **place}, payloads, range(16))
                yield E2EGuess({"profile": profile, "data_id": data_id16, **place})
        if room > 1:
            yield from _with_ids_by_counter(traffic, place, payloads)


def _with_ids_by_counter(
    traffic: MessageTraffic, place: dict[str, int], payloads: Sequence[bytes]
) -> Iterator[E2EGuess]:
    """The 8-bit profiles whose data id depends on the counter. The others are a plain CRC and a counter."""
    index = place.get("offset", 0) + 1
    groups = [[data for data in payloads if data[index] % 16 == counter] for counter in range(16)]
    if all(groups):
        keys: dict[str, Any] = {"profile": 22 if place else 2, **place}
        ids = [_solve(traffic, keys, group, range(8)) for group in groups]
        if len(set(ids)) == 1:
            yield E2EGuess(keys | {"data_id": ids[0]})
        else:
            proved = len(payloads) - 16 >= MIN_PAYLOADS_NAMED and independent_bits(*groups) >= 2
            yield E2EGuess(keys | {"data_ids": ids}, proved=proved)
    elif all(groups[:15]):
        keys = {"profile": 1, "data_id_mode": "alternating", **place}
        low = _solve(traffic, keys, [group[0] for group in groups[0:15:2]], range(8))
        high = _solve(traffic, keys, [group[0] for group in groups[1:15:2]], range(8, 16))
        if high >> 8 != low:
            yield E2EGuess(keys | {"data_id": high | low})


def _solve(traffic: MessageTraffic, keys: dict[str, Any], payloads: Sequence[bytes], id_bits: range) -> int:
    """The data id, made of these bits, that gives most of the first few payloads their CRC."""
    profiles = {
        data_id: E2EGuess(keys | {"data_id": data_id}).build(traffic) for data_id in (0, *(1 << bit for bit in id_bits))
    }

    def miss(data: bytes, data_id: int) -> int:
        sealed = bytearray(data)
        profiles[data_id].reseal(sealed)
        return int.from_bytes(sealed) ^ int.from_bytes(data)

    return Counter(_root(partial(miss, data), id_bits) for data in payloads[:_VOTERS]).most_common(1)[0][0]


def _root(miss: Callable[[int], int], id_bits: range) -> int:
    """A CRC is linear in the id's bits, so elimination over GF(2) finds the id at which `miss` is 0."""
    rows: list[tuple[int, int]] = []

    def reduced(effect: int, data_id: int) -> tuple[int, int]:
        for row_effect, row_id in rows:
            if effect ^ row_effect < effect:
                effect, data_id = effect ^ row_effect, data_id ^ row_id
        return effect, data_id

    at_zero = miss(0)
    for bit in id_bits:
        rows.append(reduced(miss(1 << bit) ^ at_zero, 1 << bit))
    return reduced(at_zero, 0)[1]
