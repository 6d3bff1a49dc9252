"""Finding a message's checksum, and weighing the evidence for it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from limphome.learn.bit_positions import place_keys
from limphome.learn.fitting import (
    MIN_AGREEING_SHARE,
    Fit,
    checksum_places,
    fits,
    independent_bits,
    mixes_parts,
    read_bits,
)
from limphome.learn.traffic import MessageTraffic
from limphome.spec.bit_positions import Bits, byte_bits
from limphome.spec.protection import ChecksumTable

# Different payloads that prove a checksum on their own, by its width.
_MIN_PAYLOADS = {1: 48, 2: 48, 4: 24}
MIN_PAYLOADS_WIDE = 15  # the values of the usual counters
MIN_PAYLOADS_NAMED = 8
_MIN_PAYLOADS_WITH_OTHERS = 4
MIN_BITS_COMMON_CRC = 4
_MIN_BITS_RARE_CRC = 12
_WEAK_MATCHES_FOR_A_PROOF = 4
_CLEAR_MAJORITY = 3

_WITH_ID = ("toyota", "subaru", "tesla", "honda", "hyundai_canfd")
_MAKERS = (*_WITH_ID, "chrysler", "nissan")


@dataclass(frozen=True)
class Guess:
    """A checksum that fits a message's sample. `scheme` has the keys of its table, but for the place."""

    bits: Bits
    scheme: dict[str, Any]
    payloads: int
    named: bool  # the database has a checksum in these bits
    proved: bool  # by this message alone
    witnesses: int = 0  # other messages that vouch for the scheme

    @property
    def by_maker(self) -> bool:
        return self.scheme["kind"] in _MAKERS

    def keys(self, traffic: MessageTraffic) -> dict[str, Any]:
        kind = self.scheme["kind"]
        if _maker_places(kind, traffic) == [self.bits] and kind not in ("subaru", "tesla"):
            return self.scheme
        at_end = len(traffic.lengths) > 1 and self.bits == byte_bits(traffic.usual_length - 1)
        place = {"byte": -1} if at_end and "ignore" not in self.scheme else place_keys(traffic.message, self.bits)
        return {"kind": kind, **place, **self.scheme}

    def build(self, traffic: MessageTraffic) -> Any:
        """The core's object. Raises ValueError if the scheme cannot be on this message."""
        message = replace(traffic.message, length=max(traffic.lengths))
        return ChecksumTable.model_validate(self.keys(traffic)).lower(message, traffic.frame_id).build()


def guess_checksums(messages: Sequence[MessageTraffic]) -> dict[MessageTraffic, Guess]:
    """The best guess for each message that has one. It is only a suggestion unless it is proved or has witnesses."""
    guesses = {traffic: _guesses(traffic) for traffic in messages}
    best = {traffic: found[0] for traffic, found in guesses.items() if found and found[0].proved}
    schemes = {repr(guess.scheme): guess.scheme for guess in best.values()}
    witnesses = Counter(repr(guess.scheme) for guess in best.values())
    # A scheme that takes in the id fits a message by chance now and then, but not many messages.
    for kind in _WITH_ID:
        scheme = {"kind": kind}
        count = sum(
            any(g.scheme == scheme and g.payloads >= _MIN_PAYLOADS_WITH_OTHERS for g in found)
            for found in guesses.values()
        )
        if count >= _WEAK_MATCHES_FOR_A_PROOF:
            schemes[repr(scheme)] = scheme
            witnesses[repr(scheme)] = max(witnesses[repr(scheme)], count - 1)
    ranked = [(schemes[key], count) for key, count in witnesses.most_common()]
    for traffic, found in guesses.items():
        if traffic not in best:
            hints = [
                guess for guess in found if guess.named or (guess.scheme["kind"] in _WITH_ID and guess.payloads > 1)
            ]
            if guess := _vouched_for(traffic, found, ranked) or next(iter(hints), None):
                best[traffic] = guess
    return best


def _vouched_for(traffic: MessageTraffic, found: list[Guess], ranked: list[tuple[dict[str, Any], int]]) -> Guess | None:
    """The scheme of other messages that fits this one too, unless another that is about as common does as well."""
    if not any(map(any, traffic.payloads)):
        return None  # zeros obey most schemes
    fitting = []
    for scheme, witnesses in ranked:
        named = [_tried(traffic, bits, scheme) for bits in checksum_places(traffic.message)]
        # Without a name, a plain sum or XOR could be a copy of another byte.
        telling = scheme["kind"] in (*_MAKERS, "crc")
        for guess in named + [guess for guess in found if telling and guess.scheme == scheme]:
            if guess and guess.payloads >= (1 if guess.named and len(guess.bits) >= 8 else _MIN_PAYLOADS_WITH_OTHERS):
                fitting.append(replace(guess, witnesses=witnesses))
                break
    if len(fitting) > 1 and fitting[0].witnesses < _CLEAR_MAJORITY * fitting[1].witnesses:
        return None
    return next(iter(fitting), None)


