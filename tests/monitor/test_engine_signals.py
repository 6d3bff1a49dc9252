from limphome.monitor.checks import Plausibility, Range
from limphome.monitor.debounce import CounterDebounce, TimeDebounce
from limphome.monitor.dynamics import Stuck
from limphome.monitor.gates import Enable, Every
from limphome.monitor.reactions import Reaction
from limphome.monitor.verdict import CRASHED, FAILED, HIGH, INVALID, LOW, MISMATCH, NOT_TESTED, PASSED, TIMEOUT
from limphome.monitor.voters import Voter
from limphome.monitor.watchdogs import QuestionAnswer, Timeout, answer_to
from limphome.monitor.wiring import AT_POWER_ON, ON_DEMAND, Monitor
from tests.monitor.rigs import Scripted, failures, local, wired
from tests.monitor.support import ORIGINS, later, raises

NAN = float("nan")


def steps(engine, samples, start=0):
    for index, values in enumerate(samples):
        engine.step(start + index, values if isinstance(values, list) else [values])


def test_the_listener_and_the_memory_hear_of_each_change_once():
    engine = local(1, Monitor(Range(10, 20), (0,), (0, 1), CounterDebounce(2), reasons=(LOW, HIGH)))
    assert list(engine.memory.status) == [0x50, 0x50]
    steps(engine, [15, 15, 30, 30, 30, 15, 15, 15, 15, 0, 0, NAN])
    assert engine.heard == [(0, PASSED, 0), (1, PASSED, 0), (1, HIGH, 3), (1, PASSED, 5), (0, LOW, 10)]
    assert list(engine.memory.status) == [0xAF, 0xAE]


def test_a_reason_without_an_event_of_its_own_goes_to_the_first():
    engine = local(1, Monitor(Range(10, 20), (0,), (0, 1), reasons=(LOW, HIGH)))
    engine.listener = None
    engine.step(5, [NAN])
    assert (engine.memory.entry(0).reason, engine.memory.entry(0).first_tick) == (INVALID, 5)


def test_a_snapshot_holds_the_inputs_and_then_the_further_signals():
    wide = Monitor(Range(high=0), (1,), (0,), extra_snapshot=(2, 0))
    engine = local(3, wide, Monitor(Range(high=0), (2,), (1,)), snapshot_size=3)
    engine.step(0, [10, 20, 30])
    assert engine.memory.entry(0).snapshot == [20, 30, 10]
    assert engine.memory.entry(1).snapshot == [30, None, None]


def test_a_check_that_raises_or_answers_nonsense_has_crashed():
    for answer in (ZeroDivisionError(), None, True, 1.0, "ok", -1, 256):
        for options in ({}, {"as_list": True}):
            check = Scripted(answer)
            engine = local(1, Monitor(check, (0,), (0,), **options), Monitor(Range(0, 1), (0,), (1,)))
            engine.step(0, [1])
            assert engine.heard == [(0, CRASHED, 0), (1, PASSED, 0)], (answer, options)


def test_a_users_own_reason_is_a_failure():
    for reason in (FAILED, 255):
        engine = local(1, Monitor(Scripted(reason), (0,), (0,)))
        engine.step(0, [1])
        assert engine.heard == [(0, reason, 0)]


def test_the_wrong_number_of_samples_and_an_unknown_option_are_refused():
    with raises(ValueError, "2 samples"):
        local(2).step(0, [1])
    with raises(AttributeError):
        Monitor(Range(0, 1), rnak=3)


def test_one_cause_gives_one_dtc():
    monitors = (
        Monitor(Range(10, 90), (0,), (0,), CounterDebounce(3, 4), rank=3),
        Monitor(Stuck(2), (0,), (1,), rank=2),
        Monitor(Plausibility(5), (1, 0), (2,)),
    )
    engine = local(2, *monitors)
    steps(engine, [[50, 50], [0, 50], [0, 50], [0, 50], [51, 70], [52, 70], [53, 70]])
    assert failures(engine) == [(0, LOW, 3)]
    assert [engine.read(0), engine.read(1)] == [None, 70]
    engine.step(7, [54, 70])
    assert failures(engine) == [(0, LOW, 3), (2, MISMATCH, 7)]
    assert engine.read(0) == 54


def test_monitors_of_one_rank_do_not_blind_each_other():
    engine = local(1, Monitor(Range(high=5), (0,), (0,), rank=1), Monitor(Range(high=7), (0,), (1,), rank=1))
    engine.step(0, [9])
    assert failures(engine) == [(0, HIGH, 0), (1, HIGH, 0)]


def test_inputs_go_stale_when_the_steps_stop():
    for origin in ORIGINS:
        check = Scripted(PASSED)
        engine = local(2, Monitor(check, (1,), (0,)), max_age_ticks=20)
        engine.step(origin, [4, 5])
        engine.advance(later(origin, 20))
        assert engine.read(1) == 5
        engine.step(later(origin, 50), [6, 7])
        assert check.calls == [(origin, [5]), (later(origin, 21), [None]), (later(origin, 50), [7])]
        engine.advance(later(origin, 71))
        assert engine.read(0) is None


