from limphome.monitor.checks import Range
from limphome.monitor.counter import Counter
from limphome.monitor.debounce import CounterDebounce, TimeDebounce
from limphome.monitor.fields import Field
from limphome.monitor.gates import Enable
from limphome.monitor.message import Message
from limphome.monitor.ticks import MAX_TICKS
from limphome.monitor.verdict import CHECKSUM, COUNTER, CRASHED, HIGH, LENGTH, NO_QUORUM, PASSED, TIMEOUT
from limphome.monitor.voters import Voter
from limphome.monitor.wiring import Monitor, Source
from tests.monitor.rigs import Scripted, failures, wired
from tests.monitor.support import ORIGINS, Random, later

FIRST_BYTE = ((0, Field(0, 8)),)


def guarded(message, *monitors, repeat_ticks=30, **options):
    """One message whose first byte is signal 0. Event 0 is its guard's."""
    guard = Monitor(message, (), (0,), repeat_ticks=repeat_ticks, **options)
    source = Source(FIRST_BYTE, monitors, 30, guards=(guard,))
    return wired(2, (guard,) + monitors, messages=(source, Source(((1, Field(0, 8)),), (), 500)))


def test_a_timeout_is_logged_at_its_own_tick_however_late_it_is_seen():
    for origin in ORIGINS:
        for look in (lambda engine, now: engine.expire(now), lambda engine, now: engine.receive(0, b"\0", now)):
            engine = guarded(Message(30))
            for ticks in (0, 10, 40):
                assert engine.receive(0, b"\1", later(origin, ticks)) == PASSED
            look(engine, later(origin, 70))
            assert failures(engine) == []
        engine.receive(0, b"\1", later(origin, 900))
        engine.expire(later(origin, 931))
        assert failures(engine) == [(0, TIMEOUT, later(origin, 101)), (0, TIMEOUT, later(origin, 931))]
        assert engine.counts(0) == (5, 0, 0, 0, 2)


def test_timeouts_match_the_gaps_between_random_frames():
    for seed in range(20):
        random = Random(seed)
        limits = [random.between(1, 40) for _ in range(4)]
        guards = [Monitor(Message(limit), (), (index,)) for index, limit in enumerate(limits)]
        engine = wired(0, guards, messages=tuple(Source(guards=(guard,)) for guard in guards))
        origin, now, heard, expected = random.choice(ORIGINS), 0, [0] * 4, []
        engine.expire(origin)
        for message in [random.below(4) for _ in range(200)] + [0, 1, 2, 3]:
            now += random.below(8)
            if now - heard[message] > limits[message]:
                expected.append((message, TIMEOUT, later(origin, heard[message] + limits[message] + 1)))
            heard[message] = now
            engine.receive(message, b"", later(origin, now))
        expected += [(m, TIMEOUT, later(origin, heard[m] + limits[m] + 1)) for m in range(4)]
        engine.expire(later(origin, now + 50))
        assert sorted(failures(engine)) == sorted(expected), seed


def test_a_message_that_never_comes_is_a_timeout():
    engine = guarded(Message(30))
    engine.expire(1000)
    engine.expire(5000)
    assert engine.heard == [(0, TIMEOUT, 1031)]


def test_a_missing_message_goes_on_failing_through_its_debounce():
    for origin in ORIGINS:
        for debounce, repeat_ticks, expected in ((CounterDebounce(3), 30, 91), (TimeDebounce(45), 45, 76)):
            engine = guarded(Message(30), debounce=debounce, repeat_ticks=repeat_ticks)
            engine.receive(0, b"\0", origin)
            engine.receive(1, b"\0", later(origin, 50))
            engine.expire(later(origin, 5000))
            assert failures(engine) == [(0, TIMEOUT, later(origin, expected))], (origin, expected)
            assert engine.counts(0)[4] == 1