def _guesses(traffic: MessageTraffic) -> list[Guess]:
    """Those that are proved come first, and of them the makers' schemes, the wide and the plain."""
    makers = [
        replace(guess, proved=_proves_maker(traffic, guess))
        for kind in _MAKERS
        for bits in _maker_places(kind, traffic)
        if (guess := _tried(traffic, bits, {"kind": kind}))
    ]
    if any(guess.proved for guess in makers) or len(traffic.payloads) < _MIN_PAYLOADS_WITH_OTHERS:
        return sorted(makers, key=lambda guess: (not guess.proved, not guess.named))
    named = checksum_places(traffic.message)
    found = sorted(
        fits(traffic),
        key=lambda fit: (
            -len(fit.bits),
            fit.misses,
            -len(fit.agreeing),
            not fit.usual_constant,
            fit.bits not in named,
            -_unsteadiness(traffic, fit.bits),
        ),
    )
    # A kind that alone explains a named checksum without an odd constant needs fewer payloads.
    plain = [fit for fit in found if fit.bits in named and fit.usual_constant]
    sole = plain[0] if len({fit.keys["kind"] for fit in plain}) == 1 else None
    guesses = []
    for fit in found:
        proved = _proves(fit) or (fit is sole and _proves_named(fit))
        guesses.append(Guess(fit.bits, fit.keys, len(fit.agreeing), fit.bits in named, proved))
        if proved:
            return [guesses[-1]]
    if independent_bits(traffic.payloads) >= _MIN_BITS_RARE_CRC:
        for fit in fits(traffic, any_poly=True):
            if independent_bits(fit.agreeing) >= _MIN_BITS_RARE_CRC and mixes_parts(fit.agreeing, fit.bits):
                return [Guess(fit.bits, fit.keys, len(fit.agreeing), fit.bits in named, proved=True)]
    return makers + guesses


def _unsteadiness(traffic: MessageTraffic, bits: Bits) -> int:
    """In how many ways the bits move. An XOR fits in any place, and this tells the checksum from the counter."""
    pairs = {pair for pair in traffic.pairs if len(pair[0]) == len(pair[1]) == traffic.usual_length}
    return len({(read_bits(after, bits) - read_bits(before, bits)) % (1 << len(bits)) for before, after in pairs})


def _proves(fit: Fit) -> bool:
    if fit.keys["kind"] == "crc" and len(fit.bits) >= 8:
        return len(fit.agreeing) >= MIN_PAYLOADS_WIDE and independent_bits(fit.agreeing) >= MIN_BITS_COMMON_CRC
    enough = len(fit.agreeing) >= _MIN_PAYLOADS.get(len(fit.bits), MIN_PAYLOADS_WIDE)
    return enough and mixes_parts(fit.agreeing, fit.bits)


def _proves_named(fit: Fit) -> bool:
    if len(fit.bits) >= 8 and len(fit.agreeing) >= MIN_PAYLOADS_WIDE:
        return True
    return len(fit.bits) >= 4 and len(fit.agreeing) >= MIN_PAYLOADS_NAMED and mixes_parts(fit.agreeing, fit.bits)


def _proves_maker(traffic: MessageTraffic, guess: Guess) -> bool:
    if guess.named:
        return guess.payloads >= MIN_PAYLOADS_NAMED
    if guess.payloads < _MIN_PAYLOADS.get(len(guess.bits), MIN_PAYLOADS_WIDE):
        return False
    if guess.scheme["kind"] in ("toyota", "subaru", "tesla", "honda"):
        checksum = guess.build(traffic)
        return mixes_parts([data for data in traffic.payloads if checksum.valid(data)], guess.bits)
    return True


def _maker_places(kind: str, traffic: MessageTraffic) -> list[Bits]:
    length = traffic.usual_length
    if length < 2 or kind not in _MAKERS:
        return []
    if kind in ("subaru", "tesla"):
        return [byte_bits(index) for index in (range(1, length) if kind == "tesla" else [0])]
    last = byte_bits(length - 1)
    return [{"honda": last[:4], "hyundai_canfd": byte_bits(0, 1)}.get(kind, last)]


def _tried(traffic: MessageTraffic, bits: Bits, scheme: dict[str, Any]) -> Guess | None:
    guess = Guess(bits, scheme, 0, bits in checksum_places(traffic.message), proved=False)
    try:
        checksum = guess.build(traffic)
    except ValueError:
        return None
    payloads = traffic.payloads
    if not any(map(checksum.valid, payloads[:3])):
        return None
    agreeing = sum(map(checksum.valid, payloads))
    return replace(guess, payloads=agreeing) if agreeing >= MIN_AGREEING_SHARE * len(payloads) else None
