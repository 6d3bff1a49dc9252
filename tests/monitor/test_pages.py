from limphome.monitor.e2e import Profile1, Profile5
from limphome.monitor.fields import Field
from limphome.monitor.pages import (
    ContainedField,
    ContainedPdu,
    PagedMessage,
    PageLengths,
    PduLengths,
    ProtectedPart,
    ProtectedParts,
)
from limphome.monitor.verdict import CHECKSUM, COUNTER, LENGTH, PASSED, TIMEOUT
from tests.monitor.support import no_allocation, raises


def short(number, payload):
    return bytes([0, 0, number, len(payload)]) + payload


def test_a_field_is_read_from_the_last_whole_copy_of_its_pdu():
    pdu = ContainedPdu(7)
    field = ContainedField(pdu, Field(4, 12), 1, 2)
    other, own = short(9, b"\x00\x00\x07\x03"), short(7, b"\x00\xa0\x02")
    for data, present, value in (
        (other + own, 0, 42),
        (short(7, bytes(3)) + other + own + b"\xcc" * 5, 0, 42),
        (short(7, b"\x00\xa0") + other, 0, None),
        (other + own[:-1], None, None),
        (bytes(4) + own, None, None),
        (other, None, None),
    ):
        with no_allocation():
            assert pdu.read(data) == present
            assert field.read(data) == value


def test_long_headers_make_no_large_integer():
    for big_endian, header in (
        (True, b"\xf1\x02\x03\x04\x00\x00\x00\x01"),
        (False, b"\x04\x03\x02\xf1\x01\x00\x00\x00"),
    ):
        field = ContainedField(ContainedPdu(0xF1020304, long_header=True, big_endian=big_endian), Field(0, 8), 0, 1)
        found, hidden = header + b"\x2a", b"\xff" * 8 + header + b"\x2a"
        with no_allocation():
            assert field.read(found) == 42
            assert field.read(hidden) is None


def test_a_frame_needs_the_length_of_its_page():
    selector = Field(0, 8)
    message = PagedMessage(PageLengths(((selector, 1, (2,)), (selector, 2, (3,)))), lengths=(2, 3), timeout_ticks=10)
    frames = ((b"\1a", PASSED), (b"\2ab", PASSED), (b"\3a", PASSED), (b"\3", LENGTH), (b"\1ab", LENGTH))
    now = 0
    for data, verdict in frames:
        now += 10
        with no_allocation():
            assert message.receive(now, data) == verdict
    assert (message.length_errors, message.check(60), message.check(61)) == (2, LENGTH, TIMEOUT)


def test_each_copy_of_a_pdu_needs_its_length():
    lengths = PduLengths(((ContainedPdu(7), 2),))
    good = short(7, b"ab")
    for data, fits in ((b"", True), (good + good, True), (good + short(7, b"a"), False), (good[:-1], False)):
        with no_allocation():
            assert lengths.fit(data) == fits


def contained_parts():
    return ProtectedParts(tuple(ProtectedPart(Profile5(number), 1, 4, pdu=ContainedPdu(number)) for number in (1, 2)))


def test_each_part_follows_its_own_counter():
    sender, receiver = contained_parts(), contained_parts()

    def sent(*numbers):
        data = bytearray(b"".join(short(number, b"\x55" * 5) for number in numbers))
        sender.protect(data)
        return data

    def verdict(data, rejected=0):
        with no_allocation():
            return receiver.check(data, rejected)

    assert verdict(sent(1, 2)) == verdict(sent(2, 2, 9)) == verdict(sent(1)) == PASSED
    spoiled = sent(1, 1, 2)
    spoiled[8] ^= 1
    assert verdict(spoiled) == CHECKSUM
    assert verdict(sent(1, 2), 1) == PASSED
    # A rejected copy excuses one step of its own counter, however much later, and none of another's.
    spoiled = sent(1)
    spoiled[8] ^= 1
    sent(2)
    assert (verdict(spoiled), verdict(sent(2), 1), verdict(sent(1))) == (CHECKSUM, COUNTER, PASSED)
    sent(1, 2)
    assert verdict(sent(1, 2), 1) == PASSED  # after a frame of a wrong length
    changed = sent(1)
    changed[8] ^= 1
    sender.reseal(changed)
    assert (verdict(changed), verdict(changed)) == (PASSED, COUNTER)
    receiver.reset()
    assert verdict(changed) == PASSED


def test_a_part_that_is_cut_off_is_not_written_and_fails():
    for data in (short(1, b"abcd") + b"e", short(1, b"abcde")[:-1]):
        written = bytearray(data)
        contained_parts().protect(written)
        assert (written, contained_parts().check(data)) == (data, LENGTH)


def test_a_part_of_a_page_is_only_in_that_pages_frames():
    parts = ProtectedParts((ProtectedPart(Profile5(1), 1, 3, selectors=((Field(0, 8), (2,)),)),))
    data = bytearray(b"\2abc")
    with no_allocation():
        assert parts.check(b"\1abc") == PASSED
        assert parts.check(data) == CHECKSUM
        parts.protect(data)
        assert parts.check(data) == PASSED


def test_the_nibble_may_lie_apart_from_the_counter():
    profile = Profile1(0x321, data_id_mode="nibble", nibble_bit=20)
    data = bytearray(b"\xff\xff\xff")
    with no_allocation():
        profile.protect(data)
        assert profile.check(data) == PASSED
    assert (data[1], data[2], profile.needed) == (0xF0, 0x3F, 3)
    with raises(ValueError, "must differ"):
        Profile1(1, data_id_mode="nibble", nibble_bit=8)
    with raises(ValueError, "has a nibble_bit"):
        Profile1(1, nibble_bit=12)
