"""What an E2E profile says of one frame, and the state machine that judges a run of them. Modelled on AUTOSAR."""

# A frame's status.
NO_NEW_DATA = 0
OK = 1
OK_SOME_LOST = 2
REPEATED = 3
WRONG_SEQUENCE = 4
ERROR = 5

# The machine's state.
STATE_NO_DATA = 0
STATE_INIT = 1
STATE_VALID = 2
STATE_INVALID = 3

MAX_WINDOW = 255


class StateMachine:
    """Counts the good frames and the errors among the last `window`; the other statuses count as neither.

    The first frame that is no error leads from NO_DATA to INIT, and is not counted. From then on the state is VALID
    while there are at least `min_ok` good frames and at most `max_errors` errors, and otherwise INVALID; only INIT
    waits for its good frames. Both limits are triples, for the states INIT, VALID and INVALID.
    """

    def __init__(self, window: int, min_ok: "tuple[int, int, int]", max_errors: "tuple[int, int, int]") -> None:
        if not 1 <= window <= MAX_WINDOW:
            raise ValueError("window must be from 1 to %d" % MAX_WINDOW)
        if len(min_ok) != 3 or min(min_ok) < 1 or max(min_ok) > window:
            raise ValueError("min_ok needs three limits from 1 to the window")
        if len(max_errors) != 3 or min(max_errors) < 0 or max(max_errors) > window:
            raise ValueError("max_errors needs three limits from 0 to the window")
        self._min_ok = min_ok
        self._max_errors = max_errors
        self._window = bytearray(window)
        self.reset()

    def reset(self) -> None:
        self.state = STATE_NO_DATA
        self._oldest = self._ok = self._errors = 0
        for index in range(len(self._window)):
            self._window[index] = NO_NEW_DATA

    def update(self, status: int) -> int:
        """Take in one frame's status, or NO_NEW_DATA for a cycle without a frame. Returns the state."""
        if self.state == STATE_NO_DATA:
            if NO_NEW_DATA < status < ERROR:
                self.state = STATE_INIT
            return self.state
        self.whole(self._window[self._oldest], -1)
        self.whole(status, 1)
        self._window[self._oldest] = status
        self._oldest = (self._oldest + 1) % len(self._window)
        if self._errors > self._max_errors[self.state - STATE_INIT]:
            self.state = STATE_INVALID
        elif self._ok >= self._min_ok[self.state - STATE_INIT]:
            self.state = STATE_VALID
        elif self.state != STATE_INIT:
            self.state = STATE_INVALID
        return self.state

    def whole(self, status: int, change: int) -> None:
        if status == ERROR:
            self._errors += change
        elif OK <= status <= OK_SOME_LOST:
            self._ok += change
