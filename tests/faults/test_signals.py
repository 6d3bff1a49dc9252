import math
import pickle
import statistics
import struct
from pathlib import Path

import pytest

from limphome.dbc import Signal
from limphome.faults import Fault
from limphome.faults.effect import FaultError
from limphome.faults.kinds import KINDS, Kinds
from limphome.faults.signals import Scale

VOLTS = Scale(0, 5, 5 / 255, open_value=2.5)


def effect(kind, scale=VOLTS, **keys):
    fault = Fault(kind, "x", **{"onset_us": 2_000_000, **keys})
    cls = Kinds(Path()).find(kind, "signal")
    cls.check(fault, scale)
    return cls(fault, scale)


def ramp(kind, seconds=6, **keys):
    """The effect on a value that equals the time in seconds."""
    applied = effect(kind, **keys)
    return [applied.apply(second * 10**6, float(second)) for second in range(seconds)]


@pytest.mark.parametrize(
    ("kind", "keys", "expected"),
    [
        ("open_wire", {}, [2.5] * 4),
        ("short_to_ground", {}, [0] * 4),
        ("short_to_supply", {}, [5] * 4),
        ("stuck", {}, [2] * 4),
        ("stuck", {"size": 0}, [0] * 4),
        ("offset", {"size": -0.5}, [1.5, 2.5, 3.5, 4.5]),
        ("gain", {"size": 0.5}, [1, 1.5, 2, 2.5]),
        ("drift", {"size": 10}, [2, 13, 24, 35]),
        ("spike", {"size": 10}, [12, 3, 4, 5]),
        ("spike", {"size": 10, "options": {"share": 1}}, [12, 13, 14, 15]),
        ("oscillation", {"size": 1, "options": {"frequency_hz": 0.25}}, [2, 4, 4, 4]),
        ("delay", {"size": 2}, [2, 2, 2, 3]),
        ("delay", {"size": 0.5}, [2, 2, 3, 4]),
    ],
)
def test_each_kind_does_what_it_says_from_its_onset(kind, keys, expected):
    assert ramp(kind, **keys) == [0, 1, *expected]


def test_a_transient_fault_ends():
    assert ramp("offset", size=10, duration_us=2_000_000) == [0, 1, 12, 13, 4, 5]


@pytest.mark.parametrize(
    ("kind", "size", "expected"),
    [
        ("stuck", None, [2, 2, 4, 5, 5, 7]),
        ("drift", 10, [2, 13, 4, 5, 16, 7]),
        ("spike", 10, [12, 3, 4, 15, 6, 7]),
        ("delay", 1, [2, 2, 4, 5, 5, 7]),
    ],
)
def test_each_activation_of_an_intermittent_fault_begins_afresh(kind, size, expected):
    assert ramp(kind, seconds=8, size=size, duration_us=2_000_000, period_us=3_000_000)[2:] == expected


def test_noise_has_the_stated_deviation_and_follows_the_seed():
    def draw(seed):
        noise = effect("noise", size=3, seed=seed, onset_us=0)
        return [noise.apply(time_us, 10) for time_us in range(5000)]

    assert statistics.mean(draw(1)) == pytest.approx(10, abs=0.15)
    assert statistics.stdev(draw(1)) == pytest.approx(3, rel=0.04)
    assert draw(1) == draw(1) != draw(2)


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("scale", [0.25, -0.5])
def test_a_flip_in_a_frame_inverts_exactly_that_bit(signed, scale):
    signal = Signal("s", 4, 10, signed=signed, scale=scale, offset=-40)
    for payload in (0x0000, 0xFFFF, 0x5A3C):
        for bit in range(10):
            data = bytearray(payload.to_bytes(2, "little"))
            effect("bit_flip", Scale.of(signal), size=bit, onset_us=0).apply_to_frame(0, signal, data)
            assert int.from_bytes(data, "little") == payload ^ 1 << 4 + bit


def test_a_value_without_a_resolution_flips_as_a_float():
    assert effect("bit_flip", Scale(), size=31, onset_us=0).apply(0, 1.5) == -1.5
    assert effect("bit_flip", Scale(), size=23, onset_us=0).apply(0, 1.5) == 0.75
    flipped = effect("bit_flip", Scale(), size=0, onset_us=0).apply(0, 1.5)
    assert struct.pack(">f", flipped) == bytes.fromhex("3fc00001")


def test_without_a_size_the_seed_picks_every_bit_some_time():
    flips = {effect("bit_flip", Scale(0, 255, 1), seed=seed, onset_us=0).apply(0, 0) for seed in range(100)}
    assert flips == {2**bit for bit in range(8)}


def test_a_fault_in_a_frame_is_held_to_the_bits_of_its_signal():
    signal, data = Signal("s", 0, 4), bytearray(b"\xa3")
    effect("offset", Scale.of(signal), size=100, onset_us=0).apply_to_frame(0, signal, data)
    assert data == b"\xaf"


@pytest.mark.parametrize("kind", [kind for kind, places in KINDS.items() if "signal" in places])
def test_a_copy_goes_on_as_the_original(kind):
    cls = KINDS[kind]["signal"]
    options = {"frequency_hz": 0.3} if kind == "oscillation" else {}
    original = effect(kind, size=2 if cls.size_means else None, options=options)
    original.apply(2_000_000, 1.0)
    twin = pickle.loads(pickle.dumps(original))
    later = [(second * 10**6, second / 3) for second in range(3, 9)]
    assert [twin.apply(*sample) for sample in later] == [original.apply(*sample) for sample in later]


@pytest.mark.parametrize(
    ("kind", "scale", "keys", "key", "words"),
    [
        ("offset", VOLTS, {}, "size", "needs a size"),
        ("offset", VOLTS, {"size": math.nan}, "size", "must be"),
        ("open_wire", VOLTS, {"size": 1}, "size", "takes no size"),
        ("noise", VOLTS, {"size": -1}, "size", "at least 0"),
        ("bit_flip", VOLTS, {"size": 8}, "size", "bits 0 to 7"),
        ("short_to_supply", Scale(), {}, "kind", "a low and a high end"),
        ("oscillation", VOLTS, {"size": 1}, "options", 'needs the option "frequency_hz"'),
        ("oscillation", VOLTS, {"size": 1, "options": {"frequency_hz": 0}}, "options", "above 0"),
        ("spike", VOLTS, {"size": 1, "options": {"shar": 1}}, "options", 'nearest is "share"'),
        ("spike", VOLTS, {"size": 1, "options": {"share": 2}}, "options", "from 0 to 1"),
        ("ofset", VOLTS, {}, "kind", 'nearest is "offset"'),
        ("loss", VOLTS, {}, "target", "hits a message, but the target is a signal"),
    ],
)
def test_an_unsound_fault_is_refused(kind, scale, keys, key, words):
    with pytest.raises(FaultError, match=words) as caught:
        effect(kind, scale, **keys)
    assert caught.value.key == key
