from limphome.monitor.ticks import MAX_TICKS, TICK_MASK
from limphome.monitor.verdict import NOT_TESTED, PASSED, TIMEOUT, TOO_EARLY, TOO_LATE, WRONG_ANSWER, WRONG_ORDER
from limphome.monitor.watchdogs import (
    END,
    START,
    Alive,
    Deadline,
    Flow,
    QuestionAnswer,
    Timeout,
    Watchdog,
    Window,
    answer_to,
)
from tests.monitor.support import ORIGINS, later, no_allocation, raises

RIGHT = "the right answer"


def play(watchdog, *steps):
    """A step is (time, point, verdict): reach the point, then check. None leaves either out.

    The script runs from every origin, after a reset, and under the heap lock.
    """
    for origin in ORIGINS:
        for time, point, expected in steps:
            now = later(origin, time)
            with no_allocation():
                if point is not None:
                    watchdog.reach(now, answer_to(watchdog.output) if point is RIGHT else point)
                verdict = None if expected is None else watchdog.check(now)
            assert verdict == expected, "%s, not %s, at %d from %d" % (verdict, expected, time, origin)
        watchdog.reset()


def flows(watchdog, points, verdicts):
    play(watchdog, *[(0, point, verdict) for point, verdict in zip(points, verdicts)])


def test_a_timeout_runs_from_the_first_call_and_its_limit_is_in_time():
    play(Timeout(10), (0, None, NOT_TESTED), (10, None, NOT_TESTED), (11, None, TIMEOUT), (12, 0, PASSED))
    play(Timeout(10), (0, 0, PASSED), (10, 0, PASSED), (20, None, PASSED), (21, None, TIMEOUT), (30, None, TIMEOUT))
    play(Timeout(1), (0, 0, PASSED), (0, 0, PASSED), (2, None, TIMEOUT))


def test_a_violation_between_two_checks_is_reported_once():
    play(Timeout(10), (0, 0, None), (11, 0, None), (12, 0, TIMEOUT), (13, None, PASSED))
    play(Window(5, 10), (0, 0, None), (1, 0, None), (20, 0, None), (25, 0, TOO_EARLY), (26, None, PASSED))


def test_a_whole_wrap_of_silence_does_not_look_like_none():
    for watchdog, verdict in ((Timeout(10), TIMEOUT), (Window(0, 10), TOO_LATE)):
        watchdog.reach(0)
        assert [watchdog.check(now) for now in (MAX_TICKS, TICK_MASK, 1)] == [TIMEOUT] * 3
        watchdog.reach(2)
        assert watchdog.check(2) == (PASSED if verdict == TIMEOUT else verdict)


def test_a_window_has_both_limits():
    play(Window(5, 10), (0, 0, PASSED), (5, 0, PASSED), (15, 0, PASSED), (19, 0, TOO_EARLY), (30, 0, TOO_LATE))
    play(Window(5, 10), (0, 0, PASSED), (11, None, TIMEOUT), (12, 0, TOO_LATE), (13, None, TOO_LATE), (17, 0, PASSED))
    play(Window(5, 10), (0, None, NOT_TESTED), (11, 0, TOO_LATE))


def test_a_deadline_times_only_a_running_job():
    deadline = Deadline(2, 5)
    play(deadline, (0, None, NOT_TESTED), (9, START, NOT_TESTED), (11, END, PASSED), (30, None, PASSED))
    play(deadline, (0, START, None), (5, END, PASSED), (20, START, PASSED), (26, END, TOO_LATE))
    play(deadline, (0, START, None), (1, END, TOO_EARLY))
    play(deadline, (0, START, None), (5, None, NOT_TESTED), (6, None, TIMEOUT), (7, END, TOO_LATE))


def test_a_deadlines_points_alternate():
    play(Deadline(0, 5), (0, END, WRONG_ORDER), (1, START, WRONG_ORDER), (2, END, PASSED), (3, END, WRONG_ORDER))
    play(Deadline(0, 5), (0, START, None), (4, START, WRONG_ORDER), (9, END, PASSED), (10, 2, WRONG_ORDER))
    deadline = Deadline(0, 5)
    deadline.reach(0)
    deadline.reach(1, 1)
    assert deadline.check(1) == PASSED


def test_alive_counts_per_period():
    for count, verdict in enumerate((TIMEOUT, TOO_LATE, PASSED, PASSED, TOO_EARLY)):
        calls = [(9, 0, NOT_TESTED)] * count
        play(Alive(10, 2, 3), (0, None, NOT_TESTED), *calls + [(10, None, verdict), (19, None, verdict)])
    play(Alive(1, 0, 1), (0, None, NOT_TESTED), (1, None, PASSED))


def test_alive_keeps_its_periods_in_step_and_sees_one_that_it_slept_through():
    play(Alive(10, 1, 1), (0, 0, None), (19, 0, PASSED), (20, 0, PASSED), (30, None, PASSED), (40, None, TIMEOUT))
    play(Alive(10, 1, 1), (0, 0, None), (20, 0, TIMEOUT), (29, None, TIMEOUT), (30, None, PASSED))
    play(Alive(MAX_TICKS, 1, 1), (0, 0, None), (MAX_TICKS, None, PASSED))


