from limphome.monitor.e2e import Profile1, Profile2, Profile4, Profile5, Profile6, Profile7, Profile11, Profile22
from limphome.monitor.e2e_states import ERROR, NO_NEW_DATA, OK, OK_SOME_LOST, REPEATED, WRONG_SEQUENCE, StateMachine
from limphome.monitor.verdict import CHECKSUM, COUNTER, INVALID, LENGTH, NOT_TESTED, PASSED
from tests.monitor.slow_crc import slow_crc
from tests.monitor.support import Random, no_allocation, raises

IDS = tuple(range(0xF0, 0x100))
# The class, an id, another id, the header's length and the counter's modulus.
PROFILES = (
    (Profile1, 0xFEDC, 0xFFDC, 2, 15),
    (Profile11, 0xFEDC, 0xFEDD, 2, 15),
    (Profile2, IDS, (0,) * 16, 2, 16),
    (Profile22, IDS, (0,) * 16, 2, 16),
    (Profile4, 0xFEDCBA98, 0xFFDCBA98, 12, 2**16),
    (Profile5, 0xFEDC, 0xFFDC, 3, 256),
    (Profile6, 0xFEDC, 0xFEDD, 5, 256),
    (Profile7, 0xFEDCBA98, 0xFEDCBA99, 20, 2**32),
)


def send(profile, payload):
    data = bytearray(payload)
    profile.protect(data)
    return bytes(data)


def frame(cls, data_id, counter):
    return send(cls(data_id, start=counter), bytes(24))


def test_profiles_1_and_11_lay_out_their_frames():
    for cls, mode, counter, id_bytes, second in (
        (Profile1, "both", 14, b"\xbc\x0a", 0x5E),
        (Profile1, "low", 1, b"\xbc", 0x51),
        (Profile1, "alternating", 2, b"\xbc", 0x52),
        (Profile1, "alternating", 3, b"\x0a", 0x53),
        (Profile1, "nibble", 3, b"\xbc\x00", 0xA3),
        (Profile11, "both", 0, b"\xbc\x0a", 0x50),
        (Profile11, "nibble", 0, b"\xbc\x00", 0xA0),
    ):
        expected = bytes((7, slow_crc(id_bytes + bytes((7, second, 9)), 8, 0x1D), second, 9))
        assert send(cls(0xABC, data_id_mode=mode, offset=1, start=counter), b"\x07\xff\x5f\x09") == expected, mode
        assert cls(0xABC, data_id_mode=mode, offset=1).check(expected) == PASSED, mode


def test_profile_1_may_have_its_counter_anywhere():
    for mode, id_bytes, first in (("both", b"\xbc\x0a", 0x3F), ("nibble", b"\xbc\x00", 0x3A)):
        profile = Profile1(0xABC, data_id_mode=mode, offset=1, counter_bit=4, start=3)
        expected = bytes((first, slow_crc(id_bytes + bytes((first,)), 8, 0x1D)))
        assert send(profile, b"\xff\xff") == expected, mode
        assert profile.check(expected) == PASSED, mode
        assert profile.check(send(profile, b"\xff\xff")) == PASSED, mode
    assert Profile1(1, counter_bit=28, length=4).needed == Profile1(1, counter_bit=24).needed == 4
    assert Profile1(1, offset=2, counter_bit=0).needed == 3


def test_profile_1_refuses_counter_15_and_another_nibble_even_with_a_good_crc():
    for second, verdict in ((0xAE, PASSED), (0xAF, CHECKSUM), (0xBE, CHECKSUM)):
        data = bytes((slow_crc(bytes((0xBC, 0, second)), 8, 0x1D), second))
        assert Profile1(0xABC, data_id_mode="nibble").check(data) == verdict, second


def test_profiles_2_and_22_lay_out_their_frames():
    crc = slow_crc(b"\x51\x09\xf1", 8, 0x2F, 0xFF, False, 0xFF)
    assert send(Profile2(IDS), b"\xff\x5f\x09") == bytes((crc, 0x51, 9))
    crc = slow_crc(b"\x07\xf6\x09\xf6", 8, 0x2F, 0xFF, False, 0xFF)
    assert send(Profile22(IDS, offset=1, start=6), b"\x07\xff\xff\x09") == bytes((7, crc, 0xF6, 9))


def test_profiles_5_and_6_lay_out_their_frames():
    crc = slow_crc(b"\x07\xc8\x09\x34\xf3", 16, 0x1021, 0xFFFF).to_bytes(2, "little")
    assert send(Profile5(0xF334, offset=1, start=200), b"\x07...\x09") == b"\x07" + crc + b"\xc8\x09"
    tail = b"\x01\x83\xc8" + bytes(381)
    crc = slow_crc(b"\x07" + tail + b"\xf3\x34", 16, 0x1021, 0xFFFF).to_bytes(2, "big")
    assert send(Profile6(0xF334, offset=1, start=200), b"\x07....." + bytes(381)) == b"\x07" + crc + tail
    assert Profile6(0xF334, offset=1).check(b"\x07" + crc + tail) == PASSED