def test_gains_bring_inputs_to_one_scale():
    for inputs, options, expected in (
        ((0,), {}, [31]),
        ((0, 1), {}, [31, 35]),
        ((1, 0), {"as_list": True}, [[61, 15]]),
    ):
        check = Scripted(PASSED)
        local(2, Monitor(check, inputs, (0,), gains=((3, 1), (2, -5)), **options)).step(0, [10, 20])
        assert check.calls == [(0, expected)]


def test_the_highest_active_level_wins_and_a_latch_holds_until_the_next_cycle():
    engine = local(
        2,
        Monitor(Range(high=5), (0,), (0,), reaction=Reaction(3)),
        Monitor(Range(high=5), (1,), (1,), reaction=Reaction(2, latch=True), rank=3),
    )
    levels = [engine.level]
    for now, samples in enumerate(([0, 0], [9, 0], [0, 0], [9, 9], [0, 0])):
        engine.step(now, samples)
        levels.append(engine.level)
    assert levels == [0, 0, 3, 0, 3, 2]
    assert engine.read(1) is None
    engine.end_cycle()
    assert not engine.memory.in_cycle
    engine.start_cycle()
    assert (engine.level, engine.read(0), engine.memory.status[1]) == (0, None, 0xEC)
    engine.step(9, [0, 1])
    assert (engine.level, engine.read(1), engine.memory.status[1]) == (0, 1, 0xAC)


def test_a_fault_that_is_still_there_fails_again_in_the_next_cycle_and_after_a_clear():
    engine = local(1, Monitor(Range(high=5), (0,), (0,), CounterDebounce(2)), Monitor(Range(high=5), (0,), (1,)))
    steps(engine, [9, 9])
    engine.start_cycle()
    steps(engine, [9, 9], 10)
    engine.clear(0)
    assert list(engine.memory.status) == [0x50, 0xAF]
    steps(engine, [9, 9], 20)
    engine.clear()
    steps(engine, [9, 9], 30)
    assert [(event, tick) for event, _, tick in engine.heard] == [
        (1, 0), (0, 1), (1, 10), (0, 11), (0, 21), (1, 30), (0, 31),
    ]  # fmt: skip


def test_it_can_react_sooner_or_later_than_it_logs():
    for react_ticks, log_ticks in ((2, 5), (5, 2)):
        reaction = Reaction(1, debounce=TimeDebounce(react_ticks))
        engine = local(1, Monitor(Range(high=5), (0,), (0,), TimeDebounce(log_ticks), reaction=reaction))
        levels = []
        for now in range(7):
            engine.step(now, [9])
            levels.append(engine.level)
        assert (levels.index(1), engine.heard) == (react_ticks, [(0, HIGH, log_ticks)])


def test_a_substitute_stands_in_while_reacting_and_while_nothing_is_known():
    engine = local(
        3,
        Monitor(Range(high=5), (1,), (0,), reaction=Reaction(0, substitutes=((1, -1), (0, 80)))),
        Monitor(Range(high=7), (1,), (1,), reaction=Reaction(1, substitutes=((0, 90),))),
        Monitor(Range(high=7), (1,), (2,), reaction=Reaction(1, substitutes=((0, 99),))),
    )
    read = []
    for now, samples in enumerate(([20, 0, 1], [None, 0, NAN], [NAN, 0, 1], [20, 6, 1], [20, 8, 1])):
        engine.step(now, samples)
        read.append((engine.read(0), engine.read(2)))
    assert read == [(20, 1), (80, None), (80, 1), (80, 1), (90, 1)]


def test_a_function_is_allowed_only_while_its_monitors_are_known_to_pass():
    cruise = Monitor(Range(high=5), (0,), (0,), CounterDebounce(1, 2), reaction=Reaction(inhibits=(1,)))
    engine = local(1, Monitor(Range(high=0), (0,), (1,)), cruise)
    allowed = []
    for now, value in enumerate((1, 1, None, 1, 9)):
        engine.step(now, [value])
        allowed.append(engine.allowed(1))
        assert engine.allowed(0)
    assert allowed == [False, True, False, True, False]


def test_a_disabled_check_is_not_asked_and_forgets_its_history():
    check = Scripted(FAILED)
    engine = local(2, Monitor(check, (0,), (0,), enable=Enable(((1, 1, 1),))))
    resets = check.resets
    steps(engine, [[5, 0], [6, 1]])
    assert (check.calls, check.resets - resets, engine.heard) == ([(1, [6])], 1, [(0, FAILED, 1)])


