from limphome.monitor.debounce import CounterDebounce, TimeDebounce
from limphome.monitor.ticks import MAX_TICKS, TICK_MASK, whole
from limphome.monitor.verdict import FAILED, HIGH, NOT_TESTED, PASSED
from tests.monitor.support import ORIGINS, later, no_allocation, raises

VERDICTS = {"F": FAILED, "H": HIGH, "P": PASSED, "-": NOT_TESTED}
STATES = {FAILED: "F", PASSED: "P", NOT_TESTED: "-"}


def states(debounce, verdicts, origin=0, period=10):
    return "".join(STATES[debounce.update(later(origin, i * period), VERDICTS[v])] for i, v in enumerate(verdicts))


def counts(debounce, verdicts):
    found = []
    for verdict in verdicts:
        debounce.update(0, VERDICTS[verdict])
        found.append(debounce.count)
    return found


def test_ticks_wrap_at_two_to_the_thirty():
    assert TICK_MASK == 2**30 - 1
    assert MAX_TICKS == 2**29 - 1
    assert whole("x", 0) == 0
    assert whole("x", MAX_TICKS) == MAX_TICKS
    for bad in (-1, MAX_TICKS + 1, 1.0):
        with raises(ValueError, "x must be"):
            whole("x", bad)


def test_by_default_every_verdict_counts_at_once():
    assert states(CounterDebounce(), "-FPH-P") == "-FPFFP"
    assert states(TimeDebounce(), "-FPH-P") == "-FPFFP"


def test_between_the_thresholds_the_state_stays():
    assert states(CounterDebounce(3, 2), "PPFFFPFPPFF") == "-PPPFFFFPPP"


def test_by_default_the_opposite_verdict_jumps_to_zero():
    assert counts(CounterDebounce(3, 5), "PPPFFFFP") == [-1, -2, -3, 1, 2, 3, 3, -1]


def test_jumps_and_steps_are_as_given():
    assert counts(CounterDebounce(9, 9, jump_up=None), "PPPF") == [-1, -2, -3, -2]
    assert counts(CounterDebounce(2, 2, jump_up=None), "PPPF") == [-1, -2, -2, -1]
    assert counts(CounterDebounce(9, 9, jump_up=4, jump_down=-2), "FFPPF") == [5, 6, -3, -4, 5]
    up_and_down = CounterDebounce(9, 4, fail_step=4, pass_step=3, jump_down=None)
    assert counts(up_and_down, "FFFPPPPP") == [4, 8, 9, 6, 3, 0, -3, -4]


def test_an_untested_sample_freezes_or_drops_the_progress():
    assert states(CounterDebounce(3), "FF-F") == "---F"
    assert states(CounterDebounce(3, freeze=False), "FF-FFF-") == "-----FF"
    assert states(TimeDebounce(30), "FF---FFF") == "------FF"
    assert states(TimeDebounce(30, freeze=False), "FF-FFFF-") == "------FF"


def test_a_timer_runs_from_the_first_verdict_of_its_kind():
    for origin in ORIGINS:
        assert states(TimeDebounce(30, 20), "PPPFHFFFPPPP", origin) == "--PPPPFFFFPP", origin
        assert states(TimeDebounce(31), "FFFFF", origin) == "----F", origin
        assert states(TimeDebounce(30, 50), "FFFPFFFF", origin) == "-------F", origin
        assert states(TimeDebounce(1), "FF", origin, period=1) == "-F", origin


def test_settled_means_that_a_repeat_would_change_nothing():
    for debounce in (CounterDebounce(2, 2), TimeDebounce(10, 30)):
        assert debounce.settled
        seen = []
        for now, verdict in enumerate("FFFP-"):
            debounce.update(now * 10, VERDICTS[verdict])
            seen.append(debounce.settled)
        assert seen == [False, True, True, False, True]
        debounce.reset()
        assert debounce.state == NOT_TESTED
        assert debounce.detection_counter() == 0


def test_the_detection_counter_scales_each_side_by_itself():
    for verdicts, expected in (("F", 31), ("FF", 63), ("FFFF", 127), ("P", -64), ("PP", -128)):
        debounce = CounterDebounce(4, 2)
        states(debounce, verdicts)
        assert debounce.detection_counter() == expected, verdicts
    for verdicts, expected in (("F", 0), ("FFF", 63), ("FFFFF", 127), ("PP", -64), ("PPP", -128)):
        debounce = TimeDebounce(40, 20)
        states(debounce, verdicts)
        assert debounce.detection_counter() == expected, verdicts


def test_wrong_parameters_raise_at_once():
    CounterDebounce(32767, 32767, fail_step=32767, jump_up=-32767, jump_down=32767)
    CounterDebounce(2, 3, jump_up=2, jump_down=-3)
    for name in ("fail_at", "pass_at", "fail_step", "pass_step"):
        for bad in (0, 32768, 1.5):
            with raises(ValueError, name):
                CounterDebounce(**{name: bad})
    for name in ("jump_up", "jump_down"):
        for bad in (3, -4):
            with raises(ValueError, name):
                CounterDebounce(2, 3, **{name: bad})
    for name in ("fail_ticks", "pass_ticks"):
        with raises(ValueError, name):
            TimeDebounce(**{name: -1})


def test_debouncing_allocates_nothing():
    for debounce in (CounterDebounce(3, 3), TimeDebounce(20, 20)):
        with no_allocation():
            for step in range(12):
                debounce.update(later(TICK_MASK - 25, step * 10), PASSED if step < 6 else FAILED)
        assert debounce.state == FAILED