def test_profiles_4_and_7_lay_out_their_frames():
    head = b"\x07\x00\x0e\xab\xcd\xfe\xdc\xba\x98"
    crc = slow_crc(head + b"\x09", 32, 0xF4ACFB13, 2**32 - 1, True, 2**32 - 1).to_bytes(4, "big")
    assert send(Profile4(0xFEDCBA98, offset=1, start=0xABCD), b"\x07" + b"." * 12 + b"\x09") == head + crc + b"\x09"
    tail = b"\x00\x00\x01\x15\x89\xab\xcd\xef\xfe\xdc\xba\x98" + b"." * 256
    crc = slow_crc(b"\x07" + tail, 64, 0x42F0E1EBA9EA3693, 2**64 - 1, True, 2**64 - 1).to_bytes(8, "big")
    assert send(Profile7(0xFEDCBA98, offset=1, start=0x89ABCDEF), b"\x07" + b"." * 276) == b"\x07" + crc + tail


def test_a_sender_counts_up_and_wraps_and_a_receiver_follows():
    for cls, data_id, _, _, modulus in PROFILES:
        for start in (modulus - 2, 0xFFFE % modulus, 0x1FFFE % modulus):
            sender, receiver = cls(data_id, start=start), cls(data_id)
            assert receiver.status == NO_NEW_DATA
            for count in range(4):
                data = send(sender, bytes(24))
                assert data == frame(cls, data_id, (start + count) % modulus), (cls, count)
                assert (receiver.check(data), receiver.status) == (PASSED, OK), (cls, count)


def test_a_sender_starts_at_0_but_for_profiles_2_and_22():
    for cls, data_id, _, _, _ in PROFILES:
        assert send(cls(data_id), bytes(24)) == frame(cls, data_id, 1 if data_id is IDS else 0), cls


def test_each_move_of_the_counter_has_its_status():
    for cls, data_id, _, _, modulus in PROFILES:
        for options, rejected, moved, status in (
            ({}, 0, 0, REPEATED),
            ({}, 0, 2, WRONG_SEQUENCE),
            ({}, 0, -1, WRONG_SEQUENCE),
            ({}, 1, 0, REPEATED),
            ({}, 1, 1, OK),
            ({}, 1, 2, OK_SOME_LOST),
            ({}, 1, 3, WRONG_SEQUENCE),
            ({"max_step": 3}, 0, 3, OK_SOME_LOST),
            ({"max_step": 3}, 0, 4, WRONG_SEQUENCE),
        ):
            receiver = cls(data_id, **options)
            receiver.check(frame(cls, data_id, modulus - 2))
            data = frame(cls, data_id, (moved - 2) % modulus)
            verdict = receiver.check(data, rejected) if rejected else receiver.check(data)
            assert (verdict, receiver.status) == (PASSED if status in (OK, OK_SOME_LOST) else COUNTER, status), cls
            assert receiver.check(frame(cls, data_id, (moved - 1) % modulus)) == PASSED, cls


def test_a_repeat_passes_only_if_the_rejected_frames_took_the_counter_once_round():
    receiver, data = Profile2(IDS), frame(Profile2, IDS, 3)
    assert [receiver.check(data, rejected) for rejected in (0, 14, 15)] == [PASSED, COUNTER, PASSED]


def test_profile_7_heeds_the_high_half_of_its_counter():
    for before, after in ((5, 0x10006), (5, 0x1000006), (0xFFFF, 0), (0x10005, 6)):
        receiver = Profile7(1)
        receiver.check(frame(Profile7, 1, before))
        assert (receiver.check(frame(Profile7, 1, after)), receiver.status) == (COUNTER, WRONG_SEQUENCE), after