def test_a_cyclic_check_takes_turns_but_hears_of_a_lost_input_at_once():
    check = Scripted(FAILED)
    engine = local(1, Monitor(check, (0,), (0,), CounterDebounce(2, freeze=False), every=Every(3)))
    steps(engine, [1, 2, 3, 4, None])
    assert check.calls == [(0, [1]), (3, [4]), (4, [None])]
    assert engine.heard == [(0, FAILED, 3)]


def test_a_power_on_check_runs_until_it_has_a_result_in_each_cycle():
    engine = local(1, Monitor(Range(high=5), (0,), (0,), CounterDebounce(1, 2), run=AT_POWER_ON))
    steps(engine, [None, 1, 1, 9])
    assert engine.heard == [(0, PASSED, 2)]
    engine.start_cycle()
    steps(engine, [9, 1, 1, 1], 10)
    assert engine.heard[1:] == [(0, HIGH, 10)]


def test_an_on_demand_check_runs_once_for_each_request():
    check, always = Scripted(PASSED), Scripted(NOT_TESTED)
    engine = local(1, Monitor(check, (0,), (0,), run=ON_DEMAND), Monitor(always, (0,), (1,)))
    steps(engine, [1, 2])
    for start in (10, 20):
        engine.request(0)
        engine.request(1)
        steps(engine, [3, 4], start)
    assert check.calls == [(10, [3]), (20, [3])]
    assert (check.resets, always.resets) == (3, 1)


def test_a_voters_output_is_a_signal_that_others_check():
    voter = Monitor(Voter(2, 1, tolerance=5), (0, 1), (1,), as_list=True, outputs=((2, "output"),))
    guard = Monitor(Range(low=10), (0,), (0,), rank=3)
    engine = local(2, guard, voter, Monitor(Range(high=60), (2,), (2,)), outputs=1)
    engine.step(0, [50, 51])
    assert engine.read(2) == 50
    engine.step(1, [0, 70])
    assert (engine.read(2), failures(engine)) == (70, [(0, LOW, 1), (2, HIGH, 1)])


def test_a_crashed_check_has_no_output_and_one_without_events_logs_nothing():
    check = Scripted(FAILED)
    engine = local(1, Monitor(check, (0,), outputs=((1, "output"),)), outputs=1)
    engine.step(0, [0])
    assert engine.read(1) == 7
    check.verdict = ValueError()
    engine.step(1, [0])
    assert (engine.read(1), engine.heard) == (None, [])


def watched(monitor, point=0, signals=0, **parts):
    return wired(signals, (monitor,), clocked=(monitor,), checkpoints=(((monitor, point),),), **parts)


def test_watchdogs_are_well_only_once_they_have_passed():
    for run in (lambda engine, now: engine.advance(now), lambda engine, now: engine.step(now, ())):
        engine = watched(Monitor(Timeout(10), (), (0,), is_watchdog=True))
        run(engine, 0)
        assert not engine.watchdogs_well()
        engine.checkpoint(0, 5)
        run(engine, 15)
        assert engine.watchdogs_well()
        engine.expire(16)
        assert engine.watchdogs_well()
        run(engine, 16)
        assert (engine.watchdogs_well(), failures(engine)) == (False, [(0, TIMEOUT, 16)])
    assert local(1, Monitor(Range(0, 1), (0,), (0,))).watchdogs_well()


def test_a_latched_watchdog_is_not_well_again():
    engine = watched(Monitor(Timeout(10), (), (0,), is_watchdog=True, reaction=Reaction(latch=True)))
    well = []
    for now in (0, 20, 21):
        engine.checkpoint(0, now)
        engine.advance(now)
        well.append(engine.watchdogs_well())
    assert well == [True, False, False]


def test_a_disabled_watchdog_keeps_in_step_but_reports_nothing():
    check = Scripted(FAILED)
    engine = watched(Monitor(check, (), (0,), enable=Enable(((0, 1, 1),))), signals=1, inputs=1)
    steps(engine, [0, 1])
    assert (check.calls, engine.heard) == ([(0, []), (1, [])], [(0, FAILED, 1)])


def test_a_question_is_a_signal_and_its_answer_a_checkpoints_value():
    engine = watched(Monitor(QuestionAnswer(0, 10, 1), (), (0,), outputs=((0, "output"),)), None, signals=1)
    for now in range(5):
        engine.checkpoint(0, now, answer_to(engine.read(0)))
    engine.advance(5)
    assert engine.heard == [(0, PASSED, 5)]


def test_a_signal_is_in_doubt_from_its_first_bad_sample_until_the_next_cycle():
    engine = local(1, Monitor(Scripted(FAILED), (0,), (0,), CounterDebounce(9), rank=1, enable=Enable(((0, 5, 9),))))
    engine.step(0, [7])
    assert engine.read(0) is None
    engine.start_cycle()
    engine.step(1, [1])
    assert engine.read(0) == 1
