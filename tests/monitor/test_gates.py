from limphome.monitor.debounce import CounterDebounce
from limphome.monitor.gates import Enable, Every
from limphome.monitor.reactions import Reaction
from limphome.monitor.signals import SignalTable
from limphome.monitor.verdict import FAILED, NOT_TESTED, PASSED
from tests.monitor.support import ORIGINS, later, raises


def signals(values, invalid_rank=0):
    table = SignalTable(len(values))
    table.values[:] = values
    table.invalid_ranks[0] = invalid_rank
    return table


def test_every_condition_must_hold_within_its_limits():
    enable = Enable(((0, 1, 1), (1, 10, 20)))
    samples = ([1, 9], [1, 10], [1, 20], [1, 21], [0, 15])
    assert [enable.update(0, signals(values)) for values in samples] == [False, True, True, False, False]


def test_an_unknown_condition_keeps_its_last_result():
    enable = Enable(((0, 1, 1),))
    samples = ((None, 0), (1, 3), (1, 0), (None, 0), (float("nan"), 0), (0, 3), (0, 0), (None, 0))
    expected = [False, False, True, True, True, True, False, False]
    assert [enable.update(0, signals([value], rank)) for value, rank in samples] == expected


def test_the_delay_starts_again_whenever_a_condition_breaks():
    for origin in ORIGINS:
        enable = Enable(((0, 1, 1),), 10)
        samples = ((0, 1), (9, 1), (10, 1), (11, 1), (12, 0), (13, 1), (22, 1), (23, 1))
        found = [enable.update(later(origin, ticks), signals([value])) for ticks, value in samples]
        assert found == [False, False, True, True, False, False, False, True], origin


def test_turns_keep_to_their_grid():
    for origin in ORIGINS:
        every = Every(10)
        assert [ticks for ticks in range(0, 50, 4) if every.due(later(origin, ticks))] == [0, 12, 20, 32, 40], origin
        every.reset()
        assert every.due(later(origin, 49))
    every = Every(1)
    assert [every.due(now) for now in (0, 0, 1)] == [True, False, True]


def test_a_reaction_follows_the_logged_state_unless_it_latches():
    states = (NOT_TESTED, FAILED, NOT_TESTED, PASSED)
    reaction = Reaction()
    assert reaction.level == 0
    assert [reaction.update(0, PASSED, state) for state in states] == [False, True, True, False]
    reaction = Reaction(2, latch=True)
    assert [reaction.update(0, PASSED, state) for state in states] == [False, True, True, True]
    reaction.reset()
    assert not reaction.active


def test_a_reaction_can_have_a_time_of_its_own():
    reaction = Reaction(1, debounce=CounterDebounce(2))
    assert [reaction.update(0, FAILED, PASSED) for _ in range(2)] == [False, True]
    reaction.reset()
    assert not reaction.update(0, FAILED, FAILED)


def test_wrong_parameters_raise_at_once():
    for make in (
        lambda: Enable(((0, 2, 1),)),
        lambda: Enable((), -1),
        lambda: Every(0),
        lambda: Reaction(-1),
        lambda: Reaction(1.0),
    ):
        with raises(ValueError):
            make()
