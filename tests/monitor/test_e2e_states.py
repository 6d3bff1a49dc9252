from limphome.monitor import e2e_states as e2e
from limphome.monitor.e2e_states import StateMachine
from tests.monitor.support import raises

STATUSES = {
    "-": e2e.NO_NEW_DATA,
    "o": e2e.OK,
    "l": e2e.OK_SOME_LOST,
    "r": e2e.REPEATED,
    "w": e2e.WRONG_SEQUENCE,
    "e": e2e.ERROR,
}
STATES = {e2e.STATE_NO_DATA: "n", e2e.STATE_INIT: "i", e2e.STATE_VALID: "V", e2e.STATE_INVALID: "X"}


def states(statuses, machine=None):
    machine = machine or StateMachine(4, (2, 2, 2), (1, 1, 1))
    return "".join(STATES[machine.update(STATUSES[status])] for status in statuses)


def test_it_waits_for_a_frame_that_is_no_error():
    assert states("-ee-r") == "nnnni"
    assert states("w") == "i"


def test_it_becomes_valid_with_enough_good_frames_after_the_first():
    assert states("ool") == "iiV"
    assert states("orw-rwoo") == "iiiiiiiV"


def test_too_many_errors_make_it_invalid_from_the_start():
    assert states("oeoe") == "iiiX"


def test_errors_count_until_they_leave_the_window():
    assert states("oooeoeoooo") == "iiVVVXXVVV"


def test_repeats_jumps_and_silence_push_good_frames_out():
    assert states("ooorw-oo") == "iiVVVXXV"


def test_each_state_has_its_own_limits():
    assert states("oooo---oooo", StateMachine(4, (3, 2, 4), (4, 4, 4))) == "iiiVVVXXXXV"
    assert states("oooeeeoooo", StateMachine(4, (1, 1, 1), (0, 2, 1))) == "iVVVVXXXVV"
    assert states("oe", StateMachine(4, (1, 1, 1), (0, 2, 1))) == "iX"


def test_reset_empties_the_window():
    machine = StateMachine(4, (2, 2, 2), (1, 1, 1))
    states("ooeeo", machine)
    machine.reset()
    assert states("eooeo---", machine) == "niiiVVXX"


def test_wrong_parameters_are_refused():
    assert states("oo", StateMachine(1, (1, 1, 1), (0, 0, 0))) == "iV"
    assert states("oo", StateMachine(255, (1, 1, 1), (0, 0, 0))) == "iV"
    for window in (0, 256):
        with raises(ValueError, "window must be from 1 to 255"):
            StateMachine(window, (1, 1, 1), (0, 0, 0))
    for min_ok in ((1, 1), (1, 0, 1), (1, 1, 5)):
        with raises(ValueError, "min_ok"):
            StateMachine(4, min_ok, (0, 0, 0))
    for max_errors in ((1, 1), (1, -1, 1), (1, 1, 5)):
        with raises(ValueError, "max_errors"):
            StateMachine(4, (1, 1, 1), max_errors)