def test_a_flipped_bit_or_another_id_is_an_error_that_leaves_the_counter_alone():
    for cls, data_id, other_id, header, _ in PROFILES:
        sender, receiver = cls(data_id), cls(data_id)
        assert receiver.check(send(sender, bytes(24))) == PASSED
        data = bytearray(send(sender, Random(7).bytes(header + 1)))
        for bit in range(8 * len(data)):
            data[bit // 8] ^= 1 << bit % 8
            assert (receiver.check(data), receiver.status) == (CHECKSUM, ERROR), (cls, bit)
            data[bit // 8] ^= 1 << bit % 8
        assert receiver.check(frame(cls, other_id, 1)) == CHECKSUM, cls
        assert (receiver.check(data), receiver.status) == (PASSED, OK), cls


def test_a_wrong_length_field_is_an_error_even_with_a_good_crc():
    for length_field, verdict in ((b"\x00\x05", PASSED), (b"\x00\x06", CHECKSUM), (b"\x01\x05", CHECKSUM)):
        crc = slow_crc(length_field + b"\x00\x00\x01", 16, 0x1021, 0xFFFF).to_bytes(2, "big")
        assert Profile6(1).check(crc + length_field + b"\x00") == verdict, length_field


def test_bytes_past_the_length_are_not_protected():
    for cls, data_id, _, header, _ in PROFILES:
        data = send(cls(data_id, length=header), bytes(header) + b"ab")
        assert data == send(cls(data_id), bytes(header)) + b"ab", cls
        assert cls(data_id, length=header).check(data) == PASSED, cls
        assert cls(data_id, length=header + 3).check(data) == LENGTH, cls


def test_a_short_frame_is_an_error_and_stays_as_it_is():
    for cls, data_id, _, header, _ in PROFILES:
        profile = cls(data_id)
        for length in range(header):
            assert (profile.check(bytes(length)), profile.status) == (LENGTH, ERROR), cls
            assert send(profile, bytes(length)) == bytes(length), cls


def test_resealing_mends_the_crc_and_keeps_the_counter():
    for cls, data_id, _, header, _ in PROFILES:
        for payload in (b"", b"changed"):
            expected = send(cls(data_id, start=5), bytes(header) + payload)
            data = bytearray(expected)
            data[8 if cls is Profile4 else 0] ^= 1
            cls(data_id).reseal(data)
            assert data == expected, cls
        short = bytearray(header - 1)
        cls(data_id).reseal(short)
        assert short == bytes(header - 1), cls


def test_with_a_state_machine_only_good_frames_in_the_valid_state_pass():
    sender, receiver = Profile5(1), Profile5(1, states=StateMachine(3, (2, 2, 2), (0, 0, 0)))
    for _ in range(2):
        good = [send(sender, bytes(4)) for _ in range(7)]
        found = [receiver.check(data) for data in good[:3] + [good[2], b"junk"] + good[3:]]
        assert found == [NOT_TESTED, NOT_TESTED, PASSED, COUNTER, CHECKSUM, INVALID, INVALID, PASSED, PASSED]
        receiver.reset()


def test_reset_forgets_what_was_sent_and_received():
    for cls, data_id, _, _, modulus in PROFILES:
        profile = cls(data_id, start=modulus - 1)
        first = send(profile, bytes(24))
        profile.check(first)
        profile.reset()
        assert profile.status == NO_NEW_DATA
        assert (send(profile, bytes(24)), profile.check(first)) == (first, PASSED), cls


def test_nothing_is_allocated():
    for cls, data_id, _, _, modulus in PROFILES:
        profile = cls(data_id, start=modulus - 1, states=StateMachine(2, (1, 1, 1), (0, 0, 0)))
        data = bytearray(b"\xff" * 24)
        with no_allocation():
            profile.protect(data)
            profile.check(data)
            profile.protect(data)
            good = profile.check(data, 0x3FFFFFFF)
            repeated = profile.check(data)
            data[23] = 0
            bad = profile.check(data)
            profile.reset()
        assert (good, repeated, bad) == (PASSED, COUNTER, CHECKSUM), cls


def test_each_parameter_is_taken_up_to_its_limits_and_no_further():
    for make, name, least, most in (
        (Profile1, "data_id", 0, 0xFFFF),
        (lambda value: Profile1(value, data_id_mode="nibble"), "data_id", 0, 0xFFF),
        (Profile4, "data_id", 0, 0xFFFFFFFF),
        (Profile5, "data_id", 0, 0xFFFF),
        (lambda value: Profile2((value,) * 16), "each of data_ids", 0, 0xFF),
        (lambda value: Profile5(1, offset=value), "offset", 0, 0xFFFF),
        (lambda value: Profile5(1, offset=2, length=value), "length", 5, 0xFFFF),
        (lambda value: Profile1(1, max_step=value), "max_step", 1, 14),
        (lambda value: Profile1(1, start=value), "start", 0, 14),
        (lambda value: Profile7(1, start=value), "start", 0, 0xFFFFFFFF),
        (lambda value: Profile1(1, offset=1, length=3, counter_bit=value), "counter_bit", 0, 20),
    ):
        make(least)
        make(most)
        for value in (least - 1, most + 1, float(least)):
            with raises(ValueError, name + " must be a whole number"):
                make(value)


def test_other_wrong_parameters_are_refused():
    with raises(ValueError, "one of: both, nibble"):
        Profile11(1, data_id_mode="low")
    for counter_bit in (4, 10):
        with raises(ValueError, "multiple of 4, outside the CRC"):
            Profile1(1, counter_bit=counter_bit)
    with raises(ValueError, "16 ids"):
        Profile22(IDS[1:])
    with raises(ValueError, "no offset"):
        Profile2(IDS, offset=1)