def test_a_missing_message_fails_again_after_a_clear_and_a_living_one_does_not():
    engine = guarded(Message(30))
    for now in (0, 10, 20):
        engine.receive(0, b"\0", now)
    engine.clear()
    engine.expire(21)
    engine.expire(100)
    engine.clear()
    engine.expire(200)
    assert failures(engine) == [(0, TIMEOUT, 51), (0, TIMEOUT, 200)]


def test_a_refused_frame_changes_no_value_and_the_value_goes_stale():
    engine = guarded(Message(100, lengths=(1,)), Monitor(Range(high=5), (0,), (1,)))
    assert [engine.receive(0, data, now) for now, data in ((0, b"\1"), (30, b"\x09\0"))] == [PASSED, LENGTH]
    assert (engine.read(0), failures(engine), engine.counts(0)) == (1, [(0, LENGTH, 30)], (2, 0, 0, 1, 0))
    engine.expire(31)
    assert engine.read(0) is None
    engine.receive(0, b"\x09", 32)
    assert failures(engine)[1:] == [(1, HIGH, 32)]


class Checksum:
    def __init__(self, valid):
        self.valid = valid


def test_a_checksum_that_raises_refuses_the_frame():
    engine = guarded(Message(checksum=Checksum(lambda data: data[5])))
    assert (engine.receive(0, b"\1", 0), engine.read(0), engine.heard) == (CRASHED, None, [(0, CRASHED, 0)])


def test_any_of_several_guards_refuses_a_frame():
    checks = (Message(checksum=Checksum(lambda data: data[1])), Message(counter=Counter(range(4))))
    guards = tuple(Monitor(check, (), (index,)) for index, check in enumerate(checks))
    engine = wired(1, guards, messages=(Source(FIRST_BYTE, guards=guards),))
    frames = (b"\0\1", b"\1\0", b"\2\0", b"\7\1")
    assert [engine.receive(0, data, 0) for data in frames] == [PASSED, CHECKSUM, CHECKSUM, COUNTER]
    assert (engine.read(0), engine.counts(0)) == (0, (4, 2, 1, 0, 0))


def test_the_count_of_frames_stops_instead_of_wrapping():
    source = Source()
    engine = wired(0, (), messages=(source,))
    source.frames = MAX_TICKS - 1
    for _ in range(2):
        engine.receive(0, b"", 0)
    assert engine.counts(0) == (MAX_TICKS, 0, 0, 0, 0)


def test_a_message_may_rest_while_its_condition_is_false():
    engine = guarded(Message(30), enable=Enable(((1, 1, 1),), 30))
    engine.receive(1, b"\1", 0)
    for now in range(0, 101, 10):
        engine.receive(0, b"\0", now)
    engine.receive(1, b"\0", 105)
    engine.expire(MAX_TICKS)
    assert engine.heard == [(0, PASSED, 30)]


def test_a_message_that_does_not_wake_with_its_condition_is_missed_even_on_a_dead_bus():
    engine = guarded(Message(30), enable=Enable(((1, 1, 1),), 50))
    engine.receive(1, b"\0", 0)
    engine.receive(1, b"\1", 1000)
    engine.expire(9000)
    assert engine.heard == [(0, TIMEOUT, 1061)]


def test_a_bad_frame_counts_as_soon_as_the_condition_holds():
    engine = guarded(Message(lengths=(2,)), enable=Enable(((1, 1, 1),)))
    assert engine.receive(0, b"\0", 0) == LENGTH
    engine.receive(1, b"\1", 1)
    engine.receive(0, b"\0", 2)
    engine.receive(1, b"\0", 3)
    engine.receive(0, b"\0", 4)
    engine.receive(0, b"\0\0", 5)
    assert engine.heard == [(0, LENGTH, 2)]


