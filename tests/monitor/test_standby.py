from limphome.monitor.standby import Standby
from limphome.monitor.verdict import INVALID, NO_QUORUM, NOT_TESTED, PASSED, TIMEOUT
from tests.monitor.support import ORIGINS, later, no_allocation, raises


def play(standby, *steps):
    """A step is (time, values, verdict, active channel). The script runs from every origin, under the heap lock."""
    for origin in ORIGINS:
        standby.reset()
        assert standby.output is None and set(standby.verdicts) == {NOT_TESTED}
        for time, values, expected, active in steps:
            now = later(origin, time)
            with no_allocation():
                verdict = standby.check(now, values)
            output = values[active] if expected == PASSED else None
            assert (verdict, standby.active, standby.output) == (expected, active, output), (origin, time)
    return standby.verdicts


def test_a_hot_spare_takes_over_at_once_and_stays():
    verdicts = play(
        Standby(3),
        (0, (1, 2, 3), PASSED, 0),
        (1, (None, 2, 3), PASSED, 1),
        (2, (1, 2, 3), PASSED, 1),
        (3, (None, None, 0), PASSED, 2),
        (4, (None, None, None), NO_QUORUM, 2),
        (5, (1, 2, None), PASSED, 0),
    )
    assert verdicts == [PASSED, PASSED, NOT_TESTED]


def test_channel_0_has_the_start_up_time_to_deliver():
    for start_ticks in (0, 5):
        standby = Standby(1, start_ticks=start_ticks, startup_ticks=10)
        play(standby, (0, (None,), NOT_TESTED, 0), (9, (None,), NOT_TESTED, 0), (10, (None,), NO_QUORUM, 0))
        play(standby, (0, (1,), PASSED, 0), (1, (None,), NO_QUORUM, 0))
    play(Standby(2), (0, (None, None), NO_QUORUM, 0))


def test_a_hot_spare_that_merely_delivered_first_hands_over():
    play(Standby(2, startup_ticks=10), (0, (None, 2), PASSED, 1), (9, (1, 2), PASSED, 0))
    play(Standby(2, startup_ticks=10), (0, (None, 2), PASSED, 1), (10, (None, 2), PASSED, 1), (11, (1, 2), PASSED, 1))


def test_a_cold_spare_is_used_only_after_its_start():
    verdicts = play(
        Standby(3, start_ticks=10),
        (0, (1, None, None), PASSED, 0),
        (3, (None, 2, None), NOT_TESTED, 1),
        (12, (1, 2, None), NOT_TESTED, 1),
        (13, (1, 2, None), PASSED, 1),
        (14, (1, None, 3), NOT_TESTED, 2),
        (24, (1, 2, 3), PASSED, 2),
        (25, (1, 2, None), NO_QUORUM, 2),
    )
    assert verdicts == [NOT_TESTED] * 3


def test_a_cold_spare_that_fails_to_start_is_named():
    nothing = (None, None, None)
    steps = [(0, nothing, NOT_TESTED, 1), (10, nothing, NOT_TESTED, 2), (20, nothing, NO_QUORUM, 2)]
    standby = Standby(3, start_ticks=10)
    assert play(standby, *steps + [(21, nothing, NO_QUORUM, 2)]) == [NOT_TESTED, TIMEOUT, TIMEOUT]
    assert play(standby, *steps + [(21, (None, None, 3), PASSED, 2)]) == [NOT_TESTED, TIMEOUT, PASSED]


def test_nan_and_infinity_are_lost_channels():
    for start_ticks in (0, 1):
        standby = Standby(2, start_ticks=start_ticks)
        for now in range(2):
            verdict = standby.check(now, (float("nan"), float("inf")))
        assert (verdict, standby.output, standby.verdicts) == (NO_QUORUM, None, [INVALID, INVALID])


def test_wrong_parameters_are_refused():
    with raises(ValueError, "channels"):
        Standby(0)
    for name in ("start_ticks", "startup_ticks"):
        with raises(ValueError, name):
            Standby(2, **{name: -1})
