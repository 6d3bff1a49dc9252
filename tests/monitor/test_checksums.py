from limphome.monitor.checksums import CrcChecksum, Sum, Xor
from limphome.monitor.crc import Crc
from tests.monitor.slow_crc import slow_crc
from tests.monitor.support import Random, no_allocation, raises

LAST = range(-8, 0)


def protected(checksum, text):
    data = bytearray(bytes.fromhex(text))
    checksum.protect(data)
    assert checksum.valid(data)
    return data.hex()


def covered(data, bits, begin=0, end=None, ignore=()):
    """The frame's bytes with what is left out as 0, and None for a byte that is left out whole."""
    left_out = {bit % (8 * len(data)) for bit in list(bits) + list(ignore)}
    kept = [[bit for bit in range(8) if 8 * index + bit not in left_out] for index in range(len(data))]
    return [sum(byte & 1 << bit for bit in own) if own else None for byte, own in zip(data, kept)][begin:end]


def groups(values, unit_bits):
    return [(value or 0) >> shift & 2**unit_bits - 1 for value in values for shift in range(0, 8, unit_bits)]


def layouts(random, width):
    """Frames, each with a place for a checksum and what it covers."""
    for _ in range(40):
        data = random.bytes(random.between(width // 8 + 3, 12))
        first = random.below(8 * len(data) - width + 1)
        first -= first % 8 * random.below(2)
        back = 8 * len(data) * random.below(2)
        cover = {}
        if random.below(2):
            cover["begin"] = random.below(2)
            cover["end"] = random.choice((None, 2, len(data) - 1, len(data)))
            cover["ignore"] = [random.below(8 * len(data)) - back for _ in range(random.below(3))]
        yield data, range(first - back, first + width - back), cover


def assert_writes(checksum, data, bits, expected):
    wanted = bytearray(data)
    for place, bit in enumerate(bits):
        wanted[bit // 8] = wanted[bit // 8] & ~(1 << bit % 8) | int(str(expected >> place & 1)) << bit % 8
    checksum.protect(data)
    assert data == wanted, (bits, data, wanted)
    assert checksum.valid(data) is True
    for bit in (bits[0], bits[-1]):
        data[bit // 8] ^= 1 << bit % 8
        assert checksum.valid(data) is False, bit
        data[bit // 8] ^= 1 << bit % 8


def test_worked_examples():
    assert protected(Sum(LAST), "01ff0355") == "01ff0303"
    assert protected(Sum(LAST, constant=0x62, add_length=True), "08fffb0000001800") == "08fffb0000001884"
    assert protected(Sum(range(8), negate=True), "770102") == "fd0102"
    assert protected(Sum(range(8, 12), unit_bits=4), "123f") == "1236"
    assert protected(Sum(range(8, 12), unit_bits=1, xorout=9), "0700") == "070a"
    assert protected(Xor(range(8)), "550ff1") == "fe0ff1"
    assert protected(Xor(range(12, 16), unit_bits=4), "12f4") == "1274"
    assert protected(Xor((15,), unit_bits=1), "0700") == "0780"
    assert protected(Xor((15,), unit_bits=1, constant=1), "0780") == "0700"
    assert protected(CrcChecksum(LAST, Crc(8, 0x1D, 0xFF, False, 0xFF)), "f2018300") == "f2018337"


def test_sums_agree_with_the_definition():
    random = Random(3)
    for unit_bits, width in ((8, 8), (8, 8), (8, 8), (8, 16), (8, 4), (4, 4), (4, 8), (2, 2), (1, 4)):
        for data, bits, cover in layouts(random, width):
            constant, add_length = random.below(2**width), random.below(2) == 0
            negate, xorout = random.below(4) == 0, random.choice((0, 0, 1, 2**width - 1))
            total = sum(groups(covered(data, bits, **cover), unit_bits)) + (len(data) if add_length else 0)
            checksum = Sum(
                bits,
                unit_bits=unit_bits,
                constant=constant,
                negate=negate,
                add_length=add_length,
                xorout=xorout,
                **cover,
            )
            assert_writes(checksum, data, bits, (constant - total if negate else constant + total) % 2**width ^ xorout)


def test_xors_agree_with_the_definition():
    random = Random(4)
    for width in (8, 4, 2, 1):
        for data, bits, cover in layouts(random, width):
            expected = constant = random.below(2**width)
            for group in groups(covered(data, bits, **cover), width):
                expected ^= group
            assert_writes(Xor(bits, unit_bits=width, constant=constant, **cover), data, bits, expected)


def test_crcs_agree_with_the_definition():
    random = Random(5)
    for parameters in ((4, 0x3, 0xF), (8, 0x2F, 0xFF), (12, 0x80F), (16, 0x1021, 0xFFFF), (32, 0x04C11DB7, 1, True, 5)):
        crc = Crc(*parameters)
        for data, bits, cover in layouts(random, crc.width):
            prefix, suffix = bytes(random.bytes(random.below(3))), bytes(random.bytes(random.below(3)))
            taken = bytes([byte for byte in covered(data, bits, **cover) if byte is not None])
            checksum = CrcChecksum(bits, crc, prefix=prefix, suffix=suffix, **cover)
            assert_writes(checksum, data, bits, slow_crc(prefix + taken + suffix, *parameters))


def every_kind(bits, **cover):
    return (
        Sum(bits, **cover),
        Sum(bits, unit_bits=4, **cover),
        Xor(bits, **cover),
        CrcChecksum(bits, Crc(8, 0x1D), **cover),
    )


def test_every_flipped_bit_is_found():
    for checksum in every_kind(range(16, 24)):
        data = Random(6).bytes(5)
        checksum.protect(data)
        for bit in range(40):
            data[bit // 8] ^= 1 << bit % 8
            assert not checksum.valid(data), bit
            data[bit // 8] ^= 1 << bit % 8


def test_a_short_frame_is_not_valid_and_stays_as_it_is():
    for bits, cover, needed in (
        (range(24, 32), {}, 4),
        (LAST, {}, 1),
        (range(8), {"end": 3}, 3),
        (range(8), {"end": 1}, 1),
        (range(8), {"begin": 2}, 3),
        (range(8), {"ignore": (32,)}, 5),
    ):
        for checksum in every_kind(bits, **cover):
            assert not checksum.valid(bytes(needed - 1)), needed
            short = bytearray(b"\x5b" * (needed - 1))
            checksum.protect(short)
            assert short == b"\x5b" * (needed - 1)
            assert protected(checksum, "5b" * needed)


def test_nothing_is_allocated():
    wide = CrcChecksum(range(4, 68), Crc(64, 0x1B, 2**64 - 1, True), prefix=b"\x01", suffix=b"\x02")
    for checksum in every_kind(LAST) + (Sum(range(24), negate=True), wide):
        data = bytearray(b"\xff" * 64)
        with no_allocation():
            checksum.protect(data)
            good = checksum.valid(data)
            data[20] = 0xFE
            bad = checksum.valid(data)
        assert (good, bad) == (True, False)


def test_wrong_parameters_are_refused():
    for cover in ({"begin": -1}, {"begin": 2, "end": 2}, {"end": 0}):
        with raises(ValueError, "at least one byte"):
            Sum(LAST, **cover)
    with raises(ValueError, "all from its end"):
        Sum((-1,), ignore=(0,))
    with raises(ValueError, "1, 2, 4 or 8"):
        Sum(LAST, unit_bits=3)
    for value in (-1, 256, 1.0):
        with raises(ValueError, "constant must be a whole number from 0 to 255"):
            Sum(LAST, constant=value)
        with raises(ValueError, "constant must be a whole number from 0 to 255"):
            Xor(LAST, constant=value)
        with raises(ValueError, "xorout must be a whole number from 0 to 255"):
            Sum(LAST, xorout=value)
    with raises(ValueError, "has 8 bits, but its place has 4"):
        Xor(range(4))
    for bits in (range(7), list(range(8)) + [0], list(range(7)) + [0]):
        with raises(ValueError, "this CRC has 8 bits"):
            CrcChecksum(bits, Crc(8, 7))
