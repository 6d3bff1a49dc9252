from limphome.monitor.slot import Slot, bytes_needed, masks_by_byte
from tests.monitor.support import Random, raises


def test_any_bits_are_read_and_written_in_their_order_and_no_other_changes():
    random = Random(2)
    for _ in range(150):
        bits = []
        for _ in range(random.between(1, 3)):
            first = random.between(0, 40)
            bits += [bit for bit in range(first, first + random.between(1, 8)) if bit not in bits]
        data, value = random.bytes(6), random.below(2 ** len(bits))
        expected = bytearray(data)
        for place, bit in enumerate(bits):
            expected[bit // 8] = expected[bit // 8] & ~(1 << bit % 8) | (value >> place & 1) << bit % 8
        slot = Slot([bit - 48 for bit in bits] if random.below(2) else bits)
        slot.write(data, value)
        assert data == expected, bits
        assert slot.read(data) == value, bits


def test_neighbours_in_one_byte_are_read_at_once():
    assert Slot(range(4, 18)).runs == [(0, 4, 0x0F, 0), (1, 0, 0xFF, 4), (2, 0, 0x03, 12)]


def test_the_shortest_frame_holds_every_bit():
    for bits, needed in (((0,), 1), ((7,), 1), ((8,), 2), ((63, 0), 8), ((-1,), 1), ((-8,), 1), ((-1, -9), 2)):
        assert bytes_needed(bits) == Slot(bits).needed == needed, bits


def test_masks_are_gathered_by_byte():
    assert masks_by_byte((17, 0, 7, 16, 7)) == [(0, 0x81), (2, 0x03)]


def test_a_slot_has_1_to_24_different_bits():
    assert Slot(range(24)).mask == 0xFFFFFF
    for bits in ((), range(25), (1, 1)):
        with raises(ValueError, "from 1 to 24 bits"):
            Slot(bits)