def test_a_flow_follows_its_edges_lap_after_lap():
    flow = Flow([(0, 1), (0, 2), (1, 1), (1, 3), (2, 3)], 0, final=[3])
    flows(flow, (None, 0, 1, 1, 3, 0, 2, 3), (NOT_TESTED,) + (PASSED,) * 7)
    for points in ((1,), (0, 3), (0, 9), (0, 2, 2), (0, 1, 0), (0, 2, 3, 1)):
        flows(flow, points, (PASSED,) * (len(points) - 1) + (WRONG_ORDER,))
    flows(Flow([(0, 1), (1, 2)], 0, [1]), (0, 1, 0, 1, 2), (PASSED,) * 5)
    flows(Flow([(0, 2), (1, 2)], [0, 1], [2]), (1, 2, 0), (PASSED,) * 3)


def test_a_wrong_order_stands_until_a_whole_lap_has_gone_right():
    with_end = Flow([(0, 1), (1, 2)], 0, [2])
    flows(with_end, (1, 2, 0, 1, 2), (WRONG_ORDER,) * 4 + (PASSED,))
    flows(with_end, (9, 0, 1, 2), (WRONG_ORDER,) * 3 + (PASSED,))
    flows(Flow([(0, 1), (1, 0)], 0), (1, 0, 1, 0), (WRONG_ORDER,) * 3 + (PASSED,))


def test_a_point_without_successors_ends_a_lap():
    flows(Flow([(0, 1)], 0), (0, 1, 0, 1, 1), (PASSED,) * 4 + (WRONG_ORDER,))


def test_every_question_comes_and_has_an_answer_of_its_own():
    watchdog = QuestionAnswer(0, 1)
    questions = []
    for _ in range(256):
        questions.append(watchdog.output)
        assert answer_to(watchdog.output) != watchdog.output
        watchdog.answer(0, answer_to(watchdog.output))
    assert sorted(questions) == sorted(map(answer_to, questions)) == list(range(256))
    # Another processor may have to give these, so they are fixed.
    assert (questions[:3], answer_to(0), answer_to(1)) == ([1, 122, 223], 0x57, 0xEE)


def test_errors_count_up_to_the_limit_and_back_to_zero():
    wrong = [(0, -1, NOT_TESTED), (0, -1, NOT_TESTED), (0, -1, WRONG_ANSWER), (0, -1, WRONG_ANSWER)]
    play(QuestionAnswer(0, 9), *wrong + [(0, RIGHT, WRONG_ANSWER), (0, RIGHT, WRONG_ANSWER), (0, RIGHT, PASSED)])
    play(QuestionAnswer(0, 9, 2), (0, RIGHT, PASSED), (0, RIGHT, PASSED), (0, -1, PASSED), (0, -1, WRONG_ANSWER))
    play(QuestionAnswer(0, 9), *wrong[:2] + [(0, RIGHT, PASSED), (0, -1, PASSED), (0, -1, WRONG_ANSWER)])


def test_an_answer_must_be_in_its_window():
    watchdog = QuestionAnswer(5, 10, 1)
    play(watchdog, (0, RIGHT, PASSED), (5, RIGHT, PASSED), (15, RIGHT, PASSED), (19, RIGHT, TOO_EARLY))
    play(watchdog, (0, None, NOT_TESTED), (11, RIGHT, TOO_LATE))
    play(watchdog, (0, None, NOT_TESTED), (10, None, NOT_TESTED), (11, None, TIMEOUT), (16, RIGHT, PASSED))


def test_every_window_that_closed_counts_however_rare_the_checks():
    for point, verdict in ((None, TIMEOUT), (RIGHT, TOO_LATE)):
        play(QuestionAnswer(0, 10), (0, RIGHT, PASSED), (30, point, PASSED))
        play(QuestionAnswer(0, 10), (0, RIGHT, PASSED), (31, point, verdict))


def test_no_value_and_nan_are_wrong_answers():
    for value in (None, float("nan")):
        watchdog = QuestionAnswer(0, 10, 1)
        watchdog.answer(0, value)
        assert watchdog.check(0) == WRONG_ANSWER


def test_wrong_parameters_are_refused():
    for kind, arguments, words in (
        (Timeout, (0,), "timeout_ticks"),
        (Timeout, (MAX_TICKS + 1,), "timeout_ticks"),
        (Window, (-1, 5), "min_ticks"),
        (Window, (6, 5), "max_ticks"),
        (Deadline, (0, 0), "max_ticks"),
        (Alive, (0, 1, 1), "period_ticks"),
        (Alive, (1, -1, 1), "least"),
        (Alive, (1, 2, 1), "most"),
        (Alive, (1, 0, 0), "most"),
        (QuestionAnswer, (0, 1, 0), "limit"),
        (Flow, ([(0, 1)], ()), "initial"),
        (Flow, ([(0, 1)], 2), "initial"),
        (Flow, ([(0, 1)], 0, [2]), "final"),
    ):
        with raises(ValueError, words):
            kind(*arguments)
    with raises(NotImplementedError):
        Watchdog().reach(0)
