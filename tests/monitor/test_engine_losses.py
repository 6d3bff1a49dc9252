"""Monitors that must go on judging when nothing arrives."""

from limphome.monitor.checks import Range
from limphome.monitor.debounce import TimeDebounce
from limphome.monitor.fields import Field
from limphome.monitor.gates import Enable
from limphome.monitor.message import Message
from limphome.monitor.reactions import Reaction
from limphome.monitor.standby import Standby
from limphome.monitor.verdict import CRASHED, FAILED, NO_QUORUM, NOT_TESTED, PASSED, TIMEOUT
from limphome.monitor.voters import Channel, Reserve, Voter
from limphome.monitor.wiring import Monitor, Source
from tests.monitor.rigs import failures, local, wired
from tests.monitor.support import ORIGINS, later, no_allocation


def voting(voter, inputs, output, **options):
    return Monitor(voter, inputs, (0,), as_list=True, outputs=((output, "output"),), judges_loss=True, **options)


def on_bus(monitor):
    """Signal 0 is the ECU's own, and signal 1 comes in a message."""
    return wired(3, (monitor,), inputs=1, messages=(Source(((1, Field(0, 8)),), (monitor,), 30),))


def test_a_voter_without_inputs_is_run_until_its_debounce_is_over_and_again_after_a_clear():
    for origin in ORIGINS:
        engine = on_bus(voting(Voter(1, 1, startup_ticks=30), (1,), 2, debounce=TimeDebounce(50), repeat_ticks=50))
        engine.receive(0, b"\1", origin)
        engine.expire(later(origin, 1000))
        engine.clear()
        engine.expire(later(origin, 2000))
        engine.expire(later(origin, 3000))
        assert failures(engine) == [(0, NO_QUORUM, later(origin, 91)), (0, NO_QUORUM, later(origin, 2060))]


def test_a_disabled_voter_without_inputs_waits_for_its_condition():
    engine = on_bus(voting(Voter(1, 1), (1,), 2, enable=Enable(((0, 1, 1),), 20)))
    engine.step(0, [0])
    engine.step(1 << 28, [1])
    engine.expire((1 << 28) + 100)
    assert engine.heard == [(0, NO_QUORUM, (1 << 28) + 30)]


def test_the_first_frame_brings_the_timeout_forward():
    guard = Monitor(Message(30, startup_ticks=500), (), (0,))
    engine = wired(0, (guard,), messages=(Source(guards=(guard,)),))
    for now in (0, 200):
        engine.receive(0, b"", now)
    assert failures(engine) == [(0, TIMEOUT, 31)]


def test_a_voter_allows_a_function_while_it_has_an_output():
    engine = local(
        2, voting(Voter(2, 1), (0, 1), 2, debounce=TimeDebounce(9), reaction=Reaction(inhibits=(0,))), outputs=1
    )
    allowed = []
    for now, samples in enumerate(([1, 1], [1, None], [1, 2])):
        engine.step(now, samples)
        allowed.append(engine.allowed(0))
    assert allowed == [True, True, False]


def test_the_channels_of_a_crashed_voter_do_not_pass_by_its_last_vote():
    voter = Voter(2, 1)
    engine = local(2, voting(voter, (0, 1), 2), Monitor(Channel(voter, 0), (), (1,)), outputs=1)
    engine.step(0, [1, 1])
    engine.clear()
    engine.step(1, ["text", 1])
    assert engine.heard[2:] == [(0, CRASHED, 1)]


def reserves(voter, samples):
    reserve, found = Reserve(voter), [None] * len(samples)
    with no_allocation():
        for now in range(len(samples)):
            voter.check(now, samples[now])
            found[now] = reserve.check(now, samples[now])
    return found


def test_the_reserve_is_gone_while_a_channel_is_outvoted_or_lost():
    samples = ([1, 1, None], [1, 1, 1], [1, 1, None], [1, 1, 5], [1, 2, 3], [1, 1, 1])
    voter = Voter(3, 2, exclude_after=None, startup_ticks=99)
    assert reserves(voter, samples) == [NOT_TESTED, PASSED, FAILED, FAILED, NOT_TESTED, PASSED]
    assert reserves(Standby(2, startup_ticks=2), [[1, None]] * 3) == [NOT_TESTED, NOT_TESTED, FAILED]


def test_a_cold_spare_is_in_reserve_until_it_is_started():
    standby = Standby(2, start_ticks=5, startup_ticks=9)
    assert reserves(standby, ([None, None], [1, None], [None, None])) == [NOT_TESTED, PASSED, FAILED]


def test_a_level_stays_while_any_reaction_asks_for_it():
    monitors = [Monitor(Range(high=5), (n,), (n,), reaction=Reaction(level)) for n, level in enumerate((2, 2, 1))]
    engine, levels = local(3, *monitors), []
    for now, samples in enumerate(([9, 9, 9], [0, 9, 9], [0, 0, 9], [9, 0, 0], [0, 0, 0])):
        engine.step(now, samples)
        levels.append(engine.level)
    assert levels == [2, 2, 1, 2, 0]


def test_a_signal_stays_in_doubt_while_any_monitor_doubts_it():
    engine = local(1, *[Monitor(Range(high=high), (0,), (n,), rank=1) for n, high in enumerate((7, 5))])
    read = []
    for now, value in enumerate((9, 6, 5)):
        engine.step(now, [value])
        read.append(engine.read(0))
    assert read == [None, None, 5]
