from limphome.monitor.sequence import Sequence, SignalSequence
from limphome.monitor.verdict import INVALID, NOT_TESTED, PASSED, TOO_EARLY, TOO_LATE, WRONG_ORDER
from tests.monitor.support import ORIGINS, later, raises

LIMITS = ((5, 20), (0, None))


def after(steps, check_at=None):
    """The verdict after (ticks, point) steps, which must be the same from every origin."""
    found = set()
    for origin in ORIGINS:
        sequence = Sequence(LIMITS)
        for ticks, point in steps:
            sequence.reach(later(origin, ticks), point)
        found.add(sequence.check(later(origin, steps[-1][0] if check_at is None else check_at)))
    assert len(found) == 1
    return found.pop()


def test_it_passes_with_its_last_step():
    assert Sequence(LIMITS).check(10_000) == NOT_TESTED
    assert after([(0, 0), (5, 1)], 10_000) == NOT_TESTED
    assert after([(0, 0), (5, 1), (5, 2)]) == PASSED
    assert after([(0, 0), (20, 1), (9000, 2)], 10_000) == PASSED


def test_each_limit_is_itself_in_time():
    assert after([(0, 0), (4, 1)]) == TOO_EARLY
    assert after([(0, 0), (21, 1)]) == TOO_LATE
    assert after([(0, 0)], 20) == NOT_TESTED
    assert after([(0, 0)], 21) == TOO_LATE


def test_a_skipped_step_is_the_wrong_order_and_a_repeated_one_is_not():
    assert after([(0, 1)]) == WRONG_ORDER
    assert after([(0, 0), (9, 2)]) == WRONG_ORDER
    assert after([(0, 0), (9, 1), (10, 1), (11, 2), (12, 1)]) == PASSED


def test_a_failure_stands_until_a_fresh_start_and_is_reported_even_then():
    sequence = Sequence(LIMITS)
    for ticks, point in ((0, 2), (1, 1), (2, 2)):
        sequence.reach(ticks, point)
    assert sequence.check(3) == sequence.check(4) == WRONG_ORDER
    for ticks, point in ((10, 0), (11, 1), (12, 0), (17, 1), (18, 2)):
        sequence.reach(ticks, point)
    assert [sequence.check(19), sequence.check(20)] == [TOO_EARLY, PASSED]
    sequence.reset()
    assert sequence.check(21) == NOT_TESTED


def test_signals_reach_their_steps_by_entering_their_bands():
    sequence = SignalSequence(((1, 1), (10, 20)), ((0, 100),))
    samples = ([0, 0], [1, 9], [1, 21], [None, 10], [1, float("nan")], [1, 10], [1, 20])
    assert [sequence.check(now, values) for now, values in enumerate(samples)] == [0, 0, 0, 0, INVALID, PASSED, PASSED]
    sequence.reset()
    assert sequence.check(9, [0, 20]) == WRONG_ORDER


def test_wrong_parameters_raise_at_once():
    Sequence(((3, 3),))
    for make in (
        lambda: Sequence(()),
        lambda: Sequence(((-1, None),)),
        lambda: Sequence(((5, 4),)),
        lambda: SignalSequence(((0, 1),), ((0, 1),)),
        lambda: SignalSequence(((0, 1), (2, 1)), ((0, 1),)),
    ):
        with raises(ValueError):
            make()


def test_staying_in_the_first_band_does_not_start_afresh():
    sequence = SignalSequence(((1, 1), (1, 1)), ((0, 10),))
    assert [sequence.check(now, [1, 0]) for now in (0, 10, 11)] == [NOT_TESTED, NOT_TESTED, TOO_LATE]


def test_a_sequence_says_how_much_of_a_time_limit_has_gone():
    check = SignalSequence(((1, 1), (2, 2), (3, 3)), ((0, 100), (0, None)))
    seen = [check.progress(0)]
    for now, value in ((10, 1), (50, 2), (90, 3)):
        check.check(now, [value] * 3)
        seen.append(check.progress(now + 25))
    assert seen == [(0, 0), (25, 0.25), (0, 0), (0, 0)]
