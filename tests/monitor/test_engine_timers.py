"""Many timers, which the engine sweeps in groups, and what its observer hears."""

from limphome.monitor.checks import Range
from limphome.monitor.dynamics import Rate
from limphome.monitor.fields import Field
from limphome.monitor.gates import Enable
from limphome.monitor.message import Message
from limphome.monitor.sequence import SignalSequence
from limphome.monitor.ticks import TICK_MASK
from limphome.monitor.verdict import HIGH, NOT_TESTED, PASSED, TIMEOUT
from limphome.monitor.wiring import Monitor, Source
from tests.monitor.rigs import failures, wired
from tests.monitor.support import ORIGINS, Random, later, no_allocation

BYTE = b"\x01"


def many(timeouts):
    """Message i has the timeout event i, and the signal i, which goes stale at the same age."""
    guards = [Monitor(Message(ticks), events=(index,)) for index, ticks in enumerate(timeouts)]
    messages = [Source(((i, Field(0, 8)),), (), timeouts[i], guards=(guards[i],)) for i in range(len(guards))]
    return wired(len(guards), guards, messages=tuple(messages))


def test_each_of_many_timeouts_is_logged_at_its_own_tick_and_in_order():
    for seed, origin in enumerate(ORIGINS):
        random = Random(seed)
        timeouts = [random.between(20, 200) for _ in range(70)]
        engine, last, due, now = many(timeouts), [0] * 70, [], 0
        engine.expire(origin)
        for _ in range(600):
            now += random.below(4)
            message = random.below(70)
            engine.receive(message, BYTE, later(origin, now))
            if now - last[message] > timeouts[message]:
                due.append((last[message] + timeouts[message] + 1, message))
            last[message] = now
            stale = [index for index in range(70) if last[index] and now - last[index] > timeouts[index]]
            assert all(engine.values[index] is None for index in stale)
            assert engine.values[message] == 1
        engine.expire(later(origin, now + 500))
        due += [(last[index] + timeouts[index] + 1, index) for index in range(70)]
        assert failures(engine) == [(index, TIMEOUT, later(origin, tick)) for tick, index in sorted(due)]


def test_an_outage_of_many_messages_allocates_nothing():
    engine = many([50] * 60)
    engine.listener = None
    engine.expire(0)
    with no_allocation():
        for index in range(60):
            engine.receive(index, BYTE, index // 2)
        engine.expire(1000)
        engine.expire(1 << 29)
    assert all(status & 1 for status in engine.memory.status)


def one(check):
    monitor = Monitor(check, (0,), (0,))
    return monitor, wired(1, [monitor], messages=(Source(((0, Field(0, 8)),), (monitor,), 10),))


def test_a_silence_of_one_whole_wrap_is_not_taken_for_a_short_one():
    _, engine = one(Rate(5, 100))
    engine.receive(0, b"\x00", 0)
    for now in (1 << 28, 1 << 29, 3 << 28, TICK_MASK):
        engine.expire(now)
    engine.receive(0, b"\xff", 5)
    assert not failures(engine)
    engine.receive(0, b"\x00", 6)
    assert len(failures(engine)) == 1


def test_a_timeout_that_is_longer_than_any_wait_is_logged_at_its_tick():
    engine = many([(1 << 28) + 5])
    engine.receive(0, BYTE, 7)
    engine.expire(1 << 29)
    assert failures(engine) == [(0, TIMEOUT, (1 << 28) + 13)]


def test_a_resync_before_the_first_sweep_still_starts_the_timers():
    engine = many([50])
    engine.resync(10)
    engine.expire(20)
    engine.expire(500)
    assert failures(engine) == [(0, TIMEOUT, 61)]


def test_the_observer_hears_each_change_of_verdict_and_each_stale_input():
    monitor, engine = one(Range(0, 9))
    heard = []
    engine.observer = lambda *told: heard.append(told)
    for now, data in ((0, BYTE), (5, BYTE), (10, b"\x20")):
        engine.receive(0, data, now)
    engine.expire(100)
    assert heard == [(monitor, 0, PASSED), (monitor, 10, HIGH), (monitor, 21, NOT_TESTED), (monitor, 21, None)]


def test_a_sequence_says_how_much_of_a_time_limit_has_gone():
    check = SignalSequence(((1, 1), (2, 2), (3, 3)), ((0, 100), (0, None)))
    seen = [check.progress(0)]
    for now, value in ((10, 1), (50, 2), (90, 3)):
        check.check(now, [value] * 3)
        seen.append(check.progress(now + 25))
    assert seen == [(0, 0), (25, 0.25), (0, 0), (0, 0)]


def test_a_slow_message_hears_of_an_ignition_that_is_off_only_briefly():
    """The ignition is an input, a signal or a page. It is off for less than a timeout, and then silent or on again."""
    for kind in ("input", "signal", "page"):
        for afterwards, due in ((None, []), (1, [(0, TIMEOUT, 701)])):
            guard = Monitor(Message(300), events=(0,), enable=Enable(((0, 1, 1),), 300), repeat_ticks=300)
            ignition = Source(((0, Field(0, 8)),), max_age_ticks=30)
            if kind == "page":
                ignition = Source(max_age_ticks=30, pages=(ignition,))
            if kind == "input":
                engine = wired(
                    1, [guard], inputs=1, local=Source(max_age_ticks=30), messages=(Source(guards=(guard,)),)
                )
            else:
                engine = wired(1, [guard], messages=(Source(guards=(guard,)), ignition))
            for now in range(0, 1500, 10):
                if now % 100 == 0 and now <= 300:
                    engine.receive(0, BYTE, now)
                value = 1 if now < 350 else 0 if now < 400 else afterwards
                if value is None:
                    engine.expire(now)
                elif kind == "input":
                    engine.step(now, [value])
                else:
                    engine.receive(1, bytes([value]), now)
            assert [(event, reason, min(tick, 701)) for event, reason, tick in failures(engine)] == due, kind
            engine.start_cycle()
            assert not guard.enable.met
