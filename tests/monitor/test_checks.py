from limphome.monitor import verdict
from limphome.monitor.checks import Plausibility, Range
from limphome.monitor.custom import Custom
from limphome.monitor.stage import OutputStage
from limphome.monitor.verdict import (
    HIGH,
    INVALID,
    LOW,
    MISMATCH,
    NOT_TESTED,
    OPEN_LOAD,
    PASSED,
    SHORT_TO_GROUND,
    SHORT_TO_SUPPLY,
)
from tests.monitor.support import ORIGINS, later, raises

NAN = float("nan")
INF = float("inf")


def test_the_numbers_of_verdicts_are_stored_in_fault_memories_and_never_change():
    names = (
        "NOT_TESTED PASSED FAILED INVALID CRASHED LOW HIGH MISMATCH TOO_FAST STUCK OPEN_LOAD SHORT_TO_GROUND "
        "SHORT_TO_SUPPLY WRONG_ORDER TOO_EARLY TOO_LATE WRONG_ANSWER CORRUPT TIMEOUT LENGTH CHECKSUM COUNTER NO_QUORUM"
    )
    assert [getattr(verdict, name) for name in names.split()] == list(range(23))


def test_a_range_tells_low_from_high_and_passes_its_limits():
    check = Range(500, 4500)
    check.reset()
    assert [check.check(0, value) for value in (499, 500, 4500, 4501)] == [LOW, PASSED, PASSED, HIGH]
    assert Range(3, 3).check(0, 3) == PASSED


def test_a_range_may_be_open_at_one_end_but_not_to_infinity():
    assert [Range(low=0).check(0, value) for value in (-1, 1e30, INF)] == [LOW, PASSED, HIGH]
    assert [Range(high=0).check(0, value) for value in (1, -1e30, -INF)] == [HIGH, PASSED, LOW]


def test_what_is_not_known_never_passes():
    assert Range(0, 1).check(0, None) == NOT_TESTED
    assert Range(0, 1).check(0, NAN) == INVALID
    for check in (Plausibility(5), Plausibility(5, relative=(1, 2))):
        assert check.check(0, None, 1) == check.check(0, 1, None) == NOT_TESTED
        assert check.check(0, NAN, 1) == check.check(0, 1, NAN) == check.check(0, INF, INF) == INVALID
        assert check.check(0, INF, 1) == check.check(0, 1, INF) == MISMATCH


def test_plausibility_by_absolute_tolerance():
    check = Plausibility(3)
    check.reset()
    assert [check.check(0, a, 100) for a in (96, 97, 103, 104)] == [MISMATCH, PASSED, PASSED, MISMATCH]
    assert [Plausibility().check(0, a, 100) for a in (99, 100, 101)] == [MISMATCH, PASSED, MISMATCH]


def test_the_crankshaft_turns_twice_as_fast_as_the_camshaft_within_a_tenth():
    check = Plausibility(20, relative=(1, 10), ratio=2)
    assert [check.check(0, a, 1500) for a in (2699, 2700, 3300, 3301)] == [MISMATCH, PASSED, PASSED, MISMATCH]
    assert [check.check(0, a, -1500) for a in (-2699, -2700)] == [MISMATCH, PASSED]
    assert [check.check(0, a, 0) for a in (20, 21)] == [PASSED, MISMATCH]
    assert Plausibility(ratio=-0.5).check(0, -2, 4) == PASSED
    assert [Plausibility(relative=(1, 2)).check(0, a, 3) for a in (4, 5)] == [PASSED, MISMATCH]
    assert [Plausibility(relative=(2, 3)).check(0, a, 3) for a in (5, 6)] == [PASSED, MISMATCH]


def test_wrong_parameters_raise_at_once():
    for make in (
        Range,
        lambda: Range(2, 1),
        lambda: Range(NAN, 1),
        lambda: Range(-INF, 1),
        lambda: Range(0, INF),
        lambda: Plausibility(-1),
        lambda: Plausibility(INF),
        lambda: Plausibility(NAN),
        lambda: Plausibility(relative=(1, 1)),
        lambda: Plausibility(relative=(-1, 2)),
        lambda: Plausibility(ratio=0),
        lambda: Plausibility(ratio=INF),
        lambda: OutputStage(5, 5),
        lambda: OutputStage(1, 5, settle_ticks=-1),
    ):
        with raises(ValueError):
            make()


def test_an_output_stage_tells_its_three_faults_apart():
    for high_side, command, pin, expected in (
        (True, 1, 79, SHORT_TO_GROUND),
        (True, 0, 21, OPEN_LOAD),
        (True, 0, 79, OPEN_LOAD),
        (True, 0, 80, SHORT_TO_SUPPLY),
        (False, 1, 21, SHORT_TO_SUPPLY),
        (False, 0, 50, OPEN_LOAD),
        (False, 0, 20, SHORT_TO_GROUND),
    ):
        assert OutputStage(20, 80, high_side=high_side).check(0, command, pin) == expected, (high_side, command, pin)


def test_an_output_stage_passes_only_when_both_states_were_good():
    stage = OutputStage(20, 80)
    looks = ((1, 80), (0, 20), (1, 0), (0, 0), (1, 100), (0, 50), (1, 100), (0, 0))
    expected = [NOT_TESTED, PASSED, SHORT_TO_GROUND, NOT_TESTED, PASSED, OPEN_LOAD, NOT_TESTED, PASSED]
    assert [stage.check(0, *look) for look in looks] == expected
    stage.reset()
    assert stage.check(0, 0, 0) == NOT_TESTED
    assert stage.check(0, None, 0) == stage.check(0, 0, None) == NOT_TESTED
    assert stage.check(0, NAN, 0) == stage.check(0, 0, NAN) == INVALID


def test_an_output_stage_settles_after_each_switch_and_each_gap():
    for origin in ORIGINS:
        stage = OutputStage(20, 80, settle_ticks=10)
        looks = ((0, 1), (9, 1), (10, 1), (11, 1), (12, 0), (21, 0), (22, 0), (23, None), (24, 0), (34, 0))
        found = [stage.check(later(origin, ticks), command, 50) for ticks, command in looks]
        assert found == [0, 0, SHORT_TO_GROUND, SHORT_TO_GROUND, 0, 0, OPEN_LOAD, 0, 0, OPEN_LOAD], origin


class Recorder:
    def check(self, now, *values):
        self.got = (now, values)
        return PASSED


def test_a_users_check_gets_its_inputs_one_by_one():
    for count in range(5):
        mine = Recorder()
        assert Custom(mine).check(7, [1, 2, 3, 4][:count]) == PASSED
        assert mine.got == (7, (1, 2, 3, 4)[:count])


def test_a_users_check_is_never_asked_about_what_is_not_known():
    check = Custom(Recorder())
    assert [check.check(0, [1, value]) for value in (None, NAN, INF)] == [NOT_TESTED, INVALID, INVALID]


def test_a_users_check_may_have_a_reset():
    class Resetting(Recorder):
        def reset(self):
            self.got = "reset"

    mine = Resetting()
    Custom(Recorder()).reset()
    Custom(mine).reset()
    assert mine.got == "reset"


def test_an_output_stage_stays_settled_across_a_whole_wrap():
    stage = OutputStage(20, 80, settle_ticks=10)
    assert [stage.check(now, 0, 50) for now in (0, 1 << 29, 5)] == [NOT_TESTED, OPEN_LOAD, OPEN_LOAD]
