from limphome.monitor.checksums import Xor
from limphome.monitor.counter import Counter
from limphome.monitor.fields import Field, FloatField
from limphome.monitor.message import Message
from limphome.monitor.ticks import MAX_TICKS
from limphome.monitor.verdict import CHECKSUM, COUNTER, LENGTH, NOT_TESTED, PASSED, TIMEOUT
from tests.monitor.support import ORIGINS, Random, later, raises


def protected():
    return Message(30, lengths=(2,), checksum=Xor(range(8, 16)), counter=Counter(range(4)))


def frame(count):
    return bytes([count, count])


def errors(message):
    return message.length_errors, message.checksum_errors, message.counter_errors, message.timeouts


def test_a_message_is_missing_one_tick_after_its_timeout():
    for origin in ORIGINS:
        message = Message(30)
        assert message.receive(origin, b"") == PASSED
        assert message.ticks_left(later(origin, 10)) == 20
        assert [message.check(later(origin, ticks)) for ticks in (30, 31, 90)] == [PASSED, TIMEOUT, TIMEOUT]
        assert message.timeouts == 1
        assert message.ticks_left(later(origin, 91)) == MAX_TICKS
        assert message.receive(later(origin, 95), b"") == message.check(later(origin, 125)) == PASSED


def test_a_message_that_never_comes_times_out_from_the_first_look():
    for startup_ticks in (0, 50):
        message = Message(30, startup_ticks=startup_ticks)
        looks = (100, 130 + startup_ticks, 131 + startup_ticks)
        assert [message.check(now) for now in looks] == [NOT_TESTED, NOT_TESTED, TIMEOUT]


def test_only_the_first_frame_gets_the_startup_time():
    message = Message(30, startup_ticks=50)
    message.receive(0, b"")
    assert message.check(31) == TIMEOUT


def test_without_a_timeout_it_is_never_missing():
    message = Message(lengths=(0, 3))
    assert [message.receive(0, bytes(size)) for size in range(4)] == [PASSED, LENGTH, LENGTH, PASSED]
    assert message.check(MAX_TICKS) == PASSED


def test_each_bad_frame_has_one_cause():
    message = protected()
    frames = (frame(0), frame(1), b"\x02", frame(3), b"\x04\x05", b"\x05\x04", frame(6), frame(6), frame(7), frame(9))
    expected = [PASSED, PASSED, LENGTH, PASSED, CHECKSUM, CHECKSUM, PASSED, COUNTER, PASSED, COUNTER]
    assert [message.receive(0, data) for data in frames] == expected
    assert errors(message) == (1, 2, 2, 0)
    assert message.check(1) == COUNTER


def test_a_refused_frame_excuses_one_step_of_the_counter_and_no_more():
    message = protected()
    assert [message.receive(0, data) for data in (frame(0), b"", frame(3))] == [PASSED, LENGTH, COUNTER]


def test_the_counters_jump_after_a_timeout_is_refused_but_is_no_second_fault():
    message = protected()
    message.receive(0, frame(0))
    assert message.check(31) == TIMEOUT
    assert [message.receive(40, frame(count)) for count in (9, 9, 10)] == [NOT_TESTED, COUNTER, PASSED]
    assert errors(message) == (0, 0, 2, 1)


def test_after_a_resync_or_a_reset_the_gap_is_forgotten():
    message = protected()
    message.receive(0, frame(0))
    message.resync(100)
    assert message.check(130) == message.receive(130, frame(7)) == PASSED
    assert message.receive(130, frame(9)) == COUNTER
    message.reset()
    assert message.check(500) == NOT_TESTED
    assert message.receive(500, frame(2)) == PASSED


def test_counts_never_overflow_into_good():
    message = protected()
    message.length_errors = message.checksum_errors = message.counter_errors = message.timeouts = MAX_TICKS
    for data in (frame(0), frame(0), b"", b"\x01\x02"):
        message.receive(0, data)
    message.check(31)
    assert errors(message) == (MAX_TICKS,) * 4


def test_wrong_parameters_raise_at_once():
    Message(1)
    for make in (
        lambda: Message(0),
        lambda: Message(5, startup_ticks=-1),
        lambda: Message(MAX_TICKS, startup_ticks=1),
        lambda: Message(lengths=()),
        lambda: Message(lengths=(-1,)),
        lambda: Field(-1, 8),
        lambda: Field(0, 0),
        lambda: FloatField(0, 16),
    ):
        with raises(ValueError):
            make()


def bit_by_bit(data, start, length, big_endian, signed):
    bits, place = [], start
    for _ in range(length):
        bits.append(data[place // 8] >> place % 8 & 1)
        place += (15 if place % 8 == 0 else -1) if big_endian else 1
    bits = bits if big_endian else bits[::-1]
    return int("".join(map(str, bits)), 2) - (bits[0] << length if signed else 0)


def test_fields_read_what_walking_the_bits_reads():
    random = Random(1)
    for _ in range(400):
        data, start, length = random.bytes(12), random.below(40), random.between(1, 40)
        big_endian, signed = bool(random.below(2)), bool(random.below(2))
        expected = bit_by_bit(data, start, length, big_endian, signed)
        assert Field(start, length, big_endian=big_endian, signed=signed).read(data) == expected
        assert Field(start, length, big_endian=big_endian, signed=signed, negate=True).read(data) == -expected


def test_a_field_that_the_frame_is_too_short_for_is_unknown():
    assert [Field(4, 12).read(data) for data in (b"\xf0", b"\xf0\x81")] == [None, 0x81F]
    assert [Field(7, 16, big_endian=True).read(data) for data in (b"\x01", b"\x01\x02")] == [None, 0x102]
    assert FloatField(0, 32).read(b"abc") is None


def test_j1939_tells_error_from_not_available():
    field = Field(0, 8, valid_to=0xFA, error=(0xFE, 0xFE))
    assert [str(field.read(bytes([raw]))) for raw in (0xFA, 0xFB, 0xFD, 0xFE, 0xFF)] == [
        "250",
        "None",
        "None",
        "nan",
        "None",
    ]
    assert [Field(0, 8, valid_to=-1).read(bytes([raw])) for raw in (0, 1)] == [None, None]


def test_floats_are_read_exactly():
    assert FloatField(0, 32).read(b"\x00\x00\xc0\x3f") == 1.5
    assert FloatField(0, 32, negate=True).read(b"\x00\x00\xc0\x3f") == -1.5
    assert FloatField(7, 32, big_endian=True).read(b"\xc2\xf7\x00\x00") == -123.5
    assert FloatField(0, 32).read(b"\x01\x00\x00\x00") == 2.0**-149
    assert FloatField(0, 32).read(b"\x00\x00\x00\x7f") == 2.0**127
    assert FloatField(7, 64, big_endian=True).read(b"\xc0\x04" + bytes(6)) == -2.5
    assert str(FloatField(0, 32).read(b"\x00\x00\x80\x7f")) == "nan"
