from limphome.monitor.counter import Counter
from limphome.monitor.verdict import COUNTER, LENGTH, PASSED
from tests.monitor.support import no_allocation, raises

NIBBLE = range(4)


def verdicts(counter, values, rejected=0):
    """A dot for each value that passes, and an x for each that fails."""
    return "".join({PASSED: ".", COUNTER: "x"}[counter.check(bytes((value,)), rejected)] for value in values)


def sent(counter, count):
    frames = [bytearray(1) for _ in range(count)]
    for frame in frames:
        counter.protect(frame)
    return [frame[0] for frame in frames]


def test_it_starts_anywhere_and_wraps():
    assert verdicts(Counter(NIBBLE), (14, 15, 0, 1)) == "...."


def test_a_repeat_a_gap_and_a_step_back_each_fail_once():
    assert verdicts(Counter(NIBBLE), (1, 1, 2, 4, 5, 4, 5)) == ".x.x.x."


def test_a_value_that_the_counter_never_takes_fails_even_in_the_first_frame():
    assert verdicts(Counter(NIBBLE, modulus=15), (15, 1, 14, 0, 14, 15)) == "x.x.xx"
    assert verdicts(Counter(NIBBLE, first=1), (0,)) == "x"
    assert verdicts(Counter(NIBBLE, first=1), (1, 2, 15, 1)) == "..x."
    assert verdicts(Counter(NIBBLE, modulus=15, max_step=14), (3, 15)) == ".x"


def test_every_move_is_judged_as_counting_on_by_hand_would():
    for modulus, first in ((16, 0), (15, 0), (14, 1)):
        for step, max_step, rejected in ((1, 1, 0), (1, 3, 0), (-1, 2, 1), (2, 2, 0), (-3, 1, 2), (1, 1, 4)):
            for before in (0, 1, modulus - 1):
                allowed = [(before + step * steps) % modulus for steps in range(1, max_step + rejected + 1)]
                for after in range(modulus):
                    counter = Counter(NIBBLE, modulus=modulus, first=first, step=step, max_step=max_step)
                    found = verdicts(counter, (first + before, first + after), rejected)
                    assert found == (".." if after in allowed else ".x"), (modulus, step, max_step, before, after)


def test_a_repeat_passes_only_if_the_rejected_frames_took_the_counter_once_round():
    assert verdicts(Counter(range(2)), (1, 1), rejected=2) == ".x"
    assert verdicts(Counter(range(2)), (1, 1), rejected=3) == ".."


def test_it_sends_its_values_in_turn():
    assert sent(Counter(range(2)), 6) == [0, 1, 2, 3, 0, 1]
    assert sent(Counter(range(2), step=-1), 5) == [0, 3, 2, 1, 0]
    assert sent(Counter(range(2), first=1), 5) == [1, 2, 3, 1, 2]
    assert sent(Counter((0,)), 3) == [0, 1, 0]
    assert sent(Counter(range(4, 8), modulus=5, step=2), 6) == [0, 0x20, 0x40, 0x10, 0x30, 0]


def test_only_its_own_bits_count():
    assert verdicts(Counter(range(2, 4)), (0xF3, 0x04, 0x5B, 0x0C, 0xFF)) == "....x"


def test_it_may_be_split_over_bytes():
    counter = Counter((6, 7, 14, 15))
    frames = (b"\x80\x00", b"\xc0\x3f", b"\x3f\x40", b"\x40\x80")
    assert [counter.check(frame) for frame in frames] == [PASSED, PASSED, PASSED, COUNTER]


def test_by_default_no_frame_was_rejected():
    counter = Counter(NIBBLE)
    assert [counter.check(b"\x01"), counter.check(b"\x03")] == [PASSED, COUNTER]


def test_reset_forgets_what_was_sent_and_received():
    counter = Counter(NIBBLE)
    assert (sent(counter, 2), verdicts(counter, (7,))) == ([0, 1], ".")
    counter.reset()
    assert (sent(counter, 1), verdicts(counter, (7,))) == ([0], ".")


def test_a_short_frame_fails_and_stays_as_it_is():
    counter = Counter(range(8, 12))
    assert counter.check(b"\x00") == LENGTH
    assert sent(counter, 2) == [0, 0]


def test_nothing_is_allocated():
    for counter in (Counter(NIBBLE, step=3), Counter(range(24), step=-1)):
        data = bytearray(3)
        with no_allocation():
            counter.protect(data)
            counter.check(data)
            counter.protect(data)
            good = counter.check(data)
            bad = counter.check(data)
            counter.check(data, 0x3FFFFFFF)
            counter.reset()
        assert (good, bad) == (PASSED, COUNTER)


def test_wrong_parameters_are_refused():
    for options in ({"modulus": 1}, {"modulus": 17}, {"first": -1, "modulus": 4}, {"first": 1, "modulus": 16}):
        with raises(ValueError, "all from 0 to 15"):
            Counter(NIBBLE, **options)
    for options in ({"step": 0}, {"step": -16}, {"max_step": 0}, {"max_step": 16}, {"step": 4, "max_step": 4}):
        with raises(ValueError, "from 1 to 15"):
            Counter(NIBBLE, **options)
    with raises(ValueError, "whole numbers"):
        Counter(NIBBLE, step=1.5)