def test_a_page_comes_with_its_selector_and_goes_stale_alone_or_with_its_message():
    check = Scripted(PASSED)
    monitor = Monitor(check, (0,), (0,))
    page = Source(((0, Field(8, 8)),), (monitor,), 50, selectors=((Field(0, 4), (1, 2)), (Field(4, 4), (0,))))
    other = Source(((1, Field(8, 8)),), (), 500, selectors=((Field(0, 8), (9,)),))
    engine = wired(2, (monitor,), messages=(Source(max_age_ticks=30, pages=(page, other)),))
    for now, data in ((0, b"\2\7"), (20, b"\3\6"), (40, b"\x11\5"), (60, b"\1\4")):
        engine.receive(0, data, now)
    engine.expire(200)
    assert check.calls == [(0, [7]), (51, [None]), (60, [4]), (91, [None])]


def test_a_voter_whose_messages_never_come_has_no_quorum():
    voter = Monitor(Voter(1, 1, startup_ticks=50), (0,), (0,), as_list=True, outputs=((1, "output"),))
    engine = wired(2, (voter,), messages=(Source(FIRST_BYTE, (voter,), 30, startup_ticks=20),))
    engine.expire(100)
    engine.expire(900)
    assert engine.heard == [(0, NO_QUORUM, 151)]


def test_the_startup_time_does_not_keep_the_first_value_fresh():
    engine = wired(1, (), messages=(Source(FIRST_BYTE, (), 30, startup_ticks=200),))
    engine.receive(0, b"\1", 0)
    engine.expire(31)
    assert engine.read(0) is None


def test_the_listeners_own_gap_is_not_the_buss():
    engine = guarded(Message(30, counter=Counter(range(4))))
    engine.resync(0)
    engine.receive(0, b"\1", 0)
    engine.resync(1000)
    engine.expire(1030)
    assert (engine.read(0), engine.receive(0, b"\7", 1030)) == (1, PASSED)
    engine.resync(1050, False)
    assert engine.receive(0, b"\2", 1050) == PASSED
    engine.resync(1070, False)
    engine.expire(2000)
    assert failures(engine) == [(0, TIMEOUT, 1081)]


def test_slack_delays_timeouts_and_staleness():
    engine = guarded(Message(30))
    engine.set_slack(5)
    engine.receive(0, b"\1", 0)
    engine.expire(35)
    assert engine.read(0) == 1
    engine.expire(36)
    assert (engine.read(0), failures(engine)) == (None, [(0, TIMEOUT, 36)])


def test_a_new_cycle_times_afresh():
    engine = guarded(Message(30))
    engine.receive(0, b"\1", 0)
    engine.expire(100)
    engine.start_cycle()
    engine.expire(500)
    engine.expire(600)
    assert failures(engine) == [(0, TIMEOUT, 31), (0, TIMEOUT, 531)]


def test_a_value_is_fresh_on_its_last_tick_even_when_something_else_falls_due():
    engine = guarded(Message(29))
    engine.receive(0, b"\1", 0)
    engine.expire(30)
    assert (failures(engine), engine.read(0)) == ([(0, TIMEOUT, 30)], 1)


def test_a_message_that_rested_is_missed_once_its_condition_returns():
    engine = guarded(Message(30), enable=Enable(((1, 1, 1),)))
    for now in range(0, 300, 10):
        engine.receive(1, b"\0" if now < 200 else b"\1", now)
    assert [(event, reason) for event, reason, _ in engine.heard] == [(0, TIMEOUT)]


def test_less_slack_counts_at_once():
    engine = guarded(Message(30))
    engine.set_slack(500)
    engine.receive(0, b"\1", 0)
    engine.expire(5)
    engine.set_slack(0)
    engine.expire(10)
    engine.expire(100)
    assert failures(engine) == [(0, TIMEOUT, 31)]


def test_a_frames_page_is_read_before_its_monitors_run():
    check = Scripted(PASSED)
    monitor = Monitor(check, (0, 1), (0,))
    page = Source(((1, Field(8, 8)),), (), 50, selectors=((Field(0, 8), (1, 2)),))
    engine = wired(2, (monitor,), messages=(Source(FIRST_BYTE, (monitor,), 30, pages=(page,)),))
    engine.receive(0, b"\1\5", 0)
    engine.receive(0, b"\2\6", 1)
    assert check.calls == [(0, [1, 5]), (1, [2, 6])]
