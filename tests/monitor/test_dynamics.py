from limphome.monitor.dynamics import Rate, SteadyState, Stuck
from limphome.monitor.verdict import INVALID, MISMATCH, NOT_TESTED, PASSED, STUCK, TOO_FAST
from tests.monitor.support import ORIGINS, Random, later, raises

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
    assert letters(Rate(5, 80), [0] + [100] * 12) == "-" + "F" * 9 + "PPP"


def test_between_slow_samples_the_limit_grows_in_proportion():
    assert letters(Rate(5, 10), [0, 13], period=25) == "-P"
    assert letters(Rate(5, 10), [0, 14], period=25) == "-F"
    assert letters(Rate(5, 10), [0.0, 12.5], period=25) == "-P"
    assert letters(Rate(5, 10), [0.0, 12.75], period=25) == "-F"


def test_a_rate_check_against_every_pair_of_samples():
    """It never fails a signal that keeps the limit, and misses none that breaks it by a quarter."""
    for seed in range(30):
        random = Random(seed)
        check, history, value = Rate(40, 64), [], 0
        pace = random.between(1, 4)
        for now in range(0, 400, 2):
            value += random.between(0, pace)
            history.append(value)
            found = check.check(now, value)
            if max(b - a for a, b in zip([0] * 32 + history, history)) <= 40:
                assert found != TOO_FAST, (seed, now)
            elif now > 64 and value - history[-29] > 40:
                assert found == TOO_FAST, (seed, now)


def test_a_rate_check_starts_afresh_after_a_gap_and_keeps_no_nan():
    assert letters(Rate(5, 10), [0, None, 100, 100, NAN, float("inf"), 100]) == "---PIIP"


def test_a_hundred_equal_samples_are_stuck():
    assert letters(Stuck(100), [1] + [2] * 101 + [3]) == "-" + "P" * 99 + "FFP"
    assert letters(Stuck(), [1, 1]) == "-F"


def test_a_value_is_stuck_after_both_its_samples_and_its_time():
    for origin in ORIGINS:
        assert letters(Stuck(hold_ticks=30), [5, 5, 5, 5, 6, 6], origin) == "---FPP", origin
        assert letters(Stuck(4, hold_ticks=10), [5, 5, 5, 5], origin) == "---F", origin


def test_noise_within_the_tolerance_is_no_movement():
    assert letters(Stuck(3, tolerance=1), [5, 6, 4, 7, 5]) == "--FPP"
    assert letters(Stuck(3), [5, 5, None, 5, 5, NAN, 5]) == "-----IF"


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
