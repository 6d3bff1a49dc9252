"""Clearing and reading an ECU's DTCs in real time, where the plant cannot wait for a response."""

from collections import deque

from limphome.errors import SetupError
from limphome.experiment.bench_table import BenchTable
from limphome.hil.diag import uds
from limphome.hil.diag.tester import KEEP_ALIVE_S, NAME, TESTER_PRESENT, NoAnswerError, RefusedError, Request, Tester
from limphome.hil.errors import UnreadRun
from limphome.monitor import memory

# ECUs differ in which of these bits they keep.
HAS_FAILED = memory.TEST_FAILED | memory.FAILED_THIS_CYCLE | memory.PENDING | memory.CONFIRMED
HAS_FAILED |= memory.FAILED_SINCE_CLEAR

_READ = Request.statuses(HAS_FAILED)
_MISSED_POLLS = 4
_WAKE_EVERY_S = 0.2
_KEEP_ALIVE_US = round(KEEP_ALIVE_S * 1e6)


class DtcPoller:
    """Call `step` again and again. Times are the bench's own, from the first step.

    With `clears`, it first waits for the ECU to answer at all, enters the session, clears once and reads once. The
    clear is never sent again, since a second one could erase the DTC of the fault.
    """

    def __init__(self, tester: Tester, table: BenchTable, *, clears: bool) -> None:
        self.read_as_of_us = -1  # when the last read that has been answered was sent
        self.has_waited = False  # the ECU has said "response pending" to a read
        self._tester = tester
        self._table = table
        self._session = [] if tester.session is None else [Request.session(tester.session)]
        self._preparation = deque([NAME, *self._session, Request.clear(), _READ] if clears else [])
        self._open: Request | None = None
        self._must_enter_session = False
        self._asked_us = self._alive_us = self._read_due_us = self._kept_alive_us = 0
        self._stray_clears = tester.stray_clears
        self._problem = ""
        self._gave_up = False

    @property
    def ready(self) -> bool:
        """Whether a fault may begin: nothing that was sent can still erase its DTC."""
        return not self._preparation

    def step(self, now_us: int, looked_s: float) -> dict[int, int]:
        """The statuses that have just come, if any. `looked_s` is as for `Tester.poll`."""
        statuses = self._read(now_us, looked_s) if self.ready else self._prepare(now_us, looked_s)
        if self._tester.stray_clears != self._stray_clears:
            raise UnreadRun(f"{self._tester.ecu} cleared its DTCs during the run; is another tester on the bus?")
        if self._open is None and (request := self._next(now_us)):
            self._open, self._asked_us = request, now_us
            self._tester.begin(request, self._patience_s(request))
        return statuses

    def problem(self, now_us: int) -> str:
        """Why the DTCs that have been read do not speak for this time. Empty if they do."""
        table = self._table
        if not self._gave_up and now_us - self._alive_us <= _MISSED_POLLS * table.poll_us + table.late_us:
            return ""
        silent_s = (now_us - self._alive_us) / 1e6
        return self._problem or (
            f"{self._tester.ecu} listed no DTCs for {silent_s:.3f} s; for a slow ECU, raise [bench] poll"
        )

    def _next(self, now_us: int) -> Request | None:
        if self._preparation:
            return self._preparation[0]
        if self._must_enter_session:
            self._must_enter_session = False
            return self._session[0]
        if self._session and now_us - self._kept_alive_us >= _KEEP_ALIVE_US:
            self._kept_alive_us = now_us
            return TESTER_PRESENT
        return _READ if now_us >= self._read_due_us else None

    def _patience_s(self, request: Request) -> float | None:
        """How long to wait before asking again. What is not asked again has the whole of [bench] timeout."""
        if request is NAME:
            return _WAKE_EVERY_S
        return (2 * self._table.poll_us + self._table.late_us / 2) / 1e6 if self.ready else None

    def _prepare(self, now_us: int, looked_s: float) -> dict[int, int]:
        request, tester = self._open, self._tester
        try:
            response = tester.poll(looked_s)
        except RefusedError:
            if request is not NAME:
                raise
            response = b""  # a refusal, too, shows that the ECU has started
        except NoAnswerError as error:
            if request is not NAME:
                raise UnreadRun(str(error)) from error
            if now_us > self._table.timeout_us + self._table.boot_us:
                raise UnreadRun(
                    f"{tester.ecu} did not answer within {now_us / 1e6:.1f} s of the plant's start; "
                    "if it needs longer to start, raise [bench] boot"
                ) from error
            self._open = response = None
        if request is not _READ:
            self._stray_clears = tester.stray_clears  # those before our own clear do no harm
        self.has_waited |= request is _READ and tester.pending
        if response is None:
            return {}
        self._preparation.popleft()
        self._open, self._kept_alive_us = None, now_us
        return self._listed(response, now_us) if request is _READ else {}

    def _read(self, now_us: int, looked_s: float) -> dict[int, int]:
        request, tester = self._open, self._tester
        was_pending = tester.pending
        try:
            response = tester.poll(looked_s)
            if tester.pending:
                self._alive_us, self.has_waited = now_us, True
            if response is None:
                return {}
            self._open = None
            return self._listed(response, now_us) if request is _READ else {}
        except NoAnswerError:
            self._open = None
        except SetupError as error:
            self._open, self._read_due_us = None, now_us + self._table.poll_us
            if request is not TESTER_PRESENT:
                self._problem = str(error)
                self._gave_up |= was_pending
            # A fault may have restarted the ECU, which ends its session.
            if isinstance(error, RefusedError) and request is _READ and error.code != uds.BUSY:
                self._must_enter_session = bool(self._session)
        return {}

    def _listed(self, response: bytes, now_us: int) -> dict[int, int]:
        statuses, poll_us = self._tester.statuses_in(response), self._table.poll_us
        self.read_as_of_us, self._alive_us, self._problem, self._gave_up = self._asked_us, now_us, "", False
        self._read_due_us = now_us - now_us % poll_us + poll_us
        return statuses
