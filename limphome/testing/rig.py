"""A target as a test drives it. pytest loads this wherever limphome is installed, so its imports wait for their use."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from limphome.errors import InputError, as_input_error, unknown
from limphome.hil.errors import in_time

if TYPE_CHECKING:
    from limphome.experiment.target import Observation, Report, Target
    from limphome.faults import Fault
    from limphome.sim.model import Model


class Rig:
    """Durations carry a unit, like "200 ms". Time passes only in `run` and in the assertions.

    Of each monitor, the first DTC counts. A run in which a bench was late is done again from its start.
    """

    def __init__(self, target: "Target", model: "Model") -> None:
        self._target = target
        self._model = model
        self._scenario: str | None = None
        self._seed = 1
        self._history: list[Callable[[], None]] = []
        self._faults: list[Fault] = []
        self._levels: list[tuple[int, str]] = []

    def start(self, scenario: str | None = None, seed: int = 1) -> None:
        """Begin a run, with no fault and no DTC. Unless this is called, the first scenario runs."""
        campaign = self._model.campaign
        name = self._scenario = campaign.scenario(scenario or campaign.table.scenarios[0].name).name
        self._seed, self._history, self._faults, self._levels = seed, [], [], []
        self._do(lambda: self._target.start(name, seed))

    def inject(self, fault: "str | Fault", target: str | None = None, **settings: Any) -> "Fault":
        """A `[[fault]]` by its name, or a kind and a target. It begins now, or at `onset`.

        The other settings are `size`, `duration`, `period` and the kind's options, as in a campaign file.
        """
        from limphome.hil.faults import make_fault

        now_us, seed = self.observe().time_us, self._seed + len(self._faults)
        made = (
            make_fault(self._model.campaign, fault, target, settings, now_us, seed) if isinstance(fault, str) else fault
        )
        self._do(lambda: self._target.inject(made))
        self._faults.append(made)
        return made

    def run(self, duration: str) -> "Observation":
        return self._advance(self.observe().time_us + _duration_us(duration))

    def observe(self) -> "Observation":
        if self._scenario is None:
            self.start()
        return self._target.observe()

    def assert_dtc(self, expected: str, *, within: str) -> "Report":
        """A DTC such as "P2138" or "U0121-87", or any of a monitor, comes in this time from the last fault's onset."""
        __tracebackhide__ = True
        matches = self._matcher(expected)
        since_us = self._since_us()
        deadline_us = since_us + _duration_us(within)
        found = [report for report in self._advance(deadline_us + 1).reports if matches(report)]
        if not found or found[0].time_us > deadline_us:
            raise self._failure(f"{expected} did not come within {within}", deadline_us)
        if found[0].time_us < min((fault.onset_us for fault in self._faults), default=0):
            raise self._failure(f"{expected} came before any fault", deadline_us)
        return found[0]

    def assert_no_dtc(self, *, during: str = "0 s") -> None:
        """No DTC has come since the start, and none comes in this time."""
        __tracebackhide__ = True
        self._after(during)
        if hasattr(self._target, "await_dtcs"):
            self._do(self._target.await_dtcs)
        if reports := self.observe().reports:
            raise self._failure(f"no DTC was expected, but {', '.join(report.code for report in reports)} came")

    def assert_level(self, expected: str, *, within: str) -> None:
        """This reaction, such as "limp_home", is in force at some moment in this time from the last fault's onset."""
        __tracebackhide__ = True
        deadline_us = self._since_us() + _duration_us(within)
        if (seen := self.observe()).time_us > deadline_us + 1:
            raise InputError(f"{within} from the onset have passed already, so the level then is not known")
        while seen.level != expected or seen.time_us <= self._since_us():
            if seen.time_us > deadline_us:
                raise self._failure(f'the level was not "{expected}" within {within}', deadline_us)
            seen = self._advance(min(seen.time_us + self._model.ecu.period_us, deadline_us + 1))

    def assert_safe(self, *, during: str = "0 s") -> None:
        """No safety goal has been violated since the start, and none is in this time."""
        __tracebackhide__ = True
        if violations := self._after(during).violations:
            raise self._failure(f'the goal "{violations[0].goal}" was violated')

    def timeline(self, deadline_us: int | None = None) -> str:
        """All that has happened in this run, a line each."""
        seen = self.observe()
        lines = [(0, f'start of "{self._scenario}", seed {self._seed}')]
        lines += [(fault.onset_us, f"fault: {fault}") for fault in self._faults]
        lines += [(report.time_us, f"DTC {report.code} of {report.monitor}") for report in seen.reports]
        lines += [(time_us, f"level seen to be {level}") for time_us, level in self._levels]
        lines += [(violation.time_us, f'goal "{violation.goal}" violated') for violation in seen.violations]
        lines += [] if deadline_us is None else [(deadline_us, "deadline")]
        lines.append((seen.time_us, f"now, at level {seen.level}"))
        return "\n".join(f"{time_us / 1e6:9.3f} s  {text}" for time_us, text in sorted(lines, key=lambda line: line[0]))

    def _since_us(self) -> int:
        return max((fault.onset_us for fault in self._faults), default=0)

    def _after(self, duration: str) -> "Observation":
        seen = self.run(duration)
        if seen.time_us == 0:
            raise InputError('no time has passed, so nothing was checked; give a time, like during="1 s"')
        return seen

    def _advance(self, until_us: int) -> "Observation":
        before = self.observe()
        self._do(lambda: self._target.advance(until_us))
        if (seen := self.observe()).level != before.level:
            self._levels.append((seen.time_us, seen.level))
        return seen

    def _matcher(self, expected: str) -> "Callable[[Report], bool]":
        from limphome.spec.codes import format_code, parse_code

        monitors = [monitor.name for monitor in self._model.plan.monitors]
        if expected in monitors:
            return lambda report: report.monitor == expected
        try:
            code = format_code(parse_code(expected))
        except ValueError:
            raise InputError(unknown("DTC or monitor", expected, monitors)) from None
        start = code if len(expected.strip()) > len("P0000") else code.partition("-")[0]
        return lambda report: report.code.startswith(start)

    def _failure(self, problem: str, deadline_us: int | None = None) -> AssertionError:
        return AssertionError(f"{problem}\n{self.timeline(deadline_us)}")

    def _do(self, action: Callable[[], None]) -> None:
        def from_the_start() -> None:
            for each in (*self._history, action):
                each()

        in_time(action, from_the_start)
        self._history.append(action)


def _duration_us(written: str) -> int:
    from limphome.files.units import parse_duration_us

    with as_input_error():
        return parse_duration_us(written)
