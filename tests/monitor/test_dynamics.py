from limphome.monitor.dynamics import Rate, SteadyState, Stuck
from limphome.monitor.ticks import MAX_TICKS
from limphome.monitor.verdict import INVALID, MISMATCH, NOT_TESTED, PASSED, STUCK, TOO_FAST
from tests.monitor.support import ORIGINS, Random, later, no_allocation, raises

NAN = float("nan")
LETTERS = {NOT_TESTED: "-", PASSED: "P", INVALID: "I", TOO_FAST: "F", STUCK: "F", MISMATCH: "F"}


def letters(check, samples, origin=0, period=10):
    samples = [sample if isinstance(sample, tuple) else (sample,) for sample in samples]
    return "".join(LETTERS[check.check(later(origin, i * period), *sample)] for i, sample in enumerate(samples))


def test_a_step_larger_than_the_limit_is_too_fast():
    for origin in ORIGINS:
        assert letters(Rate(5, 10), [0, 5, 0, 6, 6, 0], origin) == "-PPFPF", origin
    assert letters(Rate(0, 1), [0, 0, 1], period=1) == "-PF"


def test_a_slow_climb_adds_up_over_the_window():
    for origin in ORIGINS:
        assert letters(Rate(8, 80), range(30), origin) == "-" + "P" * 29, origin
        assert letters(Rate(15, 80), range(0, 24, 2), origin) == "-PPPPPPPFFFF", origin


def test_one_quantisation_step_does_not_trip_the_coolant_check():
    check = Rate(10, 60_000)
    assert "F" not in letters(check, [80 + second // 6 for second in range(300)], period=1000)


def test_a_jump_is_remembered_for_one_window():
    assert letters(Rate(5, 80), [0] + [100] * 12) == "-" + "F" * 8 + "PPPP"


def test_between_slow_samples_the_limit_grows_in_proportion():
    assert letters(Rate(5, 10), [0, 13], period=25) == "-P"
    assert letters(Rate(5, 10), [0, 14], period=25) == "-F"
    assert letters(Rate(5, 10), [0.0, 12.5], period=25) == "-P"
    assert letters(Rate(5, 10), [0.0, 12.75], period=25) == "-F"


def test_a_rate_check_against_every_pair_of_samples():
    """It never fails a signal that keeps the limit, and misses none that breaks it by more than an eighth."""
    failed = passed = 0
    for seed in range(40):
        random = Random(seed)
        check, history, value, now = Rate(40, 64), [], 0, 0
        pace = random.between(1, 12)
        down = random.choice((0, 1, pace))
        for _ in range(200):
            now += random.between(0, 4)
            value += random.between(-down, pace) * (1 if seed % 2 else -1)
            history = [each for each in history if now - each[0] <= 64] + [(now, value)]
            change = max(abs(value - before) for _, before in history)
            found = check.check(now, value)
            if change <= 40:
                assert found != TOO_FAST, (seed, now)
                passed += 1
            elif change > 45:
                assert found == TOO_FAST, (seed, now)
                failed += 1
    assert min(failed, passed) > 1000


def test_no_peak_falls_between_the_samples_that_a_rate_check_keeps():
    for calm in range(1, 30):
        assert letters(Rate(100, 1000), [0] * calm + [-51, 0, 50]).endswith("PF"), calm
        assert letters(Rate(100.0, 1000), [0.0] * calm + [51.0, 0.0, -50.0]).endswith("PF"), calm


def test_one_count_too_many_is_found_over_a_whole_window():
    ramp = [0] + [step + 1 for step in range(1, 101)]
    assert letters(Rate(100, 1000), ramp) == "-" + "P" * 99 + "F"
    assert letters(Rate(100, 999), ramp) == "-" + "P" * 100


def test_steps_that_are_more_than_a_window_apart_do_not_add_up():
    assert "F" not in letters(Rate(100, 80), [0] * 3 + [100] * 8 + [200] * 8 + [300] * 8)


def test_a_jump_across_a_gap_is_too_fast_and_a_nan_is_not_kept():
    assert letters(Rate(5, 100), [0, None, None, 100, 100]) == "---FF"
    assert letters(Rate(5, 10), [0, None, 10, None, 21, NAN, float("inf"), 36]) == "--P-FIIP"
    assert letters(Rate(0, 10), [0, None, 0, None, 1]) == "--P-F"


def test_a_rate_check_forgets_a_sample_before_its_tick_wraps():
    check = Rate(5, 10)
    assert [check.check(*call) for call in ((0, 0), (MAX_TICKS + 1, None), (3, 100))] == [NOT_TESTED] * 3


def test_a_long_gap_in_a_rate_check_allocates_nothing():
    check = Rate(60_000, 1)
    check.check(0, 0)
    with no_allocation():
        verdict = check.check(MAX_TICKS, 60_000)
    assert verdict == PASSED


def test_a_hundred_equal_samples_are_stuck():
    assert letters(Stuck(100), [1] + [2] * 101 + [3]) == "-" + "P" * 99 + "FFP"
    assert letters(Stuck(), [1, 1]) == "-F"


def test_a_value_is_stuck_after_both_its_samples_and_its_time():
    for origin in ORIGINS:
        assert letters(Stuck(hold_ticks=30), [5, 5, 5, 5, 6, 6], origin) == "---FPP", origin
        assert letters(Stuck(4, hold_ticks=10), [5, 5, 5, 5], origin) == "---F", origin


def test_noise_within_the_tolerance_is_no_movement():
    assert letters(Stuck(3, tolerance=1), [5, 6, 4, 7, 5]) == "--FPP"


def test_a_gap_stops_the_count_and_the_time_of_a_stuck_check_and_wipes_neither():
    assert letters(Stuck(4), [5, 5, None, 5, NAN, 5, None, 5]) == "----IF-F"
    for origin in ORIGINS:
        # The value is known for 20 ticks before the gap, and then for 10 more.
        assert letters(Stuck(hold_ticks=30), [5, 5, None, None, None, 5, 5], origin) == "------F", origin
    assert letters(Stuck(3), [5, 6, None, 6, 7]) == "-P-PP"


def test_the_way_to_stuck_is_the_lesser_of_the_count_and_the_time():
    for check, share in ((Stuck(5), 0.5), (Stuck(2, hold_ticks=80), 0.25), (Stuck(9, hold_ticks=25), 0.25)):
        letters(check, [4, 5, 5, 5])
        assert check.progress(30) == (20, share)


def test_a_value_that_is_frozen_for_longer_than_ticks_count_stays_stuck():
    check = Stuck(hold_ticks=MAX_TICKS)
    assert [check.check(now, 5) for now in (0, MAX_TICKS, 2 * MAX_TICKS, MAX_TICKS - 2)] == [NOT_TESTED] + [STUCK] * 3


def test_an_error_counts_once_the_set_point_has_settled():
    for origin in ORIGINS:
        samples = [(50, 0), (50, 0), (50, 47), (50, 48), (50, 53), (90, 50), (90, 50), (90, 50)]
        assert letters(SteadyState(2, 20), samples, origin) == "--FPF--F", origin


def test_a_set_point_may_wander_within_the_band():
    assert letters(SteadyState(2, 20), [(50, 0), (52, 0), (48, 0), (53, 0)]) == "--F-"
    assert letters(SteadyState(2, 20, band=10), [(50, 0), (60, 0), (40, 0), (61, 0)]) == "--F-"


def test_a_flickering_sensor_does_not_hold_the_steady_state_check_off():
    assert letters(SteadyState(2, 20), [(50, 0), (50, None), (50, 0), (None, 0), (50, 0)]) == "--F--"
    assert letters(SteadyState(2, 20), [(NAN, 0), (50, NAN)]) == "II"


def test_wrong_parameters_raise_at_once():
    for make in (
        lambda: Rate(-1, 10),
        lambda: Rate(1, 0),
        lambda: Stuck(1),
        lambda: Stuck(hold_ticks=-1),
        lambda: Stuck(tolerance=NAN),
        lambda: SteadyState(-1, 0),
        lambda: SteadyState(1, -1),
        lambda: SteadyState(1, 0, band=-1),
    ):
        with raises(ValueError):
            make()


def test_an_error_and_a_move_of_the_set_point_count_in_both_directions():
    assert letters(SteadyState(2, 0), [(50, 48), (50, 47), (50, 52), (50, 53), (-50, -47)]) == "PFPFF"
    assert letters(SteadyState(2, 20), [(50, 0), (50, 0), (47, 0), (47, 0), (47, 0)]) == "----F"
